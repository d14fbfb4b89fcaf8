"""Running an algorithm on a sweep: polrain's own, a peer, a user's function or a user's files."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from polrain import retrieval
from polrain.arrays import FloatArray, measured
from polrain.errors import PolrainError, doubts
from polrain.files.output import PathLike
from polrain.studies.benchmark import peers
from polrain.studies.benchmark.cases import Case

if TYPE_CHECKING:
    from xarray import Dataset

Entry = Callable[..., Any] | PathLike
OWN = {"polrain": "consistent", "polrain_zphi": "zphi"}


class Run(NamedTuple):
    """The result of each setting by its name, and the CPU time of the first."""

    results: dict[str, Any]
    seconds: float = np.nan
    note: str = ""


def bundled(name: str, sweep: "Dataset", all_settings: bool) -> Run:
    """Run one of polrain's methods or a peer. A crash is an error, so that none drops out."""
    try:
        with _quiet():
            _warm_up(name, sweep.attrs["band"])
            start = time.process_time()
            settings = _settings(name, sweep.copy(deep=True))
            results = dict([next(settings)])
            seconds = time.process_time() - start
            return Run(results | dict(settings if all_settings else ()), seconds)
    except Exception as error:  # other people's code
        raise PolrainError(
            f"it failed with {error!r:.300}; mend it, or name the others in `algorithms`"
        ) from None


def users(entry: Entry, name: str, sweep: "Dataset") -> Run:
    """Run a user's function, or read the result for the case `name`. A failure is noted."""
    if not callable(entry):
        return _returned(Path(entry) / f"{name}.nc", sweep)
    own, start = sweep.copy(deep=True), time.process_time()
    try:
        with _quiet():
            result = entry(own)
    except Exception as error:  # other people's code
        return Run({}, note=f"failed with {error!r:.300}")
    if not isinstance(result, Mapping):
        raise PolrainError(f"it must return a Dataset or a dict, not {type(result).__name__}")
    return Run({"": result}, time.process_time() - start)


def field(result: Any, name: str, sweep: "Dataset") -> FloatArray:
    """A field of a result, on the sweep's rays and gates."""
    values, like = result[name], sweep["DBZH"]
    if set(getattr(values, "dims", ())) == set(like.dims):
        values = values.transpose(*like.dims)
        is_sorted = "azimuth" in like.dims and like.indexes["azimuth"].is_monotonic_increasing
        if is_sorted and "azimuth" in values.coords:
            values = values.sortby("azimuth")
    array = measured(values if isinstance(values, np.ma.MaskedArray) else np.asarray(values), name)
    if array.shape != like.shape:
        raise PolrainError(f"{name} has the shape {array.shape}, not {like.shape}")
    return array


def _settings(name: str, sweep: "Dataset") -> Iterator[tuple[str, Any]]:
    if name in OWN:
        height = sweep.attrs.get("freezing_height")
        yield "", retrieval.process(sweep, method=OWN[name], freezing_height=height)
    else:
        yield from peers.PEERS[name][0](sweep)


@cache
def _warm_up(name: str, band: str) -> None:
    """Imports, compilation and default coefficients are not part of a run's time."""
    next(_settings(name, Case(band, "gates_250m", "tuning").build()[0].isel(azimuth=slice(4))))


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep warnings about single cases off the screen, and undo what a peer does to logging."""
    root = logging.getLogger()
    level, handlers = root.level, root.handlers[:]
    try:
        with warnings.catch_warnings(), doubts(quiet=True):
            warnings.simplefilter("ignore")
            yield
    finally:
        root.setLevel(level)
        root.handlers[:] = handlers


def _returned(path: Path, sweep: "Dataset") -> Run:
    import xarray

    if not path.is_file():
        return Run({}, note=f"{path} is missing")
    try:
        file = xarray.load_dataset(path, engine="netcdf4", decode_times=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise PolrainError(f"{path} cannot be read: {error}") from None
    for key in ("benchmark_version", "benchmark_set"):
        if key in sweep.attrs and file.attrs.get(key, sweep.attrs[key]) != sweep.attrs[key]:
            raise PolrainError(f"{path} is for the {key} {file.attrs[key]}, not {sweep.attrs[key]}")
    return Run({"": file})
