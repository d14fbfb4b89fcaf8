"""Linear: a quantity with its derivatives, so that the forward model reads as plain equations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polrain.arrays import FloatArray

Number = FloatArray | float
ITSELF = 1.0  # the slope of a state with respect to itself


@dataclass(frozen=True)
class Linear:
    """A `value` per segment, and its `slopes` by the number of each state that it depends on."""

    value: FloatArray
    slopes: dict[int, Number]

    __array_ufunc__ = None  # an array on the left then leaves the operation to this class

    def through(self, value: Any, slope: Number) -> "Linear":
        """A function of this quantity, given the function's value and slope."""
        return Linear(
            value, {s: slope if own is ITSELF else own * slope for s, own in self.slopes.items()}
        )

    def __add__(self, other: "Linear | Number") -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.value + other, self.slopes)
        slopes = dict(self.slopes)
        for state, slope in other.slopes.items():
            slopes[state] = slopes[state] + slope if state in slopes else slope
        return Linear(self.value + other.value, slopes)

    def __mul__(self, other: "Linear | Number") -> "Linear":
        if not isinstance(other, Linear):
            return self.through(self.value * other, other)
        return self * other.value + other.through(0, self.value)

    def __sub__(self, other: "Linear | Number") -> "Linear":
        return self + other * -1.0

    __radd__, __rmul__ = __add__, __mul__

    def at(self, change: FloatArray) -> FloatArray:
        """The value after the states, as (states, segments), have changed by this much."""
        total = self.value + np.zeros(change.shape[1:])
        for state, slope in self.slopes.items():
            total += change[state] if slope is ITSELF else slope * change[state]
        return total
