"""Finding the header and the rows of data among whatever else a person's table holds."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pandas as pd

from polrain.files import text
from polrain.files.cells import IsData, NoTable, Table, check_size, columns_of, plain_name

HEAD = 400  # lines in which the data must start
LABELS = ("gauge", "station", "name", "id", "site", "instrument", "sensor")

Row = tuple[int, list[str]]
Split = Callable[[str], list[str]]

STAMP = re.compile(r"\d{1,4}[-/.:]\d\d?[-/.:]\d")


@dataclass(frozen=True)
class Start:
    """The index of the first row of data, the header if there is one, and the number of columns."""

    index: int
    header: list[str] | None
    width: int


def is_comment(line: str) -> bool:
    start = line.lstrip()[:4]
    return start[:1] in ("#", "%") and start.upper() != "#N/A"


def mostly_numbers(cells: list[str]) -> bool:
    filled = [cell.lstrip("'") for cell in cells if cell.lower() not in text.MISSING]
    numbers = sum(map(text.is_number, filled))
    return numbers >= 1 and len(cells) >= 2 and 2 * numbers >= len(filled)


def splitter(lines: list[str]) -> text.Splitter:
    """How to cut a file that starts with these lines, judged by those with the most digits."""
    head = [line for line in lines if not is_comment(line)] or lines
    head.sort(key=lambda line: -sum(map(line[:5000].count, "0123456789")))
    return text.splitter(head[: max(1, len(head) // 8)])


def from_text(content: str, decimal: str | None, is_data: IsData, most: int | None) -> Table:
    lines = text.filled_lines(content)
    head = list(islice(lines, HEAD))
    if not head:
        raise NoTable("it is empty")
    split = splitter([line for _, line in head])
    names = _first_column(content, split) if _starts_with_names(head, split) else None

    def cut(line: str) -> list[str]:
        if not is_comment(line):
            return split(line)[:most]
        # In a column of names, #2 is a name, but #Bonn beside Bonn is a row commented out.
        cells = [line] if names is None else split(line)
        is_name = names is not None and cells[0].lstrip("#% ") not in names
        return cells if is_name and is_data(cells) else [line]

    return from_rows(((n, cut(line)) for n, line in chain(head, lines)), decimal, is_data, split)


def _starts_with_names(head: list[tuple[int, str]], split: Split) -> bool:
    firsts = (split(line.lstrip("#% ")) for _, line in head[:20])
    return any(len(cells) > 2 and plain_name(cells[0]) in LABELS for cells in firsts)


def _first_column(content: str, split: Split) -> set[str]:
    if "#" not in content and "%" not in content:
        return set()
    names = {split(line)[0] for _, line in text.filled_lines(content) if not is_comment(line)}
    return {name for name in names if not name.isdigit()}


def find_start(head: list[Row], is_data: IsData, split: Split) -> Start:
    data = [index for index, (_, cells) in enumerate(head) if is_data(cells)]
    widths = Counter(len(head[index][1]) for index in data)
    if not widths:
        raise NoTable("it holds no rows of numbers")
    width = max(widths, key=lambda w: (widths[w] * w, w))
    check_size(1, width)
    start = next(index for index in data if 2 * len(head[index][1]) > width)
    start, header = _find_header(head, start, width, split, is_data is mostly_numbers)
    return Start(start, header, max(width, len(header or [])))


def from_rows(
    rows: Iterator[Row], decimal: str | None, is_data: IsData, split: Split = str.split
) -> Table:
    head = list(islice(rows, HEAD))
    start = find_start(head, is_data, split)
    header, width = start.header, start.width
    kept, numbers, ignored, uneven = [], [], [], []
    for number, cells in chain(head[start.index :], rows):
        if cells == header or (not (cells[0][:1].isdigit() or is_data(cells)) and _is_prose(cells)):
            ignored.append(number)
        elif len(cells) < min(width, len(header or []) or width) or any(cells[width:]):
            uneven.append(
                f"line {number} has {len(cells)} values where {width} are expected;"
                " the file may be cut short or damaged"
            )
        else:
            kept.append("\t".join(cells[:width]).replace("\n", text.LINE_BREAK))
            numbers.append(number)
    if not kept:
        raise NoTable(uneven[0] if uneven else "it has a header but no rows")
    frame = pd.read_csv(
        io.BytesIO(text.with_decimal_points("\n".join(kept), decimal).encode()),
        sep="\t",
        names=range(width),
        quoting=csv.QUOTE_NONE,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=["", "NaN", "nan"],
        low_memory=False,
    )
    header = header and [*header, *[""] * (width - len(header))]
    filled = frame.notna().any().to_numpy()
    used = [i for i in range(width) if (header and header[i]) or filled[i]]

    def written(column: int) -> list[str]:
        cells = ((row + "\t" * width).split("\t")[used[column]] for row in kept)
        return [cell.replace(text.LINE_BREAK, "\n") for cell in cells]

    return Table(
        columns_of(frame[used]),
        np.array(numbers),
        header and [header[i] for i in used],
        above(head, start),
        ignored,
        uneven,
        written,
    )


def above(head: list[Row], start: Start) -> str:
    return "\n".join(" ".join(cells) for _, cells in head[: start.index])


def _is_prose(cells: list[str]) -> bool:
    """A footer, a comment or a title, rather than a row with gaps."""
    return not any(map(STAMP.match, cells[:3])) or sum(map(bool, cells)) == 1


def _find_header(
    head: list[Row], start: int, width: int, split: Split, of_numbers: bool
) -> tuple[int, list[str] | None]:
    """The index of the first data row, and the header if there is one."""
    if of_numbers and start + 1 < len(head):
        # A header of numbers, such as diameters, shows by a word or a gap above a value.
        first, second = head[start][1], head[start + 1][1]
        for index, (top, below) in enumerate(zip(first, second, strict=False)):
            if not below[:1].isdigit() or top[:1].isdigit() or text.is_number(top):
                continue
            is_word = not re.search(r"\d", text.ZONE.sub("", plain_name(top).replace("_", "-")))
            if is_word and (top.lower() not in text.MISSING or (index == 0 and not top)):
                return start + 1, first
    found, reach = None, 0
    for _, cells in reversed(head[max(0, start - 3) : start]):  # units may stand in between
        names = split(cells[0].lstrip("#% ")) if is_comment(cells[0]) else cells
        filled = len(names) - next((i for i, name in enumerate(names[::-1]) if name), 0)
        if sum(map(bool, names)) > width / 2 and (len(names) == width or filled <= width):
            if len(names) >= width - 1 and filled >= reach:  # a title ends sooner than the names
                found, reach = names[:width], min(filled, width)
        elif found:
            break
    return start, found
