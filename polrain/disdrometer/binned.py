"""Binned: one file's spectra, with the counts and rain of each bin, ready for screening."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray, TimeArray
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.moments import FLUX
from polrain.disdrometer.options import Options
from polrain.disdrometer.quality import apply_rules, isolated_giants, spikes
from polrain.disdrometer.spectra import Spectra, adopt


class Comparison(NamedTuple):
    """The mm that were read, the sensor's own, and those removed for their speed.

    `peak` is the highest rate of the first two, in mm/h.
    """

    read: float
    own: float
    off_speed: float
    peak: float


@dataclass
class Binned:
    """`rain` is each bin's rain rate in mm/h. `rain` and `counts` are shaped like N(D).

    `not_rain` marks the spectra that quality control has rejected so far, by reason.
    `own_rate` is the rain rate in mm/h that the file itself states, and `off_speed` the mm/h of
    particles that were removed for their speed.
    """

    diameter: FloatArray
    width: FloatArray
    concentration: FloatArray
    rain: FloatArray
    counts: FloatArray | None = None
    time: TimeArray | None = None
    interval: FloatArray | float = 60.0
    flagged: BoolArray | None = None
    instrument: str | np.ndarray = ""
    span: TimeArray | None = None  # times of each interval's first and last drop, for drop files
    not_rain: dict[str, BoolArray] = field(default_factory=dict)
    own_rate: FloatArray | None = None
    off_speed: FloatArray | None = None
    comparison: Comparison | None = None  # filled in by `screen_bins`

    @classmethod
    def from_concentration(
        cls, diameter: FloatArray, width: FloatArray, concentration: FloatArray, speed: FloatArray
    ) -> "Binned":
        rain = concentration * (FLUX * diameter**3 * width * speed)
        return cls(diameter, width, concentration, rain)

    @classmethod
    def from_counts(
        cls,
        diameter: FloatArray,
        width: FloatArray,
        counts: FloatArray,
        speed: FloatArray,
        area: FloatArray | float,
        interval: FloatArray | float,
    ) -> "Binned":
        """With the sensor's area in cm² and the interval in s."""
        concentration = counts / (1e-4 * area * speed * width)
        concentration /= np.reshape(interval, (-1, 1))
        binned = cls.from_concentration(diameter, width, concentration, speed)
        binned.counts, binned.interval = counts, interval
        return binned


def screen_bins(binned: Binned, options: Options, log: ReadLog) -> Spectra:
    """Remove what is not rain.

    Flagged spectra become missing. So do rejected ones that are still to be averaged, because a
    window with snow in it is not a window of light rain.
    """
    quality, diameter, concentration = options.quality, binned.diameter, binned.concentration
    missing = np.isnan(concentration)
    never = missing.all(axis=0) & ~missing.all()
    for size in diameter[never]:
        log.note(f"the bin at {size:g} mm is missing throughout a file, and left out of it")
    keep = ~never & (diameter <= (quality.max_diameter or np.inf))
    occupied = concentration > 0
    rules = dict(binned.not_rain)
    if binned.counts is not None:
        found = spikes(diameter[keep], binned.width[keep], binned.counts[:, keep], quality)
        rules["spectra with a spike of giant drops"] = found
    is_rain = apply_rules(rules, log) if rules else np.ones(len(concentration), dtype=bool)
    giants = isolated_giants(diameter, binned.width, occupied & keep, quality) & is_rain[:, None]
    unit, amount = (
        ("occupied bins", occupied) if binned.counts is None else ("drops", binned.counts)
    )
    if not keep.all():
        large = np.nansum(amount[:, ~keep][is_rain])
        log.count(f"{unit} above {quality.max_diameter or 0:g} mm", large)
    if giants.any():
        log.count(f"{unit} of isolated giant particles", np.nansum(amount[giants]))
    unusable = ~is_rain
    if quality.flags and binned.flagged is not None:
        unusable = unusable | binned.flagged

    def total(values: FloatArray) -> FloatArray:
        counted = values if keep.all() and not giants.any() else np.where(keep & ~giants, values, 0)
        return np.where(unusable, np.nan, counted.sum(axis=1, dtype=float))

    screened = np.array(concentration if keep.all() else concentration[:, keep], float, order="C")
    if giants.any():
        screened[giants[:, keep]] = 0
    screened[unusable] = np.nan
    rate = total(binned.rain)
    spectra = adopt(
        diameter[keep],
        binned.width[keep],
        screened,
        time=binned.time,
        rain_rate=rate,
        drops=np.nan if binned.counts is None else total(binned.counts),
        interval=binned.interval,
        instrument=binned.instrument,
    )
    binned.comparison = _compare(binned, rate)
    if options.interval is not None or is_rain.all():
        return spectra
    if binned.span is not None:
        binned.span = binned.span[is_rain]
    return spectra[is_rain]


def _compare(binned: Binned, rate: FloatArray) -> Comparison | None:
    if binned.own_rate is None:
        return None
    known = (binned.own_rate >= 0) & (binned.own_rate < np.inf) & (rate >= 0)
    hours = np.broadcast_to(binned.interval, known.shape)[known] / 3600
    read, own = rate[known], binned.own_rate[known]
    off_speed = 0 if binned.off_speed is None else binned.off_speed[known] @ hours
    peak = max(read.max(initial=0), own.max(initial=0))
    return Comparison(*map(float, (read @ hours, own @ hours, off_speed, peak)))
