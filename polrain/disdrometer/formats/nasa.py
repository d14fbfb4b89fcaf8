"""NASA ground validation text: year, day, hour, minute, then 50 (2DVD) or 32 (Parsivel) values."""

import re

import numpy as np

from polrain.arrays import FloatArray, TimeArray
from polrain.disdrometer import classes, nasa_names
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.context import Context
from polrain.disdrometer.formats import cells
from polrain.disdrometer.sources import Source
from polrain.errors import PolrainError, doubt
from polrain.files import dates
from polrain.files.table import Table


def starts_with_day_of_year(table: Table) -> bool:
    try:
        year, day, hour, minute = (float(column[0]) for column in table.columns[:4])
    except (TypeError, ValueError):
        return False
    return 1950 <= year <= 2200 and 1 <= day <= 366 and hour < 24 and minute < 60


def matches(table: Table) -> bool:
    numbered = table.header is not None and any("." in name for name in table.header[4:])
    return table.width in (54, 36) and not numbered and starts_with_day_of_year(table)


def is_bulk(source: Source, table: Table) -> bool:
    if nasa_names.product(source.name) == nasa_names.BULK:
        return starts_with_day_of_year(table)
    return table.width == 13 and table.header is None and starts_with_day_of_year(table)


def read_times(table: Table) -> TimeArray:
    year, day, hour, minute = table.numbers(range(4)).T
    clock = np.where((hour < 24) & (minute < 60), 3600 * hour + 60 * minute, -1)
    time = dates.from_day_of_year(year, day, clock)
    table.refuse(np.isnat(time), "does not start a year, day of year, hour and minute", 0)
    return time


def read(source: Source, table: Table, context: Context) -> tuple[str, Binned]:
    is_video = table.width == 54
    diameter, width = classes.NAMED["2dvd" if is_video else "parsivel_nasa"]
    columns = range(4, table.width)
    if context.peek("values") == "log10":
        raise PolrainError("NASA's files hold counts or N(D), not log10 N(D); leave values out")
    values = cells.bin_values(table, columns)
    seconds = context.take("sample_interval") or 60.0
    speed = context.terminal_speed(diameter)
    if _holds_counts(source, table, values, context):
        cells.require_whole(table, values, columns)
        usual = classes.VIDEO_AREA if is_video else classes.parsivel_area(diameter)
        kind, area = "counts", context.take("area") or usual
        binned = Binned.from_counts(diameter, width, values, speed, area, seconds)
    else:
        kind, binned = "N(D)", Binned.from_concentration(diameter, width, values, speed)
        binned.interval = seconds
        if not is_video and nasa_names.product(source.name) == nasa_names.MEASURED:
            doubt(
                "NASA's rainDSD for a Parsivel is made with measured speeds, and gives 12 to 21%"
                " too much rain; read rainDSD_vT, raindsd_min_ter or dropCounts instead"
            )
    binned.time, binned.instrument = read_times(table), nasa_names.instrument(source.name)
    return f"NASA {'2DVD' if is_video else 'Parsivel'} {kind}", binned


def _holds_counts(source: Source, table: Table, values: FloatArray, context: Context) -> bool:
    """Counts and N(D) have the same shape. N(D) has fractions, or is written with four decimals."""
    if (told := context.take("values")) is not None:
        return bool(told == "counts")
    if cells.has_fractions(values).any():
        return False
    if nasa_names.product(source.name) in (nasa_names.TERMINAL, nasa_names.MEASURED):
        return False
    as_integers = all(column.dtype.kind == "i" for column in table.columns[4:])
    if as_integers or not np.nansum(values):
        return True
    if re.search(rb"[1-9]\d*[.,]0000", source.data):
        return False
    if np.isnan(values).any() or nasa_names.product(source.name) == nasa_names.COUNTS:
        return True
    raise PolrainError("its whole numbers may be counts or N(D); set values")
