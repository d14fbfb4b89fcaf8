"""Figures of the comparisons with the papers."""

from matplotlib.axes import Axes

from polrain.files.output import PathLike
from polrain.plot.canvas import axes_for, label, legend
from polrain.plot.results import rows_of, table_of
from polrain.studies import Results

FEW_CURVES = 6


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
    figure, own = rows_of(table_of(results, "curves", "the scenario published"), "figure", figure)
    axes = axes_for(ax)
    colours: dict[str, str] = {}
    for name, line in own.groupby("series", sort=False):
        subject = str(name).removeprefix("printed").removeprefix("ours").strip(" ,")
        colour = colours.setdefault(subject, f"C{len(colours)}")
        dashes = "--" if str(name).startswith("printed") else "-"
        axes.plot(line["x"], line["y"], dashes, color=colour, label=name)
    label(axes, figure, own["x_label"].iloc[0], own["y_label"].iloc[0])
    if len(colours) > FEW_CURVES:  # make room for a long legend
        low, high = axes.get_xlim()
        axes.set_xlim(low, high + 0.6 * (high - low))
    legend(axes)
    return axes
