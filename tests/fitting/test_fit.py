import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit, minimize

from polrain import PolrainError, disdrometer, fitting
from polrain.fitting import Relation, fit
from polrain.forward import Model

X = Model("X")


@pytest.fixture(scope="module")
def radar():
    return X.simulate(disdrometer.climate("iowa", 3000))


def values(radar, relation, method):
    return list(fit(radar, [relation], method=method, bootstrap=0)[relation].parameters.values())


def test_each_method_matches_another_program(radar):
    k, r = radar.kdp.to_numpy(), radar.rain_rate.to_numpy()
    linear = curve_fit(lambda x, a, b: a * x**b, k, r, (15, 0.8))[0]
    assert values(radar, "rate_kdp", "linear") == pytest.approx(linear, rel=1e-5)
    b, log_a = np.polyfit(np.log(k), np.log(r), 1)
    assert values(radar, "rate_kdp", "log") == pytest.approx([np.exp(log_a), b])

    def across(p):
        return np.sum((np.log(r) - p[0] - p[1] * np.log(k)) ** 2) / (1 + p[1] ** 2)

    log_a, b = minimize(across, [2.5, 0.8], tol=1e-10).x
    assert values(radar, "rate_kdp", "orthogonal") == pytest.approx([np.exp(log_a), b], rel=1e-5)
    a, b = values(radar, "rate_kdp", "total")
    assert np.sum(a * k**b) == pytest.approx(r.sum(), rel=1e-8)
    assert values(radar, "ah_kdp", "linear") == pytest.approx([k @ radar.ah / (k @ k)])
    assert values(radar, "ah_kdp_intercept", None) == pytest.approx(np.polyfit(k, radar.ah, 1))


@pytest.mark.parametrize("method", ["linear", "log", "orthogonal", "total"])
def test_an_exact_law_is_recovered(method):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"ah": random.lognormal(-2, 1, 900), "zdr": random.uniform(0.2, 3, 900)})
    table["rain_rate"] = 150 * table.ah**0.95 * 10 ** (-0.2 * table.zdr)
    found = fit(table, ["rate_ah_zdr"], method=method)["rate_ah_zdr"]
    assert list(found.parameters.values()) == pytest.approx([150, 0.95, -2])
    assert found.error < 1e-9 and found.ranges["zdr"] == (table.zdr.min(), table.zdr.max())


@pytest.mark.parametrize("band", ["S", "C", "X"])
def test_every_relation_is_fitted_and_default_rain_keeps_its_total(band, fitted):
    coefficients = fitted(band)
    radar = Model(band).simulate(disdrometer.climate("global", 6000))
    assert set(coefficients) == set(fitting.RELATIONS)
    columns = {name: radar[name] for name in ("zh", "zdr", "kdp", "ah", "nw")}
    for name in ("rate_kdp", "rate_ah", "rate_ah_zdr", "rate_zh_zdr", "rate_kdp_zdr", "rate_zh_nw"):
        assert coefficients[name](**columns).sum() == pytest.approx(radar.rain_rate.sum(), rel=0.02)
    a, b = coefficients["zh_rate"].parameters.values()
    assert ((10 ** (radar.zh / 10) / a) ** (1 / b)).sum() == pytest.approx(
        radar.rain_rate.sum(), rel=0.02
    )


def test_the_default_has_the_least_held_out_error_within_a_small_margin(radar):
    errors = [
        fit(radar, "ah_zh", method=m, bootstrap=0)["ah_zh"].error
        for m in ("linear", "log", "total")
    ]
    default = fit(radar, "ah_zh", bootstrap=0)["ah_zh"]
    assert default.held_out and default.error <= min(errors) / 0.98


def test_the_slope_estimator_recovers_a_linear_shape():
    for slope in (0.045, 0.07):
        radar = Model("S", shape=f"linear:{slope}", canting=None).simulate(
            disdrometer.climate("iowa", 2000)
        )
        assert fit(radar, "shape_slope", bootstrap=0)["shape_slope"]["mode"] == pytest.approx(
            slope, rel=0.05
        )


def test_a_user_adds_relations_in_a_few_lines(radar):
    own = [
        Relation("water_dm_nw", "water_content", {"b": "nw", "c": "dm"}),
        Relation(
            "curve",
            "2 * exp(-dm)",
            form="formula",
            expression="p * exp(q * dm)",
            start={"p": 1, "q": 0},
        ),
    ]
    found = fit(radar, own)
    assert list(found["water_dm_nw"].parameters.values()) == pytest.approx([np.pi / 256e3, 1, 4])
    assert list(found["curve"].parameters.values()) == pytest.approx([2, -1])


@pytest.mark.parametrize(
    "text", ["__import__('os').getcwd()", "kdp.real", "kdp ^ 2", "[1][0]", "(" * 400]
)
def test_a_formula_is_only_arithmetic(text):
    with pytest.raises(PolrainError, match="formula"):
        Relation("mine", "ah", {"b": text})


def test_too_little_rain_is_said(radar):
    with pytest.raises(PolrainError, match="too little rain: 8 spectra"):
        fit(radar[:8])
    light = fit(radar[radar.kdp < 0.05])
    assert "too little rain" in light.skipped["rate_kdp_piecewise"]
    with pytest.raises(PolrainError, match="too little rain"):
        light["rate_kdp_piecewise"]


def test_too_few_events_are_said(radar):
    found = fit(radar.assign(event=np.arange(len(radar)) % 3), "rate_kdp")["rate_kdp"]
    assert not found.intervals and not found.held_out and "3 of the 10 needed" in found.note


def test_no_kdp_relation_without_kdp():
    found = fit(
        Model("X", elevation=90).simulate(disdrometer.climate("gan", 500)), ["ah_kdp", "rate_ah"]
    )
    assert list(found) == ["rate_ah"] and "K_dp is not above zero" in found.skipped["ah_kdp"]


def test_intervals_cover_the_truth_when_minutes_of_an_event_are_alike():
    """An event shares half the scatter, so intervals from single minutes would be too narrow."""
    hits, event = [], np.repeat(np.arange(40), 30)
    for seed in range(300):
        random = np.random.default_rng(seed)
        kdp = np.exp(random.normal(-1, 0.6, 40)[event] + random.normal(0, 0.8, len(event)))
        scatter = np.exp(
            random.normal(0, 0.2, 40)[event] + random.normal(0, 0.2, len(event)) - 0.04
        )
        table = pd.DataFrame(
            {
                "kdp": kdp,
                "rain_rate": 17 * kdp**0.8 * scatter,
                "ah": 0.3 * kdp * scatter,
                "event": event,
            }
        )
        found = fit(
            table, ["rate_kdp", "ah_kdp"], method={"rate_kdp": "total"}, bootstrap=200, seed=seed
        )
        limits = [*found["rate_kdp"].intervals.values(), found["ah_kdp"].intervals["alpha"]]
        hits.append(
            [low < true < high for (low, high), true in zip(limits, (17, 0.8, 0.3), strict=True)]
        )
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=0.035)


def test_sensitivity_is_the_change_of_a_refit(radar):
    spectra, base = disdrometer.climate("iowa", 3000), fit(radar, "ah_kdp")
    table = fitting.sensitivity(spectra, X, base).set_index(["source", "setting"])
    cold = Model("X", 10).simulate(spectra)
    alpha = cold.ah.sum() / cold.kdp.sum()
    assert table.loc[("temperature", "10.0"), "change"] == pytest.approx(
        alpha / base["ah_kdp"]["alpha"] - 1
    )
    # Canting of σ scales K_dp by about exp(-2σ²) and leaves A_h alone.
    expected = np.exp(-2 * np.radians(7.5) ** 2) - 1
    assert table.loc[("canting", "none"), "change"] == pytest.approx(expected, abs=0.02)
    assert set(table.index.get_level_values("source")) == {"shape", "canting", "temperature"}


def test_a_few_giant_drops_do_not_stretch_the_range_of_a_quartic():
    zdr = np.r_[np.linspace(0.2, 3, 200), 5.2, 5.3, 5.4, 5.6]
    radar = pd.DataFrame({"zdr": zdr, "zh": 40.0, "kdp": 10 ** (-0.1 * zdr)})
    assert fitting.fit(radar, "kdp_zh_zdr", bootstrap=0)["kdp_zh_zdr"].ranges["zdr"] == (0.2, 3)
