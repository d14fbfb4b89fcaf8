"""The reports of `polrain run`, and their summaries for the terminal."""

from pathlib import Path

import numpy as np
import pandas as pd

from polrain.report import comparison
from polrain.report.figures import label, legend, panels
from polrain.report.page import Page
from polrain.studies import Results
from polrain.studies.benchmark.peers import PEERS


def write(results: Results, path: Path) -> pd.DataFrame:
    """Write the report, and return the table that sums it up."""
    page = Page(results.title)
    parts = {
        "coefficients": comparison.fill,
        "errors": _errors,
        "benchmark": _benchmark,
        "published": _published,
    }
    summary = parts[results.kind](page, results.tables)
    if results.notes:
        page.heading("Notes")
        page.items(results.notes)
    page.save(path)
    return summary


def _errors(page: Page, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    errors, shares = tables["errors"], tables["shares"]
    overall = shares[shares["rain_class"] == "all"].dropna(subset="share")
    largest = overall.loc[overall.groupby("watch")["share"].idxmax(), ["watch", "source", "share"]]
    summary = errors.query("source == 'all' and rain_class == 'all'")
    summary = summary[
        ["watch", "unit", "reference", "bias", "bias_se", "spread", "spread_se", "missing"]
    ]
    summary = summary.merge(largest.rename(columns={"source": "largest source"}), how="left")
    page.paragraph(
        "Errors with all sources together. The reference is the mean truth, and _se marks Monte"
        " Carlo standard errors. Trials without an estimate are missing, and not in the figures."
    )
    page.table(summary)
    page.heading("Each source's share of the variance")
    figure, axes = panels(shares["watch"].nunique())
    for panel, (watch, own) in zip(axes, shares.groupby("watch", sort=False), strict=True):
        base = np.zeros(own["rain_class"].nunique())
        for source, part in own.groupby("source", sort=False):
            panel.bar(part["rain_class"], part["share"].fillna(0), bottom=base, label=source)
            base += part["share"].fillna(0).to_numpy()
        panel.set_xlim(-0.6, 4.6 if len(base) == 1 else None)
        label(panel, str(watch), "rain class (mm/h)", "share")
        if len(base) == 1:
            legend(panel)
    if len(base) > 1:
        axes[-1].set_xlim(-0.6, 1.7 * len(base))
        legend(axes[-1])
    page.figure(
        figure,
        "A source that only shifts a value, as another climate's table does, shows in the bias.",
    )
    for watch, own in errors.groupby("watch", sort=False):
        page.heading(f"{watch} ({own['unit'].iloc[0]})".removesuffix(" ()"))
        own = own.merge(shares[["watch", "rain_class", "source", "share"]], how="left")
        page.table(own[(own["spread"] > 0) | (own["bias"] != 0)].drop(columns=["watch", "unit"]))
    return summary


def _with_interval(table: pd.DataFrame, name: str) -> list[str]:
    rows = table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    return ["" if np.isnan(row[0]) else "{:.3g} ({:.3g} to {:.3g})".format(*row) for row in rows]


def _scores(table: pd.DataFrame, *keys: str) -> pd.DataFrame:
    spans = {name: _with_interval(table, name) for name in ("rmse", "bias", "coverage", "ratio")}
    return table[list(keys)].assign(**spans)


def _benchmark(page: Page, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    ranking, scores, examples = tables["ranking"], tables["scores"], tables["examples"]
    page.paragraph(
        "The cases are synthetic; brackets are 95% limits. The ratio is the RMSE over that of the"
        " best peer. A missing estimate is scored as no K_dp, no correction and no rain."
    )
    summary = _scores(ranking[ranking["band"] == "all"], "quantity", "unit", "rank", "algorithm")
    page.heading("Ranking over all cases")
    page.table(summary)
    page.heading("Seconds for 100,000 gates")
    page.table(
        tables["times"][["algorithm"]].assign(seconds=_with_interval(tables["times"], "seconds"))
    )
    page.heading("Rain alone, on 100 m gates")
    page.table(_scores(ranking[ranking["case"] == "rain"], "band", "quantity", "rank", "algorithm"))
    page.heading("Where polrain loses to a peer")
    lost = scores[(scores["algorithm"] == "polrain") & (scores["ratio"] > 1)]
    if len(lost):
        page.table(_scores(lost, "band", "case", "quantity", "best_peer"))
    else:
        page.paragraph(
            "In no case." if scores["algorithm"].isin(PEERS).any() else "No peer took part."
        )
    page.heading("RMSE in each case")
    by_case = scores.pivot_table("rmse", ["quantity", "band", "case"], "algorithm", sort=False)
    page.table(by_case.reset_index())
    if len(examples):
        page.heading("Example rays")
        colours = {
            name: f"C{index}" for index, name in enumerate(examples["algorithm"].unique()[1:])
        }
        groups = examples[examples["quantity"] != "DM"].groupby(["case", "quantity"], sort=False)
        figure, axes = panels(len(groups))
        for panel, (names, own) in zip(axes, groups, strict=True):
            for name, line in reversed(list(own.groupby("algorithm", sort=False))):
                width = 1.3 if name in ("truth", "polrain") else 0.5
                panel.plot(
                    line["range_km"],
                    line["value"],
                    color=colours.get(name, "black"),
                    linewidth=width,
                    label=name,
                )
            label(panel, ", ".join(names), "range (km)")
        legend(axes[0])
        page.figure(
            figure, "In each case, the ray with the third largest phase. The truth is black."
        )
    return summary


def _published(page: Page, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = tables["comparison"]
    gaps = table.assign(gap=100 * table["relative"].abs()).dropna(subset="gap")
    summary = gaps.groupby(["paper", "item"], sort=False)["gap"].agg(["size", "median", "max"])
    summary = (
        summary.set_axis(["values", "median gap (%)", "largest gap (%)"], axis=1)
        .round(1)
        .reset_index()
    )
    page.table(summary)
    for paper, own in table.groupby("paper", sort=False):
        page.heading(str(paper))
        figures = (
            tables["curves"]
            .query("paper == @paper")
            .groupby(["figure", "x_label", "y_label"], sort=False)
        )
        figure, axes = panels(len(figures), 3, 3.4)
        for panel, (names, curves) in zip(axes, figures, strict=True):
            colours: dict[str, str] = {}
            for name, line in curves.groupby("series", sort=False):
                subject = str(name).removeprefix("printed").removeprefix("ours").strip(" ,")
                colour = colours.setdefault(subject, f"C{len(colours)}")
                panel.plot(
                    line["x"],
                    line["y"],
                    "--" if str(name).startswith("printed") else "-",
                    color=colour,
                    label=name,
                )
            label(panel, *names)
            legend(panel)
        page.figure(figure, "Dashed lines come from printed values.")
        repeats = own["note"].eq(own["note"].shift()) & (own["note"] != "")
        page.table(own.drop(columns="paper").assign(note=own["note"].mask(repeats, "as above")))
    return summary
