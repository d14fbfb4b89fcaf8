"""The finer rules by which echo is classed, and the melting layer is found."""

import numpy as np
import pytest
from made_rays import full

from polrain.retrieval.consistent import echo
from polrain.retrieval.consistent.sorting import Given, Observed, sort

LAYERS = np.arange(80)  # of 100 m


def top_of(rhohv, zh=30.0, gates=1):
    """Of rays with these values in each layer, or (rays, layers), and so many gates in each."""
    rhohv, zh = (np.broadcast_to(v, (9, 80)).repeat(3, axis=1) for v in (rhohv, zh))
    height = np.tile(100 * LAYERS.repeat(3) + 50.0, (9, 1))
    return echo.find_freezing_height(zh, rhohv, height, np.arange(240) % 3 < gates + 0 * zh)


def dipped(first, last, dip=0.06):
    return 0.99 - dip * ((first <= LAYERS) & (last >= LAYERS))


def test_a_dip_that_is_deeper_than_a_melting_layer_is_none():
    """Rain must fill most of the 1.5 km beneath, and ice must begin within 1.5 km above."""
    assert top_of(dipped(25, 34)) == 3550
    assert np.isnan(top_of(dipped(25, 49)))


@pytest.mark.parametrize(("layer", "top"), [(3, np.nan), (4, 550), (59, 6050), (60, np.nan)])
def test_a_melting_layer_has_rain_beneath_it_and_lies_under_6_km(layer, top):
    assert top_of(dipped(layer, layer)) == pytest.approx(top, nan_ok=True)


@pytest.mark.parametrize(("impure", "top"), [(5, 3150), (7, np.nan)])
def test_the_rain_beneath_is_the_median_of_its_twelve_layers(impure, top):
    rhohv = dipped(30, 30, 0.1)
    rhohv[15 : 15 + impure], rhohv[:15] = 0.96, 0.96
    assert top_of(rhohv) == pytest.approx(top, nan_ok=True)


def test_a_ray_is_bright_by_its_mean_and_not_by_its_number_of_gates():
    """The three brightest rays have fewer gates than the others, and show no dip."""
    brightest = np.arange(9)[:, None] < 3
    zh, gates = np.where(brightest, 40.0, 30), np.where(brightest, 1, 3)
    assert top_of(dipped(30, 30), zh, gates) == 3150
    assert np.isnan(top_of(np.where(brightest, 0.99, dipped(30, 30)), zh, gates))


@pytest.mark.parametrize(("clear", "top"), [([0], 3150), ([2, 3], 3150), ([0, 1], np.nan)])
def test_most_of_the_brightest_third_must_show_the_dip(clear, top):
    rhohv = np.tile(dipped(30, 30), (9, 1))
    rhohv[clear] = 0.99
    assert top_of(rhohv, 40.0 - np.arange(9)[:, None]) == pytest.approx(top, nan_ok=True)


def test_the_purity_of_the_rain_beneath_is_that_of_all_rays():
    brightest = np.arange(9)[:, None] < 3
    zh, plain = np.where(brightest, 40.0, 30), dipped(30, 30, 0.1)
    mixed = plain - 0.04 * (LAYERS < 30)
    assert top_of(np.where(brightest, mixed, plain), zh) == 3150
    assert np.isnan(top_of(np.where(brightest, plain, mixed), zh))
    assert top_of(np.where(brightest, plain, plain - 0.04), zh) == 3150


def test_the_layer_is_found_on_the_only_heights_that_many_rays_cross():
    """Of a hundred rays, six have echo everywhere and the others only in the dip."""
    rhohv, height = np.tile(dipped(30, 30), (100, 1)), np.tile(100 * LAYERS + 50.0, (100, 1))
    weather = (np.arange(100)[:, None] < 6) | (LAYERS == 30)
    assert echo.find_freezing_height(30 + 0 * height, rhohv, height, weather) == 3150


@pytest.mark.parametrize(("share", "top"), [(0.2, 850), (0.3, np.nan)])
def test_the_impure_rain_amid_a_ring_of_clutter_is_no_melting_layer(share, top, curves):
    """Some rays have ground between 500 and 800 m of height, and the others a little of it."""
    height = np.tile(5 + 10.0 * np.arange(300), (20, 1))
    ring, ground = (height > 500) & (height < 800), np.arange(20)[:, None] < 20 * share
    rhohv, plain = np.where(ring, np.where(ground, 0.6, 0.93), 0.99), np.ones(height.shape)
    observed = Observed(25 * plain, plain / 2, plain, rhohv, None, height, np.ones(20), 0.1, 360)
    found = sort(observed, Given(), curves).rays.freezing_height
    assert found == pytest.approx(top, nan_ok=True)


def other_echo(zh, zdr, rhohv, phase=0.0):
    fields = np.broadcast_arrays(*np.atleast_2d(zh, zdr, phase, rhohv))
    return echo.not_weather(*(1.0 * field for field in fields), 0.1, 360)[0]


@pytest.mark.parametrize(("zdr", "are_insects"), [(2.7, False), (2.9, True)])
def test_without_light_rain_insects_are_flat_beside_that_of_the_records(zdr, are_insects):
    """Light rain has 0.3 dB, and insects have 2.5 dB more."""
    assert (other_echo(np.full(30, 10), zdr, 0.85) == are_insects).all()


@pytest.mark.parametrize(("gates", "are_insects"), [(99, False), (100, True)])
def test_a_hundred_gates_of_light_rain_show_the_sweeps_own_zdr(gates, are_insects):
    fields = np.repeat([[22, 10], [-1.7, 2], [0.99, 0.85]], [gates, 40], axis=1)
    assert other_echo(*fields)[-1] == are_insects


def test_a_missing_field_is_no_texture():
    rough = 35 + 20 * (np.arange(30) % 2)
    assert not other_echo(rough, np.nan, 0.99, np.nan).any()


def test_the_wildest_gate_takes_no_more_than_its_two_neighbours_with_it():
    wild = np.arange(40) == 20
    assert set(np.flatnonzero(other_echo(20 + 70 * wild, 30 * wild, 0.99))) <= {19, 20, 21}


def test_ground_shows_in_a_phase_that_is_rougher_than_three_times_its_noise():
    """Real sweeps have up to 5° of noise."""
    teeth = np.arange(30) % 2
    assert other_echo(35 + 20 * teeth, 1, 0.99, 20 * teeth)[15]
    assert not other_echo(35 + 20 * teeth, 1, 0.99, 10 * teeth).any()


def test_drops_resonate_by_the_zdr_of_the_weather_alone():
    zh, zdr = np.full((1, 9), 30.0), np.array([[-5.0] * 5 + [1, 1, 2, 3]])
    assert np.flatnonzero(echo.resonant(zh, zdr, zdr > 0)).tolist() == [8]
    assert np.flatnonzero(echo.resonant(zh, zdr, zdr > 9)).tolist() == [7, 8]


def test_snow_melts_below_the_freezing_height_whether_or_not_a_bright_band_shows():
    height, plain = 3000 - echo.SNOW_DEPTH * np.array([2, 1, 0.25, -0.1]), np.ones(4)
    found = echo.mixture_of(25 * plain, 0.99 * plain, height, 3000, full(1, 4))
    assert found.snow == pytest.approx([0, 0, 0.75, 0]) and not found.melting.any()
    assert not echo.mixture_of(25 * plain, 0.99 * plain, height, np.nan, full(1, 4)).snow.any()


def test_a_rhohv_over_one_is_no_measure_of_pure_rain():
    """The correction for noise can raise it so far."""
    rhohv, height = np.where(np.arange(400) < 300, 1.02, 0.97), np.full(400, 2999.5)
    found = echo.mixture_of(np.full(400, 25.0), rhohv, height, 3000, full(1, 400))
    assert found.impurity[[100, 380]] == pytest.approx([0, 0.03], abs=1e-6)
    assert found.melting[380] == pytest.approx(0.5, abs=1e-4)
