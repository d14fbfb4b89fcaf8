"""The benchmark's tables. Their 95% intervals resample the same rays for all entrants."""

from typing import Any

import numpy as np
import pandas as pd

from polrain.arrays import FloatArray, generator
from polrain.glossary import VARIABLES
from polrain.studies.benchmark import cases, peers
from polrain.studies.benchmark.cases import Case

SAMPLES = 1000
Scored = list[list[dict[str, Any]]]


def tables(chosen: list[Case], scored: Scored, seed: int) -> dict[str, pd.DataFrame]:
    by_name = [{row["algorithm"]: row for row in rows} for rows in scored]
    names = [name for name in by_name[0] if name != "truth"]
    random = generator(seed, 40)
    # The first row of each case's weights is the sample itself.
    weights = [
        np.vstack(
            [
                np.ones(cases.RAYS),
                random.multinomial(cases.RAYS, np.full(cases.RAYS, 1 / cases.RAYS), SAMPLES),
            ]
        )
        for _ in chosen
    ]
    groups: dict[tuple[str, str], list[int]] = {}
    for index, case in enumerate(chosen):
        rain = [(case.band, "rain")] * (case.kind in cases.RAIN_KINDS)
        for group in (("all", "all"), (case.band, "all"), *rain, (case.band, case.kind)):
            groups.setdefault(group, []).append(index)
    rows = []
    for quantity in by_name[0]["truth"]["sums"]:
        totals = {
            name: [
                w
                @ np.array(
                    own[name]["sums"].get(quantity, own["truth"]["sums"][quantity]), dtype=float
                ).T
                for w, own in zip(weights, by_name, strict=True)
            ]
            for name in names
            if any(quantity in own[name]["sums"] for own in by_name)
        }
        for (band, kind), members in groups.items():
            pooled = {
                name: np.sum([own[i] for i in members], axis=0) for name, own in totals.items()
            }
            label = {
                "band": band,
                "case": kind,
                "quantity": quantity,
                "unit": "dB" if "CORR" in quantity else VARIABLES[quantity][0],
            }
            rows += [label | row for row in _compare(pooled)]
    table = pd.DataFrame(rows)
    overall = table["case"].isin(["all", "rain"])
    return {
        "ranking": table[overall].reset_index(drop=True),
        "scores": table[~overall].reset_index(drop=True),
        "times": _times(chosen, by_name, names, random),
        "examples": _examples(chosen, scored),
    }


def _with_limits(name: str, samples: FloatArray) -> dict[str, float]:
    low, high = np.quantile(samples[1:], [0.025, 0.975])
    return {name: samples[0], f"{name}_low": low, f"{name}_high": high}


def _compare(totals: dict[str, FloatArray]) -> list[dict[str, Any]]:
    """`ratio` is the RMSE over that of the best peer."""
    rmse = {name: np.sqrt(total[:, 3] / total[:, 0]) for name, total in totals.items()}
    order = sorted(rmse, key=lambda name: rmse[name][0])
    best = next((name for name in order if name in peers.PEERS), "")
    return [
        {"rank": 1 + sum(rmse[other][0] < rmse[name][0] for other in order), "algorithm": name}
        | _with_limits("rmse", rmse[name])
        | _with_limits("bias", totals[name][:, 2] / totals[name][:, 0])
        | _with_limits("coverage", totals[name][:, 1] / totals[name][:, 0])
        | {"best_peer": best}
        | _with_limits("ratio", rmse[name] / rmse.get(best, np.nan))
        for name in order
    ]


def _times(
    chosen: list[Case], by_name: list[dict[str, Any]], names: list[str], random: np.random.Generator
) -> pd.DataFrame:
    """Seconds for 100,000 gates, with the limits of a resampling of the cases."""
    gates = np.array([cases.RAYS * cases.REACH / cases.KINDS[case.kind][2] for case in chosen])
    draws = np.vstack(
        [np.arange(len(gates)), random.integers(len(gates), size=(SAMPLES, len(gates)))]
    )
    rows = []
    for name in names:
        seconds = np.array([own[name]["seconds"] for own in by_name], dtype=float)
        rows.append(
            {"algorithm": name}
            | _with_limits("seconds", 1e5 * seconds[draws].sum(axis=1) / gates[draws].sum(axis=1))
        )
    return pd.DataFrame(rows).sort_values("seconds", ignore_index=True)


def _examples(chosen: list[Case], scored: Scored) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {
                "case": case.name,
                "quantity": quantity,
                "algorithm": row["algorithm"],
                "range_km": (np.arange(len(values)) + 0.5) * cases.KINDS[case.kind][2] / 1000,
                "value": np.array(values, dtype=float),
            }
        )
        for case, rows in zip(chosen, scored, strict=True)
        for row in rows
        for quantity, values in row["examples"].items()
    ]
    return (
        pd.concat(parts, ignore_index=True)
        if parts
        else pd.DataFrame(columns=["case", "quantity", "algorithm", "range_km", "value"])
    )
