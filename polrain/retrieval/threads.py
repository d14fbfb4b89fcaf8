"""Working on the parts of a sweep side by side. The result is the same on any number of threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")
MOST_THREADS = 4  # more gain little, since they take turns in Python between numpy's calls


def each(function: Callable[..., Result], *arguments: Sequence[Any]) -> list[Result]:
    """As `map`, on as many threads as numpy's linear algebra is allowed.

    So `OMP_NUM_THREADS` limits them, and so do the workers of studies and archives.
    """
    allowed = min((library["num_threads"] for library in _libraries().info()), default=1)
    threads = min(allowed, len(arguments[0]), MOST_THREADS)
    if threads < 2:
        return list(map(function, *arguments))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, *arguments))


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")
