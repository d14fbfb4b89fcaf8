"""What an error study can watch: radar variables, retrievals and coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from polrain import retrieval
from polrain.arrays import FloatArray
from polrain.errors import PolrainError, choose
from polrain.fitting import RELATIONS, Coefficients
from polrain.glossary import VARIABLES
from polrain.retrieval import products, water

Columns = dict[str, FloatArray]
_RADAR = ("zh", "zv", "zdr", "ldr", "kdp", "ah", "av", "adp", "rhohv", "delta")
_MOMENTS = ("rain_rate", "water_content", "dm", "d0", "nw", "z_rayleigh")


@dataclass(frozen=True)
class Watch:
    """`estimate` reads measured columns and coefficients. `truth` is the column that it aims at."""

    truth: str
    estimate: Callable[[Columns, Coefficients], FloatArray] | None = None
    relations: tuple[str, ...] = ()

    @property
    def unit(self) -> str:
        return {"log10_nw": "log10(m-3 mm-1)", "canting": "deg"}.get(self.truth) or VARIABLES[
            self.truth
        ][0]


def _product(name: str, field: str, columns: Columns, coefficients: Coefficients) -> FloatArray:
    fields: dict[str, Any] = {"DBZH_CORR": columns["zh"], "ZDR_CORR": columns["zdr"]}
    fields |= {key.upper(): columns[key] for key in ("kdp", "ah", "adp")}
    found = products.PRODUCTS[name].compute(fields, coefficients)
    value = (found[field] if field else next(iter(found.values()))).value
    return np.log10(np.where(value > 0, value, np.nan)) if field.startswith("NW") else value


def _from_product(name: str, truth: str, field: str = "") -> Watch:
    return Watch(truth, partial(_product, name, field), products.PRODUCTS[name].relations)


def _dm(columns: Columns, coefficients: Coefficients) -> FloatArray:
    return water.inside(coefficients["dm_zdr"], {"zdr": columns["zdr"]})


def _width(method: str, columns: Columns, _: Coefficients) -> FloatArray:
    matrix = retrieval.covariance_from(
        *(columns[name] for name in ("zdr", "ldr", "rhohv", "delta"))
    )
    return retrieval.canting_width(matrix, method).value


WATCHES = (
    {name: Watch(name) for name in (*_RADAR, *_MOMENTS)}
    | {name: _from_product(name, "rain_rate") for name, r in RELATIONS.items() if r.gives_rain}
    | {name: _from_product(name, "rain_rate") for name in ("composite", "adjusted_zr")}
    | {n: _from_product(n, "water_content") for n in products.PRODUCTS if n.startswith("water")}
    | {
        "drop_size.d0": _from_product("drop_size", "d0", "D0"),
        "drop_size.log10_nw": _from_product("drop_size", "log10_nw", "NW"),
        "drop_size.mu": _from_product("drop_size", "mu", "MU"),
        "kalogiros.d0": _from_product("kalogiros", "d0", "D0_KALOGIROS"),
        "kalogiros.log10_nw": _from_product("kalogiros", "log10_nw", "NW_KALOGIROS"),
        "dm_zdr": Watch("dm", _dm, ("dm_zdr",)),
    }
    | {
        f"canting.{m}": Watch("canting", partial(_width, m))
        for m in ("rho4", "ryzhkov", "asymmetric")
    }
)


def sort(names: list[str]) -> tuple[list[str], list[tuple[str, str]]]:
    """The watches of single spectra, and the (relation, parameter) of each coefficient."""
    single, coefficients = [], []
    for name in dict.fromkeys(name.lower() for name in names):
        relation, dot, parameter = name.partition(".")
        if dot and relation in RELATIONS:
            if RELATIONS[relation].ensemble:
                raise PolrainError(
                    f"{relation} is fitted on an ensemble, not on the rain of a study"
                )
            choose(
                f"parameter of {relation}", parameter, dict.fromkeys(RELATIONS[relation].parameters)
            )
            coefficients.append((relation, parameter))
        else:
            choose("watch", name, {**WATCHES, "RELATION.PARAMETER": Watch("")})
            single.append(name)
    return single, coefficients
