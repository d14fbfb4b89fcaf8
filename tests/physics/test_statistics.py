"""The fitters' statistics, against textbook formulas and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from polrain import PolrainError, fitting
from polrain.fitting import Relation, bands, solvers, uncertainty
from polrain.fitting.expressions import Variables, derivatives, evaluate


def mean_scores(values):
    return lambda theta: (values - theta[0])[None]


@pytest.mark.parametrize("skewed", [False, True])
def test_the_interval_of_a_mean_is_the_studentised_bootstrap(skewed):
    random, count = np.random.default_rng(3), 30
    values = 5 + (random.lognormal(0, 0.6, count) if skewed else random.uniform(size=count))
    mean, deviation = values.mean(), values - values.mean()
    found = uncertainty.intervals(mean_scores(values), np.array([mean]), np.arange(count), 400, 1)
    draws = np.vstack(list(uncertainty.resamples(count, 400, 1))).astype(int)
    assert draws.shape == (400, count) and (draws.sum(axis=1) == count).all()
    t = [(s.mean() - mean) / stats.sem(s, ddof=0) for s in (np.repeat(values, d) for d in draws)]
    effective = np.sum(deviation**2) ** 2 / np.sum(deviation**4)
    quantiles = np.sort(np.abs(t))[380], stats.t.ppf(0.975, effective)
    half = max(quantiles) * np.sqrt(np.sum(deviation**2)) / (count - 1)
    assert found[:, 0] - mean == pytest.approx([-half, half], rel=1e-5)


def test_the_jackknife_of_a_line_is_its_refit_without_each_event():
    random, event = np.random.default_rng(0), np.repeat([4, 5, 9, 11], 6)
    x, y = random.normal(size=(2, 24))
    design, theta = np.array([x, np.ones(24)]), np.polyfit(x, y, 1)
    moves = uncertainty.jackknife(lambda at: design * (y - at @ design), theta, event)
    refits = [np.polyfit(x[event != out], y[event != out], 1) for out in (4, 5, 9, 11)]
    np.testing.assert_allclose(np.abs(moves), np.abs(refits - theta), rtol=1e-5)


def test_resamples_come_in_blocks_of_bounded_size():
    blocks = list(uncertainty.resamples(50_000, 9, 0))
    assert sum(map(len, blocks)) == 9 and max(block.size for block in blocks) < 450_000
    assert [block.shape for block in uncertainty.resamples(10**6, 2, 0)] == [(1, 10**6)] * 2


def test_folds_keep_events_whole_and_are_dealt_evenly():
    event = np.repeat(np.arange(10, 30), 3)
    fold = uncertainty.folds(event, 0)
    assert (
        np.bincount(fold).tolist() == [12] * 5 and (np.ptp(fold.reshape(20, 3), axis=1) == 0).all()
    )


def test_the_mode_is_the_peak_of_silvermans_density():
    values = np.random.default_rng(1).gamma(3, size=600)
    found = uncertainty.spread(values, np.arange(600), 0, 0)
    width = 0.9 * stats.iqr(values) / 1.34 * 600**-0.2
    grid = np.linspace(0, 5, 2001)
    density = stats.gaussian_kde(values, width / values.std(ddof=1))(grid)
    assert found[0, 0] == pytest.approx(grid[density.argmax()], abs=0.02)
    assert found[0, 1:] == pytest.approx(np.percentile(values, [50, 5, 95]))
    assert np.isnan(found[1:]).all()
    wild = uncertainty.spread(np.r_[values, [1e6] * 10, [-1e6] * 10], np.arange(620), 0, 0)
    assert wild[0, 0] == pytest.approx(found[0, 0], abs=0.05)
    assert uncertainty.spread(np.r_[[2.5] * 20, 9], np.arange(21), 0, 0)[0, 0] == 2.5


def test_the_limits_of_a_spread_are_those_of_resampled_events():
    random, events = np.random.default_rng(2), 12
    values = (random.normal(10, 1, (events, 1)) + random.normal(0, 1, (events, 150))).round(9)
    found = uncertainty.spread(values.ravel(), np.repeat(np.arange(events), 150), 200, 5)
    width = 0.9 * stats.iqr(values) / 1.34 * values.size**-0.2
    grid = np.linspace(7, 13, 601)
    density = stats.norm.pdf(grid, values[..., None], width).sum(axis=1)
    draws = [
        [grid[(row @ density).argmax()], *np.percentile(np.repeat(values, row, 0), [50, 5, 95])]
        for row in np.vstack(list(uncertainty.resamples(events, 200, 5))).astype(int)
    ]
    reach = np.abs(np.percentile(draws, [2.5, 97.5], axis=0) - found[0]).max(axis=0)
    half = reach * stats.t.ppf(0.975, events - 1) / 1.96 + [width, 0, 0, 0]
    np.testing.assert_allclose([found[0] - found[1], found[2] - found[0]], [half, half], rtol=0.04)


@pytest.fixture(scope="module")
def scattered():
    random = np.random.default_rng(4)
    x = random.lognormal(0, 0.7, 300)
    return pd.DataFrame({"x": x, "y": (2 + 3 * x) * random.lognormal(0, 0.3, 300)})


LOSSES = {
    "linear": lambda y, found: np.sum((y - found) ** 2),
    "log": lambda y, found: np.sum(np.log(y / found) ** 2),
    "total": lambda y, found: np.sum(found - y * np.log(found)),
}
FORMS = {
    "sum": (Relation("r", "y", {"p": "1", "q": "x"}, "sum"), lambda x, p, q: p + q * x),
    "log10": (
        Relation("r", "y", {"p": "1", "q": "sqrt(x)"}, "log10", factor="x"),
        lambda x, p, q: x * 10 ** (p + q * np.sqrt(x)),
    ),
    "formula": (
        Relation(
            "r", "y", {}, "formula", expression="p + q / x", start={"p": 40, "q": 30}, factor="x"
        ),
        lambda x, p, q: p * x + q,
    ),
}


@pytest.mark.parametrize("method", LOSSES)
@pytest.mark.parametrize("form", FORMS)
def test_each_method_minimises_its_loss_in_each_form(form, method, scattered):
    (relation, curve), (x, y) = FORMS[form], scattered.to_numpy().T
    fit = fitting.fit(scattered, [relation], method=method, bootstrap=0)["r"]
    start = [1, -0.3] if form == "log10" else [2, 3]
    best = optimize.minimize(
        lambda p: LOSSES[method](y, curve(x, *p)), start, method="Nelder-Mead", tol=1e-9
    )
    assert list(fit.parameters.values()) == pytest.approx(best.x, rel=1e-4)


@pytest.mark.parametrize("method", ["linear", "log", "total", "orthogonal", "balanced"])
@pytest.mark.parametrize("inverse", [False, True])
def test_the_scores_that_the_bootstrap_uses_vanish_at_the_fit(method, inverse, scattered):
    data = Variables({name: scattered[name].to_numpy() for name in "xy"})
    curve = solvers.Curve.over(Relation("r", "y", {"b": "x"}, inverse=inverse), data, 300)[0]
    theta, scores = solvers.solve(curve, method), solvers.scores(curve, method)
    scale = np.abs(scores(theta)).sum(axis=1)
    assert np.abs(scores(theta).sum(axis=1) / scale).max() < 1e-5
    assert np.abs(scores(theta + 0.1).sum(axis=1) / scale).max() > 1e-2


def test_an_orthogonal_line_follows_the_principal_axis(scattered):
    x, y = scattered.to_numpy().T
    for terms, points in (({"p": "1", "q": "x"}, np.cov(x, y)), ({"q": "x"}, [x, y] @ np.c_[x, y])):
        fit = fitting.fit(scattered, [Relation("r", "y", terms, "sum")], method="orthogonal")["r"]
        axis = np.linalg.eigh(points)[1][:, 1]
        assert fit["q"] == pytest.approx(axis[1] / axis[0])
        if "p" in terms:
            assert fit["p"] == pytest.approx(y.mean() - fit["q"] * x.mean())


def test_errors_are_huangs_2_31_on_the_events_held_out(scattered):
    table, law = scattered.assign(event=np.arange(300) // 60), [Relation("r", "y", {"b": "x"})]
    misfit = []
    for event in range(5):
        others, out = table[table.event != event], table[table.event == event]
        line = np.polyfit(np.log(others.x), np.log(others.y), 1)
        misfit.extend(np.exp(np.polyval(line, np.log(out.x))) - out.y)
    fit = fitting.fit(table, law, method="log", bootstrap=0)["r"]
    expected = np.array([np.abs(misfit).sum(), np.sum(misfit)]) / table.y.sum()
    assert [fit.error, fit.bias] == pytest.approx(expected)
    assert (fit.count, fit.events, fit.held_out) == (300, 5, True)


def test_data_that_cannot_give_a_relation_are_refused(scattered):
    def fit(table, terms, form="sum", method=None):
        return fitting.fit(table, [Relation("r", "y", terms, form)], method=method, bootstrap=0)

    assert fit(scattered[:20], {"p": "x"})["r"].count == 20
    few = np.sort(scattered.x)[-5] - 1e-9
    assert fit(scattered, {"p": "1", "q": f"x > {few}"})["r"]["q"] > 0
    for arguments, message in (
        ((scattered[:19], {"p": "x"}), "too little rain"),
        ((scattered, {"p": "1", "q": f"x > {few + 2e-9}"}), "fewer than 5"),
        ((scattered, {"p": "x", "q": "2 * x"}), "too alike"),
        ((scattered - 3, {"p": "1", "q": "x"}, "sum", "log"), "above zero"),
    ):
        with pytest.raises(PolrainError, match=message):
            fit(*arguments)


def test_formulas_mean_what_they_mean_in_python():
    x, y = np.array([0.5, 2, 3]), np.array([2.0, 2, 1])
    expected = {
        "-x + 2 * y / 4 - x**y": -x + y / 2 - x**y,
        "1 < x <= y": [0, 1, 0],
        "x >= y and not y > 1 or x < 1": [1, 0, 1],
        "minimum(x, y) - maximum(x, 2) + abs(-y)": [0.5, 2, -1],
        "exp(log(x)) * sqrt(4) + log10(100)": 2 * x + 2,
    }
    for text, values in expected.items():
        np.testing.assert_allclose(evaluate(text, {"x": x, "y": y}), values, err_msg=text)
    assert evaluate("zh + xi", Variables(z=100.0, zdr=10.0)) == pytest.approx(30)


def test_the_catalogue_keeps_the_papers_forms():
    orders = {"rate_zh_nw_quartic": 4, "kdp_per_water_dm": 4, "slope_zdr": 2, "dm_zdr": 3}
    orders |= {"alpha_dm": 4, "beta_dm": 3, "zdr_zh_cubic": 3, "dm_adp_kdp": 3, "water_zh_zdr": 3}
    for name, order in orders.items():
        assert fitting.RELATIONS[name].parameters == tuple(f"c{n}" for n in range(order + 1))
    cubic = {"dm_zdr": {"c0": 1, "c1": 2, "c2": 3, "c3": 4}}
    quartic = {"delta_zdr": {"c1": 1, "c2": 2, "c3": 3, "c4": 4}}
    table = fitting.Coefficients.from_values(cubic | quartic)
    assert [table["dm_zdr"](zdr=2), table["delta_zdr"](zdr=2)] == [49, 98]
    assert np.isnan(table["dm_zdr"](zdr=[-9999, 9.97e36])).all()


@pytest.mark.parametrize(
    "text",
    [
        "p * x + q / (p + x) - (-q) * (+p)",
        "(p * x)**q + log10(p * q) + log(p * x) * exp(q)",
        "sqrt(p * x) * abs(q - x) + minimum(p * x, q) + 3 * maximum(p * x, q)",
    ],
)
def test_the_derivatives_of_formulas_are_their_differences(text):
    x = np.array([0.3, 2.5])
    found = derivatives(text, {"x": x, "p": 1.7, "q": 0.9}, ("p", "q"))
    expected = optimize.approx_fprime(
        [1.7, 0.9], lambda v: evaluate(text, {"x": x, "p": v[0], "q": v[1]})
    )
    np.testing.assert_allclose(found, expected.T, rtol=1e-5)


def test_the_band_of_a_proportion_is_the_interval_of_its_slope():
    fit = fitting.Fit("ah_kdp", "ah", "alpha * kdp", {"alpha": 0.3}, {"alpha": (0.28, 0.32)})
    limits = bands.curve_limits(fit, None, kdp=np.array([1.0, 5]))
    np.testing.assert_allclose(limits, [[0.28, 1.4], [0.32, 1.6]])
