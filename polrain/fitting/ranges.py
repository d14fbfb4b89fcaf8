"""The one rule for inputs outside the range that a relation was fitted on.

A polynomial is held to its range: beyond it, it keeps the value at the edge. A power law goes on.
Retrievals flag both. The rule reads a relation's formula, so it holds for users' own relations too.
"""

import ast
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.fitting.expressions import LINEAR, Variables, evaluate, names

if TYPE_CHECKING:
    from polrain.fitting.fitted import Fit

Span = tuple[float, float]

# The arguments of the built-in polynomials in rain, for tables that state no range for them.
USUAL: dict[str, Span] = {
    "zdr": (0, 4),
    "xi": (1, 2.5),
    "zh / 10": (0, 6),
    "dm": (0.5, 3.5),
    "log(dm)": (-0.7, 1.25),
    "adp / kdp": (0, 0.3),
    "log10(z / nw)": (-4, 2.5),
    "log10(kdp / nw)": (-8, -2),
}
# What rain can have. An estimate outside these is not given.
POSSIBLE: dict[str, Span] = {
    "shape_slope": (0.015, 0.12),  # mm⁻¹: the fitted 0.02 to 0.1, and the estimator's own error
    "d0": (0.1, 8),  # mm
    "nw": (0, 1e7),  # m⁻³ mm⁻¹
    "mu": (-3, 20),
    "rain_rate": (0, 1000),  # mm/h
    "water_content": (0, 50),  # g/m³, which is about 1,000 mm/h
}
OUTLIERS = 4  # spectra at each end of a ratio's span, too few to hold a polynomial


class _Polynomials(NamedTuple):
    """A formula with a new name in place of each polynomial's argument, and those arguments."""

    formula: str
    arguments: dict[str, str]


def held(fit: "Fit", values: Variables) -> FloatArray:
    """The fit's formula at these values, with each polynomial held to its range."""
    formula, arguments = _polynomials(fit.formula, tuple(fit.parameters))
    values = Variables(values, **fit.parameters)
    for name, argument in arguments.items():
        values[name] = np.clip(evaluate(argument, values), *_span(fit, argument))
    return evaluate(formula, values)


def is_not_held(fit: "Fit", values: Variables) -> BoolArray:
    """Where no polynomial of the fit is outside its range."""
    inside = np.ones((), dtype=bool)
    for argument in _polynomials(fit.formula, tuple(fit.parameters)).arguments.values():
        inside = inside & is_within(evaluate(argument, values), _span(fit, argument))
    return inside


def is_within(values: FloatArray, span: Span | None) -> BoolArray:
    """Where the values lie in a span. Without a span, all do but the missing."""
    low, high = span or (-np.inf, np.inf)
    return np.asarray((values >= low) & (values <= high))


def possible(name: str, values: FloatArray) -> FloatArray:
    """The estimates of a quantity, with NaN for those that rain cannot have."""
    return np.where(is_within(values, POSSIBLE.get(name)), values, np.nan)


def spans_of(fit: "Fit", inputs: Mapping[str, Any], target: FloatArray) -> dict[str, Span]:
    """What the ranges of single inputs do not bound: the target, and ratios in polynomials."""
    spans = {fit.target: (float(target.min()), float(target.max()))}
    for argument in _polynomials(fit.formula, tuple(fit.parameters)).arguments.values():
        if len(names(argument)) > 1:
            ordered = np.sort(evaluate(argument, Variables(inputs)))
            spans[argument] = float(ordered[OUTLIERS]), float(ordered[-1 - OUTLIERS])
    return spans


def _span(fit: "Fit", argument: str) -> Span:
    if argument in fit.spans:
        return fit.spans[argument]
    inputs = [LINEAR.get(name, name) for name in names(argument)]
    if len(inputs) == 1 and inputs[0] in fit.ranges:
        along = evaluate(argument, Variables({inputs[0]: np.linspace(*fit.ranges[inputs[0]], 33)}))
        if (finite := along[np.isfinite(along)]).size:
            return float(finite.min()), float(finite.max())
    return USUAL.get(argument, (-np.inf, np.inf))


@lru_cache(maxsize=1024)
def _polynomials(formula: str, parameters: tuple[str, ...]) -> _Polynomials:
    """A polynomial is a sum in which an expression of the inputs has a whole power of 2 or more."""
    arguments: dict[str, str] = {}

    def argument_of(node: ast.AST) -> str:
        match node:
            case ast.BinOp(base, ast.Pow(), ast.Constant(int() as power)) if power >= 2:
                used = set(names(ast.unparse(base)))
                return ast.unparse(base) if used and used.isdisjoint(parameters) else ""
        return ""

    class Rename(ast.NodeTransformer):
        in_sum = False

        def visit(self, node: ast.AST) -> ast.AST:
            if self.in_sum:
                name = arguments.get(ast.unparse(node)) if isinstance(node, ast.expr) else None
                return ast.Name(name) if name else self.generic_visit(node)
            self.in_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
            if self.in_sum:
                for argument in filter(None, map(argument_of, ast.walk(node))):
                    arguments.setdefault(argument, f"_{len(arguments)}")
            renamed = self.generic_visit(node)
            self.in_sum = False
            return renamed

    names(formula)  # refuses what is not a formula
    tree = Rename().visit(ast.parse(formula.strip(), mode="eval"))
    renamed = {name: argument for argument, name in arguments.items()}
    return _Polynomials(ast.unparse(tree) if arguments else formula, renamed)
