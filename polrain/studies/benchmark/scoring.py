"""Running the entrants on the benchmark's cases, and summing their errors ray by ray."""

import time
import warnings
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain import retrieval
from polrain.arrays import FloatArray, measured
from polrain.errors import PolrainError, choose, naming
from polrain.files.output import PathLike, atomic
from polrain.studies import schema
from polrain.studies.benchmark import cases, peers, ranking
from polrain.studies.benchmark.cases import Case
from polrain.studies.results import Results
from polrain.studies.workers import Call, Task, Workers

if TYPE_CHECKING:
    from xarray import Dataset

# What is scored, and the truth's name for it.
QUANTITIES = {"KDP": "KDP", "DBZH_CORR": "DBZH", "ZDR_CORR": "ZDR", "RATE": "RATE", "DM": "DM"}
USUAL_DM = 1.4  # mm
OWN = {"polrain": "consistent", "polrain_zphi": "zphi"}
EXAMPLES = ("convective", "folding", "hail")


def selected(study: schema.BenchmarkStudy) -> list[Case]:
    if study.version != cases.VERSION:
        raise PolrainError(
            f"version {study.version} of the cases is unknown; this is version {cases.VERSION}"
        )
    bands = [
        choose("band", band, {b: b for b in cases.BANDS}) for band in study.bands or cases.BANDS
    ]
    kinds = [
        choose("case", kind, {k: k for k in cases.KINDS}) for kind in study.cases or cases.KINDS
    ]
    return list(dict.fromkeys(Case(band, kind, study.set) for band in bands for kind in kinds))


def export(study: schema.BenchmarkStudy, folder: Path) -> list[Path]:
    paths = []
    for case in selected(study):
        paths.append(folder / f"{case.name}.nc")
        with atomic(paths[-1]) as scratch:
            case.build()[0].to_netcdf(scratch, engine="netcdf4")
    return paths


def rank(
    study: schema.BenchmarkStudy,
    entries: Mapping[str, Callable[..., Any] | PathLike],
    workers: Workers,
) -> Results:
    known = {name: name for name in (*OWN, *peers.PEERS)}
    asked = (
        list(known)
        if study.algorithms is None
        else [choose("algorithm", n, known) for n in study.algorithms]
    )
    if taken := set(entries) & {*known, "truth"}:
        raise PolrainError(f"the name {taken.pop()} is taken; give your algorithm another")
    versions = {name: peers.version(name) if name in peers.PEERS else "own" for name in asked}
    notes = [f"{name} is not installed, and takes no part" for name in asked if not versions[name]]
    names, chosen = [name for name in versions if versions[name]], selected(study)
    if not names and not entries:
        raise PolrainError("no algorithm takes part")
    # Users' code is neither saved nor sent to workers, since it may change between runs.
    own = [_score_entries(case, entries) if entries else [] for case in chosen]
    for name in entries:
        if not any(row["sums"] for rows in own for row in rows if row["algorithm"] == name):
            cause = next(row["note"] for row in own[0] if row["algorithm"] == name)
            raise PolrainError(f"{name} gave nothing to score: {cause}")

    def call(case: Case) -> Call:
        return _score_bundled, (case, names)

    tasks = [Task([vars(case), cases.VERSION, versions], partial(call, case)) for case in chosen]
    scored = [first + second for first, second in zip(workers.results(tasks), own, strict=True)]
    notes += [
        f"{r['algorithm']}, {c.name}: {r['note']}"
        for c, rows in zip(chosen, scored, strict=True)
        for r in rows
        if r["note"]
    ]
    record = {
        "cases_version": cases.VERSION,
        "peers": {n: v for n, v in versions.items() if n in peers.PEERS},
    }
    return Results("benchmark", "", ranking.tables(chosen, scored, study.seed), notes, record)


def _bundled(name: str) -> peers.Algorithm:
    return partial(retrieval.process, method=OWN[name]) if name in OWN else peers.PEERS[name][0]


@cache
def _warm_up(name: str, band: str) -> None:
    """Imports, compilation and default coefficients are not part of a run's time."""
    _attempt(_bundled(name), Case(band, "gates_250m", "tuning").build()[0].isel(azimuth=slice(4)))


def _score_bundled(case: Case, names: list[str]) -> list[dict[str, Any]]:
    sweep, truth = case.build()
    rows = [_score("truth", case, sweep, truth, {}, np.nan, "")]
    for name in names:
        _warm_up(name, case.band)
        rows.append(_score(name, case, sweep, truth, *_attempt(_bundled(name), sweep)))
    return rows


def _score_entries(
    case: Case, entries: Mapping[str, Callable[..., Any] | PathLike]
) -> list[dict[str, Any]]:
    (sweep, truth), rows = case.build(), []
    for name, entry in entries.items():
        with naming(f"{name}, {case.name}"):
            result = (
                _attempt(entry, sweep) if callable(entry) else _returned(Path(entry), case, sweep)
            )
            rows.append(_score(name, case, sweep, truth, *result))
    return rows


def _attempt(algorithm: peers.Algorithm, sweep: "Dataset") -> tuple[Any, float, str]:
    """The result, its seconds and a note. A failure scores as missing everywhere."""
    own, start = sweep.copy(deep=True), time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return algorithm(own), time.perf_counter() - start, ""
    except Exception as error:  # other people's code
        return {}, np.nan, f"failed with {error!r:.300}"


def _returned(folder: Path, case: Case, sweep: "Dataset") -> tuple[Any, float, str]:
    import xarray

    path = folder / f"{case.name}.nc"
    if not path.is_file():
        return {}, np.nan, f"{path} is missing"
    try:
        file = xarray.load_dataset(path, engine="netcdf4", decode_times=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise PolrainError(f"{path} cannot be read: {error}") from None
    for key in ("benchmark_version", "benchmark_set"):
        if file.attrs.get(key, sweep.attrs[key]) != sweep.attrs[key]:
            raise PolrainError(f"{path} is for the {key} {file.attrs[key]}, not {sweep.attrs[key]}")
    return file, np.nan, ""


def _field(result: Any, name: str, sweep: "Dataset") -> FloatArray:
    values, like = result[name], sweep["DBZH"]
    if set(getattr(values, "dims", ())) == set(like.dims):
        values = values.transpose(*like.dims)
        if values.shape == like.shape and "azimuth" in values.coords:
            values = values.sortby("azimuth")
    array = measured(values if isinstance(values, np.ma.MaskedArray) else np.asarray(values), name)
    if array.shape != like.shape:
        raise PolrainError(f"{name} has the shape {array.shape}, not {like.shape}")
    return array


def _score(
    name: str,
    case: Case,
    sweep: "Dataset",
    truth: "Dataset",
    result: Any,
    seconds: float,
    note: str,
) -> dict[str, Any]:
    """Per quantity and ray: gates, gates with an estimate, the sum of errors and of their squares.

    A missing estimate is replaced by what one knows without any algorithm: the measured Z_h and
    Z_dr, no K_dp, no rain and a usual drop size. `truth` is scored as all missing.
    """
    if not isinstance(result, Mapping):
        raise PolrainError(f"it must return a Dataset or a dict, not {type(result).__name__}")
    plain: dict[str, Any] = {
        "DBZH_CORR": sweep["DBZH"].to_numpy(),
        "ZDR_CORR": sweep["ZDR"].to_numpy(),
        "DM": USUAL_DM,
    }
    scored = np.isfinite(sweep["DBZH"].to_numpy() + sweep["ZDR"].to_numpy())
    ray = int(np.argsort(truth["PHIDP"].to_numpy()[:, -1])[-3])
    sums, examples = {}, {}
    for quantity, own in QUANTITIES.items():
        true = truth[own].to_numpy()
        if quantity in result or name == "truth":
            estimate = (
                np.full(true.shape, np.nan) if name == "truth" else _field(result, quantity, sweep)
            )
            given = np.isfinite(estimate) & scored
            error = np.where(scored, np.where(given, estimate, plain.get(quantity, 0)) - true, 0)
            sums[quantity] = [values.sum(axis=1) for values in (scored, given, error, error**2)]
            if case.kind in EXAMPLES and case.band != "S":
                examples[quantity] = (true if name == "truth" else estimate)[ray]
    note = note or f"it has none of {', '.join(QUANTITIES)}" * (not sums)
    return {"algorithm": name, "sums": sums, "examples": examples, "seconds": seconds, "note": note}
