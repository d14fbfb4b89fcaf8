"""An error study: its trials as tasks, and their tallies as tables."""

from collections import defaultdict
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from polrain import fitting
from polrain.arrays import generator
from polrain.disdrometer import Spectra
from polrain.disdrometer.events import rain_events
from polrain.disdrometer.spectra import replace
from polrain.errors import PolrainError, naming
from polrain.fitting import Coefficients
from polrain.fitting.samples import UNTIMED_EVENT
from polrain.forward import Gaussian, Model
from polrain.studies import schema
from polrain.studies.errors import draws, trials, watches
from polrain.studies.errors.tally import Tally
from polrain.studies.results import Results
from polrain.studies.scenario import spectra_of
from polrain.studies.workers import Call, Task, Workers, spectra_digest

CHUNK, FITS_PER_TASK = 10_000, 10
ALL_RAIN = "all"


def budget(study: schema.ErrorStudy, folder: Path, workers: Workers) -> Results:
    """Run the trials, and tally their errors by source and by rain class."""
    edges = study.rain_classes
    if (np.diff(edges) <= 0).any():
        raise PolrainError("rain_classes must rise")
    if not study.sources.names:
        raise PolrainError("sources names nothing that is uncertain")
    with naming("model"):
        model = Model(*study.model.model_dump().values())
    single, coefficients = watches.sort(study.watch)
    if any(name.startswith("canting.") for name in single) and not isinstance(
        model.canting, Gaussian
    ):
        raise PolrainError("a canting width can be watched only under Gaussian canting")
    for name in set(draws.SETTINGS) & set(study.sources.names):
        draws.check(name, getattr(study.sources, name), model)
    needed = [name for name, _ in coefficients] + [
        r for w in single for r in watches.WATCHES[w].relations
    ]
    with naming("rain"):
        spectra, event, notes = _rain(study.rain, folder, study.seed)
        table = foreign = _table(spectra, model, needed, study.seed)
    if study.sources.climate:
        with naming("sources.climate"):
            other, _, more = _rain(study.sources.climate, folder, study.seed)
            foreign, notes = (
                _table(other, model, needed, study.seed),
                notes + [f"the other climate: {n}" for n in more],
            )
    setup = trials.Setup(study.sources, model, table, foreign, study.seed)
    population = np.flatnonzero(spectra.moments()["rain_rate"].to_numpy() >= edges[0])
    if not len(population):
        raise PolrainError(f"no spectrum reaches the first rain class, at {edges[0]:g} mm/h")
    if len(population) < len(spectra):
        notes.append(
            f"{len(spectra) - len(population):,} spectra below {edges[0]:g} mm/h are in no class"
        )

    def some_trials(start: int, count: int) -> Call:
        rows = generator(study.seed, 32, start).choice(population, count)
        # Local workers share one copy of the rain; a cluster is sent only what was drawn.
        drawn = (spectra[rows], slice(None)) if workers.scheduler else (spectra, rows)
        return trials.spectrum_trials, (setup, *drawn, start, single, edges)

    def some_fits(start: int, count: int) -> Call:
        return trials.fit_trials, (setup, spectra, event, range(start, start + count), coefficients)

    values = [{name: fit.parameters for name, fit in own.items()} for own in (table, foreign)]
    shared = [
        study.model_dump(exclude={"title", "trials", "fits", "quantiles"}),
        spectra_digest(spectra),
        _rounded(values),
    ]
    tasks = [
        Task(
            [shared, kind.__name__, start, min(size, total - start)],
            partial(kind, start, min(size, total - start)),
        )
        for kind, total, size, wanted in (
            (some_trials, study.trials, CHUNK, single),
            (some_fits, study.fits, FITS_PER_TASK, coefficients),
        )
        if wanted
        for start in range(0, total, size)
    ]
    tallies: dict[tuple[str, str, int], Tally] = defaultdict(Tally)
    for rows in workers.results(tasks):
        for watch, source, index, record in rows:
            tallies[watch, source, index].add(record)
    for (watch, source, index), tally in list(tallies.items()):
        if index >= 0:
            tallies[watch, source, -1].merge(tally)
    errors = _errors(tallies, study)
    record = {"rain": spectra.log.to_dict(), "coefficients": values[0]}
    return Results("errors", "", {"errors": errors, "shares": _shares(errors)}, notes, record)


def _rounded(values: list[dict[str, dict[str, float]]]) -> list[str]:
    return [f"{value:.9g}" for table in values for fit in table.values() for value in fit.values()]


def _rain(source: schema.Source, folder: Path, seed: int) -> tuple[Spectra, np.ndarray, list[str]]:
    """The spectra with rain in the order of their events, those events, and notes.

    They are the truth, so their rain rate is the one that their drops give when counted.
    """
    spectra = spectra_of(source, folder, seed)
    wet, notes = spectra.concentration.sum(axis=1) > 0, spectra.log.lines()
    if not wet.all():
        notes.append(f"{(~wet).sum():,} dry or missing spectra are left out")
    spectra = replace(spectra[wet], rain_rate=None, instrument=None)
    event = (
        np.arange(len(spectra)) // UNTIMED_EVENT
        if spectra.time is None
        else rain_events(spectra.time)
    )
    order = np.argsort(event, kind="stable")
    return spectra[order], event[order], notes


def _table(spectra: Spectra, model: Model, relations: list[str], seed: int) -> Coefficients:
    if not relations:
        return Coefficients({}, model.frequency)
    fitted = fitting.fit(model.simulate(spectra), relations, bootstrap=0, seed=seed)
    return Coefficients({name: fitted[name] for name in (*fitted, *relations)}, model.frequency)


def _errors(tallies: dict[tuple[str, str, int], Tally], study: schema.ErrorStudy) -> pd.DataFrame:
    edges, order = study.rain_classes, [name.lower() for name in study.watch]
    names = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    names += [f"over {edges[-1]:g}", ALL_RAIN]
    rows = [
        {
            "watch": watch,
            "unit": watches.WATCHES[watch].unit if watch in watches.WATCHES else "",
            "rain_class": names[index],
            "source": source,
            **tally.summary(study.quantiles),
        }
        for (watch, source, index), tally in sorted(
            tallies.items(), key=lambda item: (order.index(item[0][0]), item[0][2] % len(names))
        )
    ]
    table = pd.DataFrame(rows)
    fixed = ["reference", "bias", "bias_se", "spread", "spread_se"]
    table = table.reindex(columns=list(dict.fromkeys([*table.columns[:6], *fixed, *table.columns])))
    table.attrs["units"] = {"rain_class": "mm h-1"}
    return table


def _shares(errors: pd.DataFrame) -> pd.DataFrame:
    """Each source's variance over the sum of them all, and how that sum compares with `all`."""
    table = errors[["watch", "rain_class", "source"]].assign(variance=errors["spread"] ** 2)
    together = table["source"] == trials.TOGETHER
    groups = [table["watch"], table["rain_class"]]

    def total(values: pd.Series) -> pd.Series:
        return values.where(~together).groupby(groups).transform("sum")

    summed, noise = total(table["variance"]), (2 * errors["spread"] * errors["spread_se"]) ** 2
    share = table["variance"] / summed.where(summed > 0)
    share_se = (
        np.sqrt((1 - share) ** 2 * noise + share**2 * (total(noise) - noise).clip(lower=0)) / summed
    )
    joint = share.where(together).groupby(groups).transform("max")
    return table.assign(share=share, share_se=share_se, together_over_sum=joint)[
        ~together
    ].reset_index(drop=True)
