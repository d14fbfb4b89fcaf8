"""Finding a record's time. A logger's stamp is preferred: a sensor's clock can be years off."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from polrain.disdrometer import nasa_names
from polrain.errors import doubt
from polrain.files import dates

LOGGER, SENSOR, NONE = "logger", "sensor", "none"

_CLOCK = (
    r"(?P<H>\d\d?)(?P<mark>[:;-])(?P<M>\d\d)(?:(?P=mark)(?P<S>\d\d)(?:\.\d+)?)?"
    r"(?P<rest> ?[AaPp][Mm]|Z|[-+]\d\d:?\d\d)?(?![\d:])"
)
_YEAR = r"(?P<Y>(?:19|20)\d\d)"
_DAY_MONTH = r"(?P<a>\d\d?)(?P<dot>[-/.])(?P<b>\d\d?)(?P=dot)(?P<Y>\d{4}|\d\d)(?!\d)"
# The spellings in the order of preference. Sensors write the last ones.
_SPELLINGS = [
    re.compile(r"[^\d;]*" + pattern)
    for pattern in (
        _YEAR + r"[-/.;](?P<m>\d\d?)[-/.;](?P<d>\d\d?)[ T_;-]+" + _CLOCK,
        _YEAR + r"(?P<m>[01]\d)(?P<d>[0-3]\d)[ T_;-]?(?P<H>\d\d):?(?P<M>\d\d):?(?P<S>\d\d)?(?!\d)",
        r"(?P<unix>[12]\d{9})(?:\d{3}|\.\d+)?(?:;|$)",
        r"(?P<excel>[34]\d{4}\.\d{3,})(?:;|$)",
        r"(?P<words>(?:\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}|(?<=[A-Za-z]{3} )\d)[^;]*\d\d:\d\d[^;]*)",
        r"(?P<a>[0-3]\d)(?P<dot>)(?P<b>[0-3]\d)"
        + _YEAR
        + r"[ _;](?P<H>\d\d):?(?P<M>\d\d):?(?P<S>\d\d)",
        _DAY_MONTH + r"[ T_;-]+" + _CLOCK,
        _CLOCK + ";" + _DAY_MONTH,
    )
]
_IN_NAME = re.compile(
    _YEAR + r"-?(?P<m>[01]\d)-?(?P<d>[0-3]\d)[ T_.-]?(?P<H>[0-2]\d)[-_:]?(?P<M>[0-5]\d)"
    r"(?:[-_:]?(?P<S>[0-5]\d))?(?!\d)"
)
_SENSORS_HEADING = re.compile(r"sensor|start|internal", re.IGNORECASE)
_TIME_HEADING = re.compile(r"time|date|epoch", re.IGNORECASE)
_WIDEST = 6  # cells of one stamp


@dataclass(frozen=True)
class Stamp:
    """Where a record's time starts, how to spell it for `files.dates`, and whose clock it is."""

    index: int
    spell: Callable[[str], str]
    clock: str

    def read(self, cells: list[bytes]) -> str:
        """Empty if the cells hold no time."""
        return self.spell(b";".join(cells[self.index : self.index + _WIDEST]).decode("latin-1"))


def find(rows: list[list[bytes]], names: dict[int, str], sensors: int | None) -> Stamp | None:
    """The best stamp in these rows. `sensors` is the index of the sensor's own date, if known."""
    ranked = []
    row = rows[len(rows) // 2]
    for index in (i for i, cell in enumerate(row) if _may_start_stamp(cell)):
        heading = " ".join(names.get(i, "") for i in (index, index + 1))
        start = b";".join(row[index : index + _WIDEST]).decode("latin-1")
        for rank, pattern in enumerate(_SPELLINGS):
            if not (match := pattern.match(start)):
                continue
            is_bare = "unix" in match.groupdict() or "excel" in match.groupdict()
            if is_bare and index not in (0, len(row) - 1) and not _TIME_HEADING.search(heading):
                continue
            is_sensors = index == sensors or pattern is _SPELLINGS[-1]
            is_sensors |= _SENSORS_HEADING.search(names.get(index, "")) is not None
            zone = dates.zone_offset(heading if ";" in match[0] else names.get(index, ""))
            stamp = Stamp(index, _speller(pattern, zone), SENSOR if is_sensors else LOGGER)
            times = [stamp.read(cells) for cells in rows]
            if 2 * sum(map(bool, times)) > len(rows):
                stands_still = len(set(times)) == 1
                dotted = match.groupdict().get("dot") == "."
                ranked.append(((stands_still, is_sensors, rank, dotted, index), stamp))
    return min(ranked, key=lambda found: found[0])[1] if ranked else None


def as_told(rows: list[list[bytes]], time_format: str) -> Stamp | None:
    """The first cell, or pair of cells, that the user's pattern fits."""
    row = [cell.decode("latin-1").strip() for cell in rows[len(rows) // 2]]
    units = dates.since(dates.EPOCHS.get(time_format.lower(), time_format))

    def spell(cells: str, width: int) -> str:
        written = " ".join(cells.split(";")[:width]).strip()
        with suppress(ValueError, OverflowError, re.error):
            if units is None:
                return datetime.strptime(written, time_format).isoformat(" ")
            seconds = round(float(written) * units[1])
            return str(units[0].astype("datetime64[s]") + np.timedelta64(seconds, "s"))
        return ""

    for index in (0, len(row) - 1, *range(len(row))):
        for width in (1, 2):
            if spell(";".join(row[index : index + 2]), width):
                return Stamp(index, lambda cells, width=width: spell(cells, width), LOGGER)  # type: ignore[misc]
    return None


def in_text(line: bytes) -> str:
    """The stamp with which a line starts, or nothing."""
    start = line[:60].decode("latin-1").replace(",", ";")
    return next(filter(None, (_speller(pattern, 0)(start) for pattern in _SPELLINGS)), "")


def in_name(path: str) -> str:
    """The stamp in the name of a file, or nothing."""
    match = _IN_NAME.search(nasa_names.own_name(path))
    return _spelt(match, 0) if match else ""


def check_against_name(path: str, stamp: str) -> None:
    """Doubt a sensor's clock that is far from the day in the file's name."""
    if day := nasa_names.day(path):
        with suppress(ValueError):
            if abs(np.datetime64(stamp[:10]) - np.datetime64(day)) > np.timedelta64(2, "D"):
                doubt(
                    "the only times are the sensor's own, and its clock is days or more from the"
                    " dates in the files' names; set clock_offset to correct it"
                )


def _may_start_stamp(cell: bytes) -> bool:
    bare = cell.strip()
    return len(bare) >= 8 or b":" in bare or (len(bare) == 4 and bare.startswith((b"19", b"20")))


def _speller(pattern: re.Pattern[str], zone: int) -> Callable[[str], str]:
    def spell(text: str) -> str:
        match = pattern.match(text)
        return _spelt(match, zone) if match else ""

    return spell


def _spelt(match: re.Match[str], zone: int) -> str:
    part = match.groupdict()
    if "unix" in part:
        return str(np.datetime64(int(part["unix"]), "s"))
    if "excel" in part:
        seconds = round(float(part["excel"]) * 86400) - zone
        return str(np.datetime64("1899-12-30") + np.timedelta64(seconds, "s"))
    if "words" in part:
        return match[0].strip()
    rest = part.get("rest") or ""
    if zone and not rest.startswith(("Z", "+", "-")):
        rest += f"{'+' if zone > 0 else '-'}{abs(zone) // 3600:02}:{abs(zone) // 60 % 60:02}"
    clock = f"{part['H']:0>2}:{part['M']}:{part['S'] or '00'}{rest}"
    if "m" in part:
        return f"{part['Y']}-{part['m']:0>2}-{part['d']:0>2} {clock}"
    if part["dot"] == ".":
        return f"{part['Y']:>4}-{part['b']:0>2}-{part['a']:0>2} {clock}".replace("  ", "20", 1)
    return f"{part['a']}/{part['b']}/{part['Y']} {clock}"
