"""Spectra: many drop size distributions on one set of bins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from polrain import glossary
from polrain.arrays import FloatArray, TimeArray, floats, together
from polrain.disdrometer import fallspeed, gamma, moments
from polrain.disdrometer.log import ReadLog
from polrain.errors import PolrainError, choose, whole, within

if TYPE_CHECKING:
    from xarray import Dataset

MAX_BINS = 10_000
MAX_CELLS = 1_000_000_000  # spectra × bins: 8 GB
PER_SPECTRUM = ("time", "rain_rate", "drops", "interval", "instrument")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Spectra:
    """Many drop size distributions on one set of bins. Zero is dry and NaN is missing.

    A `Spectra` keeps its own copy of every array, and cannot be changed.

    Parameters
    ----------
    diameter, width : array (bins,)
        Bin centres and widths, mm.
    concentration : array (spectra, bins)
        N(D), m⁻³ mm⁻¹.
    time : array (spectra,), optional
        The start of each interval, UTC.
    rain_rate : array (spectra,), optional
        The measured rain rate, mm/h.
    drops : array (spectra,), optional
        The number of drops that were counted.
    interval : float or array (spectra,), optional
        The time that each spectrum covers, s.
    instrument : str or array (spectra,), optional
        The name of the instrument.
    log : ReadLog, optional
        What reading removed, and why.
    """

    diameter: FloatArray
    width: FloatArray
    concentration: FloatArray
    time: TimeArray | None
    rain_rate: FloatArray | None
    drops: FloatArray | None
    interval: FloatArray | None
    instrument: NDArray[np.object_] | None
    log: ReadLog

    def __init__(
        self,
        diameter: ArrayLike,
        width: ArrayLike,
        concentration: ArrayLike,
        time: ArrayLike | None = None,
        *,
        rain_rate: ArrayLike | None = None,
        drops: ArrayLike | None = None,
        interval: ArrayLike | None = None,
        instrument: ArrayLike | None = None,
        log: ReadLog | None = None,
    ) -> None:
        given = (time, rain_rate, drops, interval, instrument)
        own = dict(zip(PER_SPECTRUM, given, strict=True))
        _fill(self, diameter, width, concentration, own, log, copy=True)

    @classmethod
    def gamma(
        cls,
        nw: ArrayLike,
        dm: ArrayLike | None = None,
        mu: ArrayLike = 0,
        *,
        d0: ArrayLike | None = None,
        d_min: ArrayLike = 0,
        d_max: ArrayLike = 8,
        bin_width: float = 0.1,
        time: ArrayLike | None = None,
    ) -> "Spectra":
        """Normalised gamma spectra (Huang 2003, 3-7).

        Parameters
        ----------
        nw : float or array
            Normalised intercept N_w, m⁻³ mm⁻¹.
        dm : float or array, optional
            Mass-weighted mean diameter, mm. Give this or `d0`.
        mu : float or array
            Shape parameter μ.
        d0 : float or array, optional
            Median volume diameter, mm.
        d_min, d_max : float or array
            Sizes at which the spectra are cut off, mm.
        bin_width : float
            Width of the bins, mm.
        time : array, optional
            The start of each interval, UTC.

        Returns
        -------
        Spectra
        """
        if (dm is None) == (d0 is None):
            raise PolrainError("give either dm or d0")
        name, size, constant = ("dm", dm, 4.0) if d0 is None else ("d0", d0, 3.67)
        level, sizes, shape, *limits = _parameters(
            nw=nw, **{name: size}, mu=mu, d_min=d_min, d_max=d_max
        )
        _require("nw", level, level < 0, "at least 0")
        _require(name, sizes, (sizes < 0.05) | (sizes > 10), "from 0.05 to 10 mm")
        _require("mu", shape, (shape <= -constant) | (shape > 1000), f"above {-constant}, to 1000")
        log_n0 = gamma.log_intercept(level, sizes, shape, constant)
        return cls._analytic(log_n0, (constant + shape) / sizes, shape, limits, bin_width, time)

    @classmethod
    def exponential(
        cls,
        n0: ArrayLike,
        slope: ArrayLike,
        *,
        mu: ArrayLike = 0,
        d_min: ArrayLike = 0,
        d_max: ArrayLike = 8,
        bin_width: float = 0.1,
        time: ArrayLike | None = None,
    ) -> "Spectra":
        """Exponential spectra N0 exp(-slope D), or with `mu` the gamma N0 D^μ exp(-slope D).

        Parameters
        ----------
        n0 : float or array
            Intercept, m⁻³ mm⁻¹ (times mm to the power -μ).
        slope : float or array
            Slope Λ, mm⁻¹.
        mu : float or array
            Shape parameter μ.
        d_min, d_max : float or array
            Sizes at which the spectra are cut off, mm.
        bin_width : float
            Width of the bins, mm.
        time : array, optional
            The start of each interval, UTC.

        Returns
        -------
        Spectra
        """
        level, slopes, shape, *limits = _parameters(
            n0=n0, slope=slope, mu=mu, d_min=d_min, d_max=d_max
        )
        _require("n0", level, level < 0, "at least 0")
        _require("slope", slopes, slopes <= 0, "above 0")
        _require("mu", shape, (shape <= -4) | (shape > 100), "above -4, to 100")
        with np.errstate(divide="ignore"):
            return cls._analytic(np.log(level), slopes, shape, limits, bin_width, time)

    @classmethod
    def _analytic(
        cls,
        log_n0: FloatArray,
        slope: FloatArray,
        mu: FloatArray,
        limits: list[FloatArray],
        bin_width: float,
        time: ArrayLike | None,
    ) -> "Spectra":
        low, high = limits
        _require("d_min", low, ~(low >= 0), "at least 0")
        _require("d_max", high, ~((high > low) & (high <= 100)), "above d_min and at most 100 mm")
        step = within("bin_width", bin_width, 0.01, 5, "mm")
        check_size(len(mu), float(np.max(high, initial=0)) / step)
        diameter, concentration = gamma.on_grid(log_n0, slope, mu, np.stack(limits), step)
        return adopt(diameter, step, concentration, time=None if time is None else np.array(time))

    def __len__(self) -> int:
        return len(self.concentration)

    def __repr__(self) -> str:
        first, last = self.diameter[[0, -1]]
        parts = [f"{len(self):,} on {len(self.diameter)} bins, {first:g} to {last:g} mm"]
        if self.time is not None and len(self):
            start, end = np.datetime_as_string(np.array([self.time.min(), self.time.max()]), "m")
            parts.append(f"{start} to {end} UTC".replace("T", " ", 2))
        if self.rain_rate is not None and self.interval is not None:
            parts.append(f"{np.nansum(self.rain_rate * self.interval) / 3600:.4g} mm of rain")
        return f"<Spectra: {'; '.join(parts)}>"

    def __getitem__(self, rows: Any) -> "Spectra":
        """The spectra at an index, slice or mask."""
        index = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        kept = {name: v[index] for name in PER_SPECTRUM if (v := getattr(self, name)) is not None}
        return replace(self, concentration=self.concentration[index], **kept)

    def moments(self, fall_speed: str = "atlas1973", altitude: float = 0) -> pd.DataFrame:
        """The bulk quantities of each spectrum.

        Parameters
        ----------
        fall_speed : str
            The model of the terminal speed. It matters only if no rain rate was measured.
        altitude : float
            Altitude for that speed, m.

        Returns
        -------
        DataFrame
            `rain_rate` (mm/h), `water_content` (g/m³), `dm` and `d0` (mm), `nw` (m⁻³ mm⁻¹) and
            `z_rayleigh` (dBZ).
        """
        return tabulate(self, integrate(self, None, fall_speed, altitude)[0])

    def fit_gamma(self, method: str = "moments") -> pd.DataFrame:
        """Fit a normalised gamma to each spectrum.

        Parameters
        ----------
        method : str
            How μ is found: `moments`, or `huang` (Huang 2003, 3-15).

        Returns
        -------
        DataFrame
            `nw` (m⁻³ mm⁻¹), `dm` (mm) and `mu`, which is NaN where too few bins hold drops.
        """
        by_moments = choose("gamma fit", method, {"moments": True, "huang": False})
        bulk = integrate(self)[0]
        nw, dm = bulk["nw"], bulk["dm"]
        if by_moments:
            mu = gamma.mu_by_moments(self.diameter, self.width, self.concentration)
        else:
            mu = gamma.mu_by_huang(self.diameter, self.concentration, nw, dm)
        return tabulate(self, {"nw": nw, "dm": dm, "mu": mu})

    def refine(self, n: int) -> "Spectra":
        """Split each bin, as if its drops were spread evenly across it.

        Parameters
        ----------
        n : int
            The number of parts, each with the bin's N(D).

        Returns
        -------
        Spectra
        """
        parts = whole("n", n, 1, MAX_BINS // len(self.diameter))
        check_size(len(self), parts * len(self.diameter))
        offsets = (np.arange(parts) + 0.5) / parts - 0.5
        diameter = (self.diameter[:, None] + self.width[:, None] * offsets).ravel()
        order = np.argsort(diameter, kind="stable")
        parent = order // parts
        return replace(
            self,
            diameter=diameter[order],
            width=self.width[parent] / parts,
            concentration=self.concentration[:, parent],
        )

    def average(self, interval: float, absent: str = "dry") -> "Spectra":
        """Average each instrument over windows on the clock.

        Parameters
        ----------
        interval : float
            Length of a window, s. It must be a multiple of the spectra's own interval.
        absent : str
            Times without a spectrum count as `dry`, or are left out of the mean if `missing`.

        Returns
        -------
        Spectra
            A window that holds a missing spectrum is missing.
        """
        from polrain.disdrometer.averaging import average

        return average(self, interval, absent)

    def to_xarray(self) -> "Dataset":
        """The spectra as a Dataset with units, which can be saved as netCDF.

        Returns
        -------
        xarray.Dataset
            `concentration` on (`time`, `diameter`), or on (`spectrum`, `diameter`) if there are no
            times. The log is in its attributes.
        """
        from polrain.disdrometer.datasets import to_dataset

        return to_dataset(self)

    @classmethod
    def from_xarray(cls, dataset: "Dataset") -> "Spectra":
        """Spectra from a Dataset like those of `to_xarray`.

        Parameters
        ----------
        dataset : xarray.Dataset
            With `concentration` in m⁻³ mm⁻¹ on `diameter` in mm and one other dimension, in either
            order. Without `width`, the bins must touch.

        Returns
        -------
        Spectra
        """
        from polrain.disdrometer.datasets import from_dataset

        return from_dataset(dataset)


def _fill(
    spectra: Spectra,
    diameter: ArrayLike,
    width: ArrayLike,
    concentration: ArrayLike,
    per_spectrum: dict[str, Any],
    log: ReadLog | None,
    copy: bool,
) -> None:
    centres, widths = checked_bins(diameter, width)
    values = np.atleast_2d(floats(concentration, "concentration"))
    if values.ndim != 2 or values.shape[1] != len(centres):
        raise PolrainError(
            f"concentration must have the shape (spectra, {len(centres)}), not {values.shape}"
        )
    _refuse_negative("N(D)", values)
    fields: dict[str, Any] = {"diameter": centres, "width": widths, "concentration": values}
    for name in PER_SPECTRUM:
        value = per_spectrum.get(name)
        fields[name] = None if value is None else _per_spectrum(name, value, len(values))
    for name, array in fields.items():
        if array is not None:
            array = array.copy() if copy else array.view()
            array.flags.writeable = False
        object.__setattr__(spectra, name, array)
    object.__setattr__(spectra, "log", log or ReadLog())


def adopt(
    diameter: ArrayLike,
    width: ArrayLike,
    concentration: ArrayLike,
    log: ReadLog | None = None,
    **per_spectrum: Any,
) -> Spectra:
    """Spectra that take over these arrays without a copy. Nothing else may change them."""
    spectra = object.__new__(Spectra)
    _fill(spectra, diameter, width, concentration, per_spectrum, log, copy=False)
    return spectra


def replace(spectra: Spectra, **changes: Any) -> Spectra:
    """The same spectra with other arrays, which they take over without a copy."""
    return adopt(**{**vars(spectra), **changes})


def concatenate(parts: Sequence[Spectra]) -> Spectra:
    """Join spectra. Different bins are laid side by side, so that nothing is resampled."""
    if len(parts) == 1:
        return parts[0]
    own_bins = [np.round(np.column_stack([p.diameter, p.width]), 6) for p in parts]
    bins, column = np.unique(np.concatenate(own_bins), axis=0, return_inverse=True)
    check_size(sum(map(len, parts)), len(bins))
    concentration = np.zeros((sum(map(len, parts)), len(bins)))
    row = first = 0
    for part in parts:
        last = first + len(part.diameter)
        concentration[row : row + len(part), column.ravel()[first:last]] = part.concentration
        row, first = row + len(part), last
    joined: dict[str, Any] = {}
    for name in PER_SPECTRUM:
        values = [getattr(part, name) for part in parts]
        if all(value is not None for value in values):
            joined[name] = np.concatenate(values)
    return adopt(bins[:, 0], bins[:, 1], concentration, **joined)


def integrate(
    spectra: Spectra,
    per_drop: FloatArray | None = None,
    fall_speed: str = "atlas1973",
    altitude: float = 0,
) -> tuple[dict[str, FloatArray], FloatArray]:
    """The moments, and the sums over drops of each row of `per_drop`, in one matrix product."""
    diameter, width = spectra.diameter, spectra.width
    rows = moments.weights(diameter, width, fallspeed.fall_speed(diameter, fall_speed, altitude))
    own = len(rows)
    if per_drop is not None:
        rows = np.concatenate([rows, per_drop * width])
    sums = rows @ spectra.concentration.T
    if spectra.rain_rate is not None:
        sums[0] = np.where(np.isnan(sums[0]), np.nan, spectra.rain_rate)
    d0 = moments.median_diameter(diameter, width, spectra.concentration)
    return moments.from_sums(sums[:own], d0), sums[own:]


def tabulate(spectra: Spectra, columns: dict[str, FloatArray]) -> pd.DataFrame:
    """A row per spectrum, indexed by time where there is one, with units in `attrs`."""
    index = None if spectra.time is None else pd.DatetimeIndex(spectra.time, name="time")
    table = pd.DataFrame(
        np.array(list(columns.values())).T, index=index, columns=list(columns), copy=False
    )
    table.attrs["units"] = glossary.units(columns)
    return table


def checked_bins(diameter: ArrayLike, width: ArrayLike) -> tuple[FloatArray, FloatArray]:
    centres, widths = _parameters(diameter=diameter, width=width)
    if not 1 <= len(centres) <= MAX_BINS:
        raise PolrainError(f"there must be 1 to {MAX_BINS:,} bins, not {len(centres):,}")
    _require("diameter", centres, ~((centres > 0) & (centres <= 100)), "above 0, to 100 mm")
    if centres[-1] < 0.05:
        raise PolrainError(f"the largest diameter is {centres[-1]:g}; polrain takes mm, not m")
    _require("width", widths, ~((widths > 0) & (widths < 2.1 * centres)), "from 0 to 2 diameters")
    _require("diameter", centres[1:], np.diff(centres) < 0, "in rising order")
    return centres.copy(), widths.copy()


def check_size(spectra: int, bins: float) -> None:
    if spectra * bins > MAX_CELLS:
        raise PolrainError(
            f"{spectra:,} spectra of {bins:.0f} bins exceed the limit of {MAX_CELLS:,} values"
        )


def _parameters(**given: Any) -> list[FloatArray]:
    arrays = together(**{name: np.atleast_1d(floats(v, name)) for name, v in given.items()})
    if arrays[0].ndim > 1:
        raise PolrainError(f"{', '.join(given)} must be numbers or one-dimensional arrays")
    return arrays


def _require(name: str, values: FloatArray, bad: NDArray[np.bool_], rule: str) -> None:
    if bad.any():
        raise PolrainError(f"{name} must be {rule}, not {values[bad][0]:g}")


def _refuse_negative(name: str, values: FloatArray) -> None:
    lowest = np.fmin.reduce(values, axis=None, initial=0)
    if lowest < 0 or np.fmax.reduce(values, axis=None, initial=0) > 1e30:
        where = tuple(np.argwhere((values < 0) | (values > 1e30))[0])
        raise PolrainError(
            f"{name} is {values[where]:g} in spectrum {where[0]}; it cannot be negative or"
            " infinite (mark missing values as NaN)"
        )


def _per_spectrum(name: str, value: Any, count: int) -> NDArray[Any]:
    array: NDArray[Any]
    if name == "time":
        array = as_times(value)
    elif name == "instrument":
        array = np.asarray(value, dtype=object)
    else:
        array = floats(value, name)
        _refuse_negative(name, np.atleast_1d(array))
        if name == "interval":
            _require(name, array, ~(array > 0), "above 0 s")
    if array.shape not in ((), (count,)):
        raise PolrainError(f"{name} has {array.size} values for {count} spectra")
    return np.broadcast_to(array, count)


def as_times(value: Any) -> TimeArray:
    """Dates and times as UTC datetime64[ns]."""
    array = np.atleast_1d(np.asarray(value))
    try:
        if array.dtype.kind in "iuf" and array.size:
            raise ValueError("plain numbers have no epoch")
        if array.dtype.kind != "M":
            array = pd.to_datetime(array, utc=True, format="ISO8601").tz_localize(None).to_numpy()
        if np.isnat(array).any():
            raise ValueError("one is missing")
    except (TypeError, ValueError) as error:
        raise PolrainError(f"time must hold dates and times: {error}".splitlines()[0]) from None
    return array.astype("datetime64[ns]", copy=False)
