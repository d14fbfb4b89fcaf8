"""The files behind paths, globs and folders, and the members of archives, one at a time."""

import glob
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from polrain.disdrometer.nasa_names import superseded
from polrain.errors import PolrainError
from polrain.files.output import PathLike
from polrain.files.table import MAX_BYTES, is_workbook

MAX_DEPTH = 4  # layers of packing; a .tar.gz is two
MAX_MEMBERS = 200_000
MAX_UNPACKED = 32 * 2**30  # bytes from one archive
MAX_EXPANSION = 500  # times the packed size, past the first 64 MiB; tables of zeros reach 300

_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
)


@dataclass(frozen=True)
class Source:
    """`named` says that the user asked for this very file, rather than for what holds it."""

    name: str
    data: bytes
    named: bool


def find_files(paths: PathLike | Iterable[PathLike]) -> dict[Path, bool]:
    """Each file once, in order, with whether it was named outright."""
    given = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    found: dict[Path, tuple[Path, bool]] = {}
    for item in given:
        if not isinstance(item, str | os.PathLike) or not str(item):
            raise PolrainError(f"{item!r} is not a path")
        path = Path(item).expanduser()
        exists = os.path.exists(path)
        matches = [path] if exists else sorted(map(Path, glob.glob(str(path), recursive=True)))
        if not matches:
            raise PolrainError(f"{item}: no such file or folder")
        for match in matches:
            inside = [match]
            if match.is_dir():
                inside = sorted(
                    file
                    for file in match.rglob("*")
                    if file.is_file() and not _is_hidden(file.relative_to(match).as_posix())
                )
                if exists and not inside:
                    raise PolrainError(f"{item}: the folder is empty")
            for file in inside:
                found.setdefault(file.resolve(), (file, file == path))
    if not found:
        raise PolrainError("no files were given")
    return dict(found.values())


class Unpacker:
    """Opens one file's archives in memory, within the limits."""

    def __init__(self, size: int, skipped: dict[str, str]) -> None:
        self.allowance = min(MAX_UNPACKED, 2**26 + MAX_EXPANSION * size)
        self.left = self.allowance
        self.members = 0
        self.skipped = skipped

    def open(self, source: Source, depth: int = 0) -> Iterator[Source]:
        data = source.data
        is_gzip = data.startswith(b"\x1f\x8b")
        is_zip = data.startswith(b"PK\x03\x04") and not is_workbook(data)
        if not (is_gzip or is_zip or data[257:262] == b"ustar"):
            yield source
            return
        if depth >= MAX_DEPTH:
            raise PolrainError(f"{source.name}: packed more than {MAX_DEPTH} layers deep")
        try:
            for member in (self._gzip if is_gzip else self._zip if is_zip else self._tar)(source):
                yield from self.open(member, depth + 1)
        except _DAMAGE as error:
            raise PolrainError(f"{source.name}: a damaged or truncated archive: {error}") from None

    def _gzip(self, source: Source) -> Iterator[Source]:
        with gzip.open(io.BytesIO(source.data)) as stream:
            yield Source(source.name, self._take(source.name, stream, 0), source.named)

    def _zip(self, source: Source) -> Iterator[Source]:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            members = [m for m in archive.infolist() if not m.is_dir()]
            for index, name in self._wanted(source, [m.filename for m in members]):
                with archive.open(members[index]) as stream:
                    yield Source(name, self._take(name, stream, members[index].file_size), False)

    def _tar(self, source: Source) -> Iterator[Source]:
        with tarfile.open(fileobj=io.BytesIO(source.data), mode="r:") as archive:
            members = [m for m in archive if m.isfile()]
            if not source.data.endswith(bytes(512)):
                raise EOFError("its end marker is missing")
            for index, name in self._wanted(source, [m.name for m in members]):
                if stream := archive.extractfile(members[index]):
                    yield Source(name, self._take(name, stream, members[index].size), False)

    def _wanted(self, source: Source, members: list[str]) -> list[tuple[int, str]]:
        self.members += len(members)
        if self.members > MAX_MEMBERS:
            raise PolrainError(f"{source.name}: more than the limit of {MAX_MEMBERS:,} members")
        names = {
            index: f"{source.name}/{member.removeprefix('./')}"
            for index, member in enumerate(members)
            if not _is_hidden(member)
        }
        repeats = superseded(names.values())
        self.skipped |= repeats
        return sorted(((i, n) for i, n in names.items() if n not in repeats), key=lambda m: m[1])

    def _take(self, name: str, stream: IO[bytes] | gzip.GzipFile, declared: int) -> bytes:
        limit = min(self.left, MAX_BYTES)
        parts, size = [], 0
        while max(size, declared) <= limit and (part := stream.read(2**24)):
            parts.append(part)
            size += len(part)
        if max(size, declared) > limit:
            raise PolrainError(
                f"{name}: unpacks past the limit of {min(self.allowance, MAX_BYTES) >> 20:,} MiB"
                " for this archive; if it is sound, unpack it first"
            )
        self.left -= size
        return b"".join(parts)


def _is_hidden(path: str) -> bool:
    return any(re.match(r"\.[^.]|__MACOSX|~\$", part) for part in path.split("/"))
