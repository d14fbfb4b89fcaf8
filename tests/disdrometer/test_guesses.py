"""What a file leaves open is settled by physics or by a setting, and no setting is ignored."""

import gzip
import inspect
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from polrain import PolrainError, PolrainWarning
from polrain.commands.source import Source
from polrain.disdrometer import QualityControl, Spectra, TableLayout, read
from polrain.disdrometer.options import Options, flat_settings
from polrain.files import cells, output, table
from polrain.studies import keys

pytestmark = pytest.mark.filterwarnings("error::polrain.PolrainWarning")
SIZES = np.array([0.75, 1.25, 1.75, 2.25, 2.75])
MARSHALL_PALMER = 8000 * np.exp(-2.5 * SIZES)
TIME = pd.date_range("2021-06-14 10:00", periods=3, freq="h")
RD80 = "YYYY-MM-DD\thh:mm:ss\t" + "\t".join(f"n{n}" for n in range(1, 21)) + "\n"


@pytest.fixture
def save(tmp_path):
    def write(text, name="a.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def spectra_at(times, heading="time", values=MARSHALL_PALMER):
    rows = [[heading, *SIZES], *([time, *values] for time in times)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def impact(minute, **counts):
    values = [counts.get(f"n{n}", 30 * (n == 7)) for n in range(1, 21)]
    return f"2010-11-03\t00:{minute:02}:00\t" + "\t".join(map(str, values)) + "\n"


def nasa(bins, cell):
    return "2013 150 12 5 " + " ".join(cell if i == 7 else "0" for i in range(bins)) + "\n"


@pytest.mark.parametrize("logarithm", [np.log10, lambda n: np.log10(n / 20)])
def test_logarithms(logarithm, save):
    written = np.r_[logarithm(MARSHALL_PALMER[:4]), -9.999]
    path = save(spectra_at(TIME, values=written))
    with pytest.raises(PolrainError, match="set values to log10"):
        read(path)
    found = read(path, table=TableLayout(values="log10")).concentration[0]
    assert found == pytest.approx(np.r_[10 ** written[:4], 0])


def test_n_of_d_in_si_units_is_doubted(save):
    with pytest.warns(PolrainWarning, match="m⁻³ mm⁻¹"):
        read(save(spectra_at(TIME, values=1000 * MARSHALL_PALMER)))


@pytest.mark.parametrize(
    ("times", "heading", "time_format"),
    [
        (TIME.strftime("%Y%m%d%H"), "time", None),
        (TIME.strftime("%Y%m%d%H%M"), "time", None),
        ([int(time.timestamp()) for time in TIME], "time", None),
        ([int(1000 * time.timestamp()) for time in TIME], "time", None),
        (44361 + np.arange(10, 13) / 24, "time", None),
        ([36000, 39600, 43200], "time (seconds since 2021-06-14)", None),
        ([36000, 39600, 43200], "time", "seconds since 2021-06-14"),
        (TIME.strftime("%d%m%y%H"), "time", "%d%m%y%H"),
        (TIME + pd.Timedelta(hours=8), "Time (UTC+8)", None),
        (TIME - pd.Timedelta(hours=3.5), "Time GMT-03:30", None),
        (TIME + pd.Timedelta(hours=9), "time [JST]", None),
        (TIME.strftime("%Y-%m-%dT%H:%MZ"), "Time (UTC+8)", None),
    ],
)
def test_what_a_time_means(times, heading, time_format, save):
    spectra = read(save(spectra_at(times, heading)), table=TableLayout(time_format=time_format))
    assert len(spectra) == 3 and (spectra.time == TIME).all()


@pytest.mark.parametrize(
    "times", [[36000, 36060, 36120], [36000.5, 36010.5], [1, 2, 3], [2106141000, 2106141001]]
)
def test_a_number_that_is_no_time_is_refused(times, save):
    with pytest.raises(PolrainError, match=r"line 2.*time_format"):
        read(save(spectra_at(times)))


def test_local_time_of_no_stated_zone_is_doubted(save):
    with pytest.warns(PolrainWarning, match="taken as UTC"):
        read(save(spectra_at(TIME, "Time (local)")))


def test_times_across(save):
    across = pd.DataFrame(dict.fromkeys(TIME, MARSHALL_PALMER), pd.Index(SIZES, name="D (mm)"))
    spectra = read(save(across.to_csv()))
    assert (spectra.time == TIME).all() and spectra.concentration[2] == pytest.approx(
        MARSHALL_PALMER
    )
    path = save(across.set_axis(TIME.strftime("%I:%M %p"), axis=1).to_csv(index=False))
    with pytest.raises(PolrainError, match="set bins"):
        read(path)
    spectra = read(path, table=TableLayout(bins=np.arange(0.5, 3.1, 0.5)))
    assert spectra.time is None and spectra.concentration[2] == pytest.approx(MARSHALL_PALMER)


def test_columns_that_are_not_named_like_bins(save):
    path = save("volts_1,amps_2,temp_3\n900.5,400.2,50.5\n")
    with pytest.warns(PolrainWarning, match="not named like bins"):
        read(path, table=TableLayout(bins=[0.5, 1, 1.5, 2]))


def test_an_impact_log_with_damage_and_a_spike(save, tmp_path):
    rows = [
        impact(0),
        impact(1)[:30] + "\n",
        impact(2, n3="x"),
        impact(3, n18=1, n20=40),
        impact(4),
    ]
    save(RD80 + "".join(rows) + "\0" * 100, "RD-1.txt")
    save(RD80, "RD-2.txt")
    spectra = read(tmp_path)
    assert pd.DatetimeIndex(spectra.time).minute.tolist() == [0, 4] and not spectra.log.skipped
    assert spectra.log.removed == {"damaged records": 2, "spectra with a spike of giant drops": 1}


def test_a_downpour_is_no_spike(save):
    tail = dict(zip([f"n{n}" for n in range(13, 21)], [90, 70, 60, 40, 25, 15, 9, 12], strict=True))
    assert len(read(save(RD80 + impact(0, **tail)))) == 1


def drop_rows(extras):
    row = "10:00:{:02}.500 1.10 0.697 4.3 0.98 10000.0 {} 1.0 1.1 1.0 1.1 200 206 300 306\n"
    return "".join(row.format(second, extras[second % len(extras)]) for second in range(60))


@pytest.mark.parametrize("name", ["hymex_2dvd_sn35_20120924_italy_drops.txt", "sn35_V12268.txt"])
def test_nasas_drops_as_archived(name, save, tmp_path):
    header = "SINGLE DROPS\ntime diameter volume speed oblateness area\n"
    save(header + drop_rows(["", "rain", "not_class. 0.5"]), name)
    save(header, "hymex_2dvd_sn35_20120925_italy_drops.txt")
    for paths in (tmp_path, sorted(tmp_path.iterdir())):
        spectra = read(paths)
        assert spectra.drops.tolist() == [60] and str(spectra.time[0]).startswith(
            "2012-09-24T10:00"
        )


@pytest.mark.parametrize("product", ["snowdsd_min", "snowDSD", "flakecounts_min"])
def test_nasas_snow_is_refused_by_name(product, save):
    with pytest.raises(PolrainError, match="snow"):
        read(save(nasa(32, "120.5"), f"olympex_apu01_20151201_{product}.txt"))


def test_nasas_products_by_their_newer_names(save, tmp_path):
    measured = save(nasa(32, "900.5"), "impacts_apu01_20200201_raindsd_min.txt")
    with pytest.warns(PolrainWarning, match="too much rain"):
        read(measured)
    save(nasa(32, "70"), "impacts_apu01_20200201_dropcounts_min.txt")
    assert read(tmp_path).drops.tolist() == [70]
    save(nasa(32, "790.5"), "impacts_apu01_20200201_raindsd_min_ter.txt")
    assert read(tmp_path).concentration[:, 7].tolist() == [790.5]


def test_settings_act(save, tmp_path):
    path = save(nasa(50, "120"), "counts.txt")
    halved = read(path, table=TableLayout(sample_interval=30))
    assert halved.rain_rate == pytest.approx(2 * read(path).rain_rate)
    names = {"mean_diam_drop_class": [1.0], "delta_diam": [0.2], "fall_vel": [4.0]}
    file = xr.Dataset({name: ("size", v) for name, v in names.items()}, {"time": TIME})
    file.assign(num_drop=(("time", "size"), [[100.0]] * 3)).to_netcdf(tmp_path / "impact.cdf")
    low, high = (read(tmp_path / "impact.cdf", altitude=height) for height in (0, 2000))
    # Air at 2 km has 0.824 of its density at sea level, and speeds go as its power of -0.4.
    assert high.concentration == pytest.approx(low.concentration * 0.824**0.4, rel=1e-3)
    assert high.rain_rate == pytest.approx(low.rain_rate)


@pytest.mark.parametrize(
    "settings",
    [
        {"bin_width": 0.5},
        {"table": TableLayout(area=50)},
        {"table": TableLayout(time_format="unix")},
    ],
)
def test_a_setting_that_cannot_act_is_refused(settings, save):
    with pytest.raises(PolrainError, match="would have no effect"):
        read(save(nasa(50, "120.5")), **settings)


def test_python_the_command_line_and_scenarios_have_the_same_settings():
    in_python = set(inspect.signature(read).parameters) - {"paths", "progress", "table"}
    in_python |= {own.name for owner in (QualityControl, TableLayout) for own in fields(owner)}
    assert in_python >= {own.name for own in fields(Options)} - {"table"}
    assert in_python == {setting.name for setting in flat_settings()}
    assert in_python <= {own.name for own in fields(Source)} & set(keys.Source.model_fields)


def test_a_loose_result_of_ours_is_not_read_back(save, tmp_path):
    first = read(save(spectra_at(TIME)))
    output.write_table(tmp_path / "radar.parquet", first.fit_gamma())
    assert len(read(tmp_path)) == len(first)


def test_huge_tables_are_refused_before_they_are_parsed(tmp_path, monkeypatch):
    (tmp_path / "blank.gz").write_bytes(gzip.compress(b"time,0.5,1.0\n" + b"\n" * 30_000_000, 1))
    with pytest.raises(PolrainError, match="limit of 25,000,000 lines"):
        read(tmp_path / "blank.gz")
    monkeypatch.setattr(cells, "MAX_CELLS", 1_000_000)
    monkeypatch.delattr(table.text, "decode")
    with pytest.raises(PolrainError, match="limit of 1,000,000 cells"):
        table.parse((b"0," * 99 + b"0\n") * 10_100)


def test_names_stay_as_written(save):
    names = ["#2", "007", "two\nlines", "Bonn"]
    rows = pd.DataFrame([MARSHALL_PALMER] * 4, columns=SIZES).assign(time=TIME[0])
    text = rows.set_axis(pd.Index(names, name="station")).to_csv() + "#Bonn,1,1,1,1,1,2021-06-15\n"
    assert sorted(read(save(text)).instrument) == sorted(names)


def test_spectra_own_their_values():
    buffer, rate = np.ones((2, 5)), np.ones(2)
    spectra = Spectra(SIZES, 0.5, buffer, rain_rate=rate)
    buffer[:], rate[:] = 7, 7
    assert (spectra.concentration == 1).all() and (spectra.rain_rate == 1).all()


def test_xarray_there_and_back(save, tmp_path):
    spectra = read(save(spectra_at(TIME)))
    spectra.to_xarray().to_netcdf(tmp_path / "spectra.nc")
    stored = xr.load_dataset(tmp_path / "spectra.nc")
    back = Spectra.from_xarray(stored.transpose("diameter", "time"))
    assert back.concentration[1] == pytest.approx(MARSHALL_PALMER) and (back.time == TIME).all()
    assert back.log == spectra.log and (back.instrument == spectra.instrument).all()
    assert Spectra.from_xarray(Spectra.gamma(8000, 1.5).to_xarray()).time is None
    in_si = xr.Dataset(
        {"concentration": ("diameter", 1000 * MARSHALL_PALMER, {"units": "m-4"})},
        {"diameter": ("diameter", SIZES / 1000, {"units": "m"})},
    )
    assert Spectra.from_xarray(in_si).concentration[0] == pytest.approx(MARSHALL_PALMER)
    with pytest.raises(PolrainError, match="no variable concentration"):
        Spectra.from_xarray(stored.drop_vars("concentration"))
