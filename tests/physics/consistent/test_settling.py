"""Which rays take further steps, and what keeps those steps from running away."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import at_rest, full, made_segments, showing, states

from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import estimation, model, shared


def common_of(rays):
    return shared.Shared.first_guess(rays, showing(), (True, True))


def steps_taken(curves, monkeypatch, turns, blockage=0.0):
    """The slack and the rays of each step, if it shifts each ray's phase by so many degrees."""
    rays, step, taken = len(turns), estimation._step, []
    segments = replace(made_segments(2 * rays, zh=20), track=full(rays, 2, 0.5))

    def scripted(segments, working, common, slack, with_errors, curves):
        solution, evidence = step(segments, working, common, slack, with_errors, curves)
        taken.append((slack, evidence.rays.tolist(), with_errors))
        kdp = working.kdp + np.take(turns, segments.track.ray) / 2  # over 1 km, both ways
        return solution._replace(working=working._replace(kdp=kdp)), evidence

    monkeypatch.setattr(estimation, "_step", scripted)
    monkeypatch.setattr(shared, "improved", lambda c, _: replace(c, blockage=c.blockage + blockage))
    estimation.estimate([segments], common_of(rays), curves)
    return taken


def test_only_rays_that_move_take_further_steps_and_all_take_the_last(curves, monkeypatch):
    taken = steps_taken(curves, monkeypatch, assume.SETTLED_PHASE * np.array([0.97, 1.03, 0]))
    slacks, rays, with_errors = map(list, zip(*taken, strict=True))
    further, every = assume.MOST_STEPS - assume.COMMON_STEPS, [0, 1, 2]
    assert slacks == [*assume.SLACKS, *[1] * (assume.MOST_STEPS + 1 - len(assume.SLACKS))]
    assert rays == [every] * assume.COMMON_STEPS + [[1]] * further + [every]
    assert with_errors == [False] * assume.MOST_STEPS + [True]


def test_a_ray_whose_blockage_moves_takes_further_steps(curves, monkeypatch):
    change = assume.SETTLED_BLOCKAGE * np.array([1.03, 0.97, -1.03])
    assert steps_taken(curves, monkeypatch, np.zeros(3), change)[-2][1] == [0, 2]


@pytest.mark.parametrize(
    ("share", "steps"), [(0.97, assume.COMMON_STEPS), (1.03, assume.MOST_STEPS)]
)
def test_all_stop_once_little_moves_in_the_whole_sweep(share, steps, curves, monkeypatch):
    turns = np.append(40 * share * assume.SETTLED_SWEEP * assume.SETTLED_PHASE, np.zeros(39))
    assert len(steps_taken(curves, monkeypatch, turns)) == steps + 1


@pytest.mark.parametrize("moving", [[False, True, False], [True, False, True], [False] * 3])
def test_a_step_of_some_rays_is_their_step_among_all_and_leaves_the_others(moving, curves):
    segments = made_segments(12, zh=np.linspace(30, 50, 12), phase=np.arange(12) % 4, zdr=1.0)
    segments, moving = replace(segments, track=full(3, 4, 0.5)), np.array(moving)
    start, others = at_rest(segments, curves), (common_of(3), 1, curves)
    every, _, turned = estimation._advance(segments, start, np.ones(3, dtype=bool), *others)
    some, _, own = estimation._advance(segments, start, moving, *others)
    for found, new, old in zip(some, every, at_rest(segments, curves), strict=True):
        assert found == pytest.approx(np.where(np.repeat(moving, 4), new, old))
    assert own == pytest.approx(turned[moving]) and not start.state.any()


@pytest.mark.parametrize("guessed", [0.1, 2])
def test_a_segments_loss_cannot_run_away_from_its_first_guess(guessed, curves):
    loss = guessed * assume.SEGMENT_LOSS
    segments = made_segments(2, kdp=loss / curves.usual_alpha)
    working, state = at_rest(segments, curves), states(2, pia=[0, 99])
    predicted = model.predict(segments, working, curves)
    found = estimation._moved(segments, working, predicted, state, state, curves)
    assert found.loss[0] == pytest.approx(assume.MOST_SEGMENT_LOSS * max(loss, assume.SEGMENT_LOSS))
