"""Page: one HTML file with its figures inside it. All text is escaped."""

import base64
import io
import math
from collections.abc import Iterable
from html import escape
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from polrain import __version__
from polrain.files.output import PathLike, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2530; max-width: 1180px;
       margin: 2em auto; padding: 0 1em; }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ccd3da; }
table { border-collapse: collapse; font-size: 13px; margin: 0.8em 0; }
th, td { padding: 3px 9px; text-align: left; vertical-align: top; white-space: pre-line; }
th { border-bottom: 2px solid #8794a1; }
td { border-bottom: 1px solid #e3e7eb; }
td.number { text-align: right; font-variant-numeric: tabular-nums; }
td.short { white-space: pre; }
div { overflow-x: auto; }
img { max-width: 100%; }
li { overflow-wrap: anywhere; }
"""
LONGEST_LIST = 200
LONGEST_TABLE = 1000
LONGEST_UNBROKEN = 45  # characters in a line of a cell


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def items(self, lines: Iterable[str]) -> None:
        shown = list(lines)
        if len(shown) > LONGEST_LIST:
            shown[LONGEST_LIST:] = [f"and {len(shown) - LONGEST_LIST:,} more, in the record"]
        self._parts.append(f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in shown)}</ul>")

    def table(self, frame: pd.DataFrame) -> None:
        head = "".join(f"<th>{escape(str(name))}</th>" for name in frame.columns)
        shown = frame.head(LONGEST_TABLE).itertuples(index=False)
        body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in shown)
        self._parts.append(f"<div><table><tr>{head}</tr>\n{body}</table></div>")
        if len(frame) > LONGEST_TABLE:
            self.paragraph(f"The first {LONGEST_TABLE:,} of {len(frame):,} rows are shown.")

    def figure(self, figure: "Figure", caption: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=90)
        data = base64.b64encode(image.getvalue()).decode()
        self._parts.append(f'<img alt="{escape(caption)}" src="data:image/png;base64,{data}">')
        self.paragraph(caption)

    def sketches(self, drawings: Iterable[str], caption: str) -> None:
        """Drawings from `sketch`, side by side."""
        self.paragraph(caption)
        self._parts.append(f"<div>{' '.join(drawings)}</div>")

    def save(self, path: PathLike) -> None:
        body = "\n".join(self._parts)
        write_text(
            path,
            f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            f"<title>{self._title}</title><style>{STYLE}</style></head>\n"
            f"<body><h1>{self._title}</h1>\n{body}\n<p>polrain {__version__}</p></body></html>\n",
        )


def number(value: object) -> str:
    """A cell as text: four significant digits, and nothing for a missing value."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        return "" if math.isnan(value) else f"{float(value):.4g}"
    return "" if value is None or value is pd.NA else str(value)


def _cell(value: object) -> str:
    text = number(value)
    kind = ' class="short"' if max(map(len, text.split("\n"))) <= LONGEST_UNBROKEN else ""
    kind = ' class="number"' if isinstance(value, Real) else kind
    return f"<td{kind}>{escape(text)}</td>"
