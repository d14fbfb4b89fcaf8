"""The radar's own part of the phase, and unfolding what is left."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from polrain.arrays import BoolArray, FloatArray
from polrain.retrieval.consistent.compiled import compiled
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.track import Track, changes
from polrain.retrieval.phase import wrap

RAMP_REACH = 15.0  # km; two of the real radars have a ramp, of 5 and 8 km
RAMP_STEP = 0.5  # km
LEAST_RAMP = 6.0  # degrees, below which rain could be the cause
RAMP_RAYS = 8  # that must agree on the phase at a range
RAMP_END = 3  # steps whose median is the phase at an end of the ramp
FIRST_PATH = 0.5  # km of each ray, and at least 5 gates, that always count for the offset
MODE_WIDTH = 4.0  # degrees, about the noise of one gate
CLEAR_PATH = 3.0  # degrees that rain may have turned the phase of such a ray
AGREEMENT = 0.7  # least length of the mean of their phases as unit vectors
FOLLOWING = 0.6  # share of each step that the unfolding follows
LARGEST_STEP = 40.0  # degrees of a step that it follows
HIDDEN_RISE = 5.0  # degrees per km that it expects across a gap


class Unfolded(NamedTuple):
    """The `phase` less the radar's own, and that `offset` beyond any ramp, in degrees."""

    phase: FloatArray
    offset: float


def without_system_phase(
    phase: FloatArray,
    good: BoolArray,
    zh: FloatArray,
    spacing: float,
    fold: int,
    offset: float | None,
    curves: RainCurves,
    foreign: BoolArray | None = None,
) -> Unfolded:
    """The unfolded phase of the `good` gates. A given `offset` holds from the first gate.

    `foreign` gates are unfolded too, but say nothing of the radar's own phase.
    """
    at = np.flatnonzero(good)
    track, values = Track.of(at, phase.shape[1], spacing), phase.take(at)
    own = np.ones(len(at), dtype=bool) if foreign is None else ~foreign.take(at)
    if offset is None and own.any():
        turned = track.running_sum(2 * spacing * curves.usual_kdp(zh.take(at)))
        near = np.flatnonzero((turned < CLEAR_PATH) & (track.distance < RAMP_REACH) & own)
        ramp = _ramp((values - turned)[near], track.select(near), fold)
        if ramp is not None:
            values -= np.interp(track.distance, *ramp, right=0)
        offset = _offset(values - turned, turned, track, own, fold)
    offset = np.nan if offset is None else offset
    values -= offset
    _unfold(values, track.step, float(fold))
    unfolded = np.full(phase.shape, np.nan)
    unfolded.reshape(-1)[at] = values
    return Unfolded(unfolded, offset)


def _offset(
    phase: FloatArray, turned: FloatArray, track: Track, own: BoolArray, fold: int
) -> float:
    """The commonest phase of the rays' first gates, and of those that rain has not yet turned."""
    travelled = track.running_sum(own * track.spacing)
    early = (travelled < max(FIRST_PATH, 5 * track.spacing)) | (turned < CLEAR_PATH) & (
        travelled < RAMP_REACH
    )
    values = phase[early & own]
    counts = np.bincount(np.rint(values).astype(np.intp) % fold, minlength=fold)
    mode = gaussian_filter1d(1.0 * counts, MODE_WIDTH, mode="wrap").argmax()
    away = wrap(values - mode, fold)
    offset = mode + np.median(away[np.abs(away) <= max(3 * MODE_WIDTH, np.abs(away).min())])
    return float(offset + fold * np.round((np.median(values) - offset) / fold))


def _ramp(phase: FloatArray, track: Track, fold: int) -> tuple[FloatArray, FloatArray] | None:
    """Ranges, and the phase that clear paths have there over that at the far end; None if level."""
    ring = (track.distance / RAMP_STEP).astype(np.intp)
    angle = 2 * np.pi * phase / fold
    count, total = (
        np.bincount(ring),
        np.bincount(ring, np.cos(angle)) + 1j * np.bincount(ring, np.sin(angle)),
    )
    rays = np.bincount(ring, track.first | changes(ring))
    agreed = (rays >= RAMP_RAYS) & (np.abs(total) > AGREEMENT * count)
    if agreed.sum() < 2 * RAMP_END:
        return None
    level = np.unwrap(np.angle(total[agreed])) * fold / (2 * np.pi)
    level -= np.median(level[-RAMP_END:])
    if abs(np.median(level[:RAMP_END])) < LEAST_RAMP:
        return None
    return np.bincount(ring, track.distance)[agreed] / count[agreed], level


@compiled
def _unfold(values: FloatArray, step: FloatArray, fold: float) -> None:
    """Move each value by whole folds, to lie nearest to the recent ones."""
    recent = 0.0
    for i in range(len(values)):
        if step[i] == np.inf:
            recent = 0.0
        expected = HIDDEN_RISE * step[i]
        expected = expected if expected < fold / 6 else fold / 6
        values[i] -= fold * np.rint((values[i] - recent - expected) / fold)
        recent += min(max(values[i] - recent, 0), expected)  # a rise across a gap is no outlier
        away = values[i] - recent
        away = away if away < LARGEST_STEP else LARGEST_STEP
        recent += FOLLOWING * (away if away > -LARGEST_STEP else -LARGEST_STEP)
