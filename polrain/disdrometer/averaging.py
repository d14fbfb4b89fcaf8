"""Averaging spectra over windows on the clock."""

import numpy as np
import pandas as pd

from polrain.arrays import FloatArray, IntArray, TimeArray, runs
from polrain.disdrometer.spectra import Spectra, replace
from polrain.errors import PolrainError, choose, within


def average(spectra: Spectra, interval: float, absent: str) -> Spectra:
    as_dry = choose("value of absent", absent, {"dry": True, "missing": False})
    seconds = within("interval", interval, 1, 366 * 86400, "s")
    time, instrument = spectra.time, spectra.instrument
    if time is None:
        raise PolrainError("spectra without times cannot be averaged")
    if not len(spectra):
        return spectra
    own = np.full(len(spectra), _spacing(time)) if spectra.interval is None else spectra.interval
    uneven = np.abs(seconds / own - np.maximum(np.round(seconds / own), 1)) > 1e-6
    if uneven.any():
        raise PolrainError(
            f"interval {seconds:g} s is not a multiple of the spectra's {own[uneven][0]:g} s"
        )
    step = round(seconds * 1e9)
    unit = np.zeros(len(spectra), int) if instrument is None else pd.factorize(instrument)[0]
    window = _steady_starts(time.astype(np.int64), own, unit) // step
    order = np.lexsort((unit, window))
    new = (np.diff(window[order]) != 0) | (np.diff(unit[order]) != 0)
    starts = np.flatnonzero(np.r_[True, new])
    covered = np.add.reduceat(own[order], starts)
    # A drifting clock can put one spectrum too many in a window. Its rain still counts once.
    span = np.maximum(covered, seconds) if as_dry else covered

    def mean(values: FloatArray) -> FloatArray:
        return (np.add.reduceat((values.T * own).T[order], starts).T / span).T

    return replace(
        spectra,
        concentration=mean(spectra.concentration),
        time=(window[order][starts] * step).astype("datetime64[ns]"),
        rain_rate=None if spectra.rain_rate is None else mean(spectra.rain_rate),
        drops=None if spectra.drops is None else np.add.reduceat(spectra.drops[order], starts),
        interval=span,
        instrument=None if instrument is None else instrument[order][starts],
    )


def _steady_starts(start: IntArray, interval: FloatArray, unit: IntArray) -> IntArray:
    """Starts in ns. Where a logger's stamps wander by seconds, they are put on their own grid."""
    steady = start.copy()
    order = np.lexsort((start, unit))
    for rows in runs(order, unit[order]):
        length = np.round(interval[rows] * 1e9).astype(np.int64)
        steps = np.diff(start[rows])
        if (2 * steps < length[:-1]).any():
            raise PolrainError(
                "times repeat within one instrument; give each spectrum's instrument"
            )
        if (steps % length[:-1]).any():
            turns = np.exp(2j * np.pi * (start[rows] % length) / length)
            phase = (np.angle(turns.mean()) / (2 * np.pi) + 0.25) % 1 - 0.25
            steady[rows] = (
                (start[rows] + ((0.5 - phase) * length).astype(np.int64)) // length * length
            )
    return steady


def _spacing(time: TimeArray) -> float:
    steps = np.diff(np.unique(time)) / np.timedelta64(1, "s")
    if not len(steps):
        raise PolrainError("give the spectra's interval: one time does not show it")
    return float(steps.min())
