"""Change of polarisation basis for covariance matrices."""

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import ComplexArray, floats, together
from polrain.errors import PolrainError


def as_covariance(covariance: ArrayLike) -> ComplexArray:
    """Complex matrices of the shape (..., 3, 3), with NaN where they are masked."""
    matrix: ComplexArray = np.ma.filled(np.ma.asarray(covariance, dtype=complex), np.nan)
    if matrix.shape[-2:] != (3, 3):
        raise PolrainError(f"a covariance must have the shape (..., 3, 3), not {matrix.shape}")
    return matrix


def change_basis(
    covariance: ArrayLike, tilt: ArrayLike = 0, ellipticity: ArrayLike = 0
) -> ComplexArray:
    """Express covariance matrices in another polarisation basis (Huang 2003, 1-10, 1-17, 1-18).

    Parameters
    ----------
    covariance : array (..., 3, 3)
        Matrices in the horizontal and vertical basis, in any unit.
    tilt : array
        Tilt of the new basis, degrees. Slant linear is 45.
    ellipticity : array
        Its ellipticity, degrees. Circular is ±45.

    Returns
    -------
    array (..., 3, 3)
        The matrices in that basis, in the same unit.
    """
    theta, tau = np.radians(together(tilt=floats(tilt), ellipticity=floats(ellipticity)))
    # The polarisation ratio is v/h. Keeping h and v apart avoids its pole at vertical polarisation.
    h = np.cos(theta) * np.cos(tau) - 1j * np.sin(theta) * np.sin(tau)
    v = np.sin(theta) * np.cos(tau) + 1j * np.cos(theta) * np.sin(tau)
    c, s = np.abs(h) + 0j, v * np.exp(-1j * np.angle(h))
    cs = np.sqrt(2) * c * s
    rows = [
        [c * c, cs, s * s],
        [-cs.conj(), c * c - s * s.conj(), cs],
        [s.conj() ** 2, -cs.conj(), c * c],
    ]
    transform = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
    return transform @ as_covariance(covariance) @ transform.conj().swapaxes(-1, -2)
