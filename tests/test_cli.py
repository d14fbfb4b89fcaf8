import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from polrain import disdrometer, fitting, studies
from polrain.files.radar import write_volume
from polrain.forward import Model, Radar, Rain, Scan, propagate


@pytest.fixture
def drops(tmp_path):
    path = tmp_path / "<b>drops.nc"
    path = path.with_name("drops.nc") if sys.platform == "win32" else path
    disdrometer.Virtual2DVD().write(path, disdrometer.climate("iowa", 150))
    return path


def radar_file(path, *scans):
    sweeps = [
        Radar(phase_error=2, fold=180, system_phase=30).observe(
            propagate(Rain.cells(scan, seed=2), Model("C"))
        )
        for scan in scans
    ]
    sweeps = [s.assign_coords(time=s.time + np.timedelta64(i, "m")) for i, s in enumerate(sweeps)]
    write_volume(path, sweeps, {})
    return path


def test_help_imports_no_science():
    code = "import sys, polrain.cli; print({'numpy', 'pandas', 'scipy'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )


def test_the_main_job(cli, drops, tmp_path):
    done = cli("coefficients", drops, "--band", "X", "--temperature", "10", "--out", "results")
    assert done.status == 0 and "rate_kdp" in done.out and "too few rain events" in done.out
    table = pd.read_csv(tmp_path / "results/coefficients.csv").set_index(["relation", "parameter"])
    radar = pd.read_parquet(tmp_path / "results/radar.parquet")
    assert table.value["ah_kdp", "alpha"] == pytest.approx(radar.ah.sum() / radar.kdp.sum())
    assert radar.attrs["units"]["kdp"] == "deg km-1" and {"low", "high"} <= set(table)
    record = json.loads((tmp_path / "results/coefficients.json").read_text(encoding="utf-8"))
    assert record["model"]["temperature"] == 10 and drops.name in record["source"]["files"]
    report = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert report.count("<img") == len(list(tmp_path.glob("results/figures/*.png"))) > 4
    assert "<b>" not in report and not re.search(r"https?:|<script|<link", report)
    assert fitting.fit(radar, "ah_kdp")["ah_kdp"]["alpha"] == table.value["ah_kdp", "alpha"]


def test_the_main_job_on_the_real_file(cli, data, tmp_path):
    assert cli("coefficients", data("2dvd/corvdisdrops*"), "--band", "X", "--out", "r").status == 0
    found = fitting.load(tmp_path / "r")
    assert {"adp_kdp", "rate_kdp", "rate_ah", "zh_rate", "rate_ah_zdr", "shape_slope"} <= set(found)
    assert 0.14 < found["ah_kdp"]["alpha"] < 0.5  # the range of the literature


def test_simulate_to_csv_keeps_units_beside_it(cli, drops, tmp_path):
    assert (
        cli(
            "simulate",
            drops,
            "--frequency",
            "5.5",
            "--min-rain-rate",
            "off",
            "--interval",
            "120",
            "--out",
            "a.csv",
        ).status
        == 0
    )
    rules = disdrometer.QualityControl(min_rain_rate=None)
    expected = Model(5.5).simulate(disdrometer.read(drops, quality=rules, interval=120))
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv").zh, expected.zh)
    assert json.loads((tmp_path / "a.csv.json").read_text(encoding="utf-8"))["units"]["zh"] == "dBZ"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate --climate gan --out a.csv", "give --band"),
        ("simulate --climate gan --frequency 9.4e9 --out a.csv", "not Hz"),
        ("simulate --climate gan --band S --frequency 9.4 --out a.csv", "not S band"),
        ("simulate --climate gan --band S --out a.txt", ".parquet or .csv"),
        ("simulate --climate gan --band S --interval 120 --out a.csv", "not for a climate"),
        ("simulate nothing.cdf --band X --out a.csv", "nothing.cdf: no such file"),
        ("simulate rain.csv --band X --out rain.csv", "is an input too"),
        ("simulate rain.csv --band X --min-rain-rate 900 --out a.csv", "no rain is left"),
        ("coefficients rain.csv --band X --out r", "too little rain"),
        ("coefficients --climate gan --band X --out rain.csv/r", "is a file"),
        ("retrieve rain.csv --band X --out a.nc", "no radar file"),
        ("run bands", "give --out"),
        ("run benchmark --out r --algorithm mine", "FILE.py:FUNCTION"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(arguments, message, cli, tmp_path):
    (tmp_path / "rain.csv").write_text("Nw,Dm,mu\n8000,1.5,3\n")
    done = cli(*arguments.split())
    assert done.status == 1 and message in done.err and done.err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["rain.csv"]


def test_retrieve_writes_what_xradar_and_pyart_open(cli, fitted, tmp_path):
    import pyart
    import xradar

    path = radar_file(
        tmp_path / "in.nc", Scan(np.arange(0, 360, 10), 1, 200), Scan(np.arange(0, 360, 20), 3, 150)
    )
    fitted("C").save(tmp_path / "table")
    (tmp_path / "g.csv").write_text("gauge,lat,lon,time,rain_rate\n=A1,0,0.09,2000-01-01 00:00,4\n")
    products = ("--product", "water,drop_size", "--sector", "350,40,5,15", "--gauges", "g.csv")
    done = cli("retrieve", path, "--coefficients", "table", *products, "--out", "out.nc")
    assert done.status == 0 and (tmp_path / "out.png").stat().st_size > 20_000
    volume, radar = (
        xradar.io.open_cfradial1_datatree(tmp_path / "out.nc"),
        pyart.io.read(tmp_path / "out.nc"),
    )
    first = volume["sweep_0"]
    assert radar.nsweeps == 2 and first.LWC.units == "g m-3" and first.PIA.max() > 1
    np.testing.assert_allclose(first.DBZH_CORR, first.DBZH + first.PIA, atol=1e-4)
    np.testing.assert_array_equal(radar.get_field(0, "KDP"), first.KDP)
    assert first.KDP.count() > 0.9 * first.KDP.size and first.KDP.max() > 1
    sector = first.to_dataset().sel(azimuth=[350, 0, 10, 20, 30, 40], range=slice(5000, 15000))
    by_gates = sector.RATE.weighted(sector.range).mean().item()
    assert pd.read_csv(tmp_path / "out.areal.csv").rate[0] == pytest.approx(by_gates, rel=0.25)
    assert pd.read_csv(tmp_path / "out.gauges.csv").gauge.tolist() == ["'=A1"]
    assert cli("gauges", "out.nc", "--gauges", "g.csv", "--out", "compared").status == 0
    assert pd.read_csv(tmp_path / "compared/pairs.csv").gauge_rate.tolist() == [4]
    wrong = cli("retrieve", path, "--coefficients", "table", "--band", "X", "--out", "no.nc")
    assert wrong.status == 1 and "are for C band" in wrong.err


def test_retrieve_an_rhi_with_zphi(cli, tmp_path):
    path = radar_file(tmp_path / "in.nc", Scan(30, np.arange(0, 20), 200))
    options = (
        "--method",
        "zphi_search",
        "--paths",
        "cell",
        "--zdr-method",
        "av",
        "--freezing-height",
        "3000",
    )
    assert cli("retrieve", path, "--band", "C", *options, "--out", "out.nc").status == 0
    assert "give the radar's band" in cli("retrieve", path, "--out", "out.nc").err
    path.write_bytes(path.read_bytes()[:5000])
    assert "truncated" in cli("retrieve", path, "--band", "C", "--out", "out.nc").err


@pytest.mark.parametrize("name", ["global-xband", "bands", "error-budget", "published"])
def test_bundled_scenarios_run_and_report(name, cli, tmp_path):
    assert name in cli("run", "--list").out
    assert cli("run", name, "--out", "out").status == 0
    assert "data:image/png" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert list(tmp_path.glob("out/*.parquet"))


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "out of memory"),
        (OSError(28, "No space left on device", "a\nb"), "a b: No space left on device"),
        (OverflowError("too large"), "a fault in polrain itself"),
    ],
)
def test_no_failure_shows_a_traceback(error, message, cli, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.delenv("POLRAIN_TRACEBACK", raising=False)
    monkeypatch.setattr("polrain.studies.run", fail)
    done = cli("run", "bands", "--out", "out")
    assert done.status == 1 and message in done.err and done.err.count("\n") == 1


def test_a_run_keeps_the_users_files_and_other_results(cli, tmp_path):
    errors = 'trials = 200\nwatch = ["zh"]\nmodel = { band = "X" }\n[sources]\nnoise = { zh = 1 }\n'
    (tmp_path / "a.toml").write_text('rain = { climate = "gan", size = 200 }\n' + errors)
    (out := tmp_path / "out").mkdir()
    (out / "report.html").write_text("mine")
    assert "report.html: polrain did not write" in cli("run", "a.toml", "--out", out).err
    assert [path.name for path in out.iterdir()] == ["report.html"]
    assert cli("run", "a.toml", "--out", out, "--overwrite").status == 0
    assert "another kind" in cli("run", "bands", "--out", out).err
    assert studies.run("a.toml", out).record["tasks"]["computed"] == 0
    assert (out / "errors.csv").exists() and not (out / "report.html").exists()
