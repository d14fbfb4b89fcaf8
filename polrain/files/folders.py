"""Writing results so that nothing is lost: all files or none, and never over a user's own.

Both context managers check and lock at once, so the long work belongs inside them.
"""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from polrain.errors import PolrainError
from polrain.files import ownership
from polrain.files.output import PathLike, check_folder, write_json
from polrain.files.workspace import clear_abandoned, commit, files_in, workspace

_ADVICE = "write elsewhere, or give --overwrite (overwrite=True in Python)"


@dataclass
class Staged:
    """Files written under `path` go into `folder` together, when the `with` block ends."""

    path: Path
    folder: Path
    overwrite: bool
    earlier: dict[str, str] = field(default_factory=dict)
    kept: set[str] = field(default_factory=set)
    _inputs: set[tuple[int, int]] = field(default_factory=set)
    _announced: set[str] = field(default_factory=set)
    _last_steps: list[Callable[[], None]] = field(default_factory=list)

    def protect(self, inputs: Iterable[PathLike]) -> None:
        """Add files that the work reads, and refuse now if one of them is to be written."""
        self._inputs |= {_identity(path) for path in inputs if os.path.isfile(path)}
        self.announce(())

    def announce(self, names: Iterable[str]) -> None:
        """Refuse now, and not after the work, if one of these names may not be written."""
        self._announced |= set(names)
        self._check(self._announced)

    def keep(self, name: str) -> None:
        """Leave a file that polrain wrote in the folder, as a part of the new result."""
        self.kept.add(name)

    def afterwards(self, step: Callable[[], None]) -> None:
        """Do this once the folder's new result is in place, while it is still locked."""
        self._last_steps.append(step)

    def _check(self, names: Iterable[str]) -> None:
        for name in sorted(names):
            path = self.folder / name
            if path.is_dir():
                raise PolrainError(f"{path}: is a folder, so a file cannot take its name")
            if self.overwrite or not path.exists():
                continue
            if not path.is_file():
                raise PolrainError(f"{path}: is not a regular file; write elsewhere")
            if _identity(path) in self._inputs:
                raise PolrainError(f"{path}: is an input too; {_ADVICE}")
            if not (name in self.earlier or not path.stat().st_size or ownership.is_ours(path)):
                raise PolrainError(
                    f"{path}: polrain did not write this file, or it was changed since; {_ADVICE}"
                )


@contextmanager
def result_folder(
    out: PathLike,
    kind: str,
    *,
    names: Iterable[str] = (),
    inputs: Iterable[PathLike] = (),
    overwrite: bool = False,
) -> Iterator[Staged]:
    """Replace the result of this `kind` in a folder, whose other files stay as they are.

    Files of the earlier result that are neither written again nor kept are removed.
    """
    folder = Path(out)
    check_folder(folder)
    with workspace(folder, "folder", folder) as new:
        clear_abandoned(folder)
        found, earlier = ownership.earlier_result(folder)
        if found not in (None, kind) and not overwrite:
            raise PolrainError(
                f"{folder}: holds a result of another kind ({found}), which would be removed;"
                f" {_ADVICE}"
            )
        staged = Staged(new, folder, overwrite, earlier, _announced=set(names))
        staged.protect(inputs)
        yield staged
        own = {name: ownership.fingerprint(new / name) for name in files_in(new)}
        for name in staged.kept - set(own):
            if (folder / name).is_file() and (name in earlier or ownership.is_ours(folder / name)):
                own[name] = earlier.get(name) or ownership.fingerprint(folder / name)
        write_json(new / ownership.MANIFEST, ownership.manifest(kind, own))
        stale = [name for name in set(earlier) - set(own) if (folder / name).exists()]
        if overwrite:  # that lets a file be replaced, and is no reason to remove an input
            stale = [name for name in stale if _identity(folder / name) not in staged._inputs]
        staged._check([*files_in(new), *stale])
        commit(new, stale)
        for step in staged._last_steps:
            step()


@contextmanager
def result_files(
    paths: Sequence[PathLike],
    *,
    inputs: Iterable[PathLike] = (),
    overwrite: bool = False,
    companions: Iterable[PathLike] = (),
) -> Iterator[Staged]:
    """Write files of one folder that belong together, each as `staged.path / its name`.

    `companions` are further files that such a result can have. Those that polrain wrote earlier
    are removed, unless they are written again or are inputs.
    """
    first = Path(paths[0])
    folder, key = first.parent, hashlib.sha256(os.fsencode(first.name)).hexdigest()[:16]
    check_folder(folder)
    with workspace(folder, key, first) as new:
        clear_abandoned(folder)
        staged = Staged(new, folder, overwrite, _announced={Path(path).name for path in paths})
        staged.protect(inputs)
        yield staged
        written = files_in(new)
        staged._check(written)
        stale = [
            path.name
            for path in map(Path, companions)
            if ownership.is_ours(path) and _identity(path) not in staged._inputs
        ]
        commit(new, stale)


def _identity(path: PathLike) -> tuple[int, int]:
    """The same for all names of one file: through links, and in any letter case."""
    status = os.stat(path)
    return status.st_dev, status.st_ino
