import os
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from polrain import disdrometer, fitting, forward
from polrain.cli import main

os.environ.setdefault("PYART_QUIET", "1")
threadpool_limits(1)
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The path of a real file. Those files are other people's, and are not in the repository."""
    folder = Path(os.environ.get("POLRAIN_DATA", Path(__file__).parents[2] / "shared" / "data"))

    def find(pattern):
        found = sorted(folder.glob(pattern))
        if not found:
            pytest.skip(f"the real file {pattern} is absent; set POLRAIN_DATA to its folder")
        return found[0]

    return find


@pytest.fixture(scope="session")
def fitted():
    """All relations at a band, from the global climate."""

    @cache
    def at(band):
        radar = forward.Model(band).simulate(disdrometer.climate("global", 6000))
        return fitting.fit(radar, bootstrap=100)

    return at


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["polrain", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
