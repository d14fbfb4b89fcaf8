"""How far each coefficient moves with the assumed drop shape, canting and temperature."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from polrain.disdrometer import Spectra
from polrain.errors import PolrainError, choose
from polrain.fitting import fitter
from polrain.fitting.catalogue import RELATIONS
from polrain.fitting.coefficients import Coefficients
from polrain.fitting.relation import Relation
from polrain.fitting.solvers import Unfit
from polrain.forward.model import Model, changed, settings
from polrain.forward.permittivity import COLDEST, WARMEST

SHAPES = ("beard_chuang1987", "andsager1999", "brandes2002", "thurai2007")
CANTINGS = ("none", "gaussian:7.5", "gaussian:15")
TEMPERATURE_STEP = 10.0


def sensitivity(
    spectra: Spectra,
    model: Model,
    coefficients: Coefficients,
    *,
    alternatives: Mapping[str, Sequence[Any]] | None = None,
    relations: Iterable[Relation] = (),
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Refit with one setting changed at a time, keeping each relation's method.

    `alternatives` maps settings of the model to values; by default four shapes, three canting
    widths and 10 °C either way. `relations` are the user's own among the coefficients. A row gives
    the `value` under a `setting` of a `source`, and its `change` from the `base` as a fraction.
    It is NaN, with a `note`, where that setting gives no fit.
    """
    warmth = np.clip(model.temperature + TEMPERATURE_STEP * np.array([-1, 1]), COLDEST, WARMEST)
    usual = {"shape": SHAPES, "canting": CANTINGS, "temperature": warmth.tolist()}
    models = []
    for source, values in (usual if alternatives is None else alternatives).items():
        name = choose("setting", source, {key: key for key in vars(model)})
        models += [(name, changed(model, **{name: value})) for value in values]
    models = [(source, other) for source, other in models if other != model]
    known = RELATIONS | {relation.name: relation for relation in relations}
    wanted = [known[name] for name in coefficients if name in known]
    rows = []
    for done, (source, other) in enumerate(models, 1):
        setting = str(settings(other)[source])
        for name, values, note in _refit(spectra, other, source, coefficients, wanted):
            for parameter, base in coefficients[name].parameters.items():
                value = values.get(parameter, np.nan)
                change = (value - base) / abs(base) if base else np.nan
                rows.append((name, parameter, source, setting, base, value, change, note))
        if progress:
            progress(done, len(models))
    columns = ["relation", "parameter", "source", "setting", "base", "value", "change", "note"]
    return pd.DataFrame(rows, columns=columns)


def _refit(
    spectra: Spectra,
    model: Model,
    source: str,
    coefficients: Coefficients,
    relations: list[Relation],
) -> list[tuple[str, dict[str, float], str]]:
    used = coefficients.provenance.get("settings", {})
    seed = used.get("seed", 0)
    try:
        own = fitter.rainy_sample(model.simulate(spectra), fitter.EVENT_GAP, [])
    except PolrainError as reason:  # such as a flatter shape outside the solver's range
        return [(relation.name, {}, str(reason)) for relation in relations]
    results = []
    for relation in relations:
        try:
            fitted = coefficients[relation.name]
            if not (relation.ensemble and source in ("shape", "canting")):  # it has its own
                sample = fitter.ensemble_sample(model, seed) if relation.ensemble else own
                fitter.check_columns(relation, sample, {})
                fitted = fitter.fit_one(relation, sample, fitted.method or None, 0, seed, False)
            fitter.derive(own, fitted)
            results.append((relation.name, fitted.parameters, ""))
        except Unfit as reason:
            results.append((relation.name, {}, str(reason)))
    return results
