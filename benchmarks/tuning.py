"""The default method on version 2 of the benchmark, in seconds: for work on the retrieval.

The cases and the peers' scores are kept in a folder, and only polrain runs again. Delete the folder
when the default table or `clean_phase` has changed, since the peers are given both.

    python benchmarks/tuning.py --cache FOLDER [--bands C X] [--cases ice hail] [--set tuning]

One draw of a kind of case is easily overfitted. `tuning2` to `tuning7` are further draws, with the
tuning set's climates and drops in another order. Its drops are all flatter than the default
table's, so `usual1` to `usual4` have that table's shape, and in `canted1` and `canted2` it looks
rounder. None has the test set's climates or shapes. `unseen1` to `unseen4` are further draws of the
test set: score on them last, and never tune on them.
"""

import argparse
import json
from pathlib import Path

import pandas as pd
import xarray

from polrain import retrieval
from polrain.files.output import atomic, plain, write_text
from polrain.studies.benchmark import cases, entrants, harsh_cases, peers, ranking, scoring
from polrain.studies.benchmark.harsh_cases import HarshCase

CANTINGS = (13, 11, 15, 12)  # degrees


def turned(values, by: int):
    return values[by:] + values[:by]


def add_further_sets() -> None:
    climates, drops = harsh_cases.CLIMATES["tuning"], cases.DROPS["tuning"]
    usual = [(climate, "thurai2007", *rest) for climate, _, *rest in drops]
    canted = [(*row[:3], f"gaussian:{width}") for row, width in zip(usual, CANTINGS, strict=True)]
    further = {f"tuning{n}": (n % 4, turned(drops, n // 2)) for n in range(2, 8)}
    further |= {f"usual{n}": (n % 4, usual) for n in range(1, 5)}
    further |= {f"canted{n}": (n, canted) for n in range(1, 3)}
    for name, (turn, own) in further.items():
        harsh_cases.CLIMATES[name], cases.DROPS[name] = turned(climates, turn), own
    for n in range(1, 5):
        harsh_cases.CLIMATES[f"unseen{n}"] = turned(harsh_cases.CLIMATES["test"], n % 4)
        cases.DROPS[f"unseen{n}"] = turned(cases.DROPS["test"], n // 2)


def load(case: HarshCase, cache: Path) -> tuple[xarray.Dataset, xarray.Dataset, list]:
    """The measurements, the truth and the peers' scores."""
    sweep, truth, rows = (
        cache / f"{case.subset}_{case.name}{end}" for end in (".nc", "_truth.nc", ".json")
    )
    if not rows.exists():
        for path, dataset in zip((sweep, truth), case.build(), strict=True):
            with atomic(path) as scratch:
                dataset.to_netcdf(scratch, engine="netcdf4")
        installed = [name for name in peers.PEERS if peers.version(name)]
        write_text(rows, json.dumps(plain(scoring.score_bundled(case, installed))))
    return xarray.load_dataset(sweep), xarray.load_dataset(truth), json.loads(rows.read_bytes())


def compare(
    algorithms: dict, cache: Path, bands="CX", kinds=harsh_cases.KINDS, subset="tuning"
) -> dict[str, pd.DataFrame]:
    """The benchmark's tables for these functions of a sweep."""
    chosen, scored = [HarshCase(band, kind, subset) for band in bands for kind in kinds], []
    for case in chosen:
        sweep, truth, rows = load(case, Path(cache))
        for name, algorithm in algorithms.items():
            run = entrants.users(algorithm, case.name, sweep)
            if run.note:
                raise SystemExit(f"{name}, {case.name}: {run.note}")
            rows.append(scoring.score(name, run, case, sweep, truth))
        scored.append(rows)
    return ranking.tables(chosen, scored, seed=0)


def show(tables: dict[str, pd.DataFrame], name: str = "polrain") -> None:
    """Print one algorithm's ratios to the best peer, its stated errors and its offsets."""
    own = {key: table[table["algorithm"] == name] for key, table in tables.items()}
    for values in ("ratio", "within_2_errors"):
        wide = own["scores"].pivot_table(values, "case", ["quantity", "band"], sort=False)
        if len(wide):
            print(f"\n{values}\n{wide.round(2).to_string()}")
    if len(own["offsets"]):
        print(f"\n{own['offsets'].drop(columns='algorithm').round(2).to_string(index=False)}")
    columns = ["quantity", "geometric_mean", "worst", "worst_case", "cases_lost", "within_2_errors"]
    overall = own["summary"][own["summary"]["band"] == "all"]
    print(f"\n{overall[columns].round(2).to_string(index=False)}")


if __name__ == "__main__":
    add_further_sets()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--bands", nargs="+", default=["C", "X"])
    parser.add_argument("--cases", nargs="+", default=list(harsh_cases.KINDS))
    parser.add_argument("--set", default="tuning", choices=list(harsh_cases.CLIMATES))
    given = parser.parse_args()
    given.cache.mkdir(parents=True, exist_ok=True)
    show(compare({"polrain": retrieval.process}, given.cache, given.bands, given.cases, given.set))
