"""Real files, against the bulk values that their makers computed."""

import io
import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from polrain import PolrainError, PolrainWarning
from polrain.disdrometer import QualityControl, TableLayout, read


def test_cordoba(data):
    path = data("2dvd/corvdisdrops*")
    everything = read(path, quality=None)
    assert everything.drops.sum() + sum(everything.log.removed.values()) == 37_303
    rules = QualityControl(min_drops=None, min_rain_rate=None, giant_gap=None)
    spectra = read(path, quality=rules, altitude=0)
    rate = spectra.moments().rain_rate
    assert spectra.drops.sum() == 29_158 and rate.sum() / 60 == pytest.approx(2.377, abs=1e-3)
    assert rate.max() == pytest.approx(25.1, abs=0.05) and f"{rate.idxmax():%H:%M}" == "03:53"


def test_a_file_without_rain_gives_none(data):
    assert len(read(data("2dvd/arm_vdis_b1.cdf"))) == 0


def test_nasa_concentrations_and_counts(data):
    z = read(data("2dvd/*ifloods*"), quality=None).moments().z_rayleigh
    assert z.tolist()[:3] == pytest.approx([11.33, 7.05, 1.39], abs=0.01)
    assert "counts" in str(read(data("2dvd/*iphex*"), quality=None).log)


def test_snow(data):
    with pytest.raises(PolrainError, match="snow"):
        read(data("2dvd/c3vp*"))


def test_huntsville(data):
    path = data("2dvd/huntsville_parameters.nc")
    own = np.sort(xr.load_dataset(path, decode_times=False)["Z"].values)
    assert np.median(np.abs(np.sort(read(path).moments().z_rayleigh) - own)) < 0.1


def test_darwin(data):
    layout = TableLayout(bins=data("impact/celllimits*"), area=50)
    rate = read(data("impact/counts.zip"), table=layout, quality=None).moments().rain_rate
    assert rate.sum() / 60 == pytest.approx(863, rel=0.01)


def test_vendor_text(data):
    path = data("impact/jw_lpvex*")
    own = pd.read_csv(path, sep="\t", decimal=",").filter(regex=r"^RI?\b").iloc[:, 0]
    np.testing.assert_allclose(read(path, quality=None).moments().rain_rate, own, atol=2e-3)


def test_parsivel(data):
    path = data("parsivel/*20120913*.tar.gz")
    with tarfile.open(path) as archive:
        member = next(m for m in archive if m.name.endswith("rainParams_vT.txt"))
        own = np.loadtxt(io.BytesIO(archive.extractfile(member).read()))[:, 9]
    # Rounding the class centres to three decimals moves Z by up to 0.02 dB.
    np.testing.assert_allclose(read(path, quality=None).moments().z_rayleigh, own, atol=0.03)


def test_disdrodb(data):
    path = data("parsivel/L2E*")
    own = xr.load_dataset(path).isel(velocity_method=0)
    found = read(path, quality=None).moments()
    np.testing.assert_allclose(found.dm, own["Dm"], rtol=1e-3)
    np.testing.assert_allclose(found.z_rayleigh, own["Z"], atol=0.01)


def total(spectra):
    return np.nansum(spectra.rain_rate * spectra.interval) / 3600


@pytest.mark.filterwarnings("error::polrain.PolrainWarning")
@pytest.mark.parametrize(
    ("name", "mm", "peak", "dbz"),
    [
        ("op4a_bucharest.txt", 2.356 * 5 / 3600, 2.356, 30.787),
        ("toa5_parsivel_granada.dat", 0.0903, 4.58, 28.92),
        ("parsivel_line_zaragoza.txt.gz", 4.289, 44.04, 48.57),
        ("parsivel_line_false_256.txt.gz", 5.444, 39.296, 49.851),
        ("parsivel_nasa_raw_h18.txt.gz", 0.914, None, None),
        ("bnfldquants*", 18.84, None, 49.73),
        ("disdrodb_L1_10MIN.nc", 22.06, None, None),
    ],
)
def test_the_sensors_own_figures(name, mm, peak, dbz, data):
    spectra = read(data(f"parsivel/{name}"))
    bulk = spectra.moments()
    assert total(spectra) == pytest.approx(mm, rel=0.1)
    assert peak is None or bulk.rain_rate.max() == pytest.approx(peak, rel=0.1)
    # The sensor's Z rests on its measured speeds, which are up to a fifth off.
    assert dbz is None or bulk.z_rayleigh.max() == pytest.approx(dbz, abs=1)


@pytest.mark.parametrize(
    ("name", "mm", "doubt"),
    [
        ("disdrodb_L0C.nc", 22.06, "downpour"),
        ("disdrodl_green_village.nc", 0.147, "of each interval"),
    ],
)
def test_totals_that_rest_on_a_stated_guess(name, mm, doubt, data):
    with pytest.warns(PolrainWarning, match=doubt):
        assert total(read(data(f"parsivel/{name}"))) == pytest.approx(mm, rel=0.1)


def test_otts_export(data):
    light = QualityControl(min_rain_rate=0.01)
    rate = read(data("parsivel/asdo_palaiseau.txt"), quality=light).rain_rate
    assert rate == pytest.approx([0.050], rel=0.1)


@pytest.mark.filterwarnings("error::polrain.PolrainWarning")
@pytest.mark.parametrize(
    "name",
    [
        "parsivel/*kenttarova.csv",
        "parsivel/*scamp_snow.csv.gz",
        "parsivel/*epfl.dat.gz",
        "thies/*payerne.csv",
        "thies/*lindenberg.txt",  # one minute of ice pellets
        "thies/*toa5.dat",
        "thies/*diven.nc",
        "impact/RD-120328_spike.txt",
    ],
)
def test_files_without_rain(name, data):
    spectra = read(data(name))
    assert len(spectra) == 0 and len(spectra.log.files) == 1 and spectra.log.removed


def test_a_thies_that_counts_drips_as_rain(data):
    path = data("thies/thies_zaragoza_2013.txt.gz")
    assert total(read(path, quality=None)) == pytest.approx(4.687, rel=0.1)
    with pytest.warns(PolrainWarning, match="did not fall at the speed of rain"):
        assert "sensor's own clock" in str(read(path).log)


def test_housekeeping_is_not_read_as_bins(data):
    assert len(read(data("thies/*payerne.csv"), table=TableLayout(bins="thies"))) == 0


def test_a_false_count_is_doubted_when_nothing_is_screened(data):
    with pytest.warns(PolrainWarning) as caught:
        spectra = read(data("parsivel/*false_256*"), quality=None)
    assert total(spectra) == pytest.approx(18_515, rel=0.01)
    assert any("own total is 5.44 mm" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(("day", "mm"), [("20120913", 26.17), ("20120915", 22.90)])
def test_nasa_days(day, mm, data):
    spectra = read(data(f"parsivel/hymex_apu10_{day}*"), quality=None)
    assert total(spectra) == pytest.approx(mm, rel=0.005)


def test_products_of_one_station(data):
    tens = read(data("parsivel/disdrodb_L2E_10MIN.nc"), quality=None).moments().rain_rate
    assert tens["2012-09-24 02:10"] == pytest.approx(45.55, abs=0.05)
    rolled, minutes = data("parsivel/*ROLL2MIN.nc"), data("parsivel/L2E.1MIN*")
    assert total(read(rolled, quality=None)) == pytest.approx(23.8, abs=0.1)
    together = read([rolled, minutes, data("parsivel/disdrodb_L2E_10MIN.nc")], quality=None)
    assert total(together) == pytest.approx(23.76, rel=0.005)


def test_tables_that_mislead(data):
    with pytest.raises(PolrainError, match="set values to log10"):
        read(data("faults/logarithms.csv"))
    told = read(data("faults/logarithms.csv"), table=TableLayout(values="log10"))
    assert told.rain_rate.max() == pytest.approx(34.85, rel=0.005)
    assert len(read(data("faults/taken_for_snow.csv"))) == 1
    layout = TableLayout(bins=0.2 * np.arange(1, 50))
    across = read(data("2dvd/2dvd_nd_transposed.csv"), table=layout, quality=None)
    assert across.moments().z_rayleigh.max() == pytest.approx(51.27, abs=0.01)


def test_a_log_that_ends_in_nul_bytes(data):
    spectra = read(data("impact/RD-100211-160100.txt"), quality=None)
    assert len(spectra) == 2600 and total(spectra) == pytest.approx(0.62, abs=0.005)
