"""Figures of a benchmark."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from polrain.files.output import PathLike
from polrain.glossary import VARIABLES
from polrain.plot.canvas import axes_for, label, legend
from polrain.plot.results import colours_for, rows_of, table_of
from polrain.studies import Results

BAND_MARKERS = {"S": "s", "C": "o", "X": "^"}
RATIO_TICKS = (0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 30, 100)
_QUANTITY_NAMES = {"DBZH_CORR": "Z_h, corrected", "ZDR_CORR": "Z_dr, corrected"}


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
    quantity, table = rows_of(table_of(results, "scores", "a benchmark"), "quantity", quantity)
    if algorithm is None and (table["algorithm"] == "polrain").any():
        algorithm = "polrain"
    algorithm, own = rows_of(table, "algorithm", algorithm)
    kinds = list(own["case"].unique())
    axes = axes_for(ax, (5.5, 1.5 + 0.2 * len(kinds)))
    value = "ratio" if (own["ratio"] > 0).any() else "rmse"
    for index, (band, marker) in enumerate(BAND_MARKERS.items()):
        if len(part := own[own["band"] == band]):
            row = np.array([kinds.index(kind) for kind in part["case"]]) + 0.22 * (index - 1)
            axes.hlines(row, part[f"{value}_low"], part[f"{value}_high"], f"C{index}", lw=0.8)
            axes.plot(part[value], row, marker, color=f"C{index}", ms=3.5, label=f"{band} band")
    axes.set_yticks(range(len(kinds)), kinds)
    axes.set_ylim(len(kinds) - 0.5, -2)  # with room for the legend
    axes.grid(axis="y", color="0.92")
    title = f"{algorithm}: {_QUANTITY_NAMES.get(quantity, quantity)}"
    if value == "ratio":
        axes.set_xscale("log")
        axes.axvline(1, color="black", linewidth=0.8)
        label(axes, title, "RMSE over that of the best peer")
        axes.xaxis.set_major_locator(FixedLocator(RATIO_TICKS))
    else:
        label(axes, title, f"RMSE ({own['unit'].iloc[0]})")
    axes.legend(loc="upper left", ncols=3, fontsize=7, frameon=False, columnspacing=0.5)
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
    table = table_of(results, "examples", "a benchmark")
    case, own = rows_of(table, "case", case)
    quantity, own = rows_of(own, "quantity", quantity)
    axes, colours = axes_for(ax), colours_for(table["algorithm"].unique()[1:])
    for name, line in own.groupby("algorithm", sort=False):
        width, layer = {"truth": (1.4, 3), "polrain": (1.1, 4)}.get(str(name), (0.5, 2))
        colour = colours.get(name, "black")
        axes.plot(line["range_km"], line["value"], label=name, c=colour, lw=width, zorder=layer)
    label(axes, case, "range (km)", f"{quantity} ({VARIABLES[quantity][0]})")
    legend(axes)
    return axes
