"""How far the state may stray along a ray."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import at_rest, full, made_segments, states

from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import (
    model,
    priors,
)
from polrain.retrieval.consistent.model import State


def test_the_departures_along_a_ray_keep_their_variance_and_forget(curves):
    segments = made_segments(6, zh=[20, 30, 45, 40, 30, 25], frozen=np.arange(6) > 3)
    working = at_rest(segments, curves)
    predicted = model.predict(segments, working, curves)
    process = priors.process_of(segments, working, predicted, np.zeros(6), 1, curves)
    for state, variance in process.variance.items():
        carried = process.decay[state] ** 2 * variance + process.noise[state]
        np.testing.assert_allclose(carried[:-1], variance[1:], err_msg=state.name)
        assert process.decay[state][[3, 5]].tolist() == [0, 0]  # into ice, and into the next ray
    size = process.variance[State.SIZE]
    correlation = process.decay[State.SIZE][0] * np.sqrt(size[0] / size[1])
    assert correlation == pytest.approx(np.exp(-0.5 / assume.SIZE_MEMORY))
    np.testing.assert_allclose(size, curves.zdr_spread(segments.zh) ** 2)
    assert priors.student(np.array([4.0, 4]), np.array([1, 24]), 3).tolist() == [4, 9]


@pytest.mark.parametrize(("step", "disturbed"), [(0, False), (15, True), (-15, True)])
def test_a_step_of_phase_that_the_echo_cannot_cause_is_set_aside(step, disturbed, curves):
    kdp = curves.usual_kdp(np.array([35.0]))
    phase = kdp * np.arange(40) + step * (np.arange(40) >= 20)
    segments = made_segments(40, zh=35, phase=phase, phase_variance=0.3, phase_place=0.5)
    working = at_rest(segments, curves)
    predicted = model.predict(segments, working, curves)
    process = priors.process_of(segments, working, predicted, np.zeros(40), 1, curves)
    assert process.disturbed[19:21].tolist() == [disturbed] * 2 and not process.disturbed[:9].any()
    allowed = np.sqrt(process.noise[State.PHASE])
    assert allowed.argmax() == 19 or not disturbed
    assert 0.4 * abs(step) <= allowed[19] < 2 * abs(step) + 0.5


def process_at(segments, curves, blocked=0.0, **given):
    working = at_rest(segments, curves, **given)
    predicted = model.predict(segments, working, curves)
    blocked = np.full(len(segments.zh), blocked)
    return priors.process_of(segments, working, predicted, blocked, 1, curves)


@pytest.mark.parametrize("wet", ["none", "hail", "melting"])
def test_the_error_of_a_long_loss_is_that_of_correlated_errors_of_alpha(wet, curves):
    """The integral of noise with the memory L over a long path X has the variance 2 σ² L X."""
    segments = made_segments(40, melting=1.0 * (wet == "melting"))
    given = {"loss": np.full(40, 0.3), "hail": np.full(40, 1.0 * (wet == "hail"))}
    noise = process_at(segments, curves, blocked=0.5, **given).noise
    relative = assume.LOCAL_ALPHA_SPREAD**2 + (wet != "none") * assume.WET_ICE_LOSS_SPREAD**2
    assert noise[State.PIA].sum() == pytest.approx(2 * 0.6**2 * relative * assume.LOSS_MEMORY * 20)
    assert noise[State.ZH_BIAS].sum() == pytest.approx(0.5 * assume.BLOCKAGE_DRIFT * 19.5)


@pytest.mark.parametrize(
    ("cause", "amount", "spread"),
    [
        ("melting", 1, assume.SNOW_ZDR_SPREAD),
        ("aloft", 1, assume.SNOW_ZDR_SPREAD),
        ("impurity", 0.05, 0.05 * assume.IMPURE_ZDR),
    ],
)
def test_zdr_counts_for_less_where_the_echo_is_not_all_rain(cause, amount, spread, curves):
    segments = made_segments(1, zdr_variance=0.01, **{cause: amount})
    zdr = priors.misfit_variances(segments, at_rest(segments, curves))[1]
    assert zdr == pytest.approx(0.01 + assume.ZDR_MODEL_ERROR**2 + spread**2)


@pytest.mark.parametrize("cause", ["melting", "aloft"])
def test_kdp_may_stray_further_in_what_may_be_snow(cause, curves):
    rain = process_at(made_segments(1), curves).variance[State.KDP]
    zh = 40 + assume.BRIGHT_BAND * (cause == "melting")
    snow = process_at(made_segments(1, zh=zh, **{cause: 1}), curves).variance[State.KDP]
    assert snow - rain == pytest.approx(assume.SNOW_KDP_SPREAD**2)


def test_a_state_that_has_strayed_is_held_less_but_kdp_has_a_ceiling(curves):
    """Student's t is solved with the variance (ν σ² + x²) / (ν + 1)."""
    segments = made_segments(9)
    plain = process_at(segments, curves).variance
    strayed = process_at(segments, curves, state=states(9, ripple=6, kdp=3)).variance
    assert strayed[State.RIPPLE] == pytest.approx(
        (assume.TAILS * plain[State.RIPPLE] + 36) / (assume.TAILS + 1)
    )
    assert strayed[State.KDP] == pytest.approx(plain[State.KDP] + assume.MOST_KDP_SPREAD**2)


@pytest.mark.parametrize(
    ("zh", "zdr", "hail", "added"), [(40, 1, 0, 0), (40, 1, 1, 1), (62, 0, 0, 1)]
)
def test_the_share_of_hail_is_free_once_hail_is_found_or_suspected(zh, zdr, hail, added, curves):
    process = process_at(made_segments(5, zh=zh, zdr=zdr), curves, hail=np.full(5, float(hail)))
    spread = assume.HAIL_SUSPICION + added * assume.HAIL_SPREAD
    assert np.sqrt(process.variance[State.HAIL]) == pytest.approx(spread)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("slack", "given", "state", "limits"),
    [
        (1, {}, {}, (1, 1)),
        (2, {}, {}, (1 / 2, 2)),
        (1, {"aloft": 1}, {}, (1 - assume.ALOFT_SLACK, 1)),
        (1, {}, {"kdp": 0.7}, (1, 1)),
        (1, {"pia": 10}, {"pia": 9}, (1, 10**assume.LOSS_DOUBT)),
        (1, {"pia": 10}, {"pia": 6}, (1, 10 ** (assume.LOSS_DOUBT + 0.3))),
        (1, {"pia": 10}, {"pia": 12}, (10**-0.3, 10**assume.LOSS_DOUBT)),
    ],
)
def test_the_phase_is_trusted_while_it_rises_as_rain_can(side, slack, given, state, limits, curves):
    """`limits` are factors on the least and the most rise. Each segment loses 2 dB."""
    segments = made_segments(30, phase_variance=1e-12, **given)
    working = at_rest(segments, curves, state=states(30, **state), loss=np.full(30, 2.0))
    if not given.get("pia"):
        segments = replace(segments, zh=segments.zh + 1)
        working = working._replace(loss=np.zeros(30))
    predicted = model.predict(segments, working, curves)
    kdp = np.exp(predicted.log_kdp.value - state.get("kdp", 0))
    limit = kdp * (assume.MOST_RISE * limits[1] if side > 0 else assume.LEAST_RISE * limits[0])
    for beyond in (-0.03, 0.03):
        rising = replace(segments, phase=limit * (1 + side * beyond) * np.arange(30))
        steps = priors.unexplained(rising, working, predicted, np.zeros(30), slack)
        assert steps.any() == (beyond > 0)


def test_a_bump_of_backscatter_phase_and_the_place_of_a_measurement_are_no_steps(curves):
    """A core in weak rain, whose phase is measured where its segment ends."""
    zh = np.where(np.arange(11) == 5, 45.0, 15)
    segments = made_segments(11, zh=zh, phase_variance=1e-12, phase_place=1)
    working = at_rest(segments, curves)
    predicted = model.predict(segments, working, curves)
    seen = replace(segments, phase=np.cumsum(working.kdp) + predicted.delta)
    assert not priors.unexplained(seen, working, predicted, np.zeros(11), 1).any()


def test_a_step_must_stand_out_of_the_noise_of_the_two_phases(curves):
    """Their difference has twice the variance of one."""
    segments = made_segments(2, zh=-20, phase_variance=3)
    segments = replace(segments, track=full(1, 2, 200))
    working = at_rest(segments, curves)
    predicted, error = model.predict(segments, working, curves), np.sqrt(2 * (3 + 1))
    for times, is_step in ((0.9, False), (1.6, True)):
        stepped = replace(segments, phase=np.array([0, times * assume.DRIFT_SIGNIFICANCE * error]))
        assert priors.unexplained(stepped, working, predicted, np.ones(2), 1).any() == is_step


@pytest.mark.parametrize(
    ("below", "state", "variance", "share"),
    [
        (0.4, {}, 0, 1),
        (0.4, {"zdr_bias": -0.2}, 0, 0.5),
        (0.4, {"pida": 0.2}, 0, 0.5),
        (0.4, {"pia": 30}, 0, 0),
        (0.4, {}, (0.2 / assume.PROOF_SPREADS) ** 2, 0.5),
        (0.4, {}, np.inf, 0),
        (-0.1, {}, 0, 0),
        (9, {}, 0, 22.5),
    ],
)
def test_a_zdr_far_below_zero_proves_a_loss_on_the_way_to_it(below, state, variance, share, curves):
    """The `share` is of 0.4 dB of differential loss."""
    zdr = np.repeat([1, assume.PROVING_ZDR - below, 1], [10, 40, 10])
    segments = made_segments(60, zdr=zdr, zdr_variance=variance)
    working = at_rest(segments, curves, state=states(60, **state))
    found = priors.proved_loss(segments, working, curves)
    loss = min(share * 0.4 * curves.usual_alpha / curves.usual_beta, assume.MOST_PROVED_LOSS)
    assert found[:30] == pytest.approx(loss, abs=0.01) and not found[-3:].any()


@pytest.mark.parametrize(("last_zdr", "is_disturbed"), [(1, True), (-4, False)])
def test_a_rise_too_steep_for_its_echo_is_believed_if_zdr_collapses(last_zdr, is_disturbed, curves):
    phase = 2.5 * assume.MOST_RISE * curves.usual_kdp(np.array([38.0])) * np.arange(30)
    zdr = np.linspace(1, last_zdr, 30)
    segments = made_segments(30, zh=38, phase=phase, zdr=zdr, zdr_variance=0.01, phase_variance=0.3)
    assert process_at(segments, curves).disturbed[5:25].tolist() == [is_disturbed] * 20
