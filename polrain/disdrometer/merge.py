"""Joining the spectra of many files: order, overlaps, and intervals split across files."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from polrain.arrays import BoolArray, FloatArray, TimeArray, runs
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.spectra import Spectra, concatenate, replace
from polrain.errors import PolrainError, doubt

UNNAMED = "unnamed"  # how the label of an instrument that its file does not name begins
OVERLAP = "spectra that overlap a fuller or earlier one of their instrument"
FINER = 1.4  # intervals that differ by less are one product, with a wandering clock


def merge(parts: list[Spectra], spans: list[TimeArray | None], log: ReadLog) -> Spectra:
    """One series in time order, in which no instrument covers a time twice. Empties `parts`."""
    if len({part.time is None for part in parts}) > 1:
        raise PolrainError("some files have times and others have none; read them separately")
    spectra = concatenate(parts)
    if spectra.time is None or spectra.instrument is None or not len(spectra):
        return spectra
    unknown = np.datetime64("NaT", "ns")
    span = np.concatenate(
        [
            np.full((len(part), 2), unknown) if own is None else own
            for part, own in zip(parts, spans, strict=True)
        ]
    )
    parts.clear()
    order = np.lexsort((span[:, 0], spectra.time))
    order = order[~_covered_by_finer(spectra, log)[order]]
    repeated = pd.Index(spectra.time[order]).duplicated(keep=False)
    if repeated.any():
        spectra = _resolve(spectra, span, order, order[repeated], log)
    elif len(order) < len(spectra) or (np.diff(order) < 0).any():
        spectra = spectra[order]
    return _without_overlap(spectra, log)


def _by_instrument(spectra: Spectra) -> Iterator[tuple[str, np.ndarray, FloatArray, FloatArray]]:
    """Each instrument's name and rows, and their starts and intervals in s."""
    assert spectra.time is not None and spectra.interval is not None
    start = (spectra.time - spectra.time[0]) / np.timedelta64(1, "s")
    unit, names = pd.factorize(spectra.instrument)
    order = np.argsort(unit, kind="stable")
    for name, rows in zip(names, runs(order, unit[order]), strict=True):
        yield name, rows, start[rows], spectra.interval[rows]


def _slack(interval: FloatArray) -> FloatArray:
    """The seconds by which a logger's stamps may wander without any overlap."""
    return np.minimum(0.45 * interval, 20)


def _covered_by_finer(spectra: Spectra, log: ReadLog) -> BoolArray:
    """Spectra that share time with one of their instrument at a much shorter interval."""
    covered = np.zeros(len(spectra), dtype=bool)
    for _, rows, start, interval in _by_instrument(spectra):
        for length in np.unique(interval[interval >= FINER * interval.min()]):
            finer = (FINER * interval <= length) & ~covered[rows]
            middles = np.sort(start[finer] + interval[finer] / 2)
            coarse = interval == length
            first, last = np.searchsorted(middles, [start[coarse], start[coarse] + length])
            covered[rows[coarse]] = last > first
    log.count("spectra whose time a finer product of their instrument covers", covered.sum())
    return covered


def _without_overlap(spectra: Spectra, log: ReadLog) -> Spectra:
    """Drop each spectrum that starts before its instrument's last one has ended."""
    keep = np.ones(len(spectra), dtype=bool)
    for name, rows, start, interval in _by_instrument(spectra):
        free = start + interval - _slack(interval)
        if not (early := start[1:] < free[:-1]).any():
            continue
        if name.startswith(UNNAMED):
            doubt(
                f"{early.sum():,} spectra start before the one before them has ended, and are kept"
                " as another instrument's; if they are running means, their rain counts twice"
            )
            continue
        end = -np.inf
        for row, own_start, own_end in zip(rows, start.tolist(), free.tolist(), strict=True):
            if own_start < end:
                keep[row] = False
            else:
                end = own_end
    log.count(OVERLAP, np.count_nonzero(~keep))
    return spectra if keep.all() else spectra[keep]


def _resolve(
    spectra: Spectra, span: TimeArray, order: np.ndarray, repeated: np.ndarray, log: ReadLog
) -> Spectra:
    time, instrument = np.array(spectra.time), np.array(spectra.instrument)
    sums = {n: np.array(getattr(spectra, n)) for n in ("concentration", "rain_rate", "drops")}
    concentration, drops = sums["concentration"], sums["drops"]
    keep = np.ones(len(spectra), dtype=bool)
    extra = 0
    for rows in runs(repeated, time[repeated]):
        seen: set[tuple[str, bytes]] = set()
        first: dict[str, int] = {}
        copies: dict[str, int] = {}
        for row in rows:
            name = instrument[row]
            unnamed = name.startswith(UNNAMED)
            content = ("" if unnamed else name, concentration[row].tobytes())
            kept = first.setdefault(name, row) if content not in seen else -1
            seen.add(content)
            if kept == row:
                continue
            keep[row] = False
            if kept < 0:
                log.count("spectra that repeat another exactly", 1)
            elif span[row, 0] > span[kept, 1]:  # the next file carries on within one interval
                for values in sums.values():
                    values[kept] += values[row]
                span[kept, 1] = span[row, 1]
            elif unnamed and np.isnat(span[row, 0]):
                copies[name] = copies.get(name, 1) + 1
                keep[row], instrument[row], extra = True, f"{name} #{copies[name]}", extra + 1
            else:
                log.count(OVERLAP, 1)
                if drops[row] > drops[kept] or np.isnan(concentration[kept]).any():
                    keep[kept], keep[row], first[name] = False, True, row
    if extra:
        log.note(
            f"{extra:,} spectra share a time with a different one, and count as other instruments"
        )
    return replace(spectra, instrument=instrument, **sums)[order[keep[order]]]
