"""What the benchmarks share. Every speed is a ratio to a peer in the same run."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

DATA = Path(os.environ.get("POLRAIN_DATA", Path(__file__).parents[2] / "shared" / "data"))


def seconds(work, repeats=3, before=lambda: None):
    """The least of some runs."""
    times = []
    for _ in range(repeats):
        before()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def side_by_side(first, second, rounds):
    """The least times of two jobs that take turns, so that a busy spell slows both."""
    times = [(seconds(first, 1), seconds(second, 1)) for _ in range(rounds)]
    return tuple(map(min, zip(*times, strict=True)))


def peak_megabytes(code):
    """Of a fresh process that runs this code."""
    tail = "\nfrom common import own_peak; print(own_peak())"
    command = [sys.executable, "-c", code + tail]
    done = subprocess.run(command, cwd=Path(__file__).parent, check=True, stdout=subprocess.PIPE)
    return float(done.stdout.split()[-1])


def own_peak():
    status = Path("/proc/self/status")
    if status.exists():  # ru_maxrss would carry the parent's peak over
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def show(what, value, at_least=None, at_most=None, detail=""):
    target = ""
    if at_least is not None or at_most is not None:
        met = value >= at_least if at_most is None else value <= at_most
        bound = f"at least {at_least:g}" if at_most is None else f"at most {at_most:g}"
        target = f"[{bound}: {'met' if met else 'MISSED'}]"
    print(f"{what}: {value:.4g} {target} {detail}".strip(), flush=True)
