"""A fitted relation over its spectra."""

import re

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from polrain import fitting
from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.errors import PolrainError, naming
from polrain.fitting import Fit, bands, wording
from polrain.fitting.catalogue import DERIVED
from polrain.fitting.expressions import evaluate
from polrain.fitting.samples import Sample, ensemble_sample, sample_for
from polrain.plot import canvas

MOST_POINTS = 3000
LONGEST_EQUATION = 42  # characters that fit in a legend
MOST_DECADES = 6
LOWEST_SHOWN = 0.005  # a logarithmic axis leaves out this share of its smallest values


def relation(fit: Fit, radar: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw a fitted relation, its 95% interval and the spectra as points.

    A relation of several variables is drawn as the truth against its estimate. A spread is drawn
    as a histogram with its mode. Of a long record, 3,000 points are shown, which favour the
    highest values.

    Parameters
    ----------
    fit : Fit
        One relation, such as `coefficients["rate_kdp"]`.
    radar : DataFrame
        The table of `Model.simulate`. A relation that is fitted on the ensemble of drop shapes is
        drawn over that ensemble.
    ax : matplotlib Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.
    """
    if not isinstance(fit, Fit):
        raise PolrainError(
            f'fit must be one relation, such as coefficients["rate_kdp"], not {type(fit).__name__}'
        )
    if not isinstance(radar, pd.DataFrame):
        raise PolrainError(f"radar must be the table of Model.simulate, not {type(radar).__name__}")
    declared = bands.relation_of(fit)
    with naming(fit.name):
        if declared.ensemble:
            sample = ensemble_sample(radar.attrs.get("model", {}), 0, fit.name)
        else:
            earlier = [DERIVED[n] for n in declared.columns if n in DERIVED and n not in radar]
            fits = fitting.fit(radar, earlier, bootstrap=0) if earlier else fitting.Coefficients({})
            sample = sample_for(fits, radar)
        return draw(fit, sample, ax)


def draw(fit: Fit, sample: Sample, ax: Axes | None) -> Axes:
    """`relation`, for a sample that is at hand."""
    declared, data = bands.relation_of(fit), sample.data
    target = evaluate(fit.target, data)
    rows = np.isfinite(target) & (evaluate(declared.where or "1", data) > 0)
    for name in fit.inputs:
        rows &= np.isfinite(data[name])
    if not rows.any():
        raise PolrainError("the table has no spectrum on which it is defined")
    axes = canvas.axes_for(ax)
    if declared.form == "spread":
        _histogram(axes, fit, target[rows])
    else:
        _points_and_curve(axes, fit, sample, target, rows)
    axes.legend(fontsize=7, frameon=False, loc="upper left")
    return axes


def _points_and_curve(
    axes: Axes, fit: Fit, sample: Sample, target: FloatArray, rows: BoolArray
) -> None:
    shown = np.flatnonzero(rows)[_thinned(target[rows])]
    inputs, y = {name: sample.data[name][shown] for name in fit.inputs}, target[shown]
    is_curve = len(inputs) == 1
    x = inputs[fit.inputs[0]] if is_curve else np.broadcast_to(fit(**inputs), y.shape)
    log_y = bands.relation_of(fit).form != "sum" and _spans_decades(y)
    log_x = log_y and _spans_decades(x) and fit.inputs not in (["zh"], ["zv"])
    axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
    size, opacity = (3, 0.5) if len(y) > 300 else (5, 0.7)
    axes.plot(x, y, ".", ms=size, mew=0, alpha=opacity, color=canvas.DATA_COLOUR)
    x_limits, y_limits = _limits(x, log_x), _limits(y, log_y)
    low, high = max(x_limits[0], np.nanmin(x)), np.nanmax(x)
    along = np.geomspace(low, high, 200) if log_x else np.linspace(low, high, 200)
    if is_curve:
        _curve(axes, fit, sample, along)
        across = axis_name(fit.inputs[0])
    else:
        axes.plot(along, along, color=canvas.FIT_COLOUR, lw=1.2, label=_equation(fit))
        across = f"estimate of {axis_name(fit.target)}"
    axes.set(xlim=x_limits, ylim=y_limits)
    _label(axes, fit, across, axis_name(fit.target))


def _curve(axes: Axes, fit: Fit, sample: Sample, along: FloatArray) -> None:
    inputs = {fit.inputs[0]: along}
    axes.plot(along, fit(**inputs), color=canvas.FIT_COLOUR, lw=1.2, label=_equation(fit))
    limits = bands.curve_limits(fit, sample, **inputs)
    if limits is not None:
        band = axes.fill_between(along, limits[0], limits[1], label="95% interval")
        band.set(color=canvas.FIT_COLOUR, alpha=0.25, linewidth=0, zorder=3)


def _histogram(axes: Axes, fit: Fit, values: FloatArray) -> None:
    margin = max(fit["p95"] - fit["p05"], 1e-6) / 2
    bins = int(np.clip(np.sqrt(len(values)), 8, 50))
    counts, edges = np.histogram(values, bins, (fit["p05"] - margin, fit["p95"] + margin))
    axes.stairs(counts, edges, fill=True, color=canvas.DATA_COLOUR, alpha=0.7)
    mode = f"mode {wording.significant(fit['mode'])}"
    axes.axvline(fit["mode"], color=canvas.FIT_COLOUR, lw=1.2, label=mode)
    if "mode" in fit.intervals:
        low, high = fit.intervals["mode"]
        axes.axvspan(low, high, color=canvas.FIT_COLOUR, alpha=0.25, lw=0, label="95% interval")
    axes.set_ylim(top=1.25 * max(counts.max(), 1))  # room for the legend
    _label(axes, fit, axis_name(fit.target), "spectra")


def _thinned(values: FloatArray) -> IntArray:
    """Every spectrum of the rare heavy rain, and ever fewer of the lighter ones."""
    order = np.argsort(values)[::-1]
    if len(order) <= MOST_POINTS:
        return order
    share = np.linspace(0, 1, MOST_POINTS)
    return order[((MOST_POINTS - 1) * share + (len(order) - MOST_POINTS) * share**3).astype(int)]


def _spans_decades(values: FloatArray) -> bool:
    positive = values[values > 0]
    return len(positive) > 0.95 * len(values) and bool(100 * positive.min() < positive.max())


def _limits(values: FloatArray, log: bool) -> tuple[float, float]:
    """The span of the points, with a margin."""
    if log:
        highest = float(np.nanmax(values))
        lowest = float(np.quantile(values[values > 0], LOWEST_SHOWN))
        return max(lowest, highest / 10**MOST_DECADES), 1.5 * highest
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = 0.04 * (high - low) or 0.5
    return low - margin, high + margin


def _label(axes: Axes, fit: Fit, x: str, y: str) -> None:
    canvas.label(axes, fit.name, x, y)
    axes.xaxis.label.set_parse_math(True)
    axes.yaxis.label.set_parse_math(True)


def _equation(fit: Fit) -> str:
    text = wording.equation(fit)
    return _typeset(text) if len(text) <= LONGEST_EQUATION else "fit"


def axis_name(expression: str) -> str:
    """An expression of columns in the usual symbols, with its unit."""
    unit = wording.unit(expression)
    return _typeset(wording.in_symbols(expression)) + (f" ({unit})" if unit else "")


def _typeset(text: str) -> str:
    """Subscripts and exponents for matplotlib."""
    text = re.sub(wording.SUBSCRIPT, r"$_\\mathrm{\1}$", text.replace("$", r"\$"))
    return re.sub(wording.EXPONENT, r"$^{\1}$", text).replace("$$", "")
