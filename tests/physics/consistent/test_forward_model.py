"""The curves and the forward model, against the table and their differences."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import SIZE, at_rest, made_segments, states

from polrain import PolrainError, disdrometer, fitting, forward
from polrain.retrieval import defaults
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import model
from polrain.retrieval.consistent.curves import GRIDS, RELATIONS, STEPS, Curve, RainCurves
from polrain.retrieval.consistent.gates import gates_of
from polrain.retrieval.consistent.linear import Linear
from polrain.retrieval.consistent.model import State, Working
from polrain.retrieval.consistent.segments import segments_of


def test_the_curves_of_single_spectra_are_the_tables_relations(unmixed, fitted):
    table, zdr, zh = fitted("X"), np.array([0.4, 1.5, 2.6]), np.array([18.0, 41, 50])
    curves = RainCurves.of(table)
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
    median = np.interp(zh, assume.MEDIAN_SIZE_ZH, (assume.MEDIAN_SIZE, 1))
    usual = table["zdr_zh_cubic"](zh=zh) * median
    np.testing.assert_allclose(curves.usual_zdr(zh), usual, rtol=0.002)
    kdp = table["kdp_zh_zdr"](zh=zh, zdr=usual)
    np.testing.assert_allclose(curves.usual_kdp(zh), kdp, rtol=0.01)
    np.testing.assert_allclose(curves.zdr_of_log_kdp(np.log(kdp)), usual, rtol=0.01)
    assert curves.kdp_scale == pytest.approx(table["kdp_zh_zdr"](zh=50, zdr=1), rel=0.002)
    assert curves.dm(np.array([99.0])) == pytest.approx(table["dm_zdr"](zdr=99))
    # The mean absolute value of a normal error is 0.798 of its standard deviation.
    assert 0.798 * curves.dm_scatter == pytest.approx(table["dm_zdr"].error, rel=1e-3)


def test_the_forward_model_of_usual_rain_is_the_table(unmixed, fitted):
    curves = RainCurves.of(fitted("X"))
    segments, state = made_segments(2, zh=[34, 37], phase_place=0.25), np.zeros((SIZE, 2))
    given = {State.PHASE: 20, State.PIA: 5, State.PIDA: 1, State.ZH_BIAS: -2, State.ZDR_BIAS: 0.3}
    state[list(given)] = np.array(list(given.values()))[:, None]
    working = at_rest(segments, curves, state=state, loss=np.full(2, 0.4))
    found, zh = model.predict(segments, working, curves), np.array([41.2, 44.2])
    zdr = assume.MEDIAN_SIZE * fitted("X")["zdr_zh_cubic"](zh=zh)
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


@pytest.mark.parametrize(("share", "round_"), [(1, 0), (0.1, 1)])
def test_bright_echo_is_round_only_if_it_lacks_the_zdr_of_rain(share, round_, cells, curves):
    segments = segments_of(gates_of(cells[1], slice(0, 3), curves), curves)
    zh = np.full(len(segments.zh), 58.0)
    segments = replace(segments, zh=zh, zdr=share * curves.usual_zdr(zh))
    none = np.zeros(len(zh))
    working = Working(np.zeros((SIZE, len(zh))), *[none] * 6)
    assert model.roundness(segments, working, curves) == pytest.approx(round_)


@pytest.mark.parametrize("climate", ["pooled", "bodega_bay", "darwin"])
def test_the_rate_of_drizzle_is_that_of_the_scattering_model(climate):
    """A quartic in Z_dr alone gives the smallest drops far too little."""
    x_band = forward.Model("X")
    table = fitting.fit(x_band.simulate(disdrometer.climate(climate, 6000)), RELATIONS, bootstrap=0)
    drizzle = x_band.simulate(disdrometer.Spectra.gamma(20_000, np.array([0.5, 0.6, 0.7, 0.9]), 6))
    per_z = np.exp(RainCurves.of(table).log_rate(drizzle["zdr"].to_numpy()))
    np.testing.assert_allclose(per_z * 10 ** (drizzle["zh"] / 10), drizzle["rain_rate"], rtol=0.25)


def predicted(curves, zh, state=None, hail=0.0, **given):
    segments = made_segments(1, zh=zh, **given)
    working = at_rest(segments, curves, state=states(1, **state or {}), hail=np.full(1, hail))
    return model.predict(segments, working, curves)


@pytest.mark.parametrize(
    ("zh", "state", "factor", "added"),
    [
        (20, {"light": 0.1}, 1.1, 0),
        (20, {"heavy": 0.1}, 1, 0),
        (45, {"light": 0.1}, 1, 0),
        (45, {"heavy": 0.1}, 1.1, 0),
        (35, {"size": 0.2}, 1, 0.2),
    ],
)
def test_the_drop_size_departs_from_the_usual_as_its_states_say(zh, state, factor, added, curves):
    usual = curves.usual_zdr(np.array([zh]))
    assert predicted(curves, zh, state).size.value == pytest.approx(factor * usual + added)


@pytest.mark.parametrize("name", ["kdp", "shape", "small_shape"])
def test_a_factor_on_kdp_moves_the_rate_the_same_way_but_less(name, curves):
    plain, moved = predicted(curves, 25), predicted(curves, 25, {name: 0.2})
    step = 0.2 * np.exp(-plain.size.value / assume.SMALL_DROP_ZDR * (name == "small_shape"))
    assert moved.log_kdp.value - plain.log_kdp.value == pytest.approx(step)
    power = assume.KDP_IN_RATE if name == "kdp" else assume.SHAPE_IN_RATE
    assert moved.log_rate.value - plain.log_rate.value == pytest.approx(power * step)


def test_the_radars_faults_add_to_what_it_measures(curves):
    """An offset of Z_dr is in the radar, so it weighs more where the drops look rounder."""
    plain = predicted(curves, 35, level=0.5)
    moved = predicted(curves, 35, {"ripple": 2, "zdr_bias": 0.3}, level=0.5)
    assert moved.phase.value - plain.phase.value == pytest.approx(2)
    assert moved.zdr.value - plain.zdr.value == pytest.approx(0.6)


def test_wet_ice_is_brighter_and_loses_more_than_its_rain(curves):
    rain = predicted(curves, 40)
    snow = predicted(curves, 40 + assume.BRIGHT_BAND, melting=1)
    hail = predicted(curves, 40, hail=0.5)
    assert snow.zh.value == pytest.approx(40)
    assert snow.delta == pytest.approx(rain.delta + assume.MELTING_DELTA)
    assert hail.delta == pytest.approx(rain.delta * (1 + assume.RAIN_DELTA_IN_HAIL) / 2)
    for wet, more in ((snow, assume.MELTING_ALPHA), (hail, assume.HAIL_ALPHA / 2)):
        assert wet.rises[1].value == pytest.approx((1 + more) * rain.rises[1].value)


def test_stones_that_dominate_the_echo_add_their_own_delta(curves):
    hail = predicted(curves, 65, hail=1.0)
    of_rain = assume.RAIN_DELTA_IN_HAIL * curves.delta(hail.size.value)
    assert hail.delta == pytest.approx(of_rain + assume.HAIL_DELTA)


def test_kdp_in_hail_follows_zdr_less_than_in_rain(curves):
    def change(hail):
        small, large = (predicted(curves, 40, {"size": u}, hail=hail) for u in (-0.05, 0.05))
        return small.log_kdp.value - large.log_kdp.value

    assert change(1.0) / change(0.0) == pytest.approx(1 - assume.USUAL_SIZE_IN_HAIL, rel=0.1)


def test_the_slope_of_zdr_in_hail_is_its_difference(curves):
    low, middle, high = (predicted(curves, 60, {"hail": h}) for h in (0.15, 0.2, 0.25))
    change = states(1, hail=0.1)
    assert middle.zdr.at(change) - middle.zdr.value == pytest.approx(
        high.zdr.value - low.zdr.value, rel=0.05
    )


def test_roundness_is_judged_on_the_corrected_fields(curves):
    """Rain of 58 dBZ with 55% of its usual Z_dr, behind losses and offsets."""
    zdr = 0.55 * curves.usual_zdr(np.array([58.0]))
    segments = made_segments(1, zh=58 - 6 - 1 - 3, zdr=zdr - 1 - 0.2 + 0.5)
    state = states(1, pia=6, pida=1, zh_bias=-3, zdr_bias=0.5, hail=0.1)
    losses = {"loss": np.array([2.0]), "differential_loss": np.array([0.4])}
    working = at_rest(segments, curves, state=state, hail=np.ones(1), **losses)
    assert model.total_zh(segments, working) == pytest.approx(58)
    assert model.hail_share(working) == pytest.approx(0.1 + assume.HAIL_SHARE)
    evidence = (58 - assume.HAIL_ZH) ** 2 * 0.5
    lacking = 0.45 * evidence / (evidence + assume.HAIL_EVIDENCE)
    expected = np.interp(lacking, assume.HAIL_ROUNDNESS, (0, 1))
    assert 0 < expected < 1 and model.roundness(segments, working, curves) == pytest.approx(
        expected
    )
    unsized = replace(segments, zdr_variance=np.full(1, np.inf))
    assert model.roundness(unsized, working, curves) == 0


def test_the_spread_of_drop_sizes_follows_the_tables_scatter(curves, fitted):
    zh = np.array([5.0, 30, 50])
    usual, scatter = curves.usual_zdr(zh), fitted("X")["zdr_zh_cubic"].error / 0.798
    relative = (curves.zdr_spread(zh) - assume.LEAST_ZDR_SPREAD) / usual
    halved = assume.ZDR_SPREAD_KNEE / (assume.ZDR_SPREAD_KNEE + usual)
    assert relative == pytest.approx(assume.ZDR_SPREAD_GAIN * scatter * halved, rel=1e-3)


def test_the_least_rate_is_a_share_of_the_usual_and_stops_at_the_brightest_rain(unmixed, fitted):
    table = fitted("X")
    zdr = assume.MEDIAN_SIZE * table["zdr_zh_cubic"](zh=40)
    usual = table["rate_zh_zdr_quartic"](zh=40, zdr=zdr)
    least = RainCurves.of(table).least_rate(np.array([40.0, 60, 75]))
    assert least[0] == pytest.approx(assume.LEAST_RATE * usual, rel=0.01) and least[2] <= least[1]


def test_slopes_are_per_db_of_zh(curves):
    zh = np.array([20.0, 40])
    difference = curves.usual_zdr(zh + 1) - curves.usual_zdr(zh - 1)
    assert curves.usual_zdr.slopes[curves.usual_zdr.place(zh)] == pytest.approx(
        difference / 2, 0.03
    )


def test_a_relation_that_states_no_range_is_held_to_that_of_rain(unmixed, fitted):
    table = fitted("X")
    bare = {name: replace(table[name], ranges={}, spans={}) for name in RELATIONS}
    found = RainCurves.of(fitting.Coefficients(bare, 9.4))
    assert found.largest_zdr == 4 and np.ptp(found.delta(np.array([4.01, 7]))) == 0
    assert np.ptp(found.usual_zdr(np.array([60.1, 75]))) == 0
    assert found.dm(np.array([0.3])) == pytest.approx(table["dm_zdr"](zdr=0.3), rel=0.002)
    empty = bare | {"dm_zdr": replace(bare["dm_zdr"], ranges={"zdr": (1, 1)})}
    with pytest.raises(PolrainError, match="dm_zdr is not defined"):
        RainCurves.of(fitting.Coefficients(empty, 9.4))
