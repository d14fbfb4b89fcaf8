"""What callers pass as arrays: its conversion, its labels, and all rules for missing values.

Inside polrain a missing value is NaN. The constants and functions here decide what else counts as
missing in a file or an argument.
"""

import dataclasses
import inspect
import sys
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from polrain.errors import PolrainError, whole

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
TimeArray = NDArray[np.datetime64]
Function = TypeVar("Function", bound=Callable[..., Any])

DB_PER_NEPER = 10 / np.log(10)

FILL_VALUE = -9999.0  # what most files, and ours, write for a missing value
FILL_THRESHOLD = 1e30  # netCDF's default fill, 9.97e36, is often left unmasked
MISSING_CODES = (-9999, -9999.9, -999, -999.9, -99, -99.9)  # in tables of rain and drops
RADAR_CODE = 999  # no radar moment is as low as minus this, or exactly this
RADAR_FILLS = (-9999, -9999.9, -999, -999.9, -32768, -327.68)  # undeclared, in any radar field
# The whole numbers that a format reserves, before scaling. NEXRAD's 1 is a range-folded echo.
PACKED_CODES = {"nexradlevel2": (0, 1), "rainbow": (0,), "furuno": (0,)}
IRIS_CODES = (0, 65535)  # no echo, and in two bytes also an area that was not scanned
# Those codes survive a conversion to another format. What many gates share as the lowest value of
# a field is one of them if it lies in such a span: a missing phase is one step below 0°.
LOWEST_CODES = {
    "DBZH": [(-np.inf, -30.0)],
    "ZDR": [(-np.inf, -7.5)],
    "PHIDP": [(-1.5, -0.3), (-0.006, -0.002), (-np.inf, -360.0)],
    "RHOHV": [(-np.inf, -1e-9), (0.2016, 0.2017)],
    "VRADH": [(-64.51, -64.49)],
}
_NEXRAD_CODES = {
    "DBZH": (-33, -32.5),
    "ZDR": (-8, -7.9375),
    "PHIDP": (-0.7052, -0.3526),
    "RHOHV": (0.2017, 0.205),
    "VRADH": (-64.5, -64),
}

_ACROSS_RAYS = ("azimuth", "elevation", "time")


def floats(value: object, name: str = "the input") -> FloatArray:
    """Values as float64, with NaN where they are masked. May share memory with the input."""
    try:
        if np.iscomplexobj(value):  # type: ignore[arg-type]
            raise TypeError
        if isinstance(value, np.ma.MaskedArray):
            return np.ma.filled(value.astype(float), np.nan)
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise PolrainError(f"{name} must be real numbers in a regular array") from None


def measured(value: object, name: str = "the input") -> FloatArray:
    """A copy of measured values, with NaN for masks, infinities and unmasked fill values."""
    array = floats(value, name)
    return np.where(np.abs(array) < abs(FILL_VALUE), array, np.nan)


def is_fill(values: np.ndarray) -> BoolArray:
    """Where a quantity of any size holds -9999, or a fill value that was left unmasked."""
    return (values == FILL_VALUE) | (np.abs(values) > FILL_THRESHOLD)


def without_codes(values: FloatArray) -> FloatArray:
    """A copy of a table's numbers, with NaN for codes such as -99.9."""
    return np.where(np.isin(values, MISSING_CODES), np.nan, values)


def radar_moment(value: object, attrs: Mapping[Any, Any], name: str) -> FloatArray:
    """A copy of a measured radar field, with NaN for what `is_radar_code` finds and for 999."""
    values = measured(value, name)
    values[is_radar_code(values, attrs) | (values <= -RADAR_CODE) | (values == RADAR_CODE)] = np.nan
    return values


def is_radar_code(values: FloatArray, attrs: Mapping[Any, Any], format: str = "") -> BoolArray:
    """Where any radar field holds a fill, or a code that its attributes or its format declare.

    `attrs` are the field's attributes together with its encoding, which says how it was packed.
    """
    coded = np.abs(values) > FILL_THRESHOLD
    if (values < max(RADAR_FILLS) + 1).any():  # seldom, and quick to rule out
        coded |= np.isin(values, [*RADAR_FILLS, *np.array(RADAR_FILLS, np.float32)])
    scale, offset = float(attrs.get("scale_factor", 1)), float(attrs.get("add_offset", 0))
    packed = list(PACKED_CODES.get(format, ()))
    for key in ("_FillValue", "missing_value", "_Undetect"):
        # Once the encoding is lost, ODIM's undetect no longer says which value it became.
        if np.asarray(attrs.get(key)).dtype.kind in "iuf" and (
            key != "_Undetect" or "dtype" in attrs
        ):
            packed += np.ravel(attrs[key]).tolist()
    is_whole = np.dtype(attrs.get("dtype", float)).kind in "iu"
    for code in (code * scale + offset for code in packed if np.isfinite(code)):
        coded |= np.abs(values - code) <= (abs(scale) / 4 if is_whole else abs(code) * 1e-6)
    return coded


def is_lowest_code(values: FloatArray, role: str, share: float = 0) -> BoolArray:
    """Where a radar field holds an undeclared code of `LOWEST_CODES`, on over `share` of its gates.

    NEXRAD's code for a range-folded echo lies one step above its lowest.
    """
    least = np.fmin.reduce(values, axis=None, initial=np.inf)
    coded = values == least
    spans = [(low, high) for low, high in LOWEST_CODES.get(role, ()) if low < least < high]
    if not spans or coded.sum() <= max(1, share * values.size):
        return np.zeros(values.shape, dtype=bool)
    lowest, folded = _NEXRAD_CODES.get(role, (np.nan, np.nan))
    return coded | (np.abs(values - folded) < 1e-3) if abs(least - lowest) < 1e-3 else coded


def together(**arrays: FloatArray) -> list[FloatArray]:
    """Broadcast named arrays to one shape, or refuse with their shapes."""
    try:
        return list(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(array)}" for name, array in arrays.items())
        raise PolrainError(f"these shapes do not match: {shapes}") from None


def runs(rows: np.ndarray, key: np.ndarray) -> list[np.ndarray]:
    """The rows, cut wherever their key changes."""
    return np.split(rows, np.flatnonzero(np.diff(key)) + 1)


def to_db(linear: FloatArray) -> FloatArray:
    """Decibels; zero gives -inf and a negative power NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(linear)


def from_db(db: FloatArray | float) -> FloatArray:
    return np.exp(db / DB_PER_NEPER)


def ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    """Quotient without warnings: 0/0 is NaN."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return top / bottom


def generator(seed: int, *stream: int) -> np.random.Generator:
    """Random numbers for a seed. Different streams of one seed are independent."""
    return np.random.default_rng(np.random.SeedSequence(whole("seed", seed), spawn_key=stream))


def labelled(*fields: str, along_range: bool = False) -> Callable[[Function], Function]:
    """Let a function of plain arrays take DataArrays in any order of dimensions, and return them.

    The arguments named in `fields` are matched by dimension and passed on as plain arrays, with
    range last if `along_range`. Results per gate or per ray get their labels back, also inside
    tuples, dictionaries and dataclasses. A call without a DataArray is not changed.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        if unknown := set(fields) - set(signature.parameters):
            raise TypeError(f"{function.__name__} has no argument {', '.join(unknown)}")
        by_keywords = signature.parameters[fields[0]].kind is inspect.Parameter.VAR_KEYWORD

        @wraps(function)
        def call(*arguments: Any, **named: Any) -> Any:
            xarray = sys.modules.get("xarray")  # no DataArray exists before it is imported
            if xarray is None or not any(
                isinstance(value, xarray.DataArray) for value in (*arguments, *named.values())
            ):
                return function(*arguments, **named)
            bound = signature.bind(*arguments, **named)
            # A name in `fields` may be that of **keywords, which are then all fields.
            holder = bound.arguments.get(fields[0], {}) if by_keywords else bound.arguments
            given = _matched({n: holder[n] for n in holder if by_keywords or n in fields})
            if not given:
                return function(*arguments, **named)
            like = next(iter(given.values()))
            inner = like.transpose(..., _range_dimension(like)) if along_range else like
            for name, field in given.items():
                holder[name] = field.transpose(*inner.dims).to_numpy()
            return _relabelled(function(*bound.args, **bound.kwargs), inner, like.dims)

        return cast(Function, call)

    return decorate


def on_other_rays(values: FloatArray, like: Any, angles: Any) -> Any:
    """(rays, gates) at these angles, labelled and ordered as `like` if that is a DataArray."""
    if not hasattr(like, "dims"):
        return values
    along = _range_dimension(like)
    (across,) = set(like.dims) - {along}
    coords = {name: own for name, own in like.coords.items() if across not in own.dims}
    name = across if across in ("azimuth", "elevation") else "angle"
    coords[name] = (across, np.atleast_1d(floats(angles)))
    return type(like)(values, coords, (across, along)).transpose(*like.dims)


def _matched(fields: dict[str, Any]) -> dict[str, Any]:
    """The DataArrays among the fields, and plain arrays of their shape, on common dimensions."""
    import xarray

    own = {name: field for name, field in fields.items() if isinstance(field, xarray.DataArray)}
    own = dict(sorted(own.items(), key=lambda item: -item[1].ndim))
    if not own or not (fullest := next(iter(own.values()))).ndim:
        return {}
    for name, field in fields.items():
        if isinstance(field, np.ndarray) and field.shape == fullest.shape:
            own[name] = xarray.DataArray(floats(field, name), dims=fullest.dims)
    shapes = ", ".join(f"{name} {dict(field.sizes)}" for name, field in own.items())
    mismatch = PolrainError(f"these fields do not lie on the same gates: {shapes}")
    if any(field.ndim > 1 and not set(field.dims) <= set(fullest.dims) for field in own.values()):
        raise mismatch
    try:
        aligned = xarray.align(*own.values(), join="exact", copy=False)
    except ValueError:
        raise mismatch from None
    return dict(zip(own, xarray.broadcast(*aligned), strict=True))


def _range_dimension(field: Any) -> Any:
    if "range" in field.dims:
        return "range"
    if "range" in field.coords and field["range"].ndim == 1:
        return field["range"].dims[0]
    if field.dims[-1] in _ACROSS_RAYS:
        raise PolrainError(f"the field is on {field.dims}; name the dimension along the ray range")
    return field.dims[-1]


def _relabelled(result: Any, like: Any, order: tuple[Any, ...]) -> Any:
    """A result on the dimensions of `like`, or on all but its last, in the caller's order."""

    def part(value: Any) -> Any:
        return _relabelled(value, like, order)

    if isinstance(result, tuple):
        return getattr(type(result), "_make", tuple)(map(part, result))
    if isinstance(result, dict):
        return {name: part(value) for name, value in result.items()}
    if dataclasses.is_dataclass(result) and not isinstance(result, type):
        return dataclasses.replace(result, **part(vars(result)))
    if not isinstance(result, np.ndarray) or not result.ndim:
        return result
    if result.shape not in (like.shape, like.shape[:-1]):
        return result
    dims = like.dims[: result.ndim]
    coords = {name: own for name, own in like.coords.items() if set(own.dims) <= set(dims)}
    return type(like)(result, coords, dims).transpose(*order, missing_dims="ignore")
