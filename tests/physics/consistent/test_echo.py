"""The classes of echo, the melting layer and the radar's own phase."""

import numpy as np
import pytest
from made_rays import KM, full

from polrain.retrieval.consistent import echo
from polrain.retrieval.consistent.system_phase import without_system_phase


@pytest.mark.parametrize(
    ("zh", "zdr", "rhohv", "rough", "other"),
    [
        (35, 1, 0.99, (0.5, 0.5, 0.5), False),
        (35, 1, 0.75, (0, 0, 0), True),
        (35, 1, 0.99, (1.3, 1.3, 0), True),  # ground
        (35, 1, 0.99, (1.3, 0, 1.3), True),
        (35, 1, 0.99, (1.3, 0.7, 0.7), False),
        (35, 1, 0.99, (0.7, 1.3, 1.3), False),
        (12, 4, 0.85, (0, 0, 0), True),  # insects
        (12, 4, 0.98, (0, 0, 0), False),  # sparse large drops
        (12, 2, 0.85, (0, 0, 0), False),
        (45, 4, 0.85, (0, 0, 0), False),  # resonant drops
    ],
)
def test_echo_that_is_not_weather(zh, zdr, rhohv, rough, other):
    """`rough` is the texture of Z_h, Z_dr and phase, as a multiple of its limit."""
    limits = echo.CLUTTER_ZH_TEXTURE, echo.CLUTTER_ZDR_TEXTURE, echo.CLUTTER_PHASE_TEXTURE
    teeth = (np.arange(40) % 2 - 0.5)[None]
    given = [
        v + teeth * r * limit for v, r, limit in zip((zh, zdr, 180), rough, limits, strict=True)
    ]
    given[2] = (given[2] + 180) % 360 - 180
    assert echo.not_weather(*given, np.full((1, 40), rhohv), 0.1, 360)[0, 20] == other


@pytest.mark.parametrize(
    ("dip", "recovers", "zh", "found"),
    [
        (0.06, True, 30, True),
        (0.012, True, 30, False),
        (0.06, False, 30, False),
        (0.06, True, 12, False),
    ],
)
def test_the_freezing_height_is_the_top_of_a_dip_in_rhohv(dip, recovers, zh, found):
    height = np.tile(np.arange(10.0, 6000, 20), (8, 1))
    rhohv = 0.99 - dip * ((height > 2600) & ((height < 3100) | (not recovers)))
    top = echo.find_freezing_height(np.full(height.shape, zh), rhohv, height, height > 0)
    assert top == pytest.approx(3150 if found else np.nan, nan_ok=True)


def test_a_bright_band_lies_just_below_the_freezing_height():
    track = full(1, 600)
    height = 100 * track.distance
    rhohv = 0.99 - 0.08 * (np.abs(height - 3600) < 300) - 0.08 * (np.abs(height - 1000) < 300)
    mixture = echo.mixture_of(np.full(600, 28.0), rhohv, height, 4000, track)
    assert (
        mixture.melting[[100, 250, 360, 450]].tolist() == [0, 0, 1, 0] and not mixture.aloft.any()
    )
    assert mixture.impurity[[100, 250]] == pytest.approx([0.08, 0], abs=1e-3)
    unknown = echo.mixture_of(np.full(600, 50.0), rhohv, height, np.nan, track)
    assert unknown.aloft[[100, 550]].tolist() == [0, 1]
    assert not unknown.melting.any() and not unknown.impurity.any()


@pytest.mark.parametrize(("fold", "offset", "start"), [(360, 170, 0), (180, 20, 0), (360, -60, 25)])
def test_the_radars_own_phase_is_removed_and_folds_are_undone(fold, offset, start, curves):
    km = 0.05 + 0.1 * np.arange(500)
    zh, true = np.tile(np.where(km > 20, 52.0, 5), (12, 1)), 14 * np.maximum(km - 20, 0)
    raw = true + offset - start * np.maximum(1 - km / 6, 0) + 0 * zh
    good = (np.abs(km - 30) > 1) & (zh > 0)
    raw = raw % 180 if fold == 180 else (raw + 180) % 360 - 180
    found = without_system_phase(raw, good, zh, 0.1, fold, None, curves)
    assert found.offset == pytest.approx(offset, abs=0.1)
    # The ramp is drawn through steps of 0.5 km, which cut its corner by up to 0.52°.
    np.testing.assert_allclose(found.phase[:, 3:], np.where(good, true, np.nan)[:, 3:], atol=0.52)


def test_rain_over_the_radar_is_no_ramp_of_its_own_phase(curves):
    """Its K_dp is twice that usual for its Z_h, as under a wet radome."""
    zh = np.full((12, 300), 42.0)
    true = 4 * curves.usual_kdp(zh) * KM
    found = without_system_phase(true + 30, zh > 0, zh, 0.1, 360, None, curves)
    np.testing.assert_allclose(found.phase, true, atol=2)


def test_rays_that_disagree_on_their_first_phases_show_no_ramp(curves):
    zh, ramp_of_each = np.full((12, 300), 10.0), np.linspace(-60, 140, 12)[:, None]
    raw = ramp_of_each * (KM < 5)
    found = without_system_phase(raw, zh > 0, zh, 0.1, 360, None, curves)
    np.testing.assert_allclose(found.phase[3:8] + found.offset, raw[3:8], atol=1e-6)


def smooth_sweep(zh, zdr, rhohv):
    """Ten rays of three stretches of 4 km."""
    zh, zdr, rhohv = (np.tile(np.repeat(np.array(v, float), 40), (10, 1)) for v in (zh, zdr, rhohv))
    return zh, zdr, 0 * zh, rhohv, 0.1, 360


@pytest.mark.parametrize(
    ("zh", "rhohv", "shows_offset"),
    [(22, 0.99, True), (12, 0.99, False), (33, 0.99, False), (22, 0.94, False)],
)
def test_insects_are_flat_beside_the_sweeps_own_light_rain(zh, rhohv, shows_offset):
    """An offset of -2 dB hides their Z_dr of 4 dB, unless light rain shows it."""
    found = echo.not_weather(*smooth_sweep([zh, zh, 10], [-1.7, -1.7, 2], [rhohv, rhohv, 0.85]))
    assert found[:, 100].all() == shows_offset and not found[:, :60].any()


@pytest.mark.parametrize(
    ("noise", "share"),
    [((1.5, 0.6, 6), (0, 0.005)), ((10, 4, 6), (0.9, 1)), ((10, 0.6, 60), (0.9, 1))],
)
def test_ground_is_rougher_than_the_noisiest_rain(noise, share):
    random = np.random.default_rng(9)
    zh, zdr, phase = random.standard_normal((3, 20, 100)) * np.reshape(noise, (3, 1, 1))
    found = echo.not_weather(zh + 35, zdr, phase, None, 0.25, 360)
    assert share[0] <= found[:, :-3].mean() <= share[1]


def test_one_wild_gate_makes_no_texture_and_a_patch_of_ground_no_wide_hole():
    zh, phase = np.full((2, 2, 60), 30.0)
    zh[0, 30], phase[0, 30] = 42, 90
    zh[1, 20:40:2], phase[1, 20:40:2] = 60, 170
    found = echo.not_weather(zh, np.zeros((2, 60)), phase, None, 0.1, 360)
    assert found[0].sum() <= 3 and found[1, 20:38].all() and found[1].sum() <= 23


def test_hail_and_large_drops_are_no_sign_of_melting():
    zh = np.array([[30.0] * 6 + [44, 46, 30, 30, 30]])
    zdr = np.array([[-1.0] * 3 + [0] * 3 + [-1, -1, 0.4, 0.6, np.nan]])
    assert np.flatnonzero(echo.resonant(zh, zdr, zh > 0)).tolist() == [7, 9]


def layered(dips, rays=30, rain=0.99, base=2600):
    """Rays whose ρ_hv falls by their own `dips` for 500 m. The first are the brightest."""
    height = np.tile(np.arange(10.0, 8000, 20), (rays, 1))
    layer = (height > base) & (height < base + 500)
    rhohv = np.where(height < base, rain, 0.99) - np.resize(dips, rays)[:, None] * layer
    return 45 - 0.5 * np.arange(rays)[:, None] + 0 * height, rhohv, height, height > 0


@pytest.mark.parametrize(
    ("given", "top"),
    [
        ({"dips": [0.025]}, 3150),
        ({"dips": [0.06], "base": 5200}, 5750),
        ({"dips": [0.06], "base": 6600}, np.nan),  # higher than any freezing level
        ({"dips": [0.06] * 18 + [0] * 12}, 3150),
        ({"dips": [0.06] * 12 + [0] * 18}, np.nan),  # one storm
        ({"dips": [0] * 7 + [0.06] * 23}, np.nan),  # weak echo alone, as of insects
        ({"dips": [0] * 4 + [0.06] * 26}, 3150),
        ({"dips": [0.014] * 10 + [0.06] * 20}, 3150),
        ({"dips": [0.008] * 10 + [0.06] * 20}, np.nan),
        ({"dips": [0.1], "rain": 0.95}, np.nan),  # no pure rain beneath
        ({"dips": [0.06], "rays": 5}, 3150),
        ({"dips": [0.06], "rays": 4}, np.nan),
    ],
)
def test_a_melting_layer_shows_on_most_rays_and_on_the_brightest(given, top):
    assert echo.find_freezing_height(*layered(**given)) == pytest.approx(top, nan_ok=True)


@pytest.mark.parametrize(("crossing", "top"), [(12, 3150), (8, np.nan)])
def test_a_tenth_of_the_sweep_must_cross_the_melting_layer(crossing, top):
    zh, rhohv, height, _ = layered([0.06], rays=100)
    weather = (np.arange(100)[:, None] < crossing) & (np.arange(400) % 5 == 0)
    assert echo.find_freezing_height(zh, rhohv, height, weather) == pytest.approx(top, nan_ok=True)


@pytest.mark.parametrize("impure", ["weak", "frozen", "missing"])
def test_the_dip_is_measured_from_the_rhohv_of_rain_alone(impure):
    """This radar's rain has 0.96, and the other gates would raise that."""
    track, other = full(1, 600), np.arange(600) >= 200
    zh = np.where(other & (impure == "weak"), 10.0, 28)
    rhohv = np.where(other, np.nan if impure == "missing" else 0.995, 0.96)
    height = np.where(other & (impure == "frozen"), 5000.0, 2500)
    rhohv[40:90] = 0.93
    mixture = echo.mixture_of(zh, rhohv, height, 3000, track)
    assert mixture.impurity[[65, 150]] == pytest.approx([0.03, 0], abs=1e-3)
    assert mixture.melting[65] == pytest.approx(0.5, abs=0.02)
    assert not echo.mixture_of(zh, rhohv, height, 3600, track).melting[:200].any()


def test_a_sweep_without_rain_is_held_against_the_usual_rhohv():
    zh, rhohv, height = np.full((3, 100), [[10.0], [0.95], [500]])
    assert echo.mixture_of(zh, rhohv, height, np.nan, full(1, 100)).impurity == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("rays", "rise", "is_removed"), [(8, 9, True), (7, 9, False), (8, 5, False)]
)
def test_a_ramp_must_be_steep_and_shared_by_enough_rays(rays, rise, is_removed, curves):
    zh = np.full((rays, 300), 0.0)
    raw = 50 - rise * np.clip((10 - KM) / 8, 0, 1) + zh
    found = without_system_phase(raw, zh == 0, zh, 0.1, 360, None, curves)
    assert np.ptp(found.phase) == pytest.approx(0 if is_removed else rise, abs=0.3)


def test_the_system_phase_is_the_median_of_the_commonest_first_phases(curves):
    """Two rays start in insects, and echo after 15 km of it does not count."""
    zh, starts = np.zeros((9, 600)), np.array([38.0, 39, 40, 41, 47, 47, 47, 80, 85])[:, None]
    raw = np.where(np.arange(600) < 150, starts, 120.0)
    found = without_system_phase(raw, zh == 0, zh, 0.1, 360, None, curves)
    assert found.offset == pytest.approx(41, abs=0.1)


@pytest.mark.parametrize(
    ("gates", "zh", "is_ground"), [(5, 36.0, True), (5, 34.0, False), (25, 50.0, False)]
)
def test_a_bright_speck_amid_other_echo_is_no_rain(gates, zh, is_ground):
    level, rhohv = np.zeros((1, 101)), np.full((1, 101), 0.5)
    rhohv[0, 50 - gates // 2 : 51 + gates // 2] = 0.99
    assert echo.not_weather(level + zh, level, level, rhohv, 0.1, 360)[0, 50] == is_ground
