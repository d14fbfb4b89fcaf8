"""The report of a benchmark."""

from functools import partial

import numpy as np
import pandas as pd

from polrain import plot
from polrain.report.illustrated import Illustrated
from polrain.studies import Results
from polrain.studies.benchmark.peers import PEERS

EXAMPLE_QUANTITIES = ("KDP", "PIA", "ZDR_CORR", "RATE")


def fill(page: Illustrated, results: Results) -> pd.DataFrame:
    """Add the benchmark's parts to the page, and return the table that sums it up."""
    tables = results.tables
    summary = _synthetic(page, results) if "scores" in tables else None
    if "checks" in tables:
        page.heading("Real sweeps, without a truth")
        page.paragraph(
            "Each algorithm runs at its usual setting. cores_without_rain and bright_without_rate"
            " are shares of the gates counted before them. dry_ray_loss, streaks and zdr_shift are"
            " in dB. All five should be near 0. A method that corrects little also has few streaks,"
            " so read them beside the mean_loss."
        )
        page.table(tables["checks"])
    if summary is None:
        return tables["checks"].drop(columns=["cores", "bright", "dry_rays", "behind"]).round(3)
    return summary


def _synthetic(page: Illustrated, results: Results) -> pd.DataFrame:
    tables = results.tables
    ranking, scores = tables["ranking"], tables["scores"]
    has_peers = bool(scores["algorithm"].isin(PEERS).any())
    page.paragraph(
        f"The cases are synthetic, of version {results.record['cases_version']}. A ratio is the"
        " RMSE over that of the best peer, so under 1 is a win. Brackets are 95% limits. A missing"
        " estimate is scored as no K_dp, no correction and no rain."
    )
    pooled = _spans(ranking[ranking["band"] == "all"], "quantity", "unit", "rank", "algorithm")
    if has_peers:
        summary = _against_peers(page, results)
    else:
        page.paragraph("No peer took part.")
        summary = pooled.drop(columns="ratio")
    _stated_errors(page, tables["summary"])
    if len(tables["offsets"]):
        page.heading("Offsets of calibration")
        page.paragraph(
            "The true and the found offsets are in dB. rain_change is the relative change of the"
            " total rain from the same case without an offset."
        )
        offsets = tables["offsets"]
        page.table(offsets[(offsets[["zh_true", "zdr_true"]] != 0).any(axis=1)].round(3))
    page.heading("Errors over the gates of all cases")
    page.table(pooled)
    if (ranking["case"] == "rain").any():
        page.heading("Rain alone, on 100 m gates")
        page.table(_spans(ranking.query("case == 'rain'"), "band", "quantity", "rank", "algorithm"))
    page.heading("CPU seconds for 100,000 gates, at the usual setting")
    times = tables["times"]
    page.table(times[["algorithm"]].assign(seconds=_with_interval(times, "seconds")))
    _examples(page, results)
    page.heading("RMSE in each case")
    by_case = scores.pivot_table("rmse", ["quantity", "band", "case"], "algorithm", sort=False)
    page.table(by_case.reset_index())
    return summary


def _against_peers(page: Illustrated, results: Results) -> pd.DataFrame:
    scores, overall = results.tables["scores"], results.tables["summary"].query("band == 'all'")
    overall = overall[overall["geometric_mean"].notna()]
    summary = overall[["quantity", "algorithm"]].assign(
        geometric_mean=_with_interval(overall, "geometric_mean"),
        worst=overall["worst"].round(2),
        worst_case=overall["worst_case"],
        lost=[
            f"{lost:.0f} of {count:.0f}" for lost, count in overall[["cases_lost", "cases"]].values
        ],
    )
    page.heading("Ratio to the best peer of each case")
    page.table(summary)
    contenders = [n for n in scores["algorithm"].unique() if n not in (*PEERS, "polrain_zphi")]
    for number, name in enumerate(sorted(contenders, key=lambda name: name != "polrain"), 1):
        own = scores[scores["algorithm"] == name]
        page.heading(f"{name}, case by case")
        page.panels(
            "scores" if number == 1 else f"scores-{number}",
            [partial(plot.scores, results, q, name) for q in own["quantity"].unique()],
            f"{name} wins to the left of the line. The bars are 95% intervals.",
            height=1.3 + 0.16 * max(own["case"].nunique(), 6),
            long_labels=True,
        )
        if len(lost := own[own["ratio"] > 1]):
            page.paragraph(f"The cases that {name} loses:")
            page.table(_spans(lost, "quantity", "band", "case", "best_peer"))
        else:
            page.paragraph(f"{name} loses no case.")
    return summary[summary["algorithm"].isin(contenders)] if contenders else summary


def _stated_errors(page: Illustrated, summary: pd.DataFrame) -> None:
    stated = summary[summary["within_2_errors"].notna()]
    if len(stated):
        page.heading("Stated errors")
        page.paragraph(
            "The share of gates whose truth lies within twice the stated error: its mean, least"
            " and greatest over the cases. For Gaussian errors of the right size it is 0.95."
        )
        shares = stated.filter(like="within_2_errors").set_axis(["mean", "least", "most"], axis=1)
        page.table(stated[["quantity", "band", "algorithm"]].join(shares.round(3)))


def _examples(page: Illustrated, results: Results) -> None:
    examples = results.tables["examples"]
    shown = examples[examples["quantity"].isin(EXAMPLE_QUANTITIES)]
    if len(shown):
        page.heading("Example rays")
        pairs = shown[["case", "quantity"]].drop_duplicates().to_numpy()
        page.panels(
            "rays",
            [partial(plot.example_ray, results, case, quantity) for case, quantity in pairs],
            "In each case, the ray with the third largest phase. The truth is black.",
            columns=shown["quantity"].nunique(),
            height=2.9,
        )


def _with_interval(table: pd.DataFrame, name: str) -> list[str]:
    rows = table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    return ["" if np.isnan(row[0]) else "{:.3g} ({:.3g} to {:.3g})".format(*row) for row in rows]


def _spans(table: pd.DataFrame, *keys: str) -> pd.DataFrame:
    spans = {name: _with_interval(table, name) for name in ("rmse", "bias", "coverage", "ratio")}
    return table[list(keys)].assign(**spans)
