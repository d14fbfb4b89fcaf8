"""Opening netCDF from bytes, in a way that notices a truncated file."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from polrain.arrays import FILL_THRESHOLD, FloatArray, TimeArray
from polrain.errors import PolrainError
from polrain.files.dates import after
from polrain.files.table import MAX_CELLS

if TYPE_CHECKING:
    from xarray import Dataset
else:
    Dataset = Any

_SECONDS = {"n": 1e-9, "mic": 1e-6, "mil": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


@contextmanager
def opened(data: bytes) -> Iterator[Dataset]:
    import xarray

    settings: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xarray.SerializationWarning)
            if data.startswith((b"CDF\x01", b"CDF\x02")):
                # The netCDF library pads a short classic file with zeros; scipy refuses it.
                file = xarray.open_dataset(io.BytesIO(data), engine="scipy", **settings)
            else:
                import netCDF4

                store = xarray.backends.NetCDF4DataStore(netCDF4.Dataset("memory", memory=data))
                file = xarray.open_dataset(store, **settings)
        with file:
            yield file
    except PolrainError:
        raise
    except (OSError, ValueError, LookupError, TypeError, RuntimeError, MemoryError) as error:
        raise PolrainError(f"it is a damaged or truncated netCDF file ({error})") from None


def values(file: Dataset, name: str, *dimensions: Any) -> FloatArray:
    """A variable as floats, with NaN for -9999 and for fill values that it does not declare."""
    if name not in file.variables:
        raise PolrainError(f"the variable {name} is missing")
    variable = file[name].transpose(*dimensions) if dimensions else file[name]
    if variable.size > MAX_CELLS:
        raise PolrainError(f"{name} has more than the limit of {MAX_CELLS:,} values")
    array = variable.to_numpy()
    native = array.dtype.newbyteorder("=") if array.dtype.kind == "f" else float
    array = array.astype(native, copy=False)
    missing = (array == -9999) | (array > FILL_THRESHOLD) | (array < -FILL_THRESHOLD)
    return np.where(missing, np.nan, array) if missing.any() or not array.flags.writeable else array


def bin_sizes(file: Dataset, name: str) -> FloatArray:
    """Diameters or widths, rounded free of their float32 storage."""
    return np.round(values(file, name).astype(float), 5)


def scalar(file: Dataset, name: str) -> float | None:
    return float(values(file, name).flat[0]) if name in file.variables else None


def seconds_since(file: Dataset) -> tuple[np.datetime64, FloatArray]:
    """The file's epoch, and its times in seconds after that."""
    name = "time" if "time" in file.variables else "time_offset"
    offsets = values(file, name).astype(float, copy=False)
    if not offsets.size:
        raise PolrainError("it is empty: it has no times")
    if name == "time_offset" and (base := scalar(file, "base_time")) is not None:
        return np.datetime64(int(base), "s"), offsets
    units = str(file[name].attrs.get("units", ""))
    match = re.fullmatch(rf"({'|'.join(_SECONDS)})\w* since (.*)", units.strip(), re.IGNORECASE)
    if not match:
        raise PolrainError(f"the units of {name} are {units!r}, not a time since a date")
    start = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d?:\d\d)$", r"\1 +\2", match[2])  # ARM's unsigned zone
    epoch = pd.to_datetime(start, utc=True).tz_localize(None).to_datetime64()
    return epoch, offsets * _SECONDS[match[1].lower()]


def times(file: Dataset) -> TimeArray:
    epoch, seconds = seconds_since(file)
    if not (np.abs(seconds) < 7e9).all():
        raise PolrainError(f"time {np.argmin(np.abs(seconds) < 7e9)} is missing or impossible")
    return after(epoch, seconds)
