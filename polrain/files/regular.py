"""The quick way through a table whose rows are all alike, as a program writes them.

Whatever is unusual makes `parse` give None, and the file is then read row by row.
"""

import re
from itertools import islice

import numpy as np

from polrain.files import rows, text
from polrain.files.cells import NoTable, Table

_HEADS = (4, 40)  # lines to look at: most files have one line above their data, a few have 20
_NOT_A_ROW = re.compile(r"\n[ \t]*[^\d\s]")
_SWAP_MARKS = str.maketrans(",.", ".,")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def parse(content: str, decimal: str | None, most: int | None = None) -> Table | None:
    """With `most`, only that many columns are read, and the rows may differ after them."""
    for size in _HEADS:
        lines = list(islice(text.filled_lines(content), size))
        if not lines:
            return None
        split = rows.splitter([line for _, line in lines])
        head = [(n, [line] if rows.is_comment(line) else split(line)) for n, line in lines]
        try:
            start = rows.find_start(head, rows.mostly_numbers, split)
        except NoTable:
            continue
        if start.index < len(head) - 1 or (len(head) < size and start.index < len(head)):
            table = _read_body(content, head, start, split, decimal, most)
            if table is not None or start.header is not None:
                return table
    return None


def _read_body(
    content: str,
    head: list[rows.Row],
    start: rows.Start,
    split: text.Splitter,
    decimal: str | None,
    most: int | None,
) -> Table | None:
    number, first = head[start.index]
    body = content.split("\n", number - 1)[-1].rstrip("\n")
    sample = [cells[:most] for _, cells in head[start.index :]]
    width = min(start.width, most or start.width)
    if '"' in body or any(len(cells) != width for cells in sample) or not first[0][:1].isdigit():
        return None
    if start.header is not None and len(start.header) != start.width:
        return None
    has_commas = split.separator != "," and "," in body
    if has_commas:
        commas = [cell for cells in sample for cell in cells if "," in cell]
        if decimal == "." or (decimal is None and all(map(_THOUSANDS.fullmatch, commas))):
            return None
        body = body.translate(_SWAP_MARKS)
    elif decimal == ",":
        return None
    kinds = [_kind(cell.translate(_SWAP_MARKS) if has_commas else cell) for cell in first[:width]]
    lines = body.split("\n")
    if max(map(len, lines)) > text.LONGEST_LINE or _NOT_A_ROW.search(body):
        return None
    del body
    try:
        values = np.loadtxt(
            lines,
            np.dtype([(f"c{index}", kind) for index, kind in enumerate(kinds)]),
            comments=None,
            delimiter=split.separator,
            usecols=None if most is None else range(width),
            ndmin=1,
        )
    except ValueError:
        return None
    line = number + np.arange(len(lines))
    if len(values) < len(lines):
        line = line[[bool(row.strip()) for row in lines]]
    if len(values) != len(line):
        return None
    columns, used = [], []
    for index, kind in enumerate(kinds):
        column = values[f"c{index}"]
        if kind is object:
            cells = [cell.strip() for cell in column]
            if not any(cells) and not (start.header and start.header[index]):
                continue
            if has_commas:
                cells = [cell.translate(_SWAP_MARKS) for cell in cells]
            if not first[index] and any(map(text.is_number, cells)):
                return None
            column = np.array(cells, dtype=object)
        elif first[index].isdigit() and len(first[index]) < 16:
            whole = np.where(np.abs(column) < 1e15, column, 0).astype(np.int64)
            column = whole if (whole == column).all() else column
        columns.append(column)
        used.append(index)
    header = start.header and [start.header[index] for index in used]
    return Table(columns, line, header, rows.above(head, start))


def _kind(cell: str) -> type:
    try:
        float(cell)
    except ValueError:
        return object
    return object if "_" in cell else float
