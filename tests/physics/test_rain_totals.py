"""Rain over time, over a sector and over gauges, on cases worked by hand."""

import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, fitting, retrieval
from polrain.errors import doubts
from polrain.forward import Scan
from polrain.forward.scan import sweep
from polrain.retrieval import Flag

START = np.datetime64("2000-01-01", "ns")
SMALL = Scan(np.arange(5, 360, 10), 0, 20)  # to 2 km


def rain(minute, rate=6.0, scan=SMALL):
    rate = rate + np.zeros(scan.shape)
    own = sweep(scan, {"RATE": rate, "DBZH_CORR": 0 * rate + 35}, {})
    return own.assign_coords(time=own.time + np.timedelta64(minute, "m"))


@pytest.mark.parametrize(
    ("step", "long", "bridged"),
    [
        (2, 15, True),
        (2, 16, False),
        (10, 25, True),
        (10, 26, False),
        (20, 30, True),
        (20, 31, False),
    ],
)
def test_a_gap_is_over_two_and_a_half_steps_but_from_15_to_30_minutes(step, long, bridged):
    with doubts(quiet=True) as raised:
        found = retrieval.accumulate([rain(m) for m in (0, step, 2 * step, 2 * step + long)])
    assert found.rainfall.max() == pytest.approx((2 * step + long * bridged) / 10)
    assert found.polrain_missing_minutes == (0 if bridged else long) and len(raised) != bridged
    assert found.time_coverage_start == "2000-01-01T00:00:00Z" and found.polrain_scans == 4


@pytest.mark.parametrize(
    ("gates", "length", "cell"),
    [
        (9, 20, 25),
        (9, 50, 50),
        (9, 125, 200),
        (9, 250, 250),
        (9, 450, 500),
        (9, 1000, 1000),
        (9, 1500, 2000),
        (9, 3000, 5000),
        (400, 75, 100),
    ],
)
def test_the_map_has_round_cells_that_are_no_smaller_than_a_gate(gates, length, cell):
    scan = Scan([0, 90], 0, gates, length)
    found = retrieval.accumulate([rain(0, scan=scan), rain(5, scan=scan)])
    assert np.diff(found.x) == pytest.approx(cell) and found.x[0] == -found.x[-1]
    assert 0 <= found.x[-1] - scan.range[-1] < cell
    assert found.crs.false_easting == found.crs.false_northing == 0


def test_a_cell_takes_the_nearest_ray_across_north_and_none_outside_the_scan():
    scan = Scan([352, 2, 12, 342], 0, 20)
    scans = [rain(minute, 6 * scan.azimuth[:, None], scan) for minute in (0, 10)]
    found = retrieval.accumulate(scans, resolution=10).rainfall
    bearings = np.radians([356, 358, 8, 21, 24, 333, 330])
    cells = [found.sel(x=1500 * np.sin(b), y=1500 * np.cos(b), method="nearest") for b in bearings]
    np.testing.assert_allclose(cells, [352, 2, 12, 12, np.nan, 342, np.nan], rtol=1e-6)
    assert found.sel(x=0, y=[10, 1950]).notnull().all()


def test_a_sector_across_north_is_huangs_formula_on_its_own_gates():
    scan, table = Scan(np.arange(0, 360, 2), 0, 40, 500), fitting.published("huang", "S")
    km, kdp = scan.range / 1000, np.where(np.abs((scan.azimuth + 180) % 360 - 180) <= 10, 1.5, 9)
    fields = {"PHIDP_CORR": 2 * np.outer(kdp, km), "DBZH_CORR": np.full(scan.shape, 45.0)}
    fields |= {"ZDR_CORR": np.full(scan.shape, np.nan), "FLAG": np.zeros(scan.shape, np.uint16)}
    fields["FLAG"][:, km > 16] = Flag.FROZEN
    own = sweep(scan, fields, {})
    found = retrieval.sector_rain(own, [350, 10, 5.25, 14.75], table)
    assert found.rate.tolist() == pytest.approx([57.5 * 1.5, 56.2 * 1.5**0.8])
    assert found.area.tolist() == pytest.approx([np.pi * (14.75**2 - 5.25**2) * 22 / 360] * 2)
    whole = retrieval.sector_rain(own, [30, 30, 5.25, 5.75], table)
    assert whole.area[0] == pytest.approx(np.pi * (5.75**2 - 5.25**2))
    for sector, message in (
        ([0, 9, 5, 5.5], "too few"),
        ([0.5, 1, 5, 9], "too few"),
        ([0, 9, 5, 17], "freezing"),
    ):
        with pytest.raises(PolrainError, match=message):
            retrieval.sector_rain(own, sector, table)


def gauge(minutes, rates):
    place = {"gauge": "a", "latitude": 0.0, "longitude": 1 / 111.195}  # 1 km east
    time = START + np.asarray(minutes) * np.timedelta64(60, "s")
    return pd.DataFrame(place | {"time": time, "rain_rate": rates})


def test_a_gauge_is_averaged_over_two_minutes_and_the_radar_over_500_m():
    scan = Scan(90, 0, 20)
    found = retrieval.compare_gauges(
        [rain(10, scan.range**2 / 1e5, scan)], gauge(np.arange(20), np.arange(20.0) ** 2 / 10)
    )
    radar, at_gauge = np.mean(np.arange(550, 1500, 100) ** 2) / 1e5, (81 + 100 + 121) / 30
    pair = found.pairs.iloc[0]
    assert [pair.gates, pair.radar_rate, pair.gauge_rate] == pytest.approx([10, radar, at_gauge])
    assert found.lag == 0 and found.bias == pytest.approx(radar / at_gauge - 1)


@pytest.mark.parametrize(
    ("sweeps", "late", "lag"), [(3, -4, -4), (3, 10, 10), (3, 12, 10), (2, 4, 0)]
)
def test_the_lag_is_sought_within_ten_minutes_given_three_sweeps(sweeps, late, lag):
    minutes, scan = np.arange(-30, 60), Scan(90, 0, 20)
    scans = [rain(5 * n, 50.0 + 5 * n, scan) for n in range(sweeps)]
    assert retrieval.compare_gauges(scans, gauge(minutes, 50.0 + minutes - late)).lag == lag


def test_the_map_of_a_sector_scan_is_empty_outside_it():
    quarter = Scan(np.arange(5, 90, 10), 0, 20)
    found = retrieval.accumulate([rain(m, scan=quarter) for m in (0, 10)]).rainfall
    assert found.sel(x=600, y=600, method="nearest") == pytest.approx(1)
    assert found.sel(x=-600, y=-600, method="nearest").isnull()
