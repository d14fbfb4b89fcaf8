"""What `load` believes of a table and of its record, and what merging keeps."""

import json

import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, errors, fitting
from polrain.files.folders import result_folder
from polrain.fitting import Coefficients, Fit, coefficients

HEADER = "relation,parameter,value"


@pytest.fixture
def typed(tmp_path):
    def load(*lines):
        (tmp_path / "mine.csv").write_text("\n".join(lines))
        return fitting.load(tmp_path / "mine.csv")

    return load


def at(elevation, *names, **provenance):
    fits = {name: Fit(name, "y", "p * x", {"p": 2.0}) for name in names}
    return Coefficients(fits, 9.4, provenance={"model": {"elevation": elevation}} | provenance)


def test_a_typed_table_states_nothing_that_it_was_not_given(typed):
    values = Coefficients.from_values({"ah_kdp": {"alpha": 0.3}})
    for table in (typed(HEADER, "ah_kdp,alpha,0.3"), values):
        fit = table["ah_kdp"]
        assert (fit.count, fit.events, fit.held_out, fit.intervals) == (0, 0, False, {})
        assert table.frequency is None and np.isnan(fit.error)
        assert table.table()[["low", "high", "error"]].isna().all(axis=None)


def test_a_first_row_with_a_slip_in_it_is_not_passed_over(typed):
    for row in ("ah_kdp,alpha,0.3x", "ah_kdp,al pha,0.3"):
        with pytest.raises(PolrainError, match="line 2"):
            typed(HEADER, row, "adp_kdp,beta,0.05")


@pytest.mark.parametrize(
    ("column", "cells", "message"),
    [
        ("frequency", (9.4, 9.3), "mixes frequencies"),
        ("elevation", (0, 1), "mixes elevations"),
        ("elevation", (91, 91), "elevation"),
        ("format_version", (1.5, 1.5), "1.5"),
        ("format_version", (2, 2), r"\b2\b[^.]"),
        ("valid", ("1.2.3 <= kdp <= 4", ""), "cannot read the range"),
    ],
)
def test_a_table_is_of_one_readable_case(column, cells, message, typed):
    with pytest.raises(PolrainError, match=f"mine.csv.*{message}"):
        typed(f"{HEADER},{column}", f"ah_kdp,alpha,0.3,{cells[0]}", f"adp_kdp,beta,0.05,{cells[1]}")


def test_a_typed_equation_outranks_the_built_in_one(typed):
    row = "rate_kdp,p,-2,av = p * zdr,-3,-1,-9.5,0.5 <= zdr <= 3"
    table = typed(f"{HEADER},equation,low,high,elevation,valid", row)
    fit = table["rate_kdp"]
    assert (fit.target, fit(zdr=3), table.elevation) == ("av", -6, -9.5)
    assert (fit.intervals, fit.ranges) == ({"p": (-3, -1)}, {"zdr": (0.5, 3)})


@pytest.mark.parametrize(
    ("rows", "frequency", "is_taken"),
    [
        (["rate_kdp,a,0.5,log,0.1,1", "rate_kdp,b,-0.2,log,-1,1"], 9.4, True),
        (["rate_kdp,a,0.5,log,,", "rate_kdp,b,-0.2,log,,"], 9.4, True),
        (["rate_kdp,a,0.5,,,", "rate_kdp,b,-0.2,,,"], 9.4, False),
        (["rate_kdp,a,0.5,log,0.1,1", "rate_kdp,b,-0.2,log,0,1"], 9.4, False),
        (["rate_kdp,a,5,log,0.1,1", "rate_kdp,b,-0.2,log,-1,1"], 9.4, False),
        (["rate_kdp,a,-0.5,log,,", "rate_kdp,b,0.8,log,,"], 35, False),
        (["adp_kdp,beta,-0.1,total,,"], 17.9, False),
        (["adp_kdp,beta,-0.1,total,,"], "", False),
        (["adp_kdp,beta,-0.1,total,,"], 18.1, True),  # where K_dp may be negative
    ],
)
def test_a_wrong_sign_is_taken_only_if_a_fit_can_have_given_it(rows, frequency, is_taken, typed):
    lines = [f"{HEADER},method,low,high,frequency", *(f"{row},{frequency}" for row in rows)]
    if is_taken:
        assert typed(*lines).table().value.min() < 0
    else:
        with pytest.raises(PolrainError, match="must be above 0"):
            typed(*lines)


def test_exponents_and_intercepts_that_can_be_negative_are_taken():
    values = {
        "rate_zh_zdr": {"a": 0.01, "b": 0.9, "c": -4},
        "ah_kdp_intercept": {"alpha": 0.3, "intercept": -0.01},
        "slope_zh_zdr_kdp": {"a": 2, "b": -0.4, "c": 1, "d": 0.4},
    }
    assert len(Coefficients.from_values(values)) == 3
    for wrong in ({"rate_zh_zdr": {"a": 0.01, "b": -0.9, "c": -4}}, {"ah_kdp": {"alpha": 0}}):
        with pytest.raises(PolrainError, match="must be above 0"):
            Coefficients.from_values(wrong)
    for wrong in ({"alpha": 0.3, "beta": 0.05}, ["alpha"]):
        with pytest.raises(PolrainError, match="has the parameters alpha"):
            Coefficients.from_values({"ah_kdp": wrong})


@pytest.mark.parametrize(("value", "is_noted"), [(0.123457, False), (0.123459, True)])
def test_rounding_to_six_digits_is_not_an_edit(value, is_noted, tmp_path):
    values = {"rate_kdp": {"a": 17, "b": 0.1234567}}
    Coefficients.from_values(values).save(tmp_path)
    file = tmp_path / "coefficients.csv"
    pd.read_csv(file).assign(value=[17, value]).to_csv(file, index=False)
    assert fitting.load(tmp_path).notes == ["changed since the fit: rate_kdp"] * is_noted


def test_the_table_outranks_its_record_and_the_record_fills_its_gaps(tmp_path):
    at(5, "r", model={"frequency": 9.4, "elevation": 5}).save(tmp_path)
    file, record = tmp_path / "coefficients.csv", tmp_path / "coefficients.json"
    table = pd.read_csv(file)
    for edited, expected in (
        (table.assign(frequency=9.3, elevation=7), (9.3, 7)),
        (table.drop(columns=["frequency", "elevation"]), (9.4, 5)),
    ):
        edited.to_csv(file, index=False)
        loaded = fitting.load(tmp_path)
        assert (loaded.frequency, loaded.elevation) == expected
    record.write_text(json.dumps(json.loads(record.read_text()) | {"model": {"elevation": 91}}))
    with pytest.raises(PolrainError, match="elevation"):
        fitting.load(tmp_path)


def test_a_users_own_table_in_a_folder_is_spared(tmp_path):
    (tmp_path / "coefficients.csv").write_text("my notes")
    with pytest.raises(PolrainError, match="overwrite"):
        at(0, "r").save(tmp_path)


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        (at(0, "r", source="iowa"), {"radar.parquet", "report.html"}),
        (at(0, "s", source="iowa"), {"radar.parquet"}),
        (at(0, "r", source="iowa") | at(0, "s"), {"radar.parquet"}),
        (at(0, "r", source="gan"), set()),
        (at(5, "r", source="iowa"), set()),
    ],
)
def test_saving_keeps_only_the_files_that_are_true_of_the_new_table(new, kept, tmp_path):
    others = {"radar.parquet", "report.html"}
    with result_folder(tmp_path, "coefficients", overwrite=False) as staged:
        coefficients.write_files(at(0, "r", source="iowa"), staged.path / "coefficients.csv")
        for name in others:
            (staged.path / name).write_text("of the first table")
    new.save(tmp_path)
    assert {name for name in others if (tmp_path / name).exists()} == kept


def test_a_table_is_found_by_any_file_name(tmp_path):
    (tmp_path / "mine.txt").write_text(f"{HEADER}\nah_kdp,alpha,0.3")
    assert fitting.load(tmp_path / "mine.txt")["ah_kdp"]["alpha"] == 0.3
    at(0, "r").save(tmp_path / "new.csv")
    assert (tmp_path / "new.csv").is_file() and (tmp_path / "new.json").is_file()


def test_merging_keeps_the_second_tables_values_and_what_both_lack():
    one, two = ({"r": Fit("r", "y", "p * x", {"p": p})} for p in (1, 2))
    first = Coefficients(one, 9.3, {"s": "dry", "t": "dry"}, ["first"])
    second = Coefficients(two | at(0, "s").fits, 9.4, {"u": "wet"}, ["second"])
    merged = first | second
    assert (merged["r"]["p"], merged.frequency, merged.notes) == (2, 9.4, ["first", "second"])
    assert merged.skipped == {"t": "dry", "u": "wet"}
    assert (first | Coefficients(two)).frequency == 9.3
    with pytest.raises(TypeError):
        first | two


@pytest.mark.parametrize(
    ("first", "second", "elevation", "doubted"),
    [("abc", "d", 10, True), ("abc", "bc", 2, True), ("a", "ab", 2, False)],
)
def test_merged_tables_hold_at_the_elevation_of_most_relations(first, second, elevation, doubted):
    with errors.doubts(quiet=True) as doubts:
        assert (at(10, *first) | at(2, *second)).elevation == elevation
        assert (at(2, *first) | at(2, *second)).elevation == 2
    assert len(doubts) == doubted


def test_the_repr_of_other_relations_shows_the_first_four():
    lines = repr(at(20, *"abcdef")).splitlines()
    assert lines[0] == "<Coefficients: 6 relations at 9.4 GHz and 20° of elevation>"
    assert [line.split()[0] for line in lines[1:]] == [*"abcd", "and"] and "2 more" in lines[-1]
    assert len(repr(at(0, "a")).splitlines()) == 2


def test_the_exports_give_the_laws_in_the_other_programs_forms():
    """Py-ART has R = alpha Z^beta, and wradlib has R = a (K_dp/f)^b."""
    values = {"zh_rate": {"a": 400, "b": 2}, "rate_kdp": {"a": 10, "b": 0.5}}
    table = Coefficients.from_values(values, 9)
    assert table.to_pyart() == {
        "est_rain_rate_z": pytest.approx({"alpha": 0.05, "beta": 0.5}),
        "est_rain_rate_kdp": {"alpha": 10, "beta": 0.5},
    }
    assert table.to_wradlib()["kdp_to_r"] == pytest.approx({"f": 9, "a": 30, "b": 0.5})
    assert list(Coefficients.from_values(values).to_wradlib()) == ["z_to_r"]


@pytest.mark.parametrize(("rows", "message"), [(10_000, "twice"), (10_001, "more than the limit")])
def test_a_table_is_read_up_to_ten_thousand_rows(rows, message, typed):
    with pytest.raises(PolrainError, match=message):
        typed(HEADER, *["ah_kdp,alpha,0.3"] * rows)


@pytest.mark.parametrize("title", ["Radar,Bonn", "Bonn, X band"])
def test_a_title_may_hold_the_separator(title, tmp_path):
    path = tmp_path / "table.csv"
    path.write_text(f"{title}\nrelation,parameter,value\nah_kdp,alpha,0.3\n")
    assert fitting.load(path)["ah_kdp"]["alpha"] == 0.3
