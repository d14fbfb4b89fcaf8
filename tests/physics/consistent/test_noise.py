"""Sums along rays, the noise of the fields, and their smoothing."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import KM, full, usual_rain
from scipy import signal, stats

from polrain.retrieval.consistent import noise
from polrain.retrieval.consistent.gates import gates_of
from polrain.retrieval.consistent.track import Track, ramp

WHITE = noise.Correlation(np.zeros(0))


def test_a_track_keeps_rays_and_gaps_apart():
    track, values = Track.of(np.array([1, 2, 5, 20, 21]), 10, 0.5), np.array([2.0, 4, 10, 1, 3])
    assert track.distance.tolist() == [0.75, 1.25, 2.75, 0.25, 0.75]
    assert track.joined.tolist() == [False, True, False, False, True]
    assert track.steps(values).tolist() == [0, 2, 6, 0, 2]
    assert track.running_sum(values).tolist() == [1, 4, 11, 0.5, 2.5]
    assert track.spread(track.total(values)).tolist() == [16, 16, 16, 4, 4]
    known = np.array([True, False, True, False, False])
    assert track.interpolated(values, known) == pytest.approx([2, 4, 10, 0, 0])
    assert track.interpolated(values, ~known) == pytest.approx([4, 4, 4, 1, 3])
    assert ramp(np.array([0, 3, 9]), (2, 6)).tolist() == [0, 0.25, 1]


def test_local_sums_weigh_by_distance_within_a_ray():
    track, values = full(2, 30), np.random.default_rng(0).uniform(1, 2, 60)
    weight = np.exp(-np.abs(track.distance - track.distance[:, None]) / 1.5)
    weight *= track.ray == track.ray[:, None]
    np.testing.assert_allclose(track.local_sum(values, 1.5), weight @ values, rtol=1e-3)
    mean = weight @ values**2 / (weight @ values)
    np.testing.assert_allclose(track.local_mean(values, 1.5, values), mean, rtol=1e-4)


def test_the_variance_of_noise_ignores_wild_values():
    values = 2 * stats.norm.ppf((np.arange(5000) + 0.5) / 5000)
    assert noise.mean_square(values) == pytest.approx(4, rel=0.003)
    assert noise.mean_square(np.r_[values, [7.5, -900, np.nan] * 9]) == pytest.approx(4, rel=0.01)
    assert np.isnan(noise.mean_square(values[: noise.FEWEST - 1]))
    assert noise.typical(np.arange(10.0), np.arange(10) > 4) == 7


@pytest.mark.parametrize("window", [[1], [1, 1], [1, 1, 1]])
def test_noise_and_its_correlation_are_found_on_a_rising_phase(window):
    track, count = full(30, 700, 0.05), len(window)
    white = np.random.default_rng(1).normal(0, 3, 21_000)
    phase = signal.lfilter(np.array(window) / np.sqrt(count), 1, white) + 9 * track.distance
    found = noise.Correlation.of(phase, track)
    assert found.by_lag == pytest.approx(1 - np.arange(1, count) / count, abs=0.04)
    assert found.inflation == pytest.approx(count, rel=0.06)
    variance = noise.local_variance(phase, track, found, 0.5, 1)
    assert variance.mean() == pytest.approx(9, rel=0.08)


def test_differences_multiply_the_variance_by_binomial_sums():
    assert [WHITE.gain(order) for order in (1, 2, 3)] == pytest.approx([2, 6, 20])
    assert noise.Correlation(np.array([0.4, 0.1])).gain(2) == pytest.approx(6 - 3.2 + 0.2)
    flat = noise.local_variance(np.zeros(50), full(1, 50), WHITE, 0.5, 3)
    few = noise.local_variance(np.full(5, np.nan), full(1, 5), WHITE, 0.5, 3)
    assert flat == pytest.approx(0.25) and few == pytest.approx(9)


@pytest.mark.parametrize("order", [1, 2])
def test_whittakers_smoother_solves_its_least_squares(order):
    random, joined = np.random.default_rng(2), ~np.isin(np.arange(20), [0, 12])
    values, weight = random.normal(size=20), random.uniform(0.1, 1, 20)
    rows = np.diff(np.eye(20), order, axis=0)
    rows = rows[(np.abs(rows[:, :12]).sum(axis=1) == 0) | (np.abs(rows[:, 12:]).sum(axis=1) == 0)]
    expected = np.linalg.solve(np.diag(weight) + 7 * rows.T @ rows, weight * values)
    np.testing.assert_allclose(noise._whittaker(values, weight, joined, order, 7.0), expected, 1e-3)


@pytest.mark.parametrize("wavelength", [1, 5])
def test_denoising_is_near_the_best_smoother_and_knows_what_it_leaves(wavelength):
    track, everywhere = full(10, 600), np.ones(6000, dtype=bool)
    true = 4 * np.sin(2 * np.pi * track.distance / wavelength)
    noisy = true + np.random.default_rng(3).normal(0, 1.5, 6000)
    found, left = noise.denoised(noisy, np.ones(6000), track, WHITE, everywhere)
    others = (noise._whittaker(noisy, np.ones(6000), track.joined, *s) for s in noise.SMOOTHERS)
    error = np.mean((found - true) ** 2)
    assert error < 1.1 * min(np.mean((other - true) ** 2) for other in others)
    assert left == pytest.approx(error, rel=0.35)
    clean, left = noise.denoised(track.distance, np.ones(6000), track, WHITE, everywhere)
    assert (clean == track.distance).all() and left == 0


def test_the_noise_of_each_field_is_measured_and_so_is_what_smoothing_leaves(curves):
    _, rays = usual_rain(curves, np.tile(38 + 3 * np.sin(2 * np.pi * KM / 4), (40, 1)))
    added = np.random.default_rng(7).standard_normal((3, 40, 300)) * np.c_[[1, 0.3, 3]][..., None]
    noisy = replace(
        rays, zh=rays.zh + added[0], zdr=rays.zdr + added[1], phase=rays.phase + added[2]
    )
    gates = gates_of(noisy, slice(0, 40), curves)
    assert gates.zdr_variance.mean() == pytest.approx(0.3**2, rel=0.1)
    assert gates.phase_variance.mean() == pytest.approx(3**2, rel=0.1)
    assert gates.inflation == pytest.approx(1, abs=0.15)
    assert gates.zh_left == pytest.approx(np.var(gates.zh - rays.zh.ravel()), rel=0.35)
    left = np.var(gates.smooth_zdr - rays.zdr.ravel())
    assert gates.zdr_left.mean() == pytest.approx(left, rel=0.35) and left < 0.3**2 / 5


def test_the_smoother_of_a_field_keeps_a_run_that_has_no_weight():
    values, joined = np.full(20, 7.0), np.arange(20) > 0
    assert noise._whittaker(values, np.zeros(20), joined, 1, 5.0) == pytest.approx(7, rel=1e-4)


def test_a_profile_that_may_not_fall_lies_between_its_bounds():
    track = Track.of(np.array([0, 1, 2, 3, 5, 10, 11]), 10, 0.5)
    assert track.rising(np.array([-2.0, 6, 2, 8, 900, 1, 3])).tolist() == [0, 4, 4, 8, 900, 1, 3]
    assert track.joined.tolist() == [False, True, True, True, False, False, True]


@pytest.mark.parametrize(("spacing", "gates"), [(0.03, 9), (0.25, 2)])
def test_the_correlation_is_sought_over_the_length_of_a_pulse(spacing, gates):
    """A running mean of n gates has the correlation 1 - lag / n. Large sweeps are sampled."""
    track, white = full(100, 700, spacing), np.random.default_rng(10).normal(0, 3, 70_000)
    found = noise.Correlation.of(signal.lfilter(np.ones(gates), 1, white), track)
    assert found.by_lag == pytest.approx(1 - np.arange(1, gates) / gates, abs=0.04)


def test_a_correlation_needs_enough_gates_and_some_noise():
    smooth = signal.lfilter([1, 1, 1], 1, np.random.default_rng(11).normal(0, 0.1, 400))
    assert noise.Correlation.of(smooth, full(1, 400)).inflation > 2
    assert noise.Correlation.of(smooth[:250], full(1, 250)).inflation == 1
    assert noise.Correlation.of(np.arange(400) % 2.0, full(1, 400)).inflation == 1
    assert noise.Correlation.of(smooth[:5], full(1, 5)).inflation == 1


def test_the_local_noise_follows_a_noisy_stretch():
    spread = np.where(np.abs(np.arange(1000) - 500) < 30, 6.0, 1.0)
    values = (spread * np.random.default_rng(12).standard_normal((30, 1000))).ravel()
    found = noise.local_variance(values, full(30, 1000), WHITE, 0.5, 3).reshape(30, -1).mean(axis=0)
    assert found[[100, 900]] == pytest.approx(1, rel=0.3) and 18 < found[500] < 36


def test_a_large_sweep_is_sampled_in_whole_rays_from_all_round():
    track = full(100, 50)
    sample = noise._some_rays(np.arange(5000), track, 1001)
    rays, gates = np.unique(track.ray[sample], return_counts=True)
    assert rays.tolist() == list(range(0, 100, 5)) and set(gates) == {50}
    assert len(noise._some_rays(np.arange(5000), track, 5001)) == 5000


@pytest.mark.parametrize("spread", [0.15, 0.6])
def test_a_random_walk_in_noise_is_smoothed_nearly_as_well_as_by_wieners_filter(spread):
    """With steps of variance q and noise of 1, the least error is √(q / (q + 4))."""
    random, track = np.random.default_rng(13), full(1, 7000)
    true = np.cumsum(random.normal(0, spread, 7000))
    noisy = true + random.standard_normal(7000)
    found, _ = noise.denoised(noisy, np.ones(7000), track, WHITE, np.ones(7000, dtype=bool))
    best = np.sqrt(spread**2 / (spread**2 + 4))
    assert np.mean((found - true) ** 2) < 1.15 * best
