"""Mean and width of the canting angle in degrees, from covariances of the shape (..., 3, 3).

The covariance must be free of differential attenuation and propagation phase.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import ComplexArray, FloatArray, from_db, measured, together
from polrain.basis import as_covariance
from polrain.errors import choose
from polrain.retrieval.flags import Estimate, judge

# Twice the cross-polar power of the polarisation with the unit Stokes vector g is g·Re(QΣQᴴ)·g.
_Q = np.array([[0, np.sqrt(2), 0], [-1, 0, 1], [1j, 0, 1j]]) / np.sqrt(2)
_ROUND = 1e-12  # relative anisotropy below which drops show no orientation


def covariance_from(
    zdr: ArrayLike, ldr: ArrayLike, rhohv: ArrayLike = 1, delta: ArrayLike = 0
) -> ComplexArray:
    """A covariance relative to Z_h, without co-cross terms, from dB, dB, ρ_hv and degrees."""
    given = {"zdr": zdr, "ldr": ldr, "rhohv": rhohv, "delta": delta}
    ratio, cross, rho, turn = together(**{name: measured(v, name) for name, v in given.items()})
    matrix = np.zeros((*ratio.shape, 3, 3), dtype=complex)
    ratio, cross = np.clip(ratio, -100, 100), np.minimum(cross, 100)
    matrix[..., 0, 0], matrix[..., 1, 1], matrix[..., 2, 2] = 1, 2 * from_db(cross), from_db(-ratio)
    matrix[..., 0, 2] = rho * from_db(-ratio / 2) * np.exp(1j * np.radians(turn))
    matrix[..., 2, 0] = matrix[..., 0, 2].conj()
    return matrix


def canting_width(covariance: ArrayLike, method: str = "rho4") -> Estimate:
    """The standard deviation of the canting angle.

    `rho4` rotates the basis (Huang 4-18); `optimal` compares the optimal polarisation's tilt with
    45° from it (Huang, Hubbert and Bringi). `rho4_simple` (4-23), `ryzhkov` (4-33) and
    `asymmetric` (4-39 to 4-50) hold only if the mean angle is zero.
    """
    return _estimate(covariance, choose("method", method, _WIDTHS))


def canting_mean(covariance: ArrayLike, method: str = "optimal") -> Estimate:
    """The mean angle: the tilt of the `optimal` polarisation, or its size by `ryzhkov` (4-32)."""
    return _estimate(
        covariance, choose("method", method, {"optimal": _tilt, "ryzhkov": _ryzhkov_mean})
    )


def _estimate(covariance: ArrayLike, method: Callable[[ComplexArray], FloatArray]) -> Estimate:
    matrix = as_covariance(covariance)
    known = np.isfinite(matrix).all(axis=(-2, -1))
    usable = known & (matrix[..., 0, 0].real > 0)
    matrix = np.where(usable[..., None, None], matrix, np.eye(3))
    matrix = matrix / matrix[..., :1, :1].real
    form = _form(matrix)
    usable &= form[..., 0, 0] + form[..., 1, 1] > _ROUND
    with np.errstate(all="ignore"):
        angle = np.degrees(method(matrix))
    return judge(np.where(usable, angle, np.nan), [np.where(known, 0, np.nan)])


def _form(matrix: ComplexArray) -> FloatArray:
    return (_Q @ matrix @ _Q.conj().T).real


def _from_powers(least: FloatArray, most: FloatArray) -> FloatArray:
    """Huang 4-18 and 4-19."""
    rho4 = (most - least) / (most + least)
    return np.sqrt(-np.log(np.where(rho4 < 1 + 1e-9, np.minimum(rho4, 1), np.nan)) / 8 + 0)


def _rho4(matrix: ComplexArray) -> FloatArray:
    extremes = np.linalg.eigvalsh(_form(matrix)[..., :2, :2])  # over all linear polarisations
    return _from_powers(extremes[..., 0], extremes[..., 1])


def _rho4_simple(matrix: ComplexArray) -> FloatArray:
    form = _form(matrix)
    return _from_powers(form[..., 0, 0], form[..., 1, 1])


def _tilt(matrix: ComplexArray) -> FloatArray:
    stokes = np.linalg.eigh(_form(matrix))[1][..., 0]
    # Two orthogonal states share the minimum. The drops' long axis has the greater copolar power.
    cross = np.sqrt(2) * (matrix[..., 0, 1] + matrix[..., 1, 2]).real
    excess = stokes[..., 0] * (1 - matrix[..., 2, 2].real) + stokes[..., 1] * cross
    return np.arctan2(stokes[..., 1] * np.sign(excess), stokes[..., 0] * np.sign(excess)) / 2


def _optimal(matrix: ComplexArray) -> FloatArray:
    form, double = _form(matrix)[..., :2, :2], 2 * _tilt(matrix)
    state = np.stack([np.cos(double), np.sin(double)], axis=-1)
    least = np.einsum("...i,...ij,...j->...", state, form, state)
    return _from_powers(least, np.trace(form, axis1=-2, axis2=-1) - least)


def _oblateness(matrix: ComplexArray) -> FloatArray:
    excess = 1 - matrix[..., 2, 2].real
    return np.where(excess > 0, excess, np.nan)


def _ryzhkov_mean(matrix: ComplexArray) -> FloatArray:
    return 1.87 * np.abs(matrix[..., 0, 1]) / np.sqrt(2) / _oblateness(matrix)


def _ryzhkov(matrix: ComplexArray) -> FloatArray:
    """With the square that 4-33 lacks, it reads ldr/(1 - 1/ξ)² = 0.1 sinh 4σ²."""
    return np.sqrt(np.arcsinh(5 * matrix[..., 1, 1].real / _oblateness(matrix) ** 2) / 4)


def _asymmetric(matrix: ComplexArray) -> FloatArray:
    """4-48 gives x < 0 and so r > 1; the thesis's tables follow from σ² = |ln r|/2."""
    v, ldr, copolar = 1 - _oblateness(matrix), matrix[..., 1, 1].real / 2, matrix[..., 0, 2].real
    trace = 1 + 2 * ldr + v
    root = np.sqrt(trace**2 - 4 * (v + ldr + v * ldr + ldr**2 - ldr * (1 + np.sqrt(v)) ** 2))
    inverse = (trace - root) / (trace + root)
    x = (1 - inverse / v) / (2 * ((copolar - 1) / v + inverse - copolar))
    r = np.full(np.shape(x), 3.0)
    for _ in range(40):  # Newton's method on 4-49, which is convex in r
        misfit = (x + 1) * (3 + 4 * r + r**4) - 4 * (1 + r)
        r = r - misfit / ((x + 1) * (4 + 4 * r**3) - 4)
    return np.where(np.abs(misfit) < 1e-9, np.sqrt(np.abs(np.log(r)) / 2), np.nan)


_WIDTHS = {f.__name__[1:]: f for f in (_rho4, _rho4_simple, _optimal, _ryzhkov, _asymmetric)}
