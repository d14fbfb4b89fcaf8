"""The files behind paths, globs and folders, and the members of archives, one at a time."""

import bz2
import glob
import gzip
import hashlib
import lzma
import os
import re
import tarfile
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from polrain.disdrometer.nasa_names import superseded
from polrain.errors import PolrainError
from polrain.files.cells import MAX_BYTES
from polrain.files.output import PathLike
from polrain.files.ownership import earlier_result

MAX_DEPTH = 4  # layers of packing; a .tar.gz is two
MAX_MEMBERS = 2_000_000  # a year of files, one a minute, is 525,600
MAX_UNPACKED = 64 * 2**30  # bytes from one file or archive
# Times the packed size, past the first 64 MiB. Tables of zeros reach 300. What is read in blocks
# takes no memory, and may go past the 1,032 that one layer of gzip can give.
MAX_EXPANSION, MAX_STREAMED_EXPANSION = 500, 2000
HEAD, BLOCK = 2**18, 2**23  # bytes

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
)
_HIDDEN = re.compile(r"(?:^|/)(?:\.[^./]|__MACOSX|~\$)")


def find_files(paths: PathLike | Iterable[PathLike]) -> dict[str, bool]:
    """Each file once, in order, with whether it was named outright."""
    given = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    found: dict[str, tuple[str, bool]] = {}
    for item in given:
        if not isinstance(item, str | os.PathLike) or not str(item):
            raise PolrainError(f"{item!r} is not a path")
        path = os.path.expanduser(item)
        exists = os.path.exists(path)
        matches = [path] if exists else sorted(glob.glob(path, recursive=True))
        if not matches:
            raise PolrainError(f"{item}: no such file or folder")
        for match in matches:
            if not os.path.isdir(match):
                found.setdefault(os.path.realpath(match), (match, exists))
                continue
            inside = list(_walk(match, os.path.realpath(match)))
            if exists and not inside:
                raise PolrainError(f"{item}: the folder is empty")
            for real, file in inside:
                found.setdefault(real, (file, False))
    if not found:
        raise PolrainError("no files were given")
    return dict(found.values())


def _walk(folder: str, real: str, ours: frozenset[str] = frozenset()) -> Iterator[tuple[str, str]]:
    """The real path and the given path of each file below a folder, but for our own results."""
    ours = ours | {
        os.path.join(real, *Path(name).parts) for name in earlier_result(Path(folder))[1]
    }
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError as error:
        raise PolrainError(f"{folder}: cannot be read: {error.strerror}") from None
    for entry in entries:
        if _HIDDEN.match(entry.name):
            continue
        own = os.path.realpath(entry) if entry.is_symlink() else os.path.join(real, entry.name)
        if entry.is_dir(follow_symlinks=False):
            yield from _walk(entry.path, own, ours)
        elif entry.is_file() and own not in ours:
            yield own, entry.path


class Source:
    """One file or member of an archive. Read it once, whole as `data` or in `blocks`.

    `named` says that the user asked for this very file, rather than for what holds it.
    """

    def __init__(self, name: str, named: bool, stream: IO[bytes], unpacker: "Unpacker") -> None:
        self.name, self.named, self.stream, self._unpacker = name, named, stream, unpacker
        self._hash = hashlib.sha256()
        self._hashing: threading.Thread | None = None
        self.head = self._read(HEAD)

    @cached_property
    def data(self) -> bytes:
        limit = min(MAX_BYTES, self._unpacker.allowance(MAX_EXPANSION))
        if self.stream is self._unpacker.file:
            if self._unpacker.size > MAX_BYTES:
                raise PolrainError(f"it is larger than the limit of {MAX_BYTES >> 30} GiB")
            self.stream.seek(0)
            data = self.head if len(self.head) < HEAD else self._read(-1)
        else:
            data = b"".join(self._parts(limit))
        if len(data) < BLOCK:
            self._hash.update(data)
        else:  # hashing a large file takes as long as decoding it
            self._hashing = threading.Thread(target=self._hash.update, args=(data,))
            self._hashing.start()
        return data

    def blocks(self) -> Iterator[bytes]:
        for part in self._parts(self._unpacker.allowance(MAX_STREAMED_EXPANSION)):
            self._hash.update(part)
            yield part

    def sha256(self) -> str:
        if self._hashing is not None:
            self._hashing.join()
        return self._hash.hexdigest()

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The content as a file in which an archive's reader can jump about."""
        if self.stream is self._unpacker.file:
            self.stream.seek(0)
            yield self.stream
            return
        with tempfile.SpooledTemporaryFile(2**27) as copy:
            try:
                copy.writelines(
                    self._parts(self._unpacker.allowance(MAX_STREAMED_EXPANSION), False)
                )
            except OSError as error:
                raise PolrainError(f"it cannot be unpacked: {error.strerror}") from None
            copy.seek(0)
            yield copy

    def _parts(self, limit: int, counted: bool = True) -> Iterator[bytes]:
        part, size = self.head, 0
        while part:
            size += len(part)
            if size > limit:
                raise PolrainError(
                    f"it unpacks past the limit of {limit >> 20:,} MiB for this archive;"
                    " if it is sound, unpack it first"
                )
            if counted:
                self._unpacker.unpacked += len(part)
            yield part
            part = self._read(BLOCK) if size >= HEAD else b""
            self._unpacker.report()

    def _read(self, size: int) -> bytes:
        with _damage():
            return self.stream.read(size)


class Unpacker:
    """Opens one file and the archives inside it, within the limits."""

    def __init__(self, skipped: dict[str, str], progress: Callable[[float], None]) -> None:
        self.skipped, self._progress = skipped, progress
        self.file: IO[bytes] | None = None
        self.size = self.unpacked = self._members = 0
        self._shown = 0.0

    def allowance(self, expansion: int) -> int:
        return min(MAX_UNPACKED, 2**26 + expansion * self.size) - self.unpacked

    def report(self) -> None:
        """Pass on the fraction of a large file that has been read."""
        if self.file is not None and self.unpacked > BLOCK:
            fraction = self.file.tell() / self.size
            if self._shown < fraction < 1:
                self._shown = fraction
                self._progress(fraction)

    def sources(self, path: str, named: bool) -> Iterator[Source]:
        try:
            if os.path.exists(path) and not os.path.isfile(path):
                raise PolrainError("it is not a regular file")
            self.file = open(path, "rb")  # noqa: SIM115
        except OSError as error:
            raise PolrainError(f"cannot be read: {error.strerror}") from None
        with self.file:
            self.size = os.fstat(self.file.fileno()).st_size
            if self.size > MAX_UNPACKED:
                raise PolrainError(f"it is larger than the limit of {MAX_UNPACKED >> 30} GiB")
            yield from self._open(Source(path, named, self.file, self), 0)

    def _open(self, source: Source, depth: int) -> Iterator[Source]:
        head = source.head
        expand = next((v for mark, v in _COMPRESSED.items() if head.startswith(mark)), None)
        is_zip = head.startswith(b"PK\x03\x04") and not re.search(rb"xl/(work|theme)", head)
        if not (expand or is_zip or head[257:262] == b"ustar"):
            yield source
            return
        if depth >= MAX_DEPTH:
            raise PolrainError(f"{source.name}: packed more than {MAX_DEPTH} layers deep")
        with source.seekable() as file, _damage(source.name):
            if expand:
                members = iter([Source(source.name, source.named, expand(file), self)])
            else:
                members = self._zip(source, file) if is_zip else self._tar(source, file)
            for member in members:
                yield from self._open(member, depth + 1)

    def _zip(self, source: Source, file: IO[bytes]) -> Iterator[Source]:
        with zipfile.ZipFile(file) as archive:
            members = [m for m in archive.infolist() if not m.is_dir()]
            for index, name in self._wanted(source, [m.filename for m in members]):
                with archive.open(members[index]) as stream:
                    yield Source(name, False, stream, self)

    def _tar(self, source: Source, file: IO[bytes]) -> Iterator[Source]:
        file.seek(-512, os.SEEK_END)
        if file.read() != bytes(512):
            raise EOFError("its end marker is missing")
        file.seek(0)
        with tarfile.open(fileobj=file, mode="r:") as archive:
            members = [m for m in archive if m.isfile()]
            for index, name in self._wanted(source, [m.name for m in members]):
                if stream := archive.extractfile(members[index]):
                    yield Source(name, False, stream, self)

    def _wanted(self, source: Source, members: list[str]) -> list[tuple[int, str]]:
        self._members += len(members)
        if self._members > MAX_MEMBERS:
            raise PolrainError(f"{source.name}: more than the limit of {MAX_MEMBERS:,} members")
        names = {
            index: f"{source.name}/{member.removeprefix('./')}"
            for index, member in enumerate(members)
            if not _HIDDEN.search(member)
        }
        repeats = superseded(names.values())
        self.skipped |= repeats
        return sorted(((i, n) for i, n in names.items() if n not in repeats), key=lambda m: m[1])


@contextmanager
def _damage(name: str = "") -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = f"a damaged or truncated archive: {error}"
        raise PolrainError(f"{name}: {cause}" if name else cause) from None
