"""Reading a table from the bytes of a text, Excel or Parquet file."""

import io
import unicodedata
import warnings
import zipfile
from pathlib import Path

import numpy as np

from polrain.errors import PolrainError
from polrain.files import regular, rows, text
from polrain.files.cells import (
    MAX_BYTES,
    MAX_CELLS,
    IsData,
    NoTable,
    Table,
    check_size,
    columns_of,
)
from polrain.files.output import PathLike

__all__ = ["MAX_BYTES", "MAX_CELLS", "NoTable", "Table", "is_workbook", "parse", "read_bytes"]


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
    is_data: IsData | None = None,
    *,
    even: bool = True,
    most: int | None = None,
) -> Table:
    """Find the table in a file's bytes. By default, rows that are mostly numbers are its data.

    A row of another length is refused, unless `even` is false. With `most`, the columns after
    that many are not read.
    """
    if data.startswith(b"PAR1"):
        return _parquet(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise NoTable("it is in the old Excel format; save it as .xlsx or .csv")
    if data.startswith(b"PK") and is_workbook(data):
        table = _workbook(data, decimal, is_data or rows.mostly_numbers)
    else:
        table = _text(data, decimal, is_data, most)
    if even:
        table.require_even()
    return table


def _text(data: bytes, decimal: str | None, is_data: IsData | None, most: int | None) -> Table:
    _refuse_huge(data)
    try:
        content = text.with_plain_line_ends(text.decode(data))
    except PolrainError as error:
        raise NoTable(str(error)) from None
    if not content.isascii():
        content = unicodedata.normalize("NFC", content)
    quick = regular.parse(content, decimal, most) if is_data is None else None
    if quick is not None:
        return quick
    return rows.from_text(content, decimal, is_data or rows.mostly_numbers, most)


def _refuse_huge(data: bytes) -> None:
    """Judge the size from the bytes, before anything is built from them."""
    if len(data) < 2**20:
        return
    end, codes = ord("\n" if b"\n" in data[: 2**20] else "\r"), np.frombuffer(data, np.uint8)
    blocks = range(0, len(data), 2**18)  # numpy counts ten times as fast as bytes.count
    lines = sum(int(np.count_nonzero(codes[i : i + 2**18] == end)) for i in blocks)
    middle = data[len(data) // 2 : len(data) // 2 + 2**20]
    sample = sorted(middle.splitlines()[1:-1], key=len)
    check_size(lines - 1, 1)
    if sample:
        line = sample[len(sample) // 2]
        marks = max(line.count(mark) for mark in (b";", b"|", b"\t")) or line.count(b",")
        check_size(lines - 1, max(marks + 1, 1 if marks > 2 else len(line.split())))


def _workbook(data: bytes, decimal: str | None, is_data: IsData) -> Table:
    tables = {}
    for title, sheet in _sheets(data):
        width = max((len(cells) for _, cells in sheet), default=0)
        check_size(len(sheet), width)
        padded = ((n, cells + [""] * (width - len(cells))) for n, cells in sheet)
        if any(is_data([*cells, ""]) for _, cells in sheet[: rows.HEAD]):
            tables[title] = rows.from_rows(padded, decimal, is_data)
    if len(tables) > 1:
        raise PolrainError(f"the sheets {', '.join(tables)} all hold numbers; keep one per file")
    if not tables:
        raise NoTable("it holds no rows of numbers")
    return tables.popitem()[1]


def _sheets(data: bytes) -> list[tuple[str, list[rows.Row]]]:
    """The title of each sheet of a workbook, and its filled rows as text."""
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_BYTES:
        raise PolrainError(f"it unpacks to more than the limit of {MAX_BYTES >> 30} GiB")
    found = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                filled = [
                    (n, ["" if v is None else str(v).replace("\t", " ").strip() for v in values])
                    for n, values in enumerate(sheet.iter_rows(values_only=True), 1)
                    if any(value is not None for value in values)
                ]
                found.append((sheet.title, filled))
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise PolrainError(f"it is a damaged Excel file: {error}") from None
    return found


def _parquet(data: bytes) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        cells = file.read().to_pandas(ignore_metadata=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise PolrainError(f"it is a damaged or truncated Parquet file: {error}") from None
    if cells.empty:
        raise NoTable("it is empty")
    header = ["" if name.startswith("__index") else name for name in cells.columns]
    return Table(columns_of(cells), np.arange(1, len(cells) + 1), header)
