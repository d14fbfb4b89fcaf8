"""Arithmetic on named arrays, written as text. Nothing else in that text can run."""

import ast
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from polrain.arrays import FloatArray, from_db, to_db
from polrain.errors import PolrainError

LONGEST = 1000  # characters
DEEPEST = 100
LINEAR = {"z": "zh", "z_v": "zv", "xi": "zdr"}  # names in linear units, and the same in dB
_DECIBELS = {db: linear for linear, db in LINEAR.items()}


def _power(base: FloatArray, exponent: FloatArray) -> FloatArray:
    """The small whole powers of a polynomial are many times faster as products."""
    if exponent.ndim == 0 and float(exponent) in (2, 3, 4):
        return reduce(np.multiply, [base] * int(exponent))
    return np.power(base, exponent)


_FUNCTIONS: dict[str, Any] = {
    f.__name__: f for f in (np.log10, np.log, np.exp, np.sqrt, np.minimum, np.maximum)
} | {"abs": np.abs}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: _power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}

# The derivative of each function by each argument, from its result y. Conditions have none.
_PARTIALS: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    np.subtract: (lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    np.multiply: (lambda y, a, b: b, lambda y, a, b: a),
    np.divide: (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    _power: (lambda y, a, b: b * a ** (b - 1), lambda y, a, b: y * np.log(a + (a == 0))),
    np.minimum: (lambda y, a, b: 1.0 * (a <= b), lambda y, a, b: 1.0 * (a > b)),
    np.maximum: (lambda y, a, b: 1.0 * (a >= b), lambda y, a, b: 1.0 * (a < b)),
    np.negative: (lambda y, a: -1.0,),
    np.positive: (lambda y, a: 1.0,),
    np.log10: (lambda y, a: 1 / (a * np.log(10)),),
    np.log: (lambda y, a: 1 / a,),
    np.exp: (lambda y, a: y,),
    np.sqrt: (lambda y, a: 0.5 / y,),
    np.abs: (lambda y, a: np.sign(a),),
}

Values = Mapping[str, Any]


class Variables(dict[str, Any]):
    """Arrays by name, which convert between dB and linear units on demand."""

    def __missing__(self, name: str) -> Any:
        if LINEAR.get(name) in self:
            self[name] = from_db(self[LINEAR[name]])
        elif _DECIBELS.get(name) in self:
            self[name] = to_db(self[_DECIBELS[name]])
        else:
            raise PolrainError(f"it needs {LINEAR.get(name, name)}, which is not given")
        return self[name]


def evaluate(text: str, values: Values) -> FloatArray:
    with np.errstate(all="ignore"):
        return np.asarray(_compile(text)[0](values), dtype=float)


def derivatives(text: str, values: Values, parameters: tuple[str, ...]) -> list[FloatArray]:
    """The derivative of an expression by each of these numbers among the values."""
    tracked = {name: values[name] for name in names(text)}
    tracked |= {name: _Tracked(values[name], {name: 1.0}) for name in parameters}
    with np.errstate(all="ignore"):
        slopes = getattr(_compile(text)[0](tracked), "slopes", {})
    return [np.asarray(slopes.get(name, 0.0)) for name in parameters]


class _Tracked(NamedTuple):
    """A value with its derivatives by the parameters that it depends on."""

    value: Any
    slopes: dict[str, Any]


def _call(function: Any, arguments: list[Any]) -> Any:
    """Apply a function, and the chain rule to those arguments that are tracked."""
    plain = [np.asarray(x.value if isinstance(x, _Tracked) else x, dtype=float) for x in arguments]
    result = function(*plain)
    slopes: dict[str, Any] = {}
    for argument, partial in zip(arguments, _PARTIALS.get(function, ()), strict=False):
        if isinstance(argument, _Tracked):
            outer = partial(result, *plain)
            for name, inner in argument.slopes.items():
                slopes[name] = slopes[name] + outer * inner if name in slopes else outer * inner
    return _Tracked(result, slopes) if slopes else result


def names(*texts: str) -> list[str]:
    """The variables in these expressions, each once."""
    return list(dict.fromkeys(name for text in texts if text for name in _compile(text)[1]))


def bracketed(text: str) -> str:
    return text if re.fullmatch(r"\w+(\([^()]*\))?", text) else f"({text})"


@lru_cache(maxsize=4096)
def _compile(text: str) -> tuple[Callable[[Values], Any], list[str]]:
    if len(text) > LONGEST:
        raise PolrainError(f"a formula is longer than the limit of {LONGEST:,} characters")
    found: list[str] = []

    def apply(function: Any, depth: int, *nodes: ast.expr) -> Callable[[Values], Any]:
        parts = [build(node, depth + 1) for node in nodes]
        return lambda v: _call(function, [part(v) for part in parts])

    def build(node: ast.expr, depth: int) -> Callable[[Values], Any]:
        if depth > DEEPEST:
            raise PolrainError(f"a formula is nested deeper than the limit of {DEEPEST}")
        match node:
            case ast.Constant(int() | float() as number):
                constant = float(number)
                return lambda v: constant
            case ast.Name(name):
                found.append(name)
                return lambda v: v[name]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], depth, left, right)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], depth, operand)
            case ast.BoolOp(op, operands):
                return apply(lambda *x: reduce(_OPERATORS[type(op)], x), depth, *operands)
            case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
                tests = [_OPERATORS[type(op)] for op in ops]

                def chain(*x: FloatArray) -> Any:
                    return reduce(np.logical_and, (t(*x[i : i + 2]) for i, t in enumerate(tests)))

                return apply(chain, depth, left, *rest)
            case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
                if len(arguments) == _FUNCTIONS[name].nin:
                    return apply(_FUNCTIONS[name], depth, *arguments)
        raise PolrainError(
            f"{ast.unparse(node)!r} is not allowed in a formula; use numbers, variables,"
            f" + - * / **, < <= > >=, and, or, not and {', '.join(_FUNCTIONS)}"
        )

    try:
        return build(ast.parse(text.strip(), mode="eval").body, 0), found
    except PolrainError:
        raise
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise PolrainError(f"cannot read the formula {text[:80]!r}") from None
