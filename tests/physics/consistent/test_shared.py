"""What the rays of a sweep share, against Bayes' rule."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import KM, SIZE, showing, usual_rain
from scipy import stats

from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import shared
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.sorting import Given
from polrain.retrieval.consistent.sweep import solve


def evidence_of(state, values, errors, rise=50.0):
    """Rays that each measure one shared state, as the smoother would report them from 0."""
    score, information = np.zeros((len(values), SIZE)), np.zeros((len(values), SIZE, SIZE))
    score[:, state], information[:, state, state] = np.divide(values, errors**2), 1 / errors**2
    trust, rise = np.ones(len(values)), np.full(len(values), rise)
    return shared.Evidence(np.arange(len(values)), score, information, trust, rise)


@pytest.mark.parametrize("rays", [2, 200])
def test_what_rays_share_is_the_product_of_prior_and_evidence(rays):
    first = shared.Shared.first_guess(rays, showing(), (False, False))
    found = shared.improved(first, evidence_of(State.SHAPE, np.full(rays, 0.1), 0.2))
    precision = min(rays, assume.INDEPENDENT_RAYS) / 0.04
    variance = 1 / (precision + assume.SHAPE_SPREAD**-2)
    assert found.covariance[State.SHAPE, State.SHAPE] == pytest.approx(variance)
    assert found.mean[State.SHAPE] == pytest.approx(0.1 * precision * variance)


def test_an_offset_that_was_given_stays_removed():
    for known, state in (((True, False), State.ZH_BIAS), ((False, True), State.ZDR_BIAS)):
        evidence = evidence_of(state, np.ones(6), 0.3)
        given, sought = (
            shared.Shared.first_guess(6, showing(1, 0.1), k) for k in (known, (False, False))
        )
        assert abs(shared.improved(given, evidence).mean[state]) < 1e-3
        assert shared.improved(sought, evidence).mean[state] > 0.7


@pytest.mark.parametrize("shown", [0.1, 0.3, -2])
@pytest.mark.parametrize(("error", "share"), [(0.15, 0), (0.4, assume.CALIBRATED_SHARE)])
def test_only_a_vague_offset_of_zdr_is_drawn_to_that_of_a_calibrated_radar(shown, error, share):
    true = np.linspace(-4, 4, 8001)
    prior = share * stats.norm.pdf(true, 0, assume.CALIBRATED_ZDR)
    prior += (1 - share) * stats.norm.pdf(true, 0, assume.UNCALIBRATED_ZDR)
    posterior = prior * stats.norm.pdf(shown, true, error)
    mean = np.average(true, weights=posterior)
    variance = np.average((true - mean) ** 2, weights=posterior)
    assert shared.zdr_offset(shown, error**2) == pytest.approx((mean, variance), rel=1e-3)


def test_the_spread_of_the_rays_first_phase_is_found():
    starts = 4 * stats.norm.ppf((np.arange(200) + 0.5) / 200)
    first = shared.Shared.first_guess(200, showing(), (True, True))
    found = shared.improved(first, evidence_of(State.PHASE, starts, 3.0))
    assert found.start_spread == pytest.approx(4, rel=0.02)


def test_both_estimates_of_the_offset_of_zdr_count_by_their_precision():
    first = shared.Shared.first_guess(1, showing(1.0, 0.15), (True, False))
    start = first.mean[State.ZDR_BIAS]
    found = shared.improved(first, evidence_of(State.ZDR_BIAS, [2 - start], 0.3))
    rays = 1 / (0.3**2 + assume.ZDR_LIKELIHOOD_ERROR**2)
    total = rays + 0.15**-2 + assume.UNCALIBRATED_ZDR**-2
    assert found.mean[State.ZDR_BIAS] == pytest.approx((2 * rays + 0.15**-2) / total)
    assert found.covariance[State.ZDR_BIAS, State.ZDR_BIAS] == pytest.approx(1 / total)


def test_an_offset_of_zh_is_not_taken_for_one_of_zdr(curves):
    _, rays = usual_rain(curves, np.tile(28 + 18 * np.exp(-(((KM - 20) / 4) ** 2)), (12, 1)))
    common = solve(replace(rays, zh=rays.zh - 4), Given(), curves)[1]
    assert common.mean[State.ZH_BIAS] == pytest.approx(-4, abs=0.7)
    assert common.mean[State.ZDR_BIAS] == pytest.approx(0, abs=0.07)


def test_the_first_guess_takes_the_offset_of_light_rain_unless_one_was_given():
    light = showing(1.0, 0.15)
    sought, given = (shared.Shared.first_guess(2, light, (False, known)) for known in (False, True))
    kept = assume.UNCALIBRATED_ZDR**2 / (assume.UNCALIBRATED_ZDR**2 + 0.15**2)
    assert sought.mean[State.ZDR_BIAS] == pytest.approx(kept) and not given.mean.any()
    for state, spread, floor in (
        (State.ZH_BIAS, assume.ZH_OFFSET_SCALE, assume.ZH_OFFSET_FLOOR),
        (State.ZDR_BIAS, assume.UNCALIBRATED_ZDR, assume.ZDR_OFFSET_FLOOR),
    ):
        assert sought.offset(state)[1] == pytest.approx(np.hypot(spread, floor))


def test_each_ray_starts_about_the_shared_states_and_a_blocked_one_more_loosely():
    first = shared.Shared.first_guess(2, showing(), (False, False))
    first = replace(first, blocked=np.array([0, 1.0]), blockage=np.array([0, 7.0]), start_spread=3)
    mean, variance = first.start(np.arange(2))
    assert mean[:, State.ZH_BIAS].tolist() == [0, -7]
    spreads = {
        State.PHASE: (3, 0),
        State.ZH_BIAS: (assume.RAY_ZH_SPREAD, assume.BLOCKED_ZH_SPREAD),
        State.ZDR_BIAS: (assume.RAY_ZDR_SPREAD, assume.BLOCKED_ZDR_SPREAD),
        State.ALPHA: (assume.RAY_ALPHA_SPREAD, 0),
        State.BETA: (assume.RAY_BETA_SPREAD, 0),
    }
    for state, (clear, added) in spreads.items():
        assert np.sqrt(variance[:, state]) == pytest.approx([clear, np.hypot(clear, added)])


def test_the_prior_of_the_offset_of_zh_gives_way_to_a_large_one():
    """Cauchy's prior is solved with the variance (s² + x²) / 2, where x² is its expected value."""
    first = shared.Shared.first_guess(1, showing(), (False, True))
    mean = np.zeros(SIZE)
    mean[State.ZH_BIAS] = 5
    found = shared.improved(replace(first, mean=mean), evidence_of(State.ZH_BIAS, [0.0], 2.0))
    variance = assume.ZH_OFFSET_SCALE**2 + 25 / 2
    assert found.mean[State.ZH_BIAS] == pytest.approx(5 * variance / (variance + 4))


@pytest.mark.parametrize("side", [-1, 1])
def test_no_evidence_moves_a_shared_state_too_far_at_once(side):
    first = shared.Shared.first_guess(1, showing(), (False, True))
    offset = shared.improved(first, evidence_of(State.ZH_BIAS, [30 * side], 0.1))
    assert offset.mean[State.ZH_BIAS] == pytest.approx(side * assume.LARGEST_ZH_STEP)
    alpha = shared.improved(first, evidence_of(State.ALPHA, [side], 0.01))
    assert alpha.mean[State.ALPHA] == pytest.approx(side * assume.FARTHEST * assume.ALPHA_SPREAD)


def test_an_offset_of_the_whole_sweep_is_no_blockage_of_its_rays():
    first = shared.Shared.first_guess(10, showing(), (False, True))
    mean = np.zeros(SIZE)
    mean[State.ZH_BIAS] = -3
    found = shared.improved(replace(first, mean=mean), evidence_of(State.ZH_BIAS, [-3] * 10, 0.6))
    assert found.mean[State.ZH_BIAS] == pytest.approx(-6, abs=0.1) and found.blocked.max() < 0.03


@pytest.mark.parametrize(
    ("rays", "error", "is_found"), [(5, 7.0, True), (4, 1.0, False), (9, 9.0, False)]
)
def test_the_spread_of_first_phases_needs_enough_rays_that_show_theirs(rays, error, is_found):
    first = shared.Shared.first_guess(rays, showing(), (True, True))
    found = shared.improved(first, evidence_of(State.PHASE, np.zeros(rays), error))
    assert found.start_spread == assume.START_SPREADS[0 if is_found else 1]


def test_a_rays_own_loss_is_told_apart_from_what_was_assumed_of_it():
    first = shared.Shared.first_guess(3, showing(), (True, True))
    first = replace(first, blocked=np.array([0, 1.0, 0]), blockage=np.array([0, 7.0, 0]))
    evidence = evidence_of(State.ZH_BIAS, [-2], 3.0, rise=8)._replace(rays=np.array([1]))
    loss, error, trust, rise = shared._shown_loss(first, evidence)
    assumed = assume.RAY_ZH_SPREAD**2 + assume.BLOCKED_ZH_SPREAD**2
    assert error[1] ** 2 == pytest.approx(9 - assumed + assume.CLEAR_RAY_SPREAD**2)
    assert loss[1] == pytest.approx(9) and rise.tolist() == [0, 8, 0]
    assert trust.tolist() == [0, 1, 0] and error[0] > 10 * assume.MOST_BLOCKAGE


def test_evidence_that_is_kept_follows_the_state_that_it_is_about():
    old = evidence_of(State.SHAPE, [1, 2, 3], 0.5)._replace(rays=np.array([2, 5, 9]))
    both = old.with_rays(evidence_of(State.SHAPE, [7], 0.5)._replace(rays=np.array([5])))
    found = both.after(np.outer([1, 0, -1], np.arange(SIZE) == State.SHAPE))
    assert found.score == pytest.approx(evidence_of(State.SHAPE, [0, 7, 4], 0.5).score)
    assert old.score[1, State.SHAPE] == 8
