"""A report whose figures are also saved as files."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from polrain.plot import canvas
from polrain.report.page import Page

FIGURES = "figures"


class Illustrated(Page):
    """A page that saves each of its figures as a PDF file, in `figures` beside it."""

    def __init__(self, title: str, folder: Path) -> None:
        super().__init__(title)
        self._folder = folder / FIGURES

    def panels(
        self,
        name: str,
        plots: Sequence[Callable[..., object]],
        caption: str,
        *,
        columns: int = 3,
        height: float = 3.4,
        long_labels: bool = False,
    ) -> None:
        """One figure, with a panel for each function of `ax`. The height of a row is in inches.

        `long_labels` makes room for any tick labels, which takes longer.
        """
        if not plots:
            return
        figure, axes = canvas.panels(len(plots), columns, height)
        for plot, panel in zip(plots, axes, strict=True):
            plot(ax=panel)
        if long_labels:
            figure.tight_layout()
        self.figure(figure, caption)
        canvas.save(figure, self._folder / f"{re.sub(r'[^a-z0-9.]+', '-', name.lower())}.pdf")
