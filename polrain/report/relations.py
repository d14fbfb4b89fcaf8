"""The report of `polrain coefficients`: each relation over its data."""

import numpy as np
import pandas as pd

from polrain.arrays import FloatArray
from polrain.disdrometer.log import ReadLog
from polrain.files.output import PathLike
from polrain.fitting import RELATIONS, Coefficients, Fit, fitter
from polrain.fitting.solvers import Curve
from polrain.glossary import VARIABLES
from polrain.report import summary
from polrain.report.page import Page
from polrain.report.sketch import Axis, sketch

MOST_POINTS = 2000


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
    drawings = []
    for fit in coefficients.values():
        fitter.derive(own, fit)
        sample = own
        if RELATIONS[fit.name].ensemble:
            sample = fitter.ensemble_sample(record["model"], record["settings"]["seed"], fit.name)
        drawings.append(_draw(fit, sample))
    page.sketches(
        drawings,
        f"Up to about {MOST_POINTS:,} spectra in blue and the fit in red. A relation of several"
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


def _draw(fit: Fit, sample: fitter.Sample) -> str:
    relation = RELATIONS[fit.name]
    curve, rows = Curve.over(relation, sample.data, len(sample.event))
    if relation.form == "spread":
        margin = max(fit["p95"] - fit["p05"], 1e-6) / 2
        bins = int(np.clip(np.sqrt(len(curve.y)), 8, 50))
        counts, edges = np.histogram(curve.y, bins, (fit["p05"] - margin, fit["p95"] + margin))
        centres = Axis(
            axis_name(fit.target), np.r_[edges[0], edges[:-1] + np.diff(edges) / 2, edges[-1]]
        )
        mode = np.full(2, fit["mode"]), np.array([0.0, counts.max()])
        return sketch(fit.name, centres, Axis("spectra", np.r_[0.0, counts, 0]), mode, True)
    order = np.argsort(curve.y)  # the heaviest rain is rare, so all of it is shown
    shown = np.r_[order[: -100 : -(-len(order) // MOST_POINTS)], order[-100:]]
    y = curve.y[shown]
    if len(fit.inputs) == 1:
        (name,) = fit.inputs
        x, across = sample.data[name][rows][shown], axis_name(name)
        line = np.unique(
            np.r_[np.quantile(x, np.linspace(0, 1, 60)), np.linspace(x.min(), x.max(), 60)]
        )
        fitted = fit(**{name: line})
    else:
        x, across = fit(**{n: sample.data[n][rows][shown] for n in fit.inputs}), "estimate"
        line = fitted = np.unique(np.nanquantile(x, np.linspace(0, 1, 60)))
    log_y = relation.form in ("power", "log10") and _spans_decades(y)
    log_x = log_y and _spans_decades(x) and fit.inputs not in (["zh"], ["zv"])
    axes = Axis(across, x, log_x), Axis(axis_name(fit.target), y, log_y)
    return sketch(fit.name, *axes, (line, fitted), False)


def _spans_decades(values: FloatArray) -> bool:
    return bool(0 < 100 * np.nanmin(values) < np.nanmax(values))


def _changes(sensitivity: pd.DataFrame) -> pd.DataFrame:
    def span(change: pd.Series) -> str:
        return f"{change.min():+.1%} to {change.max():+.1%}" if change.notna().any() else "no fit"

    grouped = sensitivity.groupby(["relation", "parameter", "source"], sort=False)["change"]
    order = pd.MultiIndex.from_frame(sensitivity[["relation", "parameter"]].drop_duplicates())
    return grouped.agg(span).unstack().reindex(order).reset_index()
