"""Table: the cells of a file by column, with the line that each row came from."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from polrain.arrays import FloatArray, IntArray
from polrain.errors import PolrainError
from polrain.files import text

MAX_BYTES = 2**31  # of a file that must be held whole, packed or unpacked
MAX_CELLS = 200_000_000
MAX_COLUMNS = 20_000
MAX_LINES = 25_000_000

IsData = Callable[[list[str]], bool]


class NoTable(PolrainError):
    """The file holds no rows of numbers."""


@dataclass
class Table:
    """A column is an array of numbers, or of objects if any of its cells is text.

    `above` is the text before the data, and `ignored` the lines of text within or after it.
    `uneven` holds the refusal that each row of another length would get; those rows are left out.
    `written` gives a column's cells as they stand in the file, where that differs from their value.
    """

    columns: list[np.ndarray]
    line: IntArray
    header: list[str] | None = None
    above: str = ""
    ignored: list[int] = field(default_factory=list)
    uneven: list[str] = field(default_factory=list)
    written: Callable[[int], list[str]] | None = None

    def __len__(self) -> int:
        return len(self.line)

    @property
    def width(self) -> int:
        return len(self.columns)

    @cached_property
    def names(self) -> list[str]:
        """The header in lower case, without units in brackets, with `_` between words."""
        return [plain_name(name) for name in self.header or []]

    def row(self, index: int) -> list[str]:
        return [str(column[index]) for column in self.columns]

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

    def require_even(self) -> None:
        if self.uneven:
            raise PolrainError(self.uneven[0])

    def is_numeric(self, column: int) -> bool:
        return self.columns[column].dtype.kind in "iuf"

    def text(self, column: int) -> pd.Series:
        values = pd.Series(self.columns[column])
        return values.astype(str).where(values.notna(), "").str.strip().str.lstrip("'")

    def labels(self, column: int) -> pd.Series:
        """A column of names, in which 007 is not 7."""
        if self.written is None:
            return self.text(column)
        return pd.Series(self.written(column), dtype=object).str.strip().str.lstrip("'")

    def numbers(self, columns: Iterable[int]) -> FloatArray:
        """The columns as (rows, columns). Empty cells and their usual spellings are NaN."""
        return np.array([self.number(column) for column in columns]).T

    def number(self, column: int) -> FloatArray:
        values, wrong = self.number_or_not(column)
        if wrong is not None:
            self.refuse(wrong, "is not a number", column)
        return values

    def number_or_not(self, column: int) -> tuple[FloatArray, np.ndarray | None]:
        """A column's numbers, and where it holds something else."""
        if self.is_numeric(column):
            return self.columns[column].astype(float), None
        cells = self.text(column).str.replace(r"(?<=\d)[' ](\d{3})\b", r"\1", regex=True)
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        return values, np.isnan(values) & ~cells.str.lower().isin(text.MISSING).to_numpy()

    def refuse(self, bad: np.ndarray, cause: str, columns: int | Sequence[int]) -> None:
        """Name the first cell marked in `bad`, whose shape is that of these columns."""
        if bad.any():
            row, *offset = np.argwhere(bad)[0]
            column = columns if isinstance(columns, int) else columns[offset[0]]
            cell = self.text(column).iloc[row][:40]
            raise PolrainError(f"line {self.line[row]}, column {column + 1}: {cell!r} {cause}")


@lru_cache(maxsize=4096)
def plain_name(heading: str) -> str:
    bare = re.sub(r"[\[(].*", "", heading).lower()
    return re.sub(r"[\s_-]+", "_", bare.strip("#%' "))


def check_size(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise PolrainError(f"it has more than the limit of {MAX_COLUMNS:,} columns")
    if rows * columns > MAX_CELLS:
        raise PolrainError(f"it has more than the limit of {MAX_CELLS:,} cells")
    if rows > MAX_LINES:
        raise PolrainError(f"it has more than the limit of {MAX_LINES:,} lines")


def columns_of(frame: pd.DataFrame) -> list[np.ndarray]:
    return [
        values.to_numpy(dtype=None if isinstance(values.dtype, np.dtype) else object)
        for _, values in frame.items()
    ]
