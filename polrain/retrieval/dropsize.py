"""N_w, D0 and μ through the effective shape slope (Huang chapter 3; Kalogiros 1 to 3).

Z_h and Z_dr are in dB and corrected for attenuation. Arrays have any shape.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from polrain.arrays import BoolArray, FloatArray, floats, from_db, to_db, together
from polrain.disdrometer.gamma import log_intercept
from polrain.disdrometer.moments import FLUX
from polrain.errors import choose, within
from polrain.fitting import Coefficients
from polrain.fitting.uncertainty import spread
from polrain.retrieval.flags import Estimate, Flag, FlagArray, judge, mark
from polrain.retrieval.rain import as_fields

SLOPES = (0.015, 0.12)  # mm⁻¹: the fitted 0.02 to 0.1, and the estimator's own error
SIZES = (0.1, 8.0)  # mm: the D0 that rain can have
LARGEST_NW = 1e7
MUS = (-3.0, 20.0)
LEAST_ZDR, LARGE_ZDR = 0.2, 0.7


class DropSize(NamedTuple):
    """N_w in m⁻³ mm⁻¹, D0 in mm, μ, and the shape slope in mm⁻¹ where it was estimated."""

    nw: FloatArray
    d0: FloatArray
    mu: FloatArray
    shape_slope: FloatArray
    flag: FlagArray


def shape_slope(
    zh: ArrayLike, zdr: ArrayLike, kdp: ArrayLike, coefficients: Coefficients, method: str = "huang"
) -> Estimate:
    """The effective slope of the axis ratio, by Huang 2-23 or `kalogiros` 3."""
    names = {"huang": "slope_zh_zdr_kdp", "kalogiros": "slope_ratio_zdr"}
    fit, fields = coefficients[choose("method", method, names)], _fields(zh, zdr, kdp)
    slope = fit(**fields)
    sound = (slope >= SLOPES[0]) & (slope <= SLOPES[1]) & (fields["zdr"] > 0)
    return judge(np.where(sound, slope, np.nan), list(fields.values()), fit.covers(**fields))


def drop_size(
    zh: ArrayLike, zdr: ArrayLike, kdp: ArrayLike, coefficients: Coefficients, method: str = "huang"
) -> DropSize:
    """Gamma parameters at each gate.

    `huang` uses the shape slope above 35 dBZ, 0.2 dB and 0.3°/km. Other gates take the light-rain
    branches with μ = 0, flagged FALLBACK; below 0.2 dB those rest on the mean Z_dr of all light
    rain passed in. `kalogiros` uses the slope wherever there is one, and gives no μ.
    """
    by_huang = choose("method", method, {"huang": True, "kalogiros": False})
    fields = _fields(zh, zdr, kdp)
    slope = shape_slope(zh, zdr, kdp, coefficients, method)
    strong = _strong(fields) if by_huang else np.ones(np.shape(slope.value), dtype=bool)
    used = np.where(strong, slope.value, np.nan)
    nw, d0, covered = _with_slope(fields, used, coefficients)
    mu, inputs = np.full(np.shape(d0), np.nan), [fields["zh"], fields["zdr"]]
    if by_huang:
        light_nw, light_d0, light_covered = _light(fields, ~strong, coefficients)
        mu = np.where(strong, _mu(d0, fields["zdr"], used, coefficients), 0)
        nw, d0 = np.where(strong, nw, light_nw), np.where(strong, d0, light_d0)
        covered = np.where(strong, covered, light_covered)
    else:
        inputs.append(fields["kdp"])
    sound = (d0 >= SIZES[0]) & (d0 <= SIZES[1]) & (nw < LARGEST_NW)
    size, flag = judge(np.where(sound, d0, np.nan), inputs, covered)
    flag |= mark(Flag.FALLBACK, ~strong & np.isfinite(size))
    flag |= mark(Flag.NOT_APPLICABLE, by_huang & np.isnan(mu) & np.isfinite(size))
    return DropSize(nw + 0 * size, size, mu + 0 * size, used + 0 * size, flag)


def area_drop_size(
    zh: ArrayLike,
    zdr: ArrayLike,
    kdp: ArrayLike,
    coefficients: Coefficients,
    *,
    share: float = 0.1,
) -> DropSize:
    """One set of gamma parameters for all the gates of an area (Huang 3.2).

    If a `share` of them give a shape slope, those gates are averaged under their modal slope.
    Otherwise all estimates are, with μ = 0 and the flag FALLBACK.
    """
    fields, each = _fields(zh, zdr, kdp), drop_size(zh, zdr, kdp, coefficients)
    sloped, some = np.isfinite(each.shape_slope), np.isfinite(each.d0)
    values, flag = [np.nan] * 4, Flag.NOT_APPLICABLE
    if sloped.any() and sloped.mean() >= within("share", share, 0, 1):
        slope = np.array(mode(np.asarray(each.shape_slope)[sloped]))
        chosen = {name: field[sloped] for name, field in fields.items()}
        nw, d0, _ = _with_slope(chosen, slope, coefficients)
        mu = _mu(d0.mean(), to_db(from_db(chosen["zdr"]).mean()), slope, coefficients)
        values = [nw.mean(), d0.mean(), float(mu), float(slope)]
        flag = flag if np.isnan(mu) else Flag(0)
    elif some.any():
        values = [float(np.nanmean(each.nw)), float(np.nanmean(each.d0)), 0, np.nan]
        flag = Flag.FALLBACK
    nw, d0, mu, slope = (np.array(value, dtype=float)[()] for value in values)
    return DropSize(nw, d0, mu, slope, np.array(flag, dtype=np.uint16))


def adjusted_rain_rate(zh: ArrayLike, nw: ArrayLike, mu: ArrayLike = 0) -> Estimate:
    """Rain rate from Z = a R^1.5, with the a of this N_w and μ (Huang 3-23 to 3-30)."""
    fields = as_fields({"zh": zh, "nw": nw}, ["zh", "nw"], "the adjusted Z-R relation")
    dbz, level, shape = together(**fields, mu=floats(mu, "mu"))
    inputs = [dbz, level, shape]
    shape = np.where(shape > -3.67, shape, np.nan)

    def moment(order: float) -> FloatArray:
        """Of a normalised gamma with N_w = 1 and D0 = 1."""
        scale = gammaln(order + 1 + shape) - (order + 1 + shape) * np.log(3.67 + shape)
        return np.exp(log_intercept(np.ones(()), np.ones(()), shape, 3.67) + scale)

    level = np.where(level > 0, level, np.nan)
    d0 = (from_db(np.minimum(dbz, 200)) / (level * moment(6))) ** (1 / 7)
    return judge(FLUX * 3.78 * level * moment(3.67) * d0**4.67, inputs)


def mode(values: FloatArray) -> float:
    return float(spread(values, np.zeros(len(values), dtype=int), 0, 0)[0, 0])


def _fields(zh: ArrayLike, zdr: ArrayLike, kdp: ArrayLike) -> dict[str, FloatArray]:
    return as_fields({"zh": zh, "zdr": zdr, "kdp": kdp}, ["zh", "zdr", "kdp"], "the retrieval")


def _strong(fields: dict[str, FloatArray]) -> BoolArray:
    return np.asarray((fields["zh"] > 35) & (fields["zdr"] > LEAST_ZDR) & (fields["kdp"] > 0.3))


def _with_slope(
    fields: dict[str, FloatArray], slope: FloatArray, coefficients: Coefficients
) -> tuple[FloatArray, FloatArray, BoolArray]:
    size, level = coefficients["d0_zh_zdr_slope"], coefficients["nw_zh_zdr_slope"]
    nw = 10 ** np.minimum(level(**fields, shape_slope=slope), 30)
    return nw, size(**fields, shape_slope=slope), size.covers(**fields, shape_slope=slope)


def _mu(
    d0: FloatArray, zdr: FloatArray, slope: FloatArray, coefficients: Coefficients
) -> FloatArray:
    mu = coefficients["mu_d0_zdr_slope"](d0=d0, zdr=zdr, shape_slope=slope)
    return np.where((mu >= MUS[0]) & (mu <= MUS[1]), mu, np.nan)


def _light(
    fields: dict[str, FloatArray], light: BoolArray, coefficients: Coefficients
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Huang 3-16 to 3-19."""
    small, large, scaled = (coefficients[n] for n in ("d0_zdr_small", "d0_zdr_large", "d0_zh_nw"))
    zh, zdr = fields["zh"], fields["zdr"]
    trend = from_db(np.minimum(zh, 200) * scaled["b"] / small["b"])
    weak = light & (zh > 0) & (zh <= 35) & np.isfinite(zdr)
    typical = zdr[weak].mean() / trend[weak].mean() * trend if weak.any() else np.nan
    used = np.where(zdr >= LEAST_ZDR, zdr, np.where(weak, typical, np.nan))
    d0 = np.where(zdr >= LARGE_ZDR, large(zdr=used), small(zdr=used))
    d0 = np.where((d0 > 0) & np.isfinite(zh), d0, np.nan)
    nw = from_db(np.minimum(zh, 200)) * (scaled["a"] / d0) ** (1 / scaled["b"])
    return nw, d0, (zdr < LARGE_ZDR) | large.covers(zdr=zdr)
