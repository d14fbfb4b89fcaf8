"""Small plots of points and one line as inline SVG.

A report has some fifty of them. matplotlib takes 70 ms for each, which would double the main job.
"""

from dataclasses import dataclass
from html import escape

import numpy as np

from polrain.arrays import FloatArray

WIDTH, HEIGHT = 285, 235
LEFT, RIGHT, TOP, BOTTOM = 56, 275, 24, 195
DATA, CURVE = "#5b87b2", "#c2452d"


@dataclass(frozen=True)
class Axis:
    name: str
    values: FloatArray
    log: bool = False

    def span(self) -> tuple[float, float]:
        scaled = self._scaled(self.values)
        low, high = scaled[np.isfinite(scaled)].min(), scaled[np.isfinite(scaled)].max()
        margin = 0.04 * (high - low) or 0.5
        return low - margin, high + margin

    def place(self, values: FloatArray, start: int, end: int) -> FloatArray:
        low, high = self.span()
        return start + (end - start) * (self._scaled(values) - low) / (high - low)

    def ticks(self) -> FloatArray:
        low, high = self.span()
        steps = 10 ** np.floor(np.log10((high - low) / 5)) * np.array([1, 2, 5, 10])
        step = max(steps[np.argmax(steps >= (high - low) / 5.5)], self.log)
        ticks = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0
        return 10**ticks if self.log else ticks

    def _scaled(self, values: FloatArray) -> FloatArray:
        return np.log10(np.where(values > 0, values, np.nan)) if self.log else values


def sketch(title: str, x: Axis, y: Axis, line: tuple[FloatArray, FloatArray], bars: bool) -> str:
    """The axes' values as dots or bars, under a line."""

    def points(across: FloatArray, up: FloatArray) -> FloatArray:
        placed = np.column_stack([x.place(across, LEFT, RIGHT), y.place(up, BOTTOM, TOP)])
        inside = (placed >= (LEFT, TOP)) & (placed <= (RIGHT, BOTTOM))
        return placed[inside.all(axis=1)]

    dots = np.unique(points(x.values, y.values).round().astype(int), axis=0).tolist()
    marks = "".join(f"M{a} {b}" + (f"V{BOTTOM}" if bars else "h0") for a, b in dots)
    size = (RIGHT - LEFT) / len(x.values) if bars else 2 if len(dots) > 300 else 4
    parts = [
        f'<path d="{marks}" stroke="{DATA}" stroke-width="{size:.1f}"'
        f' stroke-linecap="{"butt" if bars else "round"}"/>',
        f'<polyline points="{" ".join(f"{a:.1f},{b:.1f}" for a, b in points(*line).tolist())}"'
        f' fill="none" stroke="{CURVE}" stroke-width="1.6"/>',
        f'<path d="M{LEFT} {TOP}V{BOTTOM}H{RIGHT}" fill="none" stroke="#444"/>',
        _text((LEFT + RIGHT) / 2, 15, title, 'font-size="12" font-weight="bold"'),
        _text((LEFT + RIGHT) / 2, HEIGHT - 10, x.name),
        _text(-(TOP + BOTTOM) / 2, 11, y.name, 'transform="rotate(-90)"'),
    ]
    for tick, at in zip(x.ticks(), x.place(x.ticks(), LEFT, RIGHT), strict=True):
        parts += [
            f'<path d="M{at:.1f} {BOTTOM}v4" stroke="#444"/>',
            _text(at, BOTTOM + 15, f"{tick:g}"),
        ]
    for tick, at in zip(y.ticks(), y.place(y.ticks(), BOTTOM, TOP), strict=True):
        number = _text(LEFT - 6, at + 3, f"{tick:g}", 'text-anchor="end"')
        parts += [f'<path d="M{LEFT} {at:.1f}h-4" stroke="#444"/>', number]
    return (
        f'<svg role="img" width="{WIDTH}" height="{HEIGHT}" font-size="10" text-anchor="middle">'
        f"{''.join(parts)}</svg>"
    )


def _text(x: float, y: float, text: str, more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {more}>{escape(text)}</text>'
