"""The quick way through a table whose rows are all alike, as a program writes them.

Whatever is unusual makes `parse` give None, and the file is then read row by row.
"""

import io
import re
import warnings
from contextlib import suppress
from itertools import islice

import numpy as np
import pandas as pd

from polrain.files import rows, text
from polrain.files.cells import NoTable, Table, columns_of

_HEADS = (4, 40)  # lines to look at: most files have one line above their data, a few have 20
_NOT_A_ROW = re.compile(r'\n[ \t"]*[^\d\s"]')
_VERY_LONG = 2**21  # characters
_EMPTY = ("", "NaN", "nan", "NA")
_SHORT = 30_000  # characters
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
    if any(len(cells) != width for cells in sample) or not first[0][:1].isdigit():
        return None
    if (start.header is not None and len(start.header) != start.width) or _NOT_A_ROW.search(body):
        return None
    has_commas = split.separator != "," and "," in body
    commas = [cell for cells in sample for cell in cells if "," in cell]
    if has_commas and (decimal == "." or (not decimal and all(map(_THOUSANDS.fullmatch, commas)))):
        return None
    if decimal == "," and not has_commas:
        return None
    kinds = [_kind(cell.replace(",", ".", has_commas)) for cell in first[:width]]
    load = _load_short if len(body) < _SHORT and '"' not in body else _load_long
    try:
        found = load(body, kinds, split.separator, has_commas, ragged=most is not None)
    except ValueError:
        return None
    line = number + np.arange(body.count("\n") + 1)
    if len(found[0]) < len(line):
        line = line[[bool(row.strip()) for row in body.split("\n")]]
    if len(found[0]) != len(line):
        return None
    used = []
    for index, column in enumerate(found):
        is_label = column.dtype.kind == "O" and not rows.STAMP.match(first[index])
        if is_label and any(map(text.is_number, set(column))):
            return None  # numbers with gaps, or with their digits in groups
        is_empty = not any(column) if column.dtype.kind == "O" else np.isnan(column).all()
        if not is_empty or (start.header and start.header[index]):
            used.append(index)
    header = start.header and [start.header[index] for index in used]

    def written(column: int) -> list[str]:
        return [split(row)[used[column]] for row in body.split("\n") if row.strip()]

    return Table([found[i] for i in used], line, header, rows.above(head, start), written=written)


def _load_short(
    body: str, kinds: list[type], separator: str | None, has_commas: bool, ragged: bool
) -> list[np.ndarray]:
    """numpy starts faster than pandas, which matters in a folder of many small files."""
    lines = (body.translate(_SWAP_MARKS) if has_commas else body).split("\n")
    values = np.loadtxt(
        lines,
        np.dtype([(f"c{index}", kind) for index, kind in enumerate(kinds)]),
        comments=None,
        delimiter=separator,
        usecols=range(len(kinds)) if ragged else None,
        ndmin=1,
    )
    first, columns = lines[0].split(separator), []
    for index, kind in enumerate(kinds):
        column = values[f"c{index}"]
        if kind is object:
            cells = (cell.translate(_SWAP_MARKS) for cell in column) if has_commas else column
            column = np.array([cell.strip() for cell in cells], dtype=object)
        elif first[index].strip().isdigit():
            whole = np.where(np.abs(column) < 1e15, column, 0).astype(np.int64)
            column = whole if (whole == column).all() else column
        columns.append(column)
    return columns


def _load_long(
    body: str, kinds: list[type], separator: str | None, has_commas: bool, ragged: bool
) -> list[np.ndarray]:
    numbers = [index for index, kind in enumerate(kinds) if kind is float]
    if separator and not ragged and len(body) > _VERY_LONG:
        with suppress(ValueError):  # pandas allows more, such as rows of blanks
            return _load_very_long(body, kinds, separator, has_commas)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such a column is refused below
        frame = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=separator or r"\s+",
            header=None,
            usecols=range(len(kinds)) if ragged else None,
            dtype={index: object for index, kind in enumerate(kinds) if kind is object},
            decimal="," if has_commas else ".",
            keep_default_na=False,
            na_values=dict.fromkeys(numbers, _EMPTY),
        )
    columns = columns_of(frame)
    if len(columns) != len(kinds) or any(columns[i].dtype.kind not in "iuf" for i in numbers):
        raise ValueError("a column of numbers holds text")
    # pandas fills up a short row without a word.
    if separator and not ragged:
        is_even = body.count(separator) == len(frame) * (len(kinds) - 1)
    else:
        is_even = not (pd.isna(columns[-1]).any() or (columns[-1] == "").any())
    if not is_even:
        raise ValueError("a row is short")
    return columns


def _load_very_long(
    body: str, kinds: list[type], separator: str, has_commas: bool
) -> list[np.ndarray]:
    """pyarrow is quicker than pandas, and refuses a short row itself."""
    import pyarrow
    from pyarrow import csv

    names = [str(index) for index in range(len(kinds))]
    texts = {n: pyarrow.string() for n, kind in zip(names, kinds, strict=True) if kind is object}
    table = csv.read_csv(
        pyarrow.py_buffer(body.encode()),
        csv.ReadOptions(column_names=names),
        csv.ParseOptions(delimiter=separator),
        csv.ConvertOptions(
            column_types=texts, null_values=_EMPTY, decimal_point="," if has_commas else "."
        ),
    )
    columns = [np.array(column) for column in table.columns]
    if any(c.dtype.kind not in "if" for c, n in zip(columns, names, strict=True) if n not in texts):
        raise ValueError("a column of numbers holds text")
    return columns


def _kind(cell: str) -> type:
    try:
        float(cell)
    except ValueError:
        return object
    return object if "_" in cell else float
