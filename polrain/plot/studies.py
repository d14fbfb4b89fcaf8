"""Figures of the results of `studies.run`.

Each function takes the `Results`, or the folder into which they were written.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from polrain.errors import PolrainError, choose
from polrain.files.output import PathLike
from polrain.fitting import Fit
from polrain.glossary import VARIABLES
from polrain.plot.canvas import axes_for, colour_map, label, legend
from polrain.studies import Results
from polrain.studies.sites import SETTINGS

MOST_CURVES = 16
SLOPES = {"alpha": "ah_kdp", "beta": "adp_kdp"}
BAND_MARKERS = {"S": "s", "C": "o", "X": "^"}
_SETTING_UNITS = {"frequency": " GHz", "temperature": " °C", "elevation": "°"}
_QUANTITY_NAMES = {"DBZH_CORR": "Z_h, corrected", "ZDR_CORR": "Z_dr, corrected"}


def error_shares(
    results: Results | PathLike, watch: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw each source's share of an error, by class of rain rate or of path loss.

    Parameters
    ----------
    results : Results, or str or path
        An error study or a study of path errors, or its folder.
    watch : str, optional
        One of the watched values. The default is the first.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes
        Stacked bars, with a colour for each source.
    """
    table = _table(results, "shares", "an error study")
    watch, own = _rows(table, "watch", watch)
    by, unit = ("path_loss", "dB") if "path_loss" in own else ("rain_class", "mm/h")
    axes, colours = axes_for(ax), _colours(table["source"].unique())
    base = np.zeros(own[by].nunique())
    for source, part in own.groupby("source", sort=False):
        share = part["share"].fillna(0).to_numpy()
        axes.bar(part[by], share, bottom=base, label=source, color=colours[source])
        base += share
    axes.set(xlim=(-0.6, 1.55 * len(base) + 0.4), ylim=(0, 1))
    label(axes, watch, f"{by.replace('_', ' ')} ({unit})", "share of the error's square")
    axes.tick_params(axis="x", labelrotation=30 if len(base) > 4 else 0)
    legend(axes)
    return axes


def path_errors(
    results: Results | PathLike, watch: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the error of a retrieved value against the loss on the path.

    Parameters
    ----------
    results : Results, or str or path
        A study of path errors, or its folder.
    watch : str, optional
        One of the watched values, such as `RATE`. The default is the first.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes
        The RMSE with each source. The baseline and all sources together are black, with their
        standard errors.
    """
    table = _table(results, "errors", "a study of path errors", "path_loss")
    watch, own = _rows(table[table["path_loss"] != "all"], "watch", watch)
    axes, colours = axes_for(ax), _colours(table["source"].unique())
    for source, line in own.groupby("source", sort=False):
        if style := {"baseline": "k--", "all": "k-"}.get(str(source)):
            axes.errorbar(line["path_loss"], line["rmse"], line["rmse_se"], fmt=style, label=source)
        else:
            axes.plot(line["path_loss"], line["rmse"], color=colours[source], label=source, lw=1.2)
    axes.set(xlim=(-0.2, 1.5 * own["path_loss"].nunique() - 0.5), ylim=(0, None))
    label(axes, watch, "path loss (dB)", f"RMSE ({own['unit'].iloc[0]})")
    axes.tick_params(axis="x", labelrotation=30)
    legend(axes)
    return axes


def scores(
    results: Results | PathLike,
    quantity: str = "KDP",
    algorithm: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw an algorithm's error in each case of a benchmark, over that of the best peer.

    Parameters
    ----------
    results : Results, or str or path
        A benchmark, or its folder.
    quantity : str
        `KDP`, `DBZH_CORR`, `ZDR_CORR`, `PIA`, `RATE` or `DM`.
    algorithm : str, optional
        The entrant. The default is `polrain`, or else the first.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes
        A point for each case and band, with its 95% interval. The entrant wins to the left of 1.
        If no peer took part, the points are the RMSE.
    """
    quantity, table = _rows(_table(results, "scores", "a benchmark"), "quantity", quantity)
    if algorithm is None and (table["algorithm"] == "polrain").any():
        algorithm = "polrain"
    algorithm, own = _rows(table, "algorithm", algorithm)
    kinds = list(own["case"].unique())
    axes = axes_for(ax, (5.5, 1.5 + 0.2 * len(kinds)))
    value = "ratio" if (own["ratio"] > 0).any() else "rmse"
    for index, (band, marker) in enumerate(BAND_MARKERS.items()):
        if len(part := own[own["band"] == band]):
            row = np.array([kinds.index(kind) for kind in part["case"]]) + 0.22 * (index - 1)
            axes.hlines(row, part[f"{value}_low"], part[f"{value}_high"], f"C{index}", lw=0.8)
            axes.plot(part[value], row, marker, color=f"C{index}", ms=3.5, label=f"{band} band")
    axes.set_yticks(range(len(kinds)), kinds)
    axes.set_ylim(len(kinds) - 0.5, -0.5)
    axes.grid(axis="y", color="0.92")
    title = f"{algorithm}: {_QUANTITY_NAMES.get(quantity, quantity)}"
    if value == "ratio":
        axes.set_xscale("log")
        axes.axvline(1, color="black", linewidth=0.8)
        label(axes, title, "RMSE over that of the best peer")
        axes.xaxis.set_major_locator(FixedLocator([0.01, 0.03, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100]))
    else:
        label(axes, title, f"RMSE ({own['unit'].iloc[0]})")
    legend(axes)
    return axes


def example_ray(
    results: Results | PathLike,
    case: str | None = None,
    quantity: str = "KDP",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw every entrant's estimate along one ray of a benchmark, with the truth in black.

    Parameters
    ----------
    results : Results, or str or path
        A benchmark, or its folder.
    case : str, optional
        A case of the table `examples`, such as `X_convective`. The default is the first.
    quantity : str
        `KDP`, `DBZH_CORR`, `ZDR_CORR`, `PIA`, `RATE` or `DM`.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes
        The ray with the third largest phase of its case.
    """
    table = _table(results, "examples", "a benchmark")
    case, own = _rows(table, "case", case)
    quantity, own = _rows(own, "quantity", quantity)
    axes, colours = axes_for(ax), _colours(table["algorithm"].unique()[1:])
    for name, line in own.groupby("algorithm", sort=False):
        width, layer = {"truth": (1.4, 3), "polrain": (1.1, 4)}.get(str(name), (0.5, 2))
        style = {"color": colours.get(name, "black"), "linewidth": width, "zorder": layer}
        axes.plot(line["range_km"], line["value"], label=name, **style)
    label(axes, case, "range (km)", f"{quantity} ({VARIABLES[quantity][0]})")
    legend(axes)
    return axes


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
    table = _table(results, "coefficients", "a scenario of coefficients", "site")
    relation, own = _rows(of_one_variable(table), "relation", relation)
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
    label(axes, f"{relation} at {frequency:g} GHz", _axis_name(variable), _axis_name(target))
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
    table = _table(results, "histograms", "a scenario of coefficients")
    variable, own = _rows(table, "variable", variable)
    axes = axes_for(ax)
    for site, part in own.groupby("site", sort=False):
        axes.step(part["centre"], 100 * part["share"], where="mid", label=site)
    label(axes, "", _axis_name(variable), "% of the spectra")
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
    table = _table(results, "by_dm" if by_size else "coefficients", "a scenario of coefficients")
    frequency, own = _at(table, frequency)
    if by_size:
        axes = axes_for(ax)
        for _, line in list(own.groupby("case"))[:MOST_CURVES]:
            axes.plot(line["dm"], line[slope], label=_case_name(line.iloc[0], own))
        axes.set_yscale("log" if slope == "alpha" and (own[slope] > 0).any() else "linear")
    else:
        own = _rows(own, "relation", SLOPES[slope])[1].sort_values(["temperature", "case"])
        axes, named = axes_for(ax), own.drop(columns="temperature")
        lines = own.groupby(["site", *varied(named)], sort=False)
        for _, line in list(lines)[:MOST_CURVES]:
            spans = np.nan_to_num((line["value"] - line["low"], line["high"] - line["value"]))
            style = {"marker": "o", "ms": 3, "capsize": 2, "label": _case_name(line.iloc[0], named)}
            axes.errorbar(line["temperature"], line["value"], np.abs(spans), **style)
    x_name = _axis_name("dm") if by_size else "temperature (°C)"
    label(axes, f"{slope} at {frequency:g} GHz", x_name, "dB per degree")
    legend(axes)
    return axes


def published(
    results: Results | PathLike, figure: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw polrain's curves beside those of a paper, which are dashed.

    Parameters
    ----------
    results : Results, or str or path
        The scenario `published`, or its folder.
    figure : str, optional
        A name in the column `figure` of the table `curves`. The default is the first.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes
        The curves, with one colour for each subject.
    """
    figure, own = _rows(_table(results, "curves", "the scenario published"), "figure", figure)
    axes = axes_for(ax)
    colours: dict[str, str] = {}
    for name, line in own.groupby("series", sort=False):
        subject = str(name).removeprefix("printed").removeprefix("ours").strip(" ,")
        colour = colours.setdefault(subject, f"C{len(colours)}")
        dashes = "--" if str(name).startswith("printed") else "-"
        axes.plot(line["x"], line["y"], dashes, color=colour, label=name)
    label(axes, figure, own["x_label"].iloc[0], own["y_label"].iloc[0])
    legend(axes)
    return axes


def of_one_variable(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a table of coefficients whose relations can be drawn as curves."""
    has_one = table["valid"].str.fullmatch(r"\S+ <= \w+ <= \S+")
    return table[has_one & ~table["equation"].str.contains("fitted_")]


def varied(table: pd.DataFrame) -> list[str]:
    """The settings in which the cases of a table of coefficients differ."""
    return [name for name in SETTINGS if name in table and table[name].nunique() > 1]


def _table(results: Results | PathLike, name: str, kind: str, column: str = "") -> pd.DataFrame:
    if isinstance(results, Results):
        table = results.tables.get(name)
    elif isinstance(results, str | Path):
        if not Path(results).is_dir():
            raise PolrainError(f"{results}: no such folder")
        path = Path(results) / f"{name}.parquet"
        table = pd.read_parquet(path) if path.is_file() else None
    else:
        raise PolrainError(f"results must be Results or a folder, not {type(results).__name__}")
    if table is None or (column and column not in table):
        raise PolrainError(f"this figure needs the table {name} of {kind}")
    return table


def _rows(table: pd.DataFrame, column: str, name: str | None) -> tuple[str, pd.DataFrame]:
    """The name as the table spells it, or else the first there is; and its rows."""
    known = list(table[column].unique())
    if not known:
        raise PolrainError(f"the results have no {column} to draw")
    if name not in known:
        name = known[0] if name is None else choose(column, name, {n: n for n in known})
    return str(name), table[table[column] == name]


def _at(table: pd.DataFrame, frequency: float | None) -> tuple[float, pd.DataFrame]:
    spelled = table.assign(GHz=[f"{value:g}" for value in table["frequency"]])
    wanted = f"{frequency:g}" if isinstance(frequency, int | float) else frequency
    found, rows = _rows(spelled, "GHz", wanted)
    return float(found), rows


def _colours(names: Iterable[str]) -> dict[object, tuple[float, ...]]:
    """Ten strong colours, then their pale partners."""
    palette = colour_map("tab20")
    return {name: palette((2 * index + index // 10) % 20) for index, name in enumerate(names)}


def _case_name(row: pd.Series, table: pd.DataFrame) -> str:
    return ", ".join(
        f"{row[key]:g}{_SETTING_UNITS[key]}" if key in _SETTING_UNITS else str(row[key])
        for key in varied(table) or ["site"]
    )


def _axis_name(variable: str) -> str:
    return f"{variable} ({VARIABLES[variable][0]})" if variable in VARIABLES else variable
