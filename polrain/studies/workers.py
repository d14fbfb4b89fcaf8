"""Workers: running a study's tasks here, on local processes or on a Dask cluster, resumably.

A finished task's result is saved as JSON under a hash of everything that it depends on: its
settings, its data, polrain's source and the libraries' versions.
"""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from polrain.errors import PolrainError, doubt, doubts, whole
from polrain.files.output import plain, versions, write_text
from polrain.files.workspace import clear_abandoned
from polrain.studies import pools

if TYPE_CHECKING:
    from polrain.disdrometer import Spectra

SAVED = ".finished"  # the folder, within a result folder, of finished tasks
Call = tuple[Callable[..., Any], tuple[Any, ...]]


@dataclass(frozen=True)
class Task:
    """`key` describes all that the result depends on. `prepare` gives the call, when it is due.

    A saved result is used again unless `is_reusable` rejects it.
    """

    key: Any
    prepare: Callable[[], Call]
    is_reusable: Callable[[Any], bool] = lambda result: True


@dataclass
class Workers:
    """`jobs` local processes, -1 for all allowed cores, or the Dask cluster at `scheduler`."""

    folder: Path
    jobs: int = 1
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None
    computed: int = 0
    reused: int = 0
    used: set[Path] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.jobs = pools.allowed_cores() if self.jobs == -1 else whole("jobs", self.jobs, 1, 1024)

    def results(self, tasks: list[Task]) -> Iterator[Any]:
        """Run the tasks that have no saved result; then yield all results, in order, from disk.

        A task's doubts are raised here, as its result is yielded.
        """
        paths = [self.folder / f"{digest([code_version(), task.key])}.json" for task in tasks]
        due = {p: task for p, task in zip(paths, tasks, strict=True) if not _is_saved(p, task)}
        self.used |= set(paths)
        self.reused += len(tasks) - len(due)
        jobs = (partial(_perform, str(p), code_version(), *t.prepare()) for p, t in due.items())
        if due:
            if self.scheduler:
                runner = pools.on_cluster(self.scheduler, jobs, partial(_check, code_version()))
            else:
                runner = pools.on_processes(self.jobs, jobs)
            with threadpool_limits(1), closing(runner):
                for done, (path, text) in enumerate(runner, len(tasks) - len(due) + 1):
                    write_text(path, text)
                    self.computed += 1
                    if self.progress:
                        self.progress(done, len(tasks))
        return map(_load, paths)

    def tidy(self) -> None:
        """Remove saved results that this run did not use."""
        for path in set(self.folder.glob("*.json")) - self.used:
            path.unlink(missing_ok=True)
        if self.folder.is_dir():
            clear_abandoned(self.folder)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:32]


def spectra_digest(spectra: "Spectra") -> str:
    total = hashlib.sha256()
    for array in (
        spectra.diameter,
        spectra.width,
        spectra.concentration,
        spectra.rain_rate,
        spectra.time,
    ):
        total.update(b"-" if array is None else np.ascontiguousarray(array).view(np.uint8).data)
    return total.hexdigest()


@cache
def code_version() -> str:
    source = hashlib.sha256(json.dumps(versions()).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        source.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return source.hexdigest()


def _is_saved(path: Path, task: Task) -> bool:
    try:
        record = json.loads(path.read_bytes())
        return record["sha256"] == digest(record["result"]) and task.is_reusable(record["result"])
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _load(path: Path) -> Any:
    record = json.loads(path.read_bytes())
    for message in record.get("doubts", ()):
        doubt(message)
    return record["result"]


def _check(version: str) -> None:
    if version != code_version():
        raise PolrainError(
            "a worker has another version of polrain, numpy, scipy, pandas or rustmatrix"
        )


def _perform(
    path: str, version: str, function: Callable[..., Any], arguments: tuple
) -> tuple[str, str]:
    """The path, and the text to save there: made here to spare the main process."""
    _check(version)
    _set_up()
    with doubts(quiet=True) as raised:
        result = plain(function(*arguments))
    return path, json.dumps({"sha256": digest(result), "result": result, "doubts": raised})


@cache
def _set_up() -> None:
    import scipy.linalg  # noqa: F401  (it brings its own BLAS)

    # Sums split over threads round differently, and workers must all give the same numbers.
    threadpool_limits(1)
    # Once it has freed a block this large, glibc keeps a task's arrays' pages for the next task.
    np.empty(30 << 20, dtype=np.uint8)
