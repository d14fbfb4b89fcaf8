"""The noise of measured fields, found from the fields themselves, and smoothing to match."""

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.retrieval import rays

WIDTHS = (0.5, 0.7, 1.0, 1.5, 2.2, 3.3, 5.0, 8.0, 12.0)  # gates
SAMPLE = 30_000  # gates on which the width is chosen
LEAST_PHASE_NOISE = 0.5  # degrees
PHASE_WINDOW = 3.0  # km, and at least 15 gates


def phase_variance(phase: FloatArray, spacing: float) -> FloatArray:
    """Each gate's variance, from second differences nearby and, less so, in the whole sweep."""
    squares = np.full(phase.shape, np.nan)
    squares[:, 1:-1] = np.square(np.diff(phase, 2, axis=1)) / 6
    known = np.isfinite(squares)
    usual = np.median(squares[known][::7]) / 0.455 if known.any() else 9.0  # median of χ²₁
    window = rays.gates_in(PHASE_WINDOW, spacing, 15) | 1
    total = rays.window_sum(np.where(known, squares, 0), window) + 10 * usual
    return np.maximum(total / (rays.window_sum(1.0 * known, window) + 10), LEAST_PHASE_NOISE**2)


def denoised(values: FloatArray, matters: BoolArray) -> FloatArray:
    """Gaussian smoothing along range, as wide as gives the least error at the gates that matter.

    The error is Stein's unbiased estimate of it. A field without noise comes back as it is.
    """
    wanted = matters if matters.sum() > 200 else np.isfinite(values)
    rows = np.flatnonzero(wanted.any(axis=1))
    rows = rows[:: 1 + len(rows) * values.shape[1] // SAMPLE]
    sample, wanted = values[rows], wanted[rows]
    rough = np.diff(sample, 4, axis=1)[wanted[:, 2:-2]]
    rough = rough[np.isfinite(rough)]
    if len(rough) < 20:
        return values
    variance = np.median(np.square(rough)) / (70 * 0.455)
    best, least = None, 2 * variance
    for kernel in map(rays.bell, WIDTHS):
        misfit = np.square(sample - rays.smooth(sample, kernel))[wanted]
        risk = np.nanmean(np.minimum(misfit, 25 * variance)) + 2 * variance / kernel.sum()
        best, least = (kernel, risk) if risk < least else (best, least)
    return values if best is None else rays.smooth(values, best)
