"""The result of `polrain coefficients`: its tables, its figures and its report."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from polrain.disdrometer import Spectra
from polrain.disdrometer.log import ReadLog
from polrain.errors import PolrainError
from polrain.files.folders import result_folder
from polrain.files.output import PathLike, write_csv, write_table
from polrain.fitting import Coefficients, Fit, bands, bias_by_class, wording
from polrain.fitting.coefficients import KIND, RADAR_NAME, TABLE_NAME, write_files
from polrain.fitting.expressions import names
from polrain.fitting.origin import check_same_model
from polrain.fitting.samples import ensemble_sample, sample_for
from polrain.plot import canvas, drops, relations
from polrain.report import summary
from polrain.report.page import Card, Page

REPORT, BIAS, SENSITIVITY = "report.html", "bias.csv", "sensitivity.csv"
FIGURES, SPECTRA = "figures", "mean-spectra"  # no relation can have a hyphen in its name
FILES = (TABLE_NAME, "coefficients.json", RADAR_NAME, REPORT, BIAS, SENSITIVITY)
GREEK = {"alpha": "α", "beta": "β"}
COLUMN = (3.5, 2.9)  # inches: a figure that fills one column of a journal
MOST_DRAWN = 12  # in a larger table, only the headline relations are, unless all are asked for


def save_coefficients(
    out: PathLike,
    coefficients: Coefficients,
    spectra: Spectra,
    radar: pd.DataFrame,
    *,
    sensitivity: pd.DataFrame | None = None,
    all_figures: bool = False,
    overwrite: bool = False,
) -> None:
    """Write the folder of `polrain coefficients`: the tables, the figures and the report.

    All the files go in together, or none does.

    Parameters
    ----------
    out : str or path
        The folder.
    coefficients : Coefficients
        The result of `fitting.fit`.
    spectra : Spectra
        The rain that was fitted.
    radar : DataFrame
        The table of `Model.simulate` for these spectra.
    sensitivity : DataFrame, optional
        The result of `fitting.sensitivity`.
    all_figures : bool
        Whether to draw every relation of a large table, and not only α, β, R(K_dp) and Z-R.
    overwrite : bool
        Whether to replace files that polrain did not write, or a result of another kind.
    """
    if not isinstance(coefficients, Coefficients) or "spectra" not in coefficients.provenance:
        raise PolrainError("a report needs the result of fitting.fit; use .save() for other tables")
    if not isinstance(spectra, Spectra) or not isinstance(radar, pd.DataFrame):
        raise PolrainError("a report needs the Spectra, and then the table of Model.simulate")
    check_same_model(radar.attrs.get("model", {}), coefficients.provenance["model"], "the fit")
    inputs = [entry["name"] for entry in spectra.log.files]
    with result_folder(out, KIND, names=FILES, inputs=inputs, overwrite=overwrite) as staged:
        write_all(staged.path, coefficients, spectra, radar, sensitivity, all_figures)


def write_all(
    folder: Path,
    coefficients: Coefficients,
    spectra: Spectra,
    radar: pd.DataFrame,
    sensitivity: pd.DataFrame | None,
    all_figures: bool,
) -> pd.DataFrame:
    """Fill a staging folder, and return the bias by rain class."""
    bias = bias_by_class(coefficients, radar)
    pictures = _pictures(coefficients, radar, all_figures)
    pictures[SPECTRA] = _picture(partial(drops.spectra, spectra))
    (folder / FIGURES).mkdir()
    for name, png in pictures.items():
        (folder / FIGURES / f"{name}.png").write_bytes(png)
    _page(coefficients, spectra.log, bias, sensitivity, pictures).save(folder / REPORT)
    write_table(folder / RADAR_NAME, radar)
    write_csv(folder / BIAS, bias.assign(format_version=1))
    if sensitivity is not None:
        write_csv(folder / SENSITIVITY, sensitivity.assign(format_version=1))
    write_files(coefficients, folder / TABLE_NAME)
    return bias


def write(
    path: PathLike,
    coefficients: Coefficients,
    radar: pd.DataFrame,
    log: ReadLog,
    sensitivity: pd.DataFrame | None,
) -> None:
    """Write the report alone, with its figures inside it."""
    bias, pictures = bias_by_class(coefficients, radar), _pictures(coefficients, radar, False)
    _page(coefficients, log, bias, sensitivity, pictures).save(path)


def _pictures(coefficients: Coefficients, radar: pd.DataFrame, every: bool) -> dict[str, bytes]:
    record = coefficients.provenance
    own = sample_for(coefficients, radar, record["settings"]["event_gap"])
    pictures = {}
    for name, fit in coefficients.items():
        if every or len(coefficients) <= MOST_DRAWN or name in wording.HEADLINE:
            sample = own
            if bands.relation_of(fit).ensemble:
                if str(record["model"]["permittivity"]).startswith("function "):
                    continue  # the record cannot give the function back
                sample = ensemble_sample(record["model"], record["settings"]["seed"], name)
            pictures[name] = _picture(partial(relations.draw, fit, sample))
    return pictures


def _picture(draw: Callable[[Axes], Axes]) -> bytes:
    figure, axes = canvas.single(*COLUMN)
    draw(axes)
    return canvas.as_png(figure)


def _page(
    coefficients: Coefficients,
    log: ReadLog,
    bias: pd.DataFrame,
    sensitivity: pd.DataFrame | None,
    pictures: dict[str, bytes],
) -> Page:
    at = f" at {coefficients.frequency:g} GHz" if coefficients.frequency else ""
    page, model = Page(f"Radar coefficients{at}"), coefficients.provenance["model"]
    settings = f", at {summary.model_line(model)}" if model else ""
    page.paragraph(f"From {summary.origin(coefficients)}{settings}.")
    page.items(summary.doubts(coefficients), doubts=True)
    main = [name for name in wording.HEADLINE if name in coefficients]
    page.cards(_card(coefficients[name], pictures[name]) for name in main)
    absent = [name for name in wording.HEADLINE if name in coefficients.skipped]
    page.items([f"{n} is not fitted: {coefficients.skipped[n]}" for n in absent], doubts=True)
    page.paragraph(
        "The 95% intervals cover the choice of rain events, not the instrument or the drop model."
        " The error is the summed absolute error over the summed truth, on events held out of the"
        " fit; * marks that of the fit itself."
    )
    _bias(page, coefficients, bias, main)
    page.heading("The input")
    page.items([*log.lines(), *coefficients.notes])
    page.cards(Card(png, "Drop sizes") for name, png in pictures.items() if name == SPECTRA)
    if others := [name for name in pictures if name not in (*main, SPECTRA)]:
        page.heading("More relations")
        page.cards(_card(coefficients[name], pictures[name]) for name in others)
    page.heading("All relations")
    page.paragraph("z and xi are zh and zdr in linear units. coefficients.csv has every digit.")
    page.table(summary.overview(coefficients.values()))
    page.items(summary.caveats(coefficients))
    if rest := [name for name in coefficients if name not in _laws(coefficients, main)]:
        page.heading("Bias of the other relations by rain class")
        page.table(summary.bias_table(bias, rest))
    if sensitivity is not None and len(sensitivity):
        _sensitivity(page, sensitivity)
    if log.files:
        page.heading("Files read")
        page.items(entry["name"] for entry in log.files)
    return page


def _card(fit: Fit, png: bytes) -> Card:
    equation, error = wording.equation(fit), summary.error_of(fit)
    units = [
        f"{wording.in_symbols(name)} in {wording.unit(name)}"
        for name in names(fit.target, fit.formula)
        if wording.unit(name)
    ]
    lines = [
        *(_parameter(fit, name) for name in fit.parameters),
        ", ".join(units),
        f"{fit.name}, method {fit.method}" + (f", error {error}" if error else ""),
    ]
    return Card(png, equation if len(fit.parameters) <= 3 else fit.name, lines)


def _parameter(fit: Fit, name: str) -> str:
    limits = f"95%: {summary.interval(fit, name)}" if name in fit.intervals else "no interval"
    return f"{GREEK.get(name, name)} = {wording.significant(fit[name])} ({limits})"


def _laws(coefficients: Coefficients, main: Iterable[str]) -> list[str]:
    return [*main, *(name for name in summary.COMMON if name in coefficients)]


def _bias(page: Page, coefficients: Coefficients, bias: pd.DataFrame, main: list[str]) -> None:
    table = summary.bias_table(bias, _laws(coefficients, main))
    if table.empty:
        return
    page.heading("Bias by rain class")
    page.paragraph(
        "The summed estimate against the summed truth, by the true rain rate in mm/h, on the"
        " spectra of the fit and without noise. One law cannot be right in every class."
    )
    counts = bias.groupby("rain_class", sort=False)["spectra"].max()
    table.loc[len(table)] = ["spectra", "", *(f"{count:,}" for count in counts)]
    page.table(table)


def _sensitivity(page: Page, sensitivity: pd.DataFrame) -> None:
    def span(change: pd.Series) -> str:
        if change.isna().all():
            return "no fit"
        return f"{summary.percent(change.min(), 1)} to {summary.percent(change.max(), 1)}"

    page.heading("Sensitivity to the drop model")
    tried = sensitivity.groupby("source", sort=False)["setting"].unique()
    page.paragraph(
        "The lowest and highest change when one setting is replaced: "
        + "; ".join(f"{source} {', '.join(values)}" for source, values in tried.items())
    )
    grouped = sensitivity.groupby(["relation", "parameter", "source"], sort=False)["change"]
    order = pd.MultiIndex.from_frame(sensitivity[["relation", "parameter"]].drop_duplicates())
    page.table(grouped.agg(span).unstack().reindex(order).reset_index())
