"""Fit: one relation with its parameters, their uncertainty and where it holds."""

import math
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polrain.arrays import BoolArray, FloatArray, floats, is_fill, together
from polrain.errors import PolrainError, naming
from polrain.fitting import wording
from polrain.fitting.expressions import LINEAR, Variables, names
from polrain.fitting.ranges import held, is_not_held
from polrain.glossary import VARIABLES


@dataclass(frozen=True, repr=False)
class Fit:
    """One relation with its values. Call it with its inputs by name, as in `fit(kdp=2.0)`.

    Parameters
    ----------
    name : str
        The name of the relation.
    target, formula : str
        The two sides of its equation.
    parameters : dict of str to float
        The values. `fit["a"]` gives one.
    intervals : dict of str to (float, float)
        The 95% limits of each parameter, if there were enough rain events.
    method : str
        How it was fitted.
    count, events : int
        The numbers of spectra and of rain events that it was fitted on.
    ranges : dict of str to (float, float)
        The span of each input in those spectra. The form `log10` leaves out the highest four.
    error, bias : float
        Σ|estimate - truth| and Σ(estimate - truth), as fractions of Σ|truth|. If an input is not a
        radar variable, they are those of the whole chain that estimates it.
    held_out : bool
        Whether the error and the bias were found on events held out of the fit.
    note : str
        What is missing, and why.
    spans : dict of str to (float, float)
        The span of the target, and of any ratio in a polynomial.
    last_step_error : float
        For a chain, the error with the true inputs.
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

    def __repr__(self) -> str:
        parts = [wording.equation(self)]
        if self.count:
            parts.append(f"{self.method} fit to {self.count:,} spectra")
        if not math.isnan(self.error):
            parts.append(f"error {self.error:.1%}")
        return f"<Fit {self.name}: {', '.join(parts)}>"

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
        """Apply the relation.

        Outside the fitted range a polynomial is held to that range, and a power law goes on.

        Parameters
        ----------
        **variables : float, array or DataArray
            Its `inputs`, in the units of `Model.simulate`: `zh` in dBZ, `zdr` in dB, `kdp` in °/km.

        Returns
        -------
        float, array or DataArray
            The target. It is NaN where an input is missing or the formula is undefined.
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
        """Find where the inputs lie within the ranges that it was fitted on.

        Parameters
        ----------
        **variables : float or array
            Its `inputs`, as for a call.

        Returns
        -------
        array of bool
            True inside all the ranges.
        """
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
            missing = is_fill(array) & ~np.isneginf(array)  # -inf dBZ is no rain, not a fill value
            values[name] = np.where(missing, np.nan, array) if missing.any() else array
        return values

    def _evaluate(self, variables: dict[str, Any]) -> FloatArray:
        with naming(self.name):
            result = held(self, self._arrays(variables))
        return np.where(np.isfinite(result), result, np.nan)
