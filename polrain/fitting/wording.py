"""A fit written as a radar meteorologist writes it, for reprs, figures and reports."""

import re
from typing import TYPE_CHECKING

from polrain.glossary import VARIABLES

if TYPE_CHECKING:
    from polrain.fitting.fitted import Fit

# What most users came for: α, β, R(K_dp) and Z-R.
HEADLINE = ("ah_kdp", "adp_kdp", "rate_kdp", "zh_rate")
SYMBOLS = {
    "rain_rate": "R",
    "water_content": "W",
    "z": "Z",
    "z_v": "Z_v",
    "zh": "Z_h",
    "zv": "Z_v",
    "zdr": "Z_dr",
    "xi": "ξ_dr",
    "kdp": "K_dp",
    "ah": "A_h",
    "av": "A_v",
    "adp": "A_dp",
    "delta": "δ",
    "dm": "D_m",
    "d0": "D0",
    "nw": "N_w",
    "mu": "μ",
    "fitted_alpha": "α",
    "fitted_beta": "β",
}
# In text from `in_symbols`: what is set low, and what is set high.
SUBSCRIPT, EXPONENT = r"(?<=\b[AKZDNξ])_(dp|dr|[hvmw])\b", r"\^(-?[\d.]+(?:e[-+]\d+)?|[a-z]\b)"
_UNITS = {
    "mm h-1": "mm/h",
    "g m-3": "g/m³",
    "m-3 mm-1": "m⁻³ mm⁻¹",
    "mm-1": "mm⁻¹",
    "deg": "°",
    "deg km-1": "°/km",
    "dB km-1": "dB/km",
    "dB deg-1": "dB/°",
    "mm6 m-3": "mm⁶/m³",
    "1": "",
}


def unit(column: str) -> str:
    """The unit of a column for people to read. A pure number or an expression has none."""
    stated = VARIABLES.get(column, ("",))[0]
    return _UNITS.get(stated, stated)


def significant(value: float) -> str:
    """Four significant digits, without an exponent for thousands."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


def in_symbols(expression: str, values: dict[str, float] | None = None) -> str:
    """An expression with the usual symbols, and with numbers in place of these parameters."""
    words = SYMBOLS | {name: significant(value) for name, value in (values or {}).items()}
    text = re.sub(r"\b[a-z]\w*", lambda word: words.get(word[0], word[0]), expression)
    text = re.sub(r" \* (?=[-\d])", " × ", text.replace("**", "^"))
    return text.replace(" * ", " ").replace("+ -", "- ")


def equation(fit: "Fit") -> str:
    """Such as `R = 17.4 K_dp^0.78`."""
    return f"{in_symbols(fit.target)} = {in_symbols(fit.formula, fit.parameters)}"
