"""The products that `process` can add to a corrected sweep."""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from polrain.errors import choose
from polrain.fitting import RELATIONS, Coefficients
from polrain.retrieval import canting, dropsize, rain, water
from polrain.retrieval.flags import Estimate, FlagArray

Fields = dict[str, Any]
Compute = Callable[[Fields, Coefficients], dict[str, Estimate]]

_HUANG = (
    "slope_zh_zdr_kdp",
    "d0_zh_zdr_slope",
    "nw_zh_zdr_slope",
    "mu_d0_zdr_slope",
    "d0_zdr_small",
    "d0_zdr_large",
    "d0_zh_nw",
)
_KALOGIROS = ("slope_ratio_zdr", "d0_zh_zdr_slope", "nw_zh_zdr_slope")


@dataclass(frozen=True)
class Product:
    """`needs` are measured fields beyond reflectivity and phase."""

    compute: Compute
    relations: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()


def _variables(f: Fields) -> Fields:
    return {"zh": f["DBZH_CORR"], "zdr": f["ZDR_CORR"], "kdp": f["KDP"]}


def _rate(relation: str) -> Product:
    columns = RELATIONS[relation].columns
    helpers = _KALOGIROS if "nw" in columns else _HUANG[:1] if "shape_slope" in columns else ()

    def compute(f: Fields, c: Coefficients) -> dict[str, Estimate]:
        given = _variables(f)
        if "nw" in columns:
            given["nw"] = dropsize.drop_size(**given, coefficients=c, method="kalogiros").nw
        elif helpers:
            given["shape_slope"] = dropsize.shape_slope(**given, coefficients=c).value
        name = "RATE_ZH" if relation == "zh_rate" else relation.upper()
        return {name: rain.rain_rate(c, relation, **given, ah=f["AH"])}

    return Product(compute, (relation, *helpers), ("ZDR",) if helpers or "zdr" in columns else ())


def _composite(f: Fields, c: Coefficients) -> dict[str, Estimate]:
    return {"RATE_COMPOSITE": rain.composite_rain_rate(f["DBZH_CORR"], f["KDP"], c)}


def _huang(f: Fields, c: Coefficients) -> dict[str, Estimate]:
    size = dropsize.drop_size(**_variables(f), coefficients=c)
    names = ("nw", "d0", "mu", "shape_slope")
    return {name.upper(): Estimate(getattr(size, name), size.flag) for name in names}


def _kalogiros(f: Fields, c: Coefficients) -> dict[str, Estimate]:
    size = dropsize.drop_size(**_variables(f), coefficients=c, method="kalogiros")
    return {
        "NW_KALOGIROS": Estimate(size.nw, size.flag),
        "D0_KALOGIROS": Estimate(size.d0, size.flag),
    }


def _adjusted(f: Fields, c: Coefficients) -> dict[str, Estimate]:
    size = dropsize.drop_size(**_variables(f), coefficients=c)
    return {"RATE_ADJUSTED": dropsize.adjusted_rain_rate(f["DBZH_CORR"], size.nw, size.mu)}


def _water(method: str, *relations: str) -> Product:
    def compute(f: Fields, c: Coefficients) -> dict[str, Estimate]:
        given = _variables(f) | {"ah": f["AH"], "adp": f["ADP"]}
        name = "LWC" if method == "kdp_zdr" else f"LWC_{method.upper()}"
        return {name: water.water_content(c, method, **given)}

    return Product(compute, relations, () if method in ("zh", "ah") else ("ZDR",))


def _canting(f: Fields, c: Coefficients) -> dict[str, Estimate]:
    """The cross-polar echo returns through vertical polarisation, which loses less."""
    matrix = canting.covariance_from(f["ZDR_CORR"], f["LDR"] - f["PIDA"] / 2)
    return {"CANTING_WIDTH": canting.canting_width(matrix, "ryzhkov")}


PRODUCTS = {name: _rate(name) for name, relation in RELATIONS.items() if relation.gives_rain} | {
    "composite": Product(_composite, ("rate_kdp", "zh_rate")),
    "drop_size": Product(_huang, _HUANG, ("ZDR",)),
    "kalogiros": Product(_kalogiros, _KALOGIROS, ("ZDR",)),
    "adjusted_zr": Product(_adjusted, _HUANG, ("ZDR",)),
    "water": _water("kdp_zdr", "dm_zdr", "kdp_per_water_dm"),
    "water_kdp_adp": _water("kdp_adp", "dm_adp_kdp", "kdp_per_water_dm"),
    "water_kdp_axis": _water("kdp_axis", "axis_ratio_zdr", "water_kdp_axis"),
    "water_zh_zdr": _water("zh_zdr", "water_zh_zdr"),
    "water_zh": _water("zh", "water_zh"),
    "water_ah": _water("ah", "water_ah"),
    "canting": Product(_canting, (), ("ZDR", "LDR")),
}


def resolve(names: Iterable[str], measured: Container[str]) -> tuple[list[Product], list[str]]:
    """The products that these fields allow, and why the others are left out."""
    known = {"all": list(PRODUCTS)} | {name: [name] for name in PRODUCTS}
    wanted = dict.fromkeys(key for name in names for key in choose("product", name, known))
    lacking = {name: [f for f in PRODUCTS[name].needs if f not in measured] for name in wanted}
    reasons = [f"{name} needs {' and '.join(fields)}" for name, fields in lacking.items() if fields]
    return [PRODUCTS[name] for name in wanted if not lacking[name]], reasons


def compute(
    product: Product, fields: Fields, coefficients: Coefficients, excluded: FlagArray
) -> Fields:
    """The product's fields and their flags, with NaN at the gates that are not rain."""
    inputs: Fields = {
        name: np.where(excluded > 0, np.nan, fields[name])
        for name in ("DBZH_CORR", "ZDR_CORR", "KDP", "AH", "ADP", "PIDA", "LDR")
        if name in fields
    }
    out: Fields = {}
    for name, (value, flag) in product.compute(inputs, coefficients).items():
        out[name], out[f"{name}_FLAG"] = value, np.where(excluded > 0, excluded, flag)
    return out
