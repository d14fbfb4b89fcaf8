"""The 95% interval of a fitted curve, from those of its parameters."""

from dataclasses import replace
from typing import Any

import numpy as np

from polrain.arrays import FloatArray
from polrain.fitting import solvers, uncertainty
from polrain.fitting.catalogue import RELATIONS
from polrain.fitting.expressions import Variables
from polrain.fitting.fitted import Fit
from polrain.fitting.relation import SPREAD, Relation
from polrain.fitting.samples import Sample
from polrain.fitting.solvers import Curve


def relation_of(fit: Fit) -> Relation:
    """The built-in declaration of a fit, or one that is made from its formula."""
    known = RELATIONS.get(fit.name)
    if known is not None and (known.target, known.formula) == (fit.target, fit.formula):
        return known
    if set(fit.parameters) == set(SPREAD):
        return Relation("own", fit.target, form="spread")
    return Relation("own", fit.target, form="formula", expression=fit.formula, start=fit.parameters)


def curve_limits(fit: Fit, sample: Sample, **inputs: Any) -> FloatArray | None:
    """Rows of the lower and upper limit of the curve at these inputs, if the fit has intervals.

    The parameters of a curve are strongly correlated, so their own limits would give much too wide
    a band. The correlations come from leaving out each event of the sample in turn, and the size
    from the intervals that the fit states.
    """
    relation = relation_of(fit)
    if set(fit.intervals) != set(relation.parameters):
        return None
    if len(fit.parameters) == 1:
        ((name, limits),) = fit.intervals.items()
        return np.array([replace(fit, parameters={name: limit})(**inputs) for limit in limits])
    stated = np.array([[fit[name], *fit.intervals[name]] for name in relation.parameters])
    if relation.form == "power":
        stated[0] = np.log(stated[0])
    theta, half_width = stated[:, 0], (stated[:, 2] - stated[:, 1]) / 2
    curve, rows = Curve.over(relation, sample.data, len(sample.event))
    method = fit.method if fit.method in relation.possible_methods else "log"
    with np.errstate(all="ignore"):
        defined = np.isfinite(solvers.scores(curve, method)(theta).sum(axis=0))
        event = sample.event[rows][defined]
        if len(np.unique(event)) < uncertainty.FEWEST_FOR_INTERVALS:
            return None
        moves = uncertainty.jackknife(solvers.scores(curve.take(defined), method), theta, event)
        moves = moves * np.median(half_width / np.linalg.norm(moves, axis=0))
    centre = fit(**inputs)
    line = Curve.at(relation, Variables(inputs), len(centre))
    half = np.linalg.norm(moves @ line.gradient(theta, line.predict(theta)), axis=0)
    if relation.form in ("power", "log10"):
        with np.errstate(all="ignore"):
            return centre * np.exp(np.outer([-1, 1], half / centre))
    return centre + np.outer([-1, 1], half)
