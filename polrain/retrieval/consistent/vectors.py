"""Algebra on vectors of 16 numbers and their matrices, for compiled code only.

numba compiles such short loops to one instruction per number. These functions hand whole vectors
to the compiler instead, which makes the smoother several times as fast. Every array must be
contiguous float64, with 16 elements along each axis.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic as _intrinsic

intrinsic: Any = _intrinsic  # whose stubs take the typing context for an argument of each call

LENGTH = 16
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LENGTH), ir.IntType(32)
_FUSED = ("contract",)


class _Code:
    """Emits the instructions of one call. Arguments are named by their position."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        self.arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]

    def _element(self, argument: int, index: int) -> Any:
        return self.builder.gep(self.arguments[argument], [_INDEX(index)])

    def _row(self, argument: int, row: int) -> Any:
        return self.builder.bitcast(self._element(argument, row * LENGTH), _VECTOR.as_pointer())

    def load(self, argument: int, row: int = 0) -> Any:
        return self.builder.load(self._row(argument, row), align=8)

    def store(self, vector: Any, argument: int, row: int = 0) -> None:
        self.builder.store(vector, self._row(argument, row), align=8)

    def repeated(self, argument: int, index: int | None = None) -> Any:
        """A vector of one number: the argument itself, or one of its elements."""
        number = self.arguments[argument]
        if index is not None:
            number = self.builder.load(self._element(argument, index))
        first = self.builder.insert_element(_VECTOR(None), number, _INDEX(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LENGTH)(None))

    def times(self, one: Any, other: Any) -> Any:
        return self.builder.fmul(one, other, flags=_FUSED)

    def plus(self, one: Any, other: Any) -> Any:
        return self.builder.fadd(one, other, flags=_FUSED)


def _call(result: Any, arguments: tuple[Any, ...], emit: Callable[[_Code], Any]) -> Any:
    for kind in arguments:
        if isinstance(kind, types.Array) and (kind.layout, kind.dtype) != ("C", types.float64):
            return None  # numba then refuses the call
    return result(*arguments), lambda *call: emit(_Code(*call))


@intrinsic
def dot(_: Any, u: Any, v: Any) -> Any:
    """u'v."""

    def emit(code: _Code) -> Any:
        total = code.times(code.load(0), code.load(1))
        for half in (8, 4, 2, 1):
            order = ir.VectorType(_INDEX, LENGTH)([(i + half) % LENGTH for i in range(LENGTH)])
            total = code.plus(total, code.builder.shuffle_vector(total, total, order))
        return code.builder.extract_element(total, _INDEX(0))

    return _call(types.float64, (u, v), emit)


@intrinsic
def add(_: Any, u: Any, factor: Any, v: Any) -> Any:
    """u += factor v."""

    def emit(code: _Code) -> None:
        code.store(code.plus(code.load(0), code.times(code.repeated(1), code.load(2))), 0)

    return _call(types.void, (u, types.float64, v), emit)


@intrinsic
def product(_: Any, u: Any, matrix: Any, v: Any) -> Any:
    """u = matrix' v."""

    def emit(code: _Code) -> None:
        total = code.times(code.load(1), code.repeated(2, 0))
        for row in range(1, LENGTH):
            total = code.plus(total, code.times(code.load(1, row), code.repeated(2, row)))
        code.store(total, 0)

    return _call(types.void, (u, matrix, v), emit)


@intrinsic
def add_outer(_: Any, matrix: Any, factor: Any, u: Any, v: Any) -> Any:
    """matrix += factor (u v' + v u')."""

    def emit(code: _Code) -> None:
        u, v = (code.times(code.repeated(1), code.load(argument)) for argument in (2, 3))
        for row in range(LENGTH):
            total = code.plus(code.load(0, row), code.times(v, code.repeated(2, row)))
            code.store(code.plus(total, code.times(u, code.repeated(3, row))), 0, row)

    return _call(types.void, (matrix, types.float64, u, v), emit)


@intrinsic
def scale(_: Any, result: Any, matrix: Any, v: Any) -> Any:
    """result = D matrix D, where D has v on its diagonal."""

    def emit(code: _Code) -> None:
        factors = code.load(2)
        for row in range(LENGTH):
            both = code.times(factors, code.repeated(2, row))
            code.store(code.times(code.load(1, row), both), 0, row)

    return _call(types.void, (result, matrix, v), emit)
