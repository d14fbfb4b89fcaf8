"""The parts of the default retrieval, against dense algebra, differences and made cases."""

from dataclasses import fields, replace

import numpy as np
import pytest
from scipy import integrate, signal, stats

from polrain.retrieval import Flag, defaults
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import (
    echo,
    first_guess,
    model,
    noise,
    priors,
    results,
    shared,
    smoother,
)
from polrain.retrieval.consistent.curves import GRIDS, STEPS, Curve, RainCurves
from polrain.retrieval.consistent.first_guess import LightRain
from polrain.retrieval.consistent.gates import Rays, gates_of, with_short_gaps
from polrain.retrieval.consistent.linear import Linear
from polrain.retrieval.consistent.model import State, Working
from polrain.retrieval.consistent.segments import KDP_EXPONENT, Segments, segments_of
from polrain.retrieval.consistent.sweep import Given, solve
from polrain.retrieval.consistent.system_phase import without_system_phase
from polrain.retrieval.consistent.track import Track, ramp

SIZE = smoother.SIZE
WHITE = noise.Correlation(np.zeros(0))


def full(rays, gates, spacing=0.1):
    return Track.of(np.arange(rays * gates), gates, spacing)


@pytest.fixture(scope="module")
def curves(fitted):
    return RainCurves.of(fitted("X"))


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


def test_short_gaps_before_and_between_weather_are_bridged():
    weather = np.isin(np.arange(24), [2, 5, 9, 15, 16]).reshape(2, 12)
    assert with_short_gaps(weather, 2).tolist() == [0, 1, 2, 3, 4, 5, 9, 15, 16]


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


def test_the_curves_are_the_tables_relations(curves, fitted):
    table, zdr, zh = fitted("X"), np.array([0.4, 1.5, 2.6]), np.array([18.0, 35, 48])
    unit = {"zh": 0, "kdp": 1, "fitted_alpha": curves.usual_alpha, "fitted_beta": curves.usual_beta}
    pairs = {
        "kdp_zh_zdr": np.exp(curves.log_kdp(zdr)),
        "rate_zh_zdr_quartic": np.exp(curves.log_rate(zdr)),
        "ah_kdp_zdr": curves.alpha(zdr),
        "adp_kdp_zdr": curves.beta(zdr),
        "delta_zdr": curves.delta(zdr),
        "dm_zdr": curves.dm(zdr),
    }
    for name, found in pairs.items():
        np.testing.assert_allclose(found, table[name](zdr=zdr, **unit), rtol=0.01, err_msg=name)
    usual = table["zdr_zh_cubic"](zh=zh)
    np.testing.assert_allclose(curves.usual_zdr(zh), usual, rtol=0.002)
    kdp = table["kdp_zh_zdr"](zh=zh, zdr=usual)
    np.testing.assert_allclose(curves.usual_kdp(zh), kdp, rtol=0.01)
    np.testing.assert_allclose(curves.zdr_of_log_kdp(np.log(kdp)), usual, rtol=0.01)
    assert curves.kdp_scale == pytest.approx(table["kdp_zh_zdr"](zh=50, zdr=1), rel=0.002)
    assert curves.dm(np.array([99.0])) == pytest.approx(table["dm_zdr"](zdr=99))
    # The mean absolute value of a normal error is 0.798 of its standard deviation.
    assert 0.798 * curves.dm_scatter == pytest.approx(table["dm_zdr"].error, rel=1e-3)


def made_segments(count, **given):
    """One ray of segments 0.5 km long, in plain rain unless told otherwise."""
    plain = {field.name: np.zeros(count) for field in fields(Segments)}
    plain |= {name: np.ones(count) for name in ("level", "phase_variance", "zdr_variance")}
    plain |= {"track": full(1, count, 0.5), "length": np.full(count, 0.5), "zh": np.full(count, 40)}
    plain |= {"frozen": np.zeros(count, dtype=bool), "vouched": np.ones(count, dtype=bool)}
    return Segments(**plain | {name: np.broadcast_to(v, count) for name, v in given.items()})


def at_rest(segments, curves, **given):
    """The working point at this state, with the K_dp that the model predicts there."""
    count = len(segments.zh)
    none = {name: np.zeros(count) for name in Working._fields}
    working = Working(**none | {"state": np.zeros((SIZE, count)), "kdp": np.ones(count)} | given)
    return working._replace(kdp=np.exp(model.predict(segments, working, curves).log_kdp.value))


def test_the_forward_model_of_usual_rain_is_the_table(curves, fitted):
    segments, state = made_segments(2, zh=[30, 37], phase_place=0.25), np.zeros((SIZE, 2))
    given = {State.PHASE: 20, State.PIA: 5, State.PIDA: 1, State.ZH_BIAS: -2, State.ZDR_BIAS: 0.3}
    state[list(given)] = np.array(list(given.values()))[:, None]
    working = at_rest(segments, curves, state=state, loss=np.full(2, 0.4))
    found, zh = model.predict(segments, working, curves), np.array([37.2, 44.2])
    zdr = fitted("X")["zdr_zh_cubic"](zh=zh)
    kdp, rate = (fitted("X")[n](zh=zh, zdr=zdr) for n in ("kdp_zh_zdr", "rate_zh_zdr_quartic"))
    rises = kdp, curves.alpha(zdr) * kdp, curves.beta(zdr) * kdp  # two ways through 0.5 km
    np.testing.assert_allclose([rise.value for rise in found.rises], rises, rtol=0.005)
    np.testing.assert_allclose(np.exp(found.log_rate.value), rate, rtol=0.005)
    np.testing.assert_allclose(found.phase.value, 20 + kdp / 4 + curves.delta(zdr), atol=0.02)
    np.testing.assert_allclose(found.zdr.value, zdr - 1 - rises[2] / 2 + 0.3, atol=0.005)


def test_hail_adds_the_same_power_to_both_polarisations(curves):
    segments = made_segments(1, zh=assume.HAIL_ZH + 12)
    found = model.predict(segments, at_rest(segments, curves, hail=np.ones(1)), curves)
    assert found.zh.value == pytest.approx(segments.zh - 12 * assume.HAIL_SHARE)
    total, rain = 10 ** (segments.zh / 10), 10 ** (found.zh.value / 10)
    vertical = total - rain + rain / 10 ** (found.size.value / 10)
    assert found.zdr.value + found.rises[2].value / 2 == pytest.approx(
        10 * np.log10(total / vertical)
    )


def test_ice_turns_the_phase_by_its_own_kdp_and_takes_no_power(curves):
    segments, state = made_segments(1, frozen=True), np.zeros((SIZE, 1))
    state[State.KDP] = -0.6
    found = model.predict(segments, at_rest(segments, curves, state=state), curves)
    assert [rise.value for rise in found.rises] == pytest.approx([-0.6, 0, 0]) and found.delta == 0


@pytest.mark.parametrize(
    "state", [State.SIZE, State.KDP, State.RIPPLE, State.PIDA, State.ZDR_BIAS, State.ALPHA,
              State.BETA, State.LIGHT, State.HEAVY, State.SHAPE, State.SMALL_SHAPE, State.HAIL],
    ids=lambda state: state.name,
)  # fmt: skip
def test_the_derivatives_of_the_forward_model_are_its_differences(state, curves):
    segments = made_segments(3, zh=[22, 36, 52], phase_place=0.4, level=0.8)
    start = np.zeros((SIZE, 3))
    start[[State.ALPHA, State.BETA, State.SHAPE, State.LIGHT]] = 0.1
    change = np.zeros((SIZE, 3))
    change[state] = 0.06
    low, middle, high = (
        model.predict(segments, at_rest(segments, curves, state=start + side * change), curves)
        for side in (-1, 0, 1)
    )
    quantities = ([p.log_kdp, p.log_rate, p.phase, p.zdr, *p.rises] for p in (low, middle, high))
    for before, here, after in zip(*quantities, strict=True):
        slope = here.at(change) - here.at(-change)
        np.testing.assert_allclose(slope, after.value - before.value, rtol=0.1, atol=0.012)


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


def test_a_sweeps_gates_and_segments_keep_its_rain(curves):
    km = 0.05 + 0.1 * np.arange(200)
    zh = np.tile(np.where(km < 10, 22.0, 44), (4, 1))
    kdp, zdr = curves.usual_kdp(zh), curves.usual_zdr(zh)
    phase = 0.2 * (np.cumsum(kdp, axis=1) - kdp / 2)
    seen = zh - curves.usual_alpha * phase, zdr + 0.4 - curves.usual_beta * phase, phase
    none = np.zeros(zh.shape, dtype=bool)
    gates = gates_of(Rays(*seen, none, none, np.ones(4), 0.1), slice(0, 4), curves)
    middle = np.abs(gates.track.distance - 15) < 2
    np.testing.assert_allclose(gates.kdp[middle], kdp[0, -1], rtol=0.03)
    np.testing.assert_allclose((gates.zh + gates.pia)[middle], 44, atol=0.1)
    np.testing.assert_allclose(gates.zdr, seen[1].ravel())
    assert gates.light_rain.offset == pytest.approx(0.4, abs=0.02) and gates.vouched.all()

    random = np.random.default_rng(5)
    rough = {"phase_variance": random.uniform(1, 9, 800), "zdr_variance": np.full(800, 0.04)}
    gates = replace(gates, zh=gates.zh + random.normal(0, 1, 800), inflation=2, **rough)
    segments = segments_of(gates, curves)
    assert segments.track.total(segments.length) == pytest.approx(20)
    assert segments.length[0] == pytest.approx(assume.LONGEST_SEGMENT, abs=0.11)
    assert segments.length[-5] < 2 * assume.SHORTEST_SEGMENT
    own = slice(*segments.starts[-5:-3])
    power, weight = (
        10 ** (KDP_EXPONENT * (gates.zh + gates.pia)[own] / 10),
        1 / gates.phase_variance[own],
    )
    share = power / power.sum()
    expected = {
        "zh": 10 * np.log10(power.mean()) / KDP_EXPONENT - share @ gates.pia[own],
        "zdr": share @ gates.zdr[own],
        "zdr_variance": 2 * 0.04 * share @ share,
        "phase": np.average(gates.phase[own], weights=weight),
        "phase_variance": 2 / weight.sum(),
        "phase_place": np.average(np.cumsum(share) - share / 2, weights=weight),
        "kdp": gates.kdp[own].mean(),
    }
    assert {name: getattr(segments, name)[-5] for name in expected} == pytest.approx(expected)


def test_the_first_guess_takes_no_rise_that_the_echo_cannot_cause(curves):
    track, seen = full(2, 200), np.ones(400, dtype=bool)
    kdp = first_guess.kdp_of(np.repeat([45.0, -15], 200), 2 * track.distance, seen, track, curves)
    assert kdp[100] == pytest.approx(1, rel=0.01) and kdp[300] < 0.1


def evidence_of(state, values, errors, rise=50.0):
    """Rays that each measure one shared state, as the smoother would report them from 0."""
    score, information = np.zeros((len(values), SIZE)), np.zeros((len(values), SIZE, SIZE))
    score[:, state], information[:, state, state] = np.divide(values, errors**2), 1 / errors**2
    trust, rise = np.ones(len(values)), np.full(len(values), rise)
    return shared.Evidence(np.arange(len(values)), score, information, trust, rise)


@pytest.mark.parametrize("rays", [2, 200])
def test_what_rays_share_is_the_product_of_prior_and_evidence(rays):
    first = shared.Shared.first_guess(rays, LightRain(0, 0.1), (False, False))
    found = shared.improved(first, evidence_of(State.SHAPE, np.full(rays, 0.1), 0.2))
    precision = min(rays, assume.INDEPENDENT_RAYS) / 0.04
    variance = 1 / (precision + assume.SHAPE_SPREAD**-2)
    assert found.covariance[State.SHAPE, State.SHAPE] == pytest.approx(variance)
    assert found.mean[State.SHAPE] == pytest.approx(0.1 * precision * variance)


def test_an_offset_that_was_given_stays_removed():
    for known, state in (((True, False), State.ZH_BIAS), ((False, True), State.ZDR_BIAS)):
        evidence = evidence_of(state, np.ones(6), 0.3)
        given, sought = (
            shared.Shared.first_guess(6, LightRain(1, 0.1), k) for k in (known, (False, False))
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


def test_the_light_rain_of_a_sweeps_parts_is_weighted_by_its_precision():
    parts = [LightRain(0.5, 0.1, 0.05), LightRain(1, 0.2, 0.1), LightRain(0, np.inf)]
    assert LightRain.pooled(parts) == pytest.approx((0.6, 0.1, 0.06))
    assert LightRain.pooled(parts[2:]) == (0, np.inf, 0)


def test_the_spread_of_the_rays_first_phase_is_found():
    starts = 4 * stats.norm.ppf((np.arange(200) + 0.5) / 200)
    first = shared.Shared.first_guess(200, LightRain(0, 0.1), (True, True))
    found = shared.improved(first, evidence_of(State.PHASE, starts, 3.0))
    assert found.start_spread == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("loss", [0.5, 3, 9])
def test_the_blockage_of_a_lone_ray_is_its_posterior(loss, monkeypatch):
    monkeypatch.setattr(assume, "MOST_EVIDENCE", np.inf)
    first = shared.Shared.first_guess(1, LightRain(0, 0.1), (True, True))
    found = shared.improved(first, evidence_of(State.ZH_BIAS, [-loss], 1.0))
    error = np.sqrt(1 - assume.RAY_ZH_SPREAD**2 + assume.CLEAR_RAY_SPREAD**2)
    true = np.linspace(0, 30, 3001)
    density = stats.norm.pdf(loss, true, error) * stats.expon.pdf(true, scale=assume.USUAL_BLOCKAGE)
    blocked, moment = assume.BLOCKED_SHARE * integrate.trapezoid([density, true * density], true)
    total = blocked + (1 - assume.BLOCKED_SHARE) * stats.norm.pdf(loss, 0, error)
    assert [*found.blocked, *found.blockage] == pytest.approx(
        [blocked / total, moment / total], 1e-3
    )


def test_blockage_needs_a_rise_of_phase_to_prove_it():
    first = shared.Shared.first_guess(1, LightRain(0, 0.1), (True, True))
    found = shared.improved(first, evidence_of(State.ZH_BIAS, [-9], 1.0, rise=1.0))
    assert found.blocked == pytest.approx([assume.BLOCKED_SHARE])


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


KM = 0.05 + 0.1 * np.arange(300)


def usual_rain(curves, zh):
    """The fields of rain that obeys the table exactly, and what a perfect radar measures of it."""
    zdr = curves.usual_zdr(zh)
    kdp = 10 ** (zh / 10) * np.exp(curves.log_kdp(zdr))
    true = {"KDP": kdp, "AH": curves.alpha(zdr) * kdp, "ADP": curves.beta(zdr) * kdp}
    for path, name in {"PHIDP_CORR": "KDP", "PIA": "AH", "PIDA": "ADP"}.items():
        true[path] = 0.2 * (np.cumsum(true[name], axis=1) - true[name] / 2)
    true |= {"RATE": 10 ** (zh / 10) * np.exp(curves.log_rate(zdr))}
    true |= {"DM": curves.dm(zdr), "DELTA": curves.delta(zdr)}
    seen = zh - true["PIA"], zdr - true["PIDA"], true["PHIDP_CORR"] + true["DELTA"]
    none = np.zeros(zh.shape, dtype=bool)
    return true, Rays(*seen, none, none, np.ones(len(zh)), 0.1)


@pytest.fixture(scope="module")
def cells(curves):
    peaks = np.array([[40.0], [42], [44]])
    return usual_rain(curves, 24 + (peaks - 24) * np.exp(-(((KM - 14) / 5) ** 2)))


def test_rain_that_obeys_the_table_is_retrieved_exactly(cells, curves):
    true, rays = cells
    found, common = solve(rays, Given(), curves)
    for name, values in true.items():
        np.testing.assert_allclose(found[name], values, 0.02, 0.005 * values.max(), err_msg=name)
    assert not found["FLAG"][:, 1:-1].any() and not found["BLOCKAGE"].any()
    assert np.abs(common.mean[[State.ZH_BIAS, State.ZDR_BIAS, State.ALPHA]]).max() < 0.1


def test_the_errors_are_at_least_the_scatter_of_the_relations(cells, curves):
    true, rays = cells
    found = solve(rays, Given(zh_offset=0, zdr_offset=0), curves)[0]
    for name, scatter in (("RATE", curves.rate_scatter), ("DM", curves.dm_scatter)):
        relative = found[f"{name}_ERROR"] / true[name]
        assert 0.97 * scatter < relative.min() < 2 * scatter and relative.max() < 0.6
    core, edge = (found["KDP_ERROR"] / true["KDP"])[-1, [140, 20]]
    assert 0.02 < core < edge / 2 < 0.5
    # The phase is exact, so what is unknown of the loss is α.
    assert found["PIA_ERROR"][-1, -1] / true["PIA"][-1, -1] == pytest.approx(
        assume.ALPHA_SPREAD, rel=0.6
    )


def test_flags_say_what_each_gate_rests_on(cells, curves):
    true, rays = cells
    zdr, phase, other = rays.zdr.copy(), rays.phase.copy(), rays.other.copy()
    zdr[0, 100:120], phase[1, :30], phase[1, 250:], other[2, 150:155] = np.nan, np.nan, np.nan, True
    found = solve(replace(rays, zdr=zdr, phase=phase, other=other), Given(), curves)[0]
    without_phase = Flag.FALLBACK | Flag.NO_PHASE
    flags = found["FLAG"][[0, 1, 1, 1, 2], [110, 10, 100, 280, 152]].tolist()
    assert flags == [
        Flag.NO_ZDR,
        without_phase,
        0,
        without_phase,
        Flag.BRIDGED | Flag.NO_PHASE | Flag.NO_ZDR,
    ]
    assert np.isnan(found["DM"][0, 110]) and np.ptp(found["PIA"][1, 251:]) == 0
    np.testing.assert_allclose(found["RATE"][1:], true["RATE"][1:], rtol=0.05)
    assert (np.abs(found["RATE"] - true["RATE"]) < found["RATE_ERROR"]).all()
    unseen = true["PIA"][1, -1] - true["PIA"][1, 250]
    assert np.ptp(found["PIA_ERROR"][1, 250:]) == pytest.approx(unseen, rel=0.5)


def test_a_blocked_ray_is_found_among_clear_ones(curves):
    true, rays = usual_rain(curves, np.tile(24 + 20 * np.exp(-(((KM - 14) / 5) ** 2)), (8, 1)))
    lost = np.array([0, 0, 0, 8, 8, 0, 0, 0])[:, None]
    found = solve(replace(rays, zh=rays.zh - lost), Given(zh_offset=0, zdr_offset=0), curves)[0]
    np.testing.assert_allclose(found["BLOCKAGE"][:, 140:141], lost, atol=0.8)
    assert (found["FLAG"][:, 140] == Flag.BLOCKED * (lost[:, 0] > 0)).all()
    np.testing.assert_allclose(found["RATE"][:, 140], true["RATE"][:, 140], rtol=0.05)


def test_values_are_carried_to_the_gates_along_straight_lines(cells, curves):
    gates = gates_of(cells[1], slice(0, 3), curves)
    segments = segments_of(gates, curves)
    spreading = results._Spreading.of(gates, segments)
    values = np.random.default_rng(6).normal(size=len(segments.zh))
    for ray in range(3):
        own, wanted = segments.track.ray == ray, gates.track.ray == ray
        line = np.interp(KM, segments.track.distance[own], values[own])
        np.testing.assert_allclose(spreading.between(values)[wanted], line)
    np.testing.assert_allclose(spreading.mean(spreading.held(values)), values)


def test_drop_sizes_that_vary_within_a_segment_are_followed(cells, curves):
    """Without noise, a gate's own Z_dr says more of its drops than its segment's mean."""
    rays, ripple = cells[1], 0.08 * np.sin(2 * np.pi * KM / 0.8)
    plain, rippled = (
        solve(replace(rays, zdr=rays.zdr + added), Given(zh_offset=0, zdr_offset=0), curves)[0]
        for added in (0, ripple)
    )
    zdr = rays.zdr + cells[0]["PIDA"]
    expected = (curves.dm(zdr + ripple) - curves.dm(zdr))[:, :50].ravel()
    found = (rippled["DM"] - plain["DM"])[:, :50].ravel()
    assert found @ expected / (expected @ expected) == pytest.approx(1, abs=0.2)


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


@pytest.mark.parametrize("spoiler", ["melting", "aloft", "impurity", "weak"])
def test_only_pure_rain_shows_the_offset_of_zdr(spoiler, curves):
    spoilt, none = np.arange(500) >= 100, np.zeros(500)
    mixture = echo.Mixture(*(1.0 * spoilt * (name == spoiler) for name in echo.Mixture._fields))
    zh = np.where(spoilt & (spoiler == "weak"), 5.0, 20)
    found = first_guess.zdr_offset_of(0.3 + spoilt, none, zh, none == 0, mixture, curves)
    usual = curves.usual_zdr(np.array([19.0, 20, 21]))
    assert found.offset == 0.3
    assert found.error == pytest.approx(assume.ONE_SPECTRUM_ERROR * usual[1])
    assert found.per_db == pytest.approx((usual[2] - usual[0]) / 2, rel=0.02)


def test_light_rain_outweighs_heavy_rain_and_rain_behind_a_loss(curves):
    zh, pida = np.repeat([[15.0, 45, 15], [0, 0, 2]], [60, 300, 300], axis=1)
    none, excess = np.zeros(660), np.repeat([0.2, 1, 1], [60, 300, 300])
    found = first_guess.zdr_offset_of(excess, pida, zh, zh > 0, echo.Mixture(*[none] * 3), curves)
    assert found.offset == 0.2 and found.error < 0.1


def test_both_estimates_of_the_offset_of_zdr_count_by_their_precision():
    first = shared.Shared.first_guess(1, LightRain(1.0, 0.15), (True, False))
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


def test_the_faintest_echo_has_the_least_error_of_kdp(curves):
    _, rays = usual_rain(curves, np.full((3, 300), -15.0))
    found = solve(rays, Given(), curves)[0]
    assert found["KDP_ERROR"] == pytest.approx(assume.LEAST_KDP_ERROR * 9.4, rel=0.3)


@pytest.mark.parametrize("frequency", [5.6, 9.4])
def test_the_errors_that_the_default_table_states_count_as_credible(frequency):
    table = defaults.complete(None, assume.USUAL_ERRORS, frequency)[0]
    least, most = assume.CREDIBLE_ERRORS
    for name, usual in assume.USUAL_ERRORS.items():
        assert least < table[name].error / usual < most, name


def test_a_curve_is_level_beyond_its_ends():
    curve = Curve.of(3 * np.linspace(*GRIDS["zdr"], STEPS + 1), "zdr")
    found = curve.linear(Linear(np.array([-1, 0.01, 4, 7.99, 9]), {0: np.ones(5)}))
    assert found.value == pytest.approx([0, 0.03, 12, 23.97, 24], abs=0.004)
    assert found.slopes[0] == pytest.approx([0, 3, 3, 3, 0])


def test_the_smoother_of_a_field_keeps_a_run_that_has_no_weight():
    values, joined = np.full(20, 7.0), np.arange(20) > 0
    assert noise._whittaker(values, np.zeros(20), joined, 1, 5.0) == pytest.approx(7, rel=1e-4)


def test_the_error_of_kdp_in_ice_is_its_prior_far_from_any_phase(cells, curves):
    rays = replace(cells[1], frozen=np.full((3, 300), True), phase=np.tile(0.6 * KM, (3, 1)))
    near = np.where(KM < 2, rays.phase, np.nan)
    seen, unseen = (solve(replace(rays, phase=p), Given(), curves)[0] for p in (rays.phase, near))
    prior = assume.ICE_KDP_SPREAD * curves.kdp_scale
    assert unseen["KDP_ERROR"][:, 290] == pytest.approx(prior, rel=0.15)
    assert (seen["KDP_ERROR"][:, 150] < prior / 2).all()
    assert seen["KDP"][:, 150] == pytest.approx(0.3, rel=0.05)


@pytest.mark.parametrize(("share", "round_"), [(1, 0), (0.1, 1)])
def test_bright_echo_is_round_only_if_it_lacks_the_zdr_of_rain(share, round_, cells, curves):
    segments = segments_of(gates_of(cells[1], slice(0, 3), curves), curves)
    zh = np.full(len(segments.zh), 58.0)
    segments = replace(segments, zh=zh, zdr=share * curves.usual_zdr(zh))
    none = np.zeros(len(zh))
    working = Working(np.zeros((SIZE, len(zh))), *[none] * 6)
    assert model.roundness(segments, working, curves) == pytest.approx(round_)
