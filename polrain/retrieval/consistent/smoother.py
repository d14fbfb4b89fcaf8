"""The solver of one linear step: a Kalman filter, and the smoother of Bryson and Frazier.

It knows nothing of rain. Across each segment of a ray, the first few states grow by linear
functions of all states; then every state decays and takes up random noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polrain.arrays import FloatArray, IntArray
from polrain.retrieval.consistent.linear import Linear

SIZE = 16  # states; the last is the constant 1, which carries each equation's constant term
MEASUREMENTS, SUMS = 2, 3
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
    decay: FloatArray,
    noise: FloatArray,
    start: tuple[FloatArray, FloatArray],
    wanted: Sequence[Linear] = (),
) -> Smoothed:
    """Solve for the rays whose segments lie between successive `bounds`.

    All `Linear` quantities are taken `about` one state. `misfits` are model less measurement, with
    an infinite variance where there is no measurement. `decay` and `noise` are (segments, states):
    the factor and the variance of the step to the next segment. `start` is the mean and the
    covariance of each ray's first state.
    """
    from polrain.retrieval.consistent.kalman import filter_and_smooth  # which imports numba

    count, rays = about.shape[1], len(bounds) - 1
    rows = np.zeros((count, MEASUREMENTS + SUMS + len(wanted), SIZE))
    for row, quantity in enumerate((*misfits, *rises, *wanted)):
        constant = quantity.value.copy()
        for number, slope in quantity.slopes.items():
            rows[:, row, number] = slope
            constant -= slope * about[number]
        rows[:, row, -1] = constant
    state, variance = np.zeros((count, SIZE)), np.empty((len(wanted), count))
    score, information = np.zeros((rays, SIZE)), _aligned((rays, SIZE, SIZE))
    mean, covariance = start[0].copy(), _aligned((rays, SIZE, SIZE))
    mean[:, -1], covariance[:] = 1, start[1]
    problem = bounds, rows, 1 / np.stack(misfit_variance, axis=1), decay, noise, mean, covariance
    longest = int(np.diff(bounds).max())
    shapes = (SIZE, SIZE), (MEASUREMENTS, SIZE), (MEASUREMENTS, 2)
    work = *(_aligned((longest, *shape)) for shape in shapes), np.ones((SUMS + 1, SIZE))
    filter_and_smooth(*problem, state, variance, score, information, *work)
    return Smoothed(np.ascontiguousarray(state.T), np.maximum(variance, 0), score, information)


def _aligned(shape: tuple[int, ...]) -> FloatArray:
    """Zeros that start on a cache line, where vectors are stored twice as fast."""
    size = math.prod(shape)
    buffer = np.zeros(size + CACHE_LINE // 8)
    return buffer[-buffer.ctypes.data % CACHE_LINE // 8 :][:size].reshape(shape)
