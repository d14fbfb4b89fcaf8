"""Working on the parts of a sweep side by side. The result is the same on any number of threads."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")
MOST_THREADS = 4  # more gain little, since they take turns in Python between numpy's calls
BLOCK = 200_000  # gates that a thread is given at most by `by_rays`

_thread = threading.local()


def each(function: Callable[..., Result], *arguments: Sequence[Any]) -> list[Result]:
    """As `map`, on as many threads as numpy's linear algebra is allowed.

    So `OMP_NUM_THREADS` limits them, and so do the workers of studies and archives.
    A call from one of these threads starts no further ones.
    """
    allowed = min((library["num_threads"] for library in _libraries().info()), default=1)
    threads = min(allowed, len(arguments[0]), MOST_THREADS)
    if threads < 2 or getattr(_thread, "in_pool", False):
        return list(map(function, *arguments))

    def in_pool(*own: Any) -> Result:
        _thread.in_pool = True
        return function(*own)

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(in_pool, *arguments))


def by_rays(function: Callable[..., np.ndarray], *fields: np.ndarray | None) -> np.ndarray:
    """A function of (rays, gates) fields that treats each ray alone, applied to blocks of rays."""
    first = next(field for field in fields if field is not None)
    count = min(math.ceil(first.size / BLOCK), len(first))
    if count < 2:
        return function(*fields)
    blocks = ([None] * count if field is None else np.array_split(field, count) for field in fields)
    return np.concatenate(each(function, *blocks))


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")
