"""N_w, D0 and μ: from Z_h and Z_dr, or through the shape slope (Huang 3; Kalogiros 1 to 3)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from polrain.arrays import BoolArray, FloatArray, floats, from_db, labelled, to_db, together
from polrain.disdrometer.gamma import log_intercept
from polrain.disdrometer.moments import FLUX
from polrain.errors import choose, within
from polrain.fitting import Coefficients, kalogiros
from polrain.fitting.chains import mu_of_width
from polrain.fitting.ranges import POSSIBLE, is_within, possible
from polrain.fitting.uncertainty import spread
from polrain.glossary import band_of
from polrain.retrieval.flags import Estimate, Flag, FlagArray, judge, mark
from polrain.retrieval.rain import BRIGHTEST, as_fields, plausible

Fields = dict[str, FloatArray]

# Huang 3.1.2: the slope needs more than these, in dBZ, dB and °/km.
STRONG_ZH, LEAST_ZDR, LEAST_KDP = 35.0, 0.2, 0.3
LARGE_ZDR = 0.7  # dB, from which Huang 3-16b replaces 3-16a
ENSEMBLE_SIZES = (0.5, 3.5)  # mm: the D0 of Huang 3-11, for laws that state no range
MEDIAN = 3.67  # Λ D0 - μ of a gamma spectrum (Huang 3-4)
SPEED_FACTOR, SPEED_POWER = 3.78, 0.67  # fall speed in m/s from diameter in mm (Huang 3-22)
ZDR_LAWS = ("d0_zh_zdr", "nw_zh_zdr", "width_zh_zdr")


class DropSize(NamedTuple):
    """The parameters of a normalised gamma spectrum.

    Attributes
    ----------
    nw : array
        Normalised intercept, m⁻³ mm⁻¹.
    d0 : array
        Median volume diameter, mm.
    mu : array
        Shape parameter, without unit.
    shape_slope : array
        Effective slope of the axis ratio, mm⁻¹, where it was estimated.
    flag : array
        Bits of `Flag`.
    """

    nw: FloatArray
    d0: FloatArray
    mu: FloatArray
    shape_slope: FloatArray
    flag: FlagArray


@labelled("zh", "zdr", "kdp")
def shape_slope(
    zh: ArrayLike, zdr: ArrayLike, kdp: ArrayLike, coefficients: Coefficients, method: str = "huang"
) -> Estimate:
    """Estimate how fast the drops' axis ratio falls with their diameter.

    Parameters
    ----------
    zh : array
        Reflectivity corrected for attenuation, dBZ.
    zdr : array
        Differential reflectivity corrected for attenuation, dB.
    kdp : array
        Specific differential phase, °/km.
    coefficients : Coefficients
        A table with `slope_zh_zdr_kdp` or `slope_ratio_zdr`.
    method : str
        `huang` (2003, equation 2-23) or `kalogiros` (equation 3).

    Returns
    -------
    Estimate
        `value` (mm⁻¹), NaN outside 0.015 to 0.12, and `flag`.
    """
    names = {"huang": "slope_zh_zdr_kdp", "kalogiros": "slope_ratio_zdr"}
    fit, fields = coefficients[choose("method", method, names)], _fields(zh, zdr, kdp)
    slope = np.where(fields["zdr"] > 0, possible("shape_slope", fit(**fields)), np.nan)
    return judge(slope, list(fields.values()), fit.covers(**fields))


@labelled("zh", "zdr", "kdp")
def drop_size(
    zh: ArrayLike,
    zdr: ArrayLike,
    kdp: ArrayLike,
    coefficients: Coefficients,
    method: str | None = None,
) -> DropSize:
    """Estimate the parameters of a gamma spectrum at each gate.

    Parameters
    ----------
    zh : array
        Reflectivity corrected for attenuation, dBZ.
    zdr : array
        Differential reflectivity corrected for attenuation, dB.
    kdp : array
        Specific differential phase, °/km.
    coefficients : Coefficients
        The table of relations.
    method : str, optional
        `zdr` uses laws of Z_h and Z_dr that were fitted on the table's own rain. Its μ is only
        the usual one of such rain. A table without those laws gives Huang's 3-16 to 3-19.
        `huang` (2003, 3.1.2) uses the shape slope above 35 dBZ, 0.2 dB and 0.3 °/km, and 3-16 to
        3-19 elsewhere. It was made for S band, and has no skill at X band. `kalogiros`
        (equations 1 to 3) uses the slope wherever there is one, and gives no μ.
        The default is `zdr`. It is the author's own method for printed coefficients, and `huang`
        for an S-band table without the laws of Z_h and Z_dr.

    Returns
    -------
    DropSize
        `nw` (m⁻³ mm⁻¹), `d0` (mm), `mu`, `shape_slope` (mm⁻¹) and `flag`. Values from 3-16 to
        3-19 have μ = 0 and the flag FALLBACK; below 0.2 dB they rest on the mean Z_dr of all the
        light rain that was passed in. Echo over 35 dBZ and under 0.2 dB is not taken for rain.
    """
    retrieve = _METHODS[_method(method, coefficients)]
    size = retrieve(_fields(zh, zdr, kdp), coefficients)
    given = np.isfinite(possible("d0", size.d0)) & np.isfinite(possible("nw", size.nw))
    nw, d0, mu, slope = (np.where(given, values, np.nan)[()] for values in size[:4])
    missing = size.flag & np.uint16(Flag.MISSING)
    flag = np.where(given, size.flag, missing | mark(Flag.NOT_APPLICABLE, missing == 0))
    return DropSize(nw, d0, mu, slope, flag[()])


@labelled("zh", "zdr", "kdp")
def area_drop_size(
    zh: ArrayLike,
    zdr: ArrayLike,
    kdp: ArrayLike,
    coefficients: Coefficients,
    *,
    share: float = 0.1,
    method: str | None = None,
) -> DropSize:
    """Estimate one gamma spectrum for all the gates of an area (Huang 2003, 3.2).

    If enough gates give a shape slope, those gates are averaged. Otherwise all estimates are, and
    the flag is FALLBACK.

    Parameters
    ----------
    zh : array
        Reflectivity corrected for attenuation, dBZ.
    zdr : array
        Differential reflectivity corrected for attenuation, dB.
    kdp : array
        Specific differential phase, °/km.
    coefficients : Coefficients
        The table of relations.
    share : float
        The fraction of the gates that must give a slope. Huang takes 0.1 for 600 gates, and 0.25
        for 20.
    method : str, optional
        As in `drop_size`. With `huang` and `kalogiros` all gates take the modal slope. The default
        is `huang` at S band, for which it was made, and `zdr` at the other bands.

    Returns
    -------
    DropSize
        One value each of `nw` (m⁻³ mm⁻¹), `d0` (mm), `mu`, `shape_slope` (mm⁻¹) and `flag`.
    """
    if method is None and _is_s_band(coefficients) and "mu_d0_zdr_slope" in coefficients:
        method = "huang"
    name, fields = _method(method, coefficients), _fields(zh, zdr, kdp)
    each = drop_size(zh, zdr, kdp, coefficients, name)
    sloped = np.isfinite(each.shape_slope)
    is_strong = sloped.sum() >= within("share", share, 0, 1) * sloped.size and sloped.any()
    used = sloped if is_strong else np.isfinite(each.d0)
    if not used.any():
        return _single([np.nan] * 4, Flag.NOT_APPLICABLE)
    nw, d0, mu, _, flags = (np.asarray(values)[used] for values in each)
    flag = Flag(int(np.bitwise_and.reduce(flags)))
    if not is_strong:
        return _single([nw.mean(), d0.mean(), mu.mean(), np.nan], flag | Flag.FALLBACK)
    slope = np.array(mode(np.asarray(each.shape_slope)[used]))
    if name != "zdr":
        nw, d0, _ = _with_slope({key: v[used] for key, v in fields.items()}, slope, coefficients)
    if name == "huang":
        mu = _mu(d0.mean(), to_db(from_db(fields["zdr"][used]).mean()), slope, coefficients)
        flag = flag & ~Flag.NOT_APPLICABLE if np.isfinite(mu) else flag | Flag.NOT_APPLICABLE
    return _single([nw.mean(), d0.mean(), mu.mean(), float(slope)], flag)


@labelled("zh", "nw", "mu")
def adjusted_rain_rate(zh: ArrayLike, nw: ArrayLike, mu: ArrayLike = 0) -> Estimate:
    """Estimate rain rate by Z = a R^1.5, with the a of a gamma spectrum (Huang 2003, 3-23 to 3-30).

    Parameters
    ----------
    zh : array
        Reflectivity corrected for attenuation, dBZ.
    nw : array
        Normalised intercept, m⁻³ mm⁻¹.
    mu : array
        Shape parameter, without unit.

    Returns
    -------
    Estimate
        `value` (mm/h) and `flag`. Over 300 mm/h it is flagged, and over 1,000 it is NaN.
    """
    fields = as_fields({"zh": zh, "nw": nw}, ["zh", "nw"], "the adjusted Z-R relation")
    inputs = together(**fields, mu=floats(mu, "mu"))
    dbz = np.minimum(inputs[0], BRIGHTEST)
    intercept = np.where(inputs[1] > 0, inputs[1], np.nan)
    shape = np.where(inputs[2] > -MEDIAN, inputs[2], np.nan)

    def moment(order: float) -> FloatArray:
        """Of a normalised gamma with N_w = 1 and D0 = 1."""
        scale = gammaln(order + 1 + shape) - (order + 1 + shape) * np.log(MEDIAN + shape)
        return np.exp(log_intercept(np.ones(()), np.ones(()), shape, MEDIAN) + scale)

    d0 = (from_db(dbz) / (intercept * moment(6))) ** (1 / 7)
    flux = SPEED_FACTOR * intercept * moment(3 + SPEED_POWER) * d0 ** (4 + SPEED_POWER)
    return plausible(judge(FLUX * flux, inputs))


def mode(values: FloatArray) -> float:
    """The peak of the values' smoothed histogram."""
    return float(spread(values, np.zeros(len(values), dtype=int), 0, 0)[0, 0])


def _method(method: str | None, coefficients: Coefficients) -> str:
    if method is not None:
        return choose("method", method, {name: name for name in _METHODS})
    has_laws = all(name in coefficients for name in ZDR_LAWS)
    if (mu := coefficients.get("mu_d0_zdr_slope")) is not None:  # only Huang's form has it
        is_fitting = mu.method == "published" or (_is_s_band(coefficients) and not has_laws)
        return "huang" if is_fitting else "zdr"
    return "kalogiros" if kalogiros.is_held_by(coefficients) and not has_laws else "zdr"


def _is_s_band(coefficients: Coefficients) -> bool:
    return coefficients.frequency is None or band_of(coefficients.frequency) == "S"


def _fields(zh: ArrayLike, zdr: ArrayLike, kdp: ArrayLike) -> Fields:
    return as_fields({"zh": zh, "zdr": zdr, "kdp": kdp}, ["zh", "zdr", "kdp"], "the retrieval")


def _single(values: list[float], flag: Flag) -> DropSize:
    nw, d0, mu, slope = (np.array(value, dtype=float)[()] for value in values)
    return DropSize(nw, d0, mu, slope, np.array(flag, dtype=np.uint16))


def _is_strong(fields: Fields) -> BoolArray:
    is_bright = (fields["zh"] > STRONG_ZH) & (fields["zdr"] > LEAST_ZDR)
    return np.asarray(is_bright & (fields["kdp"] > LEAST_KDP))


def _strong_slope(fields: Fields, coefficients: Coefficients) -> FloatArray:
    slope = shape_slope(fields["zh"], fields["zdr"], fields["kdp"], coefficients).value
    return np.where(_is_strong(fields), slope, np.nan)


def _by_zdr(fields: Fields, coefficients: Coefficients) -> DropSize:
    zh, zdr = fields["zh"], fields["zdr"]
    slope = np.full(zh.shape, np.nan)
    if "slope_zh_zdr_kdp" in coefficients:
        slope = _strong_slope(fields, coefficients)
    if not all(name in coefficients for name in ZDR_LAWS):
        return _light_rain(fields, coefficients)._replace(shape_slope=slope)
    size, intercept, width = (coefficients[name] for name in ZDR_LAWS)
    is_rain = np.isfinite(zh) & ((zh <= STRONG_ZH) | (zdr >= LEAST_ZDR))
    d0 = np.where(is_rain, size(**fields), np.nan)
    flag = judge(d0, [zh, zdr], size.covers(**fields) & is_within(d0, size.spans.get("d0"))).flag
    # A spectrum narrower than any gamma has the greatest μ.
    mu = np.clip(np.nan_to_num(mu_of_width(width(**fields)), nan=np.inf), *POSSIBLE["mu"])
    return DropSize(10 ** np.minimum(intercept(**fields), 30), d0, mu, slope, flag)


def _by_huang(fields: Fields, coefficients: Coefficients) -> DropSize:
    slope = _strong_slope(fields, coefficients)
    nw, d0, covered = _with_slope(fields, slope, coefficients)
    mu = _mu(d0, fields["zdr"], slope, coefficients)
    flag = mark(Flag.EXTRAPOLATED, ~covered) | mark(Flag.NOT_APPLICABLE, np.isnan(mu))
    strong, light = _is_strong(fields), _light_rain(fields, coefficients)
    pairs = zip((nw, d0, mu, slope, flag), light, strict=True)
    return DropSize._make(np.where(strong, *pair) for pair in pairs)


def _by_kalogiros(fields: Fields, coefficients: Coefficients) -> DropSize:
    slope = shape_slope(fields["zh"], fields["zdr"], fields["kdp"], coefficients, "kalogiros")
    nw, d0, covered = _with_slope(fields, slope.value, coefficients)
    flag = slope.flag | mark(Flag.EXTRAPOLATED, ~covered)
    return DropSize(nw, d0, np.full(np.shape(d0), np.nan), slope.value, flag)


def _with_slope(
    fields: Fields, slope: FloatArray, coefficients: Coefficients
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """N_w, D0, and where they and their inputs are within the fitted ranges."""
    size, intercept = coefficients["d0_zh_zdr_slope"], coefficients["nw_zh_zdr_slope"]
    nw = 10 ** np.minimum(intercept(**fields, shape_slope=slope), 30)
    d0 = size(**fields, shape_slope=slope)
    is_usual = is_within(d0, size.spans.get("d0", ENSEMBLE_SIZES))
    return nw, d0, is_usual & size.covers(**fields, shape_slope=slope)


def _mu(
    d0: FloatArray, zdr: FloatArray, slope: FloatArray, coefficients: Coefficients
) -> FloatArray:
    return possible("mu", coefficients["mu_d0_zdr_slope"](d0=d0, zdr=zdr, shape_slope=slope))


def _light_rain(fields: Fields, coefficients: Coefficients) -> DropSize:
    """Huang 3-16 to 3-19."""
    small, large, scaled = (coefficients[n] for n in ("d0_zdr_small", "d0_zdr_large", "d0_zh_nw"))
    zh, zdr = np.minimum(fields["zh"], BRIGHTEST), fields["zdr"]
    trend = from_db(zh * scaled["b"] / small["b"])
    weak = (zh > 0) & (zh <= STRONG_ZH) & np.isfinite(zdr)
    typical = zdr[weak].mean() / trend[weak].mean() * trend if weak.any() else np.nan
    used = np.where(zdr >= LEAST_ZDR, zdr, np.where(weak, typical, np.nan))
    d0 = np.where(zdr >= LARGE_ZDR, large(zdr=used), small(zdr=used))
    d0 = np.where((d0 > 0) & np.isfinite(zh), d0, np.nan)
    nw = from_db(zh) * (scaled["a"] / d0) ** (1 / scaled["b"])
    flag = judge(d0, [zh, zdr], (zdr < LARGE_ZDR) | large.covers(zdr=zdr)).flag
    no_slope = np.full(zh.shape, np.nan)
    return DropSize(nw, d0, np.zeros(zh.shape), no_slope, flag | np.uint16(Flag.FALLBACK))


_METHODS: dict[str, Callable[[Fields, Coefficients], DropSize]] = {
    "zdr": _by_zdr,
    "huang": _by_huang,
    "kalogiros": _by_kalogiros,
}
