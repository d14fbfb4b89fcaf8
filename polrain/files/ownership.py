"""Which files polrain wrote: by a result folder's manifest, or by the marks in their content."""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

MANIFEST = ".polrain.json"
FORMAT, VERSION = "polrain folder", 1
_END_BYTES = 1 << 20  # of each end of a file, which stand for all of a larger one
_LARGEST_RECORD = 1 << 28  # bytes
_FIRST_RELEASE_FILES = {
    "coefficients": ("coefficients.csv", "radar.parquet", "sensitivity.csv", "report.html"),
    "gauge comparison": ("pairs.csv", "totals.csv", "totals.csv.json"),
}


def fingerprint(path: Path) -> str:
    """A hash of a file's size and of its first and last megabyte."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(_END_BYTES)
        file.seek(max(len(head), size - _END_BYTES))
        return hashlib.sha256(b"%d %b%b" % (size, head, file.read())).hexdigest()[:32]


def manifest(kind: str, fingerprints: dict[str, str]) -> dict[str, Any]:
    files = dict(sorted(fingerprints.items()))
    return {"format": FORMAT, "format_version": VERSION, "kind": kind, "files": files}


def earlier_result(folder: Path) -> tuple[str | None, dict[str, str]]:
    """The kind of result in a folder, and the fingerprints of its files that are still as written.

    The first release wrote no manifest, so its folders are known by their records.
    """
    record = _record(folder / MANIFEST)
    if record.get("format") == FORMAT and isinstance(record.get("files"), dict):
        listed = record["files"]
        own = {name: listed[name] for name in _within(folder, listed)}
        own = {name: mark for name, mark in own.items() if fingerprint(folder / name) == mark}
        return (str(record.get("kind")) if own else None), own
    record = _record(folder / "record.json")
    if record.get("format") == "polrain study" and isinstance(record.get("outputs"), list):
        kind, names = f"study of {record.get('kind')}", [*record["outputs"], "record.json"]
        names += [name for name in ("report.html",) if is_ours(folder / name)]
    elif is_ours(folder / "coefficients.json"):
        kind, names = "coefficients", ["coefficients.json"]
    elif is_ours(folder / "pairs.csv.json"):
        kind, names = "gauge comparison", ["pairs.csv.json"]
    else:
        return None, {}
    names += [name for name in _FIRST_RELEASE_FILES.get(kind, ()) if is_ours(folder / name)]
    return kind, {name: fingerprint(folder / name) for name in _within(folder, names)}


def is_ours(path: Path) -> bool:
    """Whether a file's content, or the record beside it, shows that polrain wrote it."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(1 << 16)
            file.seek(max(0, path.stat().st_size - 4096))
            tail = file.read()
        if head.startswith((b"\x89HDF", b"CDF")):
            return _is_our_netcdf(path)
        if head.startswith(b"PAR1"):
            from pyarrow import parquet

            attrs = (parquet.read_schema(path).metadata or {}).get(b"PANDAS_ATTRS", b"")
            return b'"polrain table"' in attrs
        if head.startswith(b"\x89PNG"):
            return b"Software\0polrain" in head or _is_first_release_figure(path, head)
        if head.startswith(b"%PDF"):
            return b"/Creator (polrain" in head + tail
        if path.suffix.lower() in (".svg", ".eps"):
            return b"<dc:title>polrain<" in head or b"%%Creator: polrain" in head
        if path.suffix.lower() == ".csv":
            return _is_our_table(path, head)
        if path.suffix.lower() == ".html":
            return re.search(rb"polrain \d[\w.]*</\w+>\s*(</\w+>\s*)+$", tail) is not None
        return str(_record(path).get("format")).startswith("polrain ")
    except (OSError, ValueError):
        return False


def _is_our_netcdf(path: Path) -> bool:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        names = file.ncattrs()
        title = str(file.getncattr("title")) if "title" in names else ""
        if "polrain_written_by" in names or re.match("synthetic .*polrain", title):
            return True
        # The first release's files. A result that a user saved with xarray has only the version.
        is_cfradial = "sweep_start_ray_index" in file.variables
        return is_cfradial and {"polrain_version", "polrain_source"} <= set(names)


def _is_our_table(path: Path, head: bytes) -> bool:
    columns = head.decode(errors="replace").partition("\n")[0].strip().split(",")
    record = _record(Path(f"{path}.json"))
    if record.get("format") != "polrain table":
        return "relation" in columns and "format_version" in columns
    if "fingerprint" in record:
        return bool(record["fingerprint"] == fingerprint(path))
    return bool(record.get("units")) and not set(record["units"]).isdisjoint(columns)


def _is_first_release_figure(path: Path, head: bytes) -> bool:
    """Those had no mark of their own, but one size, and lay beside their radar file."""
    size = int.from_bytes(head[16:20]), int.from_bytes(head[20:24])
    beside = (path.with_suffix(suffix) for suffix in (".nc", ".nc4", ".cdf"))
    return size == (1530, 720) and b"Matplotlib" in head and any(map(is_ours, beside))


def _record(path: Path) -> dict[str, Any]:
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST_RECORD:
            return {}
        record = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _within(folder: Path, names: Any) -> list[str]:
    """Those of a record's names that are files inside the folder."""
    root = Path(os.path.realpath(folder))
    return [
        name
        for name in names
        if isinstance(name, str) and not Path(name).is_absolute() and ".." not in Path(name).parts
        if os.path.isfile(root / name) and (root / name).resolve().is_relative_to(root)
    ]
