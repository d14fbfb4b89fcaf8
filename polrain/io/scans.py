"""Finding the radar files in folders, and which of them make up one scan."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from polrain.errors import PolrainError
from polrain.files.output import PathLike
from polrain.io import formats
from polrain.io.headers import rainbow_volume

MAX_FILES = 1_000_000
# What lies beside radar files in a folder. Any other file there is taken for a radar file.
OTHER_SUFFIXES = """.csv .db .doc .docx .eps .gif .htm .html .ini .ipynb .jpeg .jpg .json .log .md
    .md5 .parquet .pdf .png .py .sh .sha256 .svg .toml .txt .xls .xlsx .xml .yaml .yml"""
Contents = tuple[tuple[Any, ...], set[tuple[str, float]]]


def as_paths(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """One path or several as a list, with patterns such as `*.h5` expanded."""
    try:
        given = [
            Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)
        ]
    except TypeError:
        raise PolrainError(f"give a path or a list of paths, not {type(paths).__name__}") from None
    if not given:
        raise PolrainError("no file is given")
    found = []
    for path in map(Path.expanduser, given):
        matches = [] if os.path.lexists(path) else sorted(glob.glob(str(path), recursive=True))
        found += [Path(match) for match in matches] or [path]
    return found


def find_files(paths: PathLike | Iterable[PathLike]) -> tuple[list[Path], list[Path]]:
    """The files given or in the folders at any depth, each once; and those of other kinds there."""
    found: dict[str, Path] = {}
    others, visited = [], set()

    def refuse(error: OSError) -> None:
        raise PolrainError(f"{error.filename}: cannot be read: {error.strerror}")

    for path in as_paths(paths):
        if not path.is_dir():
            found.setdefault(os.path.realpath(path), path)
            continue
        for parent, folders, names in os.walk(path, onerror=refuse, followlinks=True):
            if os.path.realpath(parent) in visited:
                folders.clear()
                continue
            visited.add(os.path.realpath(parent))
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for file in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
                if file.suffix.lower() in OTHER_SUFFIXES.split() or file.name.upper() == "README":
                    others.append(file)
                else:
                    found.setdefault(os.path.realpath(file), file)
            if len(found) > MAX_FILES:
                raise PolrainError(f"{path}: has more than the limit of {MAX_FILES:,} files")
    return list(found.values()), others


def group(files: Iterable[Path]) -> list[list[Path]]:
    """Files of one radar and one start, that hold different moments or sweeps, are one scan."""
    scans: list[list[Path]] = []
    open_scans: dict[tuple[Any, ...], list[tuple[list[Path], set[tuple[str, float]]]]] = {}
    for path in files:
        key, parts = _contents(path)
        alike = open_scans.setdefault(key, []) if parts else []
        for members, held in alike:
            if held.isdisjoint(parts):
                members.append(path)
                held |= parts
                break
        else:
            scans.append([path])
            alike.append((scans[-1], parts))
    return scans


def _contents(path: Path) -> Contents:
    """The radar and the start, and each (moment, angle), for formats that are stored in parts."""
    try:
        if not formats.may_be_a_part(path):
            return (), set()
        with formats.unpacked(path) as (plain, format):
            read = {"rainbow": _rainbow, "odim": _odim, "cfradial1": _cfradial1}.get(format)
            return read(plain) if read else ((), set())
    except Exception:  # such a file is a scan of its own, and reading it says what is wrong
        return (), set()


def _rainbow(path: Path) -> Contents:
    volume = rainbow_volume(path)
    scan, sensor = volume["scan"], volume.get("sensorinfo") or volume["radarinfo"]
    slices = scan["slice"] if isinstance(scan["slice"], list) else [scan["slice"]]
    parts = {(own["slicedata"]["rawdata"]["@type"], 0.0) for own in slices}
    return (sensor["@id"], scan["@name"], scan["@date"], scan["@time"]), parts


def _odim(path: Path) -> Contents:
    import h5py

    with h5py.File(path, "r") as file:
        what, where = file["what"].attrs, file["where"].attrs
        key = tuple(map(str, (where["lat"], where["lon"], what["date"], what["time"])))
        return key, {
            (str(data["what"].attrs["quantity"]), _angle(file[name]["where"].attrs["elangle"]))
            for name in file
            if name.startswith("dataset")
            for own, data in file[name].items()
            if own.startswith("data")
        }


def _cfradial1(path: Path) -> Contents:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        start = netCDF4.num2date(file["time"][0], file["time"].units)
        key = (*(str(np.ravel(file[name][:])[0]) for name in ("latitude", "longitude")), str(start))
        fields = [name for name, own in file.variables.items() if own.dimensions[1:] == ("range",)]
        return key, {(name, _angle(angle)) for name in fields for angle in file["fixed_angle"][:]}


def _angle(value: Any) -> float:
    return round(float(np.ravel(value)[0]), 1)
