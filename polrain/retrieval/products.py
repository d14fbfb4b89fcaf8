"""The products that `process` can add to a corrected sweep."""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from polrain.errors import choose
from polrain.fitting import RELATIONS, Coefficients, kalogiros
from polrain.retrieval import canting, dropsize, rain, water
from polrain.retrieval.flags import Estimate, Flag, FlagArray, mark

Fields = dict[str, Any]
Compute = Callable[[Fields, Coefficients], dict[str, Estimate]]

_SLOPE = "slope_zh_zdr_kdp"
_ZDR = (*dropsize.ZDR_LAWS, _SLOPE)
_HUANG = (
    _SLOPE,
    "d0_zh_zdr_slope",
    "nw_zh_zdr_slope",
    "mu_d0_zdr_slope",
    "d0_zdr_small",
    "d0_zdr_large",
    "d0_zh_nw",
)
_INPUTS = ("DBZH_CORR", "ZDR_CORR", "KDP", "AH", "ADP", "PIDA", "LDR")
# Doubts about the corrected fields, which are doubts about every product too.
_INHERITED = np.uint16(
    Flag.NO_PHASE
    | Flag.PHASE_DISTURBED
    | Flag.SECOND_TRIP
    | Flag.UNCORRECTED
    | Flag.BLOCKED
    | Flag.HAIL
    | Flag.MELTING
)


@dataclass(frozen=True)
class Product:
    """A way to compute fields.

    Attributes
    ----------
    compute : callable
        From corrected fields and coefficients to estimates, by the name of their field.
    relations : tuple of str
        The relations that it reads.
    needs : tuple of str
        The measured fields that it needs beyond reflectivity and phase.
    """

    compute: Compute
    relations: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()


def _variables(fields: Fields) -> Fields:
    return {"zh": fields["DBZH_CORR"], "zdr": fields["ZDR_CORR"], "kdp": fields["KDP"]}


def _resting_on(estimate: Estimate, earlier: FlagArray) -> Estimate:
    """An estimate with the flags of the step before it, which also say why it is missing."""
    explained = (earlier & np.uint16(Flag.MISSING | Flag.NOT_APPLICABLE)) > 0
    return Estimate(estimate.value, estimate.flag & ~mark(Flag.MISSING, explained) | earlier)


def _rate(relation: str) -> Product:
    columns = RELATIONS[relation].columns
    name = "RATE_ZH" if relation == "zh_rate" else relation.upper()

    def plain(fields: Fields, table: Coefficients) -> dict[str, Estimate]:
        return {name: rain.rain_rate(table, relation, **_variables(fields), ah=fields["AH"])}

    def with_nw(fields: Fields, table: Coefficients) -> dict[str, Estimate]:
        given, method = _variables(fields), "kalogiros" if kalogiros.is_held_by(table) else "zdr"
        size = dropsize.drop_size(**given, coefficients=table, method=method)
        return {name: _resting_on(rain.rain_rate(table, relation, **given, nw=size.nw), size.flag)}

    def with_slope(fields: Fields, table: Coefficients) -> dict[str, Estimate]:
        slope = dropsize.shape_slope(**_variables(fields), coefficients=table)
        rate = rain.rain_rate(table, relation, kdp=fields["KDP"], shape_slope=slope.value)
        return {name: _resting_on(rate, slope.flag)}

    if "nw" in columns:
        return Product(with_nw, (relation, *dropsize.ZDR_LAWS), ("ZDR",))
    if "shape_slope" in columns:
        return Product(with_slope, (relation, _SLOPE), ("ZDR",))
    return Product(plain, (relation,), ("ZDR",) if "zdr" in columns else ())


def _composite(fields: Fields, table: Coefficients) -> dict[str, Estimate]:
    return {"RATE_COMPOSITE": rain.composite_rain_rate(fields["DBZH_CORR"], fields["KDP"], table)}


def _sizes(method: str | None, relations: tuple[str, ...], *parameters: str) -> Product:
    suffix = f"_{method}" if method else ""

    def compute(fields: Fields, table: Coefficients) -> dict[str, Estimate]:
        size = dropsize.drop_size(**_variables(fields), coefficients=table, method=method)
        found = {f"{name}{suffix}".upper(): getattr(size, name) for name in parameters}
        lacking = {name: np.isnan(v) & np.isfinite(size.d0) for name, v in found.items()}
        flag = size.flag & ~mark(Flag.NOT_APPLICABLE, np.isfinite(size.d0))
        return {
            name: Estimate(values, flag | mark(Flag.NOT_APPLICABLE, lacking[name]))
            for name, values in found.items()
        }

    return Product(compute, relations, ("ZDR",))


def _adjusted(fields: Fields, table: Coefficients) -> dict[str, Estimate]:
    size = dropsize.drop_size(**_variables(fields), coefficients=table)
    rate = dropsize.adjusted_rain_rate(fields["DBZH_CORR"], size.nw, size.mu)
    return {"RATE_ADJUSTED": _resting_on(rate, size.flag)}


def _water(method: str, *relations: str) -> Product:
    name = "LWC" if method == "kdp_zdr" else f"LWC_{method.upper()}"

    def compute(fields: Fields, table: Coefficients) -> dict[str, Estimate]:
        given = _variables(fields) | {"ah": fields["AH"], "adp": fields["ADP"]}
        return {name: water.water_content(table, method, **given)}

    return Product(compute, relations, () if method in ("zh", "ah") else ("ZDR",))


def _canting(fields: Fields, table: Coefficients) -> dict[str, Estimate]:
    """The cross-polar echo returns through vertical polarisation, which loses less."""
    matrix = canting.covariance_from(fields["ZDR_CORR"], fields["LDR"] - fields["PIDA"] / 2)
    return {"CANTING_WIDTH": canting.canting_width(matrix, "ryzhkov")}


PRODUCTS = {name: _rate(name) for name, relation in RELATIONS.items() if relation.gives_rain} | {
    "composite": Product(_composite, ("rate_kdp", "zh_rate")),
    "drop_size": _sizes(None, _ZDR, "nw", "d0", "mu", "shape_slope"),
    "huang": _sizes("huang", _HUANG, "nw", "d0", "mu"),
    "kalogiros": _sizes("kalogiros", kalogiros.ESTIMATORS, "nw", "d0"),
    "adjusted_zr": Product(_adjusted, dropsize.ZDR_LAWS, ("ZDR",)),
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
    inputs = {n: np.where(excluded > 0, np.nan, fields[n]) for n in _INPUTS if n in fields}
    inherited = fields.get("FLAG", np.uint16(0)) & _INHERITED
    out: Fields = {}
    for name, (value, flag) in product.compute(inputs, coefficients).items():
        out[name], out[f"{name}_FLAG"] = value, np.where(excluded > 0, excluded, flag | inherited)
    return out
