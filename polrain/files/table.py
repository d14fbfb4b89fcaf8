"""Table: the cells of a text, Excel or Parquet file, with the line that each row came from."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from polrain.arrays import FloatArray, IntArray
from polrain.errors import PolrainError
from polrain.files import text
from polrain.files.output import PathLike

MAX_BYTES = 2**31  # of one file, packed or unpacked
MAX_CELLS = 200_000_000
MAX_COLUMNS = 20_000
HEAD = 400  # lines in which the data must start

Row = tuple[int, list[str]]


class NoTable(PolrainError):
    """The file holds no rows of numbers."""


@dataclass
class Table:
    """`above` is the text before the data, and `ignored` the lines of text within or after it."""

    cells: pd.DataFrame
    line: IntArray
    header: list[str] | None = None
    above: str = ""
    ignored: list[int] = field(default_factory=list)

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    @property
    def names(self) -> list[str]:
        """The header in lower case, without units in brackets, with `_` between words."""
        bare = (re.sub(r"[\[(].*", "", name).lower() for name in self.header or [])
        return [re.sub(r"[\s_-]+", "_", name.strip("#%' ")) for name in bare]

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the header has."""
        own = self.names
        name = next((name for name in names if name in own), None)
        if name is not None and own.count(name) > 1:
            raise PolrainError(f"{own.count(name)} columns are named {name!r}")
        return None if name is None else own.index(name)

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            raise PolrainError(f"the header has no column named {' or '.join(names)}")
        return column

    def is_numeric(self, column: int) -> bool:
        return self.cells.dtypes.iloc[column].kind in "iuf"

    def text(self, column: int) -> pd.Series:
        values = self.cells.iloc[:, column]
        return values.astype(str).where(values.notna(), "").str.strip().str.lstrip("'")

    def numbers(self, columns: Iterable[int]) -> FloatArray:
        """The columns as (rows, columns). Empty cells and their usual spellings are NaN."""
        return np.column_stack([self.number(column) for column in columns])

    def number(self, column: int) -> FloatArray:
        if self.is_numeric(column):
            return self.cells.iloc[:, column].to_numpy(dtype=float, na_value=np.nan)
        cells = self.text(column).str.replace(r"(?<=\d)[' ](\d{3})\b", r"\1", regex=True)
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        wrong = np.isnan(values) & ~cells.str.lower().isin(text.MISSING).to_numpy()
        self.refuse(wrong, "is not a number", column)
        return values

    def refuse(self, bad: np.ndarray, cause: str, columns: int | Sequence[int]) -> None:
        """Name the first cell marked in `bad`, whose shape is that of these columns."""
        if bad.any():
            row, *offset = np.argwhere(bad)[0]
            column = columns if isinstance(columns, int) else columns[offset[0]]
            cell = self.text(column).iloc[row][:40]
            raise PolrainError(f"line {self.line[row]}, column {column + 1}: {cell!r} {cause}")


def read_bytes(path: PathLike) -> bytes:
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise PolrainError("it is not a regular file")
        if Path(path).stat().st_size > MAX_BYTES:
            raise PolrainError(f"it is larger than the limit of {MAX_BYTES >> 30} GiB")
        return Path(path).read_bytes()
    except OSError as error:
        raise PolrainError(f"cannot be read: {error.strerror}") from None


def is_workbook(data: bytes) -> bool:
    try:
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, OSError, ValueError):
        return False


def parse(
    data: bytes,
    decimal: str | None = None,
    is_data: Callable[[list[str]], bool] | None = None,
) -> Table:
    """Find the table in a file's bytes. By default, rows that are mostly numbers are its data."""
    if data.startswith(b"PAR1"):
        return _parquet(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise NoTable("it is in the old Excel format; save it as .xlsx or .csv")
    if data.startswith(b"PK") and is_workbook(data):
        return _workbook(data, decimal, is_data or _mostly_numbers)
    try:
        lines = text.lines(unicodedata.normalize("NFC", text.decode(data)))
    except PolrainError as error:
        raise NoTable(str(error)) from None
    filled = [(n, line) for n, line in enumerate(lines, 1) if line.strip(" \t,;|\"'")]
    if not filled:
        raise NoTable("it is empty")
    head = [row for row in filled[:HEAD] if not _is_comment(row[1])] or filled[:HEAD]
    digits = sorted(head, key=lambda row: -sum(map(str.isdigit, row[1][:5000])))
    split = text.splitter([line for _, line in digits[: max(1, len(digits) // 8)]])
    rows = ((n, [line] if _is_comment(line) else split(line)) for n, line in filled)
    return _from_rows(rows, decimal, is_data or _mostly_numbers, split)


def _is_comment(line: str) -> bool:
    return line.lstrip()[:1] in ("#", "%") and line.lstrip()[:4].upper() != "#N/A"


def _mostly_numbers(cells: list[str]) -> bool:
    filled = [cell.lstrip("'") for cell in cells if cell.lower() not in text.MISSING]
    numbers = sum(map(text.is_number, filled))
    return numbers >= 1 and len(cells) >= 2 and 2 * numbers >= len(filled)


def _from_rows(
    rows: Iterator[Row],
    decimal: str | None,
    is_data: Callable[[list[str]], bool],
    split: Callable[[str], list[str]] = str.split,
) -> Table:
    head = list(islice(rows, HEAD))
    widths = Counter(len(cells) for _, cells in head if is_data(cells))
    if not widths:
        raise NoTable("it holds no rows of numbers")
    width = max(widths, key=lambda w: (widths[w] * w, w))
    if width > MAX_COLUMNS:
        raise PolrainError(f"it has more than the limit of {MAX_COLUMNS:,} columns")
    start = next(i for i, (_, c) in enumerate(head) if is_data(c) and 2 * len(c) > width)
    start, header = _find_header(head, start, width, split, is_data is _mostly_numbers)
    width = max(width, len(header or []))
    kept, numbers, ignored = [], [], []
    for number, cells in chain(head[start:], rows):
        if cells == header or (not (cells[0][:1].isdigit() or is_data(cells)) and _is_prose(cells)):
            ignored.append(number)
            continue
        if len(cells) != width:
            if len(cells) < min(width, len(header or []) or width) or any(cells[width:]):
                raise PolrainError(
                    f"line {number} has {len(cells)} values where {width} are expected;"
                    " the file may be cut short or damaged"
                )
            cells = cells[:width]
        kept.append("\t".join(cells))
        numbers.append(number)
    if not kept:
        raise NoTable("it has a header but no rows")
    body = text.with_decimal_points("\n".join(kept), decimal)
    cells = pd.read_csv(
        io.BytesIO(body.encode()),
        sep="\t",
        names=range(width),
        quoting=csv.QUOTE_NONE,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=["", "NaN", "nan"],
        low_memory=False,
    )
    header = header and [*header, *[""] * (width - len(header))]
    used = [i for i in range(width) if (header and header[i]) or cells[i].notna().any()]
    above = "\n".join(" ".join(cells) for _, cells in head[:start])
    names = header and [header[i] for i in used]
    return Table(cells[used], np.array(numbers), names, above, ignored)


def _is_prose(cells: list[str]) -> bool:
    """A footer, a comment or a title, rather than a row with gaps."""
    return not any(re.match(r"\d{1,4}[-/.:]\d\d?[-/.:]\d", cell) for cell in cells[:3]) or (
        sum(map(bool, cells)) == 1
    )


def _find_header(
    head: list[Row], start: int, width: int, split: Callable[[str], list[str]], of_numbers: bool
) -> tuple[int, list[str] | None]:
    """The index of the first data row, and the header if there is one."""
    if of_numbers and start + 1 < len(head):
        # A header of numbers, such as diameters, shows by a word or a gap above a value.
        first, second = head[start][1], head[start + 1][1]
        for index, (top, below) in enumerate(zip(first, second, strict=False)):
            word = not re.search(r"\d", top) and not text.is_number(top)
            label = top.lower() not in text.MISSING or (index == 0 and not top)
            if word and label and below[:1].isdigit():
                return start + 1, first
    found = None
    for _, cells in reversed(head[max(0, start - 3) : start]):  # units may stand in between
        names = split(cells[0].lstrip("#% ")) if _is_comment(cells[0]) else cells
        filled = len(names) - next((i for i, name in enumerate(names[::-1]) if name), 0)
        if sum(map(bool, names)) > width / 2 and (len(names) == width or filled <= width):
            if len(names) >= width - 1:
                found = names[:width]
        elif found:
            break
    return start, found


def _workbook(data: bytes, decimal: str | None, is_data: Callable[[list[str]], bool]) -> Table:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_BYTES:
        raise PolrainError(f"it unpacks to more than the limit of {MAX_BYTES >> 30} GiB")
    tables = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = [
                    (n, ["" if v is None else " ".join(str(v).split()) for v in values])
                    for n, values in enumerate(sheet.iter_rows(values_only=True), 1)
                    if any(value is not None for value in values)
                ]
                width = max((len(cells) for _, cells in rows), default=0)
                padded = ((n, cells + [""] * (width - len(cells))) for n, cells in rows)
                if any(is_data([*cells, ""]) for _, cells in rows[:HEAD]):
                    tables[sheet.title] = _from_rows(padded, decimal, is_data)
    except PolrainError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise PolrainError(f"it is a damaged Excel file: {error}") from None
    if len(tables) > 1:
        raise PolrainError(f"the sheets {', '.join(tables)} all hold numbers; keep one per file")
    if not tables:
        raise NoTable("it holds no rows of numbers")
    return tables.popitem()[1]


def _parquet(data: bytes) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
            raise PolrainError(f"it has more than the limit of {MAX_CELLS:,} cells")
        cells = file.read().to_pandas(ignore_metadata=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise PolrainError(f"it is a damaged or truncated Parquet file: {error}") from None
    if cells.empty:
        raise NoTable("it is empty")
    header = ["" if name.startswith("__index") else name for name in cells.columns]
    return Table(cells, np.arange(1, len(cells) + 1), header)
