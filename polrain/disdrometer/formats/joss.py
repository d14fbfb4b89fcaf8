"""The maker's text of the RD-69 and RD-80 impact disdrometers, with or without Status."""

import numpy as np

from polrain.arrays import FloatArray
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.fallspeed import thin_air_factor
from polrain.disdrometer.formats import cells, classes
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.options import Options
from polrain.errors import PolrainError
from polrain.files import dates
from polrain.files.table import Table

COUNTS = [f"n{number}" for number in range(1, 21)]


def matches(table: Table) -> bool:
    return set(COUNTS) <= set(table.names) and "n21" not in table.names


def read(table: Table, options: Options, log: ReadLog) -> Binned:
    columns = [table.require(name) for name in COUNTS]
    counts = cells.bin_values(table, columns)
    cells.require_whole(table, counts, columns)
    when = dates.find_time_columns(table)
    if not when:
        raise PolrainError("it has counts n1 to n20, but no date and time")
    time = dates.read_times(table, when, options.table.day_first)
    interval: FloatArray | float
    if (column := table.find("interval")) is None:
        interval = cells.sample_interval(time, options.table, log, default=60)
    else:
        interval = table.number(column)
        table.refuse(~(np.asarray(interval) > 0), "is not an interval in seconds", column)
    speed = classes.IMPACT_SPEED * thin_air_factor(options.site_altitude(None))
    area = options.table.area or classes.IMPACT_AREA
    binned = Binned.from_counts(*classes.NAMED["rd80"], counts, speed, area, interval)
    binned.time = time
    return binned
