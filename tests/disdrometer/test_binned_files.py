"""Files of spectra, all written here."""

import gzip
import io
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from polrain import PolrainError
from polrain.disdrometer import Spectra, TableLayout, read

TIME = pd.date_range("2021-06-14 10:00", periods=3, freq="min")
SINCE = ("time", [0.0, 60, 120], {"units": "seconds since 2021-06-14 10:00:00"})
VALUES = np.array([[900.5, 400.25, 50.5], [1200.5, 300.5, 20.25], [700.25, 100.5, 10.5]])
TABLE = pd.DataFrame(VALUES, columns=["0.75", "1.25", "1.75"]).assign(time=TIME)
TABLE = TABLE[["time", "0.75", "1.25", "1.75"]]
CSV = TABLE.to_csv(index=False)


def speed(diameter):
    return 9.65 - 10.3 * np.exp(-0.6 * diameter)


def nasa_text(bins, cell, minute=5):
    return f"2013 150 12 {minute} " + " ".join(cell if i == 7 else "0" for i in range(bins)) + "\n"


def check(spectra):
    np.testing.assert_allclose(spectra.concentration, VALUES)
    assert spectra.width.tolist() == [0.5] * 3 and (spectra.time == TIME).all()


def test_nasa_counts_are_not_taken_for_concentrations(tmp_path):
    (tmp_path / "a.txt").write_text(nasa_text(50, "120.5000"))
    (tmp_path / "b.txt").write_text(nasa_text(50, "120"))
    assert read(tmp_path / "a.txt").concentration[0, 7] == 120.5
    counted = read(tmp_path / "b.txt")
    assert counted.concentration[0, 7] == pytest.approx(120 / (0.01 * 60 * 0.2 * speed(1.5)))
    assert str(counted.time[0]).startswith("2013-05-30T12:05")


def test_a_parsivel_day_is_read_once_on_nasas_classes(tmp_path):
    with tarfile.open(tmp_path / "day.tar.gz", "w:gz") as archive:
        for name, text in {
            "apu10_rainDSD.txt": nasa_text(32, "800.5"),
            "apu10_rainDSD_vT.txt": nasa_text(32, "790.5"),
            "apu10_dropCounts.txt": nasa_text(32, "70"),
            "apu10_rainParams.txt": "2013 150 12 5 " + "1.5 " * 9,
        }.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    spectra = read(tmp_path / "day.tar.gz")
    assert spectra.concentration[:, 7].tolist() == [790.5] and len(spectra.log.skipped) == 3
    assert spectra.diameter[7] == pytest.approx(1.03 * 0.9375)


@pytest.mark.parametrize(
    ("extra", "cells", "seconds"), [([], [], 60), (["Status", "Interval [s]"], ["", "30"], 30)]
)
def test_both_vendor_layouts(extra, cells, seconds, tmp_path):
    head = [
        "YYYY/MM/DD",
        "hh:mm:ss",
        *extra,
        *(f"n{i}" for i in range(1, 21)),
        "RI [mm/h]",
        "Z [dB]",
    ]
    wet = [
        "2010/11/03",
        "00:00:00",
        *cells,
        *("90" if i == 6 else "0" for i in range(20)),
        f"{0.786 * 60 / seconds:.2f}".replace(".", ","),
        "22,5",
    ]
    dry = ["2010/11/03", "00:01:00", *cells, *["0"] * 20, "0,0", "-Inf"]
    (tmp_path / "rd80.txt").write_text("\n".join(map("\t".join, (head, wet, dry))))
    spectra = read(tmp_path / "rd80.txt")
    assert spectra.concentration[:, 6] == pytest.approx([90 / (0.005 * seconds * 4.382 * 0.233)])


@pytest.mark.parametrize("width", [{"bin_width": "0.5 mm"}, 0.5])
def test_arm_minutes(width, tmp_path):
    on = ("time", "drop_diameter")
    file = xr.Dataset(
        {"num_density": (on, VALUES), "num_drops": (on, VALUES.round())},
        {"time": SINCE, "drop_diameter": [0.75, 1.25, 1.75]},
    )
    file = file.assign_attrs(width) if isinstance(width, dict) else file.assign(bin_width=width)
    file.to_netcdf(tmp_path / "vdis.cdf")
    check(read(tmp_path / "vdis.cdf"))


def test_arm_impact_and_disdrodb(tmp_path):
    sizes, on = np.array([0.75, 1.25, 1.75]), ("time", "drop_class")
    xr.Dataset(
        {
            "nd": (on, VALUES),
            "num_drop": (on, VALUES * 0.005 * 60 * 0.5 * np.array([3, 5, 6])),
            "mean_diam_drop_class": ("drop_class", sizes),
            "delta_diam": ("drop_class", [0.5] * 3),
            "fall_vel": ("drop_class", [3.0, 5, 6]),
        },
        {"time": SINCE},
    ).to_netcdf(tmp_path / "impact.cdf")
    check(read(tmp_path / "impact.cdf"))
    xr.Dataset(
        {
            "drop_number_concentration": (
                ("velocity_method", "time", "diameter_bin_center"),
                [1.2 * VALUES, VALUES],
            )
        },
        {
            "time": ("time", [60.0, 120, 180], SINCE[2]),  # the stamps end the intervals
            "diameter_bin_center": sizes,
            "diameter_bin_width": ("diameter_bin_center", [0.5] * 3),
            "velocity_method": ["measured_velocity", "fall_velocity"],
            "sample_interval": 60,
        },
    ).to_netcdf(tmp_path / "L2E.nc")
    check(read(tmp_path / "L2E.nc"))


def test_gamma_parameters(tmp_path):
    (tmp_path / "a.csv").write_text("Nw,Dm,mu\n8000,1.5,5\n3000,2.0,0\n")
    fields = {"Nw": [8000.0, 3000], "Dm": [1.5, 2.0], "Sm": [0.5, 1.0]}
    xr.Dataset({name: ("row", values) for name, values in fields.items()}).to_netcdf(
        tmp_path / "b.nc"
    )
    for name in ("a.csv", "b.nc"):
        expected = Spectra.gamma([8000, 3000], [1.5, 2], [5, 0]).concentration
        np.testing.assert_allclose(read(tmp_path / name).concentration, expected)


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode(),
        CSV.encode("utf-8-sig"),
        CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CSV.replace(",", ";").replace(".", ",").encode(),
        ("Messung Köln\n\n" + CSV.upper().replace("\n", "\n,,,\n")).encode("cp1252"),
        CSV.replace("2021-06-14", "14.06.2021").encode(),
        CSV.replace("2021-06-14", "06/14/2021").encode(),
        CSV.replace(" 10:", "T12:").replace(":00,", ":00+02:00,").encode(),
        CSV.replace("0.75,1.25,1.75", "0.5-1,1-1.5,1.5-2").encode(),
        TABLE[::-1].to_csv(index=False).encode(),
        gzip.compress(CSV.encode(), mtime=0),
    ],
)
def test_a_table_as_people_save_it(content, tmp_path):
    (tmp_path / "table").write_bytes(content)
    check(read(tmp_path / "table"))


def test_excel_and_parquet(tmp_path):
    TABLE.to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    TABLE.set_index("time").to_parquet(tmp_path / "a.parquet")
    check(read(tmp_path / "a.xlsx"))
    check(read(tmp_path / "a.parquet"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("2021-06-14", "03/04/2021"), "line 2.*ambiguous"),
        (CSV.replace("300.5", "-300.5"), "line 3, column 3"),
        (CSV.replace("300.5", "rain"), "line 3, column 3.*not a number"),
        (TABLE.set_index("time").round().to_csv(), "counts or N"),
        ("a,b\n1,2\n", "no known format"),
    ],
)
def test_an_ambiguous_or_wrong_table_is_explained(content, message, tmp_path):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(PolrainError, match=f"a.csv.*{message}"):
        read(tmp_path / "a.csv")


def test_counts_in_an_archive_with_bins_from_a_file(tmp_path):
    (tmp_path / "limits").write_text("0.5 1.0 1.5\n1.0 1.5 2.0\n")
    with zipfile.ZipFile(tmp_path / "counts.zip", "w") as archive:
        archive.writestr("dat_2005_300", "50 20 3 2005_300\n0 0 0 2005_300\n60 10 1 2005_300\n")
        archive.writestr("README", "counts of drops")
    spectra = read(tmp_path, table=TableLayout(bins=tmp_path / "limits", area=50))
    assert spectra.concentration[1, 0] == pytest.approx(60 / (0.005 * 60 * 0.5 * speed(0.75)))
    assert str(spectra.time[1]).startswith("2005-10-27T00:02") and len(spectra.log.skipped) == 2


def test_a_missing_value_is_not_taken_for_zero(tmp_path):
    (tmp_path / "a.csv").write_text(CSV.replace("300.5", ""))
    spectra = read(tmp_path / "a.csv")
    assert len(spectra) == 2 and sum(spectra.log.removed.values()) == 1


def test_one_bad_file_is_named_and_can_be_skipped(tmp_path):
    for minute in range(5):
        (tmp_path / f"{minute}_rainDSD.txt").write_text(nasa_text(50, "120.5", minute))
    (tmp_path / "3_rainDSD.txt").write_text(nasa_text(50, "-1.5"))
    with pytest.raises(PolrainError, match="3_rainDSD"):
        read(tmp_path)
    spectra = read(tmp_path, skip_bad=True)
    assert len(spectra) == 4 and "3_rainDSD" in str(spectra.log)


def test_archives_have_limits(tmp_path):
    (tmp_path / "wide.gz").write_bytes(gzip.compress(bytes(150_000_000), 6))
    nested = CSV.encode()
    for _ in range(6):
        nested = gzip.compress(nested)
    (tmp_path / "deep.gz").write_bytes(nested)
    for name in ("wide.gz", "deep.gz"):
        with pytest.raises(PolrainError, match="limit"):
            read(tmp_path / name)


def test_headings_with_exponents_are_bins_and_other_columns_are_named(tmp_path):
    table = TABLE.rename(columns={"0.75": "7.5E-01"}).assign(D0=1.1, rain=2.5)
    table.to_csv(tmp_path / "a.csv", index=False)
    spectra = read(tmp_path / "a.csv")
    check(spectra)
    assert "columns that are not bins were not read: D0, rain" in spectra.log.notes


@pytest.mark.parametrize(
    ("bin", "heading"), [("0.75", "about 0.75"), ("0.75", ""), ("1.25", "x"), ("1.75", ">1.5")]
)
def test_a_misspelt_bin_is_not_left_out(bin, heading, tmp_path):
    (tmp_path / "a.csv").write_text(CSV.replace(bin, heading, 1))
    with pytest.raises(PolrainError, match="stands with the bins"):
        read(tmp_path / "a.csv")
