"""Files of single drops, all written here."""

import numpy as np
import pytest
import xarray as xr

from polrain import PolrainError
from polrain.disdrometer import QualityControl, read

LOOSE = QualityControl(min_drops=None, min_rain_rate=None)
# Seconds, diameter, speed and area. The drop of 1.2 mm lies on a bin's edge.
DROPS = np.array(
    [
        (1.5, 1.10, 4.0, 10_000),
        (20.25, 1.20, 5.0, 8000),
        (30, 1.15, 4.5, 9000),
        (61, 2.50, 7.0, 1e4),
    ]
)


def arm(path, drops=DROPS, flags=0, altitude=0.0, format="NETCDF3_CLASSIC", site="sgp"):
    names = ("equivolumetric_sphere_diameter", "fall_speed", "area")
    fields = {name: ("time", drops[:, i].astype("f4")) for i, name in enumerate(names, 1)}
    fields["qc_fall_speed"] = ("time", np.broadcast_to(flags, len(drops)).astype("i4"))
    time = ("time", drops[:, 0], {"units": "seconds since 2020-02-01 00:00:00 0:00"})
    file = xr.Dataset(fields | {"alt": altitude}, {"time": time}, {"site_id": site})
    file.to_netcdf(path, format=format)
    return path


def nasa(path):
    rows = [
        f"00:{int(t // 60):02}:{t % 60:06.3f} {d:.2f}"
        f" {np.pi / 6 * d**3:.3f} {v} 0.95 {a} 1 1 1 1 9 9 9 9"
        for t, d, v, a in DROPS
    ]
    path = path.with_name("V20032.drops.txt")
    path.write_text("\n".join(["TIME DIAM VOL VEL OBL AREA", "UTC mm mm3 m/s - mm2", *rows]) + "\n")
    return path


def hyd2asc(path):
    rows = [
        f"0 {int(t // 60)} {int(t % 60)} {round(t % 1 * 1000)} {d}"
        f" {np.pi / 6 * d**3:.3f} {v} 0.95 {a} 1 2 3 4"
        for t, d, v, a in DROPS
    ]
    head = ["P R I N T O U T   O F  V20032_1.hyd", "", "hr mn sc msc diam vol vel obl area a b c d"]
    path.write_text("\n".join([*head, *rows, "end of printout"]) + "\n")
    return path


def netcdf4(path):
    return arm(path, format="NETCDF4")


@pytest.mark.parametrize("write", [arm, netcdf4, nasa, hyd2asc])
def test_each_drop_counts_through_its_own_area_and_speed(write, tmp_path):
    spectra = read(write(tmp_path / "file"), quality=LOOSE)
    _, diameter, speed, area = DROPS.T
    share = 1e6 / (area * speed * 60 * 0.2)
    expected = np.zeros((2, 40))
    expected[0, 5], expected[0, 6], expected[1, 12] = share[0] + share[2], share[1], share[3]
    np.testing.assert_allclose(spectra.concentration, expected, rtol=1e-6)
    rain = 60 * np.pi / 6 * diameter**3 / area
    assert spectra.moments().rain_rate.tolist() == pytest.approx([rain[:3].sum(), rain[3]])
    assert spectra.time.astype("M8[m]").astype(str).tolist() == [
        "2020-02-01T00:00",
        "2020-02-01T00:01",
    ]


def test_interval_bin_width_and_clock_offset(tmp_path):
    spectra = read(
        arm(tmp_path / "a.cdf"), quality=LOOSE, interval=30, bin_width=0.5, clock_offset=-10
    )
    assert spectra.drops.tolist() == [1, 2, 1] and set(spectra.width) == {0.5}
    assert str(spectra.time[0]).startswith("2020-01-31T23:59:30")


def test_quality_control_says_what_it_removed(tmp_path):
    extra = [(2, 1, 9, 1e4), (3, 9, 9, 1e4), (4, 6, 9, 1e4), (5, -9999, 4, 1e4), (6, 1, 4, 1e4)]
    path = arm(tmp_path / "a.cdf", np.vstack([DROPS, extra]), flags=np.arange(9) == 8)
    spectra = read(path, quality=LOOSE)
    assert spectra.drops.tolist() == [3, 1]
    assert list(spectra.log.removed.values()) == [1] * 5
    for reason in ("terminal speed", "above 8 mm", "isolated giant", "missing", "flagged"):
        assert reason in str(spectra.log)
    assert read(path, quality=None).drops.sum() == 8
    assert read(path).log.removed["spectra of fewer than 10 drops"] == 2


def test_the_speed_band_allows_for_altitude(tmp_path):
    fast = np.array([(1, 2.0, 6.55 * 1.6, 1e4)])
    assert len(read(arm(tmp_path / "low.cdf", fast), quality=LOOSE)) == 0
    assert len(read(arm(tmp_path / "high.cdf", fast, altitude=3000.0), quality=LOOSE)) == 1


def test_a_minute_split_across_files_is_joined_and_a_copy_is_not_counted(tmp_path):
    whole = read(arm(tmp_path / "whole.cdf"), quality=LOOSE)
    (tmp_path / "parts").mkdir()
    for name, rows in (("a", slice(2)), ("b", slice(2, 4)), ("c", slice(2, 4))):
        arm(tmp_path / "parts" / f"{name}.cdf", DROPS[rows])
    for paths in (tmp_path / "parts", str(tmp_path / "parts" / "*.cdf")):
        np.testing.assert_allclose(read(paths, quality=LOOSE).concentration, whole.concentration)


def test_two_instruments_at_one_time_are_both_kept(tmp_path):
    paths = [arm(tmp_path / "a.cdf"), arm(tmp_path / "b.cdf", DROPS[1:], site="ena")]
    spectra = read(paths, quality=LOOSE)
    assert len(spectra) == 4 and len(set(spectra.instrument)) == 2


@pytest.mark.parametrize("write", [arm, netcdf4, nasa])
@pytest.mark.parametrize("keep", [0, 0.9])
def test_an_empty_or_truncated_file_is_named(write, keep, tmp_path):
    path = write(tmp_path / "file.cdf")
    content = path.read_bytes()
    path.write_bytes(content[: int(keep * len(content))])
    with pytest.raises(PolrainError, match=f"{path.name}.*(empty|truncated|cut short)"):
        read(path)


def test_snow_and_binary_hyd_are_refused(tmp_path):
    (tmp_path / "V06336.txt").write_text("SINGLE FLAKES\n00:00:01.000 1 0.5 1 9000 1 2 3 4\n")
    (tmp_path / "V06336_1.hyd").write_bytes(bytes(range(256)))
    with pytest.raises(PolrainError, match="snow"):
        read(tmp_path / "V06336.txt")
    with pytest.raises(PolrainError, match="hyd2asc"):
        read(tmp_path / "V06336_1.hyd")
