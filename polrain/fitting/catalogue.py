"""The relations that `fit` knows by name. y_x gives y from x."""

from polrain.fitting.expressions import bracketed
from polrain.fitting.relation import Relation

SLOPE_ESTIMATOR = "slope_zh_zdr_kdp"
# Columns that come from an earlier fit, and the relation behind each.
DERIVED = {"fitted_alpha": "ah_kdp", "fitted_beta": "adp_kdp", "shape_slope": SLOPE_ESTIMATOR}

STRONG = "zh > 35 and zdr > 0.2 and kdp > 0.3"  # Huang 3.1.2
MEASURABLE = "kdp > 0.1"
POLARISED = "zdr > 0.2 and kdp > 0.1 and d0 <= 2.5"  # Huang 2-22c
LEAST_SQUARES = ("linear",)
# Each of these grows with the number of drops, and so with each of the others.
_AMOUNTS = ("rain_rate", "water_content", "z", "z_v", "kdp", "ah", "av", "adp")


def polynomial(variable: str, order: int, lowest: int = 0) -> dict[str, str]:
    powers = ["1", variable, *(f"{bracketed(variable)}**{n}" for n in range(2, order + 1))]
    return {f"c{n}": powers[n] for n in range(lowest, order + 1)}


def _slope(name: str, target: str, terms: dict[str, str]) -> Relation:
    return Relation(name, target, terms, "sum", methods=LEAST_SQUARES)


def _along_path(name: str, target: str, parameter: str) -> Relation:
    """α and β are used on sums along a path, so by default they keep the sum of their target."""
    methods = ("total", "linear")
    return Relation(name, target, {parameter: "kdp"}, "sum", methods=methods, default="total")


def _size(name: str, target: str, **start: float) -> Relation:
    """The form of Huang 3-10 to 3-13 and Kalogiros 1 and 2."""
    expression = "a * z**b * xi**(c * shape_slope**d)"
    return _on_ensemble(name, target, expression, start)


def _from_zh_zdr(name: str, target: str, form: str) -> Relation:
    """A quartic in Z_dr and a straight line in dBZ."""
    return Relation(name, target, polynomial("zdr", 4) | {"b": "zh"}, form, methods=LEAST_SQUARES)


def _on_ensemble(name: str, target: str, expression: str, start: dict[str, float]) -> Relation:
    return Relation(
        name,
        target,
        form="formula",
        expression=expression,
        start=start,
        where=STRONG,
        methods=() if target == "rain_rate" else LEAST_SQUARES,
        ensemble=True,
    )


_ATTENUATION = [
    _along_path("ah_kdp", "ah", "alpha"),
    _along_path("adp_kdp", "adp", "beta"),
    _along_path("av_kdp", "av", "alpha"),
    _slope("ah_kdp_intercept", "ah", {"alpha": "kdp", "intercept": "1"}),
    _slope("adp_kdp_intercept", "adp", {"beta": "kdp", "intercept": "1"}),
    Relation("alpha_spread", "ah / kdp", form="spread", where=MEASURABLE),
    Relation("beta_spread", "adp / kdp", form="spread", where=MEASURABLE),
    Relation("alpha_dm", "ah / kdp", polynomial("log(dm)", 4), "sum", where=MEASURABLE),
    Relation("beta_dm", "adp / kdp", polynomial("dm", 3), "sum", where=MEASURABLE),
    Relation("ah_zh", "ah", {"b": "z"}),
    Relation("av_zv", "av", {"b": "z_v"}),
    Relation("adp_ah", "adp", {"b": "ah"}),
    Relation("zdr_zh", "zdr", {"b": "z"}),
    Relation("zdr_zh_cubic", "zdr", polynomial("zh / 10", 3), "log10", methods=("total",)),
    Relation("kdp_zh", "kdp", {"b": "z"}),
    Relation("delta_zdr", "delta", polynomial("zdr", 4, 1), "sum", methods=LEAST_SQUARES),
]

_RAIN = [
    Relation("rate_kdp", "rain_rate", {"b": "kdp"}),
    Relation("rate_ah", "rain_rate", {"b": "ah"}),
    Relation("zh_rate", "z", {"b": "rain_rate"}, inverse=True, default="balanced"),
    Relation("rate_ah_zdr", "rain_rate", {"b": "ah", "c": "xi"}),
    Relation("rate_zh_zdr", "rain_rate", {"b": "z", "c": "xi"}),
    Relation("rate_kdp_zdr", "rain_rate", {"b": "kdp", "c": "xi"}),
    Relation(
        "rate_kdp_piecewise",  # Huang Table 2.1
        "rain_rate",
        {"c1": "kdp <= 0.5", "c2": "0.5 < kdp <= 1", "c3": "1 < kdp <= 2", "c4": "kdp > 2"},
        "sum",
        factor="kdp",
        where=MEASURABLE,
        methods=("total", "linear", "log"),
    ),
    Relation("rate_zh_nw", "rain_rate", {"b": "z / nw"}, factor="nw"),
    Relation(
        "rate_zh_nw_quartic", "rain_rate", polynomial("log10(z / nw)", 4), "log10", factor="nw"
    ),
    Relation(
        "rate_zh_nw_kdp",  # Kalogiros 4, with log10 c and d as quadratics in log10(K_dp/N_w)
        "rain_rate",
        polynomial("log10(kdp / nw)", 2)
        | {
            "p0": "log10(z / nw)",
            "p1": "log10(z / nw) * log10(kdp / nw)",
            "p2": "log10(z / nw) * (log10(kdp / nw))**2",
        },
        "log10",
        factor="nw",
        where="kdp > 0.0001",
    ),
]

_SHAPE = [
    Relation(
        SLOPE_ESTIMATOR,
        "shape_slope",
        {"b": "z", "c": "xi", "d": "kdp"},
        where=POLARISED,
        ensemble=True,
    ),
    Relation(
        "slope_ratio_zdr",
        "shape_slope",
        {"b": "kdp / z", "c": "xi - 1"},
        where=POLARISED,
        ensemble=True,
    ),
    Relation("shape_slope", "shape_slope", form="spread", where=MEASURABLE),
    Relation(
        "slope_zdr",
        "shape_slope",
        polynomial("xi", 2),
        "sum",
        where=MEASURABLE,
        methods=LEAST_SQUARES,
    ),
    _on_ensemble(
        "rate_kdp_slope",
        "rain_rate",
        "a * shape_slope**b * kdp**(c * shape_slope**d)",
        {"a": 0.44, "b": -1.2, "c": 0.9, "d": 0.0},
    ),
    Relation(
        "rate_kdp_slope_linear",
        "rain_rate",
        {"b": "shape_slope"},
        factor="kdp",
        where=STRONG,
        ensemble=True,
    ),
]

_DROP_SIZE = [
    _from_zh_zdr("d0_zh_zdr", "d0", "log10"),
    _from_zh_zdr("nw_zh_zdr", "log10(nw)", "sum"),
    _from_zh_zdr("width_zh_zdr", "10**(z_rayleigh / 10) / (nw * dm**7)", "log10"),  # it gives μ
    _size("d0_zh_zdr_slope", "d0", a=0.56, b=0.064, c=0.024, d=-1.2),
    _size("nw_zh_zdr_slope", "log10(nw)", a=3.29, b=0.058, c=-0.023, d=-1.2),
    _on_ensemble(
        "mu_d0_zdr_slope",
        "mu",
        "a * shape_slope**b * d0**(c * shape_slope**d) / (xi - 1)"
        " - e * shape_slope**f * xi**(g * shape_slope**h)",
        # Near the fit at S band. From the printed values it often fails at C band.
        {"a": 150, "b": 1.6, "c": 2, "d": 0.05, "e": 9, "f": 0, "g": 0.005, "h": -1.3},
    ),
    Relation("d0_zdr_small", "d0", {"b": "zdr"}, where="0.2 <= zdr < 0.7"),
    Relation("d0_zdr_large", "d0", {"b": "zdr"}, where="zdr >= 0.7"),
    Relation("d0_zh_nw", "d0", {"b": "z / nw"}),
]

_WATER = [
    Relation(
        "kdp_per_water_dm", "kdp / water_content", polynomial("dm", 4), "sum", methods=LEAST_SQUARES
    ),
    Relation("dm_zdr", "dm", polynomial("zdr", 3), "sum"),
    Relation("dm_adp_kdp", "dm", polynomial("adp / kdp", 3), "sum", where=MEASURABLE),
    Relation("axis_ratio_zdr", "1 - axis_ratio", {"b": "zdr"}),
    Relation("water_kdp_axis", "water_content", {"b": "kdp / (1 - axis_ratio)"}),
    Relation("water_zh", "water_content", {"b": "z"}),
    Relation("water_ah", "water_content", {"b": "ah"}),
    Relation("water_zh_zdr", "water_content", polynomial("zdr", 3), "log10", factor="z"),
]

# What the self-consistent chain reads from Z_dr. Attenuation is relative to α and β, so that a
# user's own α and β set its scale.
_CHAIN = [
    Relation(
        name,
        target,
        polynomial("zdr", 4),
        "log10",
        factor=factor,
        where="kdp > 0",
        methods=("total",),
    )
    for name, target, factor in (
        ("kdp_zh_zdr", "kdp", "z"),
        ("rate_zh_zdr_quartic", "rain_rate", "z"),
        ("ah_kdp_zdr", "ah", "fitted_alpha * kdp"),
        ("adp_kdp_zdr", "adp", "fitted_beta * kdp"),
    )
]

RELATIONS = {
    relation.name: relation
    for relation in (*_ATTENUATION, *_RAIN, *_SHAPE, *_DROP_SIZE, *_WATER, *_CHAIN)
}


def must_be_positive(relation: Relation) -> list[str]:
    """The parameters of a built-in relation that are above 0 in any rain."""
    if relation.form == "formula":
        return []
    if relation.name == "rate_kdp_piecewise":
        return list(relation.parameters)
    positive: list[str] = [name for name in ("alpha", "beta", "a") if name in relation.parameters]
    if relation.form == "power" and relation.target in _AMOUNTS:
        positive += [name for name, term in relation.terms.items() if term in _AMOUNTS]
    return positive
