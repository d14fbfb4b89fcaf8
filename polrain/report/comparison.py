"""The report of a coefficient scenario, which compares its sites and settings."""

import numpy as np
import pandas as pd

from polrain.fitting import Fit
from polrain.report.figures import label, legend, panels
from polrain.report.page import Page
from polrain.report.summary import axis_name
from polrain.studies.sites import SETTINGS

MOST_CURVES, MOST_PANELS = 16, 24
_HEADLINE = ("ah_kdp", "adp_kdp", "rate_kdp", "rate_ah", "zh_rate")
_SLOPES = {"alpha": "ah_kdp", "beta": "adp_kdp"}


def fill(page: Page, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = tables["coefficients"]
    keys = [name for name in ("site", *SETTINGS[1:]) if table[name].nunique() > 1] or ["site"]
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
    page.heading("The relations")
    _relations(page, table, keys)
    page.heading("Drop sizes")
    figure, axes = panels(2, height=3.4)
    for panel, (name, own) in zip(axes, tables["histograms"].groupby("variable"), strict=True):
        for site, part in own.groupby("site", sort=False):
            panel.step(part["centre"], 100 * part["share"], where="mid", label=site)
        label(panel, "", axis_name(str(name)), "% of the spectra")
    legend(axes[0])
    page.figure(figure, "Histograms of D_m and of log10 N_w.")
    page.heading("α and β against D_m and temperature")
    _slopes(page, table, tables["by_dm"], keys)
    for name, own in table.groupby("relation", sort=False):
        page.heading(f"{name}: {own['equation'].iloc[0]}")
        cells = [
            f"{v:.4g}" + f" ({a:.3g} to {b:.3g})" * bool(np.isfinite(a))
            for v, a, b in own[["value", "low", "high"]].to_numpy()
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


def _name(row: pd.Series, keys: list[str]) -> str:
    units = {"frequency": " GHz", "temperature": " °C", "elevation": "°"}
    return ", ".join(f"{row[k]:g}{units[k]}" if k in units else str(row[k]) for k in keys)


def _relations(page: Page, table: pd.DataFrame, keys: list[str]) -> None:
    """Relations of one variable as curves, with a panel for each frequency."""
    single = table[
        table["valid"].str.fullmatch(r"\S+ <= \w+ <= \S+")
        & ~table["equation"].str.contains("fitted_")
    ]
    groups = list(single.groupby(["relation", "frequency"], sort=False))
    groups = sorted(groups, key=lambda group: group[0][0] not in _HEADLINE)[:MOST_PANELS]
    if not groups:
        return
    figure, axes = panels(len(groups))
    for panel, ((name, frequency), own) in zip(axes, groups, strict=True):
        for _, rows in list(own.groupby("case"))[:MOST_CURVES]:
            first = rows.iloc[0]
            low, variable, high = first["valid"].split(" <= ")
            target, formula = first["equation"].split(" = ")
            fit = Fit(
                name, target, formula, dict(zip(rows["parameter"], rows["value"], strict=True))
            )
            x = np.linspace(float(low), float(high), 80)
            panel.plot(
                x,
                fit(**{variable: x}),
                linewidth=1,
                label=_name(first, [k for k in keys if k != "frequency"]),
            )
        panel.set_yscale("log" if variable in ("zh", "zv") or target == "z" else "linear")
        label(panel, f"{name} at {frequency:g} GHz", axis_name(variable), axis_name(target))
    legend(axes[0])
    page.figure(
        figure, f"Each over the range that it was fitted on, for up to {MOST_CURVES} cases."
    )


def _slopes(page: Page, table: pd.DataFrame, by_dm: pd.DataFrame, keys: list[str]) -> None:
    others = [key for key in keys if key not in ("temperature", "frequency")]
    for frequency in table["frequency"].unique()[:8]:
        figure, axes = panels(4, height=3.2)
        for index, (name, relation) in enumerate(_SLOPES.items()):
            for _, own in list(by_dm[by_dm["frequency"] == frequency].groupby("case"))[
                :MOST_CURVES
            ]:
                axes[index].plot(
                    own["dm"],
                    own[name],
                    label=_name(own.iloc[0], [k for k in keys if k != "frequency"]),
                )
            axes[index].set_yscale(
                "log" if name == "alpha" and (by_dm[name] > 0).any() else "linear"
            )
            label(axes[index], name, axis_name("dm"), "dB per degree")
            rows = table[(table["relation"] == relation) & (table["frequency"] == frequency)]
            for _, own in list(
                rows.sort_values(["temperature", "case"]).groupby(["site", *others], sort=False)
            )[:MOST_CURVES]:
                spans = (own["value"] - own["low"], own["high"] - own["value"])
                axes[2 + index].errorbar(
                    own["temperature"],
                    own["value"],
                    np.nan_to_num(spans),
                    marker="o",
                    markersize=3,
                    capsize=2,
                )
            label(axes[2 + index], name, "temperature (°C)", "dB per degree")
        legend(axes[1])
        page.figure(
            figure,
            f"At {frequency:g} GHz: ΣA/ΣK_dp in classes of D_m, then the fits with 95% intervals.",
        )
