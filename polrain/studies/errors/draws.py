"""Drop models drawn anew for every trial, without a T-matrix for each.

A drawn number lies between two nodes, and the scattering tables of the nodes are interpolated.
"""

import itertools
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from polrain.arrays import FloatArray, runs
from polrain.disdrometer import Spectra
from polrain.errors import PolrainError, naming
from polrain.forward import LinearShape, Model
from polrain.forward.model import changed, occupied_bins, per_drop_rows
from polrain.forward.permittivity import COLDEST, WARMEST
from polrain.studies.schema import Draw

SETTINGS = ("shape", "canting", "temperature", "permittivity")
# For the settings that a number can give: its limits, and the widest step between nodes.
_NUMERIC = {
    "shape": (0.01, 0.1, 0.005),
    "canting": (0.0, 90.0, 2.5),
    "temperature": (COLDEST, WARMEST, 5.0),
}
TAIL = 4.0  # standard deviations at which a normal distribution is cut

# The values of a setting at its nodes, and each trial's place among them.
Drawn = tuple[list[Any], FloatArray]


def check(setting: str, draw: Draw, model: Model) -> None:
    with naming(f"sources.{setting}"):
        if draw.choice is None:
            if setting not in _NUMERIC:
                raise PolrainError("it takes a choice of models")
            low, high, _ = _NUMERIC[setting]
            if not all(low <= value <= high for value in draw.uniform or (draw.normal or [])[:1]):
                raise PolrainError(f"its numbers must lie from {low:g} to {high:g}")
        for value in values_of(setting, draw, np.zeros(0))[0]:
            changed(model, **{setting: value})


def values_of(setting: str, draw: Draw, uniform: FloatArray) -> Drawn:
    """A number is a shape's linear slope, a Gaussian canting's width, or a temperature."""
    if draw.choice is not None:
        return [_setting(setting, value) for value in draw.choice], np.floor(
            uniform * len(draw.choice)
        )
    least, most, widest = _NUMERIC[setting]
    if draw.normal is not None:
        mean, spread = draw.normal
        low, high = max(least, mean - TAIL * spread), min(most, mean + TAIL * spread)
        start, stop = ndtr((np.array([low, high]) - mean) / spread)
        values = mean + spread * ndtri(start + uniform * (stop - start))
    else:
        low, high = draw.uniform or (least, most)
        values = low + uniform * (high - low)
    nodes = np.linspace(low, high, max(5, int(np.ceil((high - low) / widest)) + 1))
    return [_setting(setting, float(node)) for node in nodes], np.interp(
        values, nodes, np.arange(len(nodes))
    )


def sums(spectra: Spectra, model: Model, drawn: dict[str, Drawn]) -> FloatArray:
    """The sums of `per_drop_rows` over each spectrum, under its own drop model or one for all."""
    occupied = occupied_bins(spectra)
    drops = (spectra.concentration * spectra.width)[:, occupied]
    sizes, total = tuple(spectra.diameter[occupied].tolist()), np.zeros((9, len(spectra)))
    places = np.array(
        [np.broadcast_to(place, len(spectra)) for _, place in drawn.values()]
    ).reshape(-1, len(spectra))
    lower = np.floor(places).astype(int)
    code = (1000 ** np.arange(len(drawn))) @ lower
    order = np.argsort(code, kind="stable")
    for rows in runs(order, code[order]):
        cell, beyond, own = lower[:, rows[0]], places[:, rows] - lower[:, rows], drops[rows].T
        for corner in itertools.product(*((0, 1) if part.any() else (0,) for part in beyond)):
            upper = np.array(corner, dtype=bool)
            weight = np.where(upper[:, None], beyond, 1 - beyond).prod(axis=0)
            changes = tuple(
                (name, values[i])
                for (name, (values, _)), i in zip(drawn.items(), cell + upper, strict=True)
            )
            total[:, rows] += weight * (_table(model, changes, sizes) @ own)
    return total


@lru_cache(maxsize=8192)
def _table(
    model: Model, changes: tuple[tuple[str, Any], ...], sizes: tuple[float, ...]
) -> FloatArray:
    return per_drop_rows(changed(model, **dict(changes)), np.array(sizes))


def _setting(setting: str, value: str | float) -> Any:
    if isinstance(value, str) or setting not in ("shape", "canting"):
        return value
    return LinearShape(value) if setting == "shape" else f"gaussian:{value!r}"
