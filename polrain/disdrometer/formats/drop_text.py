"""Text with a row per drop: NASA's VYYDDD.drops.txt and Joanneum's hyd2asc printout.

Both give the time of day, then diameter, volume, speed, oblateness and area. Their layouts are
taken from public readers and have not been checked against real files.
"""

import re

import numpy as np

from polrain.arrays import FloatArray
from polrain.disdrometer import nasa_names
from polrain.disdrometer.context import Context
from polrain.disdrometer.drops import Drops
from polrain.disdrometer.sources import Source
from polrain.errors import PolrainError
from polrain.files import dates
from polrain.files import table as tables
from polrain.files.table import Table

HYD2ASC, NASA = "hyd2asc drops", "NASA 2DVD drops"
COLUMNS = 9  # that are read: up to four of time, and five of the drop
FEWEST_TOKENS = 14  # in a whole row of NASA's

_CLOCKS = re.compile(r"(?:\d\d:\d\d:\d\d(?:\.\d+)? )++")
_DAY = re.compile(r"(?<![a-z])V(\d\d)(\d{3})(?!\d)", re.IGNORECASE)


def kind(table: Table) -> str | None:
    """The name of the format, if the table has a row per drop."""
    if "PRINTOUTOF" in re.sub(r"\W", "", table.above).upper():
        return HYD2ASC
    if not COLUMNS <= table.width <= 21:
        return None
    first = 1 if dates.CLOCK.fullmatch(str(table.columns[0][0])) else 3
    matches = any(_volume_matches(table, column) for column in {first, first + (first == 3)})
    return NASA if matches else None


def read(source: Source, table: Table, kind: str, context: Context) -> Drops:
    name, hyd2asc = source.name, kind == HYD2ASC
    if hyd2asc and table.width not in (13, COLUMNS):
        raise PolrainError(f"a hyd2asc printout of drops has 13 columns, not {table.width}")
    if not hyd2asc and (table.uneven or table.width == COLUMNS):
        table = _with_any_length(source, table, context)
    table.require_even()
    first = 4 if hyd2asc or _volume_matches(table, 4) else 3 if table.is_numeric(0) else 1
    diameter, _, speed, _, area = table.numbers(range(first, first + 5)).T
    if not 1000 < np.median(np.nan_to_num(area)) < 20000:
        raise PolrainError(
            f"column {first + 5} is not a measuring area in mm²; without a column of oblateness"
            " before it, the file holds snow, not rain"
        )
    epoch = _day(name, table.above if hyd2asc else "")
    instrument = nasa_names.instrument(name)
    return Drops(epoch, _seconds(table, first), diameter, speed, area, instrument=instrument)


def _with_any_length(source: Source, table: Table, context: Context) -> Table:
    """NASA's rows have up to two more tokens after the area. The last must still be whole."""
    start, _, last = source.data[-4000:].rpartition(b"\n")
    lengths = [len(re.findall(rb"[^\s,;]+", line)) for line in (start.rpartition(b"\n")[2], last)]
    if 0 < lengths[1] < min(lengths[0], FEWEST_TOKENS):
        raise PolrainError("its last line is cut short")
    if table.width == COLUMNS:
        return table
    return tables.parse(source.data, context.take("decimal"), most=COLUMNS)


def _day(name: str, header: str) -> np.datetime64:
    match = _DAY.search(header) or _DAY.search(nasa_names.own_name(name))
    if match:
        year, day = np.array([int(match[1]), int(match[2])], dtype=float)
        epoch = dates.from_day_of_year(year + (2000 if year < 90 else 1900), day, np.zeros(1))[0]
        if np.isnat(epoch):
            raise PolrainError(f"{match[0]} is not a year and a day of that year")
        return epoch
    try:  # the name of the file, else that of the archive which holds it
        return np.datetime64(next(filter(None, map(nasa_names.day, name.split("/")[:-3:-1]))), "ns")
    except (StopIteration, ValueError):
        raise PolrainError(
            "the date is only in the file's name, which must contain VYYDDD or YYYYMMDD"
        ) from None


def _volume_matches(table: Table, column: int) -> bool:
    """Whether this column holds diameters and the next their volumes."""
    try:
        diameter, volume = (own[:200].astype(float) for own in table.columns[column : column + 2])
    except ValueError:
        return False
    close = np.isclose(np.pi / 6 * np.clip(diameter, 0, 100) ** 3, volume, rtol=0.1, atol=0.011)
    return bool((close & (diameter > 0) & (diameter < 30)).mean() > 0.7)


def _seconds(table: Table, columns: int) -> FloatArray:
    clock: FloatArray
    if columns == 1 and _CLOCKS.fullmatch(joined := " ".join(map(str, table.columns[0])) + " "):
        clock = np.fromstring(joined.replace(":", " "), sep=" ").reshape(-1, 3)
    elif columns == 1:
        parts = table.text(0).str.replace(",", ".").str.extract(r"^(\d+):(\d+):(\d+\.?\d*)$")
        clock = parts.to_numpy(dtype=float, na_value=np.nan)
    else:
        clock = table.numbers(range(columns))
    valid = ((clock >= 0) & (clock < [24, 60, 61, 1001][: clock.shape[1]])).all(axis=1)
    table.refuse(~np.asarray(valid), "does not start a time of day", 0)
    return clock @ np.array([3600, 60, 1, 1e-3][: clock.shape[1]])
