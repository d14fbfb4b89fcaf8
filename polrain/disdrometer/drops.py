"""From single drops to spectra, through each drop's own area and speed (Gálvez 2.21, 2.22)."""

from dataclasses import dataclass

import numpy as np

from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.context import Context
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.options import QualityControl
from polrain.disdrometer.quality import apply_rules
from polrain.disdrometer.spectra import check_size
from polrain.errors import PolrainError
from polrain.files.dates import after

CHUNK = 1 << 16
MICRONS = 100_000  # the largest particle that can be binned


@dataclass
class Drops:
    """Seconds after `epoch`, diameter in mm, speed in m/s and measuring area in mm²."""

    epoch: np.datetime64
    seconds: FloatArray
    diameter: FloatArray
    speed: FloatArray
    area: FloatArray
    flagged: BoolArray | None = None
    altitude: float | None = None
    instrument: str = ""


def bin_drops(drops: Drops, context: Context, log: ReadLog) -> Binned:
    """Spectra of the intervals that hold a drop. A drop on a bin's edge goes to the bin above."""
    options = context.options
    interval, step = options.interval or 60.0, round(context.take("bin_width") * 1000)
    # Whole microns undo the float32 storage of diameters, so that edges are exact.
    size = np.arange(MICRONS + 1) / 1000
    if options.altitude is None and drops.altitude is None:
        log.note("no altitude is known for the drops, so fall speeds are those at sea level")
    terminal = context.terminal_speed(size, drops.altitude).astype(np.float32)
    volume = np.pi / 6 * size**3
    origin = (drops.epoch - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    base, lead = divmod(origin + context.take("clock_offset"), interval)

    parts = []
    for start in range(0, len(drops.seconds), CHUNK):
        rows = slice(start, start + CHUNK)
        microns, keep = _screen(drops, rows, terminal, options.quality, log)
        if not keep.any():
            continue
        microns, seconds = microns[keep], drops.seconds[rows][keep] + lead
        per_area = 1 / drops.area[rows][keep].astype(float)
        weights = (per_area / drops.speed[rows][keep], per_area * volume[microns])
        parts.append(_accumulate(seconds, interval, microns // step, weights))

    slots = np.unique(np.concatenate([np.zeros(0, dtype=int), *(part[0] for part in parts)]))
    usual = int(np.ceil(1000 * min(options.quality.max_diameter or 10, 10) / step))
    bins = max([usual, *(part[2].shape[2] for part in parts)])
    check_size(3 * len(slots), bins)
    totals, span = np.zeros((3, len(slots), bins)), np.tile([np.inf, -np.inf], (len(slots), 1))
    for own, own_span, sums in parts:
        row = np.searchsorted(slots, own)
        totals[:, row, : sums.shape[2]] += sums
        span[row, 0] = np.minimum(span[row, 0], own_span[0])
        span[row, 1] = np.maximum(span[row, 1], own_span[1])
    width = np.full(bins, step / 1000)
    zero = after(np.datetime64(0, "s"), np.array(base * interval))
    return Binned(
        diameter=(np.arange(bins) + 0.5) * step / 1000,
        width=width,
        concentration=totals[1] * 1e6 / (interval * width),
        rain=totals[2] * 3600 / interval,
        counts=totals[0],
        time=after(zero, slots * interval),
        interval=interval,
        instrument=drops.instrument,
        span=after(zero, span),
    )


def _screen(
    drops: Drops, rows: slice, terminal: FloatArray, quality: QualityControl, log: ReadLog
) -> tuple[IntArray, BoolArray]:
    diameter, speed, area = drops.diameter[rows], drops.speed[rows], drops.area[rows]
    usable = (diameter > 0) & (diameter < MICRONS / 1000) & (speed > 0) & (speed < 1000)
    usable &= (area > 0) & (area < 1e6) & (np.abs(drops.seconds[rows]) < 7e9)
    if (area[usable][:100] < 100).any():
        raise PolrainError("a drop's measuring area is below 100; it must be in mm²")
    microns = np.rint(np.where(usable, diameter, 0) * 1000).astype(np.intp)
    rules = {"drops with a missing or impossible time, size, speed or area": ~usable}
    if quality.flags and drops.flagged is not None:
        rules["drops flagged by the file"] = drops.flagged[rows]
    if quality.max_diameter is not None:
        rules[f"drops above {quality.max_diameter:g} mm"] = microns >= 1000 * quality.max_diameter
    if quality.speed_tolerance is not None:
        expected = terminal[microns]
        rules[f"drops more than {quality.speed_tolerance:.0%} from their terminal speed"] = (
            np.abs(speed - expected) > quality.speed_tolerance * expected
        )
    return microns, apply_rules(rules, log)


def _accumulate(
    seconds: FloatArray, interval: float, column: IntArray, weights: tuple[FloatArray, ...]
) -> tuple[IntArray, FloatArray, FloatArray]:
    """The intervals present, their first and last times, and sums by interval and bin."""
    if (seconds[1:] < seconds[:-1]).any():
        order = np.argsort(seconds, kind="stable")
        seconds, column, weights = seconds[order], column[order], tuple(w[order] for w in weights)
    slot = np.floor(seconds / interval + 1e-9)
    first = np.r_[0, np.flatnonzero(slot[1:] != slot[:-1]) + 1]
    number = np.diff(first, append=len(slot))
    bins = column.max() + 1
    check_size(3 * len(first), bins)
    cell = np.repeat(np.arange(len(first)) * bins, number) + column
    sums: FloatArray = np.array([np.bincount(cell, w, len(first) * bins) for w in (None, *weights)])
    span = np.array([seconds[first], seconds[first + number - 1]])
    return slot[first].astype(int), span, sums.reshape(3, len(first), bins)
