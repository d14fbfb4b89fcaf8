"""Paths: the stretches of rays over which a correction is constrained."""

from dataclasses import dataclass

import numpy as np

from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.errors import choose, within
from polrain.retrieval import rays

CELL_GAP = 1.0  # km without usable phase that part two rain cells
END_LENGTH = 1.0  # km of gates that vouch for an end point, and at least 5
END_TOLERANCE = 3.0  # degrees


@dataclass(frozen=True)
class Paths:
    """Path k runs from gate `start[k]` to `stop[k]` of `ray[k]`, where the next one starts."""

    ray: IntArray
    start: IntArray
    stop: IntArray

    @classmethod
    def of(cls, valid: BoolArray, spacing: float, kind: str | float) -> "Paths":
        """One per `ray`, rain `cell` or segment of a length in km, over the valid gates."""
        ray, gate = np.nonzero(valid)
        first = rays.ends(valid)[0]
        closes = np.diff(ray, append=-1) != 0
        if not isinstance(kind, str):
            length = rays.gates_in(within("paths", kind, 1, 1000, "km"), spacing, 5)
            segment = np.maximum(gate - first[ray] - 1, 0) // length
            closes |= np.diff(segment, append=0) != 0
        elif choose("kind of path", kind, {"ray": False, "cell": True}):
            closes |= np.diff(gate, append=0) > rays.gates_in(CELL_GAP, spacing, 2)
        ray, stop = ray[closes], gate[closes]
        start = np.where(np.diff(ray, prepend=-1) != 0, first[ray], np.roll(stop, 1))
        return cls(ray[stop > start], start[stop > start], stop[stop > start])

    def __getitem__(self, which: BoolArray) -> "Paths":
        return Paths(self.ray[which], self.start[which], self.stop[which])

    def gates(self, width: int) -> tuple[IntArray, IntArray]:
        """Every gate after a path's start, by its index in the flat sweep, and its path."""
        lengths = self.stop - self.start
        path = np.repeat(np.arange(len(lengths)), lengths)
        first = self.ray * width + self.start + 1 - (np.cumsum(lengths) - lengths)
        return np.arange(len(path)) + first[path], path

    def phase_at_ends(self, phase: FloatArray, spacing: float) -> tuple[FloatArray, FloatArray]:
        """The phase where each path starts and stops, proof against wild gates, never falling."""
        gates = rays.gates_in(END_LENGTH, spacing, 5) | 1
        low, high = (end[self.ray] for end in rays.end_values(phase, gates, END_TOLERANCE))
        high = np.maximum(low, high)
        is_first, is_last = np.diff(self.ray, prepend=-1) != 0, np.diff(self.ray, append=-1) != 0
        if is_last.all():
            return low, high
        around = np.clip(self.stop[:, None] + np.arange(gates) - gates // 2, 0, phase.shape[1] - 1)
        inner = np.median(rays.interpolate(phase)[self.ray[:, None], around], axis=1)
        level = np.full(phase.shape, -np.inf)
        level[self.ray, self.stop] = np.where(is_last, high, np.clip(inner, low, high))
        after = np.maximum.accumulate(level, axis=1)[self.ray, self.stop]
        return np.where(is_first, low, np.roll(after, 1)), after
