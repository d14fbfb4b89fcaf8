"""Rainfall maps of rain whose sum is known."""

import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, PolrainWarning, geometry, retrieval
from polrain.errors import doubts
from polrain.forward import Scan
from polrain.forward.scan import sweep
from polrain.retrieval import Flag
from polrain.retrieval.surface import surface_rain

SCAN = Scan(np.arange(1, 360, 2), 0, 50)  # to 5 km
START = np.datetime64("2000-01-01", "ns")


def scan(minute, rate, flag=0, zh=None):
    """A rate of NaN has no echo, unless `zh` gives one."""
    rate = rate + np.zeros(SCAN.shape)
    fields = {"RATE": rate, "DBZH_CORR": 0 * rate + 35 if zh is None else zh + np.zeros(SCAN.shape)}
    own = sweep(SCAN, fields | {"FLAG": flag + np.zeros(SCAN.shape, dtype=np.uint16)}, {})
    return own.assign_coords(time=own.time + np.timedelta64(minute, "m"), latitude=50.0)


def test_a_rising_rate_sums_to_its_integral_in_any_order():
    east = np.where(SCAN.azimuth[:, None] < 180, 1, np.nan)
    found = retrieval.accumulate(scan(m, m * east) for m in (60, 0, 5, 15, 20, 30, 45, 50))
    assert found.rainfall.sel(x=3000, y=0) == pytest.approx(60**2 / 2 / 60)
    assert (found.rainfall.sel(x=-3000, y=0), found.coverage.sel(x=-3000, y=0)) == (0, 1)
    assert found.rainfall.count() * 100**2 == pytest.approx(np.pi * 5000**2, rel=0.01)
    assert found.latitude.sel(x=0, y=4000) == pytest.approx(50 + 4 / 111.195, abs=1e-5)


def test_a_cell_takes_its_own_gate():
    rate = 6 * (SCAN.azimuth[:, None] + SCAN.range / 1000)
    found = retrieval.accumulate([scan(0, rate), scan(10, rate)], resolution=10)
    cell = found.rainfall.sel(x=-1010, y=2330)  # at 336.6° and 2,539 m
    assert cell == pytest.approx(337 + 2.55)


def test_a_gap_is_missing_and_not_dry():
    scans = [scan(minute, 6) for minute in (0, 5, 10, 20, 80, 85, 90)]
    with pytest.warns(PolrainWarning, match="lacks 60 of 90 minutes"):
        found = retrieval.accumulate(scans)
    here = found.sel(x=2000, y=0)
    assert (here.rainfall, here.coverage) == pytest.approx((3, 1 / 3))
    assert found.polrain_gaps == "2000-01-01T00:20:00Z/2000-01-01T01:20:00Z"
    assert retrieval.accumulate(scans, max_gap=60).rainfall.max() == pytest.approx(9)


def test_what_the_radar_does_not_see_is_unknown():
    far = SCAN.range > 3000
    scans = [scan(m, np.where(far, np.nan, 6), np.uint16(Flag.FROZEN) * far) for m in (0, 10)]
    found = retrieval.accumulate(own.sel(azimuth=slice(0, 90)) for own in scans).rainfall
    assert found.sel(x=1000, y=1000) == pytest.approx(1)
    assert found.sel(x=3000, y=3000).isnull() and found.sel(x=-1000, y=1000).isnull()
    tilted = scan(0, np.nan).assign_coords(elevation=lambda s: s.elevation + 30, altitude=1000)
    rain = surface_rain(tilted.assign_attrs(polrain_freezing_height=3000)).RATE[0]
    assert (rain[:40] == 0).all() and rain[40:].isnull().all()


def test_a_cell_needs_half_the_time():
    for known, expected in ((3, 2.5), (2, np.nan)):
        scans = [scan(10 * n, 6 if n < known else np.nan, zh=35) for n in range(5)]
        found = retrieval.accumulate(scans).rainfall.sel(x=2000, y=0)
        assert float(found) == pytest.approx(expected, nan_ok=True)


def test_clutter_takes_the_rain_around_it_and_insects_are_dry():
    gate = np.arange(50)
    clutter = np.uint16(Flag.NOT_RAIN) * (gate >= 20)
    for zh, beyond in ((10, 0), (45, np.nan)):
        rain = surface_rain(scan(0, np.where(gate < 20, 6, np.nan), clutter, zh)).RATE[0]
        np.testing.assert_allclose(rain, np.where(gate < 30, 6, beyond))


def test_no_echo_behind_a_great_loss_is_a_doubt():
    own = scan(0, np.where(SCAN.range < 2000, 90, np.nan))
    with pytest.warns(PolrainWarning, match="may not see the rain"):
        assert surface_rain(own.assign(PIA=own.FLAG + 21.0)).RATE.min() == 0
    with doubts() as raised:
        surface_rain(own.assign(PIA=own.FLAG + 19.0))
    assert not raised


def test_no_echo_over_a_gauge_is_no_rain():
    time = pd.date_range("2000-01-01", periods=60, freq="min")
    gauge = {"gauge": "a", "latitude": 50.02, "longitude": 0.0, "time": time, "rain_rate": 6.0}
    scans = [scan(minute, 6 if minute < 30 else np.nan) for minute in range(0, 60, 5)]
    found = retrieval.compare_gauges(scans, pd.DataFrame(gauge))
    assert found.bias == pytest.approx(-0.5)
    assert found.totals.iloc[0].tolist() == ["a", pytest.approx(3), pytest.approx(6)]


def test_what_cannot_be_added_up_is_refused():
    for scans, options, message in (
        ([scan(0, 1)], {}, "two times or more"),
        ([scan(0, 1), scan(60, 1)], {}, "give a larger max_gap"),
        ([scan(0, 1), scan(5, 1).assign_coords(latitude=51.0)], {}, "several radars"),
        ([scan(0, 1), scan(5, 1)], {"field": "DBZH_CORR"}, "not a rain rate"),
        ([scan(0, 1), scan(5, 1)], {"resolution": 0.5}, "m, not km"),
    ):
        with pytest.raises(PolrainError, match=message):
            retrieval.accumulate(scans, **options)


def test_the_maps_coordinates_are_those_of_its_projection():
    pyproj = pytest.importorskip("pyproj")
    found = retrieval.accumulate([scan(0, 1), scan(5, 1)])
    project = pyproj.Proj(pyproj.CRS.from_cf(found.crs.attrs))
    longitude, latitude = project(-2e5, 1e5, inverse=True)
    assert geometry.to_coordinates(-2e5, 1e5, (50, 0)) == pytest.approx((latitude, longitude))
