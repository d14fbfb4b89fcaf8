"""The steps of Z_h between rays, and blocked sectors that show as a shadow between two of them.

On a single ray only the phase can prove blockage. Light rain turns it too little, and deep in a
shadow it is not trusted.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polrain.arrays import BoolArray, FloatArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.rays import median_rows

SAMPLE = 0.5  # km between the gates that are compared
SHORTEST_EDGE, SHORTEST = 5.0, 15.0  # km of echo that two rays need in common, and for a shadow
ALIKE = 3.0  # km over which the differences between two rays are taken to be alike
# With fewer rays, or a greater share of edges, neighbouring rays may not see the same rain.
FEWEST_RAYS, MOST_EDGES = 20, 0.25
MEDIAN_ERROR = 1.4826 * 1.2533  # of the median of normal values, per median deviation and √count


class Edges(NamedTuple):
    """The `step` of Z_h from each ray to the next and its `error`, in dB, along `length` km."""

    step: FloatArray
    error: FloatArray
    length: FloatArray

    @classmethod
    def unknown(cls, rays: int) -> "Edges":
        return cls(np.zeros(rays - 1), np.full(rays - 1, np.inf), np.zeros(rays - 1))


def edges_of(zh: FloatArray, rain: BoolArray, phase: FloatArray, spacing: float) -> Edges:
    """From (rays, gates) in the order of the scan."""
    sample = np.s_[:, :: (stride := max(round(SAMPLE / spacing), 1))]
    path = np.maximum.accumulate(np.nan_to_num(phase[sample]), axis=1)
    clear = np.where(rain[sample] & (path < assume.SHADOW_PATH), zh[sample], np.nan)
    differences = np.diff(clear, axis=0)
    length = np.isfinite(differences).sum(axis=1) * stride * spacing
    step = median_rows(differences)
    error = median_rows(np.abs(differences - step[:, None])) * MEDIAN_ERROR
    error /= np.sqrt(np.maximum(length / ALIKE, 1))
    is_known = length >= SHORTEST_EDGE
    return Edges(np.where(is_known, step, 0), np.where(is_known, error, np.inf), length)


def shadows(edges: Edges) -> FloatArray:
    """The dB by which each ray lies in a shadow."""
    step = np.where(edges.length >= SHORTEST, edges.step, 0)
    is_edge = np.abs(step) > np.maximum(assume.EDGE_CERTAINTY * edges.error, assume.LEAST_EDGE)
    compared = np.count_nonzero(edges.length >= SHORTEST)
    if compared < FEWEST_RAYS or is_edge.sum() > MOST_EDGES * compared:
        return np.zeros(len(step) + 1)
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
