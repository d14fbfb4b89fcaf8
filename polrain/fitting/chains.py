"""The error of a whole chain, for relations that read what a radar does not measure.

R(Z_h, N_w) is fitted on the true N_w, but it is used with an N_w estimated from Z_h and Z_dr. The
error that a table states for it is that of both steps, from noise-free radar variables.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from polrain.arrays import BoolArray, FloatArray, IntArray, from_db, ratio
from polrain.errors import PolrainError
from polrain.fitting import uncertainty
from polrain.fitting.catalogue import RELATIONS
from polrain.fitting.expressions import Variables, evaluate
from polrain.fitting.fitted import Fit
from polrain.fitting.ranges import possible
from polrain.fitting.relation import Relation
from polrain.fitting.solvers import Unfit

Refit = Callable[[Relation, BoolArray, str | None], Fit]  # on these spectra, by this method

# The relation that estimates each quantity for the retrievals.
ESTIMATORS = {
    "nw": "nw_zh_zdr",
    "d0": "d0_zh_zdr_slope",
    "dm": "dm_zdr",
    "axis_ratio": "axis_ratio_zdr",
    "shape_slope": "slope_zh_zdr_kdp",
}
_MEASURED = ("zh", "zdr", "kdp", "z", "xi")
_FROM_TARGET: dict[str, Callable[[FloatArray], FloatArray]] = {
    "log10(nw)": lambda value: 10 ** np.minimum(value, 30),
    "1 - axis_ratio": lambda value: 1 - value,
}


def mu_of_width(width: FloatArray) -> FloatArray:
    """The μ of the gamma spectrum with this Z/(N_w D_m⁷), which is 6/256 (μ+5)(μ+6)/(μ+4)²."""
    root = np.sqrt(1 + 8 * np.where(width > 6 / 256, width * 256 / 6, np.nan))
    return ratio(np.array(4.0), root - 3) - 4


def estimate(fit: Fit, data: Mapping[str, FloatArray], link: Callable[[str], Fit]) -> FloatArray:
    """The fit's target from radar variables alone. `link` gives the estimator of a quantity."""
    inputs = {}
    for name in fit.inputs:
        if name in ESTIMATORS:
            feeder = link(name)
            value = _FROM_TARGET.get(feeder.target, np.asarray)(estimate(feeder, data, link))
            inputs[name] = possible(name, value)
        else:
            inputs[name] = data[name]
    return possible(fit.target, fit(**inputs))


def with_chain_error(fit: Fit, found: FloatArray, truth: FloatArray, through: list[str]) -> Fit:
    """The fit, with the error and bias of these estimates in place of its own."""
    used = np.isfinite(found) & np.isfinite(truth)
    if not used.any():
        raise Unfit("no spectrum gives an estimate")
    misfit, scale = (found - truth)[used], max(np.abs(truth[used]).sum(), 1e-300)
    note = f"the error is that of the whole chain, with {' and '.join(through)}"
    return replace(
        fit,
        error=float(np.abs(misfit).sum() / scale),
        bias=float(misfit.sum() / scale),
        last_step_error=fit.error,
        note="; ".join(filter(None, [fit.note, note])),
    )


def restate(
    fits: dict[str, Fit],
    data: Variables,
    event: IntArray,
    refit: Refit,
    seed: int,
) -> dict[str, Fit]:
    """The fits, with the error of each built-in chain on the user's spectra.

    Every step that is fitted on those spectra is fitted again without the events that it is
    judged on. Where a chain cannot be run, its error is not stated.
    """
    everything = np.ones(len(event), dtype=bool)
    known, refitted = dict(fits), {}
    fold = uncertainty.folds(event, seed) if len(np.unique(event)) >= uncertainty.FOLDS else None

    def without(name: str, number: int | None) -> Fit:
        if name not in known:
            known[name] = refit(RELATIONS[name], everything, None)
        if fold is None or number is None or RELATIONS[name].ensemble:
            return known[name]
        if (name, number) not in refitted:
            refitted[name, number] = refit(RELATIONS[name], fold != number, known[name].method)
        return refitted[name, number]

    def run(name: str, number: int | None, rows: BoolArray, through: dict[str, None]) -> FloatArray:
        def link(quantity: str) -> Fit:
            through[ESTIMATORS[quantity]] = None
            return without(ESTIMATORS[quantity], number)

        radar = Variables({column: data[column][rows] for column in _MEASURED if column in data})
        return estimate(without(name, number), radar, link)

    def restated(fit: Fit) -> Fit:
        relation, through = RELATIONS[fit.name], dict[str, None]()
        truth = _truth(relation, data, len(event))
        found, held_out = np.full(len(event), np.nan), fold is not None
        try:
            for number in range(0 if fold is None else uncertainty.FOLDS):
                rows = (fold == number) & np.isfinite(truth)
                found[rows] = run(fit.name, number, rows, through)
        except Unfit:  # one fold holds all that a step rests on
            held_out = False
        if not held_out:
            found = run(fit.name, None, everything, through)
        chained = with_chain_error(fit, found, truth, list(through))
        return replace(chained, held_out=held_out or relation.ensemble)

    result = dict(fits)
    for name, fit in fits.items():
        if name not in RELATIONS or ESTIMATORS.keys().isdisjoint(fit.inputs):
            continue
        try:
            result[name] = restated(fit)
        except PolrainError as reason:
            note = "; ".join(filter(None, [fit.note, f"no error of the whole chain: {reason}"]))
            result[name] = replace(
                fit, error=np.nan, bias=np.nan, last_step_error=fit.error, note=note
            )
    return result


def _truth(relation: Relation, data: Variables, size: int) -> FloatArray:
    """The target where the relation applies. The true μ is the one that the moments give."""
    columns = Variables(data)
    if "mu" not in data and {"z_rayleigh", "nw", "dm"} <= set(data):
        width = ratio(from_db(data["z_rayleigh"]), data["nw"] * data["dm"] ** 7)
        columns["mu"] = possible("mu", mu_of_width(width))
    applies = np.broadcast_to(evaluate(relation.where or "1", columns) > 0, size)
    return np.where(applies, evaluate(relation.target, columns), np.nan)
