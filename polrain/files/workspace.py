"""A locked, hidden folder in which files are written, and from which they go into place at once.

A workspace holds `new/`, the files being written, and `old/`, those that they replace. To change
many files at one instant, each name first becomes a link through `live`, which leads to `old/`.
One rename then turns `live` to `new/`, and the links are replaced by the files that they lead to.
So a reader sees all old files or all new ones, even if the process is killed. Whoever locks the
workspace next finishes the last step. Where the file system has no links, the old files are moved
out before any new one is moved in.
"""

import errno
import os
import re
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from polrain.errors import PolrainError

_NAME = re.compile(r"\.polrain-\w+\.part")
_FIRST_RELEASE_SCRATCH = re.compile(r"\.[0-9a-f]{32}\.part(\.\w+)?")
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # as on some cluster file systems
_PATIENCE = 1.0  # s to wait for a lock, which another run holds briefly while it clears up


class CannotWrite(PolrainError):
    """The place of an output is at fault, and not the data."""


@contextmanager
def workspace(folder: Path, key: str, subject: Path) -> Iterator[Path]:
    """Lock the workspace `key` in a folder, and yield its `new/`. Refusals name `subject`."""
    work = folder / f".polrain-{key}.part"
    made = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    lock = None
    try:
        lock = _made_and_locked(work)
        try:
            _empty(work)
            (work / "new").mkdir()
            yield work / "new"
        finally:
            _release(work, lock)
    except _Locked:
        raise CannotWrite(
            f"{subject}: another run of polrain is writing there; wait, or write elsewhere"
        ) from None
    except OSError as error:
        elsewhere = error.filename and not Path(str(error.filename)).is_relative_to(folder)
        if elsewhere and lock is not None and not error.filename2:
            raise PolrainError(f"{error.filename}: {error.strerror}") from None
        raise CannotWrite(f"{subject}: cannot be written: {error.strerror or error}") from None
    except PolrainError as error:
        if str(work / "new") in str(error):
            raise type(error)(str(error).replace(str(work / "new"), str(folder))) from None
        raise
    finally:
        for path in (work, *made):
            with suppress(OSError):
                path.rmdir()


def commit(new: Path, removed: Iterable[str] = ()) -> None:
    """Put all the files of a workspace into its folder, and take those named `removed` out."""
    work, folder = new.parent, new.parents[1]
    written = files_in(new)
    names = sorted({*written, *removed})
    if len(written) == len(names) == 1:
        (folder / names[0]).parent.mkdir(parents=True, exist_ok=True)
        os.replace(new / names[0], folder / names[0])
        return
    linked = _has_links(work)
    for name in names:
        path, aside = folder / name, work / "old" / name
        for parent in (path.parent, aside.parent):
            parent.mkdir(parents=True, exist_ok=True)
        if linked:
            if os.path.lexists(path):
                os.link(path, aside, follow_symlinks=False)
            os.symlink(os.path.relpath(work / "live" / name, path.parent), work / "link")
            os.replace(work / "link", path)
        elif os.path.lexists(path):
            os.replace(path, aside)
    if linked:
        os.symlink("new", work / "link")
        os.replace(work / "link", work / "live")
    else:
        (work / "live").touch()
    _settle(work)


def clear_abandoned(folder: Path) -> None:
    """Finish or undo what killed processes left in a folder."""
    for name in os.listdir(folder):
        with suppress(OSError, _Locked):
            if _FIRST_RELEASE_SCRATCH.fullmatch(name):
                (folder / name).unlink()
            elif _NAME.fullmatch(name) and (lock := _lock(folder / name)) is not None:
                _release(folder / name, lock)


def files_in(folder: Path) -> list[str]:
    """The files at any depth, by their paths within the folder."""
    return sorted(
        Path(parent, name).relative_to(folder).as_posix()
        for parent, _, names in os.walk(folder)
        for name in names
    )


class _Locked(Exception):
    """A living process holds the workspace."""


def _made_and_locked(work: Path) -> int:
    start = time.monotonic()
    while True:
        try:
            work.mkdir(parents=True, exist_ok=True)
            if (lock := _lock(work)) is not None:
                return lock
        except (_Locked, FileExistsError, FileNotFoundError):
            if time.monotonic() - start > _PATIENCE:
                raise
            time.sleep(0.02)


def _lock(work: Path) -> int | None:
    """An open file that holds the lock, or None if the workspace has just been removed."""
    try:
        handle = os.open(work / "lock", os.O_RDWR | os.O_CREAT, 0o666)
    except FileNotFoundError:
        return None
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            os.close(handle)
            raise _Locked from None
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(handle), os.stat(work / "lock")):
            return handle
    os.close(handle)
    return None


def _release(work: Path, lock: int) -> None:
    try:
        _empty(work)
        with suppress(PermissionError):  # Windows does not remove an open file
            (work / "lock").unlink(missing_ok=True)
    finally:
        os.close(lock)
    with suppress(OSError):
        if sys.platform == "win32":
            (work / "lock").unlink()
        work.rmdir()


def _has_links(work: Path) -> bool:
    try:
        (work / "trial").touch()
        os.link(work / "trial", work / "link", follow_symlinks=False)
        (work / "link").unlink()
        os.symlink("old", work / "live", target_is_directory=True)
    except (OSError, NotImplementedError):
        return False
    return True


def _settle(work: Path) -> None:
    """Move the live side's files into the folder, and remove the other side."""
    live, folder = work / "live", work.parent
    committed = os.readlink(live) == "new" if live.is_symlink() else live.exists()
    kept, dropped = (work / "new", work / "old") if committed else (work / "old", work / "new")
    for name in files_in(kept):
        os.replace(kept / name, folder / name)
    for name in files_in(dropped):
        path = folder / name
        if path.is_symlink() and work.name in os.readlink(path):
            path.unlink()
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):
                (folder / parent).rmdir()
    if dropped.exists():
        shutil.rmtree(dropped)


def _empty(work: Path) -> None:
    _settle(work)
    for path in work.iterdir():
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path.name != "lock":
            path.unlink()
