"""Coefficients and their provenance as short text, for the terminal and for reports."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from polrain.fitting import Coefficients, Fit, wording
from polrain.fitting.uncertainty import FEWEST_FOR_INTERVALS

# Shown after the headline relations, where there is room.
COMMON = ("rate_ah", "ah_zh", "rate_zh_zdr", "rate_kdp_zdr", "rate_ah_zdr")


def overview(fits: Iterable[Fit]) -> pd.DataFrame:
    rows = [
        {
            "relation": f"{fit.name}\n{fit.target} = {fit.formula}",
            "value (95% interval)": "\n".join(_parameter(fit, name) for name in fit.parameters),
            "valid for": "\n".join(f"{n} {a:.3g} to {b:.3g}" for n, (a, b) in fit.ranges.items()),
            "method": fit.method,
            "spectra": fit.count,
            "error": error_of(fit),
            "bias": percent(fit.bias, 1),
        }
        for fit in fits
    ]
    return pd.DataFrame(rows)


def _parameter(fit: Fit, name: str) -> str:
    limits = f" ({interval(fit, name)})" if name in fit.intervals else ""
    return f"{name} {wording.significant(fit[name])}{limits}"


def interval(fit: Fit, name: str) -> str:
    return " to ".join(map(wording.significant, fit.intervals[name]))


def error_of(fit: Fit) -> str:
    """A star marks the error of the fit itself, where no events could be held out."""
    if math.isnan(fit.error):
        return ""
    return f"{fit.error:.1%}" if fit.held_out else f"{fit.error:.1%}*"


def percent(fraction: float, decimals: int = 0) -> str:
    """With its sign, and never as -0%."""
    return "" if math.isnan(fraction) else f"{round(fraction, decimals + 2) + 0:+.{decimals}%}"


def bias_table(bias: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Rows of `fitting.bias_by_class` as text, with a column per class of rain."""
    classes = list(dict.fromkeys(bias["rain_class"]))
    by_name = dict(list(bias.groupby("relation")))
    rows = [
        [name, own["quantity"].iloc[0], *map(percent, own["bias"])]
        for name in names
        if (own := by_name.get(name)) is not None
    ]
    return pd.DataFrame(rows, columns=["relation", "gives", *classes])


def axis_name(column: str) -> str:
    """A column with its unit, as plain text."""
    return f"{column} ({wording.unit(column)})" if wording.unit(column) else column


def extremes(radar: pd.DataFrame) -> pd.DataFrame:
    """The least, median and greatest value of the main radar variables."""
    main = radar[["rain_rate", "dm", "zh", "zdr", "kdp", "ah", "rhohv", "delta"]]
    found = main.replace(-math.inf, math.nan).agg(["min", "median", "max"]).T
    return found.assign(unit=radar.attrs["units"]).rename_axis("variable").reset_index()


def origin(coefficients: Coefficients) -> str:
    """How much rain the fits rest on."""
    record = coefficients.provenance
    is_synthetic = record.get("source", {}).get("settings", {}).get("synthetic")
    spectra = f"{record['spectra']:,} {'synthetic spectra' if is_synthetic else 'spectra'}"
    return f"{spectra} in {record['events']:,} rain event{'' if record['events'] == 1 else 's'}"


def doubts(coefficients: Coefficients) -> list[str]:
    """What can change the answer: the doubts of the reading and of the fit, and too little rain."""
    record = coefficients.provenance
    found = [*record.get("source", {}).get("doubts", ()), *record.get("doubts", ())]
    return list(dict.fromkeys([*found, *few_events(coefficients)]))


def few_events(coefficients: Coefficients) -> list[str]:
    if coefficients.provenance["events"] >= FEWEST_FOR_INTERVALS:
        return []
    return [
        f"too few rain events for intervals ({FEWEST_FOR_INTERVALS} are needed): the table"
        " describes these events, not a climate"
    ]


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
