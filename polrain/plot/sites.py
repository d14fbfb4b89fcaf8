"""Figures that compare the sites and settings of a scenario of coefficients."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from polrain.errors import choose
from polrain.files.output import PathLike
from polrain.fitting import Fit
from polrain.plot.canvas import axes_for, label, legend
from polrain.plot.relations import axis_name
from polrain.plot.results import rows_of, table_of
from polrain.studies import Results
from polrain.studies.sites import SETTINGS

MOST_CURVES = 16
SLOPES = {"alpha": "ah_kdp", "beta": "adp_kdp"}
_SETTING_UNITS = {"frequency": " GHz", "temperature": " °C", "elevation": "°"}
_SIZE_NAMES = {"dm": "D_m (mm)", "log10_nw": "log10 N_w (m⁻³ mm⁻¹)"}


def site_relations(
    results: Results | PathLike,
    relation: str | None = None,
    frequency: float | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a relation of one variable for each site and setting of a scenario.

    Parameters
    ----------
    results : Results, or str or path
        A scenario of coefficients, or its folder.
    relation : str, optional
        Name of the relation, such as `rate_kdp`. The default is the first.
    frequency : float, optional
        One of the scenario's frequencies, GHz. The default is the first.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes
        Up to 16 curves, each over the range that it was fitted on.
    """
    table = table_of(results, "coefficients", "a scenario of coefficients", "site")
    relation, own = rows_of(of_one_variable(table), "relation", relation)
    frequency, own = _at(own, frequency)
    axes = axes_for(ax)
    for _, rows in list(own.groupby("case"))[:MOST_CURVES]:
        first = rows.iloc[0]
        low, variable, high = first["valid"].split(" <= ")
        target, formula = first["equation"].split(" = ")
        parameters = dict(zip(rows["parameter"], rows["value"], strict=True))
        x = np.linspace(float(low), float(high), 80)
        y = Fit(relation, target, formula, parameters)(**{variable: x})
        axes.plot(x, y, linewidth=1, label=_case_name(first, own))
    axes.set_yscale("log" if variable in ("zh", "zv") or target == "z" else "linear")
    label(axes, f"{relation} at {frequency:g} GHz")
    axes.set_xlabel(axis_name(variable), fontsize=9, parse_math=True)
    axes.set_ylabel(axis_name(target), fontsize=9, parse_math=True)
    legend(axes)
    return axes


def site_sizes(
    results: Results | PathLike, variable: str = "dm", *, ax: Axes | None = None
) -> Axes:
    """Draw a histogram of the drop sizes or numbers at each site of a scenario.

    Parameters
    ----------
    results : Results, or str or path
        A scenario of coefficients, or its folder.
    variable : {"dm", "log10_nw"}
        D_m in mm, or the logarithm of N_w in m⁻³ mm⁻¹.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes
        The share of the spectra in classes 0.1 wide.
    """
    table = table_of(results, "histograms", "a scenario of coefficients")
    variable, own = rows_of(table, "variable", variable)
    axes = axes_for(ax)
    for site, part in own.groupby("site", sort=False):
        axes.step(part["centre"], 100 * part["share"], where="mid", label=site)
    label(axes, "", _SIZE_NAMES[variable], "% of the spectra")
    legend(axes)
    return axes


def site_slopes(
    results: Results | PathLike,
    slope: str = "alpha",
    against: str = "dm",
    frequency: float | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw α or β against drop size or temperature, for each site and setting of a scenario.

    Parameters
    ----------
    results : Results, or str or path
        A scenario of coefficients, or its folder.
    slope : {"alpha", "beta"}
        A_h or A_dp over K_dp, dB per degree.
    against : {"dm", "temperature"}
        Ratios of sums in classes of D_m, or the fitted values with their 95% intervals.
    frequency : float, optional
        One of the scenario's frequencies, GHz. The default is the first.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes
        Up to 16 curves.
    """
    slope = choose("slope", slope, {name: name for name in SLOPES})
    by_size = choose("axis", against, {"dm": True, "temperature": False})
    table = table_of(results, "by_dm" if by_size else "coefficients", "a scenario of coefficients")
    frequency, own = _at(table, frequency)
    if by_size:
        axes = axes_for(ax)
        for _, line in list(own.groupby("case"))[:MOST_CURVES]:
            axes.plot(line["dm"], line[slope], label=_case_name(line.iloc[0], own))
        axes.set_yscale("log" if slope == "alpha" and (own[slope] > 0).any() else "linear")
    else:
        own = rows_of(own, "relation", SLOPES[slope])[1].sort_values(["temperature", "case"])
        axes, named = axes_for(ax), own.drop(columns="temperature")
        lines = own.groupby(["site", *varied(named)], sort=False)
        for _, line in list(lines)[:MOST_CURVES]:
            spans = np.nan_to_num((line["value"] - line["low"], line["high"] - line["value"]))
            x, y, name = line["temperature"], line["value"], _case_name(line.iloc[0], named)
            axes.errorbar(x, y, np.abs(spans), marker="o", ms=3, capsize=2, label=name)
    x_name = _SIZE_NAMES["dm"] if by_size else "temperature (°C)"
    label(axes, f"{slope} at {frequency:g} GHz", x_name, "dB per degree")
    legend(axes)
    return axes


def of_one_variable(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a table of coefficients whose relations can be drawn as curves."""
    has_one = table["valid"].str.fullmatch(r"\S+ <= \w+ <= \S+")
    return table[has_one & ~table["equation"].str.contains("fitted_")]


def varied(table: pd.DataFrame) -> list[str]:
    """The settings in which the cases of a table of coefficients differ."""
    return [name for name in ("site", *SETTINGS[1:]) if name in table and table[name].nunique() > 1]


def _at(table: pd.DataFrame, frequency: float | None) -> tuple[float, pd.DataFrame]:
    spelled = table.assign(GHz=[f"{value:g}" for value in table["frequency"]])
    wanted = f"{frequency:g}" if isinstance(frequency, int | float) else frequency
    found, rows = rows_of(spelled, "GHz", wanted)
    return float(found), rows


def _case_name(row: pd.Series, table: pd.DataFrame) -> str:
    return ", ".join(
        f"{row[key]:g}{_SETTING_UNITS[key]}" if key in _SETTING_UNITS else str(row[key])
        for key in varied(table) or ["site"]
    )
