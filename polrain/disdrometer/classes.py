"""Size classes of the common instruments, as (centres, widths) in mm, and their sensor areas."""

import os
from collections.abc import Sequence

import numpy as np

from polrain.arrays import FloatArray, floats
from polrain.errors import PolrainError, naming
from polrain.files import text
from polrain.files.output import PathLike
from polrain.files.table import read_bytes

Classes = tuple[FloatArray, FloatArray]

VIDEO_AREA, IMPACT_AREA, THIES_AREA = 100.0, 50.0, 45.6  # cm²

# Centre, width and the maker's fall speed of each RD-69 and RD-80 class.
_IMPACT = np.array(
    [
        (0.359, 0.092, 1.435),
        (0.455, 0.100, 1.862),
        (0.551, 0.091, 2.267),
        (0.656, 0.119, 2.692),
        (0.771, 0.112, 3.154),
        (0.913, 0.172, 3.717),
        (1.116, 0.233, 4.382),
        (1.331, 0.197, 4.986),
        (1.506, 0.153, 5.423),
        (1.665, 0.166, 5.793),
        (1.912, 0.329, 6.315),
        (2.259, 0.364, 7.009),
        (2.584, 0.286, 7.546),
        (2.869, 0.284, 7.903),
        (3.198, 0.374, 8.258),
        (3.544, 0.319, 8.556),
        (3.916, 0.423, 8.784),
        (4.350, 0.446, 8.965),
        (4.859, 0.572, 9.076),
        (5.373, 0.455, 9.137),
    ]
)
IMPACT_SPEED = _IMPACT[:, 2]


def from_limits(lower: FloatArray, upper: FloatArray) -> Classes:
    if not ((lower >= 0) & (upper > lower)).all() or (np.diff(lower) <= 0).any():
        raise PolrainError("the limits of the bins must rise from 0 or more")
    return np.round((lower + upper) / 2, 6), np.round(upper - lower, 6)


def from_edges(edges: FloatArray) -> Classes:
    return from_limits(edges[:-1], edges[1:])


_OTT = np.cumsum(np.r_[0, np.repeat([0.125, 0.25, 0.5, 1, 2, 3], [10, 5, 5, 5, 5, 2])])
_THIES = np.r_[0.125:0.5:0.125, 0.5:2:0.25, 2:8.1:0.5, 10]  # the last class is open
NAMED: dict[str, Classes] = {
    "2dvd": from_edges(0.2 * np.arange(51)),
    "rd80": (_IMPACT[:, 0], _IMPACT[:, 1]),
    "parsivel": from_edges(_OTT),
    "parsivel_nasa": from_edges(1.03 * _OTT),
    "thies": from_edges(_THIES),
}
# The centres of the classes of fall speed, m/s.
PARSIVEL_SPEED = from_edges(
    np.cumsum(np.r_[0, np.repeat([0.1, 0.2, 0.4, 0.8, 1.6, 3.2], [10, 5, 5, 5, 5, 2])])
)[0]
THIES_SPEED = from_edges(np.r_[0:0.9:0.2, 1:3.3:0.4, 3.4:9.1:0.8, 10, 20])[0]


def parsivel_area(diameter: FloatArray) -> FloatArray:
    """The 180 × 30 mm beam in cm², less the margin in which a drop is only partly seen."""
    return 1.8 * (30 - diameter / 2)


def from_centres(centres: FloatArray) -> Classes:
    """A known instrument's classes, or bins that touch and are centred on these diameters."""
    if len(centres) < 2 or (np.diff(centres) <= 0).any():
        raise PolrainError("the diameters in the header must be two or more, and rise")
    for known, width in NAMED.values():
        first = int(np.argmin(np.abs(known - centres[0])))
        part = slice(first, first + len(centres))
        if len(known[part]) == len(centres) > 4 and np.allclose(known[part], centres, atol=0.006):
            return known[part], width[part]
    edges = [centres[0] - (centres[1] - centres[0]) / 2]
    for centre in centres:
        edges.append(2 * centre - edges[-1])
    width, spacing = np.diff(edges), np.gradient(centres)
    if np.allclose(spacing, spacing.mean(), rtol=0.05):
        width = np.full(len(centres), (centres[-1] - centres[0]) / (len(centres) - 1))
    elif (width < 0.5 * spacing).any() or (np.diff(width) < -0.01).any():
        raise PolrainError(
            "the diameters in the header do not show the widths of the bins; write each bin's"
            " limits there (0.2-0.4), or set bins"
        )
    if centres[0] < width[0] / 2 - 1e-6:
        raise PolrainError("the header's first diameter is too small for a bin's centre; set bins")
    return centres, np.round(width, 6)


def resolve(bins: PathLike | Sequence[float]) -> Classes:
    """Classes from a name, from edges, or from a file of edges or of lower and upper limits."""
    if not isinstance(bins, str | os.PathLike):
        edges = floats(bins, "bins")
        if edges.ndim != 1 or len(edges) < 2:
            raise PolrainError("bins must be a sequence of two or more edges")
        return from_edges(edges)
    if str(bins).lower() in NAMED:
        return NAMED[str(bins).lower()]
    with naming(f"bins {bins}"):
        if os.path.exists(bins):
            lines = text.lines(text.decode(read_bytes(bins)))
        elif str(bins)[:1].isdigit() and "," in str(bins):
            lines = [str(bins)]
        else:
            raise PolrainError(f"not a file, a list of edges, or one of {', '.join(NAMED)}")
        return _from_lines([line for line in lines if line.strip(" \t,;")])


def _from_lines(lines: list[str]) -> Classes:
    split = text.splitter(lines[-2:])
    rows = [[cell for cell in split(line) if text.is_number(cell)] for line in lines]
    longest = max(map(len, rows), default=0)
    try:
        limits = np.array(
            [[float(c.replace(",", ".")) for c in row] for row in rows if 2 * len(row) > longest]
        )
    except ValueError:
        limits = np.zeros(0)
    if limits.ndim != 2 or min(limits.shape) > 2 or limits.size < 2:
        raise PolrainError("it must hold a row of edges, or rows of lower and of upper limits")
    limits = limits if limits.shape[0] < limits.shape[1] else limits.T
    return from_edges(limits[0]) if len(limits) == 1 else from_limits(*sorted(limits, key=sum))
