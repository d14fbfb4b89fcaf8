"""`polrain simulate` and `polrain coefficients`."""

from pathlib import Path
from typing import Any

import pandas as pd

from polrain import fitting
from polrain.commands.options import Band, Drops
from polrain.commands.source import Source
from polrain.disdrometer import Spectra
from polrain.disdrometer.settings import spectra_from
from polrain.errors import PolrainError, doubts
from polrain.files.folders import Staged, result_files, result_folder
from polrain.files.output import table_suffix, write_table
from polrain.fitting.coefficients import KIND
from polrain.fitting.fitter import resolve
from polrain.forward import Model
from polrain.glossary import one_frequency
from polrain.report import digest, summary, terminal


def simulate(source: Source, radar: Band, drops: Drops, out: Path, overwrite: bool = False) -> None:
    model = _model(radar, drops)
    files = [out, Path(f"{out}.json")] if table_suffix(out) == ".csv" else [out]
    with result_files(files, inputs=source.files or (), overwrite=overwrite) as staged:
        spectra, table = _simulate(source, model, staged)
        write_table(staged.path / out.name, table)
    terminal.say([*spectra.log.lines(), summary.model_line(table.attrs["model"])])
    terminal.show(summary.extremes(table))
    terminal.say([f"wrote {len(spectra):,} spectra to {out}"])


def coefficients(
    source: Source,
    radar: Band,
    drops: Drops,
    out: Path,
    relations: list[str] | None,
    with_sensitivity: bool,
    settings: dict[str, Any],
    all_figures: bool = False,
    overwrite: bool = False,
) -> None:
    from polrain.report import relations as report

    model = _model(radar, drops)
    wanted = resolve([n for names in relations for n in names.split(",")] if relations else None)
    with (
        doubts() as printed,
        result_folder(
            out, KIND, names=report.FILES, inputs=source.files or (), overwrite=overwrite
        ) as staged,
    ):
        spectra, table = _simulate(source, model, staged)
        with terminal.progress("Fitting") as step:
            fitted = fitting.fit(table, wanted, seed=source.seed, progress=step, **settings)
        with terminal.progress("Trying other drop models") as step:
            others: dict | None = None if with_sensitivity else {}
            moved = fitting.sensitivity(spectra, model, fitted, alternatives=others, progress=step)
        bias = report.write_all(staged.path, fitted, spectra, table, moved, all_figures)
    asked = [relation.name for relation in wanted] if relations else []
    terminal.print_lines(digest.screen(fitted, spectra.log, bias, out, asked, printed))


def _model(radar: Band, drops: Drops) -> Model:
    frequency = one_frequency(radar.band, radar.frequency)
    if frequency is None:
        raise PolrainError("give --band or --frequency")
    return Model(frequency, **vars(drops))


def _simulate(source: Source, model: Model, staged: Staged) -> tuple[Spectra, pd.DataFrame]:
    with terminal.progress("Reading") as step:
        spectra = spectra_from(**vars(source), progress=step)
    staged.protect(entry["name"] for entry in spectra.log.files)
    table = model.simulate(spectra)
    if spectra.instrument is not None and len(set(spectra.instrument)) > 1:
        table["instrument"] = spectra.instrument
    return spectra, table
