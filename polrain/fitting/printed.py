"""Coefficients as their authors printed them, each for its own band."""

from dataclasses import replace

from polrain.errors import PolrainError, choose
from polrain.fitting.coefficients import Coefficients
from polrain.glossary import band_of, frequency_of

Values = dict[str, dict[str, float]]


def _named(parameters: str, *values: float) -> dict[str, float]:
    return dict(zip(parameters.split(), values, strict=True))


def _galvez(*row: float) -> tuple[float, Values]:
    """A site's row of Tables 3.2 and 3.3, at 32 mm."""
    return 9.37, {
        "ah_kdp": _named("alpha", row[0]),
        "adp_kdp": _named("beta", row[2]),
        "ah_kdp_intercept": _named("alpha intercept", *row[0:2]),
        "adp_kdp_intercept": _named("beta intercept", *row[2:4]),
        "rate_kdp": _named("a b", *row[4:6]),
        "rate_ah": _named("a b", *row[6:8]),
        "zh_rate": _named("a b", *row[8:10]),
        "rate_ah_zdr": _named("a b c", *row[10:]),
    }


_HUANG_S: Values = {
    "rate_kdp": _named("a b", 56.2, 0.8),
    "rate_kdp_piecewise": _named("c1 c2 c3 c4", 81.5, 65.5, 57.5, 59.8),
    "zh_rate": _named("a b", 305, 1.36),  # fitted at C band, where Z is much the same
    "slope_zh_zdr_kdp": _named("a b c d", 2.08, -0.365, 0.965, 0.380),
    "slope_zdr": _named("c0 c1 c2", 0.0433, -0.0043, 0.0049),
    "rate_kdp_slope": _named("a b c d", 0.440, -1.612, 1.596, 0.175),
    "rate_kdp_slope_linear": _named("a b", 0.57, -1.5),
    "d0_zh_zdr_slope": _named("a b c d", 0.56, 0.064, 0.024, -1.42),
    "nw_zh_zdr_slope": _named("a b c d", 3.29, 0.058, -0.023, -1.389),
    "mu_d0_zdr_slope": _named(
        "a b c d e f g h", 203, 1.89, 2.23, 0.0388, 3.16, -0.046, 0.374, -0.355
    ),
    "d0_zdr_small": _named("a b", 1.68, 0.368),
    "d0_zdr_large": _named("a b", 1.74, 0.536),
    "d0_zh_nw": _named("a b", 1.513, 0.136),
}
_HUANG_C: Values = {
    "rate_kdp": _named("a b", 32.4, 0.83),
    "rate_kdp_piecewise": _named("c1 c2 c3 c4", 43.3, 35.4, 30.2, 26.0),
    "zh_rate": _named("a b", 305, 1.36),
}
_KALOGIROS: Values = {
    "nw_zh_zdr_slope": _named("a b c d", 2.48, 0.099, -0.067, -1.15),
    "d0_zh_zdr_slope": _named("a b c d", 0.75, 0.057, 0.03, -1.22),
    "slope_ratio_zdr": _named("a b c", 5.69, 0.41, 0.58),
    "rate_zh_nw": _named("a b", 1.305e-3, 0.58),
}
# Table 3.2: α and its intercept, β and its intercept.
_GALVEZ = {
    "huntsville": (0.299, -0.015, 0.057, -0.0074),
    "iowa": (0.295, -0.0152, 0.056, -0.0059),
    "oklahoma": (0.34, -0.028, 0.065, -0.0086),
    "gan": (0.27, -0.008, 0.043, -0.0072),
    "global": (0.301, -0.0169, 0.056, -0.0068),
}
# Table 3.3: R(K_dp), R(A_h), Z-R and R(A_h, Z_dr).
_GALVEZ_RAIN = {
    "huntsville": (18.16, 0.87, 47.32, 0.7876, 262.93, 1.49, 156.01, 1.004, -2.06),
    "iowa": (15.55, 0.89, 46.15, 0.8748, 351.08, 1.56, 153.25, 1.005, -1.95),
    "oklahoma": (13.45, 0.85, 32.60, 0.7279, 321.59, 1.62, 103.58, 0.947, -1.86),
    "gan": (25.10, 0.91, 70.5, 0.7923, 240.96, 1.27, 161.42, 0.983, -2.01),
    "global": (17.22, 0.91, 46.13, 0.8181, 299.98, 1.50, 176.89, 1.032, -2.34),
}
# Table 1, from the constant up. It takes D_m in cm.
_JAMESON = {
    2.80: (-0.08446753, 0.6820518, 15.41786, -19.69431, 0),
    5.48: (-0.1370949, 0.621036, 38.93155, -53.16749, 0),
    9.34: (0.1429265, -10.37487, 189.3342, -606.8504, 668.3916),
    13.80: (-0.6096467, 7.25874, 71.17706, -133.9015, 0),
}


def _jameson(frequency: float) -> tuple[float, Values]:
    per_mm = {f"c{n}": value / 10**n for n, value in enumerate(_JAMESON[frequency])}
    rayleigh = {"water_zh": _named("a b", 9.80e-4, 0.696)} if frequency < 4 else {}
    return frequency, {"kdp_per_water_dm": per_mm, **rayleigh}


SOURCES: dict[str, list[tuple[float, Values]]] = {
    "huang": [(2.8, _HUANG_S), (5.5, _HUANG_C)],
    "kalogiros": [(9.37, _KALOGIROS)],
    "jameson": [_jameson(frequency) for frequency in _JAMESON],
} | {f"galvez_{site}": [_galvez(*row, *_GALVEZ_RAIN[site])] for site, row in _GALVEZ.items()}


def published(source: str, band: str | float) -> Coefficients:
    """The printed coefficients of `huang`, `kalogiros`, `jameson` or `galvez_SITE`.

    `band` is the radar's, by name or in GHz. A band that the source does not cover is refused.
    """
    sets = {
        band_of(frequency): (frequency, v) for frequency, v in choose("source", source, SOURCES)
    }
    wanted = band_of(frequency_of(band))
    if wanted not in sets:
        raise PolrainError(
            f"{source} is published for {' and '.join(sets)} band, not {wanted} band"
        )
    frequency, values = sets[wanted]
    plain = Coefficients.from_values(values, frequency)
    fits = {name: replace(fit, method="published") for name, fit in plain.items()}
    if "kdp_per_water_dm" in fits:  # the sizes of the ensemble behind Table 1
        fits["kdp_per_water_dm"] = replace(fits["kdp_per_water_dm"], ranges={"dm": (0.7, 3.4)})
    return Coefficients(fits, frequency, provenance={"published": source.lower()})
