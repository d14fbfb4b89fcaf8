"""Intervals from a bootstrap over rain events, and errors on events held out of the fit."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import ndtri, stdtrit

from polrain.arrays import FloatArray, IntArray, generator
from polrain.fitting import solvers

FEWEST_FOR_INTERVALS = 10
FOLDS = 5  # also the fewest events with which some can be held out
LEVEL = 0.95
# Of freedom, in the widest interval. Where one storm decides a fit, the jackknife already takes
# all of its effect for an error, and a wider interval holds the truth hardly more often.
FEWEST_DEGREES = 2
BLOCK = 200_000  # samples × events worked on at once
IN_CACHE = 32_000  # numbers in an array that stays in the processor's cache


def resamples(events: int, samples: int, seed: int) -> Iterator[FloatArray]:
    """Blocks of how often each event is drawn, with the shape (samples, events)."""
    random, rows = generator(seed, 1), max(1, BLOCK // events)
    for start in range(0, samples, rows):
        count = min(rows, samples - start)
        draws = random.integers(0, events, (count, events)) + events * np.arange(count)[:, None]
        yield np.bincount(draws.ravel(), minlength=count * events).reshape(count, events) * 1.0


def intervals(
    scores: Callable[[FloatArray], FloatArray],
    theta: FloatArray,
    event: IntArray,
    samples: int,
    seed: int,
) -> FloatArray:
    """Rows of lower and upper limits by the studentised bootstrap; NaN where it has none.

    `event` is sorted. A resample is refitted by one Newton step from the full fit, which needs
    only each event's summed score and its derivative, so the cost does not grow with spectra.
    The bootstrap's quantile scales the jackknife's standard error, and is never less than
    Student's t for the effective number of events: a few storms hold most of the heavy rain.
    """
    events, size = int(np.count_nonzero(np.diff(event))) + 1, len(theta)
    with np.errstate(all="ignore"):
        score, slope = _by_event(scores, theta, event)
        if not np.isfinite(slope).all():
            return np.full((2, size), np.nan)

        def refit(weights: FloatArray) -> tuple[FloatArray, FloatArray]:
            matrix = (weights @ slope.reshape(-1, events).T).reshape(-1, size, size).swapaxes(1, 2)
            inverse = np.linalg.inv(matrix + 1e-9 * np.eye(size))
            shift = (inverse @ (weights @ score.T)[:, :, None])[:, :, 0]
            variance = np.empty_like(shift)
            step = max(1, IN_CACHE // (size * events))
            for rows in (slice(i, i + step) for i in range(0, len(weights), step)):
                residual = (shift[rows] @ slope.reshape(size, -1)).reshape(-1, size, events)
                residual -= score
                moved = inverse[rows] @ residual
                moved *= moved
                variance[rows] = (moved @ weights[rows, :, None])[:, :, 0]
            return shift, np.sqrt(variance)

        # Leaving out one event at a time shows how few events the fit really rests on.
        moves = np.square(_moves(score, slope))
        error = np.sqrt(moves.sum(axis=0))
        effective = moves.sum(axis=0) ** 2 / np.square(moves).sum(axis=0)
        t = np.concatenate([np.divide(*refit(w)) for w in resamples(events, samples, seed)])
        reach = np.quantile(np.nan_to_num(np.abs(t), nan=np.inf), LEVEL, axis=0, method="higher")
        reach = np.maximum(reach, stdtrit(effective, (1 + LEVEL) / 2))
        reach = np.minimum(reach, stdtrit(FEWEST_DEGREES, (1 + LEVEL) / 2))
        half = np.where(error <= 1e-12 * np.abs(theta), 0, reach * error)
    return np.where(np.isfinite(half), [theta - half, theta + half], np.nan)


def jackknife(
    scores: Callable[[FloatArray], FloatArray], theta: FloatArray, event: IntArray
) -> FloatArray:
    """How far the parameters move when each event is left out: (events, parameters)."""
    with np.errstate(all="ignore"):
        return _moves(*_by_event(scores, theta, event))


def _by_event(
    scores: Callable[[FloatArray], FloatArray], theta: FloatArray, event: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Each event's summed score, and its derivatives by the parameters."""
    starts = np.flatnonzero(np.diff(event, prepend=event[0] - 1))

    def sums(at: FloatArray) -> FloatArray:
        return np.add.reduceat(scores(at), starts, axis=1)

    score = sums(theta)
    steps = np.diag(1e-5 * (np.abs(theta) + 1e-3))
    slope = np.array([(sums(theta - h) - sums(theta + h)) / (2 * h.sum()) for h in steps])
    if not np.isfinite(slope).all():
        return score, slope
    # In units of the full fit's curvature every resample's matrix is close to the identity.
    whiten = np.linalg.pinv(slope.sum(axis=2).T, rcond=1e-15)
    return whiten @ score, whiten @ slope


def _moves(score: FloatArray, slope: FloatArray) -> FloatArray:
    without = np.eye(len(score)) * (1 + 1e-9) - slope.transpose(2, 1, 0)
    return np.linalg.solve(without, score.T[:, :, None])[:, :, 0]


def folds(event: IntArray, seed: int) -> IntArray:
    """Deal the events into folds at random."""
    _, number = np.unique(event, return_inverse=True)
    return generator(seed, 2).permutation(number.max() + 1)[number] % FOLDS


def held_out(curve: solvers.Curve, method: str, theta: FloatArray, fold: IntArray) -> FloatArray:
    """Each spectrum's estimate from a fit to the other folds."""
    estimate = np.empty(len(fold))
    for number in range(FOLDS):
        out = fold == number
        fitted = solvers.solve(curve.take(~out), method, theta)
        with np.errstate(all="ignore"):
            estimate[out] = curve.take(out).judged(fitted)[0]
    return estimate


def spread(values: FloatArray, event: IntArray, samples: int, seed: int) -> FloatArray:
    """Rows of value, lower and upper limit, for the mode, median, 5% and 95% points."""
    from scipy.ndimage import gaussian_filter1d

    levels = np.array([0.5, 0.05, 0.95])
    result = np.full((3, 4), np.nan)
    result[0, 1:] = np.quantile(values, levels)
    low, first, third, high = np.quantile(values, [0.005, 0.25, 0.75, 0.995])
    if third - first <= 1e-9 * abs(third):
        result[0, 0] = result[0, 1]
        return result
    low, high = max(low, 6 * first - 5 * third), min(high, 6 * third - 5 * first)
    bins = 512
    step = (high - low) / bins
    cell = np.clip(np.floor((values - low) / step), -1, bins).astype(int) + 1
    number = np.unique(event, return_inverse=True)[1]
    events = number.max() + 1
    counts = np.bincount(number * (bins + 2) + cell, minlength=events * (bins + 2))
    inside = counts.reshape(events, -1)[:, 1:-1] * 1.0
    bandwidth = 0.9 * (third - first) / 1.34 * len(values) ** -0.2  # Silverman's rule
    smoothed = partial(gaussian_filter1d, sigma=bandwidth / step, mode="constant")
    result[0, 0] = low + step * (np.argmax(smoothed(inside.sum(axis=0))) + 0.5)
    if samples and events >= FEWEST_FOR_INTERVALS:
        density = smoothed(inside)
        grid = np.linspace(0, 1, 401)
        edges = np.quantile(values, grid)
        rank = np.minimum(np.searchsorted(edges, values), 400)
        below = np.bincount(number * 401 + rank, minlength=events * 401).reshape(events, -1)
        below = below.cumsum(axis=1) * 1.0
        draws = []
        for weights in resamples(events, samples, seed):
            share = weights @ below
            points = [edges[np.argmax(share >= q * share[:, -1:], axis=1)] for q in levels]
            draws.append([low + step * (np.argmax(weights @ density, axis=1) + 0.5), *points])
        limits = np.quantile(np.hstack(draws), [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=1)
        sizes = np.bincount(number)
        effective = max(sizes.sum() ** 2 / np.square(sizes).sum(), 2)
        widen = stdtrit(effective - 1, (1 + LEVEL) / 2) / ndtri((1 + LEVEL) / 2)
        half = widen * np.abs(limits - result[0]).max(axis=0) + [bandwidth, 0, 0, 0]
        result[1:] = result[0] - half, result[0] + half
    return result
