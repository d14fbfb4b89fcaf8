"""Finding the rows of a study's results that a figure shows."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from polrain.errors import PolrainError, choose
from polrain.files.output import PathLike
from polrain.plot.canvas import colour_map
from polrain.studies import Results


def table_of(results: Results | PathLike, name: str, kind: str, column: str = "") -> pd.DataFrame:
    if isinstance(results, Results):
        table = results.tables.get(name)
    elif isinstance(results, str | Path):
        if not Path(results).is_dir():
            raise PolrainError(f"{results}: no such folder")
        path = Path(results) / f"{name}.parquet"
        table = pd.read_parquet(path) if path.is_file() else None
    else:
        raise PolrainError(f"results must be Results or a folder, not {type(results).__name__}")
    if table is None or (column and column not in table):
        raise PolrainError(f"this figure needs the table {name} of {kind}")
    return table


def rows_of(table: pd.DataFrame, column: str, name: str | None) -> tuple[str, pd.DataFrame]:
    """The name as the table spells it, or else the first there is; and its rows."""
    known = list(table[column].unique())
    if not known:
        raise PolrainError(f"the results have no {column} to draw")
    if name not in known:
        name = known[0] if name is None else choose(column, name, {n: n for n in known})
    return str(name), table[table[column] == name]


def colours_for(names: Iterable[str]) -> dict[object, tuple[float, ...]]:
    """Ten strong colours, then their pale partners."""
    palette = colour_map("tab20")
    return {name: palette((2 * index + index // 10) % 20) for index, name in enumerate(names)}
