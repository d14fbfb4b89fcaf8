"""Rainwater content in g/m³ (Jameson and Caylor 1994), from arrays of any shape."""

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, ratio, to_db
from polrain.errors import choose, within
from polrain.fitting import Coefficients, Fit
from polrain.retrieval.flags import Estimate, Flag, judge
from polrain.retrieval.rain import apply, as_fields

# Method: the fields that it needs.
METHODS = {
    "kdp_zdr": ["kdp", "zdr"],
    "kdp_adp": ["kdp", "adp"],
    "kdp_dm": ["kdp", "dm"],
    "kdp_axis": ["kdp", "zdr"],
    "zh_zdr": ["zh", "zdr"],
    "zh": ["zh"],
    "ah": ["ah"],
}
_SIZE = {"kdp_zdr": "dm_zdr", "kdp_adp": "dm_adp_kdp"}
SMALLEST_DM = 0.7  # mm; smaller drops are too round for K_dp to measure their water


def water_content(
    coefficients: Coefficients, method: str = "kdp_zdr", **fields: ArrayLike
) -> Estimate:
    """K_dp over a function of D_m, with D_m from Z_dr (`kdp_zdr`), A_dp/K_dp (`kdp_adp`) or given.

    The rivals are `kdp_axis`, from K_dp/(1 - mean axis ratio), `zh_zdr`, `zh` and `ah`.
    Polynomials are not extrapolated: outside their range the result is NaN.
    """
    name = choose("method", method, {key: key for key in METHODS})
    given = as_fields(fields, METHODS[name], f"the method {name}")
    if name in ("zh", "ah"):
        return apply(coefficients[f"water_{name}"], given)
    if name == "kdp_axis":
        flattening = apply(coefficients["axis_ratio_zdr"], given).value
        water = apply(coefficients["water_kdp_axis"], given | {"axis_ratio": 1 - flattening})
        return judge(water.value, list(given.values()), (water.flag & Flag.EXTRAPOLATED) == 0)
    if name == "zh_zdr":
        return judge(inside(coefficients["water_zh_zdr"], given), list(given.values()))
    dm = inside(coefficients[_SIZE[name]], given) if name in _SIZE else given["dm"]
    per_water = inside(coefficients["kdp_per_water_dm"], {"dm": dm})
    sound = (given["kdp"] >= 0) & (dm >= SMALLEST_DM)
    return judge(np.where(sound, ratio(given["kdp"], per_water), np.nan), list(given.values()))


def water_content_error(
    coefficients: Coefficients,
    method: str = "kdp_zdr",
    *,
    kdp_error: float = 0.1,
    ratio_error: float = 0.023,
    **fields: ArrayLike,
) -> FloatArray:
    """The fractional error of `kdp_zdr` or `kdp_adp`, added up linearly as in their equation 14.

    `kdp_error` and `ratio_error` are the fractional errors of K_dp and of linear Z_dr or
    A_dp/K_dp. The scatter of each fit is its normalised error, or 0 if that is not known.
    """
    size = coefficients[choose("method", method, _SIZE)]
    per_water = coefficients["kdp_per_water_dm"]
    given = as_fields(fields, METHODS[method.lower()], f"the method {method}")
    step = 1 + 1e-6
    moved = (
        {"zdr": given["zdr"] + to_db(np.array(step))}
        if "zdr" in given
        else {"adp": given["adp"] * step}
    )
    dm = size(**given)
    size_slope = (ratio(size(**given | moved), dm) - 1) / (step - 1)
    water_slope = (ratio(per_water(dm=dm * step), per_water(dm=dm)) - 1) / (step - 1)
    size_error = np.abs(size_slope) * within("ratio_error", ratio_error, 0) + np.nan_to_num(
        size.error
    )
    error = within("kdp_error", kdp_error, 0) + np.abs(water_slope) * size_error
    return (
        error
        + np.nan_to_num(per_water.error)
        + 0 * water_content(coefficients, method, **given).value
    )


def inside(fit: Fit, given: dict[str, FloatArray]) -> FloatArray:
    """A polynomial's value, NaN outside its range."""
    estimate = apply(fit, given)
    return np.where(estimate.flag & Flag.EXTRAPOLATED, np.nan, estimate.value)
