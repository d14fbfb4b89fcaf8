"""Intervals, spreads and the bands of curves, against refits that are made one by one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from polrain import fitting
from polrain.fitting import Fit, Relation, bands, solvers, uncertainty
from polrain.fitting.expressions import Variables
from polrain.fitting.samples import Sample

LINE = Relation("r", "y", {"q": "x", "p": "1"}, "sum")
LAW = Relation("r", "y", {"b": "x"})


def storms(events, seed=0, sigma=0.5):
    """Events of uneven length, whose minutes share part of their scatter."""
    random = np.random.default_rng(seed)
    event = np.repeat(np.arange(events), random.integers(3, 9, events))
    x = random.lognormal(0, sigma, len(event))
    scatter = random.normal(0, 0.1, events)[event] + random.normal(0, 0.1, len(event))
    return pd.DataFrame({"x": x, "y": (2 + 3 * x) * np.exp(scatter), "event": event})


def sample_of(table):
    return Sample(Variables({n: table[n].to_numpy() for n in table}), table.event.to_numpy())


def moves_of_a_line(x, y, event):
    refits = [np.polyfit(x[event != out], y[event != out], 1) for out in np.unique(event)]
    return refits - np.polyfit(x, y, 1)


def quantiles_of_a_line(x, y, event, samples, seed):
    """The bootstrap's 95% point of |t| with the sandwich error, and t for the effective events."""
    design, theta, t = np.c_[x, np.ones(len(x))], np.polyfit(x, y, 1), []
    for counts in np.vstack(list(uncertainty.resamples(event.max() + 1, samples, seed))):
        weighted = design.T * counts[event]
        bread = np.linalg.inv(weighted @ design)
        refit = bread @ weighted @ y
        sums = np.array([np.bincount(event, column * (y - design @ refit)) for column in design.T])
        t.append(np.abs(refit - theta) / np.sqrt(np.diag(bread @ (counts * sums) @ sums.T @ bread)))
    squares = moves_of_a_line(x, y, event) ** 2
    effective = squares.sum(axis=0) ** 2 / (squares**2).sum(axis=0)
    return np.quantile(t, 0.95, axis=0, method="higher"), stats.t.ppf(0.975, effective)


@pytest.mark.parametrize(
    ("events", "sigma", "decides"), [(10, 0.5, "bootstrap"), (120, 0.5, "t"), (12, 2.5, "limit")]
)
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_the_interval_of_a_line_is_the_jackknifes_error_times_a_quantile(
    events, sigma, decides, unit
):
    table = storms(events, sigma=sigma).assign(y=lambda t: unit * t.y)
    x, y, event = (table[name].to_numpy() for name in ("x", "y", "event"))
    bootstrap, t = quantiles_of_a_line(x, y, event, 200, 3)
    quantiles = {"bootstrap": bootstrap, "t": t, "limit": stats.t.ppf(0.975, 2)}
    reach = np.minimum(np.maximum(bootstrap, t), quantiles["limit"])
    assert (reach == quantiles[decides]).any()
    half = reach * np.linalg.norm(moves_of_a_line(x, y, event), axis=0)
    fit = fitting.fit(table, [LINE], method="linear", bootstrap=200, seed=3)["r"]
    found = np.array([fit.intervals["q"], fit.intervals["p"]]) - np.polyfit(x, y, 1)[:, None]
    np.testing.assert_allclose(found, np.outer(half, [-1, 1]), rtol=1e-5)


def test_the_factor_of_a_power_law_has_the_limits_of_its_logarithm():
    table = storms(15)
    law = fitting.fit(table, [LAW], method="log", bootstrap=100)["r"]
    logs = table.assign(x=np.log(table.x), y=np.log(table.y))
    line = fitting.fit(logs, [LINE], method="linear", bootstrap=100)["r"]
    assert np.log(law.intervals["a"]) == pytest.approx(line.intervals["p"])
    assert law.intervals["b"] == pytest.approx(line.intervals["q"])


def test_only_a_positive_ratio_of_sums_has_limits_that_are_symmetric_in_the_logarithm():
    def limits(table, method):
        slope = Relation("r", "y", {"q": "x"}, "sum")
        fit = fitting.fit(table, [slope], method=method, bootstrap=100)["r"]
        return np.array(fit.intervals["q"]) / fit["q"]

    table = storms(15).assign(y=lambda t: t.y / 100)
    low, high = limits(table.assign(y=-table.y), "total")[::-1]
    assert low + high == pytest.approx(2) == limits(table, "linear").sum()
    assert np.log(limits(table, "total")) == pytest.approx([low - 1, high - 1])


def test_an_exact_law_has_intervals_of_no_width():
    table = storms(12).assign(x=lambda t: np.ceil(4 * t.x), y=lambda t: 4 * t.x)
    fit = fitting.fit(table, [Relation("r", "y", {"q": "x"}, "sum")], method="total")["r"]
    assert fit.intervals == {"q": (4, 4)}


def test_scores_that_are_undefined_beside_the_fit_give_no_limits():
    values, theta = np.arange(36.0).reshape(3, 12), np.zeros(3)
    found = uncertainty.intervals(
        lambda at: values - np.sqrt(at)[:, None], theta, np.arange(12), 100, 0
    )
    assert found.shape == (2, 3) and np.isnan(found).all()


@pytest.mark.parametrize("theta", [1e-3, 0.5, 200])
def test_the_jackknife_of_a_curved_score_is_one_newton_step(theta):
    """The score is y - θ³, so a step is a third of the relative change of the mean, times θ."""
    y, event = np.array([1.0, 2, 4, 9, 30, 3]), np.array([0, 1, 1, 2, 2, 2])
    y *= theta**3 / y.mean()
    moves = uncertainty.jackknife(lambda at: (y - at**3)[None], np.array([theta]), event)
    expected = [1 - y[event != out].mean() / y.mean() for out in range(3)]
    assert 3 * moves[:, 0] / theta == pytest.approx(expected)


@pytest.mark.parametrize(
    ("relation", "method"),
    [
        *((LAW, method) for method in ("total", "linear", "log", "orthogonal")),
        (replace(LAW, inverse=True), "total"),
        (replace(LINE, factor="sqrt(x)"), "orthogonal"),
        (replace(LINE, factor="sqrt(x)"), "log"),
        (Relation("r", "y", {"q": "x"}, "sum", factor="sqrt(x)"), "total"),
        (Relation("r", "y", {"q": "x"}, "sum"), "linear"),
    ],
)
def test_the_scores_of_each_method_foretell_its_refit_without_an_event(relation, method):
    sample = sample_of(storms(1000))
    curve = solvers.Curve.over(relation, sample.data, len(sample.event))[0]
    theta = solvers.solve(curve, method)
    moves = uncertainty.jackknife(solvers.scores(curve, method), theta, sample.event)[:6]
    refits = np.array([solvers.solve(curve.take(sample.event != out), method) for out in range(6)])
    np.testing.assert_allclose(moves, theta - refits, atol=0.02 * np.abs(moves).max())


def test_every_event_is_drawn_equally_often():
    draws = np.vstack(list(uncertainty.resamples(7, 4000, 0)))
    assert (draws.sum(axis=1) == 7).all() and draws.mean(axis=0) == pytest.approx(1, abs=0.05)


def skewed(sizes, seed=0):
    random, event = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    return 20 + random.normal(0, 0.5, len(sizes))[event] + random.gamma(3, size=len(event)), event


def silverman(values):
    return 0.9 * stats.iqr(values) / 1.34 * len(values) ** -0.2


def test_a_spread_does_not_depend_on_the_unit():
    values, event = skewed([40] * 12)
    found, small = (uncertainty.spread(v, event, 100, 0) for v in (values, values * 2**-30))
    np.testing.assert_allclose(small * 2**30, found)


@pytest.mark.parametrize("wild", [0, 8, 110])
def test_a_spread_turns_over_with_its_values(wild):
    values, event = skewed([40] * 12)
    values[:wild] = 1e4
    found, mirrored = (uncertainty.spread(v, event, 100, 0) for v in (values, 3 - values))
    np.testing.assert_allclose(3 - mirrored[0], found[0, [0, 1, 3, 2]], rtol=1e-12)
    np.testing.assert_allclose(3 - mirrored[[2, 1], 0], found[1:, 0], rtol=1e-12)


@pytest.mark.parametrize("gap", [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0])
def test_the_mode_between_two_clusters_is_where_silvermans_kernel_puts_it(gap):
    """The peak moves from between the clusters to the larger one as the kernel gets narrower."""
    values = np.r_[np.linspace(-3, 4, 60), np.linspace(0, 0.1, 12), np.linspace(0, 0.1, 9) + gap]
    values = np.r_[values, np.linspace(-3, 4, 19)]
    grid = np.linspace(-1, 2, 1501)
    density = stats.norm.pdf(grid, values[:, None], silverman(values)).sum(axis=0)
    found = uncertainty.spread(values, np.arange(100), 0, 0)[0, 0]
    assert found == pytest.approx(grid[density.argmax()], abs=0.014)  # a bin of its histogram


@pytest.mark.parametrize("sizes", [[30, 60, 90, 300, 120] * 2, [1100, *[15] * 11]])
def test_the_limits_of_a_spread_widen_with_the_unevenness_of_its_events(sizes):
    values, event = skewed(sizes)
    values = np.sqrt(stats.rankdata(values) // 8)  # coarser than its grid of quantiles
    found = uncertainty.spread(values, event, 100, 2)
    draws = [
        np.quantile(np.repeat(values, counts[event]), [0.5, 0.05, 0.95], method="inverted_cdf")
        for counts in np.vstack(list(uncertainty.resamples(len(sizes), 100, 2))).astype(int)
    ]
    reach = np.abs(np.percentile(draws, [2.5, 97.5], axis=0) - found[0, 1:]).max(axis=0)
    effective = np.sum(sizes) ** 2 / np.sum(np.square(sizes))  # Kish's effective sample size
    half = reach * stats.t.ppf(0.975, max(effective - 1, 1)) / stats.norm.ppf(0.975)
    np.testing.assert_allclose(found[1:, 1:] - found[0, 1:], [-half, half], rtol=1e-9)


def test_events_that_are_all_alike_leave_the_mode_uncertain_by_the_kernels_width():
    values = np.tile(skewed([400])[0], 10)
    found = uncertainty.spread(values, np.arange(4000) // 400, 100, 0)
    assert found[1:, 0] - found[0, 0] == pytest.approx(np.array([-1, 1]) * silverman(values))
    assert np.isnan(uncertainty.spread(values[400:], np.arange(3600) // 400, 100, 0)[1:]).all()


def test_a_fitted_spread_is_judged_by_its_mode():
    values, event = skewed([20] * 10)
    table, relation = pd.DataFrame({"y": values, "event": event}), Relation("r", "y", form="spread")
    fit = fitting.fit(table, [relation], bootstrap=100)["r"]
    misfit = fit["mode"] - values
    assert [fit.error, fit.bias] == pytest.approx(
        [np.abs(misfit).sum(), misfit.sum()] / sum(values)
    )
    assert [fit["p05"], fit["median"], fit["p95"]] == pytest.approx(
        np.percentile(values, [5, 50, 95])
    )
    assert all(low < fit[name] < high for name, (low, high) in fit.intervals.items())
    assert len(fit.intervals) == 4 and not fit.held_out and fit.method == "distribution"


def test_a_spread_of_mostly_one_value_has_that_mode():
    values = np.r_[[0.5] * 3, [2.5] * 20, [9] * 3]
    assert uncertainty.spread(values, np.arange(26), 0, 0)[0].tolist() == [2.5, 2.5, 0.5, 9]


AT = np.array([0.3, 1.1, 4.0])


@pytest.mark.parametrize("events", [10, 25])
def test_the_band_of_a_line_follows_the_scatter_of_its_jackknifed_lines(events):
    table = storms(events)
    moves = moves_of_a_line(*(table[name].to_numpy() for name in ("x", "y", "event")))
    q, p = np.polyfit(table.x, table.y, 1)
    dq, dp = 2.5 * np.linalg.norm(moves, axis=0)
    intervals = {"q": (q - dq, q + dq), "p": (p - dp, p + dp)}
    fit = Fit("r", "y", "q * x + p", {"q": q, "p": p}, intervals, "linear")
    half = 2.5 * np.linalg.norm(moves @ [AT, np.ones(3)], axis=0)
    found = bands.curve_limits(fit, sample_of(table), x=AT)
    np.testing.assert_allclose(found - (q * AT + p), [-half, half], rtol=1e-5)
    assert bands.curve_limits(fit, sample_of(table[table.event < 9]), x=AT) is None
    assert bands.curve_limits(replace(fit, intervals={}), sample_of(table), x=AT) is None


@pytest.mark.parametrize("method", ["log", "published"])
def test_the_band_of_a_power_law_is_that_of_a_line_in_the_logarithms(method):
    table = storms(20).rename(columns={"x": "kdp", "y": "rain_rate"})
    x, y = np.log(table.kdp.to_numpy()), np.log(table.rain_rate.to_numpy())
    moves, (b, log_a) = moves_of_a_line(x, y, table.event.to_numpy()), np.polyfit(x, y, 1)
    db, da = 3 * np.linalg.norm(moves, axis=0)
    intervals = {"a": np.exp([log_a - da, log_a + da]), "b": (b - db, b + db)}
    values = {"a": np.exp(log_a), "b": b}
    fit = Fit("rate_kdp", "rain_rate", "a * kdp**b", values, intervals, method)
    half = 3 * np.linalg.norm(moves @ [np.log(AT), np.ones(3)], axis=0)
    found = np.log(bands.curve_limits(fit, sample_of(table), kdp=AT))
    np.testing.assert_allclose(found - (log_a + b * np.log(AT)), [-half, half], rtol=1e-5)


def test_a_band_is_drawn_for_the_formula_that_the_table_holds():
    edited = Fit("rate_kdp", "rain_rate", "a * kdp + b", {"a": 20, "b": 1})
    assert bands.relation_of(edited).formula == "a * kdp + b"
    spread = Fit("mine", "y", "mode", {"mode": 2, "median": 2, "p05": 1, "p95": 3})
    assert bands.relation_of(spread).form == "spread"
