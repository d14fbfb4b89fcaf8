"""How far the state may stray along a ray."""

import numpy as np
import pytest
from made_rays import at_rest, made_segments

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
