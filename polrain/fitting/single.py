"""The fit of one relation: its method, its errors and its intervals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polrain.arrays import FloatArray, IntArray
from polrain.fitting import solvers, uncertainty
from polrain.fitting.fitted import Fit
from polrain.fitting.ranges import spans_of
from polrain.fitting.relation import FORMS, Relation
from polrain.fitting.samples import Sample
from polrain.fitting.solvers import Curve, Unfit

FEWEST_SPECTRA = 20
FEWEST_FOR_SPREAD = 10
TOTAL_TOLERANCE = 0.02  # of total rainfall, for a default rain relation
CLEAR_GAIN = 0.02  # share of the held-out error that a method must save to replace an earlier one


class _Trial(NamedTuple):
    method: str
    theta: FloatArray
    error: float
    bias: float
    held_out: bool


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
