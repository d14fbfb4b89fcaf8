"""Rainwater content in g/m³ (Jameson and Caylor 1994), from arrays of any shape."""

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, labelled, ratio, to_db
from polrain.errors import choose, within
from polrain.fitting import Coefficients, Fit
from polrain.retrieval.flags import Estimate, Flag, judge
from polrain.retrieval.rain import apply, as_fields, plausible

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
STEP = 1e-6  # relative, for slopes by differences


@labelled("fields")
def water_content(
    coefficients: Coefficients, method: str = "kdp_zdr", **fields: ArrayLike
) -> Estimate:
    """Estimate rainwater content as K_dp over a function of D_m (Jameson and Caylor 1994).

    Outside its fitted range a polynomial gives NaN, and a power law is flagged EXTRAPOLATED.
    Over 15 g/m³ is flagged too, and over 50 is NaN.

    Parameters
    ----------
    coefficients : Coefficients
        The table of relations.
    method : str
        Where D_m comes from: Z_dr (`kdp_zdr`), A_dp/K_dp (`kdp_adp`), or the caller (`kdp_dm`).
        The paper's rivals are `kdp_axis`, from K_dp/(1 - mean axis ratio), `zh_zdr`, `zh` and `ah`.
    **fields : array
        The inputs that the method names: `zh` (dBZ), `zdr` (dB), `kdp` (°/km), `ah` and `adp`
        (dB/km), or `dm` (mm). `kdp_axis` takes `kdp` and `zdr`.

    Returns
    -------
    Estimate
        `value` (g/m³) and `flag`.
    """
    name = choose("method", method, {key: key for key in METHODS})
    given = as_fields(fields, METHODS[name], f"the method {name}")
    if name in ("zh", "ah"):
        return apply(coefficients[f"water_{name}"], given)
    covered = np.ones((), dtype=bool)
    if name == "kdp_axis":
        flattening = apply(coefficients["axis_ratio_zdr"], given)
        water, flag = apply(
            coefficients["water_kdp_axis"], given | {"axis_ratio": 1 - flattening.value}
        )
        covered = ((flag | flattening.flag) & Flag.EXTRAPOLATED) == 0
    elif name == "zh_zdr":
        water = inside(coefficients["water_zh_zdr"], given)
    else:
        dm = inside(coefficients[_SIZE[name]], given) if name in _SIZE else given["dm"]
        per_water = inside(coefficients["kdp_per_water_dm"], {"dm": dm})
        water = np.where(dm >= SMALLEST_DM, ratio(given["kdp"], per_water), np.nan)
    return plausible(judge(water, list(given.values()), covered), "water_content")


@labelled("fields")
def water_content_error(
    coefficients: Coefficients,
    method: str = "kdp_zdr",
    *,
    kdp_error: float = 0.1,
    ratio_error: float = 0.023,
    **fields: ArrayLike,
) -> FloatArray:
    """Add up the errors of a water content linearly (Jameson and Caylor 1994, equation 14).

    The scatter of each fit is its normalised error, or 0 if that is not known.

    Parameters
    ----------
    coefficients : Coefficients
        The table of relations.
    method : str
        `kdp_zdr` or `kdp_adp`.
    kdp_error : float
        Fractional error of K_dp. The default is the paper's at S band.
    ratio_error : float
        Fractional error of linear Z_dr, or of A_dp/K_dp. The default is 0.1 dB.
    **fields : array
        `kdp` (°/km), with `zdr` (dB) or `adp` (dB/km).

    Returns
    -------
    array
        The error as a fraction of the water content; NaN where there is none.
    """
    name = choose("method", method, {key: key for key in _SIZE})
    size, per_water = coefficients[_SIZE[name]], coefficients["kdp_per_water_dm"]
    given = as_fields(fields, METHODS[name], f"the method {name}")
    moved = dict(given)
    if name == "kdp_zdr":
        moved["zdr"] = given["zdr"] + to_db(np.array(1 + STEP))
    else:
        moved["adp"] = given["adp"] * (1 + STEP)
    dm = size(**given)
    size_slope = np.abs(ratio(size(**moved), dm) - 1) / STEP
    water_slope = np.abs(ratio(per_water(dm=dm * (1 + STEP)), per_water(dm=dm)) - 1) / STEP
    size_error = size_slope * within("ratio_error", ratio_error, 0) + _scatter(size)
    error = within("kdp_error", kdp_error, 0) + water_slope * size_error + _scatter(per_water)
    return np.where(np.isnan(water_content(coefficients, name, **given).value), np.nan, error)[()]


def inside(fit: Fit, given: dict[str, FloatArray]) -> FloatArray:
    """A polynomial's value, NaN outside its range."""
    return np.where(fit.covers(**given), apply(fit, given).value, np.nan)


def _scatter(fit: Fit) -> float:
    """The error of this one step."""
    return float(np.nan_to_num(fit.error if np.isnan(fit.last_step_error) else fit.last_step_error))
