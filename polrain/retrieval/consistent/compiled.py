"""Compiling the few loops that numpy cannot express, at first use and with a cache on disk."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """The function as machine code. numba is not imported before the first call."""

    @cache
    def machine_code() -> Callable[..., Any]:
        import numba

        options: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}}
        try:
            return numba.njit(function, cache=True, nogil=True, **options)
        except RuntimeError:  # no folder for the cache can be written
            return numba.njit(function, nogil=True, **options)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return machine_code()(*arguments)

    return cast(Function, call)
