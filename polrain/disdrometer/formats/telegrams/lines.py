"""Files with a record on each line: bare telegrams, OTT's export, Campbell's TOA5 and NASA's."""

import csv
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from polrain.disdrometer import nasa_names
from polrain.disdrometer.context import Context
from polrain.disdrometer.formats.telegrams import fields, layout, stamps
from polrain.disdrometer.formats.telegrams.dialect import Dialect
from polrain.disdrometer.formats.telegrams.records import Record, record
from polrain.disdrometer.optical import PARSIVEL, THIES
from polrain.errors import PolrainError, doubt
from polrain.files import dates, text

SAMPLE = 8  # lines from all over a block, and as many of its wettest, from which a layout is found
SHORTEST = 2 * THIES.cells - 1  # line that holds a whole matrix
FEWEST_OF_NEW_LAYOUT = 10  # lines in a row, for a logger's program to have changed within a file

_LETTERS = bytes(range(65, 91)) + bytes(range(97, 123))
_DIAMETERS = re.compile(rb"(?:\d\.\d+[^\n\d]{1,6}){400}")


@dataclass(frozen=True)
class Plan:
    """All that is needed to read the lines of one kind."""

    dialect: Dialect
    layout: layout.Layout
    fields: fields.Fields
    stamp: stamps.Stamp | None
    instrument: str

    def read(self, line: bytes) -> Record | None:
        if (cut := self.layout.cut(line)) is None:
            return None
        (cells, matrix), own = cut, self.fields
        stamp = "" if self.stamp is None else self.stamp.read(cells)
        if self.stamp is not None and not stamp:
            return None
        places = (own.rate, own.code_4680, own.code_4677, own.metar, own.interval)
        try:
            return record(stamp, matrix, *[b"" if at is None else cells[at] for at in places])
        except IndexError:
            return None


class Cutter:
    """Cuts one file into records, and counts the lines that are none."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.sensor, self.instrument, self.clock = PARSIVEL, "", stamps.NONE
        self.damaged = self.text = 0
        self._header: list[str] = []
        self._plan: Plan | None = None

    @property
    def wrapper(self) -> Hashable:
        return self._plan and (self._plan.layout.before, self._plan.layout.tagged)

    @staticmethod
    def fits(start: bytes) -> bool:
        sample = _sample(start.split(b"\n"))
        if not sample or (dialect := _dialect(sample)) is None:
            return False
        if _DIAMETERS.search(start[:20_000]) and b"-9.999" not in start and not dialect.as_floats:
            return False  # a plain table of very many bins
        return layout.find(_uniform(dialect, sample[:SAMPLE]), _find_header(start)) is not None

    def cut(self, blocks: Iterable[bytes]) -> Iterator[list[Record]]:
        for index, block in enumerate(blocks):
            if index == 0:
                self._header = _find_header(block)
                layout.check_order(self._header)
            if self._plan is None or not self._plan.layout.settled:
                self._adopt(self._make_plan(block.split(b"\n")))
            if records := self._cut_block(block, is_first=index == 0):
                yield records

    def _cut_block(self, block: bytes, is_first: bool) -> list[Record]:
        lines = [line for line in block.split(b"\n") if line.strip(b" \t;,\"'[]")]
        found = self._read(lines)
        failed = [index for index, own in enumerate(found) if own is None]
        run = _longest_run(failed) if failed else []
        if run and self._adopt(self._make_plan([lines[index] for index in run])):
            for index, own in zip(failed, self._read([lines[i] for i in failed]), strict=True):
                found[index] = own
        has_begun = not is_first
        for line, own in zip(lines, found, strict=True):
            if own is not None:
                has_begun = True
            elif not _is_text(line):
                self.damaged += 1
            elif has_begun:
                self.text += 1
        return [own for own in found if own is not None]

    def _read(self, lines: list[bytes]) -> list[Record | None]:
        if self._plan is None:
            return [None] * len(lines)
        return list(map(self._plan.read, _uniform(self._plan.dialect, lines)))

    def _adopt(self, plan: Plan | None) -> bool:
        """Take a plan, unless it is another sensor's, or would lose the times."""
        if plan is None:
            return False
        clock = stamps.NONE if plan.stamp is None else plan.stamp.clock
        if self._plan is not None and (
            plan.layout.sensor is not self.sensor or clock != self.clock
        ):
            return False
        self._plan, self.sensor, self.clock = plan, plan.layout.sensor, clock
        self.instrument = self.instrument or plan.instrument
        return True

    def _make_plan(self, lines: list[bytes]) -> Plan | None:
        sample = _sample(lines)
        if (dialect := _dialect(sample)) is None:
            return None
        sample = _uniform(dialect, sample)
        if (found := layout.find(sample, self._header)) is None:
            return None
        cuts = [cut for line in sample if (cut := found.cut(line))]
        if not cuts:
            return None
        if not found.settled and found.after and any(matrix.strip(b"0;") for _, matrix in cuts):
            doubt("zeros stand beside the matrix, and its place is a guess; give the file a header")
        rows = [cells for cells, _ in cuts]
        names = fields.align(self._header, rows[0], found)
        own = fields.find(rows, found, names)
        instrument = ""
        if own.serial is not None:
            serial = fields.commonest(rows, own.serial)[0].decode("latin-1")
            named = f"{found.sensor.name} {serial.lstrip('0')}" if serial.strip("0") else ""
            instrument = nasa_names.instrument(serial) or named
        return Plan(dialect, found, own, self._find_stamp(rows, found, names), instrument)

    def _find_stamp(
        self, rows: fields.Rows, found: layout.Layout, names: dict[int, str]
    ) -> stamps.Stamp | None:
        if not rows[0]:
            return None
        if time_format := self.context.take("time_format"):
            if stamp := stamps.as_told(rows, time_format):
                return stamp
            raise PolrainError(f"no cell of its lines fits time_format {time_format!r}")
        sensors = found.before - layout.THIES_DATE_TO_MATRIX if found.sensor is THIES else None
        stamp = stamps.find(rows, names, sensors)
        if stamp is None and any(re.search("time|date|zeit", n.lower()) for n in names.values()):
            raise PolrainError(f"its times are in no known spelling; {dates.FORMAT_HINT}")
        return stamp


def _sample(lines: list[bytes]) -> list[bytes]:
    long = [line for line in lines if len(line) >= SHORTEST or b"SPECTRUM>" in line.upper()]
    long = [line for line in long if b"SPECTRUM>" in line.upper() or not _is_text(line)]
    if len(long) <= 2 * SAMPLE:
        return long
    wettest = sorted(long, key=lambda line: line.count(b"0") - len(line))
    return list(dict.fromkeys([*long[1 :: len(long) // SAMPLE], *wettest[:SAMPLE]]))


def _dialect(sample: list[bytes]) -> Dialect | None:
    """The commonest dialect. A decimal comma in any line counts, since dry lines may have none."""
    found = Counter(filter(None, map(Dialect.of, sample[:3] + sample[-2:])))
    return max(found, key=lambda own: (own.decimal_comma, found[own]), default=None)


def _uniform(dialect: Dialect, lines: list[bytes]) -> list[bytes]:
    uniform = dialect.uniform(b"\n".join(lines)).split(b"\n")
    return uniform[dialect.glued : dialect.glued + len(lines)]


def _is_text(line: bytes) -> bool:
    """Whether a line is a title or a header, rather than a record or a piece of one."""
    start = line[:2000]
    letters = len(start) - len(start.translate(None, _LETTERS))
    digits = len(start) - len(start.translate(None, b"0123456789"))
    return (letters > 200 or 3 * letters >= digits) and not re.match(
        rb"\W*\d{2,4}[-/.:]\d\d", start
    )


def _find_header(block: bytes) -> list[str]:
    """The line of names, among the lines of text that open a file."""
    best: list[str] = []
    for line in block.split(b"\n", 40)[:40]:
        if line.strip() and not _is_text(line):
            break
        heading = line.decode(errors="replace").lstrip("#% ")
        separator = max(";,\t|", key=heading.count)
        if len(heading) < text.LONGEST_LINE and not heading.strip('"').startswith("TOA5"):
            names = next(csv.reader([heading], delimiter=separator, skipinitialspace=True), [])
            best = max(best, [name.strip() for name in names], key=lambda own: len(set(own)))
    while best and not best[-1]:
        best.pop()
    return best if len(best) > 1 else []


def _longest_run(indices: list[int]) -> list[int]:
    """The longest stretch of consecutive indices, if it is long enough for a new layout."""
    runs = [[indices[0]]]
    for index in indices[1:]:
        if index == runs[-1][-1] + 1:
            runs[-1].append(index)
        else:
            runs.append([index])
    longest = max(runs, key=len)
    return longest if len(longest) >= FEWEST_OF_NEW_LAYOUT else []
