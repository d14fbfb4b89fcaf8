"""Coefficients as their authors printed them, each for its own band."""

from dataclasses import replace

from polrain.errors import PolrainError, choose
from polrain.fitting.coefficients import Coefficients
from polrain.glossary import band_of, frequency_of

Values = dict[str, dict[str, float]]

# fmt: off
HUANG_S: Values = {  # Huang 2003, at 2.8 GHz
    "rate_kdp": {"a": 56.2, "b": 0.8},  # section 2.3.2
    "rate_kdp_piecewise": {"c1": 81.5, "c2": 65.5, "c3": 57.5, "c4": 59.8},  # Table 2.1
    "zh_rate": {"a": 305, "b": 1.36},  # section 2.3.1; for C band, where Z is much the same
    "slope_zh_zdr_kdp": {"a": 2.08, "b": -0.365, "c": 0.965, "d": 0.380},  # 2-23; Z_dr is linear
    "rate_kdp_slope": {"a": 0.440, "b": -1.612, "c": 1.596, "d": 0.175},  # 2-24
    "rate_kdp_slope_linear": {"a": 0.57, "b": -1.5},  # 2-25
    "slope_zdr": {"c0": 0.0433, "c1": -0.0043, "c2": 0.0049},  # 2-26
    "d0_zh_zdr_slope": {"a": 0.56, "b": 0.064, "c": 0.024, "d": -1.42},  # 3-12
    "nw_zh_zdr_slope": {"a": 3.29, "b": 0.058, "c": -0.023, "d": -1.389},  # 3-13
    "mu_d0_zdr_slope": {
        "a": 203, "b": 1.89,  # 3-14b
        "c": 2.23, "d": 0.0388,  # 3-14c
        "e": 3.16, "f": -0.046,  # 3-14d
        "g": 0.374, "h": -0.355,  # 3-14e
    },
    "d0_zdr_small": {"a": 1.68, "b": 0.368},  # 3-16a
    "d0_zdr_large": {"a": 1.74, "b": 0.536},  # 3-16b
    "d0_zh_nw": {"a": 1.513, "b": 0.136},  # 3-17
}
HUANG_C: Values = {  # Huang 2003, at 5.5 GHz
    "rate_kdp": {"a": 32.4, "b": 0.83},  # section 2.2.1
    "rate_kdp_piecewise": {"c1": 43.3, "c2": 35.4, "c3": 30.2, "c4": 26.0},  # Table 2.1
    "zh_rate": {"a": 305, "b": 1.36},  # section 2.3.1
}
KALOGIROS: Values = {  # Kalogiros, Anagnostou and Anagnostou
    "nw_zh_zdr_slope": {"a": 2.48, "b": 0.099, "c": -0.067, "d": -1.15},  # equation 1
    "d0_zh_zdr_slope": {"a": 0.75, "b": 0.057, "c": 0.03, "d": -1.22},  # equation 2
    "slope_ratio_zdr": {"a": 5.69, "b": 0.41, "c": 0.58},  # equation 3
    "rate_zh_nw": {"a": 1.305e-3, "b": 0.58},  # equation 4, with constant c and d
}
GALVEZ: dict[str, Values] = {  # Gálvez 2015: the first two of a site are Table 3.2, the rest 3.3
    "huntsville": {
        "ah_kdp_intercept": {"alpha": 0.299, "intercept": -0.015},
        "adp_kdp_intercept": {"beta": 0.057, "intercept": -0.0074},
        "rate_kdp": {"a": 18.16, "b": 0.87},
        "rate_ah": {"a": 47.32, "b": 0.7876},
        "zh_rate": {"a": 262.93, "b": 1.49},
        "rate_ah_zdr": {"a": 156.01, "b": 1.004, "c": -2.06},
    },
    "iowa": {
        "ah_kdp_intercept": {"alpha": 0.295, "intercept": -0.0152},
        "adp_kdp_intercept": {"beta": 0.056, "intercept": -0.0059},
        "rate_kdp": {"a": 15.55, "b": 0.89},
        "rate_ah": {"a": 46.15, "b": 0.8748},
        "zh_rate": {"a": 351.08, "b": 1.56},
        "rate_ah_zdr": {"a": 153.25, "b": 1.005, "c": -1.95},
    },
    "oklahoma": {
        "ah_kdp_intercept": {"alpha": 0.34, "intercept": -0.028},
        "adp_kdp_intercept": {"beta": 0.065, "intercept": -0.0086},
        "rate_kdp": {"a": 13.45, "b": 0.85},
        "rate_ah": {"a": 32.60, "b": 0.7279},
        "zh_rate": {"a": 321.59, "b": 1.62},
        "rate_ah_zdr": {"a": 103.58, "b": 0.947, "c": -1.86},
    },
    "gan": {
        "ah_kdp_intercept": {"alpha": 0.27, "intercept": -0.008},
        "adp_kdp_intercept": {"beta": 0.043, "intercept": -0.0072},
        "rate_kdp": {"a": 25.10, "b": 0.91},
        "rate_ah": {"a": 70.5, "b": 0.7923},
        "zh_rate": {"a": 240.96, "b": 1.27},
        "rate_ah_zdr": {"a": 161.42, "b": 0.983, "c": -2.01},
    },
    "global": {
        "ah_kdp_intercept": {"alpha": 0.301, "intercept": -0.0169},
        "adp_kdp_intercept": {"beta": 0.056, "intercept": -0.0068},
        "rate_kdp": {"a": 17.22, "b": 0.91},
        "rate_ah": {"a": 46.13, "b": 0.8181},
        "zh_rate": {"a": 299.98, "b": 1.50},
        "rate_ah_zdr": {"a": 176.89, "b": 1.032, "c": -2.34},
    },
}
JAMESON: dict[float, dict[str, float]] = {  # Jameson and Caylor 1994, Table 1, by GHz; D_m in cm
    13.80: {"c4": 0.0, "c3": -133.9015, "c2": 71.17706, "c1": 7.25874, "c0": -0.6096467},
    9.34: {"c4": 668.3916, "c3": -606.8504, "c2": 189.3342, "c1": -10.37487, "c0": 0.1429265},
    5.48: {"c4": 0.0, "c3": -53.16749, "c2": 38.93155, "c1": 0.621036, "c0": -0.1370949},
    2.80: {"c4": 0.0, "c3": -19.69431, "c2": 15.41786, "c1": 0.6820518, "c0": -0.08446753},
}
# fmt: on
JAMESON_WATER = {"a": 9.80e-4, "b": 0.696}  # section 3, from Sekhon and Srivastava, at S band
JAMESON_SIZES = (0.7, 3.4)  # mm: the D_m of the ensemble behind Table 1
X_BAND = 9.37  # GHz: Gálvez's wavelength of 32 mm. Kalogiros states only the band


def _galvez(row: Values) -> Values:
    """She uses the slopes of Table 3.2 without their intercepts."""
    alpha, beta = row["ah_kdp_intercept"]["alpha"], row["adp_kdp_intercept"]["beta"]
    return {"ah_kdp": {"alpha": alpha}, "adp_kdp": {"beta": beta}} | row


def _jameson(frequency: float) -> Values:
    values = {"kdp_per_water_dm": {f"c{n}": JAMESON[frequency][f"c{n}"] / 10**n for n in range(5)}}
    if band_of(frequency) == "S":
        values["water_zh"] = JAMESON_WATER
    return values


SOURCES: dict[str, dict[float, Values]] = {
    "huang": {2.8: HUANG_S, 5.5: HUANG_C},
    "kalogiros": {X_BAND: KALOGIROS},
    "jameson": {frequency: _jameson(frequency) for frequency in sorted(JAMESON)},
} | {f"galvez_{site}": {X_BAND: _galvez(row)} for site, row in GALVEZ.items()}


def published(source: str, band: str | float) -> Coefficients:
    """Give the coefficients that a paper prints, in polrain's units.

    Parameters
    ----------
    source : str
        `huang` (2003; S and C band), `kalogiros` (X band), `jameson` (1994; S, C, X and Ku band),
        or `galvez_SITE` (2015; X band) for `huntsville`, `iowa`, `oklahoma`, `gan` or `global`.
    band : str or float
        The radar's band, by name or in GHz. A band that the source does not cover is refused.

    Returns
    -------
    Coefficients
        The printed relations, at the paper's own frequency.
    """
    sets = choose("source", source, SOURCES)
    frequencies = {band_of(frequency): frequency for frequency in sets}
    wanted = band_of(frequency_of(band))
    if wanted not in frequencies:
        raise PolrainError(
            f"{source} is published for {' and '.join(frequencies)} band, not {wanted} band"
        )
    frequency = frequencies[wanted]
    plain = Coefficients.from_values(sets[frequency], frequency)
    fits = {name: replace(fit, method="published") for name, fit in plain.items()}
    if "kdp_per_water_dm" in fits:
        fits["kdp_per_water_dm"] = replace(fits["kdp_per_water_dm"], ranges={"dm": JAMESON_SIZES})
    return Coefficients(fits, frequency, provenance={"published": source.lower()})
