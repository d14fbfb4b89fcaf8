"""Workers: running a study's tasks here, on local processes or on a Dask cluster, resumably.

A finished task's result is saved as JSON under a hash of everything that it depends on: its
settings, its data, polrain's source and the libraries' versions.
"""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from polrain.disdrometer import Spectra
from polrain.errors import PolrainError, optional
from polrain.files.output import plain, versions, write_text

CONNECT_SECONDS, WORKER_SECONDS = 10, 60
Call = tuple[Callable[..., Any], tuple[Any, ...]]


@dataclass(frozen=True)
class Task:
    """`key` describes all that the result depends on. `prepare` gives the call, when it is due."""

    key: Any
    prepare: Callable[[], Call]


@dataclass
class Workers:
    folder: Path
    jobs: int = 1
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None
    computed: int = 0
    reused: int = 0
    used: set[Path] = field(default_factory=set)

    def results(self, tasks: list[Task]) -> Iterator[Any]:
        """Run the tasks that have no saved result; then yield all results, in order, from disk."""
        paths = [self.folder / f"{digest([code_version(), task.key])}.json" for task in tasks]
        due = {path: task for path, task in zip(paths, tasks, strict=True) if _saved(path) is None}
        self.used |= set(paths)
        self.reused += len(tasks) - len(due)
        calls = ((str(path), code_version(), *task.prepare()) for path, task in due.items())
        if due:
            runner = (
                _on_cluster(self.scheduler, calls) if self.scheduler else _local(self.jobs, calls)
            )
            with threadpool_limits(1), closing(runner):  # type: ignore[type-var]
                for done, (path, text) in enumerate(runner, len(tasks) - len(due) + 1):
                    write_text(path, text)
                    self.computed += 1
                    if self.progress:
                        self.progress(done, len(tasks))
        return (json.loads(path.read_bytes())["result"] for path in paths)

    def tidy(self) -> None:
        """Remove saved results that this run did not use."""
        for path in set(self.folder.glob("*.json")) - self.used:
            path.unlink(missing_ok=True)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:32]


def spectra_digest(spectra: Spectra) -> str:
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


def _saved(path: Path) -> bool | None:
    try:
        record = json.loads(path.read_bytes())
        return record["sha256"] == digest(record["result"]) or None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _perform(
    path: str, version: str, function: Callable[..., Any], arguments: tuple
) -> tuple[str, str]:
    """The path, and the text to save there: made here to spare the main process."""
    if version != code_version():
        raise PolrainError(
            "a worker has another version of polrain, numpy, scipy, pandas or rustmatrix"
        )
    _set_up()
    result = plain(function(*arguments))
    return path, json.dumps({"sha256": digest(result), "result": result})


@cache
def _set_up() -> None:
    import scipy.linalg  # noqa: F401  (it brings its own BLAS)

    # Sums split over threads round differently, and workers must all give the same numbers.
    threadpool_limits(1)
    # Once it has freed a block this large, glibc keeps a task's arrays' pages for the next task.
    np.empty(30 << 20, dtype=np.uint8)


def _local(jobs: int, calls: Iterable[tuple]) -> Iterator[tuple[str, str]]:
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*tasks .*(cancelled|not used)")
            yield from parallel(joblib.delayed(_perform)(*call) for call in calls)
    except TerminatedWorkerError:
        raise PolrainError(
            "a worker was killed, perhaps for lack of memory; run again to resume"
        ) from None


def _on_cluster(address: str, calls: Iterator[tuple]) -> Iterator[tuple[str, str]]:
    """Tasks carry their own data, so that the scheduler can repeat those of a lost worker."""
    distributed = optional("distributed", "cluster")
    try:
        with distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            pending = distributed.as_completed(loop=client.loop)
            while True:
                room = 2 * sum(client.nthreads().values()) + 2 - pending.count()
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    for call in islice(calls, max(room, 0)):
                        pending.add(client.submit(_perform, *call, pure=False))
                if pending.is_empty():
                    return
                yield next(pending).result()
    except PolrainError:
        raise
    except (
        OSError,
        ValueError,
        ImportError,
        distributed.KilledWorker,
        distributed.CancelledError,
    ) as error:
        raise PolrainError(f"scheduler {address}: {error}; finished work is kept") from None
