"""The exception and the warning that polrain raises, and the checks of settings."""

import math
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from numbers import Integral, Real
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")


class PolrainError(ValueError):
    """polrain refused an input. The message names the input and the cause."""


class PolrainWarning(UserWarning):
    """A doubt: something that is not an error, but can change the answer."""


_recorders: ContextVar[tuple[list[str], ...]] = ContextVar("recorders", default=())
_is_quiet: ContextVar[bool] = ContextVar("is_quiet", default=False)


def doubt(message: str) -> None:
    """Warn at the caller's own line, and add the message to every open `doubts()` list."""
    for recorded in _recorders.get():
        if message not in recorded:
            recorded.append(message)
    if _is_quiet.get():
        return
    package, frame, level = os.path.dirname(__file__) + os.sep, sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PolrainWarning, stacklevel=level)


@contextmanager
def doubts(quiet: bool = False) -> Iterator[list[str]]:
    """List the doubts raised inside, for an output's record, whatever the warning filters are.

    With `quiet` they are only listed here: they neither warn nor reach an outer list.
    """
    recorded: list[str] = []
    token = _recorders.set((recorded,) if quiet else (*_recorders.get(), recorded))
    quiet_token = _is_quiet.set(quiet or _is_quiet.get())
    try:
        yield recorded
    finally:
        _recorders.reset(token)
        _is_quiet.reset(quiet_token)


def choose(kind: str, name: object, known: Mapping[str, T]) -> T:
    """Look a name up in any letter case, or refuse it with a list of the known ones."""
    if isinstance(name, str):
        for key, value in known.items():
            if key.lower() == name.strip().lower():
                return value
    raise PolrainError(f"unknown {kind} {name!r}; the known ones are {', '.join(known)}")


def within(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    unit: str = "",
    hint: str = "",
) -> float:
    """Return a setting as a float if it is a finite number from low to high."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise PolrainError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if math.isfinite(number) and low <= number <= high:
        return number
    span = f"from {low:g} to {high:g}" if high < math.inf else f"at least {low:g}"
    span = f"{span} {unit}".strip() if low > -math.inf else "finite"
    raise PolrainError(f"{name} must be {span}, not {number:g}" + (f"; {hint}" if hint else ""))


def whole(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    """Return a setting as an int if it is a whole number from low to high."""
    if not isinstance(value, Integral):
        raise PolrainError(f"{name} must be a whole number, not {value!r}")
    within(name, value, low, high)
    return int(value)


@contextmanager
def naming(subject: object) -> Iterator[None]:
    """Put the file or setting at fault in front of any refusal raised inside."""
    try:
        yield
    except PolrainError as error:
        if str(error).startswith(str(subject)):
            raise
        raise PolrainError(f"{subject}: {error}") from None


def optional(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise PolrainError(
            f"{module} cannot be imported ({error});"
            f' in the polrain checkout run pip install ".[{extra}]"'
        ) from None
