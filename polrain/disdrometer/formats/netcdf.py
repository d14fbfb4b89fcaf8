"""Opening netCDF from bytes, in a way that notices a truncated file, and reading its variables."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain.arrays import FloatArray, TimeArray, is_fill
from polrain.errors import PolrainError
from polrain.files import dates
from polrain.files.table import MAX_CELLS

if TYPE_CHECKING:
    from xarray import Dataset
else:
    Dataset = Any

_MILLIMETRES = {"m": 1e3, "cm": 10, "um": 1e-3, "µm": 1e-3}
_MM_PER_HOUR = {"ms-1": 3.6e6, "m/s": 3.6e6, "kgm-2s-1": 3600, "mms-1": 3600, "mm/s": 3600}


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


@contextmanager
def _damage() -> Iterator[None]:
    """Blame the file for what the libraries raise. None of our own code may run inside."""
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError, RuntimeError, MemoryError) as error:
        raise PolrainError(f"it is a damaged or truncated netCDF file ({error})") from None


@contextmanager
def opened(data: bytes) -> Iterator[Dataset]:
    """The file, with its times and their dimension named `time`."""
    import xarray

    settings: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
    with _damage(), warnings.catch_warnings():
        warnings.simplefilter("ignore", xarray.SerializationWarning)
        if data.startswith((b"CDF\x01", b"CDF\x02")):
            # The netCDF library pads a short classic file with zeros; scipy refuses it.
            file = xarray.open_dataset(io.BytesIO(data), engine="scipy", **settings)
        else:
            import netCDF4

            store = xarray.backends.NetCDF4DataStore(netCDF4.Dataset("memory", memory=data))
            file = xarray.open_dataset(store, **settings)
    with file:
        yield _with_time(file)


def _with_time(file: Dataset) -> Dataset:
    names = {str(name).lower(): name for name in file.variables}
    name = "time" if "time" in file.variables else names.get("time", names.get("time_offset"))
    if name is None or file[name].ndim != 1:
        return file
    dimension = file[name].dims[0]
    renamed = {dimension: "time"} if "time" not in file.dims else {}
    renamed |= {name: "time"} if str(name).lower() == "time" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that no index is made
        return file.rename({old: new for old, new in renamed.items() if old != new})


def first_of(file: Dataset, *names: str) -> str | None:
    return next((name for name in names if name in file.variables), None)


def values(file: Dataset, name: str, *dimensions: Any) -> FloatArray:
    """A variable as floats, with NaN for fill values, declared or not.

    `dimensions` are those that it must have, in the order wanted; `...` is any one other.
    """
    if name not in file.variables:
        raise PolrainError(f"the variable {name} is missing")
    variable = file.variables[name]
    named = [dimension for dimension in dimensions if dimension is not ...]
    if dimensions and (variable.ndim != len(dimensions) or not set(named) <= set(variable.dims)):
        wanted = ", ".join("another" if one is ... else str(one) for one in dimensions)
        raise PolrainError(f"{name} has the dimensions {variable.dims}, not ({wanted})")
    if variable.size > MAX_CELLS:
        raise PolrainError(f"{name} has more than the limit of {MAX_CELLS:,} values")
    if variable.dtype.kind not in "iufb":
        raise PolrainError(f"the variable {name} does not hold numbers")
    with _damage():
        array = variable.to_numpy()
    if dimensions:
        others = iter(d for d in variable.dims if d not in named)
        order = [variable.dims.index(next(others) if d is ... else d) for d in dimensions]
        array = array.transpose(order)
    native = array.dtype.newbyteorder("=") if array.dtype.kind == "f" else float
    array = array.astype(native, copy=False)
    missing = is_fill(array)
    return np.where(missing, np.nan, array) if missing.any() or not array.flags.writeable else array


def by_bin(file: Dataset, name: str, diameter: FloatArray) -> FloatArray:
    """A variable as (times, bins)."""
    found = values(file, name, "time", ...).astype(float)
    if found.shape[1] != len(diameter):
        raise PolrainError(f"{name} has {found.shape[1]} bins for {len(diameter)} diameters")
    return found


def _units(file: Dataset, name: str) -> str:
    return re.sub(r"[\s^*]", "", str(file.variables[name].attrs.get("units", "")))


def bin_sizes(file: Dataset, name: str) -> FloatArray:
    """Diameters or widths in mm, or speeds, rounded free of their float32 storage."""
    sizes = values(file, name).astype(float)
    if sizes.ndim == 2 and "time" in file.variables[name].dims:  # as when files were joined
        sizes = values(file, name, "time", ...)[0].astype(float)
    return np.round(sizes * _MILLIMETRES.get(_units(file, name), 1), 5)


def rain_rate(file: Dataset, *names: str) -> FloatArray | None:
    """The first of these that the file has, in mm/h."""
    name = first_of(file, *names)
    if name is None or file.variables[name].dims != ("time",):
        return None
    return values(file, name).astype(float) * _MM_PER_HOUR.get(_units(file, name), 1)


def scalar(file: Dataset, name: str | None) -> float | None:
    if name is None or name not in file.variables or not file.variables[name].size:
        return None
    value = float(values(file, name).flat[0])
    return value if np.isfinite(value) else None


def seconds_since(file: Dataset) -> tuple[np.datetime64, FloatArray]:
    """The file's epoch, and its times in seconds after that."""
    name = first_of(file, "time", "time_offset") or "time"
    offsets = values(file, name, "time").astype(float, copy=False)
    if not offsets.size:
        raise PolrainError("it is empty: it has no times")
    if name == "time_offset" and (base := scalar(file, "base_time")) is not None:
        return np.datetime64(int(base), "s"), offsets
    units = str(file.variables[name].attrs.get("units", ""))
    if (found := dates.since(units)) is None:
        raise PolrainError(f"the units of {name} are {units!r}, not a time since a date")
    seconds = offsets * found[1]
    return found[0], seconds.round() if found[1] > 60 else seconds  # hours are often float32


def times(file: Dataset) -> TimeArray:
    epoch, seconds = seconds_since(file)
    if not (np.abs(seconds) < 7e9).all():
        raise PolrainError(f"time {np.argmin(np.abs(seconds) < 7e9)} is missing or impossible")
    return dates.after(epoch, seconds)
