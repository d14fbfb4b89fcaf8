"""Reading gauges and pairing them with sweeps, on cases whose answer is evident."""

import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, retrieval
from polrain.forward import Scan
from polrain.forward.scan import sweep
from polrain.retrieval.surface import surface_rain

START, MINUTE = np.datetime64("2000-01-01", "ns"), np.timedelta64(60, "s")
KM = 1 / 111.195  # degrees
CROSS = Scan([0, 90, 180, 270], 0, 20)  # to 2 km


def rain(minute, rate, scan=CROSS):
    """A rate of NaN is unknown, because every gate has an echo."""
    fields = {"RATE": rate + np.zeros(scan.shape), "DBZH_CORR": np.full(scan.shape, 35.0)}
    own = surface_rain(sweep(scan, fields, {}))
    return own.assign_coords(time=own.time + minute * MINUTE)


def gauge(minutes, rates, name="a", east=1, north=0):
    place = {"gauge": name, "latitude": north * KM, "longitude": east * KM}
    return pd.DataFrame(place | {"time": START + np.array(minutes) * MINUTE, "rain_rate": rates})


@pytest.fixture
def read(tmp_path):
    def of(*rows, column="rate"):
        (tmp_path / "g.csv").write_text("\n".join([f"gauge,lat,lon,time,{column}", *rows]))
        return retrieval.read_gauges(tmp_path / "g.csv")

    return of


def test_a_gauge_may_stand_anywhere_on_earth_and_its_first_reading_may_be_missing(read):
    found = read("b,-90,359,2021-06-14T10:00,", "a,90,-180,2021-06-14T10:00,2280")
    assert found.loc[0].tolist() == ["a", 90, -180, pd.Timestamp("2021-06-14 10:00"), 2280]
    assert found.gauge[1] == "b" and np.isnan(found.rain_rate[1])


@pytest.mark.parametrize(
    ("latitude", "longitude", "rate", "message"),
    [(91, 7, 1, "not a position"), (50, 361, 1, "not a position"), (50, 7, 3100, "cannot be rain")],
)
def test_a_place_off_the_earth_or_a_rate_far_beyond_any_record_is_refused(
    latitude, longitude, rate, message, read
):
    with pytest.raises(PolrainError, match=message):
        read(f"a,{latitude},{longitude},2021-06-14 10:00,{rate}")


def test_a_lost_row_does_not_lengthen_the_step_of_the_amounts(read):
    rows = [f"a,50,7,2021-06-14 10:{minute},2" for minute in (10, 20, 40)]
    found = read(*rows, column="amount")
    assert found.rain_rate.tolist() == [12] * 3 and found.time.dt.minute.tolist() == [5, 15, 35]
    with pytest.raises(PolrainError, match="gauge 'b' has one amount"):
        read(*rows, "b,51,7,2021-06-14 10:10,2", column="amount")


def test_a_gauge_in_two_places_is_refused():
    with pytest.raises(PolrainError, match="gauge a has two positions"):
        retrieval.compare_gauges([], pd.concat([gauge([0], 1), gauge([5], 1, east=2)]))


def test_each_gauge_takes_the_gates_within_500_m_and_the_time_of_their_ray():
    rate = CROSS.azimuth[:, None] / 10 + CROSS.range / 1000
    gauges = [gauge([0], 1, "west", -1.4, 0.3), gauge([0], 1, "south", 0, -1)]
    gauges.append(gauge([0], 1, "edge", 0, 2.4))
    pairs = retrieval.compare_gauges([rain(0, rate)], pd.concat(gauges)).pairs
    assert pairs.gauge.to_dict() == {0: "edge", 1: "south", 2: "west"}
    assert pairs.gates.tolist() == [1, 10, 8]  # 300 m off the ray, 400 m of it each way are near
    assert pairs.radar_rate.tolist() == pytest.approx([1.95, 18 + 1, 27 + 1.4])
    assert (pairs.time - START).dt.microseconds.tolist() == [0, 100_000, 150_000]


def test_a_gauge_is_averaged_from_a_minute_before_the_sweep_to_a_minute_after():
    """Huang 2.3.1."""
    seconds = np.arange(-115, 120, 10)
    readings = gauge([0] * 24, np.abs(seconds)).assign(time=START + seconds * MINUTE / 60)
    found = retrieval.compare_gauges([rain(0, 45)], readings)
    assert [found.pairs.gauge_rate[0], found.bias] == pytest.approx([30, 0.5])


def test_totals_count_the_known_pairs_and_a_sweep_for_half_an_hour_at_most():
    sweeps = [rain(0, 8), rain(10, np.nan), rain(20, 2), rain(120, 5)]
    gauges = [gauge([0, 10, 20, 120], [6, 50, 4, 4]), gauge([0], 3, "b", 0, 1)]
    found = retrieval.compare_gauges(sweeps, pd.concat(gauges), max_lag=0)
    expected = [[8 / 6 + 2 / 2 + 5 / 2, 6 / 6 + 4 / 2 + 4 / 2], [8 / 6, 3 / 6]]
    np.testing.assert_allclose(found.totals[["radar_mm", "gauge_mm"]], expected)
    assert [found.error, found.bias] == pytest.approx([10 / 17, 6 / 17])  # Huang 2-31
    assert found.notes == ["4 of 8 pairs lack the radar's or the gauge's rate"]


def test_one_gauge_with_three_sweeps_gives_the_lag_up_to_ten_minutes():
    minutes, east = np.arange(-30, 40), Scan(90, 0, 20)
    sweeps = [rain(0, 50), rain(5, 55, east), rain(10, 60, east)]
    gauges = [gauge(minutes, 50 + minutes - 13), gauge(minutes, 50, "b", 0, 1)]
    assert retrieval.compare_gauges(sweeps, pd.concat(gauges)).lag == 10


def test_a_lag_cannot_win_by_leaving_most_sweeps_without_a_reading():
    """At 2 minutes the gauge is off by 1 mm/h throughout. At 10 it is exact, for one sweep."""
    minutes = np.arange(13)
    sweeps = [rain(0, 20), rain(5, 15), rain(10, 21)]
    readings = gauge(minutes, [9, 9, 19, 9, 9, 9, 9, 14, 9, 9, 20, 9, 20])
    found = retrieval.compare_gauges(sweeps, readings, window=0)
    assert (found.lag, found.error) == (2, pytest.approx(3 / 53))
