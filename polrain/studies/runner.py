"""`run`: from a scenario to its results."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from polrain.errors import PolrainError, naming, whole
from polrain.files.output import PathLike, check_folder
from polrain.studies import results, schema, sites
from polrain.studies import scenario as scenarios
from polrain.studies.benchmark import study as benchmark
from polrain.studies.errors import study as errors
from polrain.studies.published import reproduce
from polrain.studies.results import Results
from polrain.studies.workers import Workers

SAVED = ".finished"


def run(
    scenario: PathLike,
    out: PathLike,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    algorithms: Mapping[str, Callable[..., Any] | PathLike] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Run a scenario file or a bundled one, and write its tables into the folder `out`.

    Tasks run on `jobs` local processes (-1 for all cores) or on the Dask cluster at `scheduler`.
    Run again with the same `out` to resume. `algorithms` join a benchmark: each is a function of
    a sweep, or a folder of results for the cases of `export_cases`.
    """
    path, folder = scenarios.find(scenario), Path(out)
    study = scenarios.load(path)
    check_folder(folder)
    count = (os.cpu_count() or 1) if jobs == -1 else whole("jobs", jobs, 1, 1024)
    workers = Workers(folder / SAVED, count, scheduler, progress)
    extras: dict[str, pd.DataFrame] = {}
    if algorithms and not isinstance(study, schema.BenchmarkStudy):
        raise PolrainError(f"algorithms can join a benchmark, not a scenario of {study.kind}")
    with naming(path.name):
        if isinstance(study, schema.CoefficientStudy):
            found, extras = sites.compare(study, path.parent, workers)
        elif isinstance(study, schema.ErrorStudy):
            found = errors.budget(study, path.parent, workers)
        elif isinstance(study, schema.BenchmarkStudy):
            found = benchmark.rank(study, path.parent, algorithms or {}, workers)
        else:
            found = reproduce(study, workers)
    found.title = study.title or path.stem
    found.record |= {
        "scenario": study.model_dump(exclude_none=True),
        "tasks": {"computed": workers.computed, "reused": workers.reused},
    }
    results.save(found, folder, extras)
    workers.tidy()
    return found


def export_cases(folder: PathLike, scenario: PathLike = "benchmark") -> list[Path]:
    """Write a benchmark's measurements, without their truth, as a netCDF file per case."""
    path = scenarios.find(scenario)
    study = scenarios.load(path)
    if not isinstance(study, schema.BenchmarkStudy):
        raise PolrainError(f"{scenario} is not a benchmark, so it has no cases to export")
    return benchmark.export(study, path.parent, Path(folder))
