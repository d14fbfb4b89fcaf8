"""The fast model against pytmatrix, called once for every orientation."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from polrain.disdrometer import Spectra
from polrain.forward import Fisher, Gaussian, Holt, Model, axis_ratio, refractive_index

tmatrix = pytest.importorskip("pytmatrix.tmatrix", reason="pytmatrixc has no wheel here")

SIZES = np.array([0.9, 2.0, 3.5, 5.5])
NUMBERS = 4000 * np.exp(-1.9 * SIZES)


def growing(diameter):
    return 16 - 2 * diameter


# The distribution, and its density at a polar angle in degrees for a diameter.
CANTINGS = {
    "none": (None, None),
    "gaussian": (Gaussian(12), lambda t, d: np.exp(-0.5 * (t / 12) ** 2)),
    "fisher": (Fisher(15), lambda t, d: np.exp(15 * np.cos(np.radians(t)))),
    "holt": (
        Holt(10, 100),
        lambda t, d: 1 / (1 + (100 * (np.cos(np.radians(t)) - np.cos(np.radians(10)))) ** 2),
    ),
    "tilted": (Gaussian(8, tilt=12), lambda t, d: np.exp(-0.5 * (t / 8) ** 2)),
    "by size": (Gaussian(growing), lambda t, d: np.exp(-0.5 * (t / growing(d)) ** 2)),
}


def orientations(density, diameter, tilt, beam):
    if density is None:
        return [(0, 0, 1)]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    edges = np.array([0, 7, 14, 22, 35, 55, 90])
    half = np.diff(edges)[:, None] / 2
    theta = (edges[:-1, None] + half * (nodes + 1)).ravel()
    weight = (half * weights).ravel() * density(theta, diameter) * np.sin(np.radians(theta))
    t, p = np.meshgrid(np.radians(theta), 2 * np.pi * (np.arange(16) + 0.5) / 16, indexing="ij")
    axes = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1).reshape(-1, 3)
    x, y, z = Rotation.from_rotvec(np.radians(tilt) * beam).apply(axes).T
    alpha, beta = np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arccos(z))
    return zip(alpha, beta, np.repeat(weight / weight.sum() / 16, 16), strict=True)


def brute_force(model, density):
    zenith, wavelength = 90 - model.elevation, model.wavelength
    beam = np.array([np.sin(np.radians(zenith)), 0, np.cos(np.radians(zenith))])
    covariance, forward = np.zeros((3, 3), complex), np.zeros(2, complex)
    for diameter, number in zip(SIZES, NUMBERS, strict=True):
        drop = tmatrix.Scatterer(
            radius=diameter / 2,
            wavelength=wavelength,
            m=refractive_index(model.frequency, model.temperature),
            axis_ratio=1 / float(axis_ratio(diameter)),
            ddelt=1e-5,
        )
        tilt = getattr(model.canting, "tilt", 0)
        for alpha, beta, weight in orientations(density, diameter, tilt, beam):
            drop.set_geometry((zenith, 180 - zenith, 0, 180, alpha, beta))
            s = drop.get_S()
            vector = np.array([-s[1, 1], np.sqrt(2) * s[0, 1], s[0, 0]])
            covariance += number * weight * np.outer(vector, vector.conj())
            drop.set_geometry((zenith, zenith, 0, 0, alpha, beta))
            forward += number * weight * np.diag(drop.get_S())[::-1]
    return covariance * 4 * wavelength**4 / (np.pi**4 * 0.93), forward * wavelength * 1e-3


@pytest.mark.parametrize("name", CANTINGS)
@pytest.mark.parametrize(
    ("band", "elevation"),
    [("S", 0), ("C", 20), ("X", 0), ("Ku", 45), ("K", 5), ("Ka", 0), ("V", 10), ("W", 30)],
)
def test_every_variable_matches(band, elevation, name):
    canting, density = CANTINGS[name]
    model = Model(band, 10, canting=canting, elevation=elevation)
    sigma, (f_h, f_v) = brute_force(model, density)
    spectra = Spectra(SIZES, 1.0, NUMBERS)
    radar = model.simulate(spectra).iloc[0]
    h, cross, v = np.diag(sigma).real
    assert radar.zh == pytest.approx(10 * np.log10(h), abs=0.01)
    assert radar.zdr == pytest.approx(10 * np.log10(h / v), abs=0.005)
    assert radar.rhohv == pytest.approx(abs(sigma[0, 2]) / np.sqrt(h * v), abs=1e-4)
    assert radar.delta == pytest.approx(np.angle(sigma[0, 2], deg=True), abs=0.02)
    assert radar.kdp == pytest.approx(np.degrees((f_h - f_v).real), rel=3e-3)
    attenuation = 20 / np.log(10) * np.array([f_h.imag, f_v.imag, (f_h - f_v).imag])
    assert [radar.ah, radar.av, radar.adp] == pytest.approx(attenuation, rel=3e-3)
    if canting is not None:
        assert radar.ldr == pytest.approx(10 * np.log10(cross / (2 * h)), abs=0.05)
    np.testing.assert_allclose(np.abs(model.covariance(spectra)[0]), np.abs(sigma), atol=2e-4 * h)


def test_the_engines_agree():
    spectra = Spectra.gamma([8000, 2000], [1.2, 2.5], bin_width=0.2)
    one, other = (Model("X", engine=e).simulate(spectra) for e in ("rustmatrix", "pytmatrix"))
    np.testing.assert_allclose(one, other, rtol=2e-4)
