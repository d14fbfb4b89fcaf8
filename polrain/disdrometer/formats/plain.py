"""A plain table of N(D) or counts, whose bins come from its header or from the user."""

import re

import numpy as np
import pandas as pd

from polrain.arrays import FloatArray, TimeArray
from polrain.disdrometer import classes
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.context import Context
from polrain.disdrometer.formats import cells, nasa
from polrain.disdrometer.log import ReadLog
from polrain.errors import PolrainError, doubt
from polrain.files import dates, text
from polrain.files.table import Table

_SIZE = r"(\d*[.,]?\d+(?:e[-+]?\d+)?)"
_BIN = re.compile(
    rf"(?:(?:n|d|nd|bin|diam|diameter|counts?)[ _=]*)?[\[(]?{_SIZE}(?: ?(?:-|–|_|to) ?{_SIZE})?"
    r"[\])]? ?(?:[\[(]?mm[\])]?)?",
    re.IGNORECASE,
)
_LIKE_A_BIN = re.compile(r"^\W*\d|\d[.,]\d|^#|^(inf\w*|nan|n/?a|)$", re.IGNORECASE)
_DAY_TAG = r"^(\d{4})_(\d{3})$"
_PARTS = (("year",), ("month",), ("day",), ("hour",), ("minute", "min"), ("second", "sec"))
INSTRUMENT_NAMES = ("instrument", "station", "site", "sensor")
RATE_NAMES = ("rain_rate", "rainrate", "rainfall_rate")


def has_header_of_bins(table: Table) -> bool:
    return len(_header_bins(table)) >= 2


def matches(table: Table, context: Context) -> bool:
    if _first_row_is_bins(table):  # unless it is a file of lower and upper limits
        return not (len(table) == 2 and (np.diff([own[1] for own in table.columns]) > 0).all())
    if context.bins is None:
        return has_header_of_bins(table)
    return 2 * table.width >= len(context.bins[0])


def read(table: Table, context: Context, log: ReadLog) -> tuple[str, Binned]:
    if _first_row_is_bins(table):
        table = Table([own[1:] for own in table.columns], table.line[1:], table.row(0))
    time, used = _times(table, context, log)
    instrument = table.find(*INSTRUMENT_NAMES)
    columns, (diameter, width) = _bins(table, [*used, instrument], context)
    _account_for_others(table, columns, [*used, instrument], context, log)
    kind, values = _values(table, columns, context)
    speed = context.terminal_speed(diameter)
    if kind == "counts":
        if (area := context.take("area")) is None:
            raise PolrainError("counts need the sensor's area in cm²; set area")
        interval = cells.sample_interval(time, context, log)
        binned = Binned.from_counts(diameter, width, values, speed, area, interval)
    else:
        binned = Binned.from_concentration(diameter, width, values, speed)
        binned.interval = cells.sample_interval(time, context, log, default=60)
    binned.time = time
    if instrument is not None:
        binned.instrument = table.labels(instrument).to_numpy(dtype=object)
    if (rate := table.find(*RATE_NAMES)) is not None:
        binned.own_rate = table.number_or_not(rate)[0]
    return f"table of {'counts' if kind == 'counts' else 'N(D)'}", binned


def _values(table: Table, columns: list[int], context: Context) -> tuple[str, FloatArray]:
    """Whether the table holds counts or N(D), and those. What physics leaves open is refused."""
    kind = context.take("values") or ("counts" if context.is_set("area") else None)
    written = cells.numbers(table, columns)
    if kind == "log10":
        return "concentration", cells.from_logarithms(written)
    if kind is None:
        if not cells.has_fractions(written).any() and np.nansum(written):
            raise PolrainError("its whole numbers may be counts or N(D); set values")
        if cells.may_be_logarithms(written):
            raise PolrainError(
                f"its values end at {np.nanmax(written):g}, too low for the N(D) of rain, and may"
                " be logarithms; set values to log10, or to concentration"
            )
    values = cells.bin_values(table, columns, written)
    if kind == "counts":
        cells.require_whole(table, values, columns)
    return kind or "concentration", values


def _header_bins(table: Table) -> dict[int, list[float]]:
    """The columns headed by a diameter or by two limits. Plain numbering 1, 2, 3 is neither."""
    found = {
        index: [float(number.replace(",", ".")) for number in match.groups() if number]
        for index, (heading, name) in enumerate(zip(table.header or [], table.names, strict=True))
        if (match := _BIN.fullmatch(heading.strip("' "))) and name not in ("d0", "n0")
    }
    numbered = all(len(sizes) == 1 and sizes[0] % 1 == 0 for sizes in found.values())
    with_unit = any("mm" in (table.header or [])[index].lower() for index in found)
    return {} if numbered and not with_unit else found


def _first_row_is_bins(table: Table) -> bool:
    if table.header is not None or len(table) < 2 or table.width < 3:
        return False
    if not all(map(table.is_numeric, range(table.width))):
        return False
    row = np.array([column[0] for column in table.columns], dtype=float)
    return bool((np.diff(row) > 0).all() and 0 < row[0] < 1 and row[-1] < 30)


def _bins(
    table: Table, used: list[int | None], context: Context
) -> tuple[list[int], classes.Classes]:
    headed = dict(sorted(_header_bins(table).items(), key=lambda item: item[1]))
    if context.bins is None:
        if len(set(map(len, headed.values()))) > 1:
            raise PolrainError("its header mixes diameters with pairs of limits")
        sizes = np.array(list(headed.values())).T
        bins = classes.from_limits(*sizes) if len(sizes) == 2 else classes.from_centres(sizes[0])
        return list(headed), bins
    bins, rest = context.bins, _value_columns(table, used)
    context.take("bins")
    families = _numbered_families(table)
    fitting = [own for own in families if len(own) == len(bins[0])]
    if len(fitting) > 1 and len(headed) != len(bins[0]):
        starts = " and ".join((table.header or [])[own[0]] for own in fitting)
        raise PolrainError(f"the columns from {starts} could each be the bins; keep one set")
    for columns in (list(headed), *fitting):
        if len(columns) == len(bins[0]):
            return columns, bins
    if len(rest) == len(bins[0]):
        stems = {re.sub(r"[\d\W_]", "", (table.header or [""] * table.width)[i]) for i in rest}
        if len(stems) > max(2, len(rest) / 2):
            names = ", ".join((table.header or [])[i][:20] for i in rest[:3])
            doubt(f"the columns {names} and so on are read as bins, but are not named like bins")
        return rest, bins
    raise PolrainError(f"it has {len(headed or rest)} columns of values for {len(bins[0])} bins")


def _numbered_families(table: Table) -> list[list[int]]:
    """Sets of columns such as n1, n2, n3: one name, with numbers that count up."""
    families: dict[str, dict[int, int]] = {}
    for index, heading in enumerate(table.header or []):
        if match := re.fullmatch(r"([a-z_ ]*)[\[(]?(\d+)[\])]?(?: ?[\[(].*)?", heading.lower()):
            families.setdefault(match[1], {})[int(match[2])] = index
    return [
        [own[number] for number in sorted(own)]
        for own in families.values()
        if max(own) - min(own) == len(own) - 1
    ]


def _account_for_others(
    table: Table, bins: list[int], used: list[int | None], context: Context, log: ReadLog
) -> None:
    """Name the columns of values that are not read. One of them must not be a misspelt bin."""
    others, header = _value_columns(table, [*bins, *used]), table.header or [""] * table.width
    first, last = min(bins), max(bins)
    for index in others if context.bins is None else []:
        is_row_number = index == 0 and not header[0]
        beside = index in (first - 1, last + 1) and not is_row_number
        if first < index < last or (beside and _LIKE_A_BIN.search(header[index])):
            raise PolrainError(
                f"column {index + 1} stands with the bins, but its heading {header[index][:40]!r}"
                " is not a diameter or a pair of limits; correct it, or remove the column"
            )
    if others:
        names = ", ".join(header[i][:40] or f"column {i + 1}" for i in others[:20])
        log.note(f"columns that are not bins were not read: {names}")


def _value_columns(table: Table, used: list[int | None]) -> list[int]:
    """The columns that hold numbers, but for those already used."""
    taken = set(used)
    return [
        i
        for i in range(table.width)
        if i not in taken and (table.is_numeric(i) or table.text(i)[:20].map(text.is_number).any())
    ]


def _times(table: Table, context: Context, log: ReadLog) -> tuple[TimeArray | None, list[int]]:
    """The rows' times, if they have any, and the columns that gave them."""
    parts = {names[0]: c for names in _PARTS if (c := table.find(*names)) is not None}
    if {"year", "month", "day"} <= set(parts):
        frame = pd.DataFrame({name: table.number(column) for name, column in parts.items()})
        time = pd.to_datetime(frame.where(frame.abs() < 2200), errors="coerce")
        table.refuse(time.isna().to_numpy(), "does not start a date and time", parts["year"])
        return time.to_numpy(dtype="datetime64[ns]"), list(parts.values())
    for column in (0, table.width - 1):
        if re.match(_DAY_TAG, str(table.columns[column][0])):
            return _from_day_tags(table, column, context, log), [column]
    if when := dates.find_time_columns(table):
        return cells.times(table, when, context), when
    if table.width > 5 and nasa.starts_with_day_of_year(table) and 0 not in _header_bins(table):
        return nasa.read_times(table), [0, 1, 2, 3]
    return None, []


def _from_day_tags(table: Table, column: int, context: Context, log: ReadLog) -> TimeArray:
    """Rows tagged YYYY_DDD follow each other from that day's midnight."""
    tags = table.text(column)
    year, day = tags.str.extract(_DAY_TAG).to_numpy(dtype=float, na_value=np.nan).T
    step = context.take("sample_interval") or 60
    seconds: FloatArray = step * tags.groupby(tags).cumcount().to_numpy(dtype=float)
    time = dates.from_day_of_year(year, day, np.where(seconds < 86400, seconds, -1))
    table.refuse(np.isnat(time), f"is not a day with room for one more row of {step:g} s", column)
    for tag, rows in tags.value_counts().items():
        if rows * step != 86400:
            log.note(f"day {tag} has {rows} rows of {step:g} s, taken to start at midnight")
    return time
