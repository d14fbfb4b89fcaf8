"""The only place that calls a T-matrix library, and the range in which that is safe.

An axisymmetric drop has two backward and two forward principal amplitudes, which depend only on
the angle ψ between its axis and the beam. They are kept as Chebyshev series in cos²ψ of their mean
(S_h + S_v)/2 and of their difference (S_h - S_v)/(2 sin²ψ), which is smooth down to ψ = 0.
"""

import math
import threading
from contextlib import nullcontext
from functools import cache, lru_cache
from typing import Any

import numpy as np

from polrain.arrays import ComplexArray, FloatArray
from polrain.errors import PolrainError, choose, optional

ENGINES = {"rustmatrix": "rustmatrix", "pytmatrix": "pytmatrix.tmatrix"}

# Largest optical size (|m| + 2) π D / λ by axis ratio at which both engines converge. Outside it
# pytmatrix ends the process and rustmatrix runs for long. benchmarks/solver_range.py checks it.
AXIS_RATIOS = (0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.53, 1.0)
OPTICAL_SIZES = (6.0, 9.0, 13.0, 18.0, 26.0, 34.0, 46.0, 57.0, 60.0)
RAYLEIGH = 2e-4  # size parameter below which amplitudes are scaled with the volume

# pytmatrix keeps its current T-matrix in Fortran globals.
_FORTRAN = threading.Lock()


def optical_size(diameter: FloatArray, wavelength: float, m: complex) -> FloatArray:
    """(|m| + 2) π D / λ, which decides how hard a drop is to solve."""
    return (abs(m) + 2) * np.pi * diameter / wavelength


def largest_optical_size(axis_ratio: FloatArray) -> FloatArray:
    """The largest at which both engines converge."""
    return np.interp(axis_ratio, AXIS_RATIOS, OPTICAL_SIZES, left=0)


def amplitudes(
    engine: str, wavelength: float, m: complex, diameter: FloatArray, axis_ratio: FloatArray
) -> ComplexArray:
    """Series (backward mean, backward difference, forward mean, forward difference) in mm.

    The shape is (4, drops, terms).
    """
    outside = optical_size(diameter, wavelength, m) > largest_optical_size(axis_ratio)
    if outside.any():
        first = np.argmax(outside)
        raise PolrainError(
            f"a drop of {diameter[first]:g} mm with axis ratio {axis_ratio[first]:.2f} at a"
            f" wavelength of {wavelength:.3g} mm is outside the range in which the T-matrix solver"
            " converges; lower the largest diameter or choose a rounder shape"
        )
    return _table(engine, wavelength, m, tuple(diameter.tolist()), tuple(axis_ratio.tolist()))


def clear_cache() -> None:
    """Forget the drops that were solved."""
    _table.cache_clear()
    _drop.cache_clear()


@lru_cache(maxsize=256)
def _table(
    engine: str, wavelength: float, m: complex, sizes: tuple[float], ratios: tuple[float]
) -> ComplexArray:
    drops = [_drop(engine, wavelength, m, *drop) for drop in zip(sizes, ratios, strict=True)]
    table = np.zeros((4, len(drops), max((d.shape[1] for d in drops), default=1)), dtype=complex)
    for index, drop in enumerate(drops):
        table[:, index, : drop.shape[1]] = drop
    table.flags.writeable = False
    return table


@lru_cache(maxsize=32768)
def _drop(
    engine: str, wavelength: float, m: complex, diameter: float, axis_ratio: float
) -> ComplexArray:
    size = math.pi * diameter / wavelength
    if size < 0.999 * RAYLEIGH:
        larger = _drop(engine, wavelength, m, RAYLEIGH * wavelength / math.pi, axis_ratio)
        return larger * (size / RAYLEIGH) ** 3
    angles, to_series = _nodes(1 if axis_ratio == 1 else math.ceil(2.6 + 1.6 * size**0.85))
    scatterer = _scatterer(engine)(
        radius=diameter / 2,
        wavelength=wavelength,
        m=m,
        axis_ratio=1 / axis_ratio,
        ddelt=1e-5 if (abs(m) + 2) * size < 40 else 1e-4,  # rounding defeats 1e-5 in the largest
    )
    values = []
    with _FORTRAN if engine == "pytmatrix" else nullcontext():
        for psi, sin2 in angles:
            scatterer.set_geometry((psi, 180 - psi, 0, 180, 0, 0))
            (back_v, _), (_, back_h) = scatterer.get_SZ_single()[0].tolist()
            scatterer.set_geometry((psi, psi, 0, 0, 0, 0))
            (forward_v, _), (_, forward_h) = scatterer.get_SZ_single()[0].tolist()
            back_h = -back_h  # to backscatter alignment
            oblate = (axis_ratio < 1) / sin2
            values.append(
                (
                    back_h + back_v,
                    (back_h - back_v) * oblate,
                    forward_h + forward_v,
                    (forward_h - forward_v) * oblate,
                )
            )
    return np.array(values).T @ to_series / 2


@cache
def _scatterer(engine: str) -> Any:
    return optional(choose("engine", engine, ENGINES), "pytmatrix").Scatterer


@cache
def _nodes(count: int) -> tuple[list[tuple[float, float]], FloatArray]:
    """(ψ in degrees, sin²ψ) at Chebyshev nodes, and the matrix from values there to a series."""
    x = np.polynomial.chebyshev.chebpts1(count)
    psi = np.degrees(np.arccos(np.sqrt((x + 1) / 2)))
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(x, count - 1)).T
    return list(zip(psi.tolist(), ((1 - x) / 2).tolist(), strict=True)), to_series
