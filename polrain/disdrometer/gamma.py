"""Gamma drop size distributions: their values on a grid, and the fit of their shape."""

import numpy as np
from scipy.special import gammaln

from polrain.arrays import FloatArray, ratio

CHUNK = 4096  # spectra worked on at once, to stay in the processor's cache


def log_intercept(nw: FloatArray, size: FloatArray, mu: FloatArray, constant: float) -> FloatArray:
    """ln N0 of a normalised gamma (Huang 3-7, 3-8). The constant is 4 for D_m, 3.67 for D0."""
    shape = np.log(6 / constant**4) + (mu + 4) * np.log(constant + mu) - gammaln(mu + 4)
    with np.errstate(divide="ignore"):
        return np.log(nw) + shape - mu * np.log(size)


def on_grid(
    log_n0: FloatArray, slope: FloatArray, mu: FloatArray, limits: FloatArray, bin_width: float
) -> tuple[FloatArray, FloatArray]:
    """Bin centres and N(D) = N0 D^μ exp(-slope D) between the (smallest, largest) limits.

    A bin that a limit cuts keeps the share of its drops that lies inside.
    """
    bins = max(int(np.ceil(np.max(limits[1], initial=0) / bin_width - 1e-9)), 1)
    lower = bin_width * np.arange(bins)
    diameter = np.round(lower + bin_width / 2, 10)
    terms = np.stack([np.log(diameter), -diameter])
    concentration = np.empty((len(mu), bins))
    for start in range(0, len(mu), CHUNK):
        rows = slice(start, start + CHUNK)
        exponent = np.column_stack([mu[rows], slope[rows]]) @ terms + log_n0[rows, None]
        np.exp(exponent, out=concentration[rows])
        if limits[0, rows].max() > 0 or limits[1, rows].min() < bins * bin_width:
            below = np.clip(np.round((limits[:, rows, None] - lower) / bin_width, 9), 0, 1)
            concentration[rows] *= below[1] - below[0]
    return diameter, concentration


def mu_by_moments(diameter: FloatArray, width: FloatArray, concentration: FloatArray) -> FloatArray:
    """μ of the gamma with the same third, fourth and fifth moments: (D_m/σ_m)² - 4."""
    m3, m4, m5 = (concentration @ (width * diameter**order) for order in (3, 4, 5))
    relative_variance = ratio(m3 * m5, m4**2) - 1
    return ratio(np.ones(1), np.where(relative_variance > 1e-9, relative_variance, np.nan)) - 4


def mu_by_huang(
    diameter: FloatArray, concentration: FloatArray, nw: FloatArray, dm: FloatArray
) -> FloatArray:
    """μ from -3 to 15 with the least absolute error in log N over occupied bins (Huang 3-15)."""
    mu = np.full(len(dm), np.nan)
    usable = np.flatnonzero(((concentration > 0).sum(axis=1) >= 3) & np.isfinite(dm))
    for start in range(0, len(usable), CHUNK):
        rows = usable[start : start + CHUNK]
        occupied = concentration[rows] > 0
        x = diameter / dm[rows, None]
        observed = np.log(np.where(occupied, concentration[rows], 1) / nw[rows, None]) + 4 * x
        kernel = np.log(x) - x
        best = np.full(len(rows), 6.0)
        for step, reach in ((1, 9), (0.1, 9), (0.01, 9)):
            trials = np.clip(best + step * np.arange(-reach, reach + 1)[:, None], -3, 15)
            levels = log_intercept(np.ones(1), np.ones(1), trials, 4)
            errors = [
                (np.abs(observed - level[:, None] - trial[:, None] * kernel) * occupied).sum(axis=1)
                for trial, level in zip(trials, levels, strict=True)
            ]
            best = trials[np.argmin(errors, axis=0), np.arange(len(rows))]
        mu[rows] = best
    return mu
