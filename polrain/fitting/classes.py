"""The bias of relations in light, moderate and heavy rain."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from polrain.arrays import FloatArray, floats
from polrain.errors import PolrainError
from polrain.fitting.catalogue import RELATIONS
from polrain.fitting.coefficients import Coefficients, check_band
from polrain.fitting.expressions import Variables, evaluate
from polrain.fitting.fitted import Fit
from polrain.fitting.relation import SPREAD
from polrain.fitting.samples import sample_for

RAIN_CLASSES = (1.0, 5.0, 20.0)  # mm/h
COLUMNS = ["relation", "quantity", "rain_class", "spectra", "bias", "error"]


def bias_by_class(
    coefficients: Coefficients, radar: pd.DataFrame, edges: Sequence[float] = RAIN_CLASSES
) -> pd.DataFrame:
    """Find the bias of each relation in classes of the true rain rate.

    The rain need not be that of the fit, so this also shows how a table from elsewhere does on
    your own spectra. Each relation gets its true inputs, without noise.

    Parameters
    ----------
    coefficients : Coefficients
        The relations. Spreads, and those whose columns the table lacks, are left out.
    radar : DataFrame
        The table of `Model.simulate`, at the same band.
    edges : list of float
        Rain rates that part the classes, mm/h.

    Returns
    -------
    DataFrame
        A row per `relation` and `rain_class`, and one for the class `all`. `bias` and `error` are
        Σ(estimate - truth) and Σ|estimate - truth| over Σ|truth| of the `quantity` that the
        relation is used for. They are NaN in a class with no `spectra`.
    """
    if not isinstance(radar, pd.DataFrame) or "rain_rate" not in radar:
        raise PolrainError("radar must be the table of Model.simulate, with its rain_rate")
    check_band(coefficients, radar.attrs.get("model", {}).get("frequency"))
    limits = np.atleast_1d(floats(edges, "edges"))
    if limits.ndim > 1 or not limits.size or not (np.diff(limits, prepend=0) > 0).all():
        raise PolrainError("edges must be rain rates above 0 mm/h, in rising order")
    labels = class_names(limits.tolist())
    sample = sample_for(coefficients, radar)
    group = np.digitize(sample.data["rain_rate"], limits)
    rows = []
    for fit in coefficients.values():
        if set(fit.parameters) == set(SPREAD):
            continue
        try:
            quantity, estimate, truth = _judged(fit, sample.data)
        except PolrainError:  # the table lacks one of its columns
            continue
        used = np.isfinite(estimate) & np.isfinite(truth)
        misfit = estimate[used] - truth[used]
        sums = np.array(
            [
                np.bincount(group[used], values, len(labels))
                for values in (None, np.abs(truth[used]), misfit, np.abs(misfit))
            ]
        )
        for label, (count, total, *misses) in zip(
            [*labels, "all"], [*sums.T, sums.sum(axis=1)], strict=True
        ):
            bias, error = np.divide(misses, total or np.nan)
            rows.append((fit.name, quantity, label, int(count), bias, error))
    return pd.DataFrame(rows, columns=COLUMNS)


def class_names(edges: Sequence[float]) -> list[str]:
    between = [f"{low:g} to {high:g}" for low, high in itertools.pairwise(edges)]
    return [f"under {edges[0]:g}", *between, f"over {edges[-1]:g}"]


def _judged(fit: Fit, data: Variables) -> tuple[str, FloatArray, FloatArray]:
    """What the fit is used for, its estimate, and the truth where the relation applies."""
    relation, target = RELATIONS.get(fit.name), evaluate(fit.target, data)
    if relation is not None and relation.inverse and fit.formula == relation.formula:
        estimate = evaluate(f"(({fit.target}) / a)**(1 / b)", Variables(data, **fit.parameters))
        return relation.gives, estimate, evaluate(relation.gives, data)
    if relation is not None and relation.where:
        target = np.where(evaluate(relation.where, data) > 0, target, np.nan)
    estimate = fit(**{name: data[name] for name in fit.inputs})
    return fit.target, np.broadcast_to(estimate, target.shape), target
