"""An archive of synthetic scans: corrected, added up, resumed, and never left half written."""

import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from polrain import PolrainError, PolrainWarning, batch, io, retrieval
from polrain.forward import Model, Radar, Rain, Scan, propagate
from polrain.report import sweeps as report

pytest.importorskip("xradar")
QUICK = {"method": "linear"}


@pytest.fixture(scope="module")
def measured():
    truth = propagate(Rain.cells(Scan(np.arange(0, 360, 20), 1, 80), seed=2), Model("C"))
    return Radar(phase_error=2, system_phase=30).observe(truth)


@pytest.fixture
def archive(measured, tmp_path):
    """Three scans of steady rain, 5 minutes apart. The second is a file for each moment."""
    folder = tmp_path / "radar"
    for minute in (0, 5, 10):
        own = measured.assign_coords(time=measured.time + np.timedelta64(minute, "m"))
        parts = (
            {"z": ["DBZH"], "rest": ["ZDR", "PHIDP", "RHOHV"]} if minute == 5 else {"": list(own)}
        )
        for name, fields in parts.items():
            io.write_radar(own[fields], folder / f"day/radar_{minute:02}{name}.nc")
    (folder / "notes.txt").write_text("not a scan")
    return folder


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of the time, and one test of each command does it."""
    from matplotlib.figure import Figure

    for name in ("rain_and_coverage", "before_and_after", "against_gauges"):
        monkeypatch.setattr(report, name, lambda *_: Figure((0.1, 0.1)))


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    named = {path.relative_to(folder).as_posix(): path for path in paths}
    return {name: path.read_bytes() for name, path in named.items() if not name.startswith(".")}


def test_the_command_goes_on_past_a_bad_file_and_maps_the_rest(cli, archive, measured, tmp_path):
    (archive / "broken.nc").write_bytes((archive / "day/radar_00.nc").read_bytes()[:3000])
    Path("g.csv").write_text("gauge,lat,lon,time,rate\na,0.04,0,2000-01-01 00:05,4\n")
    done = cli("retrieve", archive, "--out", "out", "--gauges", "g.csv", "--sector", "0,90,1,7")
    assert done.status == 1 and "1 of 4 scans failed" in done.err.splitlines()[-1]
    assert "1 files of other kinds" in done.out
    summary = pd.read_csv("out/summary.csv")
    assert summary.status.tolist() == ["corrected"] * 3 + ["failed"]
    assert "truncated" in summary.error[3] and summary.files[1].count(";") == 1
    rates = [io.read_radar(Path("out", name))["sweep_0"].RATE for name in summary.output[:3]]
    np.testing.assert_allclose(rates[0], retrieval.process(measured).RATE, rtol=0.01)
    with xr.open_dataset("out/rainfall.nc") as rain:
        north = rain.rainfall.sel(x=0, y=slice(1000, 5000))
        assert north.mean() == pytest.approx(rates[0][0, 10:50].mean().item() * 10 / 60, rel=0.05)
    assert len(pd.read_csv("out/areal.csv")) == 12 and len(pd.read_csv("out/pairs.csv")) == 3
    assert Path("out/rainfall.png").stat().st_size > 10_000 and Path("out/gauges.pdf").exists()
    assert "broken.nc" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_stopped_run_resumes_and_new_files_are_added(archive, tmp_path, no_figures):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    out = archive / "results"  # within the input, whose search must not find it
    with pytest.raises(KeyboardInterrupt):
        batch.retrieve(archive, out, progress=stop, **QUICK)
    assert not contents(out)
    first = batch.retrieve(archive, out, **QUICK)
    assert (first.reused, len(first.summary)) == (2, 3)
    (out / first.summary.output[0]).unlink()
    shutil.copy(archive / "day/radar_10.nc", archive / "radar_10.nc")
    with pytest.warns(PolrainWarning) as caught:
        second = batch.retrieve(archive, out, **QUICK)
    assert any("another scan has its time" in str(warning.message) for warning in caught)
    assert (second.reused, len(list(out.glob("scans/*.nc")))) == (1, 4)
    xr.testing.assert_equal(second.maps["rainfall"], first.maps["rainfall"])
    assert batch.retrieve(archive / "day", out, zh_offset=3, **QUICK).reused == 0
    assert not list(out.glob(".finished/*.nc"))


def test_doubts_are_in_the_summary_the_files_and_one_warning(measured, tmp_path, no_figures):
    for minute in (0, 5):
        own = measured.assign_coords(time=measured.time + np.timedelta64(minute, "m"))
        io.write_radar(own.drop_vars("ZDR"), tmp_path / f"in/{minute}.nc")
        higher = own.assign_coords(elevation=own.elevation + 1).assign(sweep_fixed_angle=2.0)
        io.write_radar(
            higher.assign_coords(time=own.time + 30 * 10**9), tmp_path / f"in/{minute}b.nc"
        )
    with pytest.warns(PolrainWarning) as caught:
        found = batch.retrieve(tmp_path / "in", tmp_path / "out", **QUICK)
    assert sum("no Z_dr" in str(warning.message) for warning in caught) == 1
    assert found.summary.doubts.str.contains("no Z_dr").tolist() == [True, False] * 2
    assert found.summary["map"].tolist() == ["rainfall", "no: a lower sweep is used"] * 2
    gauge = {"gauge": "a", "latitude": 0.04, "longitude": 0.0, "rain_rate": 4.0}
    readings = pd.DataFrame(gauge | {"time": pd.date_range("2000-01-01", periods=6, freq="min")})
    assert len(batch.compare_gauges(tmp_path / "out", readings, tmp_path / "gauges").pairs) == 2
    for name in ("scans/0.nc", "rainfall.nc"):
        with xr.open_dataset(tmp_path / "out" / name) as file:
            assert "no Z_dr" in file.polrain_doubts


def test_each_write_fails_in_turn(archive, tmp_path, monkeypatch, no_figures):
    real, files = os.replace, [archive / "day/radar_00.nc", archive / "day/radar_10.nc"]
    batch.retrieve(files, tmp_path / "out", **QUICK)
    old, failed = contents(tmp_path / "out"), set()

    def replace(source, target):
        if Path(target).name not in failed:
            failed.add(Path(target).name)
            raise OSError(errno.ENOSPC, "No space left on device")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    for _ in range(50):
        try:
            batch.retrieve(files, tmp_path / "out", zh_offset=3, **QUICK)
            break
        except PolrainError as error:
            assert "No space left" in str(error) and contents(tmp_path / "out") == old
        if ".polrain.json" in failed:  # the last write; tests/files fail each step after it
            monkeypatch.setattr(os, "replace", real)
    new = contents(tmp_path / "out")
    assert {"summary.csv", "rainfall.nc", "report.html", ".polrain.json"} <= failed and set(
        new
    ) == set(old)
    assert all(new[name] != old[name] for name in old if name.endswith((".nc", ".csv")))


def test_nothing_of_the_users_or_of_an_earlier_run_is_lost(archive, tmp_path, no_figures):
    out = tmp_path / "out"
    batch.retrieve(archive, out, **QUICK)
    before = contents(out)
    for files, options, message in (
        (archive, {"band": "X"}, "earlier result stays.*not X band"),
        (archive, {"method": "best"}, "^unknown method"),
        (archive, {"freezing": 3}, "unknown setting freezing"),
        (out / "scans", {}, "is an input too"),
        (archive / "absent", {}, "no such file"),
    ):
        with pytest.raises(PolrainError, match=message):
            batch.retrieve(files, out, **options)
    assert contents(out) == before
    (out / "rainfall.png").write_text("mine")
    with pytest.raises(PolrainError, match=r"rainfall\.png.*--overwrite"):
        batch.retrieve(archive, out, **QUICK)


def test_a_cluster_gives_the_same_map(archive, tmp_path, no_figures):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(1, processes=False, threads_per_worker=2, **options) as cluster:
        found = batch.retrieve(
            archive, tmp_path / "a", scheduler=cluster.scheduler_address, **QUICK
        )
    alone = batch.retrieve(archive, tmp_path / "b", **QUICK)
    xr.testing.assert_equal(found.maps["rainfall"], alone.maps["rainfall"])


def test_one_scan_keeps_its_inputs_and_leaves_no_stale_table(cli, archive, no_figures):
    source, table = archive / "day/radar_00.nc", "gauge,lat,lon,time,rate\na,0.04,0,2000-01-01,4\n"
    Path("a.gauges.csv").write_text(table)
    for arguments, message in (
        (("--gauges", "a.gauges.csv", "--out", "a.nc"), "is an input too"),
        (("--out", source), "is an input too"),
        (("--out", "a.h5"), "must end in .nc"),
        (("--out", "a.nc", "--jobs", "2"), "need a folder"),
    ):
        done = cli("retrieve", source, *arguments)
        assert done.status == 1 and message in done.err
    assert cli("retrieve", source, "--sector", "0,90,1,7", "--out", "a.nc").status == 0
    assert cli("retrieve", source, "--out", "a.nc").status == 0
    assert not list(Path().glob("a.areal*")) and Path("a.gauges.csv").read_text() == table


def test_a_volume_scanned_downwards_and_its_own_output(measured, tmp_path, no_figures):
    high = measured.assign(PHIDP=measured.PHIDP + 40, sweep_fixed_angle=25.0, KDP=measured.ZDR * 0)
    high = high.assign_coords(elevation=high.elevation + 24)
    low = measured.assign_coords(time=measured.time + np.timedelta64(1, "m"))
    io.write_radar(xr.DataTree.from_dict({"sweep_0": high, "sweep_1": low}), tmp_path / "in.nc")
    first = batch.retrieve_scan(
        tmp_path / "in.nc", tmp_path / "a.nc", sectors=[(0, 90, 1, 7)], products=["water"], **QUICK
    )
    assert set(first.areal.sweep) == {"sweep_1"}
    with xr.open_dataset(tmp_path / "a.nc") as file:
        assert file.fixed_angle.values.tolist() == [25, 1]
        assert file.polrain_system_phase == pytest.approx([70, 30], abs=3)
    again = batch.retrieve_scan(tmp_path / "a.nc", tmp_path / "b.nc", **QUICK).volume["sweep_0"]
    assert "LWC" not in again and (again.KDP_INPUT.fillna(0) == 0).all()
    np.testing.assert_allclose(again.RATE, first.volume["sweep_0"].RATE)
