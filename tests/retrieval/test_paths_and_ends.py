"""The published corrections and filters at gaps, at the ends of rays and on short rays."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from polrain import PolrainError, retrieval
from polrain.fitting import Coefficients
from polrain.retrieval import Flag, attenuation, rays
from polrain.retrieval.paths import Paths

NAN = np.nan
VALUES = {
    "ah_kdp": {"alpha": 0.3},
    "adp_kdp": {"beta": 0.05},
    "av_kdp": {"alpha": 0.29},
    "ah_zh": {"a": 1e-4, "b": 0.8},
    "av_zv": {"a": 1e-4, "b": 0.8},
    "zdr_zh": {"a": 1, "b": 0},  # all rain has 1 dB
}
TABLE = Coefficients.from_values(VALUES)
GATE = np.arange(201)


def listed(paths):
    return np.c_[paths.ray, paths.start, paths.stop].tolist()


def test_zphi_is_its_closed_form_with_nothing_from_gates_that_are_empty_or_not_rain():
    zh = np.random.default_rng(0).uniform(0, 12, 201)
    zh[40:60], rain = NAN, (GATE < 120) | (GATE > 150)
    counted = rain & np.isfinite(zh)
    power = np.where(counted, 10 ** (0.08 * zh), 0)
    ahead = 0.2 * np.log(10) * 0.8 * cumulative_trapezoid(power[::-1], dx=0.1, initial=0)[::-1]
    growth = 10 ** (0.1 * 0.8 * 0.3 * 40) - 1
    specific = np.where(counted, power * growth / (ahead[0] + growth * ahead), NAN)
    found = retrieval.zphi(zh, 0.2 * GATE, 0.1, TABLE, rain=rain)
    np.testing.assert_allclose(found.specific, specific)


def test_alpha_is_the_tables_unless_a_search_is_asked_for():
    phase = 0.2 * GATE
    zh, zdr = 40 - 0.2 * phase, 1 - 0.05 * phase
    assert (retrieval.zphi(zh, phase, 0.1, TABLE).ratio == 0.3).all()
    assert retrieval.correct_zdr(zh, zdr, phase, 0.1, TABLE, "av").ratio == pytest.approx(0.01)


def test_the_golden_section_finds_each_minimum_to_0_3_percent_of_its_bracket():
    least = np.linspace(2, 3, 101)
    found = attenuation._golden(lambda x: np.abs(x - least), 2 + 0 * least, 3 + 0 * least)
    assert np.abs(found - least).max() < 0.003


def test_the_linear_loss_counts_the_phase_from_where_rain_starts_to_where_it_stops():
    rain = (GATE >= 20) & (GATE <= 150)
    found = retrieval.linear_correction(30, 70 + 0.2 * GATE, 0.1, TABLE, rain=rain)
    np.testing.assert_allclose(found.loss, 0.06 * (np.clip(GATE, 20, 150) - 20), atol=1e-12)


@pytest.mark.parametrize("slope", [-0.02, 0.02])
def test_the_two_polarisations_never_differ_by_more_than_at_the_end_of_the_ray(slope):
    found = retrieval.correct_zdr(40, 2 + slope * GATE, 0.2 * GATE, 0.1, TABLE, "av")
    assert found.loss.max() == pytest.approx((0.3 - 0.29) * 40) and found.loss.min() >= 0


def test_each_cell_of_each_ray_has_its_own_beta_whatever_the_offset_of_zdr():
    beta = np.array([[0.08, 0.03], [0.02, 0.11], [0.06, 0.09]])
    phase = 0.4 * GATE
    lost = beta @ [np.minimum(phase, 40), np.maximum(phase - 40, 0)]
    parted = np.where((GATE > 100) & (GATE < 115), NAN, phase)
    zdr = 1.7 - lost + 3 * (GATE == 1)  # one wild gate does not set the start
    found = retrieval.correct_zdr(40 - 0.3 * phase, zdr, parted, 0.1, TABLE, "cell")
    np.testing.assert_allclose(found.ratio[:, [50, 150]], beta, rtol=0.03)
    whole = retrieval.correct_zdr(40 - 0.3 * phase, 1 - lost, parted, 0.1, TABLE)
    assert np.ptp(whole.ratio[:, 1:], axis=1).max() == 0


@pytest.mark.parametrize("lacking", ["rain", "phase"])
def test_the_beam_ends_at_the_last_gate_that_has_both_rain_and_phase(lacking):
    phase, near = 0.2 * GATE, GATE <= 150
    zh, zdr = 40 - 0.3 * phase, np.where(near, 1 - 0.08 * phase, 5)
    given = {"phase": phase, "rain": near}
    if lacking == "phase":
        given = {"phase": np.where(near, phase, NAN)}
    found = retrieval.correct_zdr(zh, zdr, spacing=0.1, coefficients=TABLE, **given)
    assert found.loss[-1] == pytest.approx(0.08 * 30, rel=1e-3)


@pytest.mark.parametrize(("gates", "spacing", "middle"), [(14, 0.1, 7), (12, 1, 9)])
def test_the_end_of_the_beam_is_five_gates_or_more_but_none_of_another_ray(gates, spacing, middle):
    """Z_dr is 1 dB short all along, which β must make up at the middle of those gates."""
    phase = np.tile(3.0 * np.arange(gates), (2, 1))
    found = retrieval.correct_zdr(40 - 0.3 * phase, 0, phase, spacing, TABLE)
    assert found.ratio[:, 1] == pytest.approx(1 / (3 * middle), rel=3e-3)
    assert not (found.flag & Flag.FALLBACK).any()


@pytest.mark.parametrize("ray", [0, 1, 2])
def test_a_lone_ray_has_the_same_paths_wherever_it_lies_in_the_sweep(ray):
    phase = np.full((3, 30), NAN)
    phase[ray, 3:24] = np.minimum(2.0 * np.arange(21), 24)
    paths = Paths.of(np.isfinite(phase), 0.2, 2)
    assert listed(paths) == [[ray, 3, 13], [ray, 13, 23]]
    assert listed(Paths.of(np.isfinite(phase), 0.2, "ray")) == [[ray, 3, 23]]
    phase[ray, 23] = -50  # a wild last gate
    assert np.array(paths.phase_at_ends(phase, 0.2)).tolist() == [[0, 20], [20, 24]]


def test_one_missing_gate_never_parts_two_cells():
    valid = np.isin(np.arange(12), [0, 1, 3, 4, 7, 8])[None]
    assert listed(Paths.of(valid, 1, "cell")) == [[0, 0, 4], [0, 4, 8]]


@pytest.mark.parametrize(("spacing", "half"), [(0.1, 5), (0.5, 2)])
def test_the_phase_between_two_paths_is_the_median_of_a_km_or_of_five_gates(spacing, half):
    phase = np.tile(np.repeat([0.0, 10, 50], [30, 41, 30]), (2, 1))
    phase[0, 50 : 50 + half], phase[1, 50 : 51 + half] = 20, 20
    paths = Paths(*np.array([[0, 0, 1, 1], [0, 50, 0, 50], [50, 100, 50, 100]]))
    assert paths.phase_at_ends(phase, spacing)[1].tolist() == [10, 50, 20, 50]


@pytest.mark.parametrize("gates", [4, 70])
def test_kdp_at_the_ends_of_a_ray_is_fitted_to_the_phase_mirrored_there(gates):
    phase = np.random.default_rng(0).uniform(20, 30, gates)
    once = np.pad(phase, gates - 1, "reflect", reflect_type="odd")
    longer = np.pad(once, 5, "edge")[gates - 1 :]
    km = 0.075 * np.arange(11)
    slopes = [np.polyfit(km, longer[gate : gate + 11], 1)[0] for gate in range(gates)]
    np.testing.assert_allclose(2 * retrieval.telescoping_kdp(phase, 40, 0.075), slopes)


@pytest.mark.parametrize(("spacing", "most"), [(0.03, 12), (0.25, 2)])
def test_wild_gates_do_not_set_the_start_of_the_filtered_phase_while_they_are_few(spacing, most):
    """The start is a median over a quarter of the window, and over at least five gates."""
    phase = np.full((3, 200), 10.0)
    phase[0, 0], phase[1, :most], phase[2, : most + 1] = 10.5, 40, 40
    start = retrieval.fir_filter(phase, spacing, iterations=0).phase[:, 0]
    assert start[:2] == pytest.approx(10) and start[2] > 39.9


def test_a_wild_end_gate_gives_the_variable_interval_no_kdp():
    phase = np.r_[50, np.full(20, 10.0), -30]
    assert not retrieval.variable_interval_kdp(phase, 0.5, 0.5).any()


@pytest.mark.parametrize("tolerance", [1, 180])
@pytest.mark.parametrize("gates", [15, 16])
def test_the_variable_interval_stops_at_the_first_bend_or_at_the_end_of_the_ray(gates, tolerance):
    phase = 4.0 * np.arange(gates) + np.random.default_rng(3).normal(0, 0.8, gates)
    found = retrieval.variable_interval_kdp(phase, 0.5, 0.5, tolerance=tolerance)
    for gate in range(1, gates - 1):
        width = 1
        for half in range(1, min(gate, gates - 1 - gate) + 1):
            if abs((phase[gate - half] + phase[gate + half]) / 2 - phase[gate]) > tolerance:
                break
            width = half
        rise = phase[gate + width] - phase[gate - width]  # over `width` km
        assert found[gate] == pytest.approx(rise / width / 2)


@pytest.mark.parametrize("phase", [3.0, [3.0], [[3.0], [4.0]]])
def test_a_ray_needs_two_gates(phase):
    with pytest.raises(PolrainError, match="2 gates or more"):
        retrieval.bridge_gaps(phase)


def test_gaps_are_bridged_in_each_ray_as_numpy_interpolates():
    random = np.random.default_rng(0)
    phase = np.where(random.random((8, 20)) < 0.6, NAN, random.normal(size=(8, 20)))
    for ray, found in zip(phase, retrieval.bridge_gaps(phase), strict=True):
        known = np.flatnonzero(np.isfinite(ray))
        np.testing.assert_allclose(found, np.interp(np.arange(20), known, ray[known]))


@pytest.mark.parametrize(("first", "kept"), [(-6.9, True), (-7.1, False)])
def test_an_end_gate_may_leave_its_trend_by_the_tolerance_and_the_trends_own_rise(first, kept):
    line = np.r_[first, 2.0 * np.arange(1, 30)][None]  # it rises 4° to the middle of five gates
    assert rays.end_values(line, 5, 3)[0] == (first if kept else 0)


def test_smoothing_does_not_depend_on_the_scale_of_its_kernel():
    values = np.array([[1, 4, NAN, NAN, NAN]])
    for scale in (1e-9, 1, 1e9):
        found = rays.smooth(values, scale * np.array([1, 2, 1]))
        np.testing.assert_allclose(found, [[2, 3, 4, NAN, NAN]])


def test_two_wavelengths_take_their_ends_and_height_from_gates_that_have_both():
    phase = np.tile(np.arange(20.0) ** 2 / 4, (2, 1))
    zh_x, height = 40 - 0.3 * phase, np.tile(100.0 * np.arange(20), (2, 1))
    zh_x[:, :3], height[1] = NAN, NAN
    found = retrieval.dual_wavelength(40, zh_x, phase, 1, height=height)
    assert found.rise[0] == (17**2 - 5**2) / 4  # the middles of five gates at each end
    assert (found.alpha[0], found.height[0]) == pytest.approx((0.3, 1100))
    with pytest.raises(PolrainError, match="height of the gates"):
        found.by_height()


def test_the_mie_signal_of_one_gate_is_spread_evenly_over_a_km():
    zh_x = np.where(np.arange(60) == 30, 29.0, 40)
    mie = retrieval.dual_wavelength(40, zh_x, 0, 0.1).mie
    np.testing.assert_allclose(mie, np.abs(np.arange(60) - 30) <= 5, atol=1e-12)


def test_a_wide_beam_averages_the_phase_of_only_the_rays_that_have_one():
    phase = np.array([[10, 10], [30, NAN]])
    found = retrieval.match_beam(40, 1, phase, [-0.1, 0.1], 0)
    np.testing.assert_allclose(np.ravel(found), [40, 40, 1, 1, 20, 10])


@pytest.mark.parametrize(("shape", "angles"), [((3, 4), (2,)), ((2, 3, 4), (2, 3)), ((2, 3, 4), 2)])
def test_a_wide_beam_needs_one_row_of_rays_with_an_angle_each(shape, angles):
    with pytest.raises(PolrainError, match="angles for fields"):
        retrieval.match_beam(np.ones(shape), 1, 0, np.zeros(angles), 0)


@pytest.mark.parametrize("correct", [retrieval.zphi, retrieval.linear_correction])
@pytest.mark.parametrize(("gates", "spacing"), [(5, 1.0), (6, 1.0), (9, 0.1), (14, 0.1)])
def test_a_short_ray_loses_alpha_times_its_rise(correct, gates, spacing):
    phase = np.linspace(0, 16, gates)
    found = correct(np.full(gates, 40.0), phase, spacing, TABLE)
    assert found.loss[-1] - found.loss[0] == pytest.approx(0.3 * 16, rel=0.05)
