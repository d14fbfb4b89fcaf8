"""Mean and width of the canting angle in degrees, from covariances of the shape (..., 3, 3).

The covariance must be free of differential attenuation and propagation phase.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import ComplexArray, FloatArray, from_db, labelled, measured, together
from polrain.basis import as_covariance
from polrain.errors import choose
from polrain.retrieval.flags import Estimate, Flag, judge, mark

# Twice the cross-polar power of the polarisation with the unit Stokes vector g is g·Re(QΣQᴴ)·g.
_Q = np.array([[0, np.sqrt(2), 0], [-1, 0, 1], [1j, 0, 1j]]) / np.sqrt(2)
WIDEST = 30.0  # degrees, up to which Huang 4.2.2 holds
_ROUND = 1e-12  # relative anisotropy below which drops show no orientation


@labelled("zdr", "ldr", "rhohv", "delta")
def covariance_from(
    zdr: ArrayLike, ldr: ArrayLike, rhohv: ArrayLike = 1, delta: ArrayLike = 0
) -> ComplexArray:
    """Build a covariance matrix (Huang 2003, 1-16) from radar variables, for a mean canting of 0.

    Parameters
    ----------
    zdr : array
        Differential reflectivity, dB.
    ldr : array
        Linear depolarisation ratio, dB.
    rhohv : array
        Copolar correlation coefficient, without unit.
    delta : array
        Backscatter differential phase, degrees.

    Returns
    -------
    array (..., 3, 3)
        The complex matrix, relative to Z_h and without co-cross terms.
    """
    given = {"zdr": zdr, "ldr": ldr, "rhohv": rhohv, "delta": delta}
    fields = together(**{name: measured(values, name) for name, values in given.items()})
    zdr, ldr, rhohv, delta = np.clip(fields[0], -100, 100), np.minimum(fields[1], 100), *fields[2:]
    matrix = np.zeros((*zdr.shape, 3, 3), dtype=complex)
    matrix[..., 0, 0], matrix[..., 1, 1], matrix[..., 2, 2] = 1, 2 * from_db(ldr), from_db(-zdr)
    matrix[..., 0, 2] = rhohv * from_db(-zdr / 2) * np.exp(1j * np.radians(delta))
    matrix[..., 2, 0] = matrix[..., 0, 2].conj()
    return matrix


def canting_width(covariance: ArrayLike, method: str = "rho4") -> Estimate:
    """Estimate the standard deviation of the canting angle.

    Parameters
    ----------
    covariance : array (..., 3, 3)
        The matrix of Huang 1-16 in any unit, free of differential attenuation and propagation
        phase.
    method : str
        `rho4` rotates the basis (Huang 2003, 4-18). `optimal` compares the optimal polarisation
        with the one 45° from it (Huang, Hubbert and Bringi 2001). `rho4_simple` (4-23), `ryzhkov`
        (4-33) and `asymmetric` (4-39 to 4-50) hold only if the mean angle is zero.

    Returns
    -------
    Estimate
        `value` (degrees) and `flag`. A width over 30° is flagged, and one over 90° is NaN.
    """
    width, flag = _estimate(covariance, choose("method", method, _WIDTHS))
    return Estimate(width, flag | mark(Flag.EXTRAPOLATED, width > WIDEST))


def canting_mean(covariance: ArrayLike, method: str = "optimal") -> Estimate:
    """Estimate the mean canting angle.

    Parameters
    ----------
    covariance : array (..., 3, 3)
        The matrix of Huang 1-16 in any unit, free of differential attenuation and propagation
        phase.
    method : str
        `optimal` is the tilt of the polarisation with the least cross-polar power (Huang, Hubbert
        and Bringi 2001). `ryzhkov` gives the angle without its sign (Huang 2003, 4-32).

    Returns
    -------
    Estimate
        `value` (degrees) and `flag`. An angle over 90° is NaN.
    """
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
    usable &= np.abs(angle) <= 90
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


def asymmetric_ratio(matrix: ComplexArray) -> FloatArray:
    """The linear Z_dr of the same drops without canting (4-41), from a matrix relative to Z_h."""
    vertical, ldr = 1 - _oblateness(matrix), matrix[..., 1, 1].real / 2
    trace = 1 + 2 * ldr + vertical
    determinant = vertical + ldr + vertical * ldr + ldr**2 - ldr * (1 + np.sqrt(vertical)) ** 2
    root = np.sqrt(trace**2 - 4 * determinant)
    return (trace + root) / (trace - root)


def _asymmetric(matrix: ComplexArray) -> FloatArray:
    """4-48 gives x < 0 and so r > 1; the thesis's tables follow from σ² = |ln r|/2."""
    vertical, copolar = 1 - _oblateness(matrix), matrix[..., 0, 2].real
    inverse = 1 / asymmetric_ratio(matrix)
    x = (1 - inverse / vertical) / (2 * ((copolar - 1) / vertical + inverse - copolar))
    r = np.full(np.shape(x), 3.0)
    for _ in range(40):  # Newton's method on 4-49, which is convex in r
        misfit = (x + 1) * (3 + 4 * r + r**4) - 4 * (1 + r)
        r = r - misfit / ((x + 1) * (4 + 4 * r**3) - 4)
    return np.where(np.abs(misfit) < 1e-9, np.sqrt(np.abs(np.log(r)) / 2), np.nan)


_WIDTHS = {f.__name__[1:]: f for f in (_rho4, _rho4_simple, _optimal, _ryzhkov, _asymmetric)}
