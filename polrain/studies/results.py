"""Results: what a study found, and its files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from polrain.files.output import versions, write_csv, write_json, write_table

FORMAT, VERSION = "polrain study", 1
RECORD, REPORT = "record.json", "report.html"
_USUAL_TABLES = {
    "coefficients": ("coefficients", "by_dm", "histograms"),
    "errors": ("errors", "shares"),
    "path_errors": ("errors", "shares"),
    "benchmark": ("summary", "ranking", "scores"),
    "published": ("comparison", "curves"),
}


@dataclass
class Results:
    """What a study found.

    Parameters
    ----------
    kind : str
        The scenario's kind, such as `errors`.
    title : str
        The scenario's title, or else its file's name.
    tables : dict of DataFrame
        Each is saved as NAME.parquet and NAME.csv.
    notes : list of str
        What was left out or assumed.
    record : dict
        The settings, the count of tasks and the doubts. It is saved as record.json.
    """

    kind: str
    title: str
    tables: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)


def usual_files(kind: str) -> list[str]:
    """Files that this kind of study is sure to write, to be checked before its long work."""
    tables = _USUAL_TABLES.get(kind, ())
    return [RECORD, *(f"{name}.{suffix}" for name in tables for suffix in ("csv", "parquet"))]


def save(results: Results, folder: Path, extras: dict[str, pd.DataFrame]) -> None:
    outputs = []
    for name, table in results.tables.items():
        write_table(folder / f"{name}.parquet", table)
        write_csv(folder / f"{name}.csv", table)
        outputs += [f"{name}.parquet", f"{name}.csv"]
    for name, table in extras.items():
        write_csv(folder / name, table)
    record = {"format": FORMAT, "format_version": VERSION, "kind": results.kind, **results.record}
    more = {"notes": results.notes, "outputs": [*outputs, *extras], "versions": versions()}
    write_json(folder / RECORD, record | more)
