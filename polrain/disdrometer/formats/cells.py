"""What the text formats share: the values of the bins, times and instrument names."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from polrain.arrays import FloatArray, TimeArray
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.options import TableLayout
from polrain.errors import PolrainError
from polrain.files.table import Table

MISSING_CODES = (-9999, -9999.9, -999, -999.9, -99, -99.9)


def bin_values(table: Table, columns: Sequence[int]) -> FloatArray:
    values = table.numbers(columns)
    values[np.isin(values, MISSING_CODES)] = np.nan
    table.refuse((values < 0) | (values > 1e12), "cannot be a count or N(D)", columns)
    return values


def require_whole(table: Table, values: FloatArray, columns: Sequence[int]) -> None:
    table.refuse(values % 1 > 0, "is not a whole number of drops", columns)


def sample_interval(
    time: TimeArray | None, layout: TableLayout, log: ReadLog, default: float | None = None
) -> float:
    """The seconds that a row covers: as set, else the usual step between rows."""
    if layout.sample_interval is not None:
        return layout.sample_interval
    steps = np.zeros(0) if time is None else np.diff(np.unique(time)) / np.timedelta64(1, "s")
    steps = np.round(steps[steps > 0.5])
    if len(steps):
        distinct, number = np.unique(steps, return_counts=True)
        usual = float(distinct[np.argmax(number)])
        # Dry rows may be left out, so a longer step only counts if nothing contradicts it.
        if (usual <= 60 or (len(steps) >= 3 and usual == steps.min())) and usual <= 3600:
            if usual != 60:
                log.note(f"a row is taken to cover {usual:g} s, the usual step between rows")
            return usual
    if default is None:
        raise PolrainError("the times do not show how long a row lasts; set sample_interval")
    return default


def instrument_in(name: str) -> str:
    """NASA's serial number or unit in a file's name, such as sn16 or apu10."""
    match = re.search(r"(?<![a-z])(sn|apu)\d+", Path(name).name.lower())
    return match[0] if match else ""
