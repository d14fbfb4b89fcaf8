"""The report of `polrain coefficients`: each relation over its data."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from polrain.arrays import FloatArray
from polrain.disdrometer.log import ReadLog
from polrain.files.output import PathLike
from polrain.fitting import RELATIONS, Coefficients, Fit, fitter
from polrain.fitting.solvers import Curve
from polrain.glossary import VARIABLES
from polrain.report import summary
from polrain.report.page import Page, label, panels

MOST_POINTS = 3000
DATA, CURVE = "#5b87b2", "#c2452d"


def write(
    path: PathLike,
    coefficients: Coefficients,
    radar: pd.DataFrame,
    log: ReadLog,
    sensitivity: pd.DataFrame | None,
) -> None:
    record = coefficients.provenance
    synthetic = "synthetic " * bool(log.settings.get("synthetic"))
    page = Page(f"Radar coefficients at {coefficients.frequency:g} GHz")
    page.paragraph(
        f"From {record['spectra']:,} {synthetic}spectra in {record['events']:,} rain"
        f" event{'s' * (record['events'] != 1)}, at {summary.model_line(record['model'])}."
    )
    page.items(summary.caveats(coefficients))
    page.heading("Relations")
    page.paragraph(
        "z and xi are zh and zdr in linear units. Error and bias are sums of the absolute and the"
        " signed error over the sum of the truth, on rain events held out of the fit; * marks those"
        " of the fit itself. The intervals cover the choice of events, not the drop model."
    )
    page.table(summary.overview(coefficients.values()))
    page.heading("Each relation over its data")
    own = fitter.rainy_sample(radar, record["settings"]["event_gap"], [])
    figure, axes = panels(len(coefficients))
    for panel, fit in zip(axes, coefficients.values(), strict=True):
        fitter.derive(own, fit)
        sample = own
        if RELATIONS[fit.name].ensemble:
            sample = fitter.ensemble_sample(record["model"], record["settings"]["seed"])
        _draw(panel, fit, sample)
    page.figure(
        figure,
        f"Up to {MOST_POINTS:,} spectra in blue and the fit in red. A relation of several"
        " variables is shown as its estimate against the truth.",
    )
    if sensitivity is not None and len(sensitivity):
        page.heading("Sensitivity to the drop model")
        tried = sensitivity.groupby("source", sort=False)["setting"].unique()
        page.paragraph(
            "The lowest and highest change when one setting is replaced: "
            + "; ".join(f"{source} {', '.join(values)}" for source, values in tried.items())
        )
        page.table(_changes(sensitivity))
    page.heading("Input")
    page.items([*log.lines(), *(entry["name"] for entry in log.files)])
    page.save(path)


def axis_name(name: str) -> str:
    unit = VARIABLES.get(name, ("1",))[0]
    return name if unit == "1" else f"{name} ({unit})"


def _draw(axes: Axes, fit: Fit, sample: fitter.Sample) -> None:
    relation = RELATIONS[fit.name]
    curve, rows = Curve.over(relation, sample.data, len(sample.event))
    if relation.form == "spread":
        margin = max(fit["p95"] - fit["p05"], 1e-6) / 2
        span = (fit["p05"] - margin, fit["p95"] + margin)
        bins = int(np.clip(np.sqrt(len(curve.y)), 8, 50))
        axes.stairs(*np.histogram(curve.y, bins, span), fill=True, color=DATA)
        axes.axvline(fit["mode"], color=CURVE)
        label(axes, fit.name, axis_name(fit.target), "spectra")
        return
    shown = slice(None, None, -(-len(curve.y) // MOST_POINTS))
    y = curve.y[shown]
    if len(fit.inputs) == 1:
        (name,) = fit.inputs
        x, across = sample.data[name][rows][shown], axis_name(name)
        line = np.unique(np.r_[x, np.linspace(*fit.ranges[name], 100)])
        fitted = fit(**{name: line})
    else:
        x, across = fit(**{n: sample.data[n][rows][shown] for n in fit.inputs}), "estimate"
        line = fitted = np.array([np.nanmin(x), np.nanmax(x)])
    axes.plot(x, y, ".", color=DATA, markersize=2 if len(y) > 300 else 5, alpha=0.6)
    axes.plot(line, fitted, color=CURVE, linewidth=1.3)
    if relation.form in ("power", "log10") and _spans_decades(y):
        axes.set_yscale("log")
        if _spans_decades(x) and fit.inputs not in (["zh"], ["zv"]):
            axes.set_xscale("log")
    label(axes, fit.name, across, axis_name(fit.target))


def _spans_decades(values: FloatArray) -> bool:
    return bool(0 < 100 * np.nanmin(values) < np.nanmax(values))


def _changes(sensitivity: pd.DataFrame) -> pd.DataFrame:
    def span(change: pd.Series) -> str:
        return f"{change.min():+.1%} to {change.max():+.1%}" if change.notna().any() else "no fit"

    grouped = sensitivity.groupby(["relation", "parameter", "source"], sort=False)["change"]
    order = pd.MultiIndex.from_frame(sensitivity[["relation", "parameter"]].drop_duplicates())
    return grouped.agg(span).unstack().reindex(order).reset_index()
