"""The report of a coefficient scenario, which compares its sites and settings."""

from functools import partial

import numpy as np
import pandas as pd

from polrain import plot
from polrain.plot.sites import MOST_CURVES, SLOPES, of_one_variable, varied
from polrain.report.illustrated import Illustrated
from polrain.studies import Results
from polrain.studies.sites import SETTINGS

MOST_PANELS, MOST_FREQUENCIES = 24, 8
_HEADLINE = ("ah_kdp", "adp_kdp", "rate_kdp", "rate_ah", "zh_rate")


def fill(page: Illustrated, results: Results) -> pd.DataFrame:
    """Add the scenario's parts to the page, and return the table that sums it up."""
    table = results.tables["coefficients"]
    keys = varied(table) or ["site"]
    fixed = ", ".join(
        f"{name} {table[name].iloc[0]}" for name in SETTINGS if table[name].nunique() == 1
    )
    page.paragraph(
        f"All cases share: {fixed or 'nothing'}. Frequency is in GHz, temperature in °C."
    )
    shown = table[table["relation"].isin(_HEADLINE)]
    shown = shown if len(shown) else table[table["relation"] == table["relation"].iloc[0]]
    summary = _wide(shown, keys, shown["value"])
    page.table(summary)
    _figures(page, results)
    for name, own in table.groupby("relation", sort=False):
        page.heading(f"{name}: {own['equation'].iloc[0]}")
        cells = [
            f"{value:.4g} ({low:.3g} to {high:.3g})" if np.isfinite(low) else f"{value:.4g}"
            for value, low, high in own[["value", "low", "high"]].to_numpy()
        ]
        about = own.drop_duplicates("case")[
            ["case", "method", "spectra", "events", "error", "bias", "note"]
        ]
        page.table(_wide(own.assign(relation=""), keys, cells).merge(about))
    return summary


def _wide(table: pd.DataFrame, keys: list[str], cells: object) -> pd.DataFrame:
    column = (table["relation"] + " " + table["parameter"]).str.strip()
    wide = table.assign(cell=cells, column=column).pivot(
        index=["case", *keys], columns="column", values="cell"
    )
    return wide[list(column.unique())].reset_index()


def _figures(page: Illustrated, results: Results) -> None:
    table, by_dm = results.tables["coefficients"], results.tables["by_dm"]
    curves = of_one_variable(table)[["relation", "frequency"]].drop_duplicates().to_numpy().tolist()
    curves = sorted(curves, key=lambda pair: pair[0] not in _HEADLINE)[:MOST_PANELS]
    if curves:
        page.heading("The relations")
    page.panels(
        "relations",
        [partial(plot.site_relations, results, *pair) for pair in curves],
        f"Each is drawn over the range that it was fitted on, for up to {MOST_CURVES} cases.",
        columns=4,
        height=2.9,
    )
    page.heading("Drop sizes")
    plots = [partial(plot.site_sizes, results, variable) for variable in ("dm", "log10_nw")]
    page.panels("sizes", plots, "Histograms of D_m and of log10 N_w.")
    page.heading("α and β against D_m and temperature")
    for frequency in table["frequency"].unique()[:MOST_FREQUENCIES]:
        fitted = set(table.loc[table["frequency"] == frequency, "relation"])
        has_classes = len(by_dm) and (by_dm["frequency"] == frequency).any()
        pairs = [(slope, "dm") for slope in SLOPES if has_classes]
        pairs += [(slope, "temperature") for slope, name in SLOPES.items() if name in fitted]
        page.panels(
            f"slopes-{frequency:g}-ghz",
            [partial(plot.site_slopes, results, *pair, frequency) for pair in pairs],
            f"At {frequency:g} GHz: ΣA/ΣK_dp in classes of D_m, then the fits with 95% intervals.",
            columns=4,
            height=3.2,
        )
