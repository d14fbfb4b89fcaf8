"""Array types, and the conversion of what callers pass into plain float arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from polrain.errors import PolrainError, whole

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
TimeArray = NDArray[np.datetime64]

DB_PER_NEPER = 10 / np.log(10)
FILL_THRESHOLD = 1e30  # netCDF's default fill, 9.97e36, is often left unmasked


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
    return np.where(np.abs(array) < 9999, array, np.nan)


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
