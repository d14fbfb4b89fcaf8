"""The most probable cumulative profile, given noisy readings of it and a guess of its steps."""

import numpy as np
from scipy.linalg import solveh_banded

from polrain.arrays import FloatArray

CHUNK = 32_768  # gates solved at once, to stay in the processor's cache


def most_probable(
    reading: FloatArray,
    weight: FloatArray,
    step: FloatArray,
    spread: FloatArray,
    memory: float,
    start_weight: float,
    block: int,
    gain: FloatArray | None = None,
) -> tuple[FloatArray, FloatArray]:
    """Where each ray's profile P starts, and how much it rises across each gate.

    A gate's `reading` is P at its centre, with the inverse variance `weight`. Across the gate P
    rises by `step` + `gain` × P + `spread` × u, where u is a standard normal series that forgets
    itself over `memory` gates. P starts at 0, with the inverse variance `start_weight`.

    This is a Kalman smoother. u is held level over each `block` of gates, which keeps the system
    small and well conditioned however short the gates are.
    """
    starts = np.arange(0, step.shape[1], block)
    owner = np.arange(step.shape[1]) // block

    def summed(values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, starts, axis=1)

    plain = np.cumsum(step, axis=1) - step / 2
    weights, spreads = summed(weight), summed(spread)
    edges = _solve(
        summed(weight * (reading - plain)) / (weights + 1e-300),
        weights,
        np.zeros(weights.shape) if gain is None else summed(gain * plain),
        spreads,
        float(np.exp(-block / memory)),
        start_weight,
        None if gain is None else summed(gain),
    )
    return edges[:, :1], step + spread * (np.diff(edges, axis=1) / spreads).take(owner, axis=1)


def _solve(
    reading: FloatArray,
    weight: FloatArray,
    step: FloatArray,
    spread: FloatArray,
    memory: float,
    start_weight: float,
    gain: FloatArray | None,
) -> FloatArray:
    """P at the edges of the blocks, from one banded system. Successive u correlate by `memory`."""
    count, gates = reading.shape
    profile = np.empty((count, gates + 1))
    fresh = np.full(gates, 1 / np.sqrt(1 - memory**2))
    fresh[0] = 1
    for first in range(0, count, rows := max(1, CHUNK // gates)):
        at = slice(first, first + rows)
        # Each gate's innovation is back × P[i-1] + here × P[i] + ahead × P[i+1] - target.
        ahead = fresh / spread[at]
        behind = ahead if gain is None else ahead * (1 + gain[at] / 2)
        target = ahead * step[at]
        ahead = ahead if gain is None else ahead * (1 - gain[at] / 2)
        carried = memory * fresh[1:] / fresh[:-1]
        back, here = carried * behind[:, :-1], -behind
        here[:, 1:] -= carried * ahead[:, :-1]
        target[:, 1:] -= carried * target[:, :-1]
        quarter, pull = weight[at] / 4, weight[at] * reading[at] / 2
        band, right = np.zeros((3, len(ahead), gates + 1)), np.zeros((len(ahead), gates + 1))
        band[0, :, :-1] = here * here + quarter
        band[0, :, 1:] += ahead * ahead + quarter
        band[0, :, :-2] += back * back
        band[0, :, 0] += start_weight
        band[1, :, :-1] = here * ahead + quarter
        band[1, :, :-2] += back * here[:, 1:]
        band[2, :, :-2] = back * ahead[:, 1:]
        right[:, :-1] = here * target + pull
        right[:, 1:] += ahead * target + pull
        right[:, :-2] += back * target[:, 1:]
        band[0] *= 1 + 1e-14  # rounding must not make it indefinite
        solved = solveh_banded(band.reshape(3, -1), right.ravel(), lower=True, check_finite=False)
        profile[at] = solved.reshape(right.shape)
    return profile
