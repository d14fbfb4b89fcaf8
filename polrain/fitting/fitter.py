"""`fit`: from a table of radar variables to coefficients."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from polrain.arrays import BoolArray
from polrain.disdrometer.events import EVENT_GAP
from polrain.errors import PolrainError, choose, doubt, doubts, naming, whole
from polrain.files.output import plain, versions
from polrain.fitting import chains
from polrain.fitting.catalogue import DERIVED, RELATIONS
from polrain.fitting.coefficients import Coefficients
from polrain.fitting.fitted import Fit
from polrain.fitting.origin import model_behind
from polrain.fitting.relation import METHODS, Relation
from polrain.fitting.samples import check_columns, derive, ensemble_sample, rainy_sample
from polrain.fitting.single import fit_one
from polrain.fitting.solvers import Unfit
from polrain.forward.model import Model


def fit(
    radar: pd.DataFrame,
    relations: Iterable[str | Relation] | None = None,
    *,
    method: str | Mapping[str, str] | None = None,
    bootstrap: int = 1000,
    seed: int = 0,
    event_gap: float = EVENT_GAP,
    model: Model | None = None,
    progress: Callable[[int, int], None] | None = None,
    keep_spikes: bool = False,
) -> Coefficients:
    """Fit relations between radar variables, rain and drop sizes.

    Parameters
    ----------
    radar : DataFrame
        The table of `Model.simulate`, a row per spectrum.
    relations : list of str or Relation, optional
        Names in `RELATIONS`, or your own. By default, all the built-in ones.
    method : str or mapping, optional
        `total`, `linear`, `log`, `orthogonal` or `balanced`: one for all relations that offer
        it, or one by the name of each. By default α and β are `total`, which keeps the summed
        attenuation, and Z-R is `balanced`. The others take the method with the least error on
        events held out of the fit.
    bootstrap : int
        Resamples of the rain events, for the 95% intervals. With 0 there are no intervals.
    seed : int
        Seed of the resamples and of the events held out.
    event_gap : float
        Minutes without rain that end an event. An `event` column of the table outranks it.
    model : Model, optional
        The model that made the table. It is needed only if the table has lost its `attrs`, or if
        a function gave the permittivity.
    progress : callable, optional
        Called with the number of relations done and their total.
    keep_spikes : bool
        Whether to fit on lone spectra that no rain can give, such as 500 mm/h between dry minutes.

    Returns
    -------
    Coefficients
        The fits by name. Its `skipped` says what could not be fitted, and why.
    """
    if not isinstance(radar, pd.DataFrame):
        raise PolrainError(f"fit takes the table of Model.simulate, not {type(radar).__name__}")
    if 0 < whole("bootstrap", bootstrap, 0, 100_000) < 100:
        raise PolrainError(f"bootstrap must be 0, or at least 100 samples, not {bootstrap}")
    whole("seed", seed)
    wanted = resolve(relations)
    notes: list[str] = []
    with doubts() as found_doubts:
        methods = _methods(wanted, method)
        described = model_behind(radar, model)
        own = rainy_sample(radar, event_gap, notes, keep_spikes)
        if own.doubt:
            doubt(own.doubt)
    fits: dict[str, Fit] = {}
    skipped: dict[str, str] = {}
    for done, relation in enumerate(wanted, 1):
        try:
            sample = own
            if relation.ensemble:
                sample = ensemble_sample(model or described, seed, relation.name)
            check_columns(relation, sample, fits)
            fits[relation.name] = fit_one(relation, sample, methods[relation.name], bootstrap, seed)
            derive(own, fits[relation.name])
        except Unfit as reason:
            skipped[relation.name] = str(reason)
        if progress:
            progress(done, len(wanted))
    if not any(r.name in fits for r in wanted if not r.ensemble or all(w.ensemble for w in wanted)):
        name, why = next(iter(skipped.items()))
        raise Unfit(f"no relation can be fitted ({name}: {why})")

    def refit(relation: Relation, rows: BoolArray, method: str | None) -> Fit:
        sample = own.take(rows)
        if relation.ensemble:
            sample = ensemble_sample(model or described, seed, relation.name)
        return fit_one(relation, sample, method, 0, seed, hold_out=method is None)

    fits = chains.restate(fits, own.data, own.event, refit, seed)
    provenance = {
        "model": described,
        "source": radar.attrs.get("source", {}),
        "spectra": len(own.event),
        "events": len(np.unique(own.event)),
        "settings": {
            "method": method,
            "bootstrap": bootstrap,
            "seed": seed,
            "event_gap": event_gap,
            "keep_spikes": keep_spikes,
        },
        "doubts": found_doubts,
        "versions": versions(),
    }
    return Coefficients(fits, described.get("frequency"), skipped, notes, plain(provenance))


def resolve(relations: Iterable[str | Relation] | None) -> list[Relation]:
    """The relations, each after those whose results it reads."""
    given = [relations] if isinstance(relations, str | Relation) else relations
    wanted: dict[str, Relation] = {}
    for item in RELATIONS.values() if given is None else given:
        relation = item if isinstance(item, Relation) else choose("relation", item, RELATIONS)
        if RELATIONS.get(relation.name, relation) != relation:
            raise PolrainError(f"{relation.name} names a built-in relation; choose another name")
        if wanted.get(relation.name, relation) != relation:
            raise PolrainError(f"two relations are named {relation.name}")
        for column in relation.columns:
            if column in DERIVED and not relation.ensemble:
                wanted.setdefault(DERIVED[column], RELATIONS[DERIVED[column]])
        wanted[relation.name] = relation
    if not wanted:
        raise PolrainError("the list of relations is empty")
    return list(wanted.values())


def _methods(
    relations: list[Relation], method: str | Mapping[str, str] | None
) -> dict[str, str | None]:
    methods: dict[str, str | None] = {relation.name: None for relation in relations}
    if isinstance(method, Mapping):
        for name, own in method.items():
            relation = choose("relation", name, {r.name: r for r in relations})
            with naming(name):
                methods[relation.name] = choose(
                    "method", own, {m: m for m in relation.possible_methods}
                )
    elif method is not None:
        chosen = choose("method", method, {m: m for m in METHODS})
        takers = [r.name for r in relations if chosen in (r.methods or r.possible_methods)]
        methods |= dict.fromkeys(takers, chosen)
        if not takers:
            doubt(f"the method {chosen} has no effect, because none of these relations offers it")
    return methods
