"""Unpacking a radar file, and telling its format from its content."""

import bz2
import gzip
import lzma
import math
import os
import tempfile
import threading
import traceback
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from polrain.errors import PolrainError, choose

FORMATS = (
    "cfradial1",
    "cfradial2",
    "odim",
    "gamic",
    "iris",
    "nexradlevel2",
    "rainbow",
    "furuno",
    "datamet",
    "uf",
)
ONE_SWEEP = "a sweep that xarray saved"
MAX_UNPACKED = 4_000_000_000  # bytes
FILE_LOCK = threading.RLock()  # the netCDF and HDF5 libraries serve one thread at a time
_PACKINGS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_CONTAINERS = (b"CDF", b"\x89HDF")
_PARSERS = ("xradar", "netCDF4", "h5py", "h5netcdf")
_FURUNO_SUFFIXES = {".scn", ".scnx", ".sppi", ".rhi"}


@contextmanager
def unpacked(path: Path, format: str | None = None) -> Iterator[tuple[Path, str]]:
    """Yield the file, or an uncompressed copy of it, and its format."""
    given = choose("radar format", format, {name: name for name in FORMATS}) if format else None
    if not path.is_file():
        raise PolrainError("no such file")
    if not os.access(path, os.R_OK) or not path.stat().st_size:
        raise PolrainError("it is empty, or cannot be read")
    head, opener = _head(path)
    if opener is None and _in_utf8(str(path)) != str(path):  # netCDF cannot open such a name
        opener = open
    if opener is None:
        with FILE_LOCK:
            yield path, given or _format(path, head)
        return
    with tempfile.TemporaryDirectory(prefix="polrain-", ignore_cleanup_errors=True) as folder:
        packed_suffix = path.suffix.lower() in (".gz", ".bz2", ".xz")
        copy = Path(folder, _in_utf8(path.stem if packed_suffix else path.name))
        try:
            with opener(path, "rb") as source, copy.open("wb") as target:
                target.write(head := source.read(512))
                if not given and not head.startswith(_CONTAINERS):
                    given = _format(copy, head)
                while block := source.read(1 << 22):
                    if target.tell() + target.write(block) > MAX_UNPACKED:
                        raise PolrainError(f"it unpacks to over {MAX_UNPACKED / 1e9:g} GB")
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            if getattr(error, "errno", None):
                raise PolrainError(f"it cannot be unpacked into {folder}: {error}") from None
            raise PolrainError(f"it is a damaged or truncated archive ({error})") from None
        with FILE_LOCK:
            yield copy, given or _format(copy, head)


def may_be_a_part(path: Path) -> bool:
    """Whether a file is of a format that stores a scan's moments or sweeps in separate files."""
    if not path.is_file():
        return False
    head, opener = _head(path)
    if opener is not None:
        with opener(path, "rb") as file:
            head = file.read(512)
    return head.startswith(_CONTAINERS) or b"<volume" in head


def _in_utf8(name: str) -> str:
    return name.encode(errors="replace").decode()


def _head(path: Path) -> tuple[bytes, Callable[..., Any] | None]:
    """A file's first bytes, and the function that opens it if it is packed."""
    with path.open("rb") as file:
        head = file.read(512)
    return head, next((opener for mark, opener in _PACKINGS.items() if head.startswith(mark)), None)


def _format(path: Path, head: bytes) -> str:
    if head.startswith(_CONTAINERS) and (name := _container_format(path)):
        return name
    signs = {
        "nexradlevel2": head.startswith((b"AR2V", b"ARCHIVE2")),
        "iris": head[:2] == b"\x1b\0",
        "rainbow": b"<volume" in head,
        "uf": b"UF" in (head[:2], head[2:4], head[4:6]) and b"\0" in head,
        "furuno": not _FURUNO_SUFFIXES.isdisjoint(s.lower() for s in path.suffixes),
        "datamet": head[257:262] == b"ustar",
    }
    for name, found in signs.items():
        if found:
            return name
    if head.startswith((b"PK\3\4", b"\x1f\x9d")):
        raise PolrainError("it is a .zip or .Z archive; unpack it first")
    raise PolrainError(
        f"it is no radar file that can be recognised; set the format: {', '.join(FORMATS)}"
    )


def _container_format(path: Path) -> str | None:
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            groups, variables = set(file.groups), set(file.variables)
            # The classic format reads zeros past the end of a file, without an error.
            if file.data_model.startswith("NETCDF3") and path.stat().st_size < sum(
                math.prod(v.shape) * v.dtype.itemsize for v in file.variables.values()
            ):
                raise PolrainError("it is a truncated netCDF file")
    except (OSError, RuntimeError, UnicodeError, LookupError, AttributeError) as error:
        cause = getattr(error, "strerror", error)
        raise PolrainError(f"it is a damaged or truncated netCDF or HDF5 file ({cause})") from None
    if "sweep_start_ray_index" in variables:
        return "cfradial1"
    if {"range", "azimuth", "elevation", "time"} <= variables:
        return ONE_SWEEP
    for group, name in (("scan0", "gamic"), ("dataset1", "odim")):
        if group in groups:
            return name
    return "cfradial2" if any(group.startswith("sweep") for group in groups) else None


@contextmanager
def parsing(format: str) -> Iterator[None]:
    """Turn whatever a format's parser raises into a refusal."""
    try:
        yield
    except (PolrainError, MemoryError):
        raise
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        modules = {str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in frames}
        if modules.isdisjoint(_PARSERS):
            message = f"polrain cannot handle this layout of {format}, which may be a valid one"
        else:
            message = f"xradar cannot read it as {format}; it may be damaged"
        raise PolrainError(f"{message} ({error!r})") from None
