"""Coefficients and their provenance as short text, for the terminal and for reports."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from polrain.fitting import Coefficients, Fit

HEADLINE = (
    "ah_kdp",
    "adp_kdp",
    "rate_kdp",
    "rate_ah",
    "zh_rate",
    "rate_ah_zdr",
    "rate_zh_zdr",
    "rate_kdp_zdr",
    "ah_zh",
    "shape_slope",
)


def overview(fits: Iterable[Fit]) -> pd.DataFrame:
    rows = [
        {
            "relation": f"{fit.name}\n{fit.target} = {fit.formula}",
            "value (95% interval)": "\n".join(_parameter(fit, name) for name in fit.parameters),
            "valid for": "\n".join(f"{n} {a:.3g} to {b:.3g}" for n, (a, b) in fit.ranges.items()),
            "method": fit.method,
            "spectra": fit.count,
            "error": f"{fit.error:.1%}" + "*" * (not fit.held_out),
            "bias": f"{round(fit.bias, 3) + 0:+.1%}",
        }
        for fit in fits
    ]
    return pd.DataFrame(rows)


def _parameter(fit: Fit, name: str) -> str:
    interval = " ({:.3g} to {:.3g})".format(*fit.intervals[name]) if name in fit.intervals else ""
    return f"{name} {fit[name]:.4g}{interval}"


def caveats(coefficients: Coefficients) -> list[str]:
    """What was not fitted, and what the fits lack, with each reason given once."""
    by_note: dict[str, list[str]] = {}
    for fit in coefficients.values():
        for note in filter(None, fit.note.split("; ")):
            by_note.setdefault(note, []).append(fit.name)
    for name, why in coefficients.skipped.items():
        by_note.setdefault(f"not fitted, {why}", []).append(name)
    return [
        *coefficients.notes,
        *(
            f"{note} ({', '.join(names) if len(names) <= 8 else f'{len(names)} relations'})"
            for note, names in by_note.items()
        ),
    ]


def model_line(model: Mapping[str, Any]) -> str:
    return (
        "{frequency:g} GHz, {temperature:g} °C, shape {shape}, canting {canting},"
        " elevation {elevation:g}°, permittivity {permittivity}".format(**model)
    )
