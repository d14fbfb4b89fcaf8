"""Dates and times in a table, however they are spelt. An ambiguous spelling is refused."""

import re
import warnings

import numpy as np
import pandas as pd

from polrain.arrays import FloatArray, TimeArray
from polrain.errors import PolrainError
from polrain.files.table import Table

DATE_NAMES = ("date", "day", "datum", "fecha", "yyyy_mm_dd", "yyyy/mm/dd", "yyyy.mm.dd")
TIME_NAMES = ("time", "datetime", "date_time", "timestamp", "time_utc", "utc", "hh:mm:ss", "zeit")
DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ]?[A-Za-z]{3,9}[-,. ]+\d\d|[A-Za-z]{3,9}\.? \d"
)
CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?", re.IGNORECASE)
_DAY_MONTH = r"^(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d\d)(?!\d),?(.*)$"
_NANOSECOND = np.timedelta64(1, "ns")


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


def find_time_columns(table: Table) -> list[int]:
    """The column of date and time, or the two that hold them apart. Empty if there are none."""
    named = [c for c in (table.find(*DATE_NAMES), table.find(*TIME_NAMES)) if c is not None]
    first = [str(cell).strip("' ") for cell in table.cells.iloc[0, :6]]
    date = next((c for c, cell in enumerate(first) if DATE.match(cell)), None)
    if len(named) == 2 or date is None:
        return named
    clock = date + 1 < len(first) and CLOCK.fullmatch(first[date + 1])
    return [date, date + 1] if clock else [date]


def read_times(table: Table, columns: list[int], day_first: bool | None = None) -> TimeArray:
    """UTC times from these columns. A time without a zone is taken as UTC."""
    if len(columns) == 2 and table.is_numeric(columns[1]):
        fraction = table.number(columns[1])  # how a spreadsheet holds a time of day
        table.refuse(~((fraction >= 0) & (fraction < 1)), "is not a time of day", columns[1])
        return after(read_times(table, columns[:1], day_first), np.round(fraction * 86400))
    if table.is_numeric(columns[0]):
        cells = _from_numbers(table, columns[0])
    else:
        cells = _year_first(table, columns[0], day_first)
    if len(columns) == 2:
        day = cells.str.replace(r"[ T]0?0:00(:00)?(\.0+)?(Z|\+00:00)?$", "", regex=True)
        table.refuse((table.text(columns[1]) == "").to_numpy(), "is not a time of day", columns[1])
        cells = day + " " + table.text(columns[1])
    cells = cells.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    time = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
    # Anything else needs its year in full or its month by name, so that no part is guessed.
    other = time.isna() & cells.str.contains(
        r"^\d{4}-\d+-\d|\d-[A-Za-z]{3}-\d\d|[A-Za-z]{3}.*\d{4}"
    )
    if other.any():
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # an unknown zone must not be dropped
            try:
                spelt = pd.to_datetime(cells[other], format="mixed", utc=True, errors="coerce")
            except (Warning, ValueError) as error:
                raise PolrainError(f"column {columns[0] + 1}: {error}".split(". ")[0]) from None
        time = time.dt.as_unit("us").where(~other, spelt.dt.as_unit("us"))
    valid = time.dt.year.between(1950, 2200).to_numpy()
    table.refuse(~valid, "does not give a date and time", columns[0])
    return time.dt.tz_localize(None).to_numpy(dtype="datetime64[ns]")


def _from_numbers(table: Table, column: int) -> pd.Series:
    """Spreadsheet day numbers, seconds since 1970, and digits run together as in 20181214."""
    value = table.number(column)
    if ((value > 18264) & (value < 109575)).all():
        time = after(np.datetime64("1899-12-30"), np.round(value * 86400))
    elif ((value > 1e8) & (value < 7e9)).all():
        time = after(np.datetime64("1970-01-01"), value)
    else:
        digits = pd.Series(value).map("{:.0f}".format)
        valid = digits.str.len().isin((8, 12, 14)).to_numpy()
        table.refuse(~valid, "is a number, not a date and time", column)
        return digits.str.replace(r"^(\d{8})(\d+)$", r"\1T\2", regex=True)
    return pd.Series(np.datetime_as_string(time, "ms"))


def _year_first(table: Table, column: int, day_first: bool | None) -> pd.Series:
    cells = table.text(column).reset_index(drop=True)
    cells = cells.str.replace(r"^(\d{4})[/.](\d\d?)[/.](\d\d?)", r"\1-\2-\3", regex=True)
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
    cells[parts.index] = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + parts[4]
    return cells
