"""Page: one HTML file with its figures inside it. All text is escaped."""

import base64
import io
import math
import re
from collections.abc import Iterable, Sequence
from html import escape
from numbers import Integral, Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from polrain import __version__
from polrain.files.output import PathLike, write_text
from polrain.fitting.wording import EXPONENT, SUBSCRIPT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2530; background: #fff; max-width: 1180px;
       margin: 1.5em auto; padding: 0 1em; }
h1 { font-size: 1.7em; line-height: 1.2; }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ccd3da; }
h1, h2, p, li, figcaption { overflow-wrap: anywhere; }
p, ul, figcaption { max-width: 58em; }
ul { padding-left: 1.3em; }
sub, sup { line-height: 0; white-space: nowrap; }
.scroll { overflow-x: auto; background:  /* a shadow at the edge shows that there is more */
  linear-gradient(to left, #fff 40%, #fff0) right / 40px 100% no-repeat local,
  linear-gradient(to left, #0005, #0000) right / 14px 100% no-repeat scroll; }
table { border-collapse: collapse; font-size: 13px; margin: 0.8em 0; }
th, td { padding: 3px 9px; text-align: left; vertical-align: top; }
th { border-bottom: 2px solid #8794a1; vertical-align: bottom; }
td { border-bottom: 1px solid #e3e7eb; white-space: pre-line; min-width: 20em; }
td.short, td.number { white-space: pre; min-width: 0; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
figure { margin: 1em 0; }
figcaption { font-size: 13px; color: #44505c; }
img { display: block; max-width: 100%; height: auto; }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(265px, 1fr)); gap: 12px; }
.cards figure { margin: 0; padding: 8px; border: 1px solid #ccd3da; border-radius: 6px;
                display: flex; flex-direction: column; justify-content: space-between; }
.cards img { width: 100%; max-width: 480px; margin-top: 6px; }
.cards strong { display: block; font-size: 17px; color: #1c2530; }
.doubts { background: #fff6e0; border-left: 4px solid #d9930d; padding: 0.6em 1em 0.6em 2em; }
@media (max-width: 600px) { th, td { padding: 3px 5px; } }
"""
SCREEN_DPI = 90
SMALLEST_SCALE = 0.7  # of a figure on a narrow screen; it scrolls rather than shrink further
_NUMBER = ' class="number"'
LONGEST_LIST = 200
LONGEST_TABLE = 1000
LONGEST_UNBROKEN = 45  # characters in a line of a cell


class Card(NamedTuple):
    """A small picture as PNG, under a title and some lines. These may hold symbols like K_dp."""

    png: bytes
    title: str
    lines: Sequence[str] = ()


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def items(self, lines: Iterable[str], *, doubts: bool = False) -> None:
        """A list. One of `doubts` stands out in colour."""
        shown = list(lines)
        if len(shown) > LONGEST_LIST:
            shown[LONGEST_LIST:] = [f"and {len(shown) - LONGEST_LIST:,} more, in the record"]
        if shown:
            start = '<ul class="doubts">' if doubts else "<ul>"
            self._parts.append(
                f"{start}{''.join(f'<li>{escape(line)}</li>' for line in shown)}</ul>"
            )

    def table(self, frame: pd.DataFrame) -> None:
        head = "".join(
            f"<th{_NUMBER if kind.kind in 'iuf' else ''}>{escape(str(name))}</th>"
            for name, kind in frame.dtypes.items()
        )
        shown = frame.head(LONGEST_TABLE).itertuples(index=False)
        body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in shown)
        self._parts.append(f'<div class="scroll"><table><tr>{head}</tr>\n{body}</table></div>')
        if len(frame) > LONGEST_TABLE:
            self.paragraph(f"The first {LONGEST_TABLE:,} of {len(frame):,} rows are shown.")

    def figure(self, figure: "Figure", caption: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=SCREEN_DPI)
        least = round(SMALLEST_SCALE * SCREEN_DPI * figure.get_figwidth())
        picture = _picture(image.getvalue(), caption, f' style="min-width: {least}px"')
        self._parts.append(
            f'<figure><div class="scroll">{picture}</div>'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def cards(self, cards: Iterable[Card]) -> None:
        """Small figures side by side, or one below another on a narrow screen."""
        figures = (
            f"<figure><figcaption><strong>{_typeset(card.title)}</strong>"
            f"{'<br>'.join(map(_typeset, card.lines))}</figcaption>"
            f"{_picture(card.png, card.title)}</figure>"
            for card in cards
        )
        self._parts.append(f'<div class="cards">{"".join(figures)}</div>')

    def save(self, path: PathLike) -> None:
        body = "\n".join(self._parts)
        write_text(
            path,
            f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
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


def _picture(png: bytes, text: str, attributes: str = "") -> str:
    data = base64.b64encode(png).decode()
    return f'<img alt="{escape(text)}"{attributes} src="data:image/png;base64,{data}">'


def _typeset(text: str) -> str:
    return re.sub(EXPONENT, r"<sup>\1</sup>", re.sub(SUBSCRIPT, r"<sub>\1</sub>", escape(text)))


def _cell(value: object) -> str:
    text = number(value)
    kind = ' class="short"' if max(map(len, text.split("\n"))) <= LONGEST_UNBROKEN else ""
    kind = _NUMBER if isinstance(value, Real) else kind
    return f"<td{kind}>{escape(text)}</td>"
