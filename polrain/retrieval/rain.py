"""Rain rate in mm/h from radar variables of any shape."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, floats, from_db, is_fill, labelled, measured, together
from polrain.errors import PolrainError, choose, within
from polrain.fitting import RELATIONS, Coefficients, Fit
from polrain.fitting.ranges import is_within, possible
from polrain.retrieval.flags import Estimate, Flag, judge, mark

HAIL_CAP = 53.0  # dBZ that Z-R may see where it stands in for K_dp
BRIGHTEST = 200.0  # dBZ; it keeps powers of Z finite
# The heaviest rain of Huang's ensemble 3-11, in mm/h, and about the water that it holds, in g/m³.
HEAVIEST = {"rain_rate": 300.0, "water_content": 15.0}


def as_fields(given: dict[str, Any], needed: list[str], user: str) -> dict[str, FloatArray]:
    """The needed fields as clean arrays of one shape. -inf dBZ, which is dry, is kept."""
    if lacking := [name for name in needed if given.get(name) is None]:
        raise PolrainError(f"{user} needs {' and '.join(lacking)}")
    arrays = {}
    for name in needed:
        values = floats(given[name], name)
        if name == "nw":
            arrays[name] = np.where((values >= 0) & ~is_fill(values), values, np.nan)
        elif name == "zh":
            arrays[name] = np.where(values == -np.inf, -np.inf, measured(values))
        else:
            arrays[name] = measured(values)
    return dict(zip(needed, together(**arrays), strict=True))


def plausible(estimate: Estimate, quantity: str = "rain_rate") -> Estimate:
    """Flag rain over 300 mm/h as EXTRAPOLATED, and give none over 1,000. Water likewise."""
    value, flag = np.asarray(estimate.value), estimate.flag
    kept = possible(quantity, value)
    dropped = np.isnan(kept) & ~np.isnan(value)
    flag = flag | mark(Flag.EXTRAPOLATED, kept > HEAVIEST.get(quantity, np.inf))
    flag = flag & ~mark(Flag.EXTRAPOLATED, dropped) | mark(Flag.NOT_APPLICABLE, dropped)
    return Estimate(kept[()], flag)


def apply(fit: Fit, given: dict[str, Any]) -> Estimate:
    """A relation whose result cannot be negative, flagged beyond its fitted inputs and results."""
    fields = as_fields(given, fit.inputs, fit.name)
    value = np.asarray(fit(**fields))
    if "zh" in fields:  # a polynomial that is held to its range would give rain without echo
        value = np.where((fields["zh"] == -np.inf) & np.isfinite(value), 0, value)
    covered = fit.covers(**fields) & is_within(value, fit.spans.get(fit.target))
    estimate = judge(np.where(value >= 0, value, np.nan), list(fields.values()), covered)
    return plausible(estimate, fit.target)


@labelled("fields")
def rain_rate(coefficients: Coefficients, relation: str, **fields: ArrayLike) -> Estimate:
    """Estimate rain rate by one relation, as in `rain_rate(table, "rate_kdp", kdp=kdp)`.

    Outside the fitted range a polynomial is held to that range and a power law goes on. Both are
    flagged EXTRAPOLATED, and so is a result beyond the fitted rates or over 300 mm/h. A result
    over 1,000 mm/h, and a negative K_dp or A_h, give NaN. The laws are those of Gálvez (2015)
    Table 3.3, Huang (2003) chapter 2 and Kalogiros et al. equation 4.

    Parameters
    ----------
    coefficients : Coefficients
        The table that holds the relation.
    relation : str
        The name of a rain relation. `zh_rate` is solved for the rain rate.
    **fields : array
        Its inputs, of any one shape: `zh` (dBZ), `zdr` (dB), `kdp` (°/km), `ah` (dB/km),
        `nw` (m⁻³ mm⁻¹) or `shape_slope` (mm⁻¹).

    Returns
    -------
    Estimate
        `value` (mm/h) and `flag`.
    """
    fit = coefficients[relation]
    if relation == "zh_rate":
        (zh,) = as_fields(fields, ["zh"], relation).values()
        rate = from_db(np.minimum(zh, BRIGHTEST) / fit["b"]) / fit["a"] ** (1 / fit["b"])
        return plausible(judge(rate, [zh], fit.covers(rain_rate=rate) | (rate == 0)))
    if fit.target != "rain_rate":
        choose("rain relation", relation, {n: n for n, r in RELATIONS.items() if r.gives_rain})
    return apply(fit, fields)


@labelled("zh", "kdp")
def composite_rain_rate(
    zh: ArrayLike,
    kdp: ArrayLike,
    coefficients: Coefficients,
    *,
    min_zh: float = 35,
    min_kdp: float = 0.3,
) -> Estimate:
    """Estimate rain rate by R(K_dp) in heavy rain and by Z-R elsewhere (Gálvez 2015, 5.4).

    Z-R is flagged FALLBACK. It sees at most 53 dBZ: brighter echo without K_dp is flagged HAIL.

    Parameters
    ----------
    zh : array
        Reflectivity corrected for attenuation, dBZ.
    kdp : array
        Specific differential phase, °/km.
    coefficients : Coefficients
        A table with `rate_kdp` and `zh_rate`.
    min_zh : float
        Least reflectivity at which K_dp is used, dBZ.
    min_kdp : float
        Least K_dp that is used, °/km. Both defaults are from Huang (2003) 3.1.2.

    Returns
    -------
    Estimate
        `value` (mm/h) and `flag`.
    """
    zh, kdp = as_fields({"zh": zh, "kdp": kdp}, ["zh", "kdp"], "the composite").values()
    heavy = rain_rate(coefficients, "rate_kdp", kdp=kdp)
    light = rain_rate(coefficients, "zh_rate", zh=np.minimum(zh, HAIL_CAP))
    strong = (zh >= within("min_zh", min_zh)) & (kdp >= within("min_kdp", min_kdp, 0))
    strong &= np.isfinite(heavy.value)
    flag = light.flag | mark(Flag.FALLBACK, ~np.isnan(zh)) | mark(Flag.HAIL, zh > HAIL_CAP)
    return Estimate(
        np.where(strong, heavy.value, light.value)[()], np.where(strong, heavy.flag, flag)
    )
