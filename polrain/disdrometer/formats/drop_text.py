"""Text with a row per drop: NASA's VYYDDD.drops.txt and Joanneum's hyd2asc printout.

Both give the time of day, then diameter, volume, speed, oblateness and area. Their layouts are
taken from public readers and have not been checked against real files.
"""

import re
from pathlib import Path

import numpy as np

from polrain.arrays import FloatArray
from polrain.disdrometer.drops import Drops
from polrain.disdrometer.formats.cells import instrument_in
from polrain.errors import PolrainError
from polrain.files import dates
from polrain.files.table import Table

_DAY = re.compile(r"(?<![a-z])V(\d\d)(\d{3})(?!\d)", re.IGNORECASE)


def is_hyd2asc(table: Table) -> bool:
    return "PRINTOUTOF" in re.sub(r"\W", "", table.above).upper()


def is_nasa(table: Table) -> bool:
    if not 9 <= table.width <= 21:
        return False
    first = 1 if dates.CLOCK.fullmatch(str(table.cells.iloc[0, 0])) else 3
    return any(_volume_matches(table, column) for column in {first, first + (first == 3)})


def read(name: str, table: Table, hyd2asc: bool) -> Drops:
    if hyd2asc and table.width != 13:
        raise PolrainError(f"a hyd2asc printout of drops has 13 columns, not {table.width}")
    first = 4 if hyd2asc or _volume_matches(table, 4) else 3 if table.is_numeric(0) else 1
    diameter, _, speed, _, area = table.numbers(range(first, first + 5)).T
    if not 1000 < np.median(np.nan_to_num(area)) < 20000:
        raise PolrainError(
            f"column {first + 5} is not a measuring area in mm²; without a column of oblateness"
            " before it, the file holds snow, not rain"
        )
    own_name = Path(name).name
    match = (hyd2asc and _DAY.search(table.above)) or _DAY.search(own_name)
    if not match:
        raise PolrainError("the date is only in the file's name, which must contain VYYDDD")
    year, day = np.array([int(match[1]), int(match[2])], dtype=float)
    epoch = dates.from_day_of_year(year + (2000 if year < 90 else 1900), day, np.zeros(1))[0]
    if np.isnat(epoch):
        raise PolrainError(f"{match[0]} is not a year and a day of that year")
    return Drops(
        epoch, _seconds(table, first), diameter, speed, area, instrument=instrument_in(name)
    )


def _volume_matches(table: Table, column: int) -> bool:
    """Whether this column holds diameters and the next their volumes."""
    try:
        diameter, volume = table.cells.iloc[:200, column : column + 2].astype(float).to_numpy().T
    except ValueError:
        return False
    close = np.isclose(np.pi / 6 * np.clip(diameter, 0, 100) ** 3, volume, rtol=0.1, atol=0.011)
    return bool((close & (diameter > 0) & (diameter < 30)).mean() > 0.7)


def _seconds(table: Table, columns: int) -> FloatArray:
    if columns == 1:
        parts = table.text(0).str.replace(",", ".").str.extract(r"^(\d+):(\d+):(\d+\.?\d*)$")
        clock = parts.to_numpy(dtype=float, na_value=np.nan)
    else:
        clock = table.numbers(range(columns))
    valid = ((clock >= 0) & (clock < [24, 60, 61, 1001][: clock.shape[1]])).all(axis=1)
    table.refuse(~valid, "does not start a time of day", 0)
    return clock @ np.array([3600, 60, 1, 1e-3][: clock.shape[1]])
