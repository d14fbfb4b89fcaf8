"""Parsivel and Thies text in many wrappers, all synthetic."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sensors import (
    AREA,
    ENDS,
    RATES,
    THIES_RATE,
    counts,
    fields,
    rain,
    rate,
    snow,
    telegram,
    terminal,
    thies,
)

from polrain import PolrainError, PolrainWarning
from polrain.disdrometer import QualityControl, TableLayout, read, sources

pytestmark = pytest.mark.filterwarnings("error::polrain.PolrainWarning")
WET = RATES > 0
MINUTE = pd.Timedelta(minutes=1)
CHOSEN = ("13", "01", "02", "03", "07", "08", "09", "11", "18", "25", "93")
NAMES = ["Intensity (mm/h)", "Weather code SYNOP WaWa", "Number of particles"]


def few(matrix, separator, code=61):
    own = fields(matrix, code)
    return separator.join(own[number] for number in ("01", "03", "11"))


def numbered(time, matrix, code=61, wrapped=True):
    own = fields(matrix, code) | {"20": f"{time:%H:%M:%S}", "21": f"{time:%d.%m.%Y}"}
    own |= {"21": "16.05.2001"} if wrapped else {}
    body = "TYP OP4A\r\n" + "".join(f"{key}:{v}{';' * (key >= '90')}\r\n" for key, v in own.items())
    return f"[{time}\n{body}\x03]" if wrapped else body + "\x03\r\n\0"


def export(time, matrix, code=61, date="%d.%m.%Y"):
    spectrum = "".join(f"{n or ''};" for n in matrix.T.ravel()) if matrix.any() else "ZERO"
    return f"{time:{date};%H:%M:%S};{few(matrix, ';', code)};<SPECTRUM>{spectrum}</SPECTRUM>"


def unpadded(text):
    def cell(value):
        try:
            return f"{float(value):g}"
        except ValueError:
            return value.strip()

    return ";".join(map(cell, text.split(";")))


def nasa(time, matrix, code=61):
    own = fields(matrix, code)
    values = ",".join(own[number] for number in ("18", "12", "11", "01", "07", "08", "03", "04"))
    return f"{time:%Y%m%d%H%M%S};APU07,{values},{counts(matrix, ',')},"


def toa5(*names):
    quoted = ",".join(f'"{name}"' for name in ("TIMESTAMP", "RECORD", *names))
    return (
        f'"TOA5","7481","CR1000"\n{quoted}\n"TS","RN"{""","" """.strip() * len(names)}\n"","","Smp"'
    )


# For each wrapper: the header, and the line for a time, a matrix and a weather code.
WRAPPERS = {
    "time last": ("", lambda t, m, c: f"{telegram(m, code=c)};{t};"),
    "time first": ("", lambda t, m, c: f"{t:%Y-%m-%dT%H:%M:%S}Z;{telegram(m, code=c)};"),
    "time and a blank": ("", lambda t, m, c: f"{t} \x02{telegram(m, code=c)};\x03"),
    "time in brackets": ("", lambda t, m, c: f"[{t:%Y/%m/%d %H:%M:%S}.123] {telegram(m, code=c)}"),
    "seconds since 1970": ("", lambda t, m, c: f"{t.timestamp():.0f},{telegram(m, code=c)}"),
    "excel's days": ("", lambda t, m, c: f"{telegram(m, code=c)};{t.timestamp() / 86400 + 25569}"),
    "day first": ("", lambda t, m, c: f"{t:%d/%m/%Y;%H:%M:%S};{telegram(m, code=c)}"),
    "month by name": ("", lambda t, m, c: f"{t:%d-%b-%Y %H:%M:%S};{telegram(m, code=c)}"),
    "python's bytes": ("", lambda t, m, c: f"{t:%Y%m%d-%H%M%S};b'{telegram(m, code=c)};'"),
    "commas": ("", lambda t, m, c: f"{t};{telegram(m, code=c)}".replace(";", ",")),
    "commas and blanks": ("", lambda t, m, c: f"{t};{telegram(m, code=c)}".replace(";", ", ")),
    "tabs": ("", lambda t, m, c: f"{t};{telegram(m, code=c)}".replace(";", "\t")),
    "blanks": ("", lambda t, m, c: f"{t};{telegram(m, code=c)}".replace(";", " ")),
    "decimal commas": ("", lambda t, m, c: f"{t};{telegram(m, code=c)}".replace(".", ",")),
    "saved by a spreadsheet": ("", lambda t, m, c: f"{t};{unpadded(telegram(m, code=c))};;;"),
    "zeros after the matrix": ("", lambda t, m, c: f"{t};{unpadded(telegram(m, code=c))};0;0"),
    "a list after the matrix": (
        "",
        lambda t, m, c: f"{t};{telegram(m, code=c)};" + "01.250;04.400;" * t.minute,
    ),
    "export": (
        ";".join(["Date", "Time", *NAMES, "Spectrum"]),
        lambda t, m, c: export(t, m, c, "%Y/%m/%d"),
    ),
    "export with decimal commas": (
        ";".join(["Datum", "Uhrzeit", *NAMES, "Spektrum"]),
        lambda t, m, c: export(t, m, c, "%d/%m/%Y").replace(".", ","),
    ),
    "nasa": ("", nasa),
    "export with a METAR code and no header": (
        "",
        lambda t, m, c: export(t, m, c).replace("<S", f"{fields(m, c)['05'].strip()};0;<S"),
    ),
    "columns on both sides": (
        ",".join(
            ["datetime_utc", "sensor time", *NAMES, *(f"M{n}" for n in range(1024)), "a", "b"]
        ),
        lambda t, m, c: f"{t},01:17:03,{few(m, ',', c)},{counts(m, ',', '{}')},0,0",
    ),
    "fields of the owner's choice": (
        "",
        lambda t, m, c: f"{t:%d%m%Y %H%M%S};" + ";".join(fields(m, c)[n] for n in CHOSEN),
    ),
    "toa5 with columns": (
        toa5(*NAMES, *(f"spectrum({n // 32 + 1},{n % 32 + 1})" for n in range(1024)), "error"),
        lambda t, m, c: f'"{t}",{t.minute},{few(m, ",", c)},{counts(m, ",", "{}")},0',
    ),
    "toa5 with arrays": (
        toa5("FieldN", *NAMES, "RowData"),
        lambda t, m, c: f'"{t}",7,"{fields(m)["90"]};",{few(m, ",", c)},"{counts(m)};"',
    ),
    "values after the matrix": (
        ";".join(["raw_drop_number", *NAMES, "time"]),
        lambda t, m, c: f"{counts(m, ',')};{few(m, ';', c)};{t}",
    ),
    "local time": (
        "A title\n" + ";".join(["Time (UTC+8)", *NAMES, "Raw"]),
        lambda t, m, c: f"{t + 480 * MINUTE};{few(m, ';', c)};{counts(m)}",
    ),
    "no separators": (
        ",".join(["time", *NAMES, "raw"]),
        lambda t, m, c: f"{t},{few(m, ',', c)},{counts(m, '')}",
    ),
    "slashes": (
        ";".join(["time", *NAMES, "raw"]),
        lambda t, m, c: f"{t};{few(m, ';', c)};{counts(m, '/')}/",
    ),
    "saved by pandas": (
        ",".join(["time", *NAMES, *(f"M_{n // 32}_{n % 32}" for n in range(1024))]),
        lambda t, m, c: f"{t},{few(m, ',', c)},{counts(m, ',', '{:.1f}')}",
    ),
    "speeds running fastest": (
        ";".join(["time", *NAMES, "raw"]),
        lambda t, m, c: f"{t};{few(m, ';', c)};{counts(m.T)}",
    ),
    "numbered": ("", lambda t, m, c: numbered(t, m, c, wrapped=False)),
    "numbered and wrapped": ("", numbered),
    "numbered in one line": (
        "",
        lambda t, m, c: f"{t};" + ";".join(f"{k}:{v}" for k, v in fields(m, c).items()),
    ),
}


def lines(wrapper="time last", codes=(61,) * 12):
    header, line = WRAPPERS[wrapper]
    body = [line(time, rain(minute), codes[minute]) for minute, time in enumerate(ENDS)]
    return [header, *body] if header else body


def check(spectra, wanted=WET):
    assert spectra.rain_rate == pytest.approx(RATES[wanted], rel=1e-6)
    assert (spectra.time == ENDS[wanted] - MINUTE).all() and (spectra.interval == 60).all()


@pytest.fixture
def save(tmp_path):
    def write(text, name="log.txt", encoding="utf-8"):
        joined = text if isinstance(text, str) else "\r\n".join(text) + "\r\n"
        (tmp_path / name).write_bytes(joined.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_the_matrix_is_found_in_any_wrapper(wrapper, save):
    spectra = read(save(lines(wrapper, [61] * 5 + [73] + [61] * 6)))
    check(spectra, WET & (np.arange(12) != 5))
    assert "damaged" not in str(spectra.log) and "says snow, hail or mixed: 1" in str(spectra.log)
    assert spectra.log.rain["own"] == pytest.approx(spectra.log.rain["read"], rel=1e-3)


def test_concentration_by_its_definition(save):
    spectra = read(save(lines()))
    assert spectra.diameter[7] == 0.9375 and AREA[7] == pytest.approx(5315.625)
    volume = 5315.625e-6 * 60 * terminal(0.9375) * 0.125
    assert spectra.concentration[0, 7] == pytest.approx(60 / volume, rel=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(encoding, save):
    check(read(save(["Messung Köln", "", *lines()], encoding=encoding)))


def test_a_workbook_and_parquet(tmp_path):
    table = pd.read_csv(io.StringIO("\n".join(lines("saved by pandas"))), parse_dates=["time"])
    table.to_excel(tmp_path / "log.xlsx", index=False)
    table.to_parquet(tmp_path / "log.parquet")
    check(read(tmp_path / "log.xlsx"))
    check(read(tmp_path / "log.parquet"))


def test_shuffled_columns_are_refused(save):
    table = pd.read_csv(io.StringIO("\n".join(lines("saved by pandas"))), index_col="time")
    with pytest.raises(PolrainError, match="not in rising order"):
        read(save(table.sort_index(axis=1).to_csv()))


def test_an_export_without_a_header(save):
    spectra = read(save([export(time, rain(minute)) for minute, time in enumerate(ENDS)]))
    check(spectra)
    assert spectra.log.rain["own"] == pytest.approx(RATES.sum() / 60, rel=1e-3)


@pytest.mark.parametrize("wrapper", ["time last", "time first", "saved by a spreadsheet", "nasa"])
def test_damaged_lines_are_counted(wrapper, save):
    text = lines(wrapper)
    text[0] = text[0][30:]
    text[2] = text[2][:1500]
    text[4] = text[4][:1200] + text[4][1204:]
    text[6] = text[6][:1500] + "\xff?" + text[6][1502:]
    text[8] = "\0\x1b" + text[8]
    spectra = read(save("\n".join(text) + "\0" * 500))
    check(spectra, WET & ~np.isin(np.arange(12), (0, 2, 4, 6)))
    assert spectra.log.removed["damaged records"] == 4


@given(
    st.sampled_from(["time last", "nasa", "numbered"]), st.integers(0, 9999), st.integers(4, 900)
)
def test_a_lost_stretch_never_gives_other_rain(tmp_path_factory, wrapper, place, length):
    text = "\n".join(lines(wrapper))
    start = place * len(text) // 10_000
    path = tmp_path_factory.mktemp("lost") / "log.txt"
    path.write_text(text[:start] + text[start + length :])
    found = read(path).rain_rate
    assert len(found) >= WET.sum() - 2 and np.isclose(found[:, None], RATES).any(axis=1).all()


@pytest.mark.parametrize("line", [lambda t, m: numbered(t, m, wrapped=False), export, nasa])
def test_a_file_per_minute(line, save, tmp_path):
    for minute, time in enumerate(ENDS):
        save(line(time, rain(minute)), f"{minute}.mis")
    save("", "12.mis")
    save(numbered(ENDS[0], rain(0))[:900], "13.mis")
    spectra = read(tmp_path)
    check(spectra)
    assert len(spectra.log.files) == 12 and len(spectra.log.skipped) == 2


def test_a_short_file_does_not_borrow_another_loggers_interval(save, tmp_path):
    save([export(time, rain(minute)) for minute, time in enumerate(ENDS[:2])], "a.txt")
    later = pd.date_range("2022-01-01", periods=9, freq="10s")
    save([f"{time};{counts(rain(0))}" for time in later], "b.txt")
    assert read(tmp_path).interval.tolist() == [60] * 2 + [10] * 9


def test_a_files_name_outranks_the_sensors_clock(save, tmp_path):
    for minute, time in enumerate(ENDS):
        save(telegram(rain(minute)), f"parsivel_{time:%Y%m%d_%H%M%S}.txt")
    check(read(tmp_path))


def test_a_sensors_clock_that_is_far_off_is_doubted(save):
    path = save([thies(time) for time in ENDS], "thies_20130607.txt")
    with pytest.warns(PolrainWarning, match="clock_offset"):
        read(path)


def test_the_stated_interval_outranks_the_step(save):
    path = save([f"{time};{telegram(rain(0), seconds=30)}" for time in ENDS])
    assert read(path).rain_rate == pytest.approx(2 * RATES[0])
    with pytest.warns(PolrainWarning, match="30 s of every 60 s"):
        read(path, interval=120)
    with pytest.warns(PolrainWarning, match="sensor's own total"):
        told = read(path, table=TableLayout(sample_interval=10))
    assert told.rain_rate == pytest.approx(6 * RATES[0]) and told.log.doubts


def test_wandering_stamps(save):
    jitter = pd.to_timedelta([0, 3, -4, 2, 5, -3, 0, -2, 4, 1, -5, 2], "s")
    path = save([f"{time};{counts(rain(0))}" for time in ENDS + jitter])
    assert read(path).interval.tolist() == [60] * 12
    averaged = read(path, interval=240)
    assert averaged.rain_rate == pytest.approx([RATES[0]] * 3, rel=1e-6)


def test_snow_without_a_code_is_known_by_its_speed(save):
    path = save([f"{time};{counts(snow() if time.minute > 6 else rain(0))}" for time in ENDS])
    spectra = read(path)
    assert len(spectra) == 6 and "as slowly as snow: 6" in str(spectra.log)
    assert len(read(path, quality=QualityControl(speed_tolerance=None))) == 12


@pytest.mark.parametrize(("code", "kept"), [(50, 1), (66, 1), (67, 0), (68, 0), (70, 0), (79, 0)])
def test_weather_codes(code, kept, save):
    path = save([f"{ENDS[0]};{telegram(rain(0), code=code)}"])
    assert len(read(path)) == kept and len(read(path, quality=QualityControl(flags=False))) == 1


def test_a_downpour_that_is_coded_as_snow_is_kept_but_hail_is_not(save):
    heavy = rain(0)
    heavy[15] *= 300
    assert rate(heavy) > 50
    codes = [63, 63, 73, 89]
    path = save([f"{t};{telegram(heavy, code=c)}" for t, c in zip(ENDS, codes, strict=False)])
    with pytest.warns(PolrainWarning, match="downpour"):
        assert len(read(path)) == 3
    times = [ENDS[0] - 60 * MINUTE, ENDS[0]]
    path = save([f"{t};{telegram(heavy, code=c)}" for t, c in zip(times, (63, 73), strict=True)])
    assert len(read(path)) == 1


def test_a_logger_whose_program_changes(save):
    later = [f"{time + 12 * MINUTE};{telegram(rain(n))};17" for n, time in enumerate(ENDS)]
    assert read(save(lines() + later)).rain_rate == pytest.approx(np.tile(RATES[WET], 2), rel=1e-6)


@pytest.mark.parametrize("wrapper", ["time last", "toa5 with columns", "numbered and wrapped"])
def test_blocks_and_progress(wrapper, save, monkeypatch):
    monkeypatch.setattr(sources, "HEAD", 30_000)
    monkeypatch.setattr(sources, "BLOCK", 3001)
    seen = []
    check(read(save(lines(wrapper)), progress=lambda done, total: seen.append(done / total)))
    assert seen == sorted(seen) and len(seen) > 3 and seen[-1] == 1


def test_archives(tmp_path):
    with zipfile.ZipFile(tmp_path / "year.zip", "w") as archive:
        for part in (0, 1):
            text = "\n".join(lines()[6 * part : 6 * part + 7])
            archive.writestr(f"{part}/log.gz", gzip.compress(text.encode()))
    spectra = read(tmp_path / "year.zip")
    check(spectra)
    assert spectra.log.removed["spectra that repeat another exactly"] == 1


def test_ambiguous_dates_and_a_format_of_ones_own(save):
    path = save([f"{time:03/04/%Y %H:%M:%S};{telegram(rain(0))}" for time in ENDS])
    with pytest.raises(PolrainError, match=r"log.txt.*day_first"):
        read(path)
    assert str(read(path, table=TableLayout(day_first=False)).time[0])[:10] == "2021-03-04"
    path = save([f"{time:%y%j_%H%M};{telegram(rain(n))}" for n, time in enumerate(ENDS)])
    check(read(path, table=TableLayout(time_format="%y%j_%H%M")))


@pytest.mark.parametrize(
    "line",
    [
        thies,
        lambda time: f"\x02{thies(time)}\r\n\x03",
        lambda time: f"{time};{thies(time - pd.Timedelta(days=3000), spelling='{:04}')}",
        lambda time: f'"{time}",55,"{thies(time - pd.Timedelta(days=3000))}  "',
        lambda time: unpadded(thies(time)),
    ],
)
def test_thies(line, save):
    spectra = read(save(list(map(line, ENDS))))
    assert spectra.rain_rate == pytest.approx([THIES_RATE] * 12, rel=1e-6)
    assert (spectra.time == ENDS - MINUTE).all() and set(spectra.instrument) == {"Thies 1025"}
    assert spectra.log.removed == {"drops more than 50% from their terminal speed": 36}


def test_a_log_without_its_matrix_is_explained(save):
    path = save([";".join(thies(time).split(";")[:26]) for time in ENDS])
    with pytest.raises(PolrainError, match="Thies log, but no line has the whole matrix"):
        read(path, table=TableLayout(bins="thies"))
    path = save([f"{time};{telegram(rain(0))[:-4096]}" for time in ENDS])
    with pytest.raises(PolrainError, match="field 93"):
        read(path)


def test_thies_snow(save):
    assert len(read(save([thies(time, code=71) for time in ENDS]))) == 0
