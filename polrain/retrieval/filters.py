"""Range filters that part propagation phase from δ, and K_dp from the result.

They take unfolded phase in degrees with NaN at bad gates, and lengths in km.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray
from polrain.errors import whole, within
from polrain.retrieval import rays

KAISER = 3.2
CONVERGED = 1e-3  # degrees


class Filtered(NamedTuple):
    """Propagation phase at every gate of a ray that has any, and δ where phase was measured."""

    phase: FloatArray
    delta: FloatArray


def kaiser_weights(length: float, spacing: float) -> FloatArray:
    """The low-pass filter that spans `length` and cuts off at two cycles per length.

    On 30 m gates, 3 km and 1.2 km are Gálvez's filters of order 100 and 40.
    """
    half = rays.gates_in(length / 2, spacing, 0)
    cutoff = min(0.5, 1 / max(half, 1))
    weights = np.sinc(2 * cutoff * np.arange(-half, half + 1)) * np.kaiser(2 * half + 1, KAISER)
    return weights / weights.sum()


def fir_filter(
    phase: ArrayLike,
    spacing: float,
    length: float = 3,
    *,
    second: float | None = None,
    threshold: float = 3,
    iterations: int = 10,
) -> Filtered:
    """The iterative filter of Hubbert and Bringi, as in Gálvez 4.4.

    Gates further than `threshold` from the filtered profile are replaced by it, again and again.
    With a `second` length, 1.2 km in Gálvez, it is the two-stage filter: a lighter one has the
    last pass over the profile so cleaned.
    """
    shape, (raw,) = rays.as_rays(phase=phase)
    weights = kaiser_weights(length, spacing)
    within("threshold", threshold, 0, 180, "degrees")
    bridged = _bridge(raw, max(5, len(weights) // 4 | 1))
    level = np.nan_to_num(bridged[:, :1])  # single precision is ample for what is left
    measured = np.nan_to_num(bridged - level).astype(np.float32)
    cleaned: FloatArray = measured
    for _ in range(whole("iterations", iterations, 0, 1000)):
        filtered = _convolve(cleaned, weights)
        away = measured - filtered
        cleaned, before = filtered + away * (np.abs(away) <= threshold), cleaned
        if np.abs(cleaned - before).max(initial=0) < CONVERGED:
            break
    last = weights if second is None else kaiser_weights(second, spacing)
    result = _convolve(cleaned, last) + bridged[:, :1]
    return Filtered(result.reshape(shape), (raw - result).reshape(shape))


def telescoping_kdp(
    phase: ArrayLike,
    zh: ArrayLike,
    spacing: float,
    lengths: tuple[float, float, float] = (0.75, 1.5, 2.25),
) -> FloatArray:
    """Half the least squares slope of filtered phase (Gálvez 4.2), NaN without reflectivity.

    `lengths` are the windows above 35 dBZ, from 25 to 35, and below 25.
    """
    shape, (filtered, echo) = rays.as_rays(phase=phase, zh=zh)
    filtered, kdp = rays.interpolate(filtered), np.full(echo.shape, np.nan)
    classes = (echo > 35, (echo >= 25) & (echo <= 35), echo < 25)
    for length, here in zip(lengths, classes, strict=True):
        half = rays.gates_in(length / 2, spacing)
        offsets = np.arange(-half, half + 1)
        np.copyto(kdp, _convolve(filtered, offsets / (2 * spacing * offsets @ offsets)), where=here)
    return kdp.reshape(shape)


def variable_interval_kdp(
    phase: ArrayLike,
    spacing: float,
    length: float = 2.1,
    *,
    tolerance: float = 1,
    longest: float = 10,
) -> FloatArray:
    """Jameson and Caylor A3 to A5: the difference over the widest interval that stays straight.

    Phase and result are smoothed by a boxcar of `length`. An interval is straight while its
    middle is within `tolerance` degrees of the mean of its ends; it is at most `longest` wide.
    """
    shape, (raw,) = rays.as_rays(phase=phase)
    gates, reach = raw.shape[1], rays.gates_in(longest / 2, spacing)
    within("tolerance", tolerance, 0, 180, "degrees")
    boxcar = np.ones(rays.gates_in(length, spacing) | 1)
    boxcar /= len(boxcar)
    smoothed = _convolve(_bridge(raw, max(5, len(boxcar))), boxcar)
    kdp = np.gradient(smoothed, 2 * spacing, axis=1)
    straight = np.ones(raw.shape, dtype=bool)
    for half in range(1, min(reach, (gates - 1) // 2) + 1):
        near, far, middle = smoothed[:, : -2 * half], smoothed[:, 2 * half :], np.s_[:, half:-half]
        straight[middle] &= np.abs((near + far) / 2 - smoothed[middle]) <= tolerance
        np.copyto(kdp[middle], (far - near) / (4 * half * spacing), where=straight[middle])
    return np.where(np.isfinite(raw), rays.smooth(kdp, boxcar), np.nan).reshape(shape)


def _bridge(raw: FloatArray, gates: int) -> FloatArray:
    """Bridge gaps, with each ray's ends on their local trend: one noisy gate must not be held."""
    anchored, valid = raw.copy(), np.isfinite(raw)
    for gate, value in zip(rays.ends(valid), rays.end_values(raw, gates, 0), strict=True):
        anchored[np.arange(len(raw)), gate] = value
    return rays.interpolate(anchored)


def _convolve(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Weighted sums along range, with each end's trend mirrored beyond it.

    Blocks of gates go through one banded matrix, which is several times as fast as a direct sum.
    """
    half, gates = len(weights) // 2, values.shape[1]
    block = max(64, 2 * half)
    padded = np.zeros((len(values), -(-gates // block) * block + 2 * half), values.dtype)
    inner = np.minimum(np.arange(half, 0, -1), gates - 1)
    padded[:, :half] = 2 * values[:, :1] - values[:, inner]
    padded[:, half : half + gates] = values
    padded[:, half + gates : 2 * half + gates] = 2 * values[:, -1:] - values[:, -1 - inner[::-1]]
    band = sliding_window_view(np.pad(weights, block - 1).astype(values.dtype), block)[:, ::-1]
    windows = sliding_window_view(padded, block + 2 * half, axis=1)[:, ::block]
    sums = windows.reshape(-1, block + 2 * half) @ np.ascontiguousarray(band)
    return sums.reshape(len(values), padded.shape[1] - 2 * half)[:, :gates]
