"""Fit: one relation with its parameters, their uncertainty and where it holds."""

import math
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polrain.arrays import FILL_THRESHOLD, BoolArray, FloatArray, floats, together
from polrain.errors import PolrainError, naming
from polrain.fitting.expressions import LINEAR, Variables, names
from polrain.fitting.ranges import held, is_not_held
from polrain.glossary import VARIABLES


@dataclass(frozen=True)
class Fit:
    """`target` = `formula`. Call it with arrays or DataArrays by name: `fit(kdp=...)`.

    `intervals` are 95% limits. `ranges` span the inputs of the `count` spectra that it was fitted
    on, less the highest four for the form `log10`. `error` and `bias` are Σ|estimate - truth| and
    Σ(estimate - truth) over Σ|truth|, on events held out of the fit if `held_out`. `note` says what
    is missing, and why. `spans` are the ranges of the target, and of a ratio in a polynomial.
    If an input is not a radar variable, `error` is that of the whole chain that estimates it, and
    `last_step_error` is that with the true input.
    """

    name: str
    target: str
    formula: str
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    method: str = ""
    count: int = 0
    events: int = 0
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    error: float = math.nan
    bias: float = math.nan
    held_out: bool = False
    note: str = ""
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)
    last_step_error: float = field(default=math.nan, compare=False)

    def __getitem__(self, parameter: str) -> float:
        if parameter not in self.parameters:
            known = ", ".join(self.parameters)
            raise PolrainError(f"{self.name} has no parameter {parameter!r}; it has {known}")
        return self.parameters[parameter]

    @property
    def inputs(self) -> list[str]:
        """Its arguments. `zh`, `zv` and `zdr` are in dB; `z`, `z_v` and `xi` may replace them."""
        own = [name for name in names(self.formula) if name not in self.parameters]
        return list(dict.fromkeys(LINEAR.get(name, name) for name in own))

    def __call__(self, **variables: Any) -> Any:
        """The target, NaN where an input is missing or the formula undefined.

        Outside the fitted range a polynomial is held to that range, and a power law goes on.
        """
        used = self._select(variables)
        xarray = sys.modules.get("xarray")
        if xarray is None or not any(isinstance(v, xarray.DataArray) for v in used.values()):
            return self._evaluate(used)[()]
        result = xarray.apply_ufunc(
            lambda *arrays: self._evaluate(dict(zip(used, arrays, strict=True))),
            *used.values(),
            dask="parallelized",
            output_dtypes=[float],
            keep_attrs=False,
        )
        units = {"units": VARIABLES[self.target][0]} if self.target in VARIABLES else {}
        return result.rename(self.target).assign_attrs(units)

    def covers(self, **variables: Any) -> BoolArray:
        """Whether the inputs lie within the ranges that it was fitted on."""
        values = self._arrays(self._select(variables))
        inside = np.ones(np.broadcast_shapes(*map(np.shape, values.values())), dtype=bool)
        for name, (low, high) in self.ranges.items():
            inside &= (values[name] >= low) & (values[name] <= high)
        return inside & is_not_held(self, values)

    def _select(self, variables: dict[str, Any]) -> dict[str, Any]:
        used = {n: v for n, v in variables.items() if LINEAR.get(n, n) in self.inputs}
        if sorted(LINEAR.get(n, n) for n in used) != sorted(self.inputs):
            raise PolrainError(f"{self.name} takes {', '.join(self.inputs)}, each once and by name")
        return used

    def _arrays(self, variables: dict[str, Any]) -> Variables:
        arrays = together(**{name: floats(value, name) for name, value in variables.items()})
        values = Variables()
        for name, array in zip(variables, arrays, strict=True):
            missing = (array == -9999) | (array > FILL_THRESHOLD)
            values[name] = np.where(missing, np.nan, array) if missing.any() else array
        return values

    def _evaluate(self, variables: dict[str, Any]) -> FloatArray:
        with naming(self.name):
            result = held(self, self._arrays(variables))
        return np.where(np.isfinite(result), result, np.nan)
