"""A benchmark scenario: choosing its cases and entrants, and running them."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from polrain.disdrometer import Spectra
from polrain.errors import PolrainError, choose, doubt, naming
from polrain.files.output import atomic
from polrain.studies import schema
from polrain.studies.benchmark import (
    cases,
    harsh_cases,
    peers,
    ranking,
    real_sweeps,
    scoring,
    truth_spectra,
)
from polrain.studies.benchmark.entrants import OWN, Entry
from polrain.studies.benchmark.real_sweeps import RealSweep
from polrain.studies.benchmark.scoring import AnyCase, Row
from polrain.studies.results import Results
from polrain.studies.scenario import spectra_of
from polrain.studies.workers import Call, Task, Workers, spectra_digest

if TYPE_CHECKING:
    from xarray import Dataset

KINDS = {1: tuple(cases.KINDS), 2: tuple(harsh_cases.KINDS)}


def export(study: schema.BenchmarkStudy, home: Path, folder: Path) -> list[Path]:
    """Write the measurements of each case and real sweep. The scenario's paths start at `home`."""
    chosen, real = _cases(study, _spectra(study, home)), _real(study, home)

    def write(name: str, sweep: "Dataset") -> Path:
        with atomic(folder / f"{name}.nc") as scratch:
            sweep.to_netcdf(scratch, engine="netcdf4")
        return folder / f"{name}.nc"

    paths = [write(case.name, case.build()[0]) for case in chosen]
    return paths + [write(sweep.case, sweep.read()) for sweep in real]


def rank(
    study: schema.BenchmarkStudy, home: Path, entries: Mapping[str, Entry], workers: Workers
) -> Results:
    """Score the bundled algorithms and the user's `entries`."""
    versions = _versions(study, entries)
    names = [name for name, version in versions.items() if version]
    spectra, real = _spectra(study, home), _real(study, home)
    chosen = _cases(study, spectra)
    # Users' code is neither saved nor sent to workers, since it may change between runs.
    own = [scoring.score_entries(case, entries) if entries else [] for case in chosen]
    _require_scores(own, entries)
    own += [real_sweeps.check_entries(sweep, entries) if entries else [] for sweep in real]

    def score(case: AnyCase) -> Call:
        return scoring.score_bundled, (case, names)

    def check(sweep: RealSweep) -> Call:
        return real_sweeps.check_bundled, (sweep.name, sweep.read(), names)

    shared = [study.version, study.set, versions, spectra and spectra_digest(spectra)]
    tasks = [Task([case.name, *shared], partial(score, case)) for case in chosen]
    tasks += [Task([s.keys.model_dump(), s.digest(), versions], partial(check, s)) for s in real]
    rows = [first + second for first, second in zip(workers.results(tasks), own, strict=True)]
    tables = ranking.tables(chosen, rows[: len(chosen)], study.seed) if chosen else {}
    if real:
        checked = pd.DataFrame([row for some in rows[len(chosen) :] for row in some])
        numbers = checked.columns[2:-1].difference(["cores", "bright", "dry_rays", "behind"])
        tables["checks"] = checked.drop(columns="note").astype(dict.fromkeys(numbers, float))
    notes = [
        f"{name} is not installed, and takes no part" for name in versions if not versions[name]
    ]
    notes += spectra.log.lines() if spectra else []
    notes += _notes([*chosen, *real], rows)
    record = {
        "cases_version": study.version,
        "peers": {name: version for name, version in versions.items() if name in peers.PEERS},
    }
    return Results("benchmark", "", tables, notes, record)


def _versions(study: schema.BenchmarkStudy, entries: Mapping[str, Entry]) -> dict[str, str | None]:
    """The version of each bundled algorithm that is asked for; None if it is not installed."""
    known = (*OWN, *peers.PEERS)
    if taken := set(entries) & {*known, "truth", real_sweeps.UNCORRECTED}:
        raise PolrainError(f"the name {taken.pop()} is taken; give your algorithm another")
    asked = _chosen("algorithm", study.algorithms, known)
    versions = {name: peers.version(name) if name in peers.PEERS else "own" for name in asked}
    if not any(versions.values()) and not entries:
        raise PolrainError("no algorithm takes part")
    return versions


def _spectra(study: schema.BenchmarkStudy, home: Path) -> Spectra | None:
    """The user's own spectra, as far as they belong to the scenario's set."""
    if study.rain is None:
        return None
    if study.version == 1:
        raise PolrainError("rain needs version = 2")
    if study.cases == []:
        raise PolrainError("rain has no effect without cases")
    with naming("rain"):
        return truth_spectra.half(spectra_of(study.rain, home, study.seed), study.set)


def _cases(study: schema.BenchmarkStudy, spectra: Spectra | None) -> list[AnyCase]:
    if study.version not in KINDS:
        raise PolrainError(
            f"version {study.version} of the cases is unknown; the known ones are 1 and 2"
        )
    if study.cases == [] and not study.sweep:
        raise PolrainError("cases is empty and there is no sweep, so there is nothing to run")
    for kind in study.cases or ():
        if kind in KINDS[2] and kind not in KINDS[study.version]:
            raise PolrainError(f"the case {kind} needs version = 2")
    pairs = [
        (band, kind)
        for band in _chosen("band", study.bands, cases.BANDS)
        for kind in _chosen("case", study.cases, KINDS[study.version])
    ]
    if study.version == 1:
        return [cases.Case(band, kind, study.set) for band, kind in pairs]
    return [harsh_cases.HarshCase(band, kind, study.set, spectra) for band, kind in pairs]


def _real(study: schema.BenchmarkStudy, home: Path) -> list[RealSweep]:
    real = [RealSweep.of(keys, home, number) for number, keys in enumerate(study.sweep, 1)]
    names = [sweep.name for sweep in real]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise PolrainError(f"two sweeps are called {repeated[0]}; give each its own name")
    return real


def _require_scores(scored: list[list[Row]], entries: Mapping[str, Entry]) -> None:
    for name in entries:
        own = [row for rows in scored for row in rows if row["algorithm"] == name]
        if own and not any(row["sums"] for row in own):
            raise PolrainError(f"{name} gave nothing to score: {own[0]['note']}")


def _notes(chosen: list[AnyCase | RealSweep], found: list[list[Row]]) -> list[str]:
    """Failures of users' algorithms, and doubts about the truth, of which the first is raised."""
    noted = [
        (row["algorithm"], f"{row['algorithm']}, {case.name}: {row['note']}")
        for case, rows in zip(chosen, found, strict=True)
        for row in rows
        if row["note"]
    ]
    if about_truth := [note for algorithm, note in noted if algorithm == "truth"]:
        doubt(about_truth[0])
    return [note for _, note in noted]


def _chosen(kind: str, names: list[str] | None, known: tuple[str, ...]) -> list[str]:
    """These names as they are known, each once; or all known ones."""
    choices = {name: name for name in known}
    return list(
        dict.fromkeys(choose(kind, n, choices) for n in (known if names is None else names))
    )
