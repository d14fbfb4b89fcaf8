"""Finding the matrix in a line, whatever stands before and after it."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from polrain.disdrometer.optical import PARSIVEL, THIES, Sensor
from polrain.errors import PolrainError

THIES_DATE_TO_MATRIX = 76  # fields 4 and 80
MOST_SURPLUS = 80  # whole numbers beside a matrix: 32 speeds of 0 and some housekeeping
COUNT_BYTES = b"0123456789;"

_RUN = re.compile(rb"(?<![^;])(?:\d{1,5};){440,}+")
_TAGS = re.compile(rb"<SPECTRUM>(.*?)</SPECTRUM>", re.IGNORECASE)
_DATE, _CLOCK = re.compile(rb"\d+([-./])\d\d?\1\d+"), re.compile(rb"\d\d?:\d\d(:\d\d)?")

Cut = tuple[list[bytes], bytes]  # the cells around the matrix, and the matrix


@dataclass(frozen=True)
class Layout:
    """`before` cells precede the matrix, and `after` follow it (None if that varies).

    `digits` is the width of a count, if all have one. A `tagged` matrix stands between
    <SPECTRUM> tags. A layout is not `settled` while a shifted matrix fits the lines as well.
    """

    sensor: Sensor
    before: int
    after: int | None
    digits: int | None = None
    tagged: bool = False
    settled: bool = True

    def cut(self, line: bytes) -> Cut | None:
        """None for a line that is damaged, or no record."""
        size = self.sensor.cells
        if self.tagged:
            return self._cut_at_tags(line)
        cells = line.split(b";", self.before)
        rest = cells.pop()
        if self.digits is not None:
            end = size * (self.digits + 1) - 1
            matrix, tail = rest[:end], rest[end + 1 :]
            if rest[end : end + 1].isdigit() or len(matrix) < end:
                return None
            if matrix[self.digits :: self.digits + 1] != b";" * (size - 1):
                return None
        elif self.after == 0:
            matrix, tail = rest.rstrip(b"; "), b""
        else:
            tail = (rest + b";").split(b";", size)[-1][:-1]
            matrix = rest[: len(rest) - len(tail)].removesuffix(b";")
        tail = tail.rstrip(b"; ")
        after = tail.split(b";") if tail else []
        if len(cells) != self.before or self.after not in (None, len(after)):
            return None
        if matrix.translate(None, COUNT_BYTES) or matrix.count(b";") != size - 1:
            return None
        return None if self.digits is None and b";;" in matrix else (cells + after, matrix)

    def _cut_at_tags(self, line: bytes) -> Cut | None:
        parts = _TAGS.split(line)
        if len(parts) != 3:
            return None
        cells, matrix = parts[0].split(b";")[:-1], parts[1].replace(b" ", b"")
        if matrix.upper() == b"ZERO":
            matrix = b""
        elif (matrix := as_matrix(matrix, self.sensor)) is None:
            return None
        after = parts[2].strip(b"; ").split(b";")
        return (cells + after, matrix) if len(cells) == self.before else None


def as_matrix(counts: bytes, sensor: Sensor) -> bytes | None:
    """Text that is one matrix and nothing else, without its last separator."""
    if counts.count(b";") == sensor.cells:
        counts = counts.removesuffix(b";")
    whole = counts.count(b";") == sensor.cells - 1 and not counts.translate(None, COUNT_BYTES)
    return counts if whole else None


def thies_date(cells: list[bytes]) -> int | None:
    """The last index at which the sensor's date and time stand, before a matrix's many cells."""
    pairs = range(min(len(cells) - 1, 20))
    found = [i for i in pairs if _DATE.fullmatch(cells[i]) and _CLOCK.fullmatch(cells[i + 1])]
    return found[-1] if found and found[-1] >= 2 else None


def find(lines: list[bytes], header: list[str]) -> Layout | None:
    """The layout that most of these lines have."""
    if tagged := [parts for line in lines if len(parts := _TAGS.split(line)) == 3]:
        before = Counter(parts[0].count(b";") for parts in tagged).most_common(1)[0][0]
        return Layout(PARSIVEL, before, None, tagged=True)
    named = _named_start(header)
    evidence: dict[tuple[str, int], list[int]] = defaultdict(lambda: [0, 0, 0, 0])
    split = [line.rstrip(b"; ").split(b";") for line in lines]
    usable = [(cells, *found) for cells in split if (found := _candidates(cells))[1]]
    # A damaged line has another length, and would speak for a shifted matrix.
    lengths = Counter(len(cells) for cells, _, _ in usable)
    usual = max(lengths, key=lambda length: (lengths[length], length), default=0)
    if 2 * lengths[usual] >= len(usable) or any(len(starts) > 1 for _, _, starts in usable):
        usable = [own for own in usable if len(own[0]) == usual]
    for cells, sensor, starts in usable:
        date = thies_date(cells) if sensor is THIES else None
        stated = named if date is None else date + THIES_DATE_TO_MATRIX
        for start in starts:
            own = evidence[sensor.name, start]
            own[0] += 1
            own[1] += start == stated
            if len(starts) > 1 and sensor is PARSIVEL:
                sizes = _occupied_sizes(cells[start : start + sensor.cells])
                own[2] += b"x" in sizes and sizes in _occupied_in_log(cells, start)
                own[3] += sizes.startswith(b"--")
    if not evidence:
        return None
    name, start = best = max(evidence, key=lambda key: (evidence[key], key[1]))
    sensor = PARSIVEL if name == PARSIVEL.name else THIES
    fitting = [cells for cells, _, starts in usable if start in starts]
    widths = Counter(_digits(cells[start : start + sensor.cells]) for cells in fitting)
    digits = widths.most_common(1)[0][0]
    if sensor is THIES and digits is None and not evidence[best][1]:
        return None
    after, votes = Counter(len(cells) - start - sensor.cells for cells in fitting).most_common(1)[0]
    varies = digits is not None and 2 * votes <= len(fitting) > 2
    settled = sum(own == evidence[best] for own in evidence.values()) == 1
    return Layout(sensor, start, None if varies else after, digits, settled=settled)


def _candidates(cells: list[bytes]) -> tuple[Sensor, range]:
    """The sensor whose matrix fits a line's long run of whole numbers, and where it may start."""
    line = b";".join(cells) + b";"
    run = _RUN.search(line) if len(cells) >= THIES.cells else None
    if run is None:
        return PARSIVEL, range(0)
    first, length = line.count(b";", 0, run.start()), run[0].count(b";")
    sensor = PARSIVEL if length >= PARSIVEL.cells else THIES
    if length - sensor.cells > MOST_SURPLUS or (sensor is THIES and b"-9.999" in line):
        return sensor, range(0)
    index = first
    for digits, group in groupby(map(len, cells[first : first + length])):
        number = len(list(group))
        if digits > 1 and 2 * number > length:  # counts padded with zeros
            return sensor, range(index, index + number - sensor.cells + 1)
        index += number
    return sensor, range(first, first + length - sensor.cells + 1)


def _digits(counts: list[bytes]) -> int | None:
    widths = set(map(len, counts))
    return widths.pop() if len(widths) == 1 and 1 not in widths else None


def _occupied_sizes(counts: list[bytes]) -> bytes:
    occupied = np.array(counts).astype(int).reshape(32, 32).any(axis=0)
    return bytes(np.where(occupied, ord("x"), ord("-")).astype(np.uint8))


def _occupied_in_log(cells: list[bytes], start: int) -> bytes:
    """The cells around a matrix, in which the sensor's log10 N(D) marks an empty size by -9.999."""
    around = [*cells[:start], b"", *cells[start + PARSIVEL.cells :]]
    return b"".join(b"-" if cell.strip() == b"-9.999" else b"x" for cell in around)


def check_order(header: list[str]) -> None:
    """Refuse a matrix whose columns have been shuffled, as by sorting their names."""
    start = _named_start(header)
    names = [] if start is None else header[start : start + THIES.cells]
    numbers = [[int(number) for number in re.findall(r"\d+", name)] for name in names]
    if not any(numbers == sorted(numbers, key=lambda own: own[::way]) for way in (1, -1)):
        raise PolrainError(f"the columns of its matrix, from {names[0]}, are not in rising order")


def _named_start(header: list[str]) -> int | None:
    """Where a header has hundreds of names that differ only in their numbers."""
    index = 0
    for _, group in groupby(header, key=lambda name: re.sub(r"\d", "", name)):
        number = len(list(group))
        if number in (PARSIVEL.cells, THIES.cells):
            return index
        index += number
    return None
