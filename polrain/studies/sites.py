"""Coefficients for several sites, each alone and all pooled, over a grid of settings."""

import itertools
import math
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from polrain import fitting
from polrain.disdrometer import Spectra
from polrain.errors import PolrainError, doubt, naming
from polrain.fitting import Relation, fitter
from polrain.fitting.samples import rainy_sample
from polrain.fitting.solvers import Unfit
from polrain.forward.model import Model, settings
from polrain.glossary import band_of
from polrain.studies import schema
from polrain.studies.results import Results
from polrain.studies.scenario import spectra_of
from polrain.studies.workers import Call, Task, Workers, spectra_digest

POOLED = "pooled"
MAX_CASES = 10_000
SETTINGS = ["band", "frequency", "temperature", "shape", "canting", "elevation", "permittivity"]
DM_EDGES = np.arange(0.4, 4.01, 0.1)
NW_EDGES = np.arange(1, 6.01, 0.1)  # log10


def compare(
    study: schema.CoefficientStudy, folder: Path, workers: Workers
) -> tuple[Results, dict[str, pd.DataFrame]]:
    """The results, and each case's own table by its file name."""
    grid = study.grid.model_dump()
    if math.prod(map(len, grid.values())) * (len(study.site) + 1) > MAX_CASES:
        raise PolrainError(
            f"the grid and the sites make more than the limit of {MAX_CASES:,} cases"
        )
    with naming("grid"):
        models = list(dict.fromkeys(Model(*values) for values in itertools.product(*grid.values())))
    own = [Relation(**r.model_dump()) for r in study.relation]
    named = [n for n in study.relations or fitting.RELATIONS if n not in {r.name for r in own}]
    relations = fitter.resolve([*named, *own])
    options = study.model_dump(include={"method", "bootstrap", "seed", "event_gap"})
    spectra = _read(study, folder)
    digests = {name: spectra_digest(values) for name, values in spectra.items()}
    groups = {name: [name] for name in spectra} | (
        {POOLED: list(spectra)} if len(spectra) > 1 else {}
    )
    cases = [(site, model) for model in models for site in groups]

    def call(site: str, model: Model) -> Call:
        return _fit_case, ([spectra[name] for name in groups[site]], model, relations, options)

    tasks = [
        Task(
            [[digests[n] for n in groups[site]], settings(model), repr(relations), options],
            partial(call, site, model),
        )
        for site, model in cases
    ]
    notes = [f"{name}: {line}" for name, values in spectra.items() for line in values.log.lines()]
    tables, trends, files = [], [], {}
    for number, ((site, model), found) in enumerate(
        zip(cases, workers.results(tasks), strict=True), 1
    ):
        described = settings(model) | {"band": band_of(model.frequency)}
        label = {"case": number, "site": site} | {name: described[name] for name in SETTINGS}
        where = f"case {number} ({site}, {model.frequency:g} GHz, {model.temperature:g} °C)"
        notes += [f"{where}: {note}" for note in found["notes"]]
        if found["rows"]:
            table = pd.DataFrame([label | row for row in found["rows"]])
            tables.append(table.astype({"low": float, "high": float}))
            trends += [label | row for row in found["by_dm"]]
            slug = re.sub(r"[^a-z0-9]+", "-", site.lower())[:40]
            files[f"cases/{number:03}_{slug}_{label['band']}_{model.temperature:g}C.csv"] = tables[
                -1
            ]
    if not tables:
        raise PolrainError(notes[-1])
    found_tables = {
        "coefficients": pd.concat(tables, ignore_index=True),
        "by_dm": pd.DataFrame(
            trends, columns=["case", "site", *SETTINGS, "dm", "spectra", "alpha", "beta"]
        ),
        "histograms": pd.concat(
            [_histograms(site, [spectra[n] for n in names]) for site, names in groups.items()],
            ignore_index=True,
        ),
    }
    record = {"sites": {name: values.log.to_dict() for name, values in spectra.items()}}
    return Results("coefficients", "", found_tables, notes, record), files


def _read(study: schema.CoefficientStudy, folder: Path) -> dict[str, Spectra]:
    spectra: dict[str, Spectra] = {}
    for number, site in enumerate(study.site, 1):
        climate = f"{POOLED} climate" if site.climate == POOLED else site.climate
        name = site.name or climate or f"site {number}"
        if name in spectra or name == POOLED:
            raise PolrainError(f"the site name {name!r} is taken; give each site its own")
        with naming(f"site {name}"):
            spectra[name] = spectra_of(site, folder, study.seed)
    return spectra


def _fit_case(
    sites: list[Spectra], model: Model, relations: list[Relation], options: dict[str, Any]
) -> dict[str, Any]:
    """Events are found site by site: rain at one time in two places is two events."""
    tables, events = [], 0
    for spectra in sites:
        sample = rainy_sample(model.simulate(spectra), options["event_gap"], [])
        tables.append(pd.DataFrame({**sample.data, "event": sample.event + events}))
        if sample.doubt:
            doubt(sample.doubt)
        events += sample.event.max(initial=0) + 1
    radar = pd.concat(tables, ignore_index=True)
    try:
        fitted = fitting.fit(radar, relations, model=model, **options)
    except Unfit as reason:
        return {"rows": [], "notes": [str(reason)]}
    notes = [f"{name} is not fitted: {why}" for name, why in fitted.skipped.items()]
    used = radar[radar["kdp"] > 0]
    sums = used.groupby(np.digitize(used["dm"], DM_EDGES)).agg(
        dm=("dm", "mean"),
        spectra=("dm", "size"),
        kdp=("kdp", "sum"),
        ah=("ah", "sum"),
        adp=("adp", "sum"),
    )
    trend = sums.assign(alpha=sums["ah"] / sums["kdp"], beta=sums["adp"] / sums["kdp"])
    return {
        "rows": fitted.table().to_dict("records"),
        "notes": notes,
        "by_dm": trend[trend["spectra"] >= 5].to_dict("records"),
    }


def _histograms(site: str, parts: list[Spectra]) -> pd.DataFrame:
    moments = pd.concat([spectra.moments() for spectra in parts]).query("nw > 0")
    tables = []
    for name, values, edges in (
        ("dm", moments["dm"], DM_EDGES),
        ("log10_nw", np.log10(moments["nw"]), NW_EDGES),
    ):
        share = np.histogram(values, edges)[0] / max(len(values), 1)
        tables.append(
            pd.DataFrame(
                {"site": site, "variable": name, "centre": edges[1:] - 0.05, "share": share}
            )
        )
    return pd.concat(tables)
