"""The truth of a scene: ice, melting, insects, clutter, hail, and the paths through them."""

import numpy as np
import pytest

from polrain import PolrainError
from polrain.disdrometer import Spectra
from polrain.forward import Echo, Hail, Model, Rain, Scan, Scene, hail, propagate, scene
from polrain.forward.model import variables

X = Model("X")
DROPS = Spectra([1, 3], 1, [[500, 10]])
UP = Scan(0, 90, 8, 250)  # gates at heights of 125, 375, ... 1875 m


def even(scan, scale=1.0):
    return Rain(scan, DROPS, np.zeros(scan.shape, int), np.full(scan.shape, scale, float))


def frozen(look, **settings):
    """The variables along a vertical ray through rain of this look, with 2°/km and 0.4 dB/km."""
    sums = np.tile(np.r_[scene.covariance(look), 2, 0.4, 0.3][:, None, None], (1, *UP.shape))
    return variables(scene.freeze(sums, Scene(**settings), UP, 10)[:, 0])


def test_the_class_codes_count_up_from_no_echo_in_the_order_of_their_meanings():
    classes = propagate(even(Scan(gates=2), [0, 1]), X).ECHO_CLASS
    assert classes.values.tolist() == [[0, 1]] and classes.flag_values.tolist() == list(range(8))
    assert classes.flag_meanings == "none rain hail melting ice insects clutter second_trip"


def test_rain_melts_linearly_through_500_m():
    layer, rain = Scene(freezing_height=1000), even(UP)
    share = [1, 1, 0.75, 0.25, 0, 0, 0, 0]
    assert scene.liquid_share(layer, UP)[0] == pytest.approx(share)
    truth, moments = propagate(rain, X, scene=layer), DROPS.moments().iloc[0]
    for field, name in (("RATE", "rain_rate"), ("LWC", "water_content"), ("NW", "nw")):
        assert truth[field].values[0] == pytest.approx(moments[name] * np.array(share))
    np.testing.assert_allclose(truth.DM[0], [moments.dm] * 4 + [np.nan] * 4)
    assert truth.ECHO_CLASS[0].values.tolist() == np.repeat([1, 3, 4, 4], 2).tolist()


@pytest.mark.parametrize("zh", [-10.0, 30.0])
def test_ice_fades_by_4_db_per_km_and_neither_turns_nor_dims_the_wave(zh):
    ice = frozen(scene.Look(zh, 1.0, 0.99, 3.0, -30.0), freezing_height=0)
    assert np.diff(ice["zh"]) == pytest.approx([-1] * 7)
    np.testing.assert_allclose([ice[name] for name in ("kdp", "ah", "av", "delta")], 0)
    assert (ice["ldr"] < 0).all()


@pytest.mark.parametrize("ldr", [-30.0, -np.inf])
def test_rain_below_the_melting_layer_is_untouched_even_if_its_drops_are_round(ldr):
    look = scene.Look(30.0, 1.0, 0.99, 3.0, ldr)
    found = frozen(look, freezing_height=1125)
    assert [found[name][0] for name in look._fields] == pytest.approx(look)
    assert found["ldr"][-1] == pytest.approx(scene.ICE.ldr) and np.isfinite(found["ldr"][3])


def test_the_middle_of_the_melting_layer_lies_a_bright_band_above_the_mean_of_rain_and_ice():
    look = scene.Look(30.0, 1.0, 0.99, 3.0, -34.0)
    found = frozen(look, freezing_height=1125, ice_kdp=-1)  # rain, middle and ice in gates 2 to 4
    excess = {name: v[3] - (v[2] + v[4]) / 2 for name, v in found.items()}
    assert [excess[name] for name in look._fields] == pytest.approx(scene.BRIGHT_BAND)
    assert excess["kdp"] == pytest.approx(2 * scene.MELTING_KDP)
    assert [found["ah"][3], found["av"][3]] == pytest.approx([3 * 0.4, 3 * 0.3])


def test_there_is_no_ice_above_dry_gates():
    truth = propagate(even(UP, 0), X, scene=Scene(freezing_height=1000, ice_kdp=1))
    assert not truth.KDP.any() and not truth.ECHO_CLASS.any()


@pytest.mark.parametrize(
    ("settings", "km"),
    [
        ({"insects": 5}, 20),
        ({"clutter": 1}, 15),
        ({"insects": 5, "insect_range": 7}, 7),
        ({"clutter": 1, "clutter_range": 33}, 33),
    ],
)
def test_insects_and_clutter_end_at_their_range(settings, km):
    (echo,) = scene.near_echoes(Scene(**settings), Scan(0, 0, 50, 1000)).values()
    assert (echo[0, 0] > 0).tolist() == [True] * km + [False] * (50 - km)


@pytest.mark.parametrize(
    ("settings", "zh", "zdr"), [({"insects": 5}, 5, 5), ({"clutter": 1}, 42, 0)]
)
def test_insects_and_clutter_are_possible_echoes_of_the_stated_means(settings, zh, zdr):
    (echo,) = scene.near_echoes(Scene(**settings), Scan(np.arange(100), 0, 100)).values()
    h, cross, v, real, imaginary = echo
    assert (real**2 + imaginary**2 < h * v).all()  # Cauchy and Schwarz
    assert np.median(cross / (2 * h)) < 1
    assert 10 * np.log10([h, h / v]).mean(axis=(1, 2)) == pytest.approx([zh, zdr], abs=0.3)


def test_clutter_comes_in_patches_of_a_kilometre():
    """The signs of two normal values of correlation ρ agree with a chance of ½ + arcsin(ρ)/π."""
    echoes = scene.near_echoes(Scene(clutter=0.5), Scan(np.arange(300), 0, 60, 250))
    present = echoes[Echo.CLUTTER][0] > 0
    for gates in (1, 4):
        agree = np.mean(present[:, gates:] == present[:, :-gates])
        assert agree == pytest.approx(0.5 + np.arcsin(np.exp(-gates / 4)) / np.pi, abs=0.015)


def test_a_scene_without_a_seed_is_that_of_seed_0():
    plain, zero, one = (
        scene.near_echoes(Scene(insects=0, **seed), UP)[Echo.INSECTS]
        for seed in ({}, {"seed": 0}, {"seed": 1})
    )
    assert (plain == zero).all() and (plain != one).all()


def test_a_gate_is_classed_by_its_strongest_echo():
    scan, both = Scan(np.arange(20), 0, 20), Scene(insects=42, clutter=1)
    powers = [echo[0] for echo in scene.near_echoes(both, scan).values()]
    rain = 10 ** (propagate(even(scan), X).DBZH.values / 10)
    expected = np.array([Echo.RAIN, Echo.INSECTS, Echo.CLUTTER])[np.argmax([rain, *powers], axis=0)]
    assert len(np.unique(expected)) == 3
    np.testing.assert_array_equal(propagate(even(scan), X, scene=both).ECHO_CLASS, expected)


def test_second_trip_echo_has_crossed_the_near_rain_and_spread_to_its_true_range():
    scan, unit = Scan(0, 0, 4, 1000), X.simulate(DROPS).iloc[0]
    truth = propagate(even(scan, [0, 0, 0, 3]), X, scene=Scene(second_trip=even(scan))).isel(
        azimuth=0, range=slice(3)
    )
    km = np.array([0.5, 1.5, 2.5])
    path = 2 * (3 + km)  # there and back, through a km of threefold rain and then the far rain
    spreading = 20 * np.log10(km / (120 + km))
    assert truth.DBZH.values == pytest.approx(unit.zh + spreading - unit.ah * path)
    assert truth.ZDR.values == pytest.approx(unit.zdr - unit.adp * path)
    assert truth.DELTA.values == pytest.approx(unit.delta + unit.kdp * path)
    assert (truth.ECHO_CLASS == Echo.SECOND_TRIP).all()


def test_the_last_gate_must_lie_within_the_unambiguous_range():
    rain = even(Scan(0, 0, 4, 1000))
    propagate(rain, X, scene=Scene(second_trip=rain, unambiguous_range=3.6))
    with pytest.raises(PolrainError, match="beyond the unambiguous_range"):
        propagate(rain, X, scene=Scene(second_trip=rain, unambiguous_range=3.4))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"freezing_height": 0.5}, "m, not km"),
        ({"freezing_height": 19}, "m, not km"),
        ({"second_trip": DROPS}, "must be a Rain"),
        ({"ice_kdp": np.array([0, 1])}, "no effect without freezing_height"),
    ],
)
def test_a_scene_that_cannot_be_meant_is_refused(settings, message):
    with pytest.raises(PolrainError, match=message):
        Scene(**settings)


def test_a_freezing_height_above_any_in_km_is_taken_as_metres():
    assert not scene.liquid_share(Scene(freezing_height=21), UP).any()


@pytest.mark.parametrize(
    ("rain", "model", "setting"), [(DROPS, X, None), (even(UP), "X", None), (even(UP), X, {})]
)
def test_propagate_refuses_each_argument_of_another_type(rain, model, setting):
    with pytest.raises(PolrainError, match=r"a Rain and a Model|must be a Scene"):
        propagate(rain, model, scene=setting)


@pytest.mark.parametrize(("ground", "lapse_rate"), [(20, 8), (-12, 8), (42, -8)])
def test_drops_scatter_at_the_temperature_of_their_height_within_the_limits(ground, lapse_rate):
    truth = propagate(even(UP), Model("C", ground), lapse_rate=lapse_rate)
    expected = np.clip(ground - lapse_rate * np.arange(0.125, 2, 0.25), -20, 50)
    assert truth.TEMPERATURE.values[0] == pytest.approx(expected)
    for gate in (0, 2, 5, 7):
        there = Model("C", expected[gate], elevation=90).simulate(DROPS)
        assert truth.AH.values[0, gate] == pytest.approx(there.ah.item(), rel=5e-3)


def test_without_a_lapse_rate_the_temperature_is_the_same_at_all_heights():
    truth = propagate(even(UP), Model("X", 12, elevation=3))
    assert (truth.TEMPERATURE == 12).all()
    assert truth.attrs["temperature"] == 12 and "elevation" not in truth.attrs


def test_hail_adds_its_power_and_loss_in_proportion_to_its_mass():
    rain, stones = even(Scan(gates=3), 0.1), Hail(largest=8)
    model, content = Model("S"), np.array([0, 0.5, 2])
    plain, mixed = (propagate(r, model) for r in (rain, rain.with_hail(content, stones)))
    z, *_, ah, _ = hail.per_gram(stones, model)
    assert (10 ** (mixed.DBZH / 10) - 10 ** (plain.DBZH / 10))[0].values == pytest.approx(
        z * content
    )
    assert (mixed.AH - plain.AH)[0].values == pytest.approx(ah * content)
    assert mixed.ECHO_CLASS[0].values.tolist() == [Echo.RAIN, Echo.HAIL, Echo.HAIL]


def test_small_dry_hail_has_the_reflectivity_of_rayleighs_law():
    """Z/M is |K|²/0.93 × 6/(π ρ) × ⟨D⁶⟩/⟨D³⟩, with |K|² = 0.176 for ice of 0.917 g/cm³."""
    d = np.linspace(5, 7, 2001)
    number = np.exp(-1.5 * d)
    sizes = np.trapezoid(number * d**6) / np.trapezoid(number * d**3)
    z = hail.per_gram(Hail(1.5, 7, 0, 1), Model(2))[0]
    assert z == pytest.approx(0.176 / 0.93 * 6e3 / (np.pi * 0.917) * sizes, rel=0.005)


def test_each_ray_of_a_second_trip_has_its_own_near_loss_from_bins_of_any_width():
    drops, scan = Spectra([1, 3], [0.2, 0.5], [[500, 10]]), Scan([0, 1], 0, 2, 1000)
    index, loss = np.zeros((2, 2), int), X.simulate(drops).ah.item()
    near, far = (Rain(scan, drops, index, np.array(s)) for s in ([[0, 1], [0, 4]], [[1, 1]] * 2))
    zh = propagate(near, X, scene=Scene(second_trip=far)).DBZH.values[:, 0]
    assert zh[0] - zh[1] == pytest.approx(2 * (4 - 1) * loss)
