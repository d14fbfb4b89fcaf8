"""The solver of one linear step: a Kalman filter, and the smoother of Bryson and Frazier.

It knows nothing of rain. Across each segment of a ray, the first few states grow by linear
functions of all states; then every state decays and takes up random noise.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from polrain.arrays import FloatArray, IntArray
from polrain.retrieval.consistent.linear import Linear, Number
from polrain.retrieval.threads import each

SIZE = 16  # states; the last is the constant 1, which carries each equation's constant term
MEASUREMENTS, SUMS = 2, 3
DECAY, NOISE, WEIGHT, FIRST_EQUATION = range(4)  # rows of a segment's table
BLOCK = 3000  # segments, about, whose rays a thread solves at once
CACHE_LINE = 64  # bytes


class Smoothed(NamedTuple):
    """The most probable `state` (states, segments) and the `variance` of each wanted quantity.

    `score` (rays, states) and `information` (rays, states, states) are the gradient and the
    negative curvature of each ray's log likelihood with respect to the mean of its first state.
    """

    state: FloatArray
    variance: FloatArray
    score: FloatArray
    information: FloatArray


def smooth(
    bounds: IntArray,
    about: FloatArray,
    misfits: Sequence[Linear],
    misfit_variance: Sequence[FloatArray],
    rises: Sequence[Linear],
    decay: Mapping[Any, FloatArray],
    noise: Mapping[Any, FloatArray],
    start: tuple[FloatArray, FloatArray],
    wanted: Sequence[Linear] = (),
) -> Smoothed:
    """Solve for the rays whose segments lie between successive `bounds`.

    All `Linear` quantities are taken `about` one state. `misfits` are model less measurement, with
    an infinite variance where there is no measurement. `decay` and `noise` are, by state, the
    factor and the variance of the step to the next segment; by default 1 and 0. `start` is the
    mean and the covariance of each ray's first state.
    """
    from polrain.retrieval.consistent.kalman import filter_and_smooth  # which imports numba

    count, rays = about.shape[1], len(bounds) - 1
    back = -about
    # Each segment's equations go to the kernel as a sparse table: its rows, columns and entries.
    entries: dict[tuple[int, int], Number] = {}
    for row, quantity in enumerate((*misfits, *rises, *wanted), start=FIRST_EQUATION):
        entries |= {(row, state): slope for state, slope in quantity.slopes.items()}
        entries[row, SIZE - 1] = quantity.at(back)
    for row, values in enumerate((decay, noise, dict(enumerate(1 / v for v in misfit_variance)))):
        entries |= {(row, int(column)): value for column, value in values.items()}
    table = np.empty((len(entries), count))
    for line, value in zip(table, entries.values(), strict=True):
        line[:] = value
    state, variance = np.zeros((count, SIZE)), np.empty((len(wanted), count))
    score, information = np.zeros((rays, SIZE)), _aligned((rays, SIZE, SIZE))
    mean, covariance = start[0].copy(), _aligned((rays, SIZE, SIZE))
    mean[:, -1], covariance[:] = 1, start[1]
    places, longest = np.array(list(entries)), int(np.diff(bounds).max())

    def solve(first: int, end: int) -> None:
        shapes = (SIZE, SIZE), (MEASUREMENTS, SIZE), (MEASUREMENTS, 2)
        work = *(_aligned((longest, *shape)) for shape in shapes), np.ones((SUMS + 1, SIZE))
        rows = _aligned((longest, FIRST_EQUATION + MEASUREMENTS + SUMS + len(wanted), SIZE))
        rows[:, DECAY] = 1
        own = slice(first, end)
        problem = bounds[first : end + 1], places, table, mean[own], covariance[own]
        filter_and_smooth(*problem, state, variance, score[own], information[own], rows, *work)

    cuts = np.searchsorted(bounds, np.linspace(0, count, math.ceil(count / BLOCK) + 1)).tolist()
    each(solve, cuts[:-1], cuts[1:])
    return Smoothed(np.ascontiguousarray(state.T), np.maximum(variance, 0), score, information)


def _aligned(shape: tuple[int, ...]) -> FloatArray:
    """Zeros that start on a cache line, where vectors are stored twice as fast."""
    size = math.prod(shape)
    buffer = np.zeros(size + CACHE_LINE // 8)
    return buffer[-buffer.ctypes.data % CACHE_LINE // 8 :][:size].reshape(shape)
