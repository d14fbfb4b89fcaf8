"""The spectra that relations are fitted on, and those that chains and classes are judged on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, PolrainWarning, errors, fitting
from polrain.disdrometer import Spectra
from polrain.fitting import RELATIONS, Coefficients, Fit, chains, ensemble, origin
from polrain.fitting.expressions import Variables
from polrain.fitting.samples import ensemble_sample, rainy_sample, sample_for
from polrain.fitting.solvers import Unfit
from polrain.forward import LinearShape, Model

S = Model("S", canting=None)


def test_events_come_from_a_column_or_else_from_the_times():
    time = pd.Timestamp("2020-06-01") + pd.to_timedelta([0, 120, 241, 242], "min")
    table = pd.DataFrame({"rain_rate": [1.0, 2, 3, 4]})
    for timed in (table.assign(time=time), table.set_index(time)):
        assert rainy_sample(timed, 120, []).event.tolist() == [0, 0, 1, 1]
    named = rainy_sample(table.assign(time=time, event=["b", None, "b", "a"]), 120, [])
    assert named.event.tolist() == [0, 0, 1, 2] and named.data["rain_rate"].tolist() == [1, 3, 2, 4]


@pytest.mark.parametrize(("options", "keep"), [({}, False), ({"keep_spikes": True}, True)])
def test_a_table_is_judged_with_or_without_the_spikes_as_it_was_fitted(options, keep):
    rate = np.r_[np.full(100, 2.0), 400, np.full(100, 2.0), 700, 2, 2]
    table = pd.DataFrame({"rain_rate": rate, "dm": 1.5, "kdp": rate / 20, "ah": rate / 80})
    with pytest.warns(PolrainWarning, match="spikes of up to 700 mm/h .*: 2"):
        found = fitting.fit(table, "ah_kdp", bootstrap=0, **options)
    assert fitting.bias_by_class(found, table).spectra.tolist() == [
        0,
        202,
        0,
        2 * keep,
        202 + 2 * keep,
    ]
    assert len(sample_for(Coefficients(found.fits), table).event) == 202
    assert len(rainy_sample(table, 120, []).event) == 202


def test_attenuation_by_zdr_is_relative_to_the_fitted_alpha():
    zdr, kdp = np.linspace(0.2, 3, 40), np.tile([0.5, 2], 20)
    table = pd.DataFrame({"zdr": zdr, "kdp": kdp, "ah": 0.2 * kdp * 10 ** (0.1 * zdr)})
    found, alpha = fitting.fit(table, "ah_kdp_zdr", bootstrap=0), table.ah.sum() / kdp.sum()
    assert list(found) == ["ah_kdp", "ah_kdp_zdr"] and set(found["ah_kdp_zdr"].ranges) == {
        "kdp",
        "zdr",
    }
    expected = {"c0": np.log10(0.2 / alpha), "c1": 0.1, "c2": 0, "c3": 0, "c4": 0}
    assert found["ah_kdp_zdr"].parameters == pytest.approx(expected, abs=1e-9)
    with pytest.raises(PolrainError, match=r"no column kpd; there are .*kdp"):
        fitting.fit(table, [fitting.Relation("r", "ah", {"b": "kpd"})])


def test_classes_judge_a_relation_only_where_it_applies():
    values = {"d0_zdr_large": {"a": 2, "b": 1}, "zh_rate": {"a": 100, "b": 2}}
    table = pd.DataFrame({"rain_rate": [0.9, 1, 4.9, 5, 19.9, 20], "zdr": [0.5, 1, 1, 1, 2, 2]})
    table["d0"] = [1, 1, 4, np.nan, 5, 2]
    known = Coefficients.from_values(values)
    found = fitting.bias_by_class(known, table)
    expected = [[0, np.nan, np.nan], [2, -0.2, 0.6], [1, -0.2, 0.2], [1, 1, 1], [4, 0, 0.5]]
    np.testing.assert_allclose(found[["spectra", "bias", "error"]], expected)
    found = fitting.bias_by_class(known, table, [0.5, 2, 10])
    assert found.rain_class.tolist() == ["under 0.5", "0.5 to 2", "2 to 10", "over 10", "all"]
    edited = Coefficients({"zh_rate": replace(known["zh_rate"], formula="a + b * rain_rate")})
    found = fitting.bias_by_class(edited, table.assign(z=50 + table.rain_rate), [1]).iloc[-1]
    assert (found.quantity, found.bias) == ("z", pytest.approx(1))


@pytest.mark.parametrize("edges", [[], [0, 1], [5, 1], [1, 1], [[1, 2]]])
def test_the_edges_of_classes_rise_from_above_zero(edges):
    with pytest.raises(PolrainError, match="rising order"):
        fitting.bias_by_class(Coefficients({}), pd.DataFrame({"rain_rate": [1.0]}), edges)


def test_classes_need_the_true_rain_rate():
    for radar in (pd.DataFrame({"kdp": [1.0]}), {"rain_rate": [1.0]}):
        with pytest.raises(PolrainError, match="with its rain_rate"):
            fitting.bias_by_class(Coefficients({}), radar)


def test_a_chain_turns_each_estimate_into_the_next_input():
    values = {"water_kdp_axis": {"a": 0.1, "b": 1}, "axis_ratio_zdr": {"a": 0.05, "b": 1}}
    values |= {"nw_zh_zdr": {"c0": 1, "c1": 0, "c2": 0, "c3": 0, "c4": 0, "b": 0.1}}
    table = Coefficients.from_values(values | {"rate_zh_nw": {"a": 0.01, "b": 0.5}})
    radar = {"zh": np.array([30.0, 70]), "zdr": np.array([2.0, 1]), "kdp": np.array([3.0, 26])}

    def estimate(name):
        return chains.estimate(table[name], radar, lambda q: table[chains.ESTIMATORS[q]])

    np.testing.assert_allclose(estimate("water_kdp_axis"), [3, np.nan])  # 52 g/m³ is too much
    np.testing.assert_allclose(estimate("rate_zh_nw"), [0.01 * np.sqrt(1e3 * 1e4), np.nan])


def test_a_chains_error_is_taken_where_there_is_both_an_estimate_and_a_truth():
    fit = Fit("r", "y", "a", {"a": 1}, error=0.01, note="first")
    found, truth = np.array([1, 5, np.nan, 7]), np.array([2, 3, 9, np.nan])
    chained = chains.with_chain_error(fit, found, truth, ["s", "t"])
    assert (chained.error, chained.bias, chained.last_step_error) == (0.6, 0.2, 0.01)
    assert chained.note == "first; the error is that of the whole chain, with s and t"
    with pytest.raises(PolrainError, match="no spectrum gives an estimate"):
        chains.with_chain_error(fit, found[2:], truth[2:], [])


def test_the_width_of_a_gamma_spectrum_gives_back_its_mu():
    mu = np.array([-2.5, 0, 3, 200])
    width = 6 / 256 * (mu + 5) * (mu + 6) / (mu + 4) ** 2
    assert chains.mu_of_width(width) == pytest.approx(mu)
    assert np.isnan(chains.mu_of_width(np.array([0.0234, 0.01]))).all()  # drops of one size: 6/256


def constant(name, value, formula="a"):
    return Fit(name, RELATIONS[name].target, formula, {"a": value})


@pytest.mark.parametrize("events", [1, 5])
def test_an_estimate_of_mu_is_judged_against_the_moments_in_strong_rain(events):
    mu, dm, nw = np.array([0.0, 2, 4, 6, 9]), np.linspace(1, 2, 5), 8000.0
    z = nw * dm**7 * 6 / 256 * (mu + 5) * (mu + 6) / (mu + 4) ** 2
    data = Variables(z_rayleigh=10 * np.log10(z), nw=np.full(5, nw), dm=dm, kdp=np.ones(5))
    data.update(zh=np.array([40, 40, 40, 40, 35.0]), zdr=np.ones(5))
    fits = {"mu_d0_zdr_slope": constant("mu_d0_zdr_slope", 2, "a * d0")}
    fits["d0_zh_zdr_slope"] = constant("d0_zh_zdr_slope", 2.5)
    found = chains.restate(fits, data, np.arange(5) % events, None, 0)["mu_d0_zdr_slope"]
    assert [found.error, found.bias] == pytest.approx([10 / 12, 8 / 12])  # 5 for 0, 2, 4 and 6
    assert found.held_out  # no step is fitted on these spectra
    given = Variables(data, mu=np.full(5, 4.0))
    assert chains.restate(fits, given, np.arange(5), None, 0)[found.name].bias == 0.25


@pytest.mark.parametrize(
    ("events", "can_refit", "held_out"), [(5, True, True), (4, True, False), (5, False, False)]
)
def test_a_chain_is_refitted_without_each_event_if_it_can_be(events, can_refit, held_out):
    size, name = np.array([1.0, 1, 1, 2, 5]), "kdp_per_water_dm"
    data = Variables(kdp=size, water_content=np.ones(5))

    def refit(relation, rows, method):
        """D_m is the mean of the rows, and K_dp/W is D_m."""
        if not (can_refit or rows.all()):
            raise Unfit("too little rain")
        is_size = relation.name == "dm_zdr"
        return constant("dm_zdr", size[rows].mean()) if is_size else constant(name, 1, "a * dm")

    fits = {name: constant(name, 1, "a * dm")}
    found = chains.restate(fits, data, np.arange(5) % events, refit, 0)[name]
    assert (found.held_out, found.error) == (held_out, pytest.approx(0.75 if held_out else 0.6))


@pytest.mark.parametrize(
    ("share", "is_doubted"), [(1.2, False), (1 / 1.2, False), (1.7, True), (1 / 1.7, True)]
)
def test_a_table_with_the_kdp_of_the_next_band_is_doubted(share, is_doubted):
    radar = S.simulate(Spectra.gamma(3000, [1.2, 1.5, 1.8], 3, d_max=5))
    bare = pd.DataFrame(radar.to_dict("list")).assign(kdp=lambda t: share * t.kdp)
    with errors.doubts(quiet=True) as doubts:
        assert origin.model_behind(bare, S)["frequency"] == S.frequency
        origin.model_behind(bare.drop(columns="axis_ratio"), S)
        origin.model_behind(bare.assign(dm=[0.5, 0.9, 3]), S)  # too round, or large enough to ring
        origin.model_behind(bare, Model(18.1))
        origin.model_behind(bare, Model("S", shape=lambda diameter: np.ones_like(diameter)))
    assert len(doubts) == is_doubted


def test_only_the_engine_may_differ_from_the_model_that_made_a_table():
    origin.check_same_model({"engine": "pytmatrix", "kw2": 0.93}, {"engine": "rustmatrix"}, "it")
    with pytest.raises(PolrainError, match=r"kw2 0\.93, but it has 0\.9"):
        origin.check_same_model({"kw2": 0.93}, {"kw2": 0.9}, "it")


def test_the_ensemble_has_2500_spectra_and_every_slope_in_every_event():
    radar = ensemble.simulate(S, 0)
    assert len(radar) == 2500 and radar.index.is_unique
    assert (pd.crosstab(radar.event, radar.shape_slope) > 0).all(axis=None)
    assert radar.event.nunique() >= 10  # enough for intervals


def test_the_ensemble_ends_at_8_mm_or_at_an_axis_ratio_of_three_tenths():
    radar = ensemble.simulate(S, 1)
    for slope, largest in ((0.02, 8), (0.1, 7.3)):
        row = radar[np.isclose(radar.shape_slope, slope)].nlargest(1, "d0").iloc[0]
        spectra = Spectra.gamma(row.nw, d0=row.d0, mu=row.mu, d_max=largest, bin_width=0.2)
        alone = Model("S", shape=LinearShape(slope), canting=None).simulate(spectra)
        assert [row.zh, row.zdr] == pytest.approx([alone.zh.item(), alone.zdr.item()])


def test_the_ensemble_needs_a_model_of_at_most_18_ghz():
    for model, message in ((Model(18.1), "up to 18 GHz"), ({}, "needs the model")):
        with pytest.raises(PolrainError, match=message):
            ensemble_sample(model, 0)


def test_the_ensemble_alone_does_not_make_a_table_for_too_little_rain():
    radar = S.simulate(Spectra.gamma(3000, [1.2, 1.5, 1.8], 3, d_max=5))
    with pytest.raises(PolrainError, match="too little rain: 3 spectra"):
        fitting.fit(radar, ["rate_kdp", "rate_kdp_slope_linear"], method="log", bootstrap=0)


def test_the_relations_of_the_slope_are_those_fitted_on_the_ensemble():
    names = "rate_kdp_slope rate_kdp_slope_linear slope_zh_zdr_kdp slope_ratio_zdr"
    names += " d0_zh_zdr_slope nw_zh_zdr_slope mu_d0_zdr_slope"  # as docs/relations.md marks them
    assert {name for name, r in RELATIONS.items() if r.ensemble} == set(names.split())


def test_the_polynomials_have_their_documented_orders():
    for name in ("kdp_zh_zdr", "rate_zh_zdr_quartic", "ah_kdp_zdr", "adp_kdp_zdr"):
        assert RELATIONS[name].parameters == ("c0", "c1", "c2", "c3", "c4")
    assert RELATIONS["rate_zh_nw_kdp"].parameters == ("c0", "c1", "c2", "p0", "p1", "p2")
    assert RELATIONS["d0_zh_zdr"].parameters == ("c0", "c1", "c2", "c3", "c4", "b")
