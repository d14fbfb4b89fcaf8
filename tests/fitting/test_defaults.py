"""What the default methods promise, and the guards of `fit` and `sensitivity`."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import fsolve

from polrain import PolrainError, PolrainWarning, disdrometer, errors, fitting
from polrain.fitting import Coefficients, Relation, fit
from polrain.fitting.spikes import find_spikes
from polrain.forward import Model

X = Model("X")
SLOPES = {"ah_kdp": "ah", "adp_kdp": "adp", "av_kdp": "av"}


@pytest.fixture(scope="module")
def spectra():
    return disdrometer.climate("pooled", 6000)


@pytest.fixture(scope="module")
def radar(spectra):
    return X.simulate(spectra)


@pytest.mark.parametrize("band", ["S", "C", "X"])
@pytest.mark.parametrize("method", [None, "total"])
def test_alpha_and_beta_keep_the_summed_attenuation(spectra, band, method):
    radar = Model(band).simulate(spectra)
    found = fit(radar, SLOPES, method=method, bootstrap=0)
    for name, column in SLOPES.items():
        assert found[name](kdp=radar.kdp).sum() == pytest.approx(radar[column].sum())


def test_the_sum_is_kept_where_kdp_and_adp_are_negative():
    table = pd.DataFrame({"kdp": [-0.2, 0, 1, 3.2] * 10, "adp": [0.1, 0, -0.05, 0.15] * 10})
    assert fit(table, "adp_kdp", bootstrap=0)["adp_kdp"]["beta"] == pytest.approx(0.2 / 4)


def with_spike(spectra, rate, at):
    """Drops of 5.35 mm alone, as when something strikes an impact disdrometer."""
    concentration = spectra.concentration.copy()
    concentration[at] = 0
    concentration[at, 53] = rate / (6e-4 * np.pi * 5.35**3 * 9.2 * 0.1)
    return disdrometer.Spectra(spectra.diameter, spectra.width, concentration, spectra.time)


@pytest.mark.parametrize("band", ["C", "X"])
@pytest.mark.parametrize(("rate", "at"), [(588, 1234), (80, -1), (588, slice(20, 22))])
def test_a_spike_moves_beta_by_under_half_a_percent(spectra, band, rate, at):
    def beta(rain, **options):
        return fit(Model(band).simulate(rain), "adp_kdp", bootstrap=0, **options)["adp_kdp"]["beta"]

    spiked = with_spike(spectra, rate, at)
    with pytest.warns(PolrainWarning, match="spikes of up to .* left out"):
        assert beta(spiked) == pytest.approx(beta(spectra), rel=0.005)
    with pytest.warns(PolrainWarning, match="kept in"):
        assert beta(spiked, keep_spikes=True) > 1.005 * beta(spectra)


@pytest.mark.parametrize("name", ["pescara", "darwin", "pooled", "oklahoma", "huang", "jameson"])
def test_heavy_rain_is_not_taken_for_a_spike(name):
    with errors.doubts() as doubts:
        fit(disdrometer.climate(name, 8000).moments(), Relation("w", "rain_rate", {"b": "dm"}))
    assert not doubts


def test_the_default_z_r_serves_in_light_rain_and_keeps_the_total(radar):
    a, b = fit(radar, "zh_rate", bootstrap=0)["zh_rate"].parameters.values()
    estimate, light = (10 ** (radar.zh / 10) / a) ** (1 / b), radar.rain_rate < 1
    assert estimate.sum() == pytest.approx(radar.rain_rate.sum())
    assert estimate[light].sum() == pytest.approx(radar.rain_rate[light].sum(), rel=0.1)


def test_the_balanced_fit_matches_another_program(radar):
    x, y = radar.ah.to_numpy(), radar.rain_rate.to_numpy()

    def misses(p):
        misfit = p[0] * x ** p[1] - y
        return misfit.mean(), (misfit / np.maximum(y, 0.02 * y.mean())).mean()

    found = fit(radar, "rate_ah", method="balanced")["rate_ah"]
    assert [found["a"], found["b"]] == pytest.approx(fsolve(misses, [45, 0.8]))
    assert found.intervals["b"][0] < found["b"] < found.intervals["b"][1]


def test_a_method_that_no_relation_offers_is_a_doubt(radar):
    with pytest.warns(PolrainWarning, match="log has no effect"):
        fit(radar, "ah_kdp", method="log", bootstrap=0)
    with pytest.raises(PolrainError, match="rate_zh_zdr: unknown method"):
        fit(radar, "rate_zh_zdr", method={"rate_zh_zdr": "balanced"})


@pytest.mark.parametrize(
    ("model", "setting"),
    [(Model("S"), "frequency"), (Model("X", 5), "temperature"), (Model("X", elevation=9), "elev")],
)
def test_a_model_that_did_not_make_the_table_is_refused(radar, model, setting):
    with pytest.raises(PolrainError, match=f"simulated with {setting}"):
        fit(radar, "ah_kdp", model=model)


def test_the_wrong_band_is_found_in_a_table_that_lost_its_settings(radar):
    bare = pd.DataFrame(radar.to_dict("list"))
    with pytest.warns(PolrainWarning, match="times what the model gives at 5.6 GHz"):
        fit(bare, "ah_kdp", model=Model("C"), bootstrap=0)
    with errors.doubts() as doubts:
        assert fit(bare, "ah_kdp", model=X, bootstrap=0).frequency == 9.4
    assert not doubts


def test_sensitivity_shows_the_setting_alone_for_a_table_of_other_rain(radar):
    other_rain = disdrometer.climate("gan", 500)
    tables = fit(radar, ["adp_kdp_zdr", "zh_rate"], bootstrap=0), fitting.published("huang", "S")
    for table, model in zip(tables, (X, Model("S")), strict=True):
        own = Coefficients({n: f for n, f in table.items() if not fitting.RELATIONS[n].ensemble})
        found = fitting.sensitivity(other_rain, model, own, alternatives={"temperature": [20.001]})
        assert found.change.abs().max() < 1e-3 and set(found.relation) == set(own)
    with pytest.raises(PolrainError, match="for X band"):
        fitting.sensitivity(other_rain, Model("S"), tables[0])


def test_bias_by_class_on_a_table_worked_by_hand():
    rate = np.array([0.5, 0.5, 2, 40])
    table = pd.DataFrame({"rain_rate": rate, "kdp": [0.1, 0.05, 0.2, 2], "z": 800 * rate**2})
    values = {"rate_kdp": {"a": 10, "b": 1}, "zh_rate": {"a": 200, "b": 2}, "ah_kdp": {"alpha": 1}}
    found = fitting.bias_by_class(Coefficients.from_values(values), table).set_index("relation")
    assert list(found.rain_class["zh_rate"]) == ["under 1", "1 to 5", "5 to 20", "over 20", "all"]
    np.testing.assert_allclose(found.bias["rate_kdp"], [0.5, 0, np.nan, -0.5, -19.5 / 43])
    np.testing.assert_allclose(found.bias["zh_rate"], [1, 1, np.nan, 1, 1])  # twice the rain
    assert list(found.spectra["zh_rate"]) == [2, 1, 0, 1, 4] and "ah_kdp" not in found.index


def test_the_interval_of_beta_stays_above_zero_when_one_storm_decides_it():
    adp = np.repeat(0.001 * 2.0 ** np.arange(12), 10)  # the last storm has half of the sum
    table = pd.DataFrame({"kdp": 1.0, "adp": adp, "event": np.arange(120) // 10})
    found = fit(table, "adp_kdp")["adp_kdp"]
    assert 0 < found.intervals["beta"][0] < found["beta"] < found.intervals["beta"][1]


@pytest.mark.parametrize(
    ("rate", "dm", "around", "count", "expected"),
    [
        (301, 2, 1, 1, True),
        (299, 2, 1, 1, False),
        (51, 5.1, 1, 2, True),
        (49, 5.1, 1, 1, False),
        (51, 4.9, 1, 1, False),
        (400, 2, 79, 1, True),
        (400, 2, 81, 1, False),  # the peak of a downpour
        (400, 2, 1, 3, False),  # it lasts
    ],
)
def test_the_limits_of_a_spike(rate, dm, around, count, expected):
    rates, rows = np.full(400, float(around)), slice(100, 100 + count)
    rates[rows] = rate
    found = find_spikes(rates, np.where(rates == rate, dm, 1.5), np.zeros(400, dtype=int))
    assert list(found[rows]) == [expected] * count and found.sum() == expected * count


def test_spikes_are_rare_and_are_judged_within_their_event():
    rates, dm = np.full(400, 100.0), np.full(400, 2)
    rates[[50, 150, 250, 350]] = 400
    assert find_spikes(rates, dm, np.arange(400)).sum() == 4
    rates[0] = 400
    assert not find_spikes(rates, dm, np.arange(400)).any()
