"""Real files, against the bulk values that their makers computed."""

import io
import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from polrain import PolrainError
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
