"""Dates and times in a table, however they are spelt. An ambiguous spelling is refused."""

import re
import warnings

import numpy as np
import pandas as pd

from polrain.arrays import BoolArray, FloatArray, TimeArray
from polrain.errors import PolrainError, doubt
from polrain.files import text
from polrain.files.cells import Table

DATE_NAMES = ("date", "day", "datum", "fecha", "yyyy_mm_dd", "yyyy/mm/dd", "yyyy.mm.dd")
TIME_NAMES = ("time", "datetime", "date_time", "timestamp", "time_utc", "utc", "hh:mm:ss", "zeit")
DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ]?[A-Za-z]{3,9}[-,. ]+\d\d|[A-Za-z]{3,9}\.? \d"
)
CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?", re.IGNORECASE)
FORMAT_HINT = (
    "set time_format to a pattern such as %Y%m%d%H, to excel or unix,"
    " or to units such as 'seconds since 2021-06-14'"
)

_DOTTED_STAMPS = re.compile(r"(?:\d\d\.\d\d\.\d{4} .*\n)++")
_END_OF_DAY = r"[ T]24:00(?::00)?$"  # as some loggers write midnight
_DAY_MONTH = r"^(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d\d)(?!\d),?(.*)$"
_PLAIN_STAMPS = re.compile(r"(?:(?:19[5-9]|2[01]\d)\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?\n)++")
_NANOSECOND = np.timedelta64(1, "ns")
_SECONDS = {"n": 1e-9, "mic": 1e-6, "mil": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
EPOCHS = {"excel": "days since 1899-12-30", "unix": "seconds since 1970-01-01"}
# What a number in a column of times may be: patterns by their digits, and counts by their span.
_RUN_TOGETHER = {
    8: ("%Y%m%d",),
    10: ("%Y%m%d%H", "%y%m%d%H%M"),
    12: ("%Y%m%d%H%M",),
    14: ("%Y%m%d%H%M%S",),
}
_COUNTED = {
    "excel": (18264, 109575, 86400),
    "unix": (1e8, 7e9, 1),
    "unix in ms": (1e12, 7e12, 1e-3),
}
# Hours east of UTC, for the names that mean one thing only. CST, IST and BST do not.
_ZONES = {"CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9}
_ZONES |= {"EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7, "HKT": 8, "AEST": 10, "NZST": 12}
_OTHER_ZONE = re.compile(r"(?i:local|lokal|ortszeit)|(?<![A-Z])(?:LT|LST|[A-Z]{1,2}[SD]T)(?![A-Z])")


def after(start: np.datetime64 | TimeArray, seconds: FloatArray) -> TimeArray:
    """Times some seconds after a start, to the millisecond."""
    return start + np.round(seconds * 1e3).astype(np.int64) * 1_000_000 * _NANOSECOND


def from_day_of_year(year: FloatArray, day: FloatArray, seconds: FloatArray) -> TimeArray:
    """NaT where the year or the day does not exist."""
    valid = (year >= 1950) & (year <= 2200) & (day >= 1) & (day <= 365 + (year % 4 == 0))
    valid &= (year % 1 == 0) & (day % 1 == 0) & (seconds >= 0) & (seconds <= 86400)
    new_year = np.where(valid, year - 1970, 0).astype("datetime64[Y]")
    time = after(new_year, np.where(valid, (day - 1) * 86400 + seconds, 0))
    return np.where(valid, time, np.datetime64("NaT", "ns"))


def since(units: str) -> tuple[np.datetime64, float] | None:
    """The epoch and the seconds per unit of such units as `hours since 2021-06-14`."""
    match = re.fullmatch(rf"({'|'.join(_SECONDS)})\w* since (.*)", units.strip(), re.IGNORECASE)
    if not match:
        return None
    start = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d?:\d\d)$", r"\1 +\2", match[2])  # ARM's unsigned zone
    epoch = pd.to_datetime(start, utc=True, errors="coerce")
    if pd.isna(epoch) or not 1700 < epoch.year < 2200:
        return None
    return epoch.tz_localize(None).to_datetime64(), _SECONDS[match[1].lower()]


def find_time_columns(table: Table) -> list[int]:
    """The column of date and time, or the two that hold them apart. Empty if there are none."""
    named = [c for c in (table.find(*DATE_NAMES), table.find(*TIME_NAMES)) if c is not None]
    if len(named) == 2:
        return named
    first = [str(column[0]).strip("' ") for column in table.columns[:6]]
    date = next((c for c, cell in enumerate(first) if DATE.match(cell)), None)
    if date is None:
        like = (
            c for c, name in enumerate(table.names) if re.match(r"(date_?)?time(?![a-z])", name)
        )
        return named or list(like)[:1]
    clock = date + 1 < len(first) and CLOCK.fullmatch(first[date + 1])
    return [date, date + 1] if clock else [date]


def read_times(
    table: Table,
    columns: list[int],
    day_first: bool | None = None,
    time_format: str | None = None,
    *,
    strict: bool = True,
) -> TimeArray:
    """UTC times from these columns. A time with no zone, in itself or its heading, is UTC.

    A cell that is no time is refused, or gives NaT if `strict` is false.
    """
    time = _plain_stamps(table, columns, day_first) if time_format is None else None
    zoned: BoolArray | bool = False
    if time is None:
        time, zoned = _local_times(table, columns, day_first, time_format)
    if strict:
        cause = f"does not fit {time_format!r}" if time_format else "does not give a date and time"
        table.refuse(np.isnat(time), cause, columns[0])
    if table.header is None or np.all(zoned):
        return time
    offset = zone_offset(" ".join(table.header[column] for column in columns))
    return np.where(zoned, time, time - np.timedelta64(offset, "s")) if offset else time


def zone_offset(heading: str) -> int:
    """The seconds east of UTC that a heading states."""
    if match := text.ZONE.search(heading.replace("−", "-")):
        hours = int(match[2]) + int(match[3] or 0) / 60 + float(match[4] or 0)
        if hours > 14:
            raise PolrainError(f"the heading {heading!r} names a time zone that does not exist")
        return round(3600 * hours) * (1 if match[1] == "+" else -1)
    for word in re.findall(r"[A-Za-z]+", heading):
        if word.upper() in _ZONES:
            return 3600 * _ZONES[word.upper()]
    if _OTHER_ZONE.search(heading):
        doubt(f"the times under {heading!r} are taken as UTC; head them as in 'Time (UTC+8)'")
    return 0


def _plain_stamps(table: Table, columns: list[int], day_first: bool | None) -> TimeArray | None:
    """The quick way for YYYY-MM-DD hh:mm:ss, with - or /, and for DD.MM.YYYY hh:mm:ss."""
    try:
        parts = (table.columns[column].tolist() for column in columns)
        stamps = "\n".join(map(" ".join, zip(*parts, strict=True))).replace("/", "-")
        if day_first is not False and _DOTTED_STAMPS.fullmatch(stamps + "\n"):
            lines = stamps.split("\n")
            stamps = "\n".join([f"{s[6:10]}-{s[3:5]}-{s[:2]}{s[10:]}" for s in lines])
        if _PLAIN_STAMPS.fullmatch(stamps + "\n"):
            return np.array(stamps.split("\n"), dtype="datetime64[ns]")
    except (TypeError, ValueError):
        pass
    return None


def _local_times(
    table: Table, columns: list[int], day_first: bool | None, time_format: str | None
) -> tuple[TimeArray, BoolArray | bool]:
    """The times, and which of them state a zone of their own."""
    if time_format is not None:
        return _as_told(table, columns, time_format), "%z" in time_format
    if len(columns) == 2 and table.is_numeric(columns[1]):
        fraction = table.number(columns[1])  # how a spreadsheet holds a time of day
        bad = ~((fraction >= 0) & (fraction < 1))
        table.refuse(bad, f"is not a time of day; {FORMAT_HINT}", columns[1])
        days = _spelt(_dates(table, columns[0], day_first, has_clock=True), columns[0])
        return after(days, np.round(fraction * 86400)), False
    cells = _dates(table, columns[0], day_first, has_clock=len(columns) == 2)
    if len(columns) == 2:
        day = cells.str.replace(r"[ T]0?0:00(:00)?(\.0+)?(Z|\+00:00)?$", "", regex=True)
        clock = table.text(columns[1])
        cells = (day + " " + clock).where(clock != "", "")
    zoned = cells.str.contains(r":\d\d(?:[.,]\d+)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")
    return _spelt(cells, columns[0]), zoned.to_numpy(dtype=bool)


def _spelt(cells: pd.Series, column: int) -> TimeArray:
    if cells.str.contains(",", regex=False).any():
        cells = cells.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    midnight = cells.str.contains(_END_OF_DAY).to_numpy(dtype=bool)
    if midnight.any():
        cells = cells.str.replace(_END_OF_DAY, " 00:00", regex=True)
    time = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
    # Anything else needs its year in full or its month by name, so that no part is guessed.
    other = time.isna()
    if other.any():
        other &= cells.str.contains(r"^\d{4}-\d+-\d|\d-[A-Za-z]{3}-\d\d|[A-Za-z]{3}.*\d{4}")
    if other.any():
        # pandas takes UTC+8 as POSIX does, for 8 hours west.
        written = cells[other].str.replace(r" ?(?:UTC|GMT)([-+])", r" \1", regex=True)
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # an unknown zone must not be dropped
            try:
                spelt = pd.to_datetime(written, format="mixed", utc=True, errors="coerce")
            except (Warning, ValueError) as error:
                raise PolrainError(f"column {column + 1}: {error}".split(". ")[0]) from None
        time = time.dt.as_unit("us").where(~other, spelt.dt.as_unit("us"))
    return _plausible(time) + midnight * np.timedelta64(1, "D")


def _plausible(time: pd.Series) -> TimeArray:
    time = time.where(time.dt.year.between(1950, 2200))
    return time.dt.tz_localize(None).to_numpy(dtype="datetime64[ns]")


def _as_told(table: Table, columns: list[int], time_format: str) -> TimeArray:
    units = since(EPOCHS.get(time_format.lower(), time_format))
    if units is not None:
        seconds = sum(table.number(column) for column in columns) * units[1]
        known = np.abs(seconds) < 7e9
        time = after(units[0], np.where(known, seconds, 0).round(0 if units[1] > 60 else 3))
        return np.where(known, time, np.datetime64("NaT", "ns"))
    if not re.search("%[Yy]", time_format):
        raise PolrainError(f"time_format {time_format!r} gives no year; {FORMAT_HINT}")
    cells = table.labels(columns[0])
    for column in columns[1:]:
        cells = cells + " " + table.labels(column)
    if cells.str.fullmatch(r"\d+").all():  # a number has lost its leading zeros
        cells = cells.str.zfill(len(pd.Timestamp(2000, 1, 1).strftime(time_format)))
    try:
        return _plausible(pd.to_datetime(cells, format=time_format, utc=True, errors="coerce"))
    except (ValueError, re.error) as error:
        raise PolrainError(f"time_format {time_format!r} cannot be used: {error}") from None


def _dates(table: Table, column: int, day_first: bool | None, has_clock: bool) -> pd.Series:
    if table.is_numeric(column):
        return _from_numbers(table, column, has_clock)
    return _year_first(table, column, day_first)


def _from_numbers(table: Table, column: int, has_clock: bool) -> pd.Series:
    """Digits run together as in 20181214, seconds since 1970, and a spreadsheet's day numbers.

    A reading is taken only if it gives times at which rain can have been measured.
    """
    value = table.number(column)
    table.refuse(~np.isfinite(value), "does not give a date and time", column)
    heading = (table.header or [""] * table.width)[column]
    stated = re.search(r"\w+ since [^\])]*", heading.replace("_", " "), re.IGNORECASE)
    if stated and since(stated[0]):
        return pd.Series(np.datetime_as_string(_as_told(table, [column], stated[0]), "ms"))
    readings = {}
    digits = pd.Series(value).map("{:.0f}".format)
    if digits.str.len().nunique() == 1 and (value % 1 == 0).all():
        for pattern in _RUN_TOGETHER.get(len(digits[0]), ()):
            found = pd.to_datetime(digits, format=pattern, utc=True, errors="coerce")
            readings[pattern] = _plausible(found)
    for name, (low, high, scale) in _COUNTED.items():
        if ((value > low) & (value < high)).all():
            epoch = np.datetime64(EPOCHS[name.split()[0]][-10:])
            readings[name] = after(epoch, np.round(value * scale, 0 if name == "excel" else 3))
    latest = np.datetime64("now") + np.timedelta64(366, "D")
    possible = {name: time for name, time in readings.items() if (time < latest).all()}
    if "excel" in possible and not has_clock:
        steps = np.diff(np.unique(value))
        if len(steps) and steps.min() > 1.001:  # rows days apart: seconds of the day, more likely
            del possible["excel"]
        elif (value % 1 == 0).all():
            doubt(f"the times, such as {digits[0]}, are taken as Excel's days; else {FORMAT_HINT}")
    # Two-digit years are never guessed. They only cast doubt on another reading.
    certain = [name for name in possible if "%y" not in name]
    if len(certain) != 1 or (len(possible) > 1 and digits.nunique() > 2):
        cause = f"is a number that does not show what time it is; {FORMAT_HINT}"
        table.refuse(np.ones(len(value), dtype=bool), cause, column)
    return pd.Series(np.datetime_as_string(possible[certain[0]], "ms"))


def _year_first(table: Table, column: int, day_first: bool | None) -> pd.Series:
    cells = table.text(column)
    cells = cells.str.replace(r"^(\d{4})[/.](\d\d?)[/.](\d\d?)", r"\1-\2-\3", regex=True)
    if not cells.str.match(r"\d\d?[-/.]").any():
        return cells
    if cells.str.match(r"\d\d[-/.]\d\d[-/.]\d{4}(?: |$)").all():  # the same, but faster
        spans = ((0, 2), (2, 3), (3, 5), (6, 10), (10, None))
        parts = pd.DataFrame({n: cells.str.slice(*span) for n, span in enumerate(spans)})
    else:
        parts = cells.str.extract(_DAY_MONTH).dropna()
    if parts.empty:
        return cells
    one, two, year = parts[0].astype(int), parts[2].astype(int), parts[3].astype(int)
    if day_first is None:
        short = (parts[3].str.len() == 2).any()
        if not short and ((one > 12).any() or (parts[1] == ".").all() or (one == two).all()):
            day_first = True
        elif not short and (two > 12).any():
            day_first = False
        else:
            hint = "is ambiguous as a date; write it as YYYY-MM-DD, or set day_first"
            table.refuse(cells.index.isin(parts.index), hint, column)
    day, month = (parts[0], parts[2]) if day_first else (parts[2], parts[0])
    year = year.where(year > 100, year + np.where(year < 70, 2000, 1900)).astype(str)
    cells[parts.index] = (
        year + "-" + month.str.pad(2, fillchar="0") + "-" + day.str.pad(2, fillchar="0") + parts[4]
    )
    return cells
