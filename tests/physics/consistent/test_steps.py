"""The steps of the solver: how many they are, where they start and what they allow."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import SIZE, at_rest, made_segments, showing, states

from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import estimation, model, priors, shared, smoother
from polrain.retrieval.consistent.model import State


def common_with(known=(True, True), **mean):
    first = shared.Shared.first_guess(1, showing(), known)
    return replace(first, mean=states(1, **mean)[:, 0])


def test_each_unknown_has_its_own_place_before_the_smoothers_constant():
    assert list(State.__members__.values()) == list(range(SIZE - 1))


def test_the_first_kdp_is_scaled_by_the_phase_of_the_km_around_it(curves):
    """Weights that fall by 1/e in a length add up to twice that length."""
    usual = curves.usual_kdp(np.array([35.0]))[0]
    start = estimation._first_guess(made_segments(81, zh=35, kdp=3 * usual), common_with(), curves)
    turned = 2 * estimation.FIRST_GUESS_LENGTH * usual
    scale = np.average([3, 1], weights=[turned, estimation.FIRST_GUESS_PHASE])
    assert start.kdp[40] == pytest.approx(scale * usual, rel=0.01)


def test_the_solver_starts_without_hail_where_a_phase_can_decide(curves):
    assert not estimation._first_guess(made_segments(3, zh=65), common_with(), curves).hail.any()


@pytest.mark.parametrize("side", [-1, 1])
def test_the_share_of_hail_departs_by_at_most_the_whole(side, curves):
    segments = made_segments(1, zh=30)
    found = estimation.with_hail(
        segments, at_rest(segments, curves, state=states(1, hail=3 * side))
    )
    assert found.state[State.HAIL] == side


def test_a_first_phase_that_has_strayed_is_held_as_by_students_t(curves):
    """The phase's variance is then (ν σ² + x²) / (ν + 1), and not σ²."""
    segments, common = made_segments(1, zdr_variance=np.inf), common_with(phase=4)

    def variance(phase):
        working = at_rest(segments, curves, state=states(1, phase=phase))
        evidence = estimation._step(segments, working, common, 1, False, curves)[1]
        return 1 / evidence.information[0, State.PHASE, State.PHASE]

    added = (30**2 - common.start_spread**2) / (assume.TAILS + 1)
    assert variance(34) - variance(4) == pytest.approx(added)


def test_a_rays_rise_is_twice_the_sum_of_its_kdp():
    segments = made_segments(3, kdp=[1, 2, 4], length=[0.3, 0.5, 2])
    assert estimation._first_evidence([segments]).rise == pytest.approx([2 * 9.3])


def test_the_error_of_kdp_is_relative_in_rain_and_absolute_in_ice(curves):
    """Without any measurement, that of ice is its prior."""
    unseen = {"phase_variance": np.inf, "zdr_variance": np.inf}
    segments = made_segments(2, zh=44, frozen=np.array([False, True]), **unseen)
    working = at_rest(segments, curves)
    rain = estimation._wanted(working, model.predict(segments, working, curves))[0]
    assert rain.value[0] == pytest.approx(1) and rain.slopes[State.KDP][0] == pytest.approx(1)
    for _ in range(2):
        solution = estimation._step(segments, working, common_with(), 1, True, curves)[0]
        working = solution.working
    ice = estimation.Variances(*solution.variances).kdp[1]
    assert np.sqrt(ice) == pytest.approx(assume.ICE_KDP_SPREAD * curves.kdp_scale)


def test_the_smoothers_arrays_start_on_a_cache_line():
    arrays = [smoother._aligned((rows, 3)) for rows in range(1, 40)]
    assert not any(array.ctypes.data % 64 or array.any() for array in arrays)


def test_a_ray_of_ice_alone_or_without_phase_is_not_a_division_by_zero():
    assert estimation._first_evidence([made_segments(20, frozen=True)]).trust == 1
    assert estimation._first_evidence([made_segments(20, phase_variance=np.inf)]).trust == 0


def predicted(curves, **state):
    segments = made_segments(1, zh=30)
    return model.predict(segments, at_rest(segments, curves, state=states(1, **state)), curves)


def test_kdp_is_that_of_zh_and_zdr_times_the_exponential_of_its_state(curves):
    usual = curves.usual_kdp(np.array([30.0]))
    assert predicted(curves, kdp=0.5).kdp.value == pytest.approx(usual * np.exp(0.5), rel=0.005)


def test_drops_have_a_smallest_size_below_which_kdp_stays(curves):
    smallest = assume.SMALLEST_SIZE * curves.usual_zdr(np.array([30.0]))
    found = predicted(curves, size=-3).log_kdp
    assert found.value == pytest.approx(np.log(1000) + curves.log_kdp(smallest))
    assert found.slopes[State.SIZE] == 0


@pytest.mark.parametrize("size", [-8, 8])
def test_without_hail_the_measured_zdr_is_the_rains_however_large(size, curves):
    found = predicted(curves, size=size)
    assert found.zdr.value == pytest.approx(found.size.value - found.rises[State.PIDA].value / 2)


def steps_in(curves, phase, **given):
    """Of an echo that is too faint to turn the phase. Its variance is 3, with the ripple."""
    segments = made_segments(len(phase), zh=-99, phase=phase, phase_variance=2, **given)
    working = at_rest(segments, curves)
    expected = model.predict(segments, working, curves)
    return priors.unexplained(segments, working, expected, np.ones(len(phase)), 1)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_step_counts_for_what_lies_beyond_its_noise(side, curves, monkeypatch):
    """It is sought over 2 km, of which a segment is a quarter, and weights fall by r in each.

    The difference of the two means to either side has the variance 2 σ² (1 - r) / (1 + r).
    """
    monkeypatch.setattr(assume, "DRIFT_LENGTHS", (2.0,))
    error = np.sqrt(2 * 3 * np.tanh(0.25 / 2))
    step = 4 + assume.DRIFT_SIGNIFICANCE * error
    found = steps_in(curves, side * step * (np.arange(80) >= 40))
    assert found[40] == pytest.approx(assume.DRIFT_GAIN * 4**2 / 4, rel=0.01)


def test_a_step_within_one_segment_is_given_to_it_whole(curves, monkeypatch):
    monkeypatch.setattr(assume, "DRIFT_LENGTHS", (0.1,))
    small, large = (steps_in(curves, step * (np.arange(9) >= 4))[4] for step in (30, 40))
    assert np.sqrt(large) - np.sqrt(small) == pytest.approx(10 * np.sqrt(assume.DRIFT_GAIN))


@pytest.mark.parametrize("share", [-2, -0.9, 0.9, 2])
def test_ice_may_turn_the_phase_either_way_within_its_limit(share, curves):
    phase = share * assume.MOST_ICE_KDP * np.arange(60)
    assert steps_in(curves, phase, frozen=True).any() == (abs(share) > 1)


def test_both_sides_of_a_large_enough_step_are_flagged(curves, monkeypatch):
    steps = assume.DISTURBED * np.array([0, 0.97, 0, 0, 1.03, 0])
    monkeypatch.setattr(priors, "unexplained", lambda *_: steps**2)
    segments = made_segments(6)
    working = at_rest(segments, curves)
    expected = model.predict(segments, working, curves)
    process = priors.process_of(segments, working, expected, np.zeros(6), 1, curves)
    assert np.flatnonzero(process.disturbed).tolist() == [3, 4]


def measuring(state, value, error, rays=1):
    """Rays that each measure how far one shared state lies from its present mean."""
    score, information = np.zeros((rays, SIZE)), np.zeros((rays, SIZE, SIZE))
    score[:, state], information[:, state, state] = value / error**2, error**-2
    return shared.Evidence(np.arange(rays), score, information, np.ones(rays), np.full(rays, 50))


def test_a_ray_that_agrees_with_the_sweeps_offset_shows_no_blockage():
    common = common_with((False, True), zh_bias=4)
    assert shared.improved(common, measuring(State.ZH_BIAS, 0, 0.5)).blocked < assume.BLOCKED_SHARE


@pytest.mark.parametrize(("share", "is_found"), [(0.99, True), (1.01, False)])
def test_a_ray_shows_its_first_phase_if_it_halves_the_doubt_of_it(share, is_found):
    first = shared.Shared.first_guess(9, showing(), (True, True))
    error = share * np.sqrt(2) * np.hypot(first.start_spread, assume.SYSTEM_PHASE_SPREAD)
    found = shared.improved(first, measuring(State.PHASE, 0, error, 9))
    assert (found.start_spread != first.start_spread) == is_found
