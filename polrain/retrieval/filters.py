"""Range filters that part propagation phase from δ, and K_dp from the result.

They take unfolded phase in degrees with NaN at bad gates, and lengths in km.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, labelled
from polrain.errors import whole, within
from polrain.retrieval import rays

KAISER = 3.2  # the window's parameter (Gálvez 4.3)
CONVERGED = 1e-3  # degrees (Gálvez, Figure 4.5)
HEAVY, LIGHT = 35.0, 25.0  # dBZ, which part the windows of K_dp (Gálvez 4.2)
FEWEST_AT_ENDS = 5  # gates that give the trend at the end of a ray


class Filtered(NamedTuple):
    """The two parts of a measured phase.

    Attributes
    ----------
    phase : array
        Propagation phase at every gate of a ray that has any, degrees.
    delta : array
        Backscatter phase δ with the noise, where phase was measured, degrees.
    """

    phase: FloatArray
    delta: FloatArray


def kaiser_weights(length: float, spacing: float) -> FloatArray:
    """A Kaiser window that spans `length` km and sums to 1 (Gálvez 4.1).

    On 30 m gates, 3 km and 1.2 km are her filters of order 100 and 40. Their first nulls are at
    0.02853 and 0.07122 of the Nyquist frequency.
    """
    half = rays.gates_in(length / 2, spacing, 0)
    weights = np.kaiser(2 * half + 1, KAISER)
    return weights / weights.sum()


@labelled("phase", along_range=True)
def fir_filter(
    phase: ArrayLike,
    spacing: float,
    length: float = 3,
    *,
    second: float | None = None,
    threshold: float = 3,
    iterations: int = 10,
) -> Filtered:
    """Part propagation phase from δ by an iterative Kaiser filter (Gálvez 2015, 4.3 and 4.4).

    Gates that lie far from the filtered profile are replaced by it, and the filter runs again, as
    Hubbert and Bringi proposed.

    Parameters
    ----------
    phase : array (..., gates)
        Unfolded differential phase, degrees, with NaN at bad gates.
    spacing : float
        Gate spacing, km.
    length : float
        Length of the window, km. It removes waves shorter than 0.7 of this.
    second : float, optional
        Length of a shorter window that has the last pass over the cleaned profile, km.
        Gálvez's two-stage filter has 1.2.
    threshold : float
        Distance from the filtered profile beyond which a gate is replaced, degrees.
    iterations : int
        The greatest number of passes. They end sooner when no gate moves by 0.001°.

    Returns
    -------
    Filtered
        `phase` and `delta`, degrees.
    """
    shape, (raw,) = rays.as_rays(phase=phase)
    weights = kaiser_weights(length, spacing)
    within("threshold", threshold, 0, 180, "degrees")
    bridged = _bridge(raw, max(FEWEST_AT_ENDS, len(weights) // 4 | 1))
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


@labelled("phase", "zh", along_range=True)
def telescoping_kdp(
    phase: ArrayLike,
    zh: ArrayLike,
    spacing: float,
    lengths: tuple[float, float, float] = (0.75, 1.5, 2.25),
) -> FloatArray:
    """Estimate K_dp as half the least squares slope of the phase (Gálvez 2015, 4.2).

    Parameters
    ----------
    phase : array (..., gates)
        Filtered differential phase, degrees.
    zh : array (..., gates)
        Reflectivity, dBZ, which chooses the window.
    spacing : float
        Gate spacing, km.
    lengths : three floats
        The windows above 35 dBZ, from 25 to 35, and below 25, km. The defaults are her 10, 20 and
        30 gates, taken as 75 m each.

    Returns
    -------
    array
        K_dp, °/km. It is NaN where there is no reflectivity.
    """
    shape, (filtered, echo) = rays.as_rays(phase=phase, zh=zh)
    filtered, kdp = rays.interpolate(filtered), np.full(echo.shape, np.nan)
    classes = (echo > HEAVY, (echo >= LIGHT) & (echo <= HEAVY), echo < LIGHT)
    for length, here in zip(lengths, classes, strict=True):
        half = rays.gates_in(length / 2, spacing)
        offsets = np.arange(-half, half + 1)
        np.copyto(kdp, _convolve(filtered, offsets / (2 * spacing * offsets @ offsets)), where=here)
    return kdp.reshape(shape)


@labelled("phase", along_range=True)
def variable_interval_kdp(
    phase: ArrayLike,
    spacing: float,
    length: float = 2.1,
    *,
    tolerance: float = 1,
    longest: float = 10,
) -> FloatArray:
    """Estimate K_dp over the widest interval in which the phase is straight.

    The method is that of Jameson and Caylor (1994), A3 to A5, and so are its first two defaults.

    Parameters
    ----------
    phase : array (..., gates)
        Unfolded differential phase, degrees, with NaN at bad gates.
    spacing : float
        Gate spacing, km.
    length : float
        Length of the running mean that smooths the phase and the result, km.
    tolerance : float
        How far an interval's middle may lie from the mean of its ends, degrees.
    longest : float
        The widest interval, km.

    Returns
    -------
    array
        K_dp, °/km. It is NaN where there is no phase.
    """
    shape, (raw,) = rays.as_rays(phase=phase)
    gates, reach = raw.shape[1], rays.gates_in(longest / 2, spacing)
    within("tolerance", tolerance, 0, 180, "degrees")
    boxcar = np.ones(rays.gates_in(length, spacing) | 1)
    boxcar /= len(boxcar)
    smoothed = _convolve(_bridge(raw, max(FEWEST_AT_ENDS, len(boxcar))), boxcar)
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
