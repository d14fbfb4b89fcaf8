"""`fit`: from a table of radar variables to coefficients."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.disdrometer.events import EVENT_GAP, rain_events
from polrain.disdrometer.spectra import as_times
from polrain.errors import PolrainError, choose, doubt, doubts, naming, whole
from polrain.files.output import plain, versions
from polrain.fitting import chains, ensemble, solvers, uncertainty
from polrain.fitting.catalogue import DERIVED, RELATIONS, SLOPE_ESTIMATOR
from polrain.fitting.coefficients import Coefficients
from polrain.fitting.expressions import LINEAR, Variables
from polrain.fitting.fitted import Fit
from polrain.fitting.origin import model_behind
from polrain.fitting.ranges import spans_of
from polrain.fitting.relation import FORMS, METHODS, Relation
from polrain.fitting.solvers import Curve, Unfit
from polrain.fitting.spikes import find_spikes
from polrain.forward.model import Model
from polrain.glossary import VARIABLES

FEWEST_SPECTRA = 20
FEWEST_FOR_SPREAD = 10
TOTAL_TOLERANCE = 0.02  # of total rainfall, for a default rain relation
CLEAR_GAIN = 0.02  # share of the held-out error that a method must save to replace an earlier one
UNTIMED_EVENT = 60  # spectra in a row that count as one event when there are no times


@dataclass(frozen=True)
class Sample:
    """The spectra with rain, sorted by event, and any doubt about the choice of them."""

    data: Variables
    event: IntArray
    doubt: str = ""

    def take(self, rows: BoolArray) -> "Sample":
        return Sample(Variables({n: v[rows] for n, v in self.data.items()}), self.event[rows])


class _Trial(NamedTuple):
    method: str
    theta: FloatArray
    error: float
    bias: float
    held_out: bool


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


def rainy_sample(
    radar: pd.DataFrame, event_gap: float, notes: list[str], keep_spikes: bool = False
) -> Sample:
    """The rows to fit on. What is left out is added to the notes."""
    numeric = radar.select_dtypes("number")
    if not numeric.columns.is_unique:
        raise PolrainError("the table has two columns of one name")
    data = {str(n): v.to_numpy(dtype=float, na_value=np.nan) for n, v in numeric.items()}
    keep = np.ones(len(radar), dtype=bool)
    if "rain_rate" in data:
        keep = data["rain_rate"] > 0
        missing = np.isnan(data["rain_rate"])
        for what, rows in (("missing", missing), ("dry", ~keep & ~missing)):
            if rows.any():
                notes.append(f"{rows.sum():,} {what} spectra are left out of the fits")
    if "event" in radar:
        event = pd.factorize(radar["event"].to_numpy()[keep], use_na_sentinel=False)[0]
    elif "time" in radar or isinstance(radar.index, pd.DatetimeIndex):
        time = radar.get("time", radar.index)
        event = rain_events(as_times(time)[keep], event_gap)
    else:
        event = np.arange(keep.sum()) // UNTIMED_EVENT
        notes.append(f"the spectra have no times, so each {UNTIMED_EVENT} count as one event")
    order = np.argsort(event, kind="stable")
    rows, event = np.flatnonzero(keep)[order], event[order]
    about_spikes = ""
    if {"rain_rate", "dm"} <= set(data):
        spikes = find_spikes(data["rain_rate"][rows], data["dm"][rows], event)
        if spikes.any():
            fate = "kept in" if keep_spikes else "left out of"
            peak = data["rain_rate"][rows][spikes].max()
            about_spikes = f"spikes of up to {peak:.0f} mm/h {fate} the fits: {spikes.sum():,}"
            notes.append(about_spikes)
        if not keep_spikes:
            rows, event = rows[~spikes], event[~spikes]
    return Sample(
        Variables({name: values[rows] for name, values in data.items()}), event, about_spikes
    )


def sample_for(
    coefficients: Coefficients, radar: pd.DataFrame, event_gap: float = EVENT_GAP
) -> Sample:
    """The rows that these coefficients would be fitted on, with the columns derived from them."""
    used = coefficients.provenance.get("settings", {})
    sample = rainy_sample(radar, event_gap, [], used.get("keep_spikes", False))
    for fitted in coefficients.values():
        derive(sample, fitted)
    return sample


def ensemble_sample(model: Model | dict[str, Any], seed: int, relation: str = "") -> Sample:
    given = dict(vars(model) if isinstance(model, Model) else model)
    if not given or str(given["permittivity"]).startswith("function "):
        raise Unfit("it is fitted on an ensemble of shapes, which needs the model; pass model=")
    if given["frequency"] > ensemble.HIGHEST:
        raise Unfit(f"shape slope estimators hold up to {ensemble.HIGHEST:g} GHz")
    # The slope is an effective one, which takes up the canting.
    given.update(shape="linear:0.062", canting=None)
    upright = Model(**given)
    radar = ensemble.simulate(upright, seed, ensemble.equation_of(relation))
    return rainy_sample(radar, EVENT_GAP, [])


def check_columns(relation: Relation, sample: Sample, fits: dict[str, Fit]) -> None:
    for column in relation.columns:
        if column in sample.data or any(n in sample.data and LINEAR[n] == column for n in LINEAR):
            continue
        if column in DERIVED:
            needed = DERIVED[column]
            raise Unfit(
                f"it needs {' and '.join(fits[needed].inputs) if needed in fits else needed}"
            )
        if column not in VARIABLES:
            known = ", ".join(dict.fromkeys([*sample.data, *LINEAR]))
            raise PolrainError(f"relation {relation.name}: no column {column}; there are {known}")
        raise Unfit(f"the table has no column {column}")


def derive(sample: Sample, fitted: Fit) -> None:
    """Add the column that later relations read from this fit, if there is one."""
    if fitted.name == SLOPE_ESTIMATOR:
        if {"zh", "zdr", "kdp"} <= set(sample.data):
            sample.data["shape_slope"] = fitted(**{n: sample.data[n] for n in fitted.inputs})
    elif fitted.name in DERIVED.values():
        ((name, value),) = fitted.parameters.items()
        sample.data[f"fitted_{name}"] = np.full(len(sample.event), value)


def fit_one(
    relation: Relation,
    sample: Sample,
    method: str | None,
    bootstrap: int,
    seed: int,
    hold_out: bool = True,
) -> Fit:
    """One relation, or `Unfit` with the reason."""
    curve, rows = _usable(relation, sample)
    event = sample.event[rows]
    events = int(np.count_nonzero(np.diff(event))) + 1
    limits = np.full((2, len(relation.parameters)), np.nan)
    notes = ["fitted on synthetic gamma spectra with linear shapes"] if relation.ensemble else []
    if relation.form == "spread":
        summary = uncertainty.spread(curve.y, event, bootstrap, seed)
        trial = _Trial("distribution", summary[0], *_errors(summary[0, 0], curve.y), False)
        limits = summary[1:]
    else:
        fold = uncertainty.folds(event, seed) if hold_out and events >= uncertainty.FOLDS else None
        trial = _best(curve, method, fold)
        if bootstrap and events >= uncertainty.FEWEST_FOR_INTERVALS:
            scores = solvers.scores(curve, trial.method)
            limits = uncertainty.intervals(scores, trial.theta, event, bootstrap, seed)
            if trial.method == "total" and curve.is_proportion and trial.theta[0] > 0:
                # A ratio of sums is skewed, and its lower limit cannot be below 0.
                with np.errstate(over="ignore"):
                    limits = trial.theta * np.exp(limits / trial.theta - 1)
        if not trial.held_out:
            notes.append("too few rain events to hold any out: errors are those of the fit itself")
    values = np.vstack([trial.theta, limits])
    if relation.form == "power":
        with np.errstate(over="ignore"):
            values[:, 0] = np.exp(values[:, 0])
    named = dict(zip(relation.parameters, values.T.tolist(), strict=True))
    intervals = {n: (v[1], v[2]) for n, v in named.items() if np.isfinite(v).all()}
    if bootstrap and len(intervals) < len(named):
        fewest = uncertainty.FEWEST_FOR_INTERVALS
        cause = f"{events} of the {fewest} needed" if events < fewest else "a few decide the fit"
        notes.append(f"too few rain events for intervals: {cause}")
    fitted = Fit(
        relation.name,
        relation.target,
        relation.formula,
        {name: v[0] for name, v in named.items()},
        intervals,
        trial.method,
        len(event),
        events,
        error=trial.error,
        bias=trial.bias,
        held_out=trial.held_out,
        note="; ".join(notes),
    )
    inputs = {n: sample.data[n][rows] for n in fitted.inputs if not n.startswith("fitted_")}
    ranges = {n: _range(v, relation.form) for n, v in inputs.items()}
    return replace(fitted, ranges=ranges, spans=spans_of(fitted, inputs, curve.y))


def refit_one(relation: Relation, sample: Sample, earlier: Fit) -> Fit:
    """Only the parameters, by the method of an earlier fit, and starting from its values."""
    curve = _usable(relation, sample)[0]
    if relation.form == "spread":
        theta = uncertainty.spread(curve.y, np.zeros(len(curve.y), dtype=int), 0, 0)[0]
    else:
        start = np.array([earlier[name] for name in relation.parameters])
        if relation.form == "power":
            start[0] = np.log(start[0])
        try:
            theta = solvers.solve(curve, earlier.method, start)
        except Unfit:
            theta = solvers.solve(curve, earlier.method)
        if relation.form == "power":
            theta = np.r_[np.exp(theta[0]), theta[1:]]
    return replace(earlier, parameters=dict(zip(relation.parameters, theta.tolist(), strict=True)))


def _range(values: FloatArray, form: str) -> tuple[float, float]:
    """10 to the power of a polynomial runs wild where only a few spectra of giant drops hold it."""
    rank = -solvers.FEWEST_PER_TERM if form == "log10" else -1
    return float(values.min()), float(np.partition(values, rank)[rank])


def _usable(relation: Relation, sample: Sample) -> tuple[Curve, np.ndarray]:
    size, fewest = len(sample.event), max(FEWEST_SPECTRA, 5 * len(relation.parameters))
    fewest = FEWEST_FOR_SPREAD if relation.form == "spread" and size >= fewest else fewest
    if size < fewest:
        raise Unfit(f"too little rain: {size} spectra, and it needs {fewest}")
    data = sample.data
    if {"kdp", "rain_rate"} <= set(data) and "kdp" in relation.columns:
        rain_with_kdp = data["rain_rate"] @ (data["kdp"] > 1e-9)
        if rain_with_kdp < 0.5 * data["rain_rate"].sum():
            raise Unfit("K_dp is not above zero in most of this rain, at these settings")
    curve, rows = Curve.over(relation, data, size)
    if rows.sum() < fewest:
        condition = f" with {relation.where}" if relation.where else " on which it is defined"
        raise Unfit(f"too little rain: {rows.sum()} spectra{condition}, and it needs {fewest}")
    solvers.check_terms(curve)
    return curve, rows


def _best(curve: Curve, method: str | None, fold: IntArray | None) -> _Trial:
    relation = curve.relation
    offered = relation.methods or FORMS[relation.form]
    if relation.default:
        offered = tuple(dict.fromkeys([relation.default, *offered]))
    trials, reasons = [], []
    for name in [method] if method else offered:
        try:
            theta = solvers.solve(curve, name)
        except Unfit as reason:
            reasons.append(str(reason))
            continue
        with np.errstate(all="ignore"):
            estimate, truth = curve.judged(theta)
        trial = _Trial(name, theta, *_errors(estimate, truth), False)
        if not np.isfinite(trial.error):
            reasons.append(f"the {name} fit gives no finite estimates")
            continue
        if relation.gives_rain and not method and abs(trial.bias) > TOTAL_TOLERANCE:
            reasons.append(f"the {name} fit misses the total rainfall by {trial.bias:+.0%}")
            continue
        if fold is not None:
            try:
                errors = _errors(uncertainty.held_out(curve, name, theta, fold), truth)
                trial = _Trial(name, theta, *errors, True) if np.isfinite(errors[0]) else trial
            except Unfit:
                pass  # one fold holds all that a parameter rests on; the note says so
        trials.append(trial)
        if fold is None or name == relation.default:
            break
    if not trials:
        raise Unfit(reasons[0])
    best, *others = [trial for trial in trials if trial.held_out] or trials[:1]
    for trial in others:
        best = trial if trial.error < (1 - CLEAR_GAIN) * best.error else best
    return best


def _errors(estimate: FloatArray, truth: FloatArray) -> tuple[float, float]:
    """Normalised error and bias (Huang 2-31)."""
    scale = max(np.abs(truth).sum(), 1e-300)
    with np.errstate(all="ignore"):
        return float(np.abs(estimate - truth).sum() / scale), float(
            (estimate - truth).sum() / scale
        )
