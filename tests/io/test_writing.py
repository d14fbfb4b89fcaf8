"""What is written is read back whole, by polrain, xradar and Py-ART."""

import gzip
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from polrain import PolrainError, PolrainWarning, io, retrieval

xradar = pytest.importorskip("xradar")


def volume(*sweeps):
    return xr.DataTree.from_dict({f"sweep_{n}": sweep for n, sweep in enumerate(sweeps)})


def test_sweeps_that_differ_in_gates_fields_and_order_come_back(sweep, tmp_path):
    sweeps = [
        sweep(1, 30, 250, minute=2).assign_attrs(polrain_version="0", polrain_system_phase=10.0),
        sweep(5, 20, 250, minute=1, names=["DBZH"]),
        sweep(25, 50, 100).assign_attrs(polrain_version="0", polrain_system_phase=30.0),
    ]
    io.write_radar(volume(*sweeps), tmp_path / "a.nc")
    back = io.read_radar(tmp_path / "a.nc")
    for written, node in zip(sweeps, back.children.values(), strict=True):
        assert ("PHIDP" in node, node.attrs) == ("PHIDP" in written, written.attrs)
        for name in ("DBZH", "range", "azimuth", "elevation", "altitude"):
            np.testing.assert_array_equal(node[name], written[name])
        assert abs(node.time - written.time).max() < np.timedelta64(1, "us")
    assert io.lowest_sweep(back).sweep_fixed_angle == 1
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert file["fixed_angle"][:].tolist() == [25, 5, 1]
        np.testing.assert_array_equal(file.polrain_system_phase, [30, np.nan, 10])
    by_xradar = xradar.io.open_cfradial1_datatree(tmp_path / "a.nc")["sweep_2"]
    np.testing.assert_array_equal(by_xradar.DBZH.sel(range=sweeps[0].range), sweeps[0].DBZH)


def test_sweeps_of_one_time_stay_apart(sweep, tmp_path):
    slow = [
        sweep(e).assign_coords(time=lambda s: s.time[0] + (s.time - s.time[0]) * 9) for e in (1, 2)
    ]
    with pytest.warns(PolrainWarning, match="overlap in time"):
        io.write_radar(volume(*slow), tmp_path / "a.nc")
    for read in (io.read_radar, xradar.io.open_cfradial1_datatree):
        np.testing.assert_array_equal(read(tmp_path / "a.nc")["sweep_1"].DBZH, slow[1].DBZH)
    late = io.read_radar(tmp_path / "a.nc")["sweep_1"].time - slow[1].time
    assert abs(late).max() < np.timedelta64(1, "us")


def test_pyart_reads_dealiases_and_grids(sweep, tmp_path):
    pyart = pytest.importorskip("pyart")
    own = sweep().assign_attrs(Conventions="ODIM_H5/V2_2")
    wind = 14 * np.cos(np.radians(own.azimuth)) + 0 * own.DBZH
    own = own.assign(VRADH=(wind + 10) % 20 - 10, nyquist_velocity=10.0, radar_beam_width_h=0.9)
    own["DBZH"] = xr.full_like(own.DBZH, 30).where(own.azimuth < 180, 9.97e36)
    io.write_radar(own, tmp_path / "a.nc")
    radar = pyart.io.read(tmp_path / "a.nc")
    assert radar.metadata["Conventions"] == "CF/Radial"
    assert radar.instrument_parameters["radar_beam_width_h"]["data"] == 0.9
    assert radar.fields["DBZH"]["data"].count() == 18 * 20
    unfolded = pyart.correct.dealias_region_based(radar, vel_field="VRADH")["data"]
    np.testing.assert_allclose(unfolded, wind, atol=1e-4)
    grid = pyart.map.grid_from_radars(radar, (1, 5, 5), ((0, 0), (-900, 900), (-900, 900)))
    assert grid.fields["DBZH"]["data"].max() == pytest.approx(30)


def test_only_our_own_file_is_replaced(sweep, tmp_path):
    path = tmp_path / "a.nc"
    sweep().assign_attrs(polrain_version="0.1.0").to_netcdf(path)
    with pytest.raises(PolrainError, match="did not write"):
        io.write_radar(sweep(2), path)
    io.write_radar(sweep(2), path, overwrite=True)
    io.write_radar(sweep(3), path)
    back = io.read_radar(path)
    assert back["sweep_0"].sweep_fixed_angle == 3
    for changed in (retrieval.process(back, "C", method="linear"), io.lowest_sweep(back)):
        with pytest.raises(PolrainError, match="is an input too"):
            io.write_radar(changed, path)
    back.to_netcdf(tmp_path / "by_xarray.nc")


def test_a_file_of_version_1_opens_and_a_later_version_is_refused(tmp_path):
    """It holds two synthetic sweeps."""
    stored = Path(__file__).parent / "version_1" / "corrected.nc.gz"
    (tmp_path / "old.nc").write_bytes(gzip.decompress(stored.read_bytes()))
    io.write_radar(io.read_radar(stored), tmp_path / "new.nc")
    with xr.open_dataset(tmp_path / "old.nc") as old, xr.open_dataset(tmp_path / "new.nc") as new:
        for name in ("DBZH", "PIA", "RATE", "FLAG", "elevation"):
            np.testing.assert_array_equal(new[name], old[name])
        phases = old.polrain_system_phase.tolist()
    sweeps = io.read_radar(tmp_path / "new.nc").children.values()
    assert [s.attrs["polrain_system_phase"] for s in sweeps] == phases
    with netCDF4.Dataset(tmp_path / "new.nc", "a") as file:
        file.polrain_file_version = 3
    with pytest.raises(PolrainError, match="version 3"):
        io.read_radar(tmp_path / "new.nc")


def test_nexrad_is_masked_for_pyart_as_pyart_masks_it(data, tmp_path):
    pyart = pytest.importorskip("pyart")
    path = data("radar/KLBB*")
    io.write_radar(io.read_radar(path, sweep=1), tmp_path / "a.nc")
    ours, theirs = (
        pyart.io.read(tmp_path / "a.nc"),
        pyart.io.read_nexrad_archive(str(path), scans=[1]),
    )
    for name, other in (("DBZH", "reflectivity"), ("VRADH", "velocity")):
        found, expected = ours.fields[name]["data"], theirs.fields[other]["data"]
        assert (found.count(), found.min()) == (expected.count(), expected.min())
    assert 2e9 < ours.instrument_parameters["frequency"]["data"][0] < 4e9
    assert ours.get_nyquist_vel(0) == pytest.approx(theirs.get_nyquist_vel(0))
