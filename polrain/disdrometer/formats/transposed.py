"""A plain table with the times across and a row for each bin."""

import numpy as np
import pandas as pd

from polrain.disdrometer.binned import Binned
from polrain.disdrometer.context import Context
from polrain.disdrometer.formats import cells, plain
from polrain.disdrometer.log import ReadLog
from polrain.errors import PolrainError
from polrain.files import dates
from polrain.files.table import Table

ANY_DAY = "2000-01-01 "  # for the step between times of day


def matches(table: Table) -> bool:
    header = table.header or []
    return len(header) >= 2 and all(map(_is_time, header[1:]))


def _is_time(heading: str) -> bool:
    is_date = dates.DATE.match(heading) and (":" in heading or len(heading) == 10)
    return bool(dates.CLOCK.fullmatch(heading) or is_date)


def read(table: Table, context: Context, log: ReadLog) -> tuple[str, Binned]:
    assert table.header is not None
    first = 0 if _is_time(table.header[0]) else 1
    if first == 0 and not context.is_set("bins"):
        raise PolrainError("its times run across, and its rows have no diameters; set bins")
    labels = table.labels(0).tolist() if first else [f"n{row + 1}" for row in range(len(table))]
    values = table.numbers(range(first, table.width))
    headings = table.header[first:]
    has_dates = not all(map(dates.CLOCK.fullmatch, headings))
    stamps = headings if has_dates else [ANY_DAY + heading for heading in headings]
    turned = Table(
        [pd.Series(stamps, dtype=object).to_numpy(), *values],
        np.arange(first + 1, table.width + 1),
        ["time", *labels],
    )
    try:
        kind, binned = plain.read(turned, context, log)
    except PolrainError as error:
        raise PolrainError(f"with its lines and columns exchanged, {error}") from None
    if not has_dates:
        binned.interval = cells.sample_interval(binned.time, context, log, default=60)
        binned.time = None
        log.note("the times of day have no date, so the spectra have no times")
    return kind, binned
