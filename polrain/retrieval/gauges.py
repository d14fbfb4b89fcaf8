"""Comparison of radar rain rates with rain gauges (Gálvez 5.4; Huang 2-31)."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from polrain import geometry
from polrain.arrays import FloatArray, without_codes
from polrain.errors import PolrainError, doubts, naming, whole, within
from polrain.files import dates, text
from polrain.files import table as tables
from polrain.files.output import PathLike
from polrain.retrieval.surface import surface_rain

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

FEWEST_FOR_LAG = 3  # sweeps
LONGEST_STEP = 30.0  # minutes that one sweep may stand for in an accumulation
_MINUTE = np.timedelta64(60, "s")
_RATE, _AMOUNT = ("rain_rate", "rate", "intensity"), ("amount", "depth", "accumulation", "rain_mm")


class GaugeComparison(NamedTuple):
    """The radar's rain beside that of gauges.

    Parameters
    ----------
    pairs : DataFrame
        A row for each gauge and sweep, with both rates in mm/h.
    totals : DataFrame
        A row for each gauge, with both totals in mm, over the times at which both are known.
    lag : int
        The minutes by which the gauges see the rain after the radar.
    error : float
        The summed size of the differences, over the gauges' sum (NE).
    bias : float
        The summed differences, radar less gauge, over the gauges' sum (NB).
    notes : list of str
        What was left out.
    """

    pairs: pd.DataFrame
    totals: pd.DataFrame
    lag: int
    error: float
    bias: float
    notes: list[str]


def read_gauges(
    path: PathLike, *, day_first: bool | None = None, time_format: str | None = None
) -> pd.DataFrame:
    """Read a table of rain gauges' readings.

    Parameters
    ----------
    path : path
        A table with the columns gauge, latitude, longitude and time, and either rain_rate in mm/h
        or amount in mm. An amount fell in the gauge's usual step up to its time. Times are UTC
        unless they, or their heading, name a zone.
    day_first : bool, optional
        Whether 03/04/2020 is 3 April. It is needed only where the dates do not show it.
    time_format : str, optional
        How the times are written: a pattern such as `%Y%m%d%H`, or `excel`, `unix` or
        `seconds since DATE`.

    Returns
    -------
    DataFrame
        `gauge`, `latitude`, `longitude`, `time` and `rain_rate` (mm/h). The time of an amount is
        the middle of its step.
    """
    with naming(path):
        table = tables.parse(
            tables.read_bytes(path), is_data=lambda c: sum(map(text.is_number, c)) >= 2
        )
        name = table.require("gauge", "station", "name", "id", "site")
        place = [table.require("latitude", "lat"), table.require("longitude", "lon", "long")]
        coordinates, rain = table.numbers(place), table.require(*_RATE, *_AMOUNT)
        table.refuse(~(np.abs(coordinates) <= (90, 360)), "is not a position in degrees", place)
        if not (when := dates.find_time_columns(table)):
            raise PolrainError("the header has no column named time")
        is_amount, heading = table.names[rain] in _AMOUNT, (table.header or [])[rain]
        unit = re.sub(r"[\s^.·]", "", "".join(re.findall(r"[\[(](.*)[\])]", heading.lower())))
        if not re.fullmatch("|mm" if is_amount else "|mm(/h|/hr|/hour|h-1|hr-1|h⁻¹)", unit):
            raise PolrainError(f"{heading!r} must be in {'mm' if is_amount else 'mm/h'}")
        values = without_codes(table.number(rain))
        table.refuse((values < 0) | (values > 3000), "cannot be rain", rain)
        table.refuse((table.labels(name) == "").to_numpy(), "does not name a gauge", name)
        gauges = pd.DataFrame(coordinates, columns=["latitude", "longitude"])
        gauges.insert(0, "gauge", table.labels(name).to_numpy())
        gauges = gauges.assign(
            time=dates.read_times(table, when, day_first, time_format),
            rain_rate=values,
        )
        gauges = gauges.drop_duplicates()
        clash = np.isin(np.arange(len(values)), gauges.index[gauges.duplicated(["gauge", "time"])])
        table.refuse(clash, "repeats a time of its gauge with other values", when[0])
        gauges = gauges.sort_values(["gauge", "time"], ignore_index=True)
        if is_amount:
            step = gauges.groupby("gauge")["time"].transform(_step)
            if step.isna().any():
                lone = gauges["gauge"][step.isna()].iloc[0]
                raise PolrainError(
                    f"gauge {lone!r} has one amount, so its step is unknown; give rain_rate"
                )
            gauges["rain_rate"] *= 60 / step
            gauges["time"] -= pd.to_timedelta(step / 2, unit="min")
        gauges.attrs["source"] = str(Path(path).absolute())
        return gauges


def compare_gauges(
    sweeps: Iterable["Dataset | DataTree"],
    gauges: pd.DataFrame,
    *,
    field: str = "RATE",
    radius: float = 500,
    window: float = 2,
    max_lag: int = 10,
) -> GaugeComparison:
    """Compare the radar's rain rate with that of gauges (Gálvez 2015, 5.4).

    A gate without echo is dry. With three sweeps or more, the time lag of least error is sought.

    Parameters
    ----------
    sweeps : iterable of Dataset or DataTree
        From `process`. They are taken one at a time. Of a volume, the lowest sweep is used.
    gauges : DataFrame
        From `read_gauges`.
    field : str
        The radar's rain rate, mm/h.
    radius : float
        The gates within this distance of a gauge are averaged, m.
    window : float
        A gauge's readings are averaged over this time, or over its own step if longer, minutes.
    max_lag : int
        The largest lag that is tried, either way, minutes.

    Returns
    -------
    GaugeComparison
    """
    within("radius", radius, 1, 1e5, "m")
    within("window", window, 0, 1440, "minutes")
    whole("max_lag", max_lag, 0, 120)
    if lacking := {"gauge", "latitude", "longitude", "time", "rain_rate"} - set(gauges):
        raise PolrainError(f"the gauges lack the columns {', '.join(sorted(lacking))}")
    sites = gauges[["gauge", "latitude", "longitude"]].drop_duplicates()
    if sites["gauge"].duplicated().any():
        raise PolrainError(
            f"gauge {sites['gauge'][sites['gauge'].duplicated()].iloc[0]} has two positions"
        )
    with doubts() as raised:
        rows = [
            row
            for sweep in sweeps
            for row in _near(surface_rain(sweep, field), sites, field, radius)
        ]
    pairs = pd.DataFrame(rows, columns=["gauge", "time", "gates", "radar_rate"])
    if pairs.empty:
        raise PolrainError(f"no gauge has a gate within {radius:g} m")
    pairs = pairs.sort_values(["gauge", "time"], ignore_index=True)
    notes = [
        f"gauge {name} has no gate within {radius:g} m"
        for name in sites["gauge"]
        if name not in set(pairs["gauge"])
    ]
    has_series = pairs.groupby("gauge").size().max() >= FEWEST_FOR_LAG
    reach = max_lag if has_series else 0
    lags = np.array(sorted(range(-reach, reach + 1), key=abs))
    found = np.full((len(lags), len(pairs)), np.nan)
    for name, own in gauges.dropna(subset="rain_rate").sort_values("time").groupby("gauge"):
        at = (pairs["gauge"] == name).to_numpy()
        found[:, at] = _gauge_mean(
            own, pairs["time"].to_numpy()[at] + lags[:, None] * _MINUTE, window
        )
    radar = pairs["radar_rate"].to_numpy()
    both = np.isfinite(found + radar)
    if not both.any():
        raise PolrainError(
            "no gauge reading falls at the time of a sweep that has a rain rate over it"
        )
    # Lags are judged on the same pairs, so that none wins by losing the hard ones.
    tried = both.sum(axis=1) >= 0.8 * both.sum(axis=1).max()
    misfit = np.abs(found - radar)[:, both[tried].all(axis=0)].sum(axis=1)
    best = int(np.argmin(np.where(tried, misfit, np.inf)))
    pairs["gauge_rate"], kept = found[best], both[best]
    if reach < max_lag:
        notes.append(f"the time lag was not estimated: that needs at least {FEWEST_FOR_LAG} sweeps")
    if not kept.all():
        notes.append(f"{(~kept).sum()} of {len(kept)} pairs lack the radar's or the gauge's rate")
    hours = np.minimum(pairs.groupby("gauge")["time"].transform(_shares), LONGEST_STEP) / 60
    depths = pairs[["radar_rate", "gauge_rate"]].mul(hours, axis=0)[kept]
    totals = (
        depths.set_axis(["radar_mm", "gauge_mm"], axis=1).groupby(pairs["gauge"]).sum(min_count=1)
    )
    difference, total = (radar - found[best])[kept], found[best][kept].sum() or np.nan
    error, bias = float(np.abs(difference).sum() / total), float(difference.sum() / total)
    totals, lag = totals.reset_index(), int(lags[best])
    record = {"lag_minutes": lag, "error": error, "bias": bias, "notes": notes, "doubts": raised}
    pairs.attrs = record | {"units": dict.fromkeys(("radar_rate", "gauge_rate"), "mm h-1")}
    totals.attrs = record | {"units": dict.fromkeys(("radar_mm", "gauge_mm"), "mm")}
    return GaugeComparison(pairs, totals, lag, error, bias, notes)


def _step(time: pd.Series) -> float:
    """The usual minutes between readings."""
    steps = np.diff(time.to_numpy()) / _MINUTE
    return float(pd.Series(steps).mode().min()) if len(steps) else np.nan


def _shares(time: pd.Series) -> FloatArray:
    """The minutes that each sweep stands for."""
    minutes = (time - time.iloc[0]).to_numpy() / _MINUTE
    return np.gradient(minutes) if len(minutes) > 1 else np.full(1, np.nan)


def _gauge_mean(gauge: pd.DataFrame, when: np.ndarray, window: float) -> FloatArray:
    time, total = gauge["time"].to_numpy(), np.r_[0, gauge["rain_rate"].cumsum()]
    half = np.timedelta64(round(30 * np.fmax(window, _step(gauge["time"]))), "s")
    first, last = np.searchsorted(time, when - half), np.searchsorted(time, when + half, "right")
    return (total[last] - total[first]) / np.where(last > first, last - first, np.nan)


def _near(
    sweep: "Dataset", sites: pd.DataFrame, field: str, radius: float
) -> list[tuple[str, np.datetime64, int, float]]:
    rate = sweep[field].to_numpy().astype(float)
    angles = (sweep[name].to_numpy().reshape(-1, 1) for name in ("azimuth", "elevation"))
    x, y = geometry.ground_position(sweep["range"].to_numpy(), *angles)
    origin = float(sweep["latitude"].mean()), float(sweep["longitude"].mean())
    places = geometry.from_coordinates(
        sites["latitude"].to_numpy(), sites["longitude"].to_numpy(), origin
    )
    time, rows = np.broadcast_to(sweep["time"].to_numpy(), len(x)), []
    for name, east, north in zip(sites["gauge"], *places, strict=True):
        ray, gate = np.nonzero(np.abs(x - east) <= radius)
        close = np.hypot(x[ray, gate] - east, y[ray, gate] - north) <= radius
        if close.any():
            values = rate[ray[close], gate[close]]
            values = values[np.isfinite(values)]
            rows.append(
                (name, time[ray[close][0]], len(values), values.mean() if len(values) else np.nan)
            )
    return rows
