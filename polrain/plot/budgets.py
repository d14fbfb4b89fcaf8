"""Figures of error studies."""

import numpy as np
from matplotlib.axes import Axes

from polrain.files.output import PathLike
from polrain.plot.canvas import axes_for, label, legend
from polrain.plot.results import colours_for, rows_of, table_of
from polrain.studies import Results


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
    table = table_of(results, "shares", "an error study")
    watch, own = rows_of(table, "watch", watch)
    by, unit = ("path_loss", "dB") if "path_loss" in own else ("rain_class", "mm/h")
    axes, colours = axes_for(ax), colours_for(table["source"].unique())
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
    table = table_of(results, "errors", "a study of path errors", "path_loss")
    watch, own = rows_of(table[table["path_loss"] != "all"], "watch", watch)
    axes, colours = axes_for(ax), colours_for(table["source"].unique())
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
