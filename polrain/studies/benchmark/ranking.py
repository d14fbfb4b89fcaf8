"""The benchmark's tables. Their 95% intervals resample the same rays for all entrants."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from polrain.arrays import FloatArray, generator, ratio
from polrain.glossary import VARIABLES
from polrain.studies.benchmark import cases, peers
from polrain.studies.benchmark.scoring import SUMS, AnyCase, Row

SAMPLES = 1000
Totals = dict[str, FloatArray]  # each of the `SUMS` in the sample itself, then in each resampling
_OFFSET_COLUMNS = ["band", "case", "algorithm", "zh_true", "zh_offset", "zh_offset_error"]
_OFFSET_COLUMNS += ["zdr_true", "zdr_offset", "zdr_offset_error", "rain_change"]


def tables(
    chosen: Sequence[AnyCase], scored: list[list[Row]], seed: int
) -> dict[str, pd.DataFrame]:
    """The tables for these cases, from each case's rows."""
    by_name = [{row["algorithm"]: row for row in rows} for rows in scored]
    names = [name for name in by_name[0] if name != "truth"]
    random = generator(seed, 40)
    evenly = np.full(cases.RAYS, 1 / cases.RAYS)
    weights = [
        np.vstack([np.ones(cases.RAYS), random.multinomial(cases.RAYS, evenly, SAMPLES)])
        for _ in chosen
    ]
    ranking, scores, summary = [], [], []
    for quantity in by_name[0]["truth"]["sums"]:
        taking_part = [n for n in names if any(quantity in own[n]["sums"] for own in by_name)]
        totals = [
            {name: _totals(own, name, quantity, weight) for name in taking_part}
            for own, weight in zip(by_name, weights, strict=True)
        ]
        unit = "dB" if "CORR" in quantity else VARIABLES[quantity][0]
        for case, own, total in zip(chosen, by_name, totals, strict=True):
            label = {"band": case.band, "case": case.kind, "quantity": quantity, "unit": unit}
            scores += [
                label | row | {"setting": own[row["algorithm"]]["settings"].get(quantity, "")}
                for row in _compare(total)
            ]
        for (band, kind), members in _groups(chosen).items():
            label = {"band": band, "case": kind, "quantity": quantity, "unit": unit}
            pooled = {
                name: {key: np.sum([totals[i][name][key] for i in members], 0) for key in SUMS}
                for name in taking_part
            }
            ranking += [label | row for row in _compare(pooled)]
            if kind == "all":
                each = {chosen[index].name: totals[index] for index in members}
                summary += [{"band": band, "quantity": quantity} | row for row in _summarise(each)]
    return {
        "summary": pd.DataFrame(summary),
        "ranking": pd.DataFrame(ranking),
        "scores": pd.DataFrame(scores),
        "offsets": _offsets(chosen, by_name, names),
        "times": _times(by_name, names, random),
        "examples": _examples(chosen, scored),
    }


def _groups(chosen: Sequence[AnyCase]) -> dict[tuple[str, str], list[int]]:
    """The cases that are pooled, by band and kind."""
    groups: dict[tuple[str, str], list[int]] = {}
    for index, case in enumerate(chosen):
        groups.setdefault(("all", "all"), []).append(index)
        groups.setdefault((case.band, "all"), []).append(index)
        if case.kind in cases.RAIN_KINDS:
            groups.setdefault((case.band, "rain"), []).append(index)
    return groups


def _totals(rows: dict[str, Row], name: str, quantity: str, weights: FloatArray) -> Totals:
    sums = rows[name]["sums"].get(quantity, rows["truth"]["sums"][quantity])
    return {key: weights @ np.array(sums[key], dtype=float) for key in SUMS}


def _with_limits(name: str, samples: FloatArray) -> dict[str, float]:
    with np.errstate(invalid="ignore"):
        low, high = np.quantile(samples[1:], [0.025, 0.975])
    return {name: samples[0], f"{name}_low": low, f"{name}_high": high}


def _against_peers(totals: dict[str, Totals]) -> tuple[Totals, str, Totals]:
    """Each RMSE, from the least to the greatest; the best peer; and each RMSE over that peer's."""
    rmse = {name: np.sqrt(ratio(own["square"], own["gates"])) for name, own in totals.items()}
    rmse = dict(sorted(rmse.items(), key=lambda item: item[1][0]))
    best = next((name for name in rmse if name in peers.PEERS), "")
    least = rmse.get(best, np.full(SAMPLES + 1, np.nan))
    return rmse, best, {name: ratio(own, least) for name, own in rmse.items()}


def _share(total: Totals, name: str) -> float:
    return float(ratio(total[name], total["stated"])[0])


def _compare(totals: dict[str, Totals]) -> list[dict[str, Any]]:
    rmse, best, ratios = _against_peers(totals)
    return [
        {"rank": 1 + sum(other[0] < own[0] for other in rmse.values()), "algorithm": name}
        | _with_limits("rmse", own)
        | _with_limits("bias", ratio(totals[name]["error"], totals[name]["gates"]))
        | _with_limits("coverage", ratio(totals[name]["given"], totals[name]["gates"]))
        | {"best_peer": best}
        | _with_limits("ratio", ratios[name])
        | {"within_1_error": _share(totals[name], "within_1")}
        | {"within_2_errors": _share(totals[name], "within_2")}
        for name, own in rmse.items()
    ]


def _summarise(each: dict[str, dict[str, Totals]]) -> list[dict[str, Any]]:
    """Over the cases, which all weigh the same: the ratio to each case's best peer."""
    ratios, rows = [_against_peers(totals)[2] for totals in each.values()], []
    for name in ratios[0]:
        own = np.array([case[name] for case in ratios])
        within = pd.Series([_share(totals[name], "within_2") for totals in each.values()])
        has_peer = bool(np.isfinite(own[:, 0]).any())
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = np.exp(np.log(own).mean(axis=0))
        rows.append(
            {"algorithm": name, "cases": len(each)}
            | _with_limits("geometric_mean", mean)
            | {
                "worst": own[:, 0].max(),
                "worst_case": list(each)[own[:, 0].argmax()] if has_peer else "",
                "cases_lost": np.sum(own[:, 0] > 1) if has_peer else np.nan,
                "within_2_errors": within.mean(),
                "within_2_errors_least": within.min(),
                "within_2_errors_most": within.max(),
            }
        )
    return sorted(rows, key=lambda row: row["geometric_mean"])


def _offsets(
    chosen: Sequence[AnyCase], by_name: list[dict[str, Row]], names: list[str]
) -> pd.DataFrame:
    """Offsets found, and the change of the total rain from the same case without an offset."""
    named = {(case.band, case.kind): own for case, own in zip(chosen, by_name, strict=True)}

    def total_rain(row: Row) -> float:
        sums = row["sums"].get("RATE")
        return np.nan if sums is None else np.sum(sums["error"]) + np.sum(sums["true"])

    rows = []
    for case, own in zip(chosen, by_name, strict=True):
        true = {k.replace("offset", "true"): v for k, v in own["truth"]["offsets"].items()}
        twin = named.get((case.band, case.twin))
        for name in names:
            found = dict(own[name]["offsets"])
            if twin and total_rain(twin[name]) > 0:
                found["rain_change"] = total_rain(own[name]) / total_rain(twin[name]) - 1
            if found and true:
                label = {"band": case.band, "case": case.kind, "algorithm": name}
                rows.append(label | true | found)
    return pd.DataFrame(rows, columns=_OFFSET_COLUMNS).astype(
        dict.fromkeys(_OFFSET_COLUMNS[3:], float)
    )


def _times(
    by_name: list[dict[str, Row]], names: list[str], random: np.random.Generator
) -> pd.DataFrame:
    """CPU seconds for 100,000 gates, with the limits of a resampling of the cases."""
    gates = np.array([own["truth"]["gates"] for own in by_name])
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


def _examples(chosen: Sequence[AnyCase], scored: list[list[Row]]) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {
                "case": case.name,
                "quantity": quantity,
                "algorithm": row["algorithm"],
                "range_km": (np.arange(len(values)) + 0.5) * case.gate_length / 1000,
                "value": np.array(values, dtype=float),
            }
        )
        for case, rows in zip(chosen, scored, strict=True)
        for row in rows
        for quantity, values in row["examples"].items()
    ]
    if not parts:
        return pd.DataFrame(columns=["case", "quantity", "algorithm", "range_km", "value"])
    return pd.concat(parts, ignore_index=True)
