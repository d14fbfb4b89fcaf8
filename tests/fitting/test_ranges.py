"""Formulas, and what a fit gives inside and outside the range that it was fitted on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, fitting
from polrain.fitting import RELATIONS, Coefficients, Fit, Relation, ranges, wording
from polrain.fitting.expressions import derivatives, evaluate

X = np.array([0.5, 2, 5])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a + x**2", [4, 7, 12]),
        ("a * x - x**3", [2, -2, -18]),
        ("a * x**2", [0.75, 12, 75]),  # a power law
        ("a + x**1", [3.5, 5, 8]),
        ("a + x**2.5", 3 + X**2.5),
        ("1 + (a * x)**2", [3.25, 37, 226]),  # not a power of the inputs alone
        ("a + 2**2 * x", [5, 11, 23]),
        ("(a + x**2) * x", [2, 14, 60]),  # only the polynomial is held
        ("x * (a + x**2)", [2, 14, 60]),
        ("(a - x)**2 * x**2", [1.5625, 4, 100]),
        ("a + (x**2 - 4 * x)**2", [12, 19, 12]),  # the argument turns at 2, within the range
    ],
)
def test_only_polynomials_are_held_to_the_range(formula, expected):
    fit = Fit("r", "y", formula, {"a": 3}, ranges={"x": (1, 3)})
    assert fit(x=X) == pytest.approx(expected)
    assert fit.covers(x=X).tolist() == [False, True, False]


def test_a_polynomial_without_a_range_goes_on_and_covers_all_but_the_missing():
    fit = Fit("r", "y", "a + x**2", {"a": 3})
    assert fit(x=[-1e3, 1e3]) == pytest.approx(1e6 + 3)
    assert fit.covers(x=[-1e3, 1e3, np.nan]).tolist() == [True, True, False]
    assert ranges.is_within(np.array([-5, 5, np.nan]), None).tolist() == [True, True, False]


def test_a_fit_covers_the_gates_that_are_inside_all_its_ranges():
    spans = {"zh": (10, 50), "kdp": (0.1, 4)}
    fit = Fit("r", "y", "a * z * kdp", {"a": 1}, ranges=spans)
    found = fit.covers(zh=[[9.9], [10], [50], [50.1]], kdp=[0.09, 0.1, 4, 4.1])
    assert np.argwhere(found).tolist() == [[1, 1], [1, 2], [2, 1], [2, 2]]
    assert fit.covers(z=[5, 1e3], kdp=1).tolist() == [False, True]


def test_a_ratio_in_a_polynomial_spans_all_but_four_spectra_at_each_end():
    w = np.random.default_rng(0).uniform(1, 2, 30)
    table = pd.DataFrame({"x": w * np.arange(30, 0, -1), "w": w, "y": np.arange(30.0, 0, -1) ** 2})
    relation = Relation("r", "y", {"p": "(x / w)**2", "q": "w**2"}, "sum")
    fit = fitting.fit(table, [relation], bootstrap=0)["r"]
    assert set(fit.spans) == {"y", "x / w"} and fit.spans["x / w"] == pytest.approx((5, 26))
    assert fit(x=[3, 15, 42], w=1.5) == pytest.approx([25, 100, 676])
    assert fit.covers(x=[7, 8, 38, 40], w=1.5).tolist() == [False, True, True, False]


def test_a_typed_polynomial_is_held_to_zdr_from_0_to_4_db():
    cubic = Coefficients.from_values({"dm_zdr": {"c0": 1, "c1": 1, "c2": 0, "c3": 0}})["dm_zdr"]
    assert cubic(zdr=[-1, 0.1, 3.9, 6]) == pytest.approx([1, 1.1, 4.9, 5])
    in_xi = Coefficients.from_values({"slope_zdr": {"c0": 0, "c1": 1, "c2": 0}})["slope_zdr"]
    assert 10 * np.log10(in_xi(zdr=[-1, 6])) == pytest.approx([0, 4], abs=0.03)


@pytest.mark.parametrize(
    "name", ["zdr_zh_cubic", "dm_adp_kdp", "rate_zh_nw_quartic", "rate_zh_nw_kdp"]
)
def test_a_typed_polynomial_covers_drizzle_and_a_downpour_but_not_hail(name):
    fit = Coefficients.from_values({name: dict.fromkeys(RELATIONS[name].parameters, 1)})[name]
    usual = {"zh": [5, 52], "kdp": [1e-3, 6], "adp": [1e-5, 0.5], "nw": 8000}  # at X band
    assert fit.covers(**usual).all()
    assert not fit.covers(zh=68, kdp=10, adp=5, nw=300)


def test_a_typed_polynomial_of_the_mean_size_has_one_range_in_either_form():
    flat = {"c0": 0, "c1": 1, "c2": 0, "c3": 0}
    table = Coefficients.from_values({"beta_dm": flat, "alpha_dm": flat | {"c4": 0}})
    dm = [0.1, 1, 3, 9]
    assert np.exp(table["alpha_dm"](dm=dm)) == pytest.approx(table["beta_dm"](dm=dm), rel=0.01)


@pytest.mark.parametrize(
    ("name", "kept", "withheld"),
    [
        ("rain_rate", [0, 0.01, 1000], [-0.01, 1001]),
        ("water_content", [0, 0.01, 50], [-0.01, 50.1]),
        ("nw", [0, 0.5, 1e5], [-1, 1e9]),
        ("d0", [0.15, 7.9], [0, 8.5]),  # no drop is larger than 8 mm
        ("shape_slope", [0.02, 0.1], [0, 0.2]),
    ],
)
def test_estimates_that_rain_cannot_have_are_withheld(name, kept, withheld):
    found = ranges.possible(name, np.array(kept + withheld))
    np.testing.assert_array_equal(found, kept + [np.nan] * len(withheld))


def test_no_rain_gives_no_rain_and_a_fill_value_gives_nothing():
    fit = Coefficients.from_values({"water_zh": {"a": 2, "b": 0.5}})["water_zh"]
    np.testing.assert_allclose(fit(zh=[-np.inf, -9999, 20]), [0, np.nan, 20])


@pytest.mark.parametrize("power", [0, 1, 2, 3, 4, 5, 2.5, -2])
def test_powers_are_those_of_numpy(power):
    assert evaluate(f"x**{power}", {"x": X}) == pytest.approx(X ** float(power))
    assert evaluate("2**x", {"x": X}) == pytest.approx(2**X)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x**p", [0, 0, 16 * np.log(4)]),
        ("p**3 / x**0", [12] * 3),
        ("minimum(p, x) + 3 * maximum(x, p)", [3, 3, 1]),
        ("minimum(x, p) + 3 * maximum(p, x)", [3, 3, 1]),
        ("log10(p) - p * (x > p)", 1 / np.log(100) - np.array([0, 0, 1])),
        ("x", 0),
    ],
)
def test_derivatives_are_those_of_calculus(text, expected):
    (found,) = derivatives(text, {"x": np.array([0.0, 1, 4]), "p": 2.0}, ("p",))
    assert found == pytest.approx(expected)


def test_a_formula_may_have_1000_characters_and_100_levels():
    assert evaluate("-" * 100 + "x" + " " * 899, {"x": 2}) == 2
    for text, message in (("-" * 101 + "x", "nested deeper"), ("x" + " " * 1000, "longer than")):
        with pytest.raises(PolrainError, match=message):
            evaluate(text, {"x": 2})


@pytest.mark.parametrize("text", ["log(x, 2)", "minimum(x)", "x == 1", "0 < x != 1", "sin(x)"])
def test_other_calls_and_comparisons_are_refused(text):
    with pytest.raises(PolrainError, match="is not allowed"):
        evaluate(text, {"x": X})


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"terms": ["x"]}, "map each parameter"),
        ({"terms": {"b": "x"}, "start": ["p"]}, "map each parameter"),
        ({"terms": {"b": 2}}, "written as text"),
        ({"terms": {"b": "x"}, "target": "2"}, "written as text"),
        ({"form": "formula", "expression": "p * x"}, "takes an expression and start"),
        ({"form": "formula", "start": {"p": 1}}, "takes an expression and start"),
        ({"form": "spread", "terms": {"b": "x"}}, "take terms"),
        ({"terms": {"b": "x"}, "form": "sum", "inverse": True}, "can be inverse"),
        ({"terms": {"b": "x", "c": "w"}, "inverse": True}, "can be inverse"),
        ({"terms": {"b": "x"}, "factor": "w", "inverse": True}, "can be inverse"),
        ({"terms": {"a": "x"}}, "a is the factor"),
        ({"form": "formula", "expression": "p * x", "start": {"p": 1, "q": 1}}, "does not use q"),
        ({"terms": {"b": "x"}, "form": "sum", "default": "balanced"}, "unknown method"),
    ],
)
def test_a_relation_that_contradicts_itself_is_refused(declared, message):
    with pytest.raises(PolrainError, match=message):
        Relation(**{"name": "r", "target": "y"} | declared)


def test_a_relation_gives_rain_if_it_is_used_for_the_rain_rate():
    law = Relation("r", "z", {"b": "rain_rate"})
    assert not law.gives_rain and replace(law, inverse=True).gives_rain
    assert not Relation("r", "rain_rate", form="spread").gives_rain
    assert Relation("r", "rain_rate", {"b": "z"}).gives_rain


def test_a_fit_is_written_with_four_digits_its_spectra_and_its_error():
    numbers = [0.012345678, -9999.4, 12_345.6, -9_876_543.2, 12_345_678]
    written = ["0.01235", "-9999", "12346", "-9876543", "1.235e+07"]
    assert [wording.significant(number) for number in numbers] == written
    values = {"alpha": 0.3, "intercept": -0.02}
    fit = Fit("r", "ah", "alpha * kdp + intercept", values, {}, "log", 1200, error=0.125)
    assert repr(fit) == "<Fit r: A_h = 0.3 K_dp - 0.02, log fit to 1,200 spectra, error 12.5%>"
    assert [wording.unit(name) for name in ("kdp", "zh", "x / w")] == ["°/km", "dBZ", ""]


@pytest.mark.parametrize(("form", "highest"), [("log10", 26), ("sum", 30)])
def test_only_a_polynomial_in_the_logarithm_ends_at_the_fifth_highest_input(form, highest):
    table = pd.DataFrame({"x": np.random.default_rng(0).permutation(30) + 1, "y": 2.0})
    fit = fitting.fit(table, [Relation("r", "y", {"p": "1", "q": "x**2"}, form)], bootstrap=0)["r"]
    assert fit.ranges == {"x": (1, highest)}
