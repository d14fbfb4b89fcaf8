"""Mean rain rate over a polar sector, straight from differential phase (Huang chapter 2)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, floats, labelled
from polrain.errors import PolrainError, choose, whole, within
from polrain.fitting import Coefficients
from polrain.retrieval import rays
from polrain.retrieval.dropsize import mode, shape_slope
from polrain.retrieval.flags import Flag, judge
from polrain.retrieval.rain import HAIL_CAP, plausible, rain_rate

# From Huang 2.3.1 and 2.3.2.
LEAST_RISE = 2.0  # degrees, below which a ray takes Z-R
DECORRELATION = 3.0  # km
SCATTER = 0.35  # of the rain rate about its relation, at a point
SLOPE_SHARE = 0.1  # of the gates, which must give a shape slope
SLOPE_ZH, SLOPE_ZDR, SLOPE_KDP = 30.0, 0.5, 0.1  # the least that give one: dBZ, dB and °/km


class ArealRain(NamedTuple):
    """The mean rain over a sector.

    Attributes
    ----------
    rate : float
        Mean rain rate, mm/h.
    error : float
        Its standard error, mm/h.
    area : float
        Area of the sector, km².
    fallback : float
        The fraction of the rays that took Z-R.
    coverage : float
        The fraction of the rays with any echo. The others count as dry.
    shape_slope : float
        The modal slope, mm⁻¹. It is NaN unless the correction was applied.
    flag : Flag
        FALLBACK if any ray took Z-R, and EXTRAPOLATED over 300 mm/h.
    """

    rate: float
    error: float
    area: float
    fallback: float
    coverage: float
    shape_slope: float
    flag: Flag


@labelled("phase", "zh", "zdr", along_range=True)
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
    """Estimate the mean rain over a sector from its phase (Huang 2003, chapter 2).

    A ray whose phase rises under 2° takes Z-R, which sees at most 53 dBZ, and in which gates
    without echo are dry. The error joins the relation's scatter with the phase's noise (2-30).

    Parameters
    ----------
    phase : array (..., gates)
        Filtered differential phase of the sector's gates, degrees.
    zh : array (..., gates)
        Reflectivity corrected for attenuation, dBZ.
    distance : array (gates,)
        Range of the gates, m.
    coefficients : Coefficients
        A table with `zh_rate`, and with `rate_kdp_piecewise` or `rate_kdp`.
    method : str
        `csu` (2-13) or `ryzhkov` (2-11).
    ray_width : float
        Step in azimuth between the rays, degrees.
    zdr : array (..., gates), optional
        Corrected differential reflectivity, dB. With it, the rate is corrected for the drops'
        shape slope (2-27).
    phase_error : float
        Standard deviation of the phase's noise, degrees.
    sweeps : int
        The number of sweeps that the user will average, which lowers that noise.

    Returns
    -------
    ArealRain
        `rate` and `error` (mm/h), `area` (km²), and what the rate rests on.
    """
    by_csu = choose("method", method, {"csu": True, "ryzhkov": False})
    shape, fields = rays.as_rays(phase=phase, zh=zh, zdr=np.nan if zdr is None else zdr)
    phase, zh = rays.interpolate(fields[0]), fields[1]
    km = floats(distance, "distance") / 1000
    if km.shape != shape[-1:] or not (np.diff(km) > 0).all() or km[0] < 0 or not len(phase):
        raise PolrainError(f"distance must be the rising ranges of the {shape[-1]} gates, in m")
    within("the gate spacing", 1000 * np.diff(km).min(), 1, 5000, "m", "polrain takes m, not km")
    length, disc = km[-1] - km[0], km[-1] ** 2 - km[0] ** 2
    ring = np.diff(km**2) / disc  # the share of the area between each two gates
    area = float(np.radians(within("ray_width", ray_width, 1e-3, 360) * len(phase)) * disc / 2)

    kdp, rise = np.diff(phase, axis=1) / (2 * np.diff(km)), phase[:, -1] - phase[:, 0]
    from_phase, mean_kdp = rise >= LEAST_RISE, np.maximum(rise, LEAST_RISE) / (2 * length)
    if by_csu:
        # The coefficient is chosen gate by gate, and by |K_dp| so that noise cancels.
        rate = (np.sign(kdp) * coefficients["rate_kdp_piecewise"](kdp=np.abs(kdp))) @ ring
    else:
        rate = coefficients["rate_kdp"](kdp=mean_kdp)
    slope, factor = np.nan, 1.0
    if zdr is not None:
        at_gates = np.gradient(phase, 2 * km, axis=1)
        slope, factor = _slope_factor(zh, fields[2], at_gates, coefficients)
    rate = np.maximum(rate, 0) * factor
    if not from_phase.all():
        light = np.nan_to_num(rain_rate(coefficients, "zh_rate", zh=np.minimum(zh, HAIL_CAP)).value)
        rate = np.where(from_phase, rate, (light[:, 1:] + light[:, :-1]) / 2 @ ring)

    seen = np.isfinite(zh).any(axis=1) | np.isfinite(rise)
    mean, flag = plausible(judge(rate.mean(), [np.array(0 if seen.any() else np.nan)]))
    if seen.any() and not from_phase.all():
        flag = flag | np.uint16(Flag.FALLBACK)
    # 2-30, with L as the path's length in km, and each ray's own rain per unit of K_dp.
    per_kdp = np.where(from_phase, rate / mean_kdp, 0)
    noise = np.sqrt(np.sum(per_kdp**2) / (2 * whole("sweeps", sweeps, 1))) / len(phase)
    noise *= within("phase_error", phase_error, 0, 180) / length
    scatter = SCATTER * mean / np.sqrt(max(1, area / DECORRELATION**2))
    shares = float((seen & ~from_phase).mean()), float(seen.mean())
    error = float(np.hypot(noise, scatter))
    return ArealRain(float(mean), error, area, *shares, slope, Flag(int(flag)))


def _slope_factor(
    zh: FloatArray, zdr: FloatArray, kdp: FloatArray, coefficients: Coefficients
) -> tuple[float, float]:
    """The modal slope, and how it scales rain against the slope that the relations assume."""
    slope = shape_slope(zh, zdr, kdp, coefficients).value
    used = (zh >= SLOPE_ZH) & (zdr >= SLOPE_ZDR) & (kdp >= SLOPE_KDP) & np.isfinite(slope)
    if used.mean() < SLOPE_SHARE:
        return np.nan, 1.0
    found, assumed = mode(slope[used]), float(np.median(coefficients["slope_zdr"](zdr=zdr[used])))
    return found, (found / assumed) ** coefficients["rate_kdp_slope_linear"]["b"]
