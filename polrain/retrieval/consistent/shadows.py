"""Blocked sectors that show in Z_h alone, as a shadow with two straight, radial edges.

On a single ray only the phase can prove blockage. Light rain turns it too little, and deep in a
shadow it is not trusted.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polrain.arrays import BoolArray, FloatArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.rays import median_rows

SAMPLE = 0.5  # km between the gates that are compared
SHORTEST = 15.0  # km of echo that two rays must have in common
ALIKE = 3.0  # km over which the differences between two rays are taken to be alike
# With fewer rays, or a greater share of edges, neighbouring rays may not see the same rain.
FEWEST_RAYS, MOST_EDGES = 20, 0.25
MEDIAN_ERROR = 1.4826 * 1.2533  # of the median of normal values, per median deviation and √count


def shadows(zh: FloatArray, rain: BoolArray, phase: FloatArray, spacing: float) -> FloatArray:
    """The dB by which each ray lies in a shadow, from (rays, gates) in the order of the scan."""
    sample = np.s_[:, :: (stride := max(round(SAMPLE / spacing), 1))]
    path = np.maximum.accumulate(np.nan_to_num(phase[sample]), axis=1)
    clear = np.where(rain[sample] & (path < assume.SHADOW_PATH), zh[sample], np.nan)
    differences = np.diff(clear, axis=0)
    length = np.isfinite(differences).sum(axis=1) * stride * spacing
    step = np.where(length >= SHORTEST, median_rows(differences), 0)
    error = median_rows(np.abs(differences - step[:, None])) * MEDIAN_ERROR
    error /= np.sqrt(np.maximum(length / ALIKE, 1))
    is_edge = np.abs(step) > np.fmax(assume.EDGE_CERTAINTY * error, assume.LEAST_EDGE)
    compared = np.count_nonzero(length >= SHORTEST)
    if compared < FEWEST_RAYS or is_edge.sum() > MOST_EDGES * compared:
        return np.zeros(len(zh))
    depth = _depth(step)
    inside = np.minimum(depth, _depth(step * is_edge)) >= assume.LEAST_SHADOW
    beside = np.pad(inside, 1)
    return np.minimum(depth, assume.MOST_BLOCKAGE) * (inside & (beside[:-2] | beside[2:]))


def _depth(steps: FloatArray) -> FloatArray:
    """How far each ray lies below the brightest ones nearby, on the dimmer of its two sides."""
    level = np.append(0, np.cumsum(steps))
    reach = max(round(assume.WIDEST_SHADOW * len(level)), 1)
    brightest = sliding_window_view(np.pad(level, reach, "edge"), reach + 1).max(axis=1)
    return np.minimum(brightest[: len(level)], brightest[reach:]) - level
