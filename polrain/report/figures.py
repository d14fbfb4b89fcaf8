"""What all matplotlib figures share."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator


def panels(count: int, columns: int = 4, height: float = 2.9) -> tuple[Figure, list[Axes]]:
    """A grid with fixed margins, which draws in half the time of an automatic layout."""
    columns = max(1, min(columns, count))
    rows, width = max(1, math.ceil(count / columns)), 13 if columns > 2 else 5.5 * columns
    figure = Figure(figsize=(width, height * rows))
    tall, wide = height - 0.95, width / columns - 0.85
    figure.subplots_adjust(
        left=0.75 / width,
        right=1 - 0.1 / width,
        bottom=0.6 / (height * rows),
        top=1 - 0.35 / (height * rows),
        wspace=0.85 / wide,
        hspace=0.95 / tall,
    )
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def label(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    """Titles as plain text, never as TeX, and plain numbers on logarithmic axes."""
    axes.set_title(title, fontsize=10, y=1, parse_math=False)
    axes.set_xlabel(x, fontsize=9, parse_math=False)
    axes.set_ylabel(y, fontsize=9, parse_math=False)
    axes.tick_params(labelsize=8)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_locator(LogLocator(numticks=6))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_locator(NullLocator())


def legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(fontsize=7, frameon=False).get_texts():
            text.set_parse_math(False)
