"""`polrain simulate` and `polrain coefficients`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from polrain import fitting
from polrain.commands.options import Band, Drops
from polrain.commands.source import Source
from polrain.disdrometer import Spectra
from polrain.disdrometer.settings import spectra_from
from polrain.errors import PolrainError
from polrain.files.output import check_folder, protect, table_suffix, write_csv, write_table
from polrain.fitting.fitter import resolve
from polrain.forward import Model
from polrain.glossary import one_frequency
from polrain.report import summary, terminal


def simulate(source: Source, radar: Band, drops: Drops, out: Path) -> None:
    table_suffix(out)
    spectra, _, table = _simulate(source, radar, drops, [out])
    write_table(out, table)
    shown = table[["rain_rate", "dm", "zh", "zdr", "kdp", "ah", "rhohv", "delta"]]
    shown = shown.replace(-np.inf, np.nan).agg(["min", "median", "max"]).T
    terminal.show(shown.assign(unit=table.attrs["units"]).rename_axis("variable").reset_index())
    terminal.say([f"wrote {len(spectra):,} spectra to {out}"])


def coefficients(
    source: Source,
    radar: Band,
    drops: Drops,
    out: Path,
    relations: list[str] | None,
    with_sensitivity: bool,
    settings: dict[str, Any],
) -> None:
    from polrain.report import relations as report

    check_folder(out)
    wanted = resolve([n for names in relations for n in names.split(",")] if relations else None)
    outputs = [out / name for name in ("radar.parquet", "sensitivity.csv", "coefficients.csv")]
    spectra, model, table = _simulate(source, radar, drops, outputs)
    with terminal.progress("Fitting") as step:
        fitted = fitting.fit(table, wanted, seed=source.seed, progress=step, **settings)
    with terminal.progress("Trying other drop models") as step:
        others: dict | None = None if with_sensitivity else {}
        changes = fitting.sensitivity(spectra, model, fitted, alternatives=others, progress=step)
    report.write(out / "report.html", fitted, table, spectra.log, changes)
    write_table(outputs[0], table)
    write_csv(outputs[1], changes.assign(format_version=1))
    fitted.save(outputs[2])
    shown = [fit for fit in fitted.values() if relations or fit.name in summary.HEADLINE]
    terminal.show(summary.overview(shown))
    terminal.say(summary.caveats(fitted))
    terminal.say([f"wrote {len(fitted)} relations to {outputs[2]}; see {out / 'report.html'}"])


def _simulate(
    source: Source, radar: Band, drops: Drops, outputs: list[Path]
) -> tuple[Spectra, Model, pd.DataFrame]:
    frequency = one_frequency(radar.band, radar.frequency)
    if frequency is None:
        raise PolrainError("give --band or --frequency")
    model = Model(frequency, **vars(drops))
    with terminal.progress("Reading") as step:
        spectra = spectra_from(**vars(source), progress=step)
    protect([entry["name"] for entry in spectra.log.files], outputs)
    table = model.simulate(spectra)
    if spectra.instrument is not None and len(set(spectra.instrument)) > 1:
        table["instrument"] = spectra.instrument
    terminal.say([*spectra.log.lines(), summary.model_line(table.attrs["model"])])
    return spectra, model, table
