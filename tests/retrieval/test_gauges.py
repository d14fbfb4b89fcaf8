import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, retrieval
from polrain.forward import Scan
from polrain.forward.scan import sweep

SCAN = Scan(np.arange(360), 0, 150)
START = pd.Timestamp("2000-01-01")
DEGREES = 10 / 111.195  # 10 km


def shower(minutes):
    return 20 * np.exp(-(((minutes - 30) / 10) ** 2))


def sweeps():
    """The radar reads 10% too high to the east, and sees no rain to the north."""
    for minute in range(0, 61, 5):
        rate = np.where(abs(SCAN.azimuth[:, None] - 90) < 20, 1.1 * shower(minute), 0) + np.zeros(
            SCAN.shape
        )
        yield sweep(SCAN, {"RATE": rate}, {}).assign_coords(
            time=("azimuth", [START + pd.Timedelta(minutes=minute)] * 360)
        )


def table():
    minutes = np.arange(-15, 80)
    time = START + pd.to_timedelta(minutes, "min")
    east = {
        "gauge": "east",
        "latitude": 0.0,
        "longitude": DEGREES,
        "time": time,
        "rain_rate": shower(minutes - 3),
    }
    return pd.concat([pd.DataFrame(east), pd.DataFrame(east | {"gauge": "far", "latitude": 5.0})])


def test_lag_bias_and_accumulation(tmp_path):
    table().to_csv(tmp_path / "gauges.csv", index=False)
    found = retrieval.compare_gauges(
        sweeps(), retrieval.read_gauges(tmp_path / "gauges.csv"), window=1
    )
    assert (found.lag, found.error, found.bias) == pytest.approx((3, 0.1, 0.1))
    depth = 20 * 10 * np.sqrt(np.pi) / 60
    assert found.totals.iloc[0].tolist() == [
        "east",
        pytest.approx(1.1 * depth, 1e-3),
        pytest.approx(depth, 1e-3),
    ]
    assert found.pairs.gates[0] == pytest.approx(np.pi * 500**2 / (100 * 174.5), rel=0.1)
    assert found.notes == ["gauge far has no gate within 500 m"]


def test_amounts_and_a_spreadsheets_spelling(tmp_path):
    text = (
        "Regen\n\nStation;Lat;Lon;Datum;Zeit;Amount (mm)\n"
        "Köln;50,9;6,9;14.06.2021;10:05;0,5\nKöln;50,9;6,9;14.06.2021;10:10;\n"
    )
    (tmp_path / "gauges.csv").write_text(text, encoding="cp1252")
    found = retrieval.read_gauges(tmp_path / "gauges.csv")
    assert found.iloc[0].tolist() == ["Köln", 50.9, 6.9, pd.Timestamp("2021-06-14 10:02:30"), 6.0]
    assert np.isnan(found.rain_rate[1])


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("rain_rate", "a,50,7,2021-06-14 10:01,-2", "line 3.*cannot be rain"),
        ("rain_rate", "a,50,7,2021-06-14 10:00,2", "line 3.*repeats a time"),
        ("rain_rate", "a,500,7,2021-06-14 10:01,2", "line 3.*not a position"),
        ("rain_rate (in/h)", "a,50,7,2021-06-14 10:01,2", "must be in mm/h"),
        ("rain", "a,50,7,2021-06-14 10:01,2", "no column named rain_rate"),
    ],
)
def test_a_wrong_table_is_explained(header, row, message, tmp_path):
    (tmp_path / "g.csv").write_text(
        f"gauge,lat,lon,time,{header}\na,50,7,2021-06-14 10:00,1\n{row}\n"
    )
    with pytest.raises(PolrainError, match=f"g.csv.*{message}"):
        retrieval.read_gauges(tmp_path / "g.csv")


def test_gauges_of_another_day_are_refused():
    with pytest.raises(PolrainError, match="no gauge reading"):
        retrieval.compare_gauges(
            sweeps(), table().assign(time=lambda t: t.time + pd.Timedelta(days=1))
        )


def test_names_stay_as_written(tmp_path):
    names = ["#2", "007", "7", "Old\nmill"]
    rows = "".join(f'"{name}",50,7,2021-06-14 10:00,1\n' for name in names).replace('"#2"', "#2")
    (tmp_path / "g.csv").write_text(f"gauge,lat,lon,time,rate\n{rows}")
    assert retrieval.read_gauges(tmp_path / "g.csv").gauge.tolist() == names


@pytest.mark.parametrize(
    ("heading", "times", "time_format"),
    [
        ("time", ("2021061410", "2021061411"), "%Y%m%d%H"),
        ("time", ("2021061410", "2021061411"), None),
        ("time", ("36000", "39600"), "seconds since 2021-06-14"),
        ("Time (UTC+8)", ("2021-06-14 18:00", "2021-06-14 19:00"), None),
    ],
)
def test_half_a_millimetre_an_hour_under_any_clock(heading, times, time_format, tmp_path):
    path = tmp_path / "g.csv"
    path.write_text(
        f"gauge,lat,lon,{heading},amount\n" + "".join(f"a,50,7,{t},0.5\n" for t in times)
    )
    found = retrieval.read_gauges(path, time_format=time_format)
    assert (found.time[0], found.rain_rate[0]) == (pd.Timestamp("2021-06-14 09:30"), 0.5)
    if "since" in str(time_format):
        with pytest.raises(PolrainError, match="time_format"):
            retrieval.read_gauges(path)
