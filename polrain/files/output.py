"""Atomic writing of tables and records, with their units and format version."""

import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from polrain import __version__, glossary
from polrain.errors import PolrainError
from polrain.files.ownership import fingerprint
from polrain.files.workspace import workspace

PathLike = str | os.PathLike[str]
TABLE_VERSION = 1
TABLE_SUFFIXES = (".parquet", ".csv")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once it has been written whole."""
    target = Path(path)
    with workspace(target.parent, uuid.uuid4().hex, target) as new:
        try:
            yield new / target.name
        except RuntimeError as error:  # how netCDF reports a failed write
            if not str(error).startswith("NetCDF"):
                raise
            raise OSError(f"the disk may be full ({error})") from None
        os.replace(new / target.name, target)


def check_folder(path: PathLike) -> None:
    """Refuse, before long work, a folder that cannot be made or written to."""
    nearest = next(p for p in (Path(path), *Path(path).absolute().parents) if os.path.exists(p))
    if not nearest.is_dir():
        raise PolrainError(f"{path}: cannot be a folder, because {nearest} is a file")
    if not os.access(nearest, os.W_OK):
        raise PolrainError(f"{path}: cannot be written: permission denied")


def protect(inputs: Iterable[PathLike], outputs: Iterable[PathLike]) -> None:
    """Refuse to write over an input."""
    taken = {os.path.realpath(path) for path in inputs}
    for path in outputs:
        if os.path.realpath(path) in taken:
            raise PolrainError(f"{path}: is an input too; write to another name")


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")


def write_json(path: PathLike, record: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(plain(record), indent=1, ensure_ascii=False) + "\n")


def read_json(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """A stored record, if it is of this kind and not from a later release."""
    try:
        record = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise PolrainError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise PolrainError(f"{path}: damaged, or not JSON: {error}") from None
    if not isinstance(record, dict) or record.get("format") != kind:
        raise PolrainError(f"{path}: not a file of the format {kind!r}")
    check_version(path, record.get("format_version"), version)
    return record


def check_version(path: PathLike, found: object, known: int) -> None:
    if not isinstance(found, int | float) or found < 1 or found % 1:
        raise PolrainError(f"{path}: format_version must be a whole number from 1, not {found!r}")
    if found > known:
        raise PolrainError(
            f"{path}: has format version {found}, and this polrain reads up to {known}; upgrade it"
        )


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula is written behind an apostrophe."""
    safe = table.rename(columns=_inert)
    for name in safe.select_dtypes(exclude=["number", "datetime", "bool"]):
        safe[name] = safe[name].map(_inert)
    with atomic(path) as scratch:
        safe.to_csv(scratch, index=False, errors="backslashreplace")


def write_table(path: PathLike, table: pd.DataFrame) -> None:
    """Parquet with the record inside it, or CSV with the record beside it as NAME.csv.json."""
    flat = table.reset_index(drop=table.index.name is None)
    record = plain(
        {
            **table.attrs,
            "format": "polrain table",
            "format_version": TABLE_VERSION,
            "units": glossary.units(flat.columns) | table.attrs.get("units", {}),
            "versions": versions(),
        }
    )
    if table_suffix(path) == ".csv":
        write_csv(path, flat)
        write_json(f"{path}.json", record | {"fingerprint": fingerprint(Path(path))})
    else:
        flat.attrs = record
        with atomic(path) as scratch:
            flat.to_parquet(scratch, index=False)


def table_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise PolrainError(f"{path}: the name must end in {' or '.join(TABLE_SUFFIXES)}")
    return suffix


def versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "pandas", "rustmatrix")
    return {"polrain": __version__} | {name: metadata.version(name) for name in libraries}


def plain(value: Any) -> Any:
    """A value made of strict JSON's types: numbers that are not finite become None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def _inert(cell: object) -> object:
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
