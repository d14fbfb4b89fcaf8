"""Averaging of a drop's amplitudes over its orientations, without calling the solver.

With the axis at the canting angle β and the angle ψ to the beam, Huang 4-5 reads
S_hh, S_vv = mean ± difference × sin²ψ cos 2β and S_hv = difference × sin²ψ sin 2β. The averages
of their products are small matrices of angular moments applied to the solver's series.
"""

import numpy as np

from polrain.arrays import ComplexArray, FloatArray
from polrain.basis import change_basis
from polrain.forward.canting import UPRIGHT, Canting, Quadrature


def average(
    series: ComplexArray, diameter: FloatArray, canting: Canting | None, elevation: float
) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """Per drop: the covariance in mm², and the mean forward amplitudes f_h and f_v in mm."""
    rules = [UPRIGHT] if canting is None or not len(diameter) else canting._quadratures(diameter)
    moments = np.array([_moments(rule, elevation, series.shape[2]) for rule in rules])
    plain, along, along2, across2 = moments.swapaxes(0, 1)
    mean, difference, forward_mean, forward_difference = series

    def product(left: ComplexArray, matrix: FloatArray, right: ComplexArray) -> ComplexArray:
        return ((left[:, None, :] @ matrix)[:, 0] * right.conj()).sum(axis=1)

    round_part = product(mean, plain, mean).real
    oblate_part = product(difference, along2, difference).real
    mixed = product(difference, along, mean)
    covariance = np.zeros((len(diameter), 3, 3), dtype=complex)
    covariance[:, 0, 0] = round_part + oblate_part + 2 * mixed.real
    covariance[:, 2, 2] = round_part + oblate_part - 2 * mixed.real
    covariance[:, 1, 1] = 2 * product(difference, across2, difference).real
    covariance[:, 0, 2] = round_part - oblate_part + 2j * mixed.imag
    covariance[:, 2, 0] = covariance[:, 0, 2].conj()
    # The zeroth Chebyshev term is 1, so a matrix's first row holds the first moments.
    common = (forward_mean * plain[:, 0]).sum(axis=1)
    split = (forward_difference * along[:, 0]).sum(axis=1)
    if canting is not None and canting.tilt:
        covariance = change_basis(covariance, -canting.tilt)
        split = split * np.cos(2 * np.radians(canting.tilt))
    return covariance, common + split, common - split


def _moments(rule: Quadrature, elevation: float, terms: int) -> FloatArray:
    """⟨T_i T_j g⟩ for g = 1, c, c² and s², where c and s are sin²ψ times cos 2β and sin 2β."""
    theta, weight = rule
    # The integrand is even and of degree 4 × terms in azimuth, so these midpoints are exact.
    count = 2 * terms + 1
    azimuth = np.pi * (np.arange(count) + 0.5) / count
    sine, up = np.sin(theta)[:, None], np.cos(theta)[:, None]
    ahead, h = sine * np.cos(azimuth), sine * np.sin(azimuth)
    rise, run = np.sin(np.radians(elevation)), np.sin(np.radians(90 - abs(elevation)))
    k, v = ahead * run + up * rise, up * run - ahead * rise
    along = (v * v - h * h).ravel()
    factors = np.array([np.ones_like(along), along, along * along, (2 * v * h).ravel() ** 2])
    if run == 0:
        factors[1] = 0  # it averages to zero; rounding would leave a spurious K_dp
    basis = np.polynomial.chebyshev.chebvander(2 * k.ravel() ** 2 - 1, terms - 1)
    return (basis.T * (factors * np.repeat(weight / count, count))[:, None, :]) @ basis
