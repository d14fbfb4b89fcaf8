"""The reports of `polrain run`, and their summaries for the terminal."""

from functools import partial
from pathlib import Path

import pandas as pd

from polrain import plot
from polrain.files.output import PathLike
from polrain.report import benchmark, comparison
from polrain.report.illustrated import Illustrated
from polrain.studies import Results

MOST_PANELS = 24


def write(results: Results, path: PathLike) -> pd.DataFrame:
    """Write a study's report, and its figures as PDF files in the folder `figures` beside it.

    Parameters
    ----------
    results : Results
        What `studies.run` returned.
    path : str or path
        The HTML file.

    Returns
    -------
    pandas.DataFrame
        A short table that sums the study up.
    """
    page = Illustrated(results.title, Path(path).parent)
    page.items(results.record.get("doubts", ()), doubts=True)
    parts = {
        "coefficients": comparison.fill,
        "errors": _errors,
        "path_errors": _path_errors,
        "benchmark": benchmark.fill,
        "published": _published,
    }
    summary = parts[results.kind](page, results)
    if results.notes:
        page.heading("Notes")
        page.items(results.notes)
    page.save(path)
    return summary


def _overall(results: Results, by: str, columns: list[str]) -> pd.DataFrame:
    """Each watch's errors under all sources, and the source with the largest share."""
    errors, shares = results.tables["errors"], results.tables["shares"]
    overall = shares[shares[by] == "all"].dropna(subset="share")
    largest = overall.loc[overall.groupby("watch")["share"].idxmax(), ["watch", "source", "share"]]
    summary = errors.loc[(errors["source"] == "all") & (errors[by] == "all"), columns]
    return summary.merge(largest.rename(columns={"source": "largest source"}), how="left")


def _watch_heading(page: Illustrated, rows: pd.DataFrame) -> None:
    watch, unit = rows["watch"].iloc[0], rows["unit"].iloc[0]
    page.heading(f"{watch} ({unit})" if unit else watch)


def _errors(page: Illustrated, results: Results) -> pd.DataFrame:
    errors, shares = results.tables["errors"], results.tables["shares"]
    columns = ["watch", "unit", "reference", "bias", "bias_se", "spread", "spread_se", "missing"]
    summary = _overall(results, "rain_class", columns)
    page.paragraph(
        "These are the errors with all sources together. The reference is the mean truth. Columns"
        " that end in _se are Monte Carlo standard errors. Trials without an estimate are counted"
        " as missing, and are not in the other numbers."
    )
    page.table(summary)
    page.heading("Each source's share of the variance")
    page.panels(
        "shares",
        [partial(plot.error_shares, results, w) for w in shares["watch"].unique()[:MOST_PANELS]],
        "A source that only shifts a value, as another climate's table does, shows in the bias.",
        long_labels=True,
    )
    for _, own in errors.groupby("watch", sort=False):
        _watch_heading(page, own)
        own = own.merge(shares[["watch", "rain_class", "source", "share"]], how="left")
        page.table(own[(own["spread"] > 0) | (own["bias"] != 0)].drop(columns=["watch", "unit"]))
    return summary


def _path_errors(page: Illustrated, results: Results) -> pd.DataFrame:
    errors = results.tables["errors"]
    columns = ["watch", "unit", "reference", "bias", "rmse", "rmse_se", "within_2_errors"]
    summary = _overall(results, "path_loss", columns)
    page.paragraph(
        "These are the errors of the default retrieval on synthetic sweeps, with all sources"
        " together. The reference is the mean truth, and rmse_se is a Monte Carlo standard error."
        " within_2_errors is the share of gates whose truth lies within twice the stated error."
    )
    page.table(summary)
    watches = errors["watch"].unique()
    page.heading("Errors by path loss")
    page.panels(
        "path-errors",
        [partial(plot.path_errors, results, watch) for watch in watches],
        "The baseline is the scenario's radar alone. Each coloured line adds one source to it.",
        long_labels=True,
    )
    page.heading("Each source's share of the error")
    page.panels(
        "shares",
        [partial(plot.error_shares, results, watch) for watch in watches],
        "The baseline's mean square error, and what each source adds to it.",
        long_labels=True,
    )
    for _, own in errors.groupby("watch", sort=False):
        _watch_heading(page, own)
        page.paragraph("The RMSE with each source, by path loss in dB:")
        page.table(own.pivot_table("rmse", "source", "path_loss", sort=False).reset_index())
        page.paragraph("All sources together. Gates without an estimate are counted as missing:")
        page.table(own[own["source"] == "all"].drop(columns=["watch", "unit", "source"]))
    return summary


def _published(page: Illustrated, results: Results) -> pd.DataFrame:
    table, curves = results.tables["comparison"], results.tables["curves"]
    gaps = table.assign(gap=100 * table["relative"].abs()).dropna(subset="gap")
    summary = gaps.groupby(["paper", "item"], sort=False)["gap"].agg(["size", "median", "max"])
    summary.columns = ["values", "median gap (%)", "largest gap (%)"]
    summary = summary.round(1).reset_index()
    page.table(summary)
    for paper, own in table.groupby("paper", sort=False):
        page.heading(str(paper))
        figures = curves.loc[curves["paper"] == paper, "figure"].unique()
        plots = [partial(plot.published, results, figure) for figure in figures]
        page.panels(str(paper).replace("á", "a"), plots, "Dashed lines come from printed values.")
        repeats = own["note"].eq(own["note"].shift()) & (own["note"] != "")
        page.table(own.drop(columns="paper").assign(note=own["note"].mask(repeats, "as above")))
    return summary
