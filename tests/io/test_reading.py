"""Radar files as they come: packed, in parts, and with each format's codes."""

import bz2
import gzip
import lzma

import netCDF4
import numpy as np
import pytest
import xarray as xr

from polrain import PolrainError, PolrainWarning, io, retrieval
from polrain.io import formats, reading, scans
from polrain.retrieval.fields import Measured, stated_frequency

pytest.importorskip("xradar")


def write_odim(path, raw, undetect, offset, quantities=("DBZH", "PHIDP"), elevation=0.5):
    """As the ODIM_H5 standard lays a sweep out."""
    import h5py

    def group(name, **attrs):
        own = {key: np.bytes_(v) if isinstance(v, str) else v for key, v in attrs.items()}
        file.require_group(name).attrs.update(own)

    with h5py.File(path, "w") as file:
        file.attrs["Conventions"] = np.bytes_("ODIM_H5/V2_2")
        group("what", object="PVOL", date="20210614", time="100000", source="NOD:test")
        group("where", lat=50.0, lon=7.0, height=300.0)
        group("how", wavelength=5.3, beamwidth=0.9, NI=8.0, pulsewidth=2.0)
        times = {"starttime": "100000", "endtime": "100030"}
        group("dataset1/what", startdate="20210614", enddate="20210614", **times)
        gates = {"nbins": raw.shape[1], "rscale": 250.0, "rstart": 0.0}
        group("dataset1/where", elangle=elevation, nrays=len(raw), a1gate=0, **gates)
        for number, quantity in enumerate(quantities, 1):
            packing = {"gain": 0.5, "offset": offset, "nodata": 255.0, "undetect": undetect}
            group(f"dataset1/data{number}/what", quantity=quantity, **packing)
            file[f"dataset1/data{number}/data"] = raw.astype(np.uint8)
    return path


@pytest.mark.parametrize(("undetect", "offset"), [(254, -40), (0, -10), (0, 0)])
def test_odims_empty_sky_is_no_echo(undetect, offset, tmp_path):
    import xradar

    raw = np.full((36, 20), undetect)
    raw[3, 5:9], raw[20] = 120, 255
    path = write_odim(tmp_path / "a.h5", raw, float(undetect), float(offset))
    found = io.read_radar(path)["sweep_0"].to_dataset()
    assert found.DBZH.count() == 4 and found.DBZH.max() == 60 + offset
    assert found.NOT_MEASURED.sum("range").to_numpy().nonzero()[0].tolist() == [20]
    assert stated_frequency(found) == pytest.approx(29.979 / 5.3, 1e-4)
    assert (found.altitude, found.nyquist_velocity[0], found.pulse_width[0]) == (300, 8, 2e-6)
    direct = xradar.io.open_odim_datatree(path)["sweep_0"].to_dataset()
    assert np.isfinite(Measured.of(direct, {}).fields["DBZH"]).sum() == 4


def test_a_file_for_each_moment_and_sweep_is_one_scan(tmp_path):
    for elevation in (0.5, 1.5):
        for quantity in ("DBZH", "PHIDP"):
            raw = np.full((36, 20), 100 + 2 * elevation)
            write_odim(tmp_path / f"{quantity}{elevation}.h5", raw, 0.0, 0.0, [quantity], elevation)
    assert len(scans.group(scans.find_files(tmp_path)[0])) == 1
    volume = io.read_radar(tmp_path)
    assert [float(s.DBZH.mean() + s.PHIDP.mean()) for s in volume.children.values()] == [101, 103]


def test_files_of_other_scans_are_not_merged(sweep, tmp_path):
    first = sweep(names=["DBZH"])
    io.write_radar(first, tmp_path / "a.nc")
    for other, message in (
        (sweep(names=["PHIDP"], minute=5), "times differ"),
        (sweep(elevation=2, minute=60), "times differ"),
        (sweep(names=["PHIDP"]).assign_coords(latitude=1.0), "different places"),
        (sweep(names=["PHIDP"], spacing=250), "gates differ"),
        (first.assign(DBZH=first.DBZH + 1), "both hold DBZH"),
    ):
        io.write_radar(other, tmp_path / "b.nc")
        with pytest.raises(PolrainError, match=f"b.nc is not of the same scan.*{message}"):
            io.read_radar([tmp_path / "a.nc", tmp_path / "b.nc"])


@pytest.mark.parametrize("packing", [gzip, bz2, lzma])
def test_packed_files(packing, sweep, tmp_path, monkeypatch):
    io.write_radar(sweep(), tmp_path / "a.nc")
    packed, path = packing.compress((tmp_path / "a.nc").read_bytes()), tmp_path / "packed"
    path.write_bytes(packed)
    np.testing.assert_array_equal(io.read_radar(path)["sweep_0"].DBZH, sweep().DBZH)
    monkeypatch.setattr(formats, "MAX_UNPACKED", 1000)
    with pytest.raises(PolrainError, match="unpacks to over"):
        io.read_radar(path)
    path.write_bytes(packed[:-50])
    with pytest.raises(PolrainError, match=r"packed: .*truncated"):
        io.read_radar(path)


def test_codes_that_survived_a_conversion_are_masked(sweep, tmp_path):
    path = tmp_path / "a.nc"
    io.write_radar(sweep(names=["DBZH", "PHIDP", "KDP", "NW"]), path)
    with netCDF4.Dataset(path, "a") as file:
        file["DBZH"][:10], file["DBZH"][10], file["PHIDP"][:11] = -33, -32.5, -360 / 65534
        file["KDP"][:11], file["NW"][:11] = 9.97e36, 20_000
    found = io.read_radar(path)["sweep_0"]
    assert [found[name].count() / 20 for name in ("DBZH", "PHIDP", "KDP", "NW")] == [25, 25, 25, 36]


def test_sweeps_whose_times_overlap_are_not_mixed(sweep, tmp_path):
    path = tmp_path / "a.nc"
    io.write_radar(xr.DataTree.from_dict({"sweep_0": sweep(), "sweep_1": sweep(2, minute=1)}), path)
    with netCDF4.Dataset(path, "a") as file:
        file["time"][36:] = file["time"][:36]
    np.testing.assert_array_equal(io.read_radar(path)["sweep_1"].DBZH, sweep(2).DBZH)


def test_a_sweep_saved_by_xarray_and_a_position_on_every_ray(sweep, tmp_path):
    sweep().assign_attrs(frequency=5.6).to_netcdf(tmp_path / "flat.nc")
    flat = io.read_radar(tmp_path / "flat.nc")
    io.write_radar(flat, tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as file:
        file.assign(altitude=file.altitude + 0 * file.azimuth).to_netcdf(tmp_path / "mobile.nc")
    found = io.lowest_sweep(io.read_radar(tmp_path / "mobile.nc"))
    assert (found.altitude, stated_frequency(found)) == (1600, 5.6)
    np.testing.assert_array_equal(found.DBZH, sweep().DBZH)


def test_a_truncated_or_huge_file_is_refused(sweep, tmp_path, monkeypatch):
    io.write_radar(sweep(gates=200), tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", decode_cf=False) as file:
        classic = bytes(file.drop_encoding().to_netcdf(format="NETCDF3_64BIT", engine="scipy"))
    (tmp_path / "short.nc").write_bytes(classic[:-20_000])
    with pytest.raises(PolrainError, match="truncated"):
        io.read_radar(tmp_path / "short.nc")
    monkeypatch.setattr(reading, "MAX_GATES", 36 * 200 - 1)
    with pytest.raises(PolrainError, match="limit of 7,199 gates"):
        io.read_radar(tmp_path / "a.nc")


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("DBZH PHIDP UPHIDP", "DBZH UPHIDP"),
        ("DBTH DBZH PHIDP uPhiDP", "DBZH uPhiDP"),
        ("uz z proc_dp_phase_shift dp_phase_shift", "z dp_phase_shift"),
        ("corrected_reflectivity uz PSIDP", "uz PSIDP"),
    ],
)
def test_the_measured_field_is_preferred(names, expected, sweep):
    own = sweep()
    found = Measured.of(
        own.drop_vars(["DBZH", "PHIDP"]).assign(dict.fromkeys(names.split(), own.DBZH)), {}
    )
    assert list(found.names.values()) == expected.split()


def test_an_empty_raw_phase_gives_way_and_a_corrected_field_is_a_doubt(sweep):
    own = sweep().assign(UPHIDP=lambda s: s.PHIDP * np.nan)
    with pytest.warns(PolrainWarning, match="may already be corrected"):
        found = Measured.of(own.assign(corrected_differential_reflectivity=own.DBZH / 50), {})
    assert (found.names["PHIDP"], found.names["ZDR"][:9]) == ("PHIDP", "corrected")


@pytest.mark.parametrize(
    ("pattern", "band", "phase", "velocity"),
    [
        ("2014*", (8, 12), "PHIDP", "VRADH"),
        ("MC3E*", (2, 4), "UPHIDP", "VRADH"),
        ("MLL*", (4, 8), "uncorrected_differential_phase", "velocity"),
        ("SUR*", (4, 8), "PHIDP", "VRADH"),
        ("cor*", (4, 8), "PHIDP", "VRADH"),
        ("fcth", (2, 4), "uPhiDP", None),
        ("jma", (4, 8), "PSIDP", None),
    ],
)
def test_real_files(pattern, band, phase, velocity, data):
    found = io.read_radar(data(f"radar/{pattern}"), sweep=0)["sweep_0"].to_dataset()
    names = Measured.of(found, {}).names
    assert band[0] < stated_frequency(found) < band[1] and names["PHIDP"] == phase
    for name in (*names.values(), *([velocity] if velocity else [])):
        values = found[name].to_numpy()
        _, counts = np.unique(values[np.isfinite(values)], return_counts=True)
        assert counts.max() < 0.3 * values.size, f"{name} has a code"
    if velocity:
        assert abs(found[velocity]).max() == pytest.approx(
            found.nyquist_velocity[0].item(), rel=0.01
        )
    if "SNRH" in names:
        assert 50 < found[names["SNRH"]].max() < 120


def test_a_band_that_is_not_the_files_is_refused(data):
    with pytest.raises(PolrainError, match="is X band, not C band"):
        retrieval.process(io.read_radar(data("radar/2014*")), "C")
