"""What all figures share: their axes, labels, colours and files."""

import io
import math
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from polrain.errors import PolrainError
from polrain.files.folders import result_files
from polrain.files.output import PathLike

DATA_COLOUR, FIT_COLOUR = "#3f76a8", "#c2452d"
PRINT_DPI = 300
# By suffix, the entry of a file's metadata that names the program that wrote it.
PROGRAM_ENTRY = {".pdf": "Creator", ".png": "Software", ".svg": "Creator", ".eps": "Creator"}


def axes_for(ax: Axes | None, size: tuple[float, float] = (5.5, 4.0)) -> Axes:
    """The caller's axes, or those of a new pyplot figure of this size in inches."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise PolrainError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def colour_map(name: str) -> Colormap:
    """A colour map of cmweather, such as `ChaseSpectral`, or of matplotlib."""
    import cmweather  # noqa: F401  (importing it registers its maps)

    return matplotlib.colormaps[name]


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


def single(width: float = 4.2, height: float = 3.3) -> tuple[Figure, Axes]:
    """One panel with fixed margins. A page sets such figures side by side, or one below another."""
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(
        left=0.7 / width, right=1 - 0.15 / width, bottom=0.55 / height, top=1 - 0.35 / height
    )
    return figure, figure.add_subplot()


def label(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    """Titles as plain text, never as TeX, and plain numbers on logarithmic axes."""
    axes.set_title(title, fontsize=10, y=1, parse_math=False)
    axes.set_xlabel(x, fontsize=9, parse_math=False)
    axes.set_ylabel(y, fontsize=9, parse_math=False)
    axes.tick_params(labelsize=8)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_locator(LogLocator(numticks=6))
            axis.set_major_formatter(FuncFormatter(_tick))
            axis.set_minor_locator(NullLocator())


def _tick(value: float, _: object) -> str:
    """Powers of ten that would be long are written as such."""
    power = math.log10(value)
    if abs(power) < 3.5 or abs(power - round(power)) > 1e-9:
        return f"{value:g}"
    return "10" + str(round(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(fontsize=7, frameon=False).get_texts():
            text.set_parse_math(False)


def as_png(figure: Figure) -> bytes:
    """The content of a PNG file that is fit for print, and marked as polrain's."""
    image = io.BytesIO()
    options: dict[str, Any] = {
        "metadata": {"Software": "polrain"},
        "pil_kwargs": {"compress_level": 3},
    }
    figure.savefig(image, format="png", dpi=PRINT_DPI, **options)
    return image.getvalue()


def save(figure: Figure | Axes, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a figure to a file that is fit for a paper.

    Lines and text stay vectors in PDF, SVG and EPS, with TrueType fonts. Pictures have 300 dots
    per inch.

    Parameters
    ----------
    figure : matplotlib Figure or Axes
        The figure, or any of its axes.
    path : str or path
        The file. Its suffix chooses the format: pdf, png, svg or eps.
    overwrite : bool
        Whether to replace a file that polrain did not write.
    """
    file = Path(path)
    if file.suffix.lower() not in PROGRAM_ENTRY:
        raise PolrainError(f"{path}: the name must end in one of {', '.join(PROGRAM_ENTRY)}")
    whole = figure.figure.figure if isinstance(figure, Axes) else figure
    with (
        result_files([file], overwrite=overwrite) as staged,
        matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}),
    ):
        metadata = {PROGRAM_ENTRY[file.suffix.lower()]: "polrain"}
        whole.savefig(staged.path / file.name, dpi=PRINT_DPI, metadata=metadata)
