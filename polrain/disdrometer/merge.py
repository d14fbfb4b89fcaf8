"""Joining the spectra of many files: order, repeated times and intervals split across files."""

import numpy as np
import pandas as pd

from polrain.arrays import TimeArray, runs
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.spectra import Spectra, concatenate, replace
from polrain.errors import PolrainError

UNNAMED = "unnamed"  # how the label of an instrument that its file does not name begins


def merge(parts: list[Spectra], spans: list[TimeArray | None], log: ReadLog) -> Spectra:
    """One series in time order, in which no instrument has a time twice."""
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
    order = np.lexsort((span[:, 0], spectra.time))
    repeated = pd.Index(spectra.time[order]).duplicated(keep=False)
    if repeated.any():
        return _resolve(spectra, span, order, order[repeated], log)
    return spectra if (np.diff(order) > 0).all() else spectra[order]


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
                log.count("spectra that overlap a fuller or earlier one of their instrument", 1)
                if drops[row] > drops[kept] or np.isnan(concentration[kept]).any():
                    keep[kept], keep[row], first[name] = False, True, row
    if extra:
        log.note(
            f"{extra:,} spectra share a time with a different one, and count as other instruments"
        )
    return replace(spectra, instrument=instrument, **sums)[order[keep[order]]]
