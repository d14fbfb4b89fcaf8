import dataclasses

import miepython
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polrain import PolrainError
from polrain.disdrometer import Spectra
from polrain.forward import Gaussian, Model, axis_ratio, change_basis, refractive_index

RAIN = Spectra.gamma([8000, 1000], [1.2, 2.6], [3, 0], bin_width=0.2)


def one_drop(diameter):
    return Spectra([diameter], [0.1], [10.0])


@pytest.mark.parametrize(
    ("wavelength", "m", "diameter", "expected"),
    [
        (111, 9.019 + 0.887j, 2, (0.7356, 0.0354, 0.001658, 2.852e-5)),
        (53.5, 8.601 + 1.687j, 6, (6.3255, 16.021, 0.12455, 0.16106)),
        (33.3, 7.942 + 2.332j, 4, (2.9168, 6.152, 0.10221, 0.05313)),
    ],
)
def test_single_drops_match_pytmatrix(wavelength, m, diameter, expected):
    model = Model(299.792458 / wavelength, canting=None, permittivity=lambda f, t: m**2)
    radar = model.simulate(one_drop(diameter)).iloc[0]
    assert [radar.zdr, radar.delta, radar.kdp, radar.ah] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("band", ["S", "X", "Ka", "W"])
@pytest.mark.parametrize("diameter", [0.3, 2.0, 6.0])
def test_spheres_match_mie(band, diameter):
    model = Model(band, shape=lambda d: 1.0)
    m, size = refractive_index(band, 20), np.pi * diameter / model.wavelength
    extinction, _, back, _ = miepython.efficiencies_mx(m.conjugate(), size)
    area = np.pi * diameter**2 / 4
    radar = model.simulate(one_drop(diameter)).iloc[0]
    z = model.wavelength**4 / (np.pi**5 * 0.93) * back * area
    assert radar.zh == pytest.approx(10 * np.log10(z), abs=0.002)
    assert radar.ah == pytest.approx(4.343e-3 * extinction * area, rel=5e-4)
    assert [radar.zdr, radar.kdp, radar.delta, radar.rhohv] == pytest.approx([0, 0, 0, 1], abs=1e-9)


def test_small_spheroids_match_rayleigh():
    model, ratio, diameter = Model(2, shape=lambda d: 0.7, canting=None), 0.7, 0.2
    f = np.sqrt(1 / ratio**2 - 1)
    along = (1 + f**2) / f**2 * (1 - np.arctan(f) / f)
    contrast = refractive_index(2, 20) ** 2 - 1
    h, v = (contrast / (1 + factor * contrast) for factor in ((1 - along) / 2, along))
    radar = model.simulate(one_drop(diameter)).iloc[0]
    assert radar.zdr == pytest.approx(20 * np.log10(abs(h / v)), abs=0.002)
    assert radar.zh == pytest.approx(10 * np.log10(abs(h / 3) ** 2 * diameter**6 / 0.93), abs=0.002)
    kdp = 1e-3 * 180 * np.pi * diameter**3 / (6 * model.wavelength) * (h - v).real
    assert radar.kdp == pytest.approx(kdp, rel=1e-3)


@given(
    st.floats(0, 40), st.floats(-45, 45), st.floats(0, 90), st.floats(-90, 90), st.floats(-45, 45)
)
def test_covariance_obeys_its_laws(width, mean, elevation, tilt, ellipticity):
    model = Model("X", canting=Gaussian(width, mean), elevation=elevation)
    sigma = model.covariance(RAIN)
    scale = sigma[:, :1, :1].real
    turned = change_basis(sigma, tilt, ellipticity)
    for matrix in (sigma / scale, turned / scale):
        np.testing.assert_allclose(matrix, matrix.conj().swapaxes(1, 2), atol=1e-12)
        assert np.linalg.eigvalsh(matrix).min() > -1e-12
    np.testing.assert_allclose(np.trace(turned, 0, 1, 2), np.trace(sigma, 0, 1, 2), rtol=1e-12)
    mixed = Spectra(RAIN.diameter, RAIN.width, [2, 3] @ RAIN.concentration)
    np.testing.assert_allclose(model.covariance(mixed)[0], 2 * sigma[0] + 3 * sigma[1], atol=1e-6)


def test_vertical_incidence_sees_round_drops():
    radar = Model("C", elevation=90).simulate(RAIN)
    np.testing.assert_allclose(radar[["zdr", "kdp", "adp", "delta"]], 0, atol=1e-9)


def test_a_sphere_sends_all_circular_power_into_the_cross_channel():
    sigma = change_basis(Model("X", shape=lambda d: 1.0).covariance(RAIN), 0, 45)[0]
    np.testing.assert_allclose(np.diag(sigma).real / np.trace(sigma).real, [0, 1, 0], atol=1e-12)


def test_dry_is_zero_and_missing_is_nan():
    radar = Model("X").simulate(Spectra([1, 2], 1, [[0, 0], [np.nan, 1]]))
    assert radar.iloc[0][["zh", "kdp", "ah", "rain_rate"]].tolist() == [-np.inf, 0, 0, 0]
    assert radar.iloc[1].isna().all()


@pytest.mark.parametrize(
    ("shape", "expected"),
    {
        "pruppacher_beard1970": (0.9680, 0.9060, 0.7820, 0.6580, 0.5340),
        "green1975": (0.9759, 0.9163, 0.7719, 0.6499, 0.5574),
        "beard_chuang1987": (0.9826, 0.9276, 0.7793, 0.6401, 0.5257),
        "andsager1999": (0.9873, 0.9420, 0.7897, 0.6401, 0.5257),
        "brandes2002": (0.9888, 0.9380, 0.7881, 0.6563, 0.5582),
        "thurai2007": (0.9861, 0.9295, 0.7897, 0.6587, 0.5341),
    }.items(),
)
def test_shapes(shape, expected):
    assert axis_ratio([1, 2, 4, 6, 8], shape) == pytest.approx(expected, abs=6e-5)


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "turner2016": (9.0018 + 0.9312j, 7.2363 + 2.8031j, 3.1947 + 1.6667j),
        "liebe1991": (8.9988 + 0.9203j, 7.2419 + 2.8289j, 3.1395 + 1.7140j),
        "ray1972": (9.0065 + 0.9525j, 7.2457 + 2.8592j, 3.0727 + 1.6521j),
    }.items(),
)
def test_permittivities(name, expected):
    found = [refractive_index(f, t, name) for f, t in ((2.8, 10), (9.4, 0), (94, 10))]
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frequency": 9.4e9}, "GHz, not Hz"),
        ({"frequency": "Y"}, "known ones are S, C, X"),
        ({"temperature": 293}, "°C, not K"),
        ({"shape": "round"}, "thurai2007"),
        ({"permittivity": "debye"}, "liebe1991"),
        ({"canting": "gaussian:ten"}, "cannot read canting"),
        ({"engine": "mie"}, "rustmatrix"),
        ({"shape": lambda d: 1 - d / 4}, "must be above 0"),
        ({"frequency": "W", "shape": "linear:0.09"}, "outside the range"),
        ({"frequency": "W", "shape": "linear:0.09", "engine": "pytmatrix"}, "outside the range"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(PolrainError, match=message):
        Model(**{"frequency": "X"} | settings).simulate(RAIN)


def test_a_model_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Model("X").temperature = 0
