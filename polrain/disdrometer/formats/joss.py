"""The maker's text of the RD-69 and RD-80 impact disdrometers, with or without Status."""

import numpy as np

from polrain.arrays import FloatArray, without_codes
from polrain.disdrometer import classes
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.context import Context
from polrain.disdrometer.formats import cells
from polrain.disdrometer.log import ReadLog
from polrain.errors import PolrainError
from polrain.files import dates
from polrain.files.table import Table

COUNTS = [f"n{number}" for number in range(1, 21)]


def matches(table: Table) -> bool:
    return set(COUNTS) <= set(table.names) and "n21" not in table.names


def read(table: Table, context: Context, log: ReadLog) -> Binned:
    """This is a logger's file, so a damaged line is counted and left out."""
    columns = [table.require(name) for name in COUNTS]
    if not (when := dates.find_time_columns(table)):
        raise PolrainError("it has counts n1 to n20, but no date and time")
    found = [table.number_or_not(column) for column in columns]
    counts = without_codes(np.array([values for values, _ in found]).T)
    time = cells.times(table, when, context, strict=False)
    damaged = np.isnat(time) | ((counts < 0) | (counts > 1e9) | (counts % 1 > 0)).any(axis=1)
    for _, wrong in found:
        damaged |= False if wrong is None else wrong
    interval: FloatArray | float
    if (column := table.find("interval")) is None or context.is_set("sample_interval"):
        interval = cells.sample_interval(time[~damaged], context, log, default=60)
    else:
        interval = table.number_or_not(column)[0]
        damaged |= ~(interval > 0)
        interval = interval[~damaged]
    if 2 * damaged.sum() > len(table):  # not damage, but a file that is misread
        cells.times(table, when, context)
        cells.require_whole(table, cells.bin_values(table, columns), columns)
        table.refuse(damaged, "is not an interval in seconds", column or 0)
    log.count("damaged records", damaged.sum() + len(table.uneven))
    diameter, width = classes.NAMED["rd80"]
    speed = context.makers_speed(diameter, classes.IMPACT_SPEED)
    area = context.take("area") or classes.IMPACT_AREA
    binned = Binned.from_counts(diameter, width, counts[~damaged], speed, area, interval)
    binned.time = time[~damaged]
    if (column := table.find("ri", "r")) is not None:
        binned.own_rate = table.number_or_not(column)[0][~damaged]
    return binned
