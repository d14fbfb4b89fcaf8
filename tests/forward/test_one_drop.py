"""The scattering of single drops, against the T-matrix library called for every orientation."""

import numpy as np
import pytest
from rustmatrix import Scatterer

from polrain.disdrometer import Spectra
from polrain.forward import Fisher, Gaussian, Model, change_basis, solver

M = 6 + 2.5j


@pytest.fixture(autouse=True)
def unsolved():
    solver.clear_cache()


def model_at(wavelength, ratio, **settings):
    own = {"shape": lambda d: ratio, "permittivity": lambda *_: M * M}
    return Model(299.792458 / wavelength, **own, **settings)


def summed(wavelength, diameter, ratio, elevation, axes):
    """The covariance, and λ times the forward amplitudes, of weighted (azimuth, polar) axes."""
    drop = Scatterer(
        radius=diameter / 2, wavelength=wavelength, m=M, axis_ratio=1 / ratio, ddelt=1e-5
    )
    zenith, covariance, forward = 90 - elevation, 0, 0
    for alpha, beta, weight in axes:
        drop.set_geometry((zenith, 180 - zenith, 0, 180, alpha, beta))
        s = drop.get_S()
        vector = np.array([-s[1, 1], np.sqrt(2) * s[0, 1], s[0, 0]])
        covariance += weight * np.outer(vector, vector.conj())
        drop.set_geometry((zenith, zenith, 0, 0, alpha, beta))
        forward += weight * np.diag(drop.get_S())[::-1]
    return covariance * 4 * wavelength**4 / (np.pi**4 * 0.93), forward * wavelength * 1e-3


def test_a_canted_drop_is_the_sum_over_its_orientations():
    cosine, weight = np.polynomial.legendre.leggauss(8)
    cosine = (cosine + 1) / 2
    weight *= np.exp(4 * cosine)  # Fisher's density
    axes = [
        (alpha, np.degrees(np.arccos(c)), w / weight.sum() / 12)
        for c, w in zip(cosine, weight, strict=True)
        for alpha in range(15, 360, 30)
    ]
    sigma, (f_h, f_v) = summed(14, 4, 0.7, 25, axes)
    model, drop = model_at(14, 0.7, canting=Fisher(4), elevation=25), Spectra([4], 0.25, [[4]])
    h, cross, v = np.diag(sigma).real
    np.testing.assert_allclose(model.covariance(drop)[0], sigma, atol=1e-4 * h)
    expected = {
        "zdr": 10 * np.log10(h / v),
        "ldr": 10 * np.log10(cross / 2 / h),
        "rhohv": abs(sigma[0, 2]) / np.sqrt(h * v),
        "delta": np.angle(sigma[0, 2], deg=True),
        "kdp": np.degrees((f_h - f_v).real),
        "av": 8.686 * f_v.imag,
        "adp": 8.686 * (f_h - f_v).imag,
    }
    assert dict(model.simulate(drop).iloc[0][list(expected)]) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("wavelength", "elevation"), [(100, 0), (30, -35), (8, 10), (5, 60)])
def test_an_upright_drop_is_interpolated_to_any_elevation(wavelength, elevation):
    sigma, _ = summed(wavelength, 4, 0.75, elevation, [(0, 0, 1)])
    model = model_at(wavelength, 0.75, canting=None, elevation=elevation)
    found = model.covariance(Spectra([4], 1, [[1]]))[0]
    np.testing.assert_allclose(found, sigma, atol=2e-4 * sigma[0, 0].real)


@pytest.mark.parametrize("diameter", [0.001, 0.004, 0.02])
def test_the_smallest_spheres_follow_rayleighs_sixth_power(diameter):
    z = model_at(100, 1).covariance(Spectra([diameter, 1], 0.001, [[1000, 0]]))[0, 0, 0]
    assert z / diameter**6 == pytest.approx(abs((M**2 - 1) / (M**2 + 2)) ** 2 / 0.93, rel=1e-4)


def test_a_vertical_beam_sees_no_kdp_at_all_but_the_depolarisation_of_canting():
    drop = Spectra([4], 1, [[1]])
    up, near = (
        model_at(30, 0.75, canting=Gaussian(20), elevation=e).simulate(drop).iloc[0]
        for e in (90, 89.99)
    )
    assert up.kdp == 0 and [up.zh, up.ldr] == pytest.approx([near.zh, near.ldr], abs=1e-4)


def test_a_size_that_only_a_late_spectrum_holds_is_not_lost():
    concentration = np.tile([1.0, 0], (1000, 1))
    concentration[-1, 1] = 0.5
    z = model_at(1e2, 1).covariance(Spectra([0.1, 0.2], 0.1, concentration))[:, 0, 0].real
    assert z[-1] / z[0] == pytest.approx(1 + 0.5 * 2**6, rel=2e-3)


def test_each_matrix_may_be_turned_by_its_own_tilt():
    """A horizontal needle has the amplitudes cos²θ, -√2 sin θ cos θ and sin²θ in a turned basis."""
    tilt = np.array([10, 30, 45, 80])
    c, s = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    vector = np.column_stack([c * c, -np.sqrt(2) * s * c, s * s])
    found = change_basis(np.diag([1, 0, 0]), tilt)
    np.testing.assert_allclose(found, vector[:, :, None] * vector[:, None, :], atol=1e-12)
