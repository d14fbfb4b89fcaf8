"""Mean rain rate over a polar sector, straight from differential phase (Huang chapter 2)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, floats
from polrain.errors import PolrainError, choose, whole, within
from polrain.fitting import Coefficients
from polrain.retrieval import rays
from polrain.retrieval.dropsize import mode, shape_slope
from polrain.retrieval.flags import Flag
from polrain.retrieval.rain import rain_rate

LEAST_RISE = 2.0  # degrees, below which a ray takes Z-R
DECORRELATION = 3.0  # km
SCATTER = 0.35  # of the rain rate about its relation, at a point
SLOPE_SHARE = 0.1  # of the gates, which must give a shape slope


class ArealRain(NamedTuple):
    """The mean `rate` and its standard `error` in mm/h, over an `area` in km².

    `fallback` is the share of rays that took Z-R, and `coverage` the share with any echo; the
    others count as dry.
    `shape_slope` is NaN unless the correction was applied.
    """

    rate: float
    error: float
    area: float
    fallback: float
    coverage: float
    shape_slope: float
    flag: Flag


def areal_rain(
    phase: ArrayLike,
    zh: ArrayLike,
    distance: ArrayLike,
    coefficients: Coefficients,
    method: str = "csu",
    *,
    ray_width: float = 1,
    zdr: ArrayLike | None = None,
    phase_error: float = 2.5,
    sweeps: int = 1,
) -> ArealRain:
    """Rain over the gates passed in, by the `csu` (2-13) or the `ryzhkov` formula (2-11).

    `phase` is filtered and `zh` corrected; `distance` is the gates' range in m and `ray_width` is
    in degrees. A ray whose phase rises under 2° takes Z-R, in which gates without echo are dry.
    With `zdr`, the rate is corrected for the drops' shape slope (2-27). The error joins the
    relation's scatter with the noise of the phase in the mean of so many `sweeps` (2-30).
    """
    by_csu = choose("method", method, {"csu": True, "ryzhkov": False})
    shape, (turn, dbz, ratio) = rays.as_rays(phase=phase, zh=zh, zdr=np.nan if zdr is None else zdr)
    r = floats(distance, "distance") / 1000
    if r.shape != shape[-1:] or not (np.diff(r) > 0).all() or r[0] < 0 or not len(turn):
        raise PolrainError(f"distance must be the rising ranges of the {shape[-1]} gates, in m")
    within("the gate spacing", 1000 * np.diff(r).min(), 1, 5000, "m", "polrain takes m, not km")
    turn, length, ring = (
        rays.interpolate(turn),
        r[-1] - r[0],
        np.diff(r**2) / (r[-1] ** 2 - r[0] ** 2),
    )
    kdp, rise = np.diff(turn, axis=1) / (2 * np.diff(r)), turn[:, -1] - turn[:, 0]
    from_phase, mean_kdp = rise >= LEAST_RISE, np.maximum(rise, LEAST_RISE) / (2 * length)
    if by_csu:
        # The coefficient is chosen gate by gate, and by |K_dp| so that noise cancels.
        rate = (np.sign(kdp) * coefficients["rate_kdp_piecewise"](kdp=np.abs(kdp))) @ ring
    else:
        rate = coefficients["rate_kdp"](kdp=mean_kdp)
    slope, factor = np.nan, 1.0
    if zdr is not None:
        slope, factor = _slope_factor(dbz, ratio, np.gradient(turn, 2 * r, axis=1), coefficients)
    rate = np.maximum(rate, 0) * factor
    if not from_phase.all():
        light = np.nan_to_num(rain_rate(coefficients, "zh_rate", zh=dbz).value)
        rate = np.where(from_phase, rate, (light[:, 1:] + light[:, :-1]) / 2 @ ring)
    area = (
        np.radians(within("ray_width", ray_width, 1e-3, 360) * len(turn))
        * (r[-1] ** 2 - r[0] ** 2)
        / 2
    )
    seen = np.isfinite(dbz).any(axis=1) | np.isfinite(rise)
    mean = float(rate.mean()) if seen.any() else np.nan
    # 2-30, with L as the path's length in km, and each ray's own rain per unit of K_dp.
    per_kdp = np.where(from_phase, rate / mean_kdp, 0)
    noise = np.sqrt(np.sum(per_kdp**2) / (2 * whole("sweeps", sweeps, 1))) / len(turn)
    noise *= within("phase_error", phase_error, 0, 180) / length
    scatter = SCATTER * mean / np.sqrt(max(1, area / DECORRELATION**2))
    flag = Flag.MISSING if not seen.any() else Flag(0) if from_phase.all() else Flag.FALLBACK
    shares = float((seen & ~from_phase).mean()), float(seen.mean())
    return ArealRain(mean, float(np.hypot(noise, scatter)), float(area), *shares, slope, flag)


def _slope_factor(
    zh: FloatArray, zdr: FloatArray, kdp: FloatArray, coefficients: Coefficients
) -> tuple[float, float]:
    """The modal slope, and how it scales rain against the slope that the relations assume."""
    slope = shape_slope(zh, zdr, kdp, coefficients).value
    used = (zh >= 30) & (zdr >= 0.5) & (kdp >= 0.1) & np.isfinite(slope)
    if used.mean() < SLOPE_SHARE:
        return np.nan, 1.0
    found, assumed = mode(slope[used]), float(np.median(coefficients["slope_zdr"](zdr=zdr[used])))
    return found, (found / assumed) ** coefficients["rate_kdp_slope_linear"]["b"]
