"""Workers end with their run, and never wait in silence. The clusters are local ones."""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from polrain import PolrainError, PolrainWarning
from polrain.errors import doubt
from polrain.studies import pools
from polrain.studies.workers import Task, Workers

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


def squares(count):
    return [Task(n, lambda n=n: (pow, (n, 2))) for n in range(count)]


@pytest.fixture
def cluster(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(pools, "WORKER_SECONDS", 1.5)
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 5)
    monkeypatch.setattr(pools, "POLL_SECONDS", 0.1)
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOCAL) as own:
        yield own


def test_all_cores_are_the_allowed_ones(monkeypatch, tmp_path):
    if hasattr(os, "sched_setaffinity"):
        allowed = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(allowed)})
        try:
            assert Workers(tmp_path, -1).jobs == 1
        finally:
            os.sched_setaffinity(0, allowed)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert Workers(tmp_path, -1).jobs == 1


def test_a_tasks_doubt_is_raised_also_when_it_is_reused(tmp_path):
    for computed in (1, 0):
        workers = Workers(tmp_path)
        with pytest.warns(PolrainWarning, match="few drops") as caught:
            list(workers.results([Task("a", lambda: (doubt, ("few drops",)))]))
        assert (workers.computed, len(caught)) == (computed, 1)


def test_a_cluster_that_loses_its_last_worker_says_so_and_gives_up(cluster, tmp_path, caplog):
    workers = Workers(tmp_path, 1, cluster.scheduler_address, lambda done, _: cluster.scale(0))
    with pytest.raises(PolrainError, match=r"no worker for 1\.5 s; finished work is kept"):
        workers.results(squares(500))
    assert caplog.text.count("waiting up to") == 1
    again = Workers(tmp_path)
    assert list(again.results(squares(workers.computed + 9)))[:3] == [0, 1, 4] and again.reused


def test_a_lost_scheduler_is_one_line(cluster, tmp_path):
    workers = Workers(tmp_path, 1, cluster.scheduler_address, lambda done, _: cluster.close())
    with pytest.raises(PolrainError, match=r"^scheduler [^\n]*finished work is kept$"):
        workers.results(squares(500))


def test_a_worker_that_lacks_a_package_is_found_before_any_job(cluster):
    jobs = iter([int])
    with pytest.raises(PolrainError, match=r"a worker lacks a package.*absent_package"):
        list(
            pools.on_cluster(cluster.scheduler_address, jobs, partial(__import__, "absent_package"))
        )
    assert list(jobs) == [int] and len(cluster.scheduler.workers) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_workers_end_when_their_run_is_killed():
    code = (
        "import os, time; from polrain.studies.pools import on_processes\n"
        "for pid in on_processes(2, iter([os.getpid] * 2)): print(pid, flush=True); time.sleep(99)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as run:
        status = Path(f"/proc/{int(run.stdout.readline())}/status")
        assert status.exists()
        run.kill()
    for _ in range(200):
        try:
            if "zombie" in status.read_text():
                return
        except OSError:
            return
        time.sleep(0.1)
    pytest.fail("the worker lives on")
