"""A Parsivel's answer to CS/PA: a line for each field, as in `01:0002.356`."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from polrain.disdrometer.context import Context
from polrain.disdrometer.formats.telegrams import stamps
from polrain.disdrometer.formats.telegrams.layout import as_matrix
from polrain.disdrometer.formats.telegrams.records import Record, record
from polrain.disdrometer.optical import PARSIVEL

RATE, CODE_4680, CODE_4677, METAR, INTERVAL = b"01", b"03", b"04", b"05", b"09"  # OTT's numbers
SERIAL, TIME, DATE, MATRIX = b"13", b"20", b"21", b"93"

_FIELD = re.compile(rb"\W*(\d\d):(?!\d\d:\d\d[ ;]\d)(.*)")
_STAMPED_FIELD = re.compile(rb".{10,40}?:\d\d(?:\.\d+)?\W+(\d\d):(.*)")
_IN_ONE_LINE = re.compile(rb"(?<=[;,\t])(?=\d\d:)")
_SIGNS = re.compile(rb"(?<![\w:.])(?:93: ?\d+[;,/]\d+[;,/]\d|01:\d{4}[.,]\d{3})")
_TO_SEMICOLONS = bytes.maketrans(b",/\t", b";;;")


class Cutter:
    """Cuts one file into records, and counts those that are damaged."""

    sensor, wrapper = PARSIVEL, "numbered"

    def __init__(self, context: Context) -> None:
        self.clock = stamps.NONE
        self.damaged = self.text = 0
        self._serials: Counter[bytes] = Counter()

    @property
    def instrument(self) -> str:
        serial = max(self._serials, key=self._serials.__getitem__, default=b"").lstrip(b"0")
        return f"Parsivel {serial.decode('latin-1')}" if serial else ""

    @staticmethod
    def fits(start: bytes) -> bool:
        places = (start.find(mark) for mark in (b"\n93:", b"\n01:", b";93:", b" 93:", b'"93:'))
        return any(_SIGNS.match(start, at + 1) for at in places)

    def cut(self, blocks: Iterable[bytes]) -> Iterator[list[Record]]:
        stamp, fields = "", dict[bytes, bytes]()
        for block in blocks:
            finished = []
            for line in _lines(block):
                match = _FIELD.match(line)
                new_stamp = "" if match else stamps.in_text(line)
                match = match or (_STAMPED_FIELD.match(line) if new_stamp else None)
                if fields and (match[1] in fields if match else new_stamp or b"TYP" in line):
                    finished.append((stamp, fields))
                    stamp, fields = "", {}
                stamp = stamp if fields or not new_stamp else new_stamp
                if match:
                    fields[match[1]] = match[2]
            if records := self._records(finished):
                yield records
        if records := self._records([(stamp, fields)] if fields else []):
            yield records

    def _records(self, found: list[tuple[str, dict[bytes, bytes]]]) -> list[Record]:
        if self.clock == stamps.NONE and found:
            has_clock = any(DATE in fields for _, fields in found)
            self.clock = stamps.SENSOR if has_clock else stamps.NONE
            self.clock = stamps.LOGGER if any(stamp for stamp, _ in found) else self.clock
        records = [own for stamp, fields in found if (own := self._record(stamp, fields))]
        self.damaged += len(found) - len(records)
        return records

    def _record(self, stamp: str, fields: dict[bytes, bytes]) -> Record | None:
        def value(number: bytes) -> bytes:
            return fields.get(number, b"").strip(b' \t;,"]').replace(b",", b".")

        counts = fields.get(MATRIX, b"").translate(_TO_SEMICOLONS, b' "]').rstrip(b";")
        matrix = as_matrix(counts, PARSIVEL)
        if self.clock == stamps.SENSOR:
            stamp = stamps.in_text(value(DATE) + b" " + value(TIME))
        if matrix is None or b";;" in matrix or (self.clock != stamps.NONE and not stamp):
            return None
        if len(counts.partition(b";")[0]) == 3 and len(matrix) != 4 * PARSIVEL.cells - 1:
            return None
        if min(fields) > INTERVAL < max(fields) and len(fields) > 3 and RATE not in fields:
            return None  # a log that starts in mid-record has lost its weather code
        self._serials[value(SERIAL)] += 1
        return record(stamp, matrix, *map(value, (RATE, CODE_4680, CODE_4677, METAR, INTERVAL)))


def _lines(block: bytes) -> list[bytes]:
    if b";93:" in block or b",93:" in block:
        block = _IN_ONE_LINE.sub(b"\n", block)
    return [line for line in block.split(b"\n") if line]
