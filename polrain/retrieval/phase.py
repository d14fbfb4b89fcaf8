"""From raw differential phase to a clean profile: mask, system offset, unfolding and gaps.

Range is the last axis, `spacing` is the gate spacing in km, and phases are in degrees.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d

from polrain.arrays import BoolArray, FloatArray, from_db, labelled
from polrain.errors import PolrainError, within
from polrain.retrieval import rays

MIN_RHOHV = 0.8
TEXTURE_WINDOW = 0.3  # km, and at least 7 gates
TRACK_STEP = 1.0  # km
TRACK_TOLERANCE = 25.0  # degrees by which δ and noise may take a gate from the track
ONSET = 20.0  # degrees per km by which the phase may steepen from one step to the next
PATIENCE = 4.0  # degrees by which the tolerance grows for each km of gates off the track
LOWEST = -12.0  # degrees: rain cannot take the phase below the system offset
MARGIN = 10.0  # dB by which small drops, blockage or calibration may dim the echo of a given K_dp
MOST_LOSS = 0.35  # dB per degree
UNSEEN = 15.0  # dBZ that a gate without echo may hide
WEAKEST, RAINY = 5.0, 25.0  # dBZ: weaker echo counts only behind rain, which may have dimmed it
SURE_RHOHV = 0.95  # from which echo is surely precipitation
SIGN_ZH = 30.0  # dBZ from which rain turns the phase enough to show its sign
SIGN_LAG = 2.0  # km over which the steps of phase are taken
SIGN_LARGEST_STEP = 60.0  # degrees, beyond which such a step is noise
SIGN_CERTAINTY = 4.0  # standard deviations by which their sum must be negative
SIGN_LEAST_FALL = 20.0  # degrees that all rays together must fall


class CleanPhase(NamedTuple):
    """The unfolded phase less the `offset`, NaN where it is unusable, and the `fold` used."""

    phase: FloatArray
    offset: float
    fold: int


@labelled("phase", "zh", "rhohv", "snr", along_range=True)
def clean_phase(
    phase: ArrayLike,
    spacing: float,
    zh: ArrayLike | None = None,
    rhohv: ArrayLike | None = None,
    snr: ArrayLike | None = None,
    *,
    fold: int | None = None,
    offset: float | None = None,
) -> CleanPhase:
    """Mask, unfold and shift the raw phase: `good_gates`, `system_offset` and `unfold` in turn.

    Parameters
    ----------
    phase : array (..., gates)
        Measured differential phase, degrees.
    spacing : float
        Gate spacing, km.
    zh : array (..., gates), optional
        Measured reflectivity, dBZ.
    rhohv : array (..., gates), optional
        Copolar correlation coefficient.
    snr : array (..., gates), optional
        Signal-to-noise ratio, dB. Gates below 0 dB are not used.
    fold : int, optional
        180 or 360, the degrees at which the phase folds. By default it is found.
    offset : float, optional
        The phase at the radar, degrees.

    Returns
    -------
    CleanPhase
        `phase` in degrees, and the `offset` and `fold` as given or found.
    """
    shape, (raw,) = rays.as_rays(phase=phase)
    raw, period = raw.reshape(shape), period_of(raw, fold)
    kept = np.where(good_gates(raw, spacing, zh, rhohv, snr, fold=period), raw, np.nan)
    if offset is None:
        offset = system_offset(kept, spacing, zh, fold=period)
    start = 0.0 if np.isnan(offset) else offset
    _refuse_falling(kept.reshape(-1, shape[-1]), start, period)
    return CleanPhase(unfold(kept, spacing, start, zh, fold=period), offset, period)


@labelled("phase", "zh", "rhohv", "snr", along_range=True)
def good_gates(
    phase: ArrayLike,
    spacing: float,
    zh: ArrayLike | None = None,
    rhohv: ArrayLike | None = None,
    snr: ArrayLike | None = None,
    *,
    fold: int | None = None,
    max_texture: float = 10,
    min_rhohv: float = MIN_RHOHV,
) -> BoolArray:
    """Gates with echo above the noise, within a run of steady phase (Gálvez 4.2).

    The texture is the phase's standard deviation about its trend, so that heavy rain on long
    gates passes. Gálvez sets it to 5° for 30 m gates.

    Parameters
    ----------
    phase : array (..., gates)
        Measured differential phase, degrees.
    spacing : float
        Gate spacing, km.
    zh : array (..., gates), optional
        Measured reflectivity, dBZ.
    rhohv : array (..., gates), optional
        Copolar correlation coefficient.
    snr : array (..., gates), optional
        Signal-to-noise ratio, dB. Gates below 0 dB are not used.
    fold : int, optional
        180 or 360, the degrees at which the phase folds. By default it is found.
    max_texture : float
        Largest texture of a good gate, degrees.
    min_rhohv : float
        Least ρ_hv of a good gate.

    Returns
    -------
    boolean array (..., gates)
        True where the phase can be used.
    """
    given = {"phase": phase, "zh": zh, "rhohv": rhohv, "snr": snr}
    given = {name: value for name, value in given.items() if value is not None}
    shape, arrays = rays.as_rays(**given)
    fields = dict(zip(given, arrays, strict=True))
    raw, valid = fields["phase"], np.isfinite(fields["phase"]) & np.isfinite(fields.get("zh", 0))
    valid &= ~np.less(fields.get("rhohv", 1), within("min_rhohv", min_rhohv, 0, 1))
    valid &= ~np.less(fields.get("snr", 0), 0)
    if zh is not None:
        valid &= (fields["zh"] >= WEAKEST) | np.logical_or.accumulate(fields["zh"] >= RAINY, axis=1)
    window = rays.gates_in(TEXTURE_WINDOW, spacing, 7) | 1
    # The step from the previous valid gate, which the first of a ray lacks.
    step, counted = np.zeros(raw.shape, np.float32), valid.copy()
    step[valid] = wrap(np.diff(raw[valid], prepend=0), period_of(raw, fold))
    counted[np.arange(len(raw)), valid.argmax(axis=1)] = False
    step *= counted
    count = np.rint(rays.window_sum(counted.astype(np.float32), window))
    total, squares = rays.window_sum(step, window), rays.window_sum(step * step, window)
    limit = 2 * within("max_texture", max_texture, 0.1, 90, "degrees") ** 2
    steady = (count >= 0.7 * window) & (squares * count - total**2 <= limit * count * (count - 1))
    return (valid & maximum_filter1d(steady, window, mode="constant")).reshape(shape)


@labelled("phase", "zh", along_range=True)
def system_offset(
    phase: ArrayLike, spacing: float, zh: ArrayLike | None = None, *, fold: int | None = None
) -> float:
    """The phase at the radar: the circular median over all rays of their first gates.

    With `zh`, gates count for as long as the echo so far is too weak to have turned the phase.
    Pass NaN at bad gates. The offset is NaN if there are no others.

    Parameters
    ----------
    phase : array (..., gates)
        Measured differential phase, degrees.
    spacing : float
        Gate spacing, km.
    zh : array (..., gates), optional
        Measured reflectivity, dBZ.
    fold : int, optional
        180 or 360, the degrees at which the phase folds. By default it is found.

    Returns
    -------
    float
        The offset, degrees.
    """
    _, (raw, echo) = rays.as_rays(phase=phase, zh=np.nan if zh is None else zh)
    period, valid = period_of(raw, fold), np.isfinite(raw)
    rank = np.cumsum(valid, axis=1, dtype=np.int32)
    early = rank <= rays.gates_in(0.5, spacing, 5)
    if zh is not None:
        turn = _turn(echo.astype(np.float32), spacing)
        early |= (np.cumsum(turn, axis=1) < 2) & (rank <= rays.gates_in(30, spacing))
    values = raw[valid & early]
    if not len(values):
        return float("nan")
    centre = np.angle(np.exp(2j * np.pi * values / period).sum()) * period / (2 * np.pi)
    offset = centre + np.median(wrap(values - centre, period))
    return float(offset + period * np.round((np.median(values) - offset) / period))


@labelled("phase", "zh", along_range=True)
def unfold(
    phase: ArrayLike,
    spacing: float,
    offset: float = 0,
    zh: ArrayLike | None = None,
    *,
    fold: int | None = None,
) -> FloatArray:
    """The phase less the offset, continued across folds of 180° or 360°.

    It follows each ray outwards from the offset. Gates that leap from that track become NaN,
    unless they keep to their new level for some km; so do gates over 12° below the offset.
    With `zh`, so do leaps that the echo is too weak to have caused, such as into a second trip.

    Parameters
    ----------
    phase : array (..., gates)
        Measured differential phase, degrees.
    spacing : float
        Gate spacing, km.
    offset : float, optional
        The phase at the radar, degrees.
    zh : array (..., gates), optional
        Measured reflectivity, dBZ.
    fold : int, optional
        180 or 360, the degrees at which the phase folds. By default it is found.

    Returns
    -------
    array (..., gates)
        The unfolded phase, degrees.
    """
    shape, (raw, echo) = rays.as_rays(phase=phase, zh=80 if zh is None else zh)
    period, block = period_of(raw, fold), rays.gates_in(TRACK_STEP, spacing, 2)
    track, pace, rise, doubt, recent, possible = np.zeros((6, len(raw)))
    gates = np.subtract(raw.T, within("offset", offset, -720, 720, "degrees"), order="C")
    length = block * spacing
    starts = np.arange(0, len(gates), block)
    brightest = np.nan_to_num(np.fmax.reduceat(echo, starts, axis=1), nan=UNSEEN).T
    for start, bright in zip(starts, brightest, strict=True):
        part = gates[start : start + block]
        below = np.minimum(TRACK_TOLERANCE + np.maximum(doubt, recent), track - LOWEST)
        above = TRACK_TOLERANCE + doubt + rise + 2 * pace + ONSET * length
        above = np.minimum(above, 0.4 * period + pace)
        turn = _turn(bright + MARGIN + MOST_LOSS * track, length)
        above = np.minimum(above, TRACK_TOLERANCE + possible + turn)
        middle = (above - below) / 2
        away = wrap(part - track - middle, period) + middle
        near = (away > -below) & (away < above)
        count = near.sum(axis=0)
        found, leapt = count > 0, np.isfinite(away).any(axis=0)
        part[:] = np.where(near, track + away, np.nan)
        step = np.where(near, away, 0).sum(axis=0) / np.maximum(count, 1)
        track = track + step
        pace = np.where(found, np.clip((pace + step - rise) / 2, 0, 40 * length), pace)
        recent = np.clip(np.where(found, 0.8 * recent + step, recent), 0, 40)  # a bump may end
        possible = np.where(found, 0, possible) + turn
        doubt = np.where(found, 0, np.minimum(doubt + PATIENCE * length * leapt, period / 4))
        rise = np.where(found, 0, np.minimum(rise + 1.5 * pace, 100))
    return np.ascontiguousarray(gates.T).reshape(shape)


def sign_of_phase(
    phase: FloatArray,
    spacing: float,
    zh: FloatArray,
    rhohv: FloatArray | None = None,
    *,
    fold: int | None = None,
) -> int:
    """1 if the phase of these (rays, gates) clearly rises in heavy echo, -1 if it falls, or 0."""
    lag = rays.gates_in(SIGN_LAG, spacing)
    stride = max(1, lag // 4)
    sample = np.s_[:, ::stride]
    heavy = (zh[sample] >= SIGN_ZH) & ~np.less(1 if rhohv is None else rhohv[sample], SURE_RHOHV)
    kept, lag = np.where(heavy, phase[sample], np.nan), lag // stride
    steps = wrap(kept[:, lag:] - kept[:, :-lag], period_of(phase, fold))
    steps = steps[np.abs(steps) < SIGN_LARGEST_STEP]
    least = max(SIGN_CERTAINTY * np.sqrt(np.square(steps).sum()), SIGN_LEAST_FALL * lag)
    return int(np.sign(steps.sum())) if abs(steps.sum()) > least else 0


@labelled("phase", along_range=True)
def bridge_gaps(phase: ArrayLike) -> FloatArray:
    """Straight lines across gaps, and level beyond a ray's ends (Gálvez 4.4).

    A ray without any phase stays NaN.

    Parameters
    ----------
    phase : array (..., gates)
        Measured differential phase, degrees.

    Returns
    -------
    array (..., gates)
        The phase without gaps, degrees.
    """
    shape, (values,) = rays.as_rays(phase=phase)
    return rays.interpolate(values).reshape(shape)


def _turn(zh: FloatArray, length: float) -> FloatArray:
    """The phase that rain of this echo turns: K_dp = 7e-4 Z^0.72 at X band, and less below."""
    return 1.4e-3 * length * from_db(0.72 * np.fmin(np.fmax(zh, -30), 80))


def _refuse_falling(phase: FloatArray, offset: float, period: int) -> None:
    last = rays.median_rows(wrap(rays.outermost(phase, 21)[1] - offset, period))
    fallen, risen = (last < -20).sum(), (last > 20).sum()
    if fallen > 10 * risen + 0.05 * np.isfinite(last).sum() and _mean_step(phase, period) < 0:
        raise PolrainError(
            f"the phase falls with range from {offset:.0f}°, but rain makes it rise; if this radar"
            " measures vertical minus horizontal phase, reverse its sign"
        )


def _mean_step(phase: FloatArray, period: int) -> float:
    return float(np.nansum(wrap(np.diff(phase, axis=1), period)))


def wrap(angle: FloatArray, period: float) -> FloatArray:
    return angle - period * np.rint(angle / period)


def period_of(phase: FloatArray, fold: int | None) -> int:
    """A phase that fills a span of 180°, and no more, folds there."""
    if fold is None:
        span = np.fmax.reduce(phase, None, initial=-np.inf) - np.fmin.reduce(
            phase, None, initial=np.inf
        )
        return 180 if 150 < span <= 181 else 360
    if fold not in (180, 360):
        raise PolrainError(f"fold must be 180 or 360 degrees, not {fold!r}")
    return int(fold)
