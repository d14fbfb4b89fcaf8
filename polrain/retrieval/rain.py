"""Rain rate in mm/h from radar variables of any shape."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, floats, from_db, measured, together
from polrain.errors import PolrainError, choose, within
from polrain.fitting import RELATIONS, Coefficients, Fit
from polrain.retrieval.flags import Estimate, Flag, judge, mark

HAIL_CAP = 53.0  # dBZ that the composite lets Z-R see


def as_fields(given: dict[str, Any], needed: list[str], user: str) -> dict[str, FloatArray]:
    """The needed fields as clean arrays of one shape. -inf dBZ, which is dry, is kept."""
    if lacking := [name for name in needed if given.get(name) is None]:
        raise PolrainError(f"{user} needs {' and '.join(lacking)}")
    arrays = {}
    for name in needed:
        values = floats(given[name], name)
        if name == "nw":
            arrays[name] = np.where((values >= 0) & (values < 1e12), values, np.nan)
        else:
            arrays[name] = np.where((values == -np.inf) & (name == "zh"), -np.inf, measured(values))
    return dict(zip(needed, together(**arrays), strict=True))


def apply(fit: Fit, given: dict[str, Any]) -> Estimate:
    """A relation whose result cannot be negative."""
    fields = as_fields(given, fit.inputs, fit.name)
    value = np.asarray(fit(**fields))
    return judge(np.where(value >= 0, value, np.nan), list(fields.values()), fit.covers(**fields))


def rain_rate(coefficients: Coefficients, relation: str, **fields: ArrayLike) -> Estimate:
    """Rain rate by one relation, such as `rain_rate(coefficients, "rate_kdp", kdp=kdp)`.

    `zh` and `zdr` are in dB. `zh_rate` is inverted. A negative K_dp or A_h gives NaN.
    """
    fit = coefficients[relation]
    if relation == "zh_rate":
        (zh,) = as_fields(fields, ["zh"], relation).values()
        rate = from_db(np.minimum(zh, 200) / fit["b"]) / fit["a"] ** (1 / fit["b"])
        return judge(rate, [zh], fit.covers(rain_rate=rate) | (rate == 0))
    if fit.target != "rain_rate":
        choose("rain relation", relation, {n: n for n, r in RELATIONS.items() if r.gives_rain})
    return apply(fit, fields)


def composite_rain_rate(
    zh: ArrayLike,
    kdp: ArrayLike,
    coefficients: Coefficients,
    *,
    min_zh: float = 35,
    min_kdp: float = 0.3,
) -> Estimate:
    """R(K_dp) where both Z_h and K_dp reach their thresholds; else Z-R, flagged FALLBACK.

    Z-R sees at most 53 dBZ: brighter echo without K_dp is flagged HAIL.
    """
    dbz, slope = as_fields({"zh": zh, "kdp": kdp}, ["zh", "kdp"], "the composite").values()
    strong = (dbz >= within("min_zh", min_zh)) & (slope >= within("min_kdp", min_kdp, 0))
    heavy = rain_rate(coefficients, "rate_kdp", kdp=slope)
    light = rain_rate(coefficients, "zh_rate", zh=np.minimum(dbz, HAIL_CAP))
    flag = light.flag | mark(Flag.FALLBACK, ~np.isnan(dbz)) | mark(Flag.HAIL, dbz > HAIL_CAP)
    return Estimate(
        np.where(strong, heavy.value, light.value)[()], np.where(strong, heavy.flag, flag)
    )
