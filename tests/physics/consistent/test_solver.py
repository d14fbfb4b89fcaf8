"""The Kalman smoother and the steps around it."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import KM, SIZE, at_rest, full, made_segments, showing, states, usual_rain

from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import (
    estimation,
    model,
    shared,
    smoother,
)
from polrain.retrieval.consistent.gates import gates_of
from polrain.retrieval.consistent.linear import Linear
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.segments import KDP_EXPONENT, segments_of
from polrain.retrieval.consistent.sorting import Given
from polrain.retrieval.consistent.sweep import solve


def test_the_kalman_smoother_equals_one_dense_gaussian():
    random, count, n = np.random.default_rng(4), 4, SIZE - 1
    about = np.vstack([random.normal(size=(n, 2 * count)), np.zeros(2 * count)])

    def quantities(number):
        slopes = 0.3 * random.normal(size=(number, n, 2 * count))
        values = random.normal(size=(number, 2 * count))
        return [Linear(v, dict(enumerate(s))) for v, s in zip(values, slopes, strict=True)]

    misfits, rises, wanted = quantities(2), quantities(3), quantities(1)
    errors, decay, process = (random.uniform(0.3, 1, (rows, 2 * count)) for rows in (2, n, n))
    mean, covariance = random.normal(size=(2, SIZE)), np.tile(np.diag([0.7] * n + [0]), (2, 1, 1))
    found = smoother.smooth(
        *(np.array([0, count, 2 * count]), about, misfits, errors, rises),
        *(dict(enumerate(decay)), dict(enumerate(process)), (mean, covariance), wanted),
    )

    def affine(own, t):
        slopes = np.array([[quantity.slopes[s][t] for s in range(n)] for quantity in own])
        return slopes, [quantity.value[t] for quantity in own] - slopes @ about[:n, t]

    # Each state of the second ray is a constant plus a matrix times independent sources.
    sources = np.concatenate([[0.7] * n, *process.T[count:-1]])
    constant, matrix, states, seen, misses = mean[1, :n], np.eye(n, n * count), [], [], []
    for index, t in enumerate(range(count, 2 * count)):
        states.append((constant, matrix))
        slopes, offset = affine(misfits, t)
        seen.append(slopes @ matrix), misses.append(-offset - slopes @ constant)
        slopes, offset = affine(rises, t)
        step = decay[:, t, None] * (np.eye(n) + np.pad(slopes, ((0, n - 3), (0, 0))))
        constant = step @ constant + decay[:, t] * np.pad(offset, (0, n - 3))
        matrix = step @ matrix + np.eye(n, n * count, n * (index + 1))
    seen, misses = np.vstack(seen), np.concatenate(misses)
    precision = np.linalg.inv(seen * sources @ seen.T + np.diag(errors.T[count:].ravel()))
    gain = (seen * sources).T @ precision
    posterior = np.diag(sources) - gain @ (seen * sources)
    for t, (constant, matrix) in enumerate(states, count):
        np.testing.assert_allclose(found.state[:n, t], constant + matrix @ gain @ misses)
        along = affine(wanted, t)[0][0] @ matrix
        assert found.variance[0, t] == pytest.approx(along @ posterior @ along)
    np.testing.assert_allclose(found.score[1, :n], seen[:, :n].T @ precision @ misses)
    np.testing.assert_allclose(
        found.information[1, :n, :n], seen[:, :n].T @ precision @ seen[:, :n]
    )


@pytest.mark.parametrize(
    ("zh", "given", "disturbed", "chance"),
    [
        (65, {}, False, 0),
        (65, {}, True, 12 / (65 - assume.HAIL_ZH) / assume.HAIL_SHARE),
        (65, {"vouched": False}, False, 12 / (65 - assume.HAIL_ZH) / assume.HAIL_SHARE),
        (85, {"vouched": False}, False, 32 / (85 - assume.HAIL_ZH) / assume.HAIL_SHARE),
        (52, {"vouched": False}, False, 0),
        (65, {"vouched": False, "frozen": True}, False, 0),
    ],
)
def test_without_a_phase_what_is_brighter_than_rain_is_hail(zh, given, disturbed, chance, curves):
    segments = made_segments(3, zh=zh, **given)
    found = estimation.with_hail(segments, at_rest(segments, curves), disturbed)
    assert found.hail == pytest.approx(chance) and not found.state.any()
    if 0 < chance < 1:
        assert model.predict(segments, found, curves).zh.value == pytest.approx(53)


@pytest.mark.parametrize("share", [-0.2, 0.12, 0.9])
def test_finding_hail_keeps_the_rain_that_the_solution_left(share, curves):
    segments = made_segments(1, zh=assume.HAIL_ZH + 6)
    before = at_rest(segments, curves, state=states(1, hail=share))
    after = estimation.with_hail(segments, before)
    shown = share * 18 / (18 + assume.HAIL_EVIDENCE)  # 6² dB² over 0.5 km
    assert after.hail == pytest.approx(np.interp(shown, assume.HAIL_ONSET, (0, 1)))
    assert model.hail_share(after) == pytest.approx(share)


def test_hail_fades_beside_its_core(curves):
    zh = assume.HAIL_ZH + np.array([15, -assume.HAIL_EDGE / 2, -assume.HAIL_EDGE])
    segments = made_segments(3, zh=zh)
    found = estimation.with_hail(segments, at_rest(segments, curves, state=states(3, hail=0.9)))
    assert found.hail == pytest.approx([1, 0.5, 0])


def test_the_solver_starts_from_the_linear_correction_and_the_phases_slope(curves):
    kdp = 2 * curves.usual_kdp(np.array([44.0]))
    phase = kdp * (np.arange(40) + 0.5)
    pia = curves.usual_alpha * phase
    segments = made_segments(40, zh=44 - pia, pia=pia, kdp=kdp, vouched=np.arange(40) < 39)
    common = shared.Shared.first_guess(1, showing(), (True, True))
    start = estimation._first_guess(segments, common, curves)
    before = kdp * np.arange(40)
    assert start.state[State.PIA] == pytest.approx(curves.usual_alpha * before)
    assert start.state[State.PIDA] == pytest.approx(curves.usual_beta * before)
    assert 0.85 < start.kdp[20] / kdp < 1 and start.kdp[-1] == pytest.approx(kdp / 2, rel=0.01)


def test_a_ray_counts_by_its_length_of_phase_in_rain_and_its_share_below_the_ice():
    def trust(**given):
        shape = {"zh": np.full((2, 20), 30.0), "phase_variance": np.ones((2, 20))}
        for name, (part, value) in given.items():
            shape.setdefault(name, np.zeros((2, 20), dtype=type(value)))[1, part] = value
        segments = made_segments(40, **{name: v.ravel() for name, v in shape.items()})
        return estimation._first_evidence([replace(segments, track=full(2, 20, 0.5))]).trust

    far, half = slice(7, None), slice(10, None)
    short = np.interp(3.5, assume.TRUSTED_LENGTH, (0, 1))
    assert trust(phase_variance=(far, np.inf)) == pytest.approx([1, short])
    assert trust(zh=(far, 10.0)) == pytest.approx([1, short])
    assert trust(zh=(far, 10.0), pia=(far, 20.0)) == pytest.approx([1, 1])
    assert trust(aloft=(half, 1.0), frozen=(half, True)) == pytest.approx([1, 1])
    dimmer = trust(aloft=(half, 1.0), pia=(half, 10.0))
    assert dimmer == pytest.approx([1, 1 / (1 + 10**KDP_EXPONENT)])


def test_a_short_ray_counts_only_if_no_part_of_the_sweep_has_a_longer_one():
    short, long = made_segments(2), made_segments(20)
    assert estimation._first_evidence([short]).trust == pytest.approx([1])
    assert estimation._first_evidence([short, long]).trust == pytest.approx([0, 1])


def test_a_step_reports_the_misfits_and_the_rise_that_it_leaves(cells, curves):
    true, rays = cells
    segments = segments_of(gates_of(rays, slice(0, 3), curves), curves)
    first = shared.Shared.first_guess(3, showing(), (True, True))
    (solution,), _ = estimation.estimate([segments], first, curves)
    assert np.abs(solution.working.zdr_misfit).max() < 0.03
    assert np.abs(solution.working.phase_misfit).max() < 0.2
    evidence = estimation._first_evidence([segments])
    assert evidence.rise == pytest.approx(true["PHIDP_CORR"][:, -1], rel=0.05)


def test_the_loss_is_wanted_at_the_middle_of_a_segment(curves):
    segments = made_segments(1)
    working = at_rest(segments, curves, state=states(1, pia=3))
    predicted = model.predict(segments, working, curves)
    wanted = estimation.Variances(*estimation._wanted(working, predicted))
    assert wanted.pia.value == pytest.approx(3 + predicted.rises[State.PIA].value / 2)


def test_a_ray_whose_first_phase_is_far_off_keeps_its_rain(curves):
    true, rays = usual_rain(curves, np.tile(24 + 20 * np.exp(-(((KM - 5) / 4) ** 2)), (8, 1)))
    off = np.where(np.arange(8) == 3, -25, 0)[:, None]
    found = solve(replace(rays, phase=rays.phase + off), Given(), curves)[0]
    np.testing.assert_allclose(found["RATE"][3], true["RATE"][3], rtol=0.1)
