"""The curves and the forward model, against the table and their differences."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import SIZE, at_rest, made_segments

from polrain import disdrometer, fitting, forward
from polrain.retrieval import defaults
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import (
    model,
)
from polrain.retrieval.consistent.curves import GRIDS, RELATIONS, STEPS, Curve, RainCurves
from polrain.retrieval.consistent.gates import gates_of
from polrain.retrieval.consistent.linear import Linear
from polrain.retrieval.consistent.model import State, Working
from polrain.retrieval.consistent.segments import segments_of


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
