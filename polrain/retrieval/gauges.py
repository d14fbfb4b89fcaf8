"""Comparison of radar rain rates with rain gauges (Gálvez 5.4; Huang 2-31)."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from polrain import geometry
from polrain.arrays import MISSING_CODES, FloatArray, measured
from polrain.errors import PolrainError, naming, whole, within
from polrain.files import dates, text
from polrain.files import table as tables
from polrain.files.output import PathLike

if TYPE_CHECKING:
    from xarray import Dataset

FEWEST_FOR_LAG = 3  # sweeps
LONGEST_STEP = 30.0  # minutes that one sweep may stand for in an accumulation
_MINUTE = np.timedelta64(60, "s")
_RATE, _AMOUNT = ("rain_rate", "rate", "intensity"), ("amount", "depth", "accumulation", "rain_mm")


class GaugeComparison(NamedTuple):
    """`pairs` has a row per gauge and sweep, in mm/h, and `totals` a row per gauge, in mm.

    The gauges see the rain `lag` minutes after the radar. `error` and `bias` are NE and NB.
    `notes` say what was left out.
    """

    pairs: pd.DataFrame
    totals: pd.DataFrame
    lag: int
    error: float
    bias: float
    notes: list[str]


def read_gauges(path: PathLike, *, day_first: bool | None = None) -> pd.DataFrame:
    """A table of gauge, latitude, longitude, time, and rain_rate in mm/h or amount in mm per row.

    Times are UTC unless they name a zone. An amount fell in the gauge's step up to its time.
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
        values = table.number(rain)
        values = np.where(np.isin(values, MISSING_CODES), np.nan, values)
        table.refuse((values < 0) | (values > 3000), "cannot be rain", rain)
        table.refuse((table.text(name) == "").to_numpy(), "does not name a gauge", name)
        gauges = pd.DataFrame(coordinates, columns=["latitude", "longitude"])
        gauges.insert(0, "gauge", table.text(name).to_numpy())
        gauges = gauges.assign(time=dates.read_times(table, when, day_first), rain_rate=values)
        gauges = gauges.drop_duplicates()
        clash = np.isin(np.arange(len(values)), gauges.index[gauges.duplicated(["gauge", "time"])])
        table.refuse(clash, "repeats a time of its gauge with other values", when[0])
        gauges = gauges.sort_values(["gauge", "time"], ignore_index=True)
        if is_amount:
            step = gauges.groupby("gauge")["time"].transform(_step)
            if step.isna().any():
                raise PolrainError("a gauge with one amount does not show its step; give rain_rate")
            gauges["rain_rate"] *= 60 / step
            gauges["time"] -= pd.to_timedelta(step / 2, unit="min")
        return gauges


def compare_gauges(
    sweeps: Iterable["Dataset"],
    gauges: pd.DataFrame,
    *,
    field: str = "RATE",
    radius: float = 500,
    window: float = 2,
    max_lag: int = 10,
) -> GaugeComparison:
    """Pair the mean of the gates within `radius` m with each gauge's mean over `window` minutes.

    `gauges` is from `read_gauges`. The lag with the least error, in whole minutes up to `max_lag`
    either way, is found if there are three sweeps or more. Sweeps are read one at a time.
    """
    within("radius", radius, 1, 1e5, "m")
    within("window", window, 0, 1440, "minutes")
    if lacking := {"gauge", "latitude", "longitude", "time", "rain_rate"} - set(gauges):
        raise PolrainError(f"the gauges lack the columns {', '.join(sorted(lacking))}")
    sites = gauges[["gauge", "latitude", "longitude"]].drop_duplicates()
    if sites["gauge"].duplicated().any():
        raise PolrainError(
            f"gauge {sites['gauge'][sites['gauge'].duplicated()].iloc[0]} has two positions"
        )
    rows = [row for sweep in sweeps for row in _near(sweep, sites, field, radius)]
    pairs = pd.DataFrame(rows, columns=["gauge", "time", "gates", "radar_rate"])
    if pairs.empty:
        raise PolrainError(f"no gauge has a gate within {radius:g} m")
    pairs = pairs.sort_values(["gauge", "time"], ignore_index=True)
    notes = [
        f"gauge {name} has no gate within {radius:g} m"
        for name in sites["gauge"]
        if name not in set(pairs["gauge"])
    ]
    reach = whole("max_lag", max_lag, 0, 120) * (
        pairs.groupby("gauge").size().max() >= FEWEST_FOR_LAG
    )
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
    notes += [f"the lag is not sought with under {FEWEST_FOR_LAG} sweeps"] * bool(reach < max_lag)
    notes += [f"{(~kept).sum()} of {len(kept)} pairs lack the radar's or the gauge's rate"] * (
        not kept.all()
    )
    hours = np.minimum(pairs.groupby("gauge")["time"].transform(_shares), LONGEST_STEP) / 60
    depths = pairs[["radar_rate", "gauge_rate"]].mul(hours, axis=0)[kept]
    totals = (
        depths.set_axis(["radar_mm", "gauge_mm"], axis=1).groupby(pairs["gauge"]).sum(min_count=1)
    )
    difference, total = (radar - found[best])[kept], found[best][kept].sum() or np.nan
    scores = float(np.abs(difference).sum() / total), float(difference.sum() / total)
    return GaugeComparison(pairs, totals.reset_index(), int(lags[best]), *scores, notes)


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
    needed = (field, "latitude", "longitude", "azimuth", "elevation", "time", "range")
    if lacking := [name for name in needed if name not in sweep.variables]:
        raise PolrainError(f"a sweep lacks {', '.join(lacking)}")
    rate = measured(sweep[field].transpose(..., "range").to_numpy(), field)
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
