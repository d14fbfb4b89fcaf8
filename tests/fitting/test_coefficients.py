import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from polrain import PolrainError, fitting
from polrain.fitting import Coefficients
from polrain.studies.benchmark.peers import pyart_radar

VERSION_1 = Path(__file__).parent / "version_1"
TYPED = "relation,parameter,value\nah_kdp,alpha,0.31\nrate_kdp,a,16.5\nrate_kdp,b,0.8\n"


def test_saving_and_loading_loses_nothing(fitted, tmp_path):
    fitted("X").save(tmp_path)
    loaded = fitting.load(tmp_path)
    assert loaded.fits == fitted("X").fits and loaded.frequency == 9.4 and not loaded.notes
    assert loaded.provenance == fitted("X").provenance


@pytest.mark.parametrize("name", ["coefficients", "merged_at_20_degrees"])
def test_a_table_of_format_version_1_opens_whole(name):
    """The first release wrote these files. They are read here without polrain."""
    loaded = fitting.load(VERSION_1 / f"{name}.csv")
    with open(VERSION_1 / f"{name}.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert sum(len(fit.parameters) for fit in loaded.values()) == len(rows)
    for row in rows:
        fit, parameter = loaded[row["relation"]], row["parameter"]
        assert fit[parameter] == float(row["value"])
        limits = (float(row["low"]), float(row["high"])) if row["low"] else None
        assert fit.intervals.get(parameter) == limits
        assert f"{fit.target} = {fit.formula}" == row["equation"]
        assert (fit.method, fit.note) == (row["method"], row["note"])
        assert (fit.count, fit.events) == (int(row["spectra"]), int(row["events"]))
        assert fit.held_out == (row["scored_on"] == "held-out events")
        stated = [float(row[column] or "nan") for column in ("error", "bias")]
        np.testing.assert_array_equal([fit.error, fit.bias], stated)
        spans = [f"{low!r} <= {x} <= {high!r}" for x, (low, high) in fit.ranges.items()]
        assert " and ".join(spans) == row["valid"]
        assert loaded.frequency == float(row["frequency"])
    record = json.loads((VERSION_1 / f"{name}.json").read_bytes())
    assert (loaded.skipped, loaded.notes) == (record.pop("skipped"), record.pop("notes"))
    del record["format"], record["format_version"], record["values"]
    assert loaded.provenance == record


def test_a_table_of_format_version_1_gives_the_rain_that_it_gave():
    loaded = fitting.load(VERSION_1 / "merged_at_20_degrees.csv")
    assert loaded["rate_kdp"](kdp=2.0) == pytest.approx(16.5 * 2**0.8)  # as it was typed
    assert loaded.elevation == 20


def test_an_edit_in_a_spreadsheet_counts_and_is_noted(tmp_path):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    table = pd.read_csv(tmp_path / "coefficients.csv")
    table.loc[table.relation == "ah_kdp", "value"] = 0.25
    table.to_csv(
        tmp_path / "coefficients.csv", sep=";", decimal=",", index=False, encoding="utf-16"
    )
    loaded = fitting.load(tmp_path)
    assert loaded["ah_kdp"]["alpha"] == 0.25 and loaded.notes == ["changed since the fit: ah_kdp"]


@pytest.mark.parametrize(
    "text", [TYPED, TYPED.upper(), "My radar\n\n" + TYPED.replace(",", ";").replace(".", ",")]
)
def test_a_typed_table(text, tmp_path):
    (tmp_path / "mine.csv").write_text(text)
    loaded = fitting.load(tmp_path / "mine.csv")
    assert loaded["ah_kdp"]["alpha"] == 0.31 and loaded["rate_kdp"](kdp=2) == pytest.approx(
        16.5 * 2**0.8
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TYPED.replace("rate_kdp,b,0.8\n", ""), "line 3.*must be a, b"),
        (TYPED.replace("0.31", "high"), "line 2.*not a number"),
        (TYPED.replace("0.31", "-0.31"), "above 0"),
        (TYPED + "ah_kdp,alpha,0.2\n", "twice"),
        (TYPED + "ah_kpd,alpha,0.2\n", "not a built-in relation"),
        ("relation,parameter,value,format_version\nah_kdp,alpha,0.3,2\n", "upgrade"),
    ],
)
def test_a_wrong_table_is_explained(text, message, tmp_path):
    (tmp_path / "mine.csv").write_text(text)
    with pytest.raises(PolrainError, match=f"mine.csv.*{message}"):
        fitting.load(tmp_path / "mine.csv")


def test_evaluation_on_arrays_masks_and_data_arrays():
    rate = Coefficients.from_values({"rate_zh_zdr": {"a": 0.01, "b": 1, "c": -2}})["rate_zh_zdr"]
    assert rate(zh=40, zdr=10) == pytest.approx(1) and rate(z=1e4, xi=10) == pytest.approx(1)
    np.testing.assert_allclose(rate(zh=np.ma.array([40, 40], mask=[0, 1]), zdr=0), [100, np.nan])
    found = rate(
        zh=xr.DataArray([30.0, 40], {"range": [1, 2]}), zdr=xr.DataArray([0.0], dims="ray")
    )
    assert found.sel(range=2).item() == pytest.approx(100) and found.units == "mm h-1"
    with pytest.raises(PolrainError, match="takes zh, zdr"):
        rate(zh=40)


def test_published_coefficients_keep_to_their_band(fitted):
    with pytest.raises(PolrainError, match="published for X band, not S"):
        fitting.published("kalogiros", "S")
    with pytest.raises(PolrainError, match="for S band"):
        fitted("X") | fitting.published("huang", "S")
    assert (fitted("X") | fitting.published("kalogiros", 9.41))["rate_zh_nw"]["b"] == 0.58


def test_wradlib_gives_our_rain(fitted):
    import wradlib

    coefficients, arguments = fitted("X"), fitted("X").to_wradlib()
    rate, kdp = np.array([1.0, 30]), np.array([0.5, 3])
    z = coefficients["zh_rate"](rain_rate=rate)
    np.testing.assert_allclose(wradlib.zr.z_to_r(z, **arguments["z_to_r"]), rate)
    np.testing.assert_allclose(
        wradlib.trafo.kdp_to_r(kdp, **arguments["kdp_to_r"]), coefficients["rate_kdp"](kdp=kdp)
    )


def test_pyart_gives_our_rain_and_attenuation(fitted):
    import pyart

    coefficients, arguments, flat = fitted("X"), fitted("X").to_pyart(), np.ones((2, 200))
    r = 50.0 + 100 * np.arange(200)
    sweep = xr.Dataset(
        {"DBZH": (("a", "range"), 35 * flat), "ZDR": (("a", "range"), flat)}, {"range": r}
    )
    radar = pyart_radar(sweep, flat * r / 4000)
    radar.add_field("x", {"data": np.ma.array(2 * flat)})
    found = pyart.retrieve.est_rain_rate_kdp(radar, kdp_field="x", **arguments["est_rain_rate_kdp"])
    np.testing.assert_allclose(found["data"], coefficients["rate_kdp"](kdp=2))
    found = pyart.retrieve.est_rain_rate_a(radar, a_field="x", **arguments["est_rain_rate_a"])
    np.testing.assert_allclose(found["data"], coefficients["rate_ah"](ah=2))
    found = pyart.retrieve.est_rain_rate_z(radar, **arguments["est_rain_rate_z"])
    np.testing.assert_allclose(coefficients["zh_rate"](rain_rate=found["data"]), 10**3.5, rtol=1e-5)
    ah, pia, _, adp, *_ = pyart.correct.calculate_attenuation_zphi(
        radar,
        doc=0,
        fzl=1e5,
        temp_ref="fixed_fzl",
        phidp_field="differential_phase",
        **arguments["calculate_attenuation_zphi"],
    )
    assert pia["data"].max() == pytest.approx(5 * coefficients["ah_kdp"]["alpha"], rel=0.1)
    assert adp["data"][0, 50] == pytest.approx(
        coefficients["adp_ah"](ah=ah["data"][0, 50]), rel=1e-4
    )


def test_comments_above_a_typed_table(tmp_path):
    (tmp_path / "a.csv").write_text(
        "# made 2021-06-14\nrelation,parameter,value\nah_kdp,alpha,0.3\n"
    )
    assert fitting.load(tmp_path / "a.csv")["ah_kdp"]["alpha"] == 0.3
