"""NASA ground validation text: year, day, hour, minute, then 50 (2DVD) or 32 (Parsivel) values."""

import re
from pathlib import Path

import numpy as np

from polrain.arrays import FloatArray, TimeArray
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.fallspeed import fall_speed
from polrain.disdrometer.formats import cells, classes
from polrain.disdrometer.options import Options
from polrain.disdrometer.sources import Source
from polrain.errors import PolrainError
from polrain.files import dates
from polrain.files.table import Table


def starts_with_day_of_year(table: Table) -> bool:
    try:
        year, day, hour, minute = (float(cell) for cell in table.cells.iloc[0, :4])
    except (TypeError, ValueError):
        return False
    return 1950 <= year <= 2200 and 1 <= day <= 366 and hour < 24 and minute < 60


def matches(table: Table) -> bool:
    numbered = table.header is not None and any("." in name for name in table.header[4:])
    return table.width in (54, 36) and not numbered and starts_with_day_of_year(table)


def is_bulk(table: Table) -> bool:
    return table.width == 13 and table.header is None and starts_with_day_of_year(table)


def read_times(table: Table) -> TimeArray:
    year, day, hour, minute = table.numbers(range(4)).T
    clock = np.where((hour < 24) & (minute < 60), 3600 * hour + 60 * minute, -1)
    time = dates.from_day_of_year(year, day, clock)
    table.refuse(np.isnat(time), "does not start a year, day of year, hour and minute", 0)
    return time


def read(source: Source, table: Table, options: Options) -> tuple[str, Binned]:
    is_video = table.width == 54
    diameter, width = classes.NAMED["2dvd" if is_video else "parsivel_nasa"]
    columns = range(4, table.width)
    values = cells.bin_values(table, columns)
    speed = fall_speed(diameter, options.fall_speed, options.site_altitude(None))
    if _holds_counts(source, table, values, options):
        cells.require_whole(table, values, columns)
        usual = classes.VIDEO_AREA if is_video else classes.parsivel_area(diameter)
        kind, area = "counts", options.table.area or usual
        binned = Binned.from_counts(diameter, width, values, speed, area, 60.0)
    else:
        kind, binned = "N(D)", Binned.from_concentration(diameter, width, values, speed)
    binned.time, binned.instrument = read_times(table), cells.instrument_in(source.name)
    return f"NASA {'2DVD' if is_video else 'Parsivel'} {kind}", binned


def _holds_counts(source: Source, table: Table, values: FloatArray, options: Options) -> bool:
    """Counts and N(D) have the same shape. N(D) has fractions, or is written with four decimals."""
    if options.table.values is not None:
        return options.table.values == "counts"
    if (values % 1 > 0).any():
        return False
    as_integers = all(kind.kind == "i" for kind in table.cells.dtypes.iloc[4:])
    if as_integers or not np.nansum(values):
        return True
    if re.search(rb"[1-9]\d*[.,]0000", source.data):
        return False
    if np.isnan(values).any() or "dropcounts" in Path(source.name).name.lower():
        return True
    raise PolrainError("its whole numbers may be counts or N(D); set values")
