"""The general fitters: a relation's curve over its data, and the ways to fit it.

Each method is the root of a sum of scores, one per spectrum, which the bootstrap then reuses.
`total` is Poisson quasi-likelihood, whose root keeps the sum of the target when the relation has
a free factor. `balanced` keeps that sum too, and makes the mean relative error 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.errors import PolrainError
from polrain.fitting.expressions import Variables, derivatives, evaluate, names
from polrain.fitting.relation import Relation

ITERATIONS = 200
TOLERANCE, REFIT_TOLERANCE = 1e-11, 1e-6  # the last step is one that gains this share of the loss
FEWEST_PER_TERM = 5
# `balanced` takes errors relative to at least this share of the mean target, so that traces of rain
# cannot steer it. For rain rates that is about 0.1 mm/h, the usual limit of a rainy minute.
TRACE = 0.02
_KEEP_THE_SUM = ("total", "balanced")


class Unfit(PolrainError):
    """These data cannot give this relation."""


@dataclass(frozen=True)
class Curve:
    """`design` has a row per parameter. In a power law the first parameter is ln a."""

    relation: Relation
    y: FloatArray
    factor: FloatArray
    design: FloatArray
    columns: dict[str, FloatArray]

    @classmethod
    def at(cls, relation: Relation, data: Variables, size: int) -> "Curve":
        """The curve at these inputs, with no target."""
        factor = np.array(_column(relation.factor, data, size))
        design = np.array([_column(x, data, size) for x in relation.terms.values()])
        design = design.reshape(-1, size)
        if relation.form == "power":
            with np.errstate(all="ignore"):
                design = np.concatenate([np.ones((1, size)), np.log(design)])
        elif relation.form == "log10":
            design = design * np.log(10)
        inputs = [name for name in names(relation.expression) if name not in relation.start]
        return cls(relation, np.full(size, np.nan), factor, design, {n: data[n] for n in inputs})

    @classmethod
    def over(cls, relation: Relation, data: Variables, size: int) -> tuple["Curve", BoolArray]:
        """The curve over the rows where all that it needs is defined, and those rows."""
        curve = replace(
            cls.at(relation, data, size), y=np.array(_column(relation.target, data, size))
        )
        rows = _column(relation.where, data, size) > 0
        rows &= np.isfinite(curve.y) & np.isfinite(curve.factor)
        for name in relation.columns:
            rows &= np.isfinite(data[name])
        if relation.form in ("power", "log10"):
            rows &= (curve.y > 0) & (curve.factor > 0)
        rows &= np.isfinite(curve.design).all(axis=0)
        return (curve if rows.all() else curve.take(rows)), rows

    def take(self, rows: BoolArray) -> "Curve":
        return replace(
            self,
            y=self.y[rows],
            factor=self.factor[rows],
            design=self.design.compress(rows, axis=1),
            columns=Variables({name: values[rows] for name, values in self.columns.items()}),
        )

    def predict(self, theta: FloatArray) -> FloatArray:
        if self.relation.form == "formula":
            values = Variables(self.columns, **dict(zip(self.relation.start, theta, strict=True)))
            return self.factor * evaluate(self.relation.expression, values)
        linear = theta @ self.design
        return self.factor * (linear if self.relation.form == "sum" else np.exp(linear))

    def gradient(self, theta: FloatArray, predicted: FloatArray) -> FloatArray:
        if self.relation.form != "formula":
            return self.design * (self.factor if self.relation.form == "sum" else predicted)
        values = Variables(self.columns, **dict(zip(self.relation.start, theta, strict=True)))
        slopes = derivatives(self.relation.expression, values, tuple(self.relation.start))
        return np.array([self.factor * slope for slope in slopes])

    def judged(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The estimate and the truth of what the relation is used for."""
        if self.relation.inverse:
            return np.exp((np.log(self.y) - theta[0]) / theta[1]), np.exp(self.design[1])
        return self.predict(theta), self.y

    @property
    def is_proportion(self) -> bool:
        """Whether it is y = slope × x, for which `total` is a ratio of sums, whatever the signs."""
        return self.relation.form == "sum" and len(self.design) == 1

    def inverted(self) -> "Curve":
        design = np.array([self.design[0], np.log(self.y)])
        forward = replace(self.relation, inverse=False)
        return replace(self, relation=forward, y=np.exp(self.design[1]), design=design)


def _column(expression: str, data: Variables, size: int) -> FloatArray:
    return np.broadcast_to(evaluate(expression or "1", data), size)


def _invert(theta: FloatArray) -> FloatArray:
    return np.array([-theta[0], 1]) / theta[1]


def scores(curve: Curve, method: str) -> Callable[[FloatArray], FloatArray]:
    """The function from parameters to scores (parameters, spectra), which sum to 0 at the fit."""
    if method in _KEEP_THE_SUM and curve.relation.inverse:
        inner = scores(curve.inverted(), method)
        return lambda theta: inner(_invert(theta))
    if method == "total" and curve.is_proportion:
        return lambda theta: (curve.y - curve.predict(theta))[None]
    if method == "balanced":
        weights = np.array([np.ones(len(curve.y)), _relative_weight(curve.y)])
        return lambda theta: weights * (curve.y - curve.predict(theta))
    if method == "orthogonal":
        y, design, sloped = _straight(curve)

        def across(theta: FloatArray) -> FloatArray:
            residual, slopes = y - theta @ design, theta * sloped
            return residual * (design + np.outer(slopes / (1 + slopes @ slopes), residual))

        return across

    def along(theta: FloatArray) -> FloatArray:
        residual, _, weighted = _linearised(curve, method, theta, curve.predict(theta))
        return weighted * residual

    return along


def solve(curve: Curve, method: str, start: FloatArray | None = None) -> FloatArray:
    """The parameters, or `Unfit`. With a `start` it is a refit, which needs fewer digits."""
    with np.errstate(all="ignore"):
        if method in _KEEP_THE_SUM and curve.relation.inverse:
            guess = None if start is None else _invert(start)
            theta = _invert(solve(curve.inverted(), method, guess))
        elif method == "total" and curve.is_proportion:
            theta = curve.y.sum() / (curve.design @ curve.factor)
            if (curve.design @ curve.factor <= 0).all() and (curve.design > 0).any():
                raise Unfit("the total method needs a term whose sum is above zero")
        elif method == "balanced":
            theta = _balanced(curve)
        elif method == "orthogonal":
            theta = _orthogonal(curve)
        else:
            if method != "linear" and (curve.y <= 0).any():
                raise Unfit(f"the {method} method needs a target above zero")
            is_quick = (
                start is not None and curve.relation.form != "formula"
            )  # it may converge slowly
            first = _first_guess(curve) if start is None else start
            theta = _descend(curve, method, first, REFIT_TOLERANCE if is_quick else TOLERANCE)
    if not np.isfinite(theta).all():
        raise Unfit(f"the {method} fit has no finite solution")
    return theta


def check_terms(curve: Curve) -> None:
    """Refuse data that cannot tell the parameters apart."""
    relation, design = curve.relation, curve.design
    for term, values in zip(list(relation.terms.values())[::-1], design[::-1], strict=False):
        if relation.form != "power" and np.count_nonzero(values) < FEWEST_PER_TERM:
            raise Unfit(f"too little rain: fewer than {FEWEST_PER_TERM} spectra have {term}")
    if len(design):
        products = design @ design.T
        norms = np.maximum(np.sqrt(np.diag(products)), 1e-150)
        if np.linalg.eigvalsh(products / np.outer(norms, norms))[0] < 1e-12:
            raise Unfit("the spectra are too alike to tell its parameters apart")


def _straight(curve: Curve) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The target and design of the space in which the curve is a plane, and which are slopes."""
    sloped = (np.ptp(curve.design, axis=1) > 0).astype(float)
    if curve.relation.form == "sum":
        return curve.y / curve.factor, curve.design, sloped
    return np.log(curve.y / curve.factor), curve.design, sloped


def _first_guess(curve: Curve) -> FloatArray:
    if curve.relation.form == "formula":
        return np.array(list(curve.relation.start.values()), dtype=float)
    is_sum = curve.relation.form == "sum"
    y, design = (curve.y, curve.design * curve.factor) if is_sum else _straight(curve)[:2]
    return _step(design @ design.T, design @ y)


def _relative_weight(y: FloatArray) -> FloatArray:
    return y.mean() / np.maximum(y, TRACE * y.mean())


def _balanced(curve: Curve) -> FloatArray:
    """The factor keeps the sum for any exponent. Newton's method finds the exponent."""
    log_x, weight = curve.design[1], _relative_weight(curve.y)
    wanted = np.log(weight @ curve.y / curve.y.sum())
    exponent = _first_guess(curve)[1]
    for _ in range(ITERATIONS):
        shape = curve.factor * np.exp(exponent * log_x)
        weighted = weight * shape
        miss = np.log(weighted.sum() / shape.sum()) - wanted
        if abs(miss) < 1e-12:
            return np.array([np.log(curve.y.sum() / shape.sum()), exponent])
        slope = weighted @ log_x / weighted.sum() - shape @ log_x / shape.sum()
        exponent -= np.clip(miss / slope, -0.1, 0.1)
    raise Unfit("the balanced fit does not converge")


def _orthogonal(curve: Curve) -> FloatArray:
    y, design, sloped = _straight(curve)
    points, level = np.vstack([design[sloped > 0], y]), design[sloped == 0, 0]
    centre = points.mean(axis=1) * bool(len(level))
    points = points - centre[:, None]
    if not np.isfinite(points).all():
        raise Unfit("the orthogonal fit has no finite solution")
    normal = np.linalg.eigh(points @ points.T)[1][:, 0]
    theta = np.empty(len(design))
    theta[sloped > 0] = -normal[:-1] / normal[-1]
    theta[sloped == 0] = normal @ centre / normal[-1] / level
    return theta


def _linearised(
    curve: Curve, method: str, theta: FloatArray, predicted: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The residual, the gradient, and the gradient times the weight of each spectrum."""
    is_exponential = curve.relation.form in ("power", "log10")  # its gradient is design × estimate
    if method == "log":
        relative = curve.design if is_exponential else curve.gradient(theta, predicted) / predicted
        return np.log(curve.y / predicted), relative, relative
    gradient = curve.gradient(theta, predicted)
    if method == "linear":
        return curve.y - predicted, gradient, gradient
    return curve.y - predicted, gradient, curve.design if is_exponential else gradient / predicted


def _loss(y: FloatArray, predicted: FloatArray, method: str) -> float:
    if method == "total":
        return float(np.sum(predicted - y) - y @ np.log(predicted / y))
    residual = y - predicted if method == "linear" else np.log(y / predicted)
    return float(residual @ residual)


def _step(matrix: FloatArray, vector: FloatArray, damping: float = 0) -> FloatArray:
    scale = np.sqrt(np.diag(matrix))
    try:
        scaled = matrix / np.outer(scale, scale) + damping * np.eye(len(scale))
        return np.linalg.solve(scaled, vector / scale) / scale
    except np.linalg.LinAlgError:
        return np.full(len(vector), np.nan)


def _descend(curve: Curve, method: str, theta: FloatArray, tolerance: float) -> FloatArray:
    """Gauss-Newton steps, damped after Levenberg and Marquardt wherever the loss would rise."""
    predicted = curve.predict(theta)
    loss, damping = _loss(curve.y, predicted, method), 0.0
    if not np.isfinite(loss):
        raise Unfit(f"the {method} fit is not defined at its starting values")
    for _ in range(ITERATIONS):
        residual, gradient, weighted = _linearised(curve, method, theta, predicted)
        matrix, vector = weighted @ gradient.T, weighted @ residual
        full = _step(matrix, vector)
        if not np.isfinite(full).all():
            break
        if full @ vector <= tolerance * loss:
            return theta + full
        while damping < 1e6:
            trial = theta + (_step(matrix, vector, damping) if damping else full)
            fresh = curve.predict(trial)
            if (lower := _loss(curve.y, fresh, method)) < loss:
                break
            damping = max(10 * damping, 1e-6)
        else:
            return theta  # nothing lowers the loss: it is at the rounding error
        theta, predicted, loss, damping = trial, fresh, lower, damping / 10 * (damping > 1e-8)
    raise Unfit(f"the {method} fit does not converge")
