"""Results: what a study found, and its files."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from polrain.files.output import versions, write_csv, write_json, write_table

FORMAT, VERSION = "polrain study", 1
RECORD = "record.json"


@dataclass
class Results:
    """`tables` are saved as NAME.parquet and NAME.csv, and `record` as record.json."""

    kind: str
    title: str
    tables: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)


def save(results: Results, folder: Path, extras: dict[str, pd.DataFrame]) -> None:
    """Write all files, and remove those of an earlier run here that this one does not replace."""
    outputs = []
    for name, table in results.tables.items():
        write_table(folder / f"{name}.parquet", table)
        write_csv(folder / f"{name}.csv", table)
        outputs += [f"{name}.parquet", f"{name}.csv"]
    for name, table in extras.items():
        write_csv(folder / name, table)
    for name in set(_earlier_outputs(folder)) - {*outputs, *extras}:
        stale = (folder / name).resolve()
        if stale.is_relative_to(folder.resolve()) and stale.suffix in (".csv", ".parquet"):
            stale.unlink(missing_ok=True)
    record = {"format": FORMAT, "format_version": VERSION, "kind": results.kind, **results.record}
    more = {"notes": results.notes, "outputs": [*outputs, *extras], "versions": versions()}
    write_json(folder / RECORD, record | more)


def _earlier_outputs(folder: Path) -> list[str]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return list(map(str, record["outputs"])) if record["format"] == FORMAT else []
    except (OSError, ValueError, LookupError, TypeError):
        return []
