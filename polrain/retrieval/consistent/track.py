"""Track: points along many rays in one flat array, so that empty sky costs nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.retrieval.consistent.compiled import compiled


@dataclass(frozen=True)
class Track:
    """Each point's `ray`, in rising order, and its `distance` along that ray in km.

    `spacing` is that of the radar's gates, in km.
    """

    ray: IntArray
    distance: FloatArray
    spacing: float

    @classmethod
    def of(cls, at: IntArray, gates: int, spacing: float) -> "Track":
        """The gates at these places of a flattened sweep, whose rays have so many `gates`."""
        ray = at // gates
        return cls(ray, (at - ray * gates + 0.5) * spacing, spacing)

    @cached_property
    def first(self) -> BoolArray:
        """Whether a point is the first of its ray."""
        return changes(self.ray)

    @cached_property
    def bounds(self) -> IntArray:
        """Where each ray that has points begins, and where the last one ends."""
        return np.append(np.flatnonzero(self.first), len(self.ray))

    @cached_property
    def step(self) -> FloatArray:
        """The distance from the point before, km; infinite at the first of a ray."""
        return self.steps(self.distance, np.inf)

    @cached_property
    def joined(self) -> BoolArray:
        """Whether the point before is the neighbouring gate."""
        return self.step < 1.5 * self.spacing

    def select(self, places: IntArray) -> "Track":
        return Track(self.ray[places], self.distance[places], self.spacing)

    def steps(self, values: FloatArray, first: float = 0) -> FloatArray:
        """Each value less the one before it, and `first` at the start of a ray."""
        result = np.empty(len(values))
        np.subtract(values[1:], values[:-1], out=result[1:])
        result[self.bounds[:-1]] = first
        return result

    def gains(self, sums: FloatArray) -> FloatArray:
        """What each point adds to `sums`, which start from 0 on each ray."""
        return np.where(self.first, sums, self.steps(sums))

    def spread(self, per_ray: np.ndarray) -> np.ndarray:
        """A value for each ray that has points, at each of its points."""
        return np.repeat(per_ray, np.diff(self.bounds))

    def total(self, values: np.ndarray) -> FloatArray:
        """The sum over each ray that has points."""
        return np.add.reduceat(values, self.bounds[:-1], dtype=float)

    def running_sum(self, values: np.ndarray) -> FloatArray:
        """The sum from the start of the ray to the middle of each point."""
        result = np.empty(len(values))
        _running_sum(np.asarray(values, dtype=float), self.first, result)
        return result

    def local_sum(self, values: np.ndarray, length: float) -> FloatArray:
        """A sum over the ray, with weights that fall by about 1/e in `length` km."""
        kept, result = np.empty(len(values)), np.empty(len(values))
        _local_sum(np.asarray(values, dtype=float), self.step, 1 / length, kept, result)
        return result

    def local_mean(
        self, values: FloatArray, length: float, weight: np.ndarray | None = None
    ) -> FloatArray:
        """The mean that goes with `local_sum`; 0 on a ray without any weight."""
        total = self.local_sum(values if weight is None else values * weight, length)
        count = self.local_sum(np.ones(len(values)) if weight is None else weight, length)
        return total / (count + 1e-300)

    def rising(self, values: FloatArray) -> FloatArray:
        """A profile that never falls, nor lies below 0.

        It is halfway between the running maximum and the least value ahead.
        """
        result = self.least_ahead(values)
        _halfway_to_most(np.asarray(values, dtype=float), self.first, result)
        return result

    def least_ahead(self, values: FloatArray) -> FloatArray:
        """The least of each value and those beyond it on its ray."""
        result = np.empty(len(values))
        _least_ahead(np.asarray(values, dtype=float), self.first, result)
        return result

    def interpolated(self, values: FloatArray, known: BoolArray) -> FloatArray:
        """Straight lines between a ray's known values, and level beyond them; 0 if it has none."""
        result = np.where(known, values, 0.0)
        _interpolate(result, np.ascontiguousarray(known), self.distance, self.bounds)
        return result


def changes(values: np.ndarray) -> BoolArray:
    """Whether each value differs from the one before it. The first does."""
    result = np.ones(len(values), dtype=bool)
    result[1:] = values[1:] != values[:-1]
    return result


def ramp(values: FloatArray, ends: tuple[float, float]) -> FloatArray:
    """0 at the first of the `ends`, 1 at the second, straight between them and level beyond."""
    return np.clip((values - ends[0]) * (1 / (ends[1] - ends[0])), 0, 1)


@compiled
def _running_sum(values: FloatArray, first: BoolArray, result: FloatArray) -> None:
    total = 0.0
    for i in range(len(values)):
        if first[i]:
            total = 0.0
        result[i] = total + values[i] / 2
        total += values[i]


@compiled
def _local_sum(
    values: FloatArray, step: FloatArray, rate: float, kept: FloatArray, result: FloatArray
) -> None:
    """The weight falls across a step of x lengths by the series 1 + x + x²/2 for exp(x)."""
    behind, ahead, count = 0.0, 0.0, len(values)
    for i in range(count):
        x = step[i] * rate
        kept[i], result[i] = 1 / (1 + x * (1 + x / 2)), 0
    for i in range(count):  # both directions at once, since each waits on its last sum
        j = np.uint64(count - 1 - i)  # which spares the test for a negative index
        behind = behind * kept[i] + values[i]
        result[i] += behind
        result[j] += ahead
        ahead = ahead * kept[j] + values[j] * kept[j]


@compiled
def _least_ahead(values: FloatArray, first: BoolArray, result: FloatArray) -> None:
    least = np.inf
    for i in range(len(values) - 1, -1, -1):
        result[i] = least = min(least, values[i])
        least = np.inf if first[i] else least


@compiled
def _halfway_to_most(values: FloatArray, first: BoolArray, result: FloatArray) -> None:
    most = -np.inf
    for i in range(len(values)):
        most = values[i] if first[i] else max(most, values[i])
        result[i] = max((result[i] + most) / 2, 0)


@compiled
def _interpolate(
    values: FloatArray, known: BoolArray, distance: FloatArray, bounds: IntArray
) -> None:
    for ray in range(len(bounds) - 1):
        last = -1
        for i in range(bounds[ray], bounds[ray + 1]):
            if not known[i]:
                values[i] = values[last] if last >= 0 else 0.0
                continue
            if last < 0:
                values[bounds[ray] : i] = values[i]
            elif last < i - 1:
                slope = (values[i] - values[last]) / (distance[i] - distance[last])
                for gap in range(last + 1, i):
                    values[gap] += slope * (distance[gap] - distance[last])
            last = i
