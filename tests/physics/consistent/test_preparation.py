"""What is done to the measurements before the solver: unfolding, smoothing and the first guess."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import KM, full, usual_rain
from scipy import signal, stats

from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import first_guess, noise
from polrain.retrieval.consistent.gates import gates_of
from polrain.retrieval.consistent.segments import segments_of
from polrain.retrieval.consistent.system_phase import without_system_phase

WHITE = noise.Correlation(np.zeros(0))


def unfolded(true, curves, fold=360):
    """These phases, NaN in the gaps, as they come back from a radar that folds them."""
    true = np.atleast_2d(true)
    return without_system_phase(true % fold, np.isfinite(true), 0 * true, 0.1, fold, 0, curves)[0]


@pytest.mark.parametrize(
    ("km", "rises"), [(0.1, (-179, 180)), (4, (-159, 199)), (30, (-119, 239))], ids=str
)
def test_the_phase_is_expected_to_rise_across_a_gap(km, rises, curves):
    """By 5° per km and at most a sixth of a fold. Half a fold to either side of that is kept."""
    true = np.full((2, 1 + round(10 * km)), np.nan)
    true[:, 0], true[:, -1] = 0, rises
    np.testing.assert_allclose(unfolded(true, curves), true)


def test_each_ray_starts_anew_as_if_behind_a_long_gap(curves):
    true = np.array([200, -119.5, 200])[:, None] + np.zeros(20)
    np.testing.assert_allclose(unfolded(true, curves), true)


@pytest.mark.parametrize("side", [-1, 1])
def test_wild_gates_do_not_lead_the_unfolding_astray(side, curves):
    true = side * np.array([[0.0, 0, 85, -55, 0, 0]])
    np.testing.assert_allclose(unfolded(true, curves, 180), true)


@pytest.mark.parametrize(("fold", "level"), [(360, 205), (360, 239), (180, 119)])
@pytest.mark.parametrize("gap", [0, 300])
def test_a_level_phase_behind_a_great_rise_stays_in_one_piece(fold, level, gap, curves):
    true = np.r_[[0.0] * bool(gap), [np.nan] * gap, [level] * 4][None]
    np.testing.assert_allclose(unfolded(true, curves, fold), true)


@pytest.mark.parametrize("per_gate", [-25, 25])
def test_the_unfolding_follows_a_steep_phase_through_many_folds(per_gate, curves):
    true = per_gate * np.arange(30.0)[None]
    np.testing.assert_allclose(unfolded(true, curves, 180), true)


@pytest.mark.parametrize("fold", [180, 360])
def test_a_ramp_of_the_radars_phase_may_cross_a_fold(fold, curves):
    zh = np.full((8, 300), -20.0)
    raw = (10 - 3 * np.maximum(8 - KM, 0) + 0 * zh) % fold
    found = without_system_phase(raw, zh < 0, zh, 0.1, fold, None, curves)
    assert found.offset == pytest.approx(10, abs=0.01)
    assert np.abs(found.phase[:, 3:]).max() < 0.4  # its corner is cut by a step of 0.5 km


@pytest.mark.parametrize("ramp", [0, 2])
def test_the_phase_that_usual_rain_has_turned_is_not_the_radars(ramp, curves):
    zh = np.full((8, 300), 26.0)
    true = 2 * curves.usual_kdp(zh) * KM
    raw = 30 + true - ramp * np.maximum(8 - KM, 0)
    found = without_system_phase(raw, zh > 0, zh, 0.1, 360, None, curves)
    away = (np.abs(KM - 8) > 0.3) & (KM > 0.3)  # from the ramp's corners
    np.testing.assert_allclose(found.phase[:, away], true[:, away], atol=1e-6)


@pytest.mark.parametrize(("spacing", "gates"), [(0.05, 10), (0.25, 5)])
def test_in_heavy_rain_the_first_half_km_and_five_gates_give_the_offset(spacing, gates, curves):
    number, zh = np.arange(40.0)[None], np.full((1, 40), 53.0)
    raw = 2 * curves.usual_kdp(zh) * spacing * (number + 0.5) + 0.5 * number
    found = without_system_phase(raw, zh > 0, zh, spacing, 360, None, curves)
    assert found.offset == pytest.approx(0.5 * np.median(range(gates)))


def test_the_offset_is_the_median_within_three_times_the_noise_of_the_commonest_phase(curves):
    """That is 12° about 41°."""
    raw = np.array([[39, 39.2, 39.4, 42.8, 43, 50, 50, 55, 55]]).T
    found = without_system_phase(raw, raw > 0, 0 * raw, 0.1, 360, None, curves)
    assert found.offset == pytest.approx(42.8, abs=0.01)


@pytest.mark.parametrize(("gates", "is_removed"), [(25, False), (30, True)])
def test_a_ramp_needs_three_km_to_show_both_of_its_ends(gates, is_removed, curves):
    raw = np.tile(10 * KM[:gates], (8, 1))
    found = without_system_phase(raw, raw > 0, 0 * raw, 0.1, 360, None, curves)
    assert found.phase[0, 20] - found.phase[0, 10] == pytest.approx(10 * (not is_removed), abs=0.01)


def test_gaps_are_filled_from_their_nearest_known_values():
    track, values = full(1, 7), np.array([9.0, 1, 0, 3, 0, 0, 9])
    assert track.interpolated(values, values > 0) == pytest.approx([9, 1, 2, 3, 5, 7, 9])
    assert not track.interpolated(values, values < 0).any()


def test_a_wild_profile_does_not_reach_the_rays_beside_it():
    found = full(5, 1).rising(np.array([1e9, 3, 2, -1e9, 1]))
    assert found[1:].tolist() == [3, 2, 0, 1]


def test_values_beyond_three_deviations_are_wild():
    values = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    near, beyond, far = (noise.mean_square(np.append(values, x)) for x in (2.95, 3.05, 50))
    assert near > beyond == far
    assert [np.isnan(noise.mean_square(np.ones(count))) for count in (5, 6)] == [True, False]


def test_local_noise_is_a_weighted_mean_of_squared_second_differences():
    """A parabola bends alike everywhere, and white noise bends by six times its variance."""
    values = 1.5 * np.arange(200.0) ** 2
    found = noise.local_variance(values, full(1, 200), WHITE, 0.1, 1)
    assert found == pytest.approx(9 / 6, rel=0.02)


@pytest.mark.parametrize(("wavelength", "scale"), [(0.8, 1), (1.5, 0.1), (4, 30), (12, 1)])
def test_the_smoother_is_the_one_with_the_least_of_steins_risk(wavelength, scale):
    """The risk is the mean square misfit plus σ² (2 h - 1), with h the hat matrix's diagonal."""
    track, ones = full(1, 2000), np.ones(2000)
    values = 4 * np.sin(2 * np.pi * track.distance / wavelength)
    values += np.random.default_rng(0).standard_normal(2000)
    values[50::100] += 9
    variance = noise.mean_square(np.diff(values, 3)) / 20

    def tried(smoother):
        smooth = noise._whittaker(values, ones, track.joined, *smoother)
        own = noise._whittaker(signal.unit_impulse(2000, "mid"), ones, track.joined, *smoother)
        misfit = np.clip((values - smooth) / np.sqrt(variance), -noise.WILD, noise.WILD)
        return np.mean(misfit**2) + 2 * own[1000], smooth, own[1000]

    _, best, hat = min(map(tried, noise.SMOOTHERS), key=lambda each: each[0])
    found, left = noise.denoised(scale * values, ones, track, WHITE, ones > 0)
    np.testing.assert_allclose(found / scale, best, atol=1e-9)
    assert left / scale**2 == pytest.approx(hat * variance, rel=1e-3)


def test_too_few_gates_that_matter_do_not_choose_the_smoother():
    track, ones = full(1, 1000), np.ones(1000)
    values = np.random.default_rng(3).standard_normal(1000)
    values[:100] += 5 * np.sin(np.arange(100))
    few, every = (
        noise.denoised(values, ones, track, WHITE, np.arange(1000) < n) for n in (100, 1e3)
    )
    np.testing.assert_array_equal(few[0], every[0])


@pytest.mark.parametrize(("spacing", "lags"), [(0.5, 3), (0.05, 7), (0.01, 15)])
def test_noise_is_taken_to_be_independent_beyond_the_longest_pulse(spacing, lags):
    """That is 0.4 km, held between 4 and 16 gates. This field is smooth over far more."""
    smooth = np.sin(np.arange(1000) / 40)
    assert len(noise.Correlation.of(smooth, full(1, 1000, spacing)).by_lag) == lags


def test_the_first_guess_spreads_a_step_of_phase_over_its_length_and_keeps_it(curves):
    track, zh = full(1, 300), np.full(300, 50.0)
    kdp = first_guess.kdp_of(zh, 10.0 * (KM > 15), zh > 0, track, curves)
    assert 0.2 * kdp.sum() == pytest.approx(10) and kdp[:50].max() < 1e-4


def test_the_first_guess_allows_for_ten_db_of_blockage_and_not_for_twenty(curves):
    track = full(1, 300)
    true = curves.usual_kdp(np.array([25.0]))[0]
    found = [
        first_guess.kdp_of(np.full(300, 25.0 - lost), 2 * true * KM, KM > 0, track, curves)[150]
        for lost in (10, 20)
    ]
    assert found[0] == pytest.approx(true) and found[1] < 0.95 * true


def test_a_gap_is_bridged_by_a_straight_line_whatever_it_holds(curves):
    _, rays = usual_rain(curves, np.tile(10 + 0.3 * KM, (2, 1)))
    longest = round(10 * assume.LONGEST_BRIDGE)
    other = np.abs(np.arange(300) - 100 - longest / 2 + 0.25) < longest / 2 + np.c_[[0, 0.5]]
    zh, zdr, phase = (np.where(other, 60, field) for field in (rays.zh, rays.zdr, rays.phase))
    gates = gates_of(replace(rays, zh=zh, zdr=zdr, phase=phase, other=other), slice(0, 2), curves)
    assert gates.bridged.sum() == longest and len(gates.at) == 600 - longest - 1
    np.testing.assert_allclose(gates.zh, rays.zh.take(gates.at), atol=0.01)
    for variance in (gates.zdr_variance, gates.phase_variance, gates.zdr_left):
        assert (np.isinf(variance) == gates.bridged).all()


@pytest.mark.parametrize("count", [4, 5])
def test_five_gates_of_phase_vouch_for_the_rain_before_them(count, cells, curves):
    seen = (np.arange(300) >= 200) & (np.arange(300) < 200 + count)
    rays = replace(cells[1], phase=np.where(seen, cells[1].phase, np.nan))
    gates = gates_of(rays, slice(0, 1), curves)
    assert (np.isfinite(gates.phase_variance) == seen & (count == 5)).all()
    assert (gates.vouched == (np.arange(300) < 205) & (count == 5)).all()


def test_a_beam_that_is_too_steep_has_no_zdr_or_phase(cells, curves):
    gates = gates_of(replace(cells[1], level=np.full(3, np.nan)), slice(0, 1), curves)
    assert (gates.level == 1).all() and np.isinf([gates.zdr_variance, gates.phase_variance]).all()


def test_absurd_values_are_held_or_dropped(cells, curves):
    zh, zdr = cells[1].zh.copy(), cells[1].zdr.copy()
    zh[0, :100], zh[0, 200:], zdr[0, 150] = 150, -9999, 128
    gates = gates_of(replace(cells[1], zh=zh, zdr=zdr), slice(0, 1), curves)
    assert gates.zh[50] <= 90.01 and np.isfinite(10 ** (-gates.zh / 10)).all()
    assert np.flatnonzero(np.isinf(gates.zdr_variance)).tolist() == [150]


def test_a_noisier_gate_of_zdr_is_left_with_more_noise(curves):
    _, rays = usual_rain(curves, np.full((10, 300), 38.0))
    added = np.where(KM > 22, 0.9, 0.3) * np.random.default_rng(1).standard_normal((10, 300))
    gates = gates_of(replace(rays, zdr=rays.zdr + added), slice(0, 10), curves)
    share = gates.zdr_left / gates.zdr_variance
    assert share == pytest.approx(share[0]) and share[0] < 1


def test_the_rise_of_phase_is_not_taken_for_correlated_noise(curves):
    _, rays = usual_rain(curves, np.tile(38 + 12 * np.sin(2 * np.pi * KM / 10), (8, 1)))
    phase = rays.phase + np.random.default_rng(2).normal(0, 0.25, (8, 300))
    assert gates_of(replace(rays, phase=phase), slice(0, 8), curves).inflation < 1.3


def test_a_segment_ends_at_a_gap_at_the_ice_and_behind_the_last_phase(curves):
    _, rays = usual_rain(curves, np.full((1, 300), 10.0))
    number = np.arange(300)[None]
    zh, phase = np.where(abs(number - 67) < 35, np.nan, rays.zh), rays.phase.copy()
    phase[:, 173:] = np.nan
    gates = gates_of(replace(rays, zh=zh, phase=phase, frozen=number >= 247), slice(0, 1), curves)
    segments = segments_of(gates, curves)
    assert {102, 173, 247} <= set(gates.at[segments.starts])
    np.testing.assert_allclose(
        segments.track.distance - segments.length / 2, 0.1 * gates.at[segments.starts], atol=1e-9
    )
