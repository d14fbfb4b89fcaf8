"""A benchmark scenario: choosing its cases and entrants, and running them."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from polrain.errors import PolrainError, choose, naming
from polrain.files.output import atomic
from polrain.studies import schema
from polrain.studies.benchmark import cases, harsh_cases, peers, ranking, scoring, truth_spectra
from polrain.studies.benchmark.entrants import OWN, Entry
from polrain.studies.benchmark.scoring import AnyCase
from polrain.studies.results import Results
from polrain.studies.scenario import spectra_of
from polrain.studies.workers import Call, Task, Workers, spectra_digest

KINDS = {1: tuple(cases.KINDS), 2: tuple(harsh_cases.KINDS)}


def selected(study: schema.BenchmarkStudy, home: Path) -> list[AnyCase]:
    """The scenario's cases. Its paths start from `home`."""
    if study.version not in KINDS:
        raise PolrainError(
            f"version {study.version} of the cases is unknown; the known ones are 1 and 2"
        )
    bands = _chosen("band", study.bands, cases.BANDS)
    if study.version == 1:
        newer = [kind for kind in study.cases or () if kind in KINDS[2] and kind not in KINDS[1]]
        if newer or study.rain:
            raise PolrainError(f"{newer[0] if newer else 'rain'} needs version = 2")
        kinds = _chosen("case", study.cases, KINDS[1])
        return [cases.Case(band, kind, study.set) for band in bands for kind in kinds]
    kinds, spectra = _chosen("case", study.cases, KINDS[2]), None
    if study.rain:
        with naming("rain"):
            spectra = truth_spectra.half(spectra_of(study.rain, home, study.seed), study.set)
    return [
        harsh_cases.HarshCase(band, kind, study.set, spectra) for band in bands for kind in kinds
    ]


def export(study: schema.BenchmarkStudy, home: Path, folder: Path) -> list[Path]:
    """Write each case's measurements."""
    paths = []
    for case in selected(study, home):
        paths.append(folder / f"{case.name}.nc")
        with atomic(paths[-1]) as scratch:
            case.build()[0].to_netcdf(scratch, engine="netcdf4")
    return paths


def rank(
    study: schema.BenchmarkStudy, home: Path, entries: Mapping[str, Entry], workers: Workers
) -> Results:
    """Score the bundled algorithms and the user's `entries`."""
    known = (*OWN, *peers.PEERS)
    asked = [] if study.algorithms == [] else _chosen("algorithm", study.algorithms, known)
    if taken := set(entries) & {*known, "truth"}:
        raise PolrainError(f"the name {taken.pop()} is taken; give your algorithm another")
    versions = {name: peers.version(name) if name in peers.PEERS else "own" for name in asked}
    notes = [f"{name} is not installed, and takes no part" for name in asked if not versions[name]]
    names, chosen = [name for name in versions if versions[name]], selected(study, home)
    if not names and not entries:
        raise PolrainError("no algorithm takes part")
    # Users' code is neither saved nor sent to workers, since it may change between runs.
    own = [scoring.score_entries(case, entries) if entries else [] for case in chosen]
    for name in entries:
        if not any(row["sums"] for rows in own for row in rows if row["algorithm"] == name):
            cause = next(row["note"] for row in own[0] if row["algorithm"] == name)
            raise PolrainError(f"{name} gave nothing to score: {cause}")

    def call(case: AnyCase) -> Call:
        return scoring.score_bundled, (case, names)

    spectra = getattr(chosen[0], "spectra", None)
    shared = [study.version, study.set, versions, spectra and spectra_digest(spectra)]
    tasks = [Task([case.name, *shared], partial(call, case)) for case in chosen]
    scored = [first + second for first, second in zip(workers.results(tasks), own, strict=True)]
    notes += [
        f"{row['algorithm']}, {case.name}: {row['note']}"
        for case, rows in zip(chosen, scored, strict=True)
        for row in rows
        if row["note"]
    ]
    record = {
        "cases_version": study.version,
        "peers": {name: version for name, version in versions.items() if name in peers.PEERS},
    }
    return Results("benchmark", "", ranking.tables(chosen, scored, study.seed), notes, record)


def _chosen(kind: str, names: list[str] | None, known: tuple[str, ...]) -> list[str]:
    """These names as they are known, each once, or all known ones."""
    choices = {name: name for name in known}
    return list(dict.fromkeys(choose(kind, name, choices) for name in names or known))
