"""Running functions on local processes or on a Dask cluster, with no silent wait."""

import logging
import os
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import joblib

from polrain.errors import PolrainError, optional

CONNECT_SECONDS = 10  # for the scheduler to answer when it is first called
WORKER_SECONDS = 60  # for a worker to join an empty cluster, or a busy scheduler to answer
POLL_SECONDS = 1.0
# The cores that Slurm, PBS, Grid Engine and LSF grant. They do not all bind a job to them.
_GRANTS = ("SLURM_CPUS_PER_TASK", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")
Job = Callable[[], Any]


def allowed_cores() -> int:
    """The cores of this process's affinity, container and batch job."""
    granted = [int(count) for name in _GRANTS if (count := os.environ.get(name, "")).isdecimal()]
    return max(1, min([joblib.cpu_count(), *granted]))


def on_processes(count: int, jobs: Iterator[Job]) -> Generator[Any, None, None]:
    """The jobs' results as they finish. With a count of 1 they run in this process."""
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    if count == 1:
        yield from (job() for job in jobs)
        return
    parallel = joblib.Parallel(
        count,
        return_as="generator_unordered",
        batch_size=1,
        initializer=_end_with,
        initargs=(os.getpid(),),
    )
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*tasks .*(cancelled|not used)")
            warnings.filterwarnings("ignore", "A worker stopped while")  # it was replaced
            yield from parallel(joblib.delayed(job)() for job in jobs)
    except TerminatedWorkerError:
        raise PolrainError(
            "a worker was killed, perhaps for lack of memory; run again to resume"
        ) from None


def _end_with(parent: int) -> None:
    """Make this worker end when the process that started it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if sys.platform != "win32":  # there a process keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()


def on_cluster(address: str, jobs: Iterator[Job], check: Job) -> Generator[Any, None, None]:
    """The jobs' results as they finish. Every worker must first pass `check`."""
    distributed = optional("distributed", "cluster")
    from distributed.utils import silence_logging_cmgr

    try:
        with silence_logging_cmgr(logging.CRITICAL + 1):
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            try:
                yield from _submit(client, address, jobs, check)
            finally:
                with suppress(Exception):  # a lost scheduler cannot be told
                    client.close(timeout=CONNECT_SECONDS)
    except PolrainError:
        raise
    except distributed.KilledWorker:
        cause = "a task killed its workers, perhaps for lack of memory"
    except ImportError as error:
        cause = f"a worker lacks a package ({error}); install polrain there as it is here"
    except (OSError, ValueError, distributed.CancelledError) as error:
        detail = str(error).partition("\n")[0] or "no answer"
        cause = f"it cannot be reached, or was lost ({detail})"
    else:
        return
    raise PolrainError(f"scheduler {address}: {cause}; finished work is kept")


def _submit(client: Any, address: str, jobs: Iterator[Job], check: Job) -> Iterator[Any]:
    """Jobs carry their own data, so that the scheduler can repeat those of a lost worker."""
    import cloudpickle

    # This function travels as code, and a job as bytes. So the scheduler needs no polrain, and a
    # worker without it answers with an error, where it would die of a job that it cannot unpack.
    def unpack_and_call(packed: bytes) -> Any:
        return pickle.loads(packed)()

    _wait_for_threads(client, address)
    client.run(unpack_and_call, cloudpickle.dumps(check), callback_timeout=5 * WORKER_SECONDS)
    pending: set[Any] = set()
    some_done = threading.Event()
    while True:
        room = 2 * _wait_for_threads(client, address) + 2 - len(pending)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            for job in islice(jobs, max(room, 0)):
                pending.add(
                    new := client.submit(unpack_and_call, cloudpickle.dumps(job), pure=False)
                )
                new.add_done_callback(lambda _: some_done.set())
        if not pending:
            return
        some_done.wait(POLL_SECONDS)
        some_done.clear()
        for future in [future for future in pending if future.done()]:
            try:
                result = future.result(timeout=CONNECT_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
                break  # its worker was lost, so it is computed again
            pending.remove(future)
            yield result


def _wait_for_threads(client: Any, address: str) -> int:
    """The number of the workers' threads, as soon as there are any."""
    start, said = time.monotonic(), False
    while True:
        if client.status != "running" or client.scheduler is None:
            raise OSError("the connection closed")
        if threads := sum(client.nthreads(callback_timeout=WORKER_SECONDS).values()):
            return threads
        if time.monotonic() - start > WORKER_SECONDS:
            raise PolrainError(
                f"scheduler {address}: it had no worker for {WORKER_SECONDS:g} s;"
                " finished work is kept"
            )
        if not said:
            said = True
            logging.getLogger("polrain").warning(
                "polrain: waiting up to %g s for a worker to join %s", WORKER_SECONDS, address
            )
        time.sleep(POLL_SECONDS)
