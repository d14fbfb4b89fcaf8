"""Spectra: many drop size distributions on one set of bins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from polrain import glossary
from polrain.arrays import FloatArray, TimeArray, floats, together
from polrain.disdrometer import fallspeed, gamma, moments
from polrain.disdrometer.log import ReadLog
from polrain.errors import PolrainError, choose, whole, within

MAX_BINS = 10_000
MAX_CELLS = 1_000_000_000  # spectra × bins: 8 GB
PER_SPECTRUM = ("time", "rain_rate", "drops", "interval", "instrument")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Spectra:
    """Drop size distributions. Zero is dry and NaN is missing.

    `diameter` and `width` are bin centres and widths in mm, and `concentration` is N(D) in
    m⁻³ mm⁻¹ with the shape (spectra, bins). The rest is optional, one value per spectrum:
    `time` (UTC, start of the interval), the measured `rain_rate` in mm/h, the number of `drops`,
    the `interval` in s and the `instrument`. `log` says what reading removed.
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
        centres, widths = checked_bins(diameter, width)
        values = np.atleast_2d(floats(concentration, "concentration"))
        if values.ndim != 2 or values.shape[1] != len(centres):
            raise PolrainError(
                f"concentration must have the shape (spectra, {len(centres)}), not {values.shape}"
            )
        _refuse_negative("N(D)", values)
        fields: dict[str, Any] = {"diameter": centres, "width": widths, "concentration": values}
        given = (time, rain_rate, drops, interval, instrument)
        for name, value in zip(PER_SPECTRUM, given, strict=True):
            fields[name] = None if value is None else _per_spectrum(name, value, len(values))
        for name, array in fields.items():
            if array is not None:
                array = array.view()
                array.flags.writeable = False
            object.__setattr__(self, name, array)
        object.__setattr__(self, "log", log or ReadLog())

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
        """Normalised gamma spectra (Huang 3-7) of D_m or D0, cut off at d_min and d_max mm."""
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
        """N0 exp(-slope D), with slope in mm⁻¹; with `mu`, the plain gamma N0 D^μ exp(-slope D)."""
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
        return cls(diameter, step, concentration, time)

    def __len__(self) -> int:
        return len(self.concentration)

    def __repr__(self) -> str:
        first, last = self.diameter[[0, -1]]
        return f"<Spectra: {len(self):,} on {len(self.diameter)} bins, {first:g} to {last:g} mm>"

    def __getitem__(self, rows: Any) -> "Spectra":
        """The spectra at an index, slice or mask."""
        index = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        kept = {name: v[index] for name in PER_SPECTRUM if (v := getattr(self, name)) is not None}
        return replace(self, concentration=self.concentration[index], **kept)

    def moments(self, fall_speed: str = "atlas1973", altitude: float = 0) -> pd.DataFrame:
        """Rain rate, water content, D_m, D0, N_w and Rayleigh reflectivity in dBZ.

        The fall speed model and the altitude in m matter only if no rain rate was measured.
        """
        return tabulate(self, integrate(self, None, fall_speed, altitude)[0])

    def fit_gamma(self, method: str = "moments") -> pd.DataFrame:
        """N_w, D_m and μ, by `moments` or by `huang` (Huang 3-15). μ is NaN for too few bins."""
        by_moments = choose("gamma fit", method, {"moments": True, "huang": False})
        bulk = integrate(self)[0]
        nw, dm = bulk["nw"], bulk["dm"]
        if by_moments:
            mu = gamma.mu_by_moments(self.diameter, self.width, self.concentration)
        else:
            mu = gamma.mu_by_huang(self.diameter, self.concentration, nw, dm)
        return tabulate(self, {"nw": nw, "dm": dm, "mu": mu})

    def refine(self, n: int) -> "Spectra":
        """Split each bin into n of the same N(D), as if drops were spread evenly across it."""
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
        """Average each instrument over windows of `interval` seconds on the clock.

        Times without a spectrum count as `dry`, or are left out of the mean if `missing`.
        A window that holds a missing spectrum is missing.
        """
        as_dry = choose("value of absent", absent, {"dry": True, "missing": False})
        seconds = within("interval", interval, 1, 366 * 86400, "s")
        if self.time is None:
            raise PolrainError("spectra without times cannot be averaged")
        if not len(self):
            return self
        own = np.full(len(self), _spacing(self.time)) if self.interval is None else self.interval
        uneven = np.abs(seconds / own - np.maximum(np.round(seconds / own), 1)) > 1e-6
        if uneven.any():
            raise PolrainError(
                f"interval {seconds:g} s is not a multiple of the spectra's {own[uneven][0]:g} s"
            )
        step = round(seconds * 1e9)
        window = self.time.astype(np.int64) // step
        unit = np.zeros(len(self)) if self.instrument is None else pd.factorize(self.instrument)[0]
        order = np.lexsort((unit, window))
        new = (np.diff(window[order]) != 0) | (np.diff(unit[order]) != 0)
        starts = np.flatnonzero(np.r_[True, new])
        covered = np.add.reduceat(own[order], starts)
        if (covered > seconds * (1 + 1e-6)).any():
            raise PolrainError(
                "times repeat within one instrument; give each spectrum's instrument"
            )
        span = np.full(len(starts), seconds) if as_dry else covered

        def mean(values: FloatArray) -> FloatArray:
            return (np.add.reduceat((values.T * own).T[order], starts).T / span).T

        return replace(
            self,
            concentration=mean(self.concentration),
            time=(window[order][starts] * step).astype("datetime64[ns]"),
            rain_rate=None if self.rain_rate is None else mean(self.rain_rate),
            drops=None if self.drops is None else np.add.reduceat(self.drops[order], starts),
            interval=span,
            instrument=None if self.instrument is None else self.instrument[order][starts],
        )


def replace(spectra: Spectra, **changes: Any) -> Spectra:
    return Spectra(**{**vars(spectra), **changes})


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
    return Spectra(bins[:, 0], bins[:, 1], concentration, **joined)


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


def _spacing(time: TimeArray) -> float:
    steps = np.diff(np.unique(time)) / np.timedelta64(1, "s")
    if not len(steps):
        raise PolrainError("give the spectra's interval: one time does not show it")
    return float(steps.min())
