"""Operations along range, for all rays at once. Arrays are (rays, gates); NaN is missing."""

from typing import Any

import numpy as np
from scipy.ndimage import correlate1d, uniform_filter1d

from polrain.arrays import BoolArray, FloatArray, IntArray, measured, together
from polrain.errors import PolrainError, within


def as_rays(**fields: Any) -> tuple[tuple[int, ...], list[FloatArray]]:
    """The fields' common shape, and a clean (rays, gates) copy of each."""
    arrays = together(**{name: measured(value, name) for name, value in fields.items()})
    shape = arrays[0].shape
    if not shape or shape[-1] < 2:
        raise PolrainError(f"range must be the last axis, of 2 gates or more; the shape is {shape}")
    return shape, [array.reshape(-1, shape[-1]) for array in arrays]


def gates_in(length: float, spacing: float, fewest: int = 1) -> int:
    within("spacing", spacing, 0.001, 5, "km", "the gate spacing is in km, not m")
    return max(fewest, round(within("a length", length, 0, 1000, "km") / spacing))


def window_sum(values: np.ndarray, gates: int) -> FloatArray:
    return uniform_filter1d(values, gates, mode="constant") * gates


def smooth(values: FloatArray, kernel: FloatArray) -> FloatArray:
    """The weighted mean of the gates at hand, NaN where the kernel reaches none."""
    valid = np.isfinite(values)
    weight = correlate1d(valid.astype(values.dtype), kernel, mode="constant")
    total = correlate1d(np.where(valid, values, 0), kernel, mode="constant")
    return total / np.where(weight > 1e-6 * kernel.sum(), weight, np.nan)


def ends(valid: BoolArray) -> tuple[IntArray, IntArray]:
    """Each ray's first and last valid gate."""
    return valid.argmax(axis=1), valid.shape[1] - 1 - valid[:, ::-1].argmax(axis=1)


def interpolate(values: FloatArray) -> FloatArray:
    """Straight lines across gaps, and the first and last value held beyond them."""
    valid = np.isfinite(values)
    filled, some = np.array(values, order="C"), valid.any(axis=1)
    if some.any():
        rays = np.flatnonzero(some)
        for edge, gate in zip((0, -1), ends(valid), strict=True):
            filled[rays, edge], valid[rays, edge] = values[rays, gate[rays]], True
        known, unknown = np.flatnonzero(valid), np.flatnonzero(~valid)
        flat = filled.reshape(-1)
        flat[unknown] = np.interp(unknown, known, flat[known])
        filled[~some] = np.nan
    return filled


def rising(values: FloatArray) -> FloatArray:
    """A profile that never falls: halfway between the running maximum and the least value ahead."""
    ahead = np.minimum.accumulate(values[:, ::-1], axis=1)[:, ::-1]
    return (np.maximum.accumulate(values, axis=1) + ahead) / 2


def median_rows(values: FloatArray) -> FloatArray:
    """The median of each row's finite values, NaN if it has none."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2


def outermost(values: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """Each ray's first `count` finite values, and its last ones from the end backwards."""
    valid = np.isfinite(values)
    packed, number = np.append(values[valid], np.nan), valid.sum(axis=1)[:, None]
    start, step = np.cumsum(number)[:, None] - number, np.arange(count)
    first, last = (
        np.where(step < number, i, -1) for i in (start + step, start + number - 1 - step)
    )
    return packed[first], packed[last]


def end_values(values: FloatArray, gates: int, tolerance: float) -> list[FloatArray]:
    """Each ray's first and last value, or the local trend's value where that gate is wild.

    The trend runs through the medians of the outermost `gates` values and of the next as many, or
    through those of the two halves of a shorter ray.
    """
    found = []
    for edge in outermost(values, 2 * gates):
        half = np.maximum(np.isfinite(edge).sum(axis=1) // 2, 1)
        part = np.arange(edge.shape[1]) // half[:, None]
        outer, inner = (median_rows(np.where(part == own, edge, np.nan)) for own in (0, 1))
        change = np.nan_to_num(outer - inner) * (half - 1) / (2 * half)
        near = np.abs(edge[:, 0] - outer - change) <= tolerance + np.abs(change)
        found.append(np.where(near, edge[:, 0], outer + change))
    return found
