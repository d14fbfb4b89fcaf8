"""Track: points along many rays in one flat array, so that empty sky costs nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.retrieval.consistent.compiled import compiled


@dataclass(frozen=True)
class Track:
    """Each point's `ray`, in rising order, and its `distance` along that ray in km."""

    ray: IntArray
    distance: FloatArray

    @cached_property
    def first(self) -> BoolArray:
        """Whether a point is the first of its ray."""
        return np.diff(self.ray, prepend=-1) > 0

    @cached_property
    def bounds(self) -> IntArray:
        """Where each ray that has points begins, and where the last one ends."""
        return np.append(np.flatnonzero(self.first), len(self.ray))

    @cached_property
    def step(self) -> FloatArray:
        """The distance from the point before, km; infinite at the first of a ray."""
        return np.where(self.first, np.inf, np.diff(self.distance, prepend=0))

    def select(self, places: IntArray | slice) -> "Track":
        return Track(self.ray[places], self.distance[places])

    def spread(self, per_ray: np.ndarray) -> np.ndarray:
        """A value for each ray that has points, at each of its points."""
        return np.repeat(per_ray, np.diff(self.bounds))

    def total(self, values: FloatArray) -> FloatArray:
        """The sum over each ray that has points."""
        return np.add.reduceat(values, self.bounds[:-1])

    def running_sum(self, values: FloatArray) -> FloatArray:
        """The sum from the start of the ray to the middle of each point."""
        total = np.cumsum(values)
        return total - self.spread((total - values)[self.bounds[:-1]]) - values / 2

    def local_sum(self, values: FloatArray, length: float) -> FloatArray:
        """A sum over the ray, with weights that fall by about 1/e in `length` km."""
        result = np.empty(len(values))
        _local_sum(np.asarray(values, dtype=float), self.step, float(length), result)
        return result

    def local_mean(
        self, values: FloatArray, length: float, weight: FloatArray | BoolArray | None = None
    ) -> FloatArray:
        """The mean that goes with `local_sum`; 0 on a ray without any weight."""
        own = np.ones(len(values)) if weight is None else 1.0 * weight
        return self.local_sum(values * own, length) / (self.local_sum(own, length) + 1e-300)


@compiled
def _local_sum(values: FloatArray, step: FloatArray, length: float, result: FloatArray) -> None:
    carried = 0.0
    for i in range(len(values)):
        x = step[i] / length
        carried = carried * (1 / (1 + x + x * x / 2)) + values[i]
        result[i] = carried
    carried = 0.0
    for i in range(len(values) - 1, -1, -1):
        result[i] += carried
        x = step[i] / length
        carried = (carried + values[i]) * (1 / (1 + x + x * x / 2))
