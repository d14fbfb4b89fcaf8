"""`run`: from a scenario to its results."""

import glob
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from polrain.errors import PolrainError, doubts, naming
from polrain.files.folders import result_files, result_folder
from polrain.files.output import PathLike
from polrain.studies import results, schema, sites
from polrain.studies import scenario as scenarios
from polrain.studies.benchmark import study as benchmark
from polrain.studies.errors import paths
from polrain.studies.errors import study as errors
from polrain.studies.published import reproduce
from polrain.studies.results import Results
from polrain.studies.workers import SAVED, Workers


def run(
    scenario: PathLike,
    out: PathLike,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    algorithms: Mapping[str, Callable[..., Any] | PathLike] | None = None,
    progress: Callable[[int, int], None] | None = None,
    report: Callable[[Results, Path], object] | None = None,
    overwrite: bool = False,
) -> Results:
    """Run a scenario, and write its tables into a folder.

    Parameters
    ----------
    scenario : path or str
        A TOML file, or the name of a bundled scenario.
    out : path
        The folder. Give it again to resume. It holds either the earlier result or the new one.
    jobs : int
        Local processes; -1 for all the cores that this process may use.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers are then used.
    algorithms : mapping, optional
        More entries for a benchmark, by name: functions of a sweep, or folders of results for the
        cases of `export_cases`.
    progress : callable, optional
        Called with the number of finished tasks and the number of all.
    report : callable, optional
        Called with the results and a path, to write `report.html` with the tables. The command
        line gives `polrain.report.studies.write`.
    overwrite : bool
        Replace files that polrain did not write, or a result of another kind.

    Returns
    -------
    Results
    """
    path, folder = scenarios.find(scenario), Path(out)
    study = scenarios.load(path)
    workers = Workers(folder / SAVED, jobs, scheduler, progress)
    if algorithms and not isinstance(study, schema.BenchmarkStudy):
        raise PolrainError(f"algorithms can join a benchmark, not a scenario of {study.kind}")
    settings = study.model_dump(exclude_none=True)
    names = results.usual_files(study.kind) + ([results.REPORT] if report else [])
    inputs = [path, *_files_named(settings, path.parent)]
    with result_folder(
        folder, f"study of {study.kind}", names=names, inputs=inputs, overwrite=overwrite
    ) as staged:
        with doubts() as raised:
            found, extras = _compute(study, path, algorithms or {}, workers)
        found.title = study.title or path.stem
        tasks = {"computed": workers.computed, "reused": workers.reused}
        found.record |= {"scenario": settings, "tasks": tasks, "doubts": raised}
        results.save(found, staged.path, extras)
        if report:
            report(found, staged.path / results.REPORT)
        workers.tidy()
    return found


def _compute(
    study: schema.Scenario, path: Path, algorithms: Mapping[str, Any], workers: Workers
) -> tuple[Results, dict[str, pd.DataFrame]]:
    """The results, and further tables by their paths in the folder."""
    extras: dict[str, pd.DataFrame] = {}
    with naming(path.name):
        if isinstance(study, schema.CoefficientStudy):
            found, extras = sites.compare(study, path.parent, workers)
        elif isinstance(study, schema.ErrorStudy):
            found = errors.budget(study, path.parent, workers)
        elif isinstance(study, schema.PathStudy):
            found = paths.budget(study, path.parent, workers)
        elif isinstance(study, schema.BenchmarkStudy):
            found = benchmark.rank(study, path.parent, algorithms, workers)
        else:
            found = reproduce(study, workers)
    return found, extras


def _files_named(setting: Any, home: Path) -> list[Path]:
    """The files that a scenario names, at any depth, by a path or a pattern."""
    if isinstance(setting, dict):
        setting = [value for key, value in setting.items() if key not in ("title", "name")]
    if isinstance(setting, list):
        return [path for item in setting for path in _files_named(item, home)]
    if not isinstance(setting, str) or "\0" in setting:
        return []
    name = os.path.expanduser(setting)
    return [home / found for found in (name, *glob.glob(name, root_dir=home))]


def export_cases(
    folder: PathLike, scenario: PathLike = "benchmark", *, overwrite: bool = False
) -> list[Path]:
    """Write a benchmark's measurements, without their truth, as a netCDF file per case.

    Parameters
    ----------
    folder : path
        Where the files go.
    scenario : path or str
        A benchmark's TOML file, or its bundled name.
    overwrite : bool
        Replace files that polrain did not write.

    Returns
    -------
    list of Path
        The files.
    """
    path = scenarios.find(scenario)
    study = scenarios.load(path)
    if not isinstance(study, schema.BenchmarkStudy):
        raise PolrainError(f"{scenario} is not a benchmark, so it has no cases to export")
    inputs = _files_named(study.model_dump(), path.parent)
    with result_files([Path(folder, "*.nc")], inputs=inputs, overwrite=overwrite) as staged:
        written = benchmark.export(study, path.parent, staged.path)
    return [Path(folder, path.name) for path in written]
