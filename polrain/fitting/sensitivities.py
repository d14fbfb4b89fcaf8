"""How far each coefficient moves with the assumed drop shape, canting and temperature."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from polrain.disdrometer import Spectra
from polrain.disdrometer.events import EVENT_GAP
from polrain.errors import PolrainError, choose, doubt
from polrain.fitting import fitter, single
from polrain.fitting.catalogue import RELATIONS
from polrain.fitting.coefficients import Coefficients, check_band
from polrain.fitting.fitted import Fit
from polrain.fitting.relation import Relation
from polrain.fitting.samples import Sample, check_columns, derive, ensemble_sample, rainy_sample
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
    """Refit the relations with one setting of the model changed at a time.

    Each relation keeps its method. The base is refitted too, on the same spectra, so that a
    change shows the setting alone, even for coefficients that came from other rain.

    Parameters
    ----------
    spectra : Spectra
        The rain to fit on.
    model : Model
        The settings of the base.
    coefficients : Coefficients
        They name the relations and their methods.
    alternatives : mapping of str to list, optional
        Values to try for settings of the model, as in `{"temperature": [5, 30]}`. By default,
        four shapes, three canting widths and 10 °C either way.
    relations : list of Relation
        The declarations of your own relations among the coefficients.
    progress : callable, optional
        Called with the number of settings done and their total.

    Returns
    -------
    DataFrame
        A row per parameter and `setting` of a `source`, with the `base`, the `value`, and the
        `change` as a fraction of the base. Where there is no fit, they are NaN, with a `note`.
    """
    check_band(coefficients, model.frequency)
    warmth = np.clip(model.temperature + TEMPERATURE_STEP * np.array([-1, 1]), COLDEST, WARMEST)
    usual = {"shape": SHAPES, "canting": CANTINGS, "temperature": warmth.tolist()}
    models = []
    for source, values in (usual if alternatives is None else alternatives).items():
        name = choose("setting", source, {key: key for key in vars(model)})
        models += [(name, changed(model, **{name: value})) for value in values]
    models = [(source, other) for source, other in models if other != model]
    known = RELATIONS | {relation.name: relation for relation in relations}
    wanted = [known[name] for name in coefficients if name in known]
    if unknown := [name for name in coefficients if name not in known]:
        doubt(f"no sensitivity is given for {', '.join(unknown)}; declare them in relations=")
    used = coefficients.provenance.get("settings", {})
    refit = partial(_refit, spectra, used.get("seed", 0), used.get("keep_spikes", False), wanted)

    def afresh(relation: Relation, sample: Callable[[], Sample]) -> Fit:
        stated = coefficients[relation.name].method if relation.name in coefficients else ""
        method = stated if stated in relation.possible_methods else None  # as for typed values
        return single.fit_one(relation, sample(), method, 0, 0, hold_out=False)

    def from_base(source: str, relation: Relation, sample: Callable[[], Sample]) -> Fit:
        if relation.name not in bases:
            raise Unfit(failures.get(relation.name, "the base cannot be fitted"))
        if relation.ensemble and source in ("shape", "canting"):  # the ensemble has its own
            return bases[relation.name]
        return single.refit_one(relation, sample(), bases[relation.name])

    bases, failures = refit(model, afresh) if models and wanted else ({}, {})
    rows = []
    for done, (source, other) in enumerate(models if wanted else [], 1):
        setting = str(settings(other)[source])
        fits, reasons = refit(other, partial(from_base, source))
        for relation in wanted:
            name = relation.name
            note = reasons.get(name, "")
            for parameter in relation.parameters:
                base = bases[name][parameter] if name in bases else np.nan
                value = fits[name][parameter] if name in fits else np.nan
                change = (value - base) / abs(base) if base else np.nan
                rows.append((name, parameter, source, setting, base, value, change, note))
        if progress:
            progress(done, len(models))
    columns = ["relation", "parameter", "source", "setting", "base", "value", "change", "note"]
    return pd.DataFrame(rows, columns=columns)


def _refit(
    spectra: Spectra,
    seed: int,
    keep_spikes: bool,
    relations: list[Relation],
    model: Model,
    fit_one: Callable[[Relation, Callable[[], Sample]], Fit],
) -> tuple[dict[str, Fit], dict[str, str]]:
    """The fits under a model, and the reason for each one that is absent."""
    try:
        own = rainy_sample(model.simulate(spectra), EVENT_GAP, [], keep_spikes)
    except PolrainError as reason:  # such as a flatter shape outside the solver's range
        return {}, {relation.name: str(reason) for relation in relations}

    def sample_of(relation: Relation) -> Sample:
        sample = ensemble_sample(model, seed, relation.name) if relation.ensemble else own
        check_columns(relation, sample, {})
        return sample

    fits, reasons = {}, {}
    for relation in fitter.resolve(relations):
        try:
            fits[relation.name] = fit_one(relation, partial(sample_of, relation))
            derive(own, fits[relation.name])
        except Unfit as reason:
            reasons[relation.name] = str(reason)
    return fits, reasons
