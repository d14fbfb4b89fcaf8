"""The ways to fit a relation, and the rules that choose among them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from polrain import PolrainError, PolrainWarning, fitting
from polrain.fitting import Fit, Relation, single
from polrain.fitting.samples import rainy_sample

LAW = Relation("r", "y", {"b": "x"})
SLOPE = Relation("r", "y", {"q": "x"}, "sum")
LINE = Relation("r", "y", {"q": "x", "p": "1"}, "sum")


def fit(table, relation, method=None):
    return fitting.fit(pd.DataFrame(table), [relation], method=method, bootstrap=0)["r"]


def values(*arguments):
    return list(fit(*arguments).parameters.values())


def scattered(count=50, seed=0):
    random = np.random.default_rng(seed)
    x, w = random.lognormal(0, [[1.5], [0.5]], (2, count))
    y = 3 * x**1.4 * random.lognormal(0, 0.3, count)
    return pd.DataFrame({"x": x, "y": y, "w": w})


def formula(expression, **start):
    return Relation("r", "y", form="formula", expression=expression, start=start)


@pytest.mark.parametrize("method", ["total", "linear", "log", "orthogonal", "balanced"])
def test_every_method_recovers_an_exact_law_with_a_factor(method):
    table = scattered().assign(y=lambda t: 0.02 * t.w * t.x**0.7)
    assert values(table, replace(LAW, factor="w"), method) == pytest.approx([0.02, 0.7])


@pytest.mark.parametrize("method", ["total", "linear", "log", "orthogonal"])
def test_every_method_recovers_an_exact_sum_with_a_factor(method):
    table = scattered().assign(y=lambda t: t.w * (0.5 * t.x + 6))
    line = Relation("r", "y", {"q": "x", "p": "3"}, "sum", factor="w")
    assert values(table, line, method) == pytest.approx([0.5, 2])


def test_the_balanced_fit_keeps_the_sum_and_has_no_mean_relative_error():
    table = scattered()
    floor = 0.02 * table.y.mean()
    assert (table.y < floor).any()
    a, b = values(table, replace(LAW, factor="w"), "balanced")
    misfit = a * table.w * table.x**b - table.y
    assert [misfit.sum(), (misfit / table.y.clip(floor)).sum()] == pytest.approx([0, 0], abs=1e-8)


@pytest.mark.parametrize("method", ["total", "balanced"])
def test_an_inverse_law_keeps_the_sum_of_what_it_is_used_for(method):
    table = scattered()
    found = fit(table, replace(LAW, inverse=True), method)
    estimate = (table.y / found["a"]) ** (1 / found["b"])
    assert estimate.sum() == pytest.approx(table.x.sum())
    assert found.error == pytest.approx((estimate - table.x).abs().sum() / table.x.sum())


def test_an_orthogonal_plane_is_normal_to_the_last_singular_vector():
    table = scattered().assign(y=lambda t: t.y * t.w**-2)
    logs = np.log(table[["x", "w", "y"]].to_numpy())
    normal = np.linalg.svd(logs - logs.mean(axis=0))[2][-1]
    a, b, c = values(table, Relation("r", "y", {"b": "x", "c": "w"}), "orthogonal")
    assert np.cross([b, c, -1], normal) == pytest.approx(0, abs=1e-9)
    assert logs.mean(axis=0) @ [b, c, -1] == pytest.approx(-np.log(a))


def test_a_ratio_of_sums_needs_a_term_that_does_not_cancel():
    x = np.tile([0.25, -0.125], 10)
    assert values({"x": x / 10, "y": 1.0}, SLOPE, "total") == pytest.approx([160])
    assert values({"x": -np.abs(x), "y": 3.0}, SLOPE, "total") == pytest.approx([-16])
    with pytest.raises(PolrainError, match="sum is above zero"):
        fit({"x": -x, "y": 1.0}, SLOPE, "total")


@pytest.mark.parametrize("method", ["total", "linear", "log"])
@pytest.mark.parametrize("start", [(1, 0), (300, 0.1), (0.05, 3), (5, 6)])
def test_a_formula_finds_its_fit_from_a_poor_start(method, start):
    x = np.linspace(0.1, 3, 40)
    y = 4 * np.exp(-1.3 * x) * np.random.default_rng(0).lognormal(0, 0.2, 40)

    def gradient(v):
        curve = v[0] * np.exp(-v[1] * x)
        weight = {"total": y - curve, "linear": (y - curve) * curve, "log": np.log(y / curve)}
        return weight[method].sum(), weight[method] @ x

    found = values({"x": x, "y": y}, formula("p * exp(-q * x)", p=start[0], q=start[1]), method)
    assert found == pytest.approx(optimize.fsolve(gradient, [4, 1.3]), rel=1e-5)


@pytest.mark.parametrize("method", ["total", "linear", "log"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_power_law_does_not_depend_on_the_unit_of_its_target(method, unit):
    table = scattered()
    a, b = values(table.assign(y=unit * table.y), LAW, method)
    assert [a / unit, b] == pytest.approx(values(table, LAW, method), rel=1e-9)


def test_least_squares_of_a_scattered_power_law_converge_to_five_digits():
    x = np.linspace(0.1, 3, 40)
    y = 2 * x**0.8 * np.random.default_rng(0).lognormal(0, 1, 40)
    best = optimize.least_squares(lambda v: v[0] * x ** v[1] - y, [2, 1], ftol=1e-15, xtol=1e-15)
    assert values({"x": x, "y": y}, LAW, "linear") == pytest.approx(best.x, rel=1e-5)


def test_a_formula_that_cannot_be_fitted_says_why():
    for relation, message in (
        (formula("sqrt(p) * x", p=-1), "not defined at its starting values"),
        (formula("p * x + 0 * q", p=1, q=1), "does not converge"),
    ):
        with pytest.raises(PolrainError, match=message):
            fit(scattered(), relation, "linear")


def test_spectra_on_which_a_relation_is_undefined_are_left_out():
    table = scattered().assign(y=lambda t: 1e-3 * t.w * t.x**2)
    for row, (column, value) in enumerate(
        [("y", 0), ("y", -1), ("y", np.nan), ("x", 0), ("x", np.nan), ("w", 0), ("w", np.inf)]
    ):
        table.loc[row, column] = value
    found = fit(table, replace(LAW, factor="w"), "log")
    assert found.count == 43 and found.parameters == pytest.approx({"a": 1e-3, "b": 2})
    assert found.ranges["x"] == (table.x[7:].min(), table.x[7:].max())
    assert found.spans == {"y": (table.y[7:].min(), table.y[7:].max())}
    assert fit(table, replace(SLOPE, factor="1 / w"), "linear").count == 46
    assert fit(table, replace(SLOPE, target="log(y)"), "linear").count == 46


def test_terms_that_differ_only_a_little_or_in_their_units_can_be_told_apart():
    table = scattered().assign(y=lambda t: 2 * t.x + 5 * t.w)
    for terms, expected in (
        ({"p": "1e-9 * x", "q": "1e-7 * w"}, [2e9, 5e7]),
        ({"p": "x", "q": "x + w / 1000"}, [-4998, 5000]),
    ):
        assert values(table, Relation("r", "y", terms, "sum"), "linear") == pytest.approx(expected)
    with pytest.raises(PolrainError, match="too alike"):
        fit(table, Relation("r", "y", {"p": "1e5 * x", "q": "1e6 * x + w / 100"}, "sum"))


def test_the_term_with_too_few_spectra_is_named():
    terms = {"p": "x > 19", "q": "x", "s": "x**2"}
    with pytest.raises(PolrainError, match="fewer than 5 spectra have x > 19"):
        fit({"x": np.arange(24.0), "y": 1.0}, Relation("r", "y", terms, "sum"))


def five_like_events(x, y, target="y"):
    """Every event holds the same spectra, so holding one out changes no fit."""
    table = pd.DataFrame({"x": np.tile(x, 10), target: np.tile(y, 10)})
    return table.assign(event=np.arange(len(table)) // (2 * len(x)))


@pytest.mark.parametrize(("gain", "chosen"), [(0.019, "total"), (0.021, "linear")])
def test_a_method_must_gain_two_percent_to_replace_an_earlier_one(gain, chosen):
    """For the points (1, 2) and (x, x), the sum of errors is 2x/(1 + x) by the ratio of sums,
    and (x² + x)/(1 + x²) by least squares. Their ratio is (1 + x)²/(2 + 2x²)."""
    x = optimize.brentq(lambda x: (1 + x) ** 2 / (2 + 2 * x**2) - (1 - gain), 1, 3)
    found = fit(five_like_events([1, x], [2, x]), replace(SLOPE, methods=("total", "linear")))
    error = {"total": 2 * x / (1 + x), "linear": (x**2 + x) / (1 + x**2)}[chosen] / (2 + x)
    assert (found.method, found.held_out) == (chosen, True) and found.error == pytest.approx(error)


def test_there_is_no_competition_with_a_default_or_without_events_to_hold_out():
    table = five_like_events([1, 3], [2, 3])
    both = replace(SLOPE, methods=("total", "linear"))
    assert fit(table, both).method == "linear"
    assert fit(table, replace(both, default="total")).method == "total"
    assert fit(table.assign(event=0), both).method == "total"
    assert fit(table.assign(y=table.y - 2.5), replace(both, default="log")).method != "log"


@pytest.mark.parametrize(("bias", "chosen"), [(-0.019, "linear"), (-0.021, "total")])
def test_a_rain_relation_must_keep_the_total_within_two_percent(bias, chosen):
    """Least squares through (1, y) and (3, 3) give a sum of 0.4 (y + 9), for the true y + 3."""
    y = (0.6 - 3 * bias) / (0.6 + bias)
    table, both = five_like_events([1, 3], [y, 3], "rain_rate"), ("linear", "total")
    rain = replace(SLOPE, target="rain_rate", methods=both)
    assert fit(table, rain).method == chosen
    assert fit(table, rain, "linear").bias == pytest.approx(bias)
    assert (
        fit(table.rename(columns={"rain_rate": "y"}), replace(SLOPE, methods=both)).method
        == "linear"
    )


def test_the_first_methods_reason_is_given_when_all_fail():
    table = five_like_events([1, 3], [2, 3], "rain_rate")
    with pytest.raises(PolrainError, match="linear fit misses the total rainfall by -12%"):
        fit(table, replace(SLOPE, target="rain_rate", methods=("linear", "log")))


def test_a_term_that_rests_on_one_event_is_judged_on_the_fit_itself():
    table = scattered().assign(event=np.arange(50) // 10)
    found = fit(table, Relation("r", "y", {"q": "x", "p": "event < 1"}, "sum"), "linear")
    assert not found.held_out and "errors are those of the fit itself" in found.note


@pytest.mark.parametrize(("share", "is_fitted"), [(0.51, True), (0.49, False)])
def test_a_law_of_kdp_needs_it_in_most_of_the_rain(share, is_fitted):
    rate = np.repeat([share, 1 - share], 20)
    table = pd.DataFrame({"kdp": np.repeat([1e-3, 0], 20), "rain_rate": rate, "ah": 0.1, "x": 1})
    found = fitting.fit(table, ["ah_kdp", replace(SLOPE, target="ah")], bootstrap=0)
    assert ("ah_kdp" in found) == is_fitted and "r" in found


def test_a_spread_needs_twenty_spectra_of_rain():
    spread = Relation("r", "y", form="spread")
    assert fit(scattered(20), spread).count == 20
    with pytest.raises(PolrainError, match="19 spectra, and it needs 20"):
        fit(scattered(19), spread)


@pytest.mark.parametrize(
    ("relation", "method"),
    [
        (LAW, "log"),
        (LAW, "total"),
        (replace(LAW, inverse=True), "total"),
        (LINE, "linear"),
        (formula("p * x**q", p=1, q=1), "log"),
        (Relation("r", "y", form="spread"), "distribution"),
    ],
)
def test_a_refit_on_other_rain_is_the_fit_to_that_rain(relation, method):
    earlier, other = fit(scattered(), relation, {"r": method}), scattered(seed=1)
    found = single.refit_one(relation, rainy_sample(other, 120, []), earlier)
    assert found.parameters == pytest.approx(fit(other, relation, {"r": method}).parameters, 1e-4)


def test_a_refit_follows_even_a_tiny_change():
    table = scattered()
    earlier, sample = fit(table, LINE, "linear"), rainy_sample(table.eval("y = y + 1e-4"), 120, [])
    assert single.refit_one(LINE, sample, earlier)["p"] - earlier["p"] == pytest.approx(1e-4)


def test_a_refit_stays_by_the_earlier_solution_and_starts_afresh_only_if_it_must():
    sample = rainy_sample(scattered().assign(y=lambda t: 4 * t.x), 120, [])
    for expression, earlier, expected in (("p**2 * x", -3, -2), ("sqrt(p) * x", -3, 16)):
        before = Fit("r", "y", expression, {"p": earlier}, method="linear")
        found = single.refit_one(formula(expression, p=1), sample, before)
        assert found["p"] == pytest.approx(expected)


def test_a_method_goes_to_the_relations_that_offer_it():
    table, others = scattered(), replace(LINE, name="line", methods=("linear",))
    found = fitting.fit(table, [LAW, others], method="log", bootstrap=0)
    assert (found["r"].method, found["line"].method) == ("log", "linear")
    with pytest.warns(PolrainWarning, match="balanced has no effect"):
        fitting.fit(table, [others], method="balanced", bootstrap=0)


def test_the_number_of_resamples_is_none_or_at_least_a_hundred():
    for count in (1, 99):
        with pytest.raises(PolrainError, match="0, or at least 100"):
            fitting.fit(scattered(), [LAW], bootstrap=count)


def test_the_progress_counts_the_relations_and_the_record_holds_the_settings():
    calls, table = [], scattered().assign(event=np.arange(50) // 5)
    relations = [LAW, replace(LINE, name="line")]
    found = fitting.fit(table, relations, progress=lambda *call: calls.append(call))
    assert calls == [(1, 2), (2, 2)]
    assert (found.provenance["spectra"], found.provenance["events"]) == (50, 10)
    again = fitting.fit(table, relations, **found.provenance["settings"])
    assert again.fits == found.fits != fitting.fit(table, relations, seed=1).fits


def test_two_relations_cannot_share_a_name():
    assert list(fitting.fit(scattered(), [LAW, LAW], bootstrap=0)) == ["r"]
    with pytest.raises(PolrainError, match="two relations are named r"):
        fitting.fit(scattered(), [LAW, LINE])
    with pytest.raises(PolrainError, match="names a built-in relation"):
        fitting.fit(scattered(), [replace(LAW, name="rate_kdp")])
