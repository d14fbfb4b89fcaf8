"""What the formats share: the values of the bins, and the time that a row covers."""

from collections.abc import Sequence

import numpy as np

from polrain.arrays import BoolArray, FloatArray, TimeArray, without_codes
from polrain.disdrometer.context import Context
from polrain.disdrometer.log import ReadLog
from polrain.errors import PolrainError
from polrain.files import dates
from polrain.files.table import Table

LARGEST_LOG10, LARGEST_LN = 8, 14  # of N(D) in m⁻³ mm⁻¹; drizzle reaches 1e5, or e to the 11.5
EMPTY_LOG = -9  # OTT writes -9.999 for the logarithm of an empty bin


def numbers(table: Table, columns: Sequence[int]) -> FloatArray:
    values = table.numbers(columns)
    return without_codes(values) if (values < 0).any() else values


def bin_values(
    table: Table, columns: Sequence[int], values: FloatArray | None = None
) -> FloatArray:
    values = numbers(table, columns) if values is None else values
    table.refuse((values < 0) | (values > 1e12), "cannot be a count or N(D)", columns)
    return values


def has_fractions(values: FloatArray) -> BoolArray:
    return values > np.floor(values)


def require_whole(table: Table, values: FloatArray, columns: Sequence[int]) -> None:
    table.refuse(has_fractions(values), "is not a whole number of drops", columns)


def may_be_logarithms(values: FloatArray) -> bool:
    """Whether a table, read as N(D), spreads over many bins yet never has the small drops of rain.

    One small drop in a minute already gives an N(D) of about 5.
    """
    largest = np.nanmax(values, initial=-np.inf)
    if largest >= LARGEST_LN:
        return False
    occupied = np.max(((values != 0) & (values > EMPTY_LOG)).sum(axis=1), initial=0)
    return bool(occupied >= (4 if largest < LARGEST_LOG10 else 8))


def from_logarithms(values: FloatArray) -> FloatArray:
    """N(D) from its log10. An empty bin has no logarithm, and is written as 0 or -9.999."""
    if np.nanmax(values, initial=0) > LARGEST_LOG10:
        raise PolrainError(f"{np.nanmax(values):g} is too large for log10 N(D)")
    return np.where((values == 0) | (values <= EMPTY_LOG), 0, 10.0**values)


def times(table: Table, columns: list[int], context: Context, strict: bool = True) -> TimeArray:
    settings = context.take("day_first"), context.take("time_format")
    return dates.read_times(table, columns, *settings, strict=strict)


def sample_interval(
    time: TimeArray | None, context: Context, log: ReadLog, default: float | None = None
) -> float:
    """The seconds that a row covers: as set, else the usual step between rows."""
    if (given := context.take("sample_interval")) is not None:
        return float(given)
    steps = np.zeros(0) if time is None else np.diff(np.sort(time)) / np.timedelta64(1, "s")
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
