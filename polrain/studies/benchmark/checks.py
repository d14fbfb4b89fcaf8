"""Checks of a retrieval that need no truth, so that they can be made on any real sweep.

The gates of each check are chosen from the measurements alone, and are the same for every
algorithm. A check can show that a result is wrong, but not that it is right.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from polrain import glossary, retrieval
from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.errors import PolrainError, within
from polrain.geometry import beam_height
from polrain.retrieval import defaults
from polrain.retrieval.fields import Measured, stated_frequency
from polrain.studies.benchmark import entrants

if TYPE_CHECKING:
    from xarray import Dataset

RAIN_TOP = 3500.0  # m above sea level, unless a freezing height is given
MELTING_DEPTH = 700.0  # m below the freezing height, in which echo is not taken for rain
RAIN_RHOHV, WEATHER_RHOHV = 0.95, 0.85
CORE_ZH, CORE_ZDR, CORE_RATE = 45.0, 1.0, 3.0  # dBZ, dB, and mm/h below which a core is lost
BRIGHT_ZH = 30.0  # dBZ
DRY_LOSS = 0.3  # dB: the most that the Z_h of a dry ray accounts for
DRY_RAIN = 10.0  # km of precipitation on a dry ray; more could be heavy rain behind an obstacle
LIGHT_ZH = np.arange(15.0, 36.0, 2.5)  # dBZ: the edges of classes of light rain
FRONT_PHASE, BEHIND_PHASE = 5.0, 30.0  # degrees
PHASE_WINDOW = 5.0  # km
FEWEST = 50  # gates, for a median


@dataclass(frozen=True)
class Gates:
    """Where each check is made. `dry_rays` is by ray, and `light_class` indexes `LIGHT_ZH`."""

    cores: BoolArray
    bright: BoolArray
    dry_rays: BoolArray
    weather: BoolArray
    front: BoolArray
    behind: BoolArray
    light_class: IntArray


def check_sweep(
    result: "Dataset",
    band: str | float | None = None,
    *,
    freezing_height: float | None = None,
    fields: Mapping[str, str] | None = None,
) -> pd.Series:
    """Look for signs of failure in a corrected sweep, without knowing the truth.

    Parameters
    ----------
    result : xarray.Dataset
        A sweep with its measured fields and any of `RATE`, `DBZH_CORR` and `ZDR_CORR`, from
        `retrieval.process` or from any other program.
    band : str or float, optional
        The radar's band, or its frequency in GHz, if the sweep does not state it.
    freezing_height : float, optional
        Height of 0 °C above sea level, m. Rain is sought up to 700 m below it, or up to 3.5 km.
    fields : mapping, optional
        Names of the measured fields that are not found, as in `{"PHIDP": "my_phase"}`.

    Returns
    -------
    pandas.Series
        `cores_without_rain`, the share of the `cores` with under 3 mm/h; `bright_without_rate`,
        the share of the `bright` gates of rain with no rate; `dry_ray_loss`, the 95th percentile
        of the loss on the `dry_rays`, dB; `streaks`, the RMS difference of the loss from that of
        the neighbouring rays, beside the `mean_loss`, dB; and `zdr_shift`, the median Z_dr of the
        light rain `behind` 30° of phase less that of equally bright rain in front, dB. A check that
        cannot be made is NaN.
    """
    sweep, order = standard(result, band, fields)
    given = {
        name: result[name].transpose(..., "range").to_numpy().reshape(sweep["DBZH"].shape)[order]
        for name in ("RATE", "DBZH_CORR", "ZDR_CORR")
        if name in result
    }
    if not given:
        raise PolrainError("the sweep has none of RATE, DBZH_CORR and ZDR_CORR, which are checked")
    return pd.Series(evaluate(sweep, given, choose_gates(sweep, freezing_height)))


def standard(
    sweep: "Dataset", band: str | float | None, names: Mapping[str, str] | None = None
) -> tuple["Dataset", np.ndarray]:
    """The measurements in the form of the synthetic cases, and the order that sorted the rays."""
    import xarray

    if not isinstance(sweep, xarray.Dataset):
        raise PolrainError(f"the checks take one sweep as a Dataset, not {type(sweep).__name__}")
    found = Measured.of(sweep, names or {})
    if lacking := [name for name in ("ZDR", "RHOHV") if name not in found.fields]:
        raise PolrainError(f"the checks need {' and '.join(lacking)}, which the sweep lacks")
    if found.elevation is None or "azimuth" not in sweep.variables:
        raise PolrainError("the checks need the azimuth and the elevation of each ray")
    stated = stated_frequency(sweep) or sweep.attrs.get("polrain_frequency")
    glossary.one_frequency(band, stated)
    frequency = stated or glossary.one_frequency(band)
    if frequency is None:
        raise PolrainError("give the radar's band: the sweep does not state it")
    rays = len(found.fields["DBZH"])
    azimuth = np.broadcast_to(sweep["azimuth"].to_numpy().astype(float), rays)
    elevation = np.broadcast_to(found.elevation[:, 0], rays)
    is_rhi = np.ptp(elevation) > np.ptp(np.unwrap(azimuth, period=360))
    ray = "elevation" if is_rhi else "azimuth"
    order = np.argsort(elevation if is_rhi else azimuth, kind="stable")
    fields = {name: values[order] for name, values in found.fields.items() if name != "LDR"}
    coordinates = {
        "azimuth": (ray, azimuth[order]),
        "elevation": (ray, elevation[order]),
        "range": ("range", found.distance, {"units": "meters"}),
        "altitude": found.altitude or 0.0,
    }
    attrs = {"frequency": float(frequency), "band": glossary.band_of(frequency)}
    variables = {name: ((ray, "range"), values) for name, values in fields.items()}
    return xarray.Dataset(variables, coordinates, attrs), order


def choose_gates(sweep: "Dataset", freezing_height: float | None) -> Gates:
    """The gates of each check, in a `standard` sweep."""
    top = RAIN_TOP
    if freezing_height is not None:
        hint = "polrain takes m, not km"
        top = within("freezing_height", freezing_height, 20, 20_000, "m", hint) - MELTING_DEPTH
    zh, zdr, rhohv = (sweep[name].to_numpy() for name in ("DBZH", "ZDR", "RHOHV"))
    distance, elevation = sweep["range"].to_numpy(), sweep["elevation"].to_numpy()
    spacing = float(distance[1] - distance[0]) / 1000
    is_low = beam_height(distance, elevation[:, None], float(sweep["altitude"])) < top
    rain = is_low & (rhohv > RAIN_RHOHV) & np.isfinite(zdr)
    weather = np.isfinite(zh) & (rhohv > WEATHER_RHOHV)
    table = defaults.complete(None, ("ah_kdp", "ah_zh"), sweep.attrs["frequency"])[0]
    likely_loss = 2 * spacing * np.nansum(table["ah_zh"](zh=np.where(weather, zh, np.nan)), axis=1)
    phase = smooth_phase(sweep, spacing)
    likely_zh = zh + table["ah_kdp"]["alpha"] * np.maximum(phase, 0)
    light = rain & (likely_zh >= LIGHT_ZH[0]) & (likely_zh < LIGHT_ZH[-1])
    light_class, front = np.digitize(likely_zh, LIGHT_ZH), light & (phase < FRONT_PHASE)
    is_known = np.bincount(light_class[front], minlength=len(LIGHT_ZH) + 1) >= FEWEST
    wet_length = spacing * (weather & (rhohv > RAIN_RHOHV)).sum(axis=1)
    return Gates(
        cores=rain & (zh >= CORE_ZH) & (zdr > CORE_ZDR),
        bright=rain & (zh >= BRIGHT_ZH),
        dry_rays=(likely_loss < DRY_LOSS) & (wet_length < DRY_RAIN) & np.isfinite(zh).any(axis=1),
        weather=weather,
        front=front,
        behind=light & (phase > BEHIND_PHASE) & is_known[light_class],
        light_class=light_class,
    )


def smooth_phase(sweep: "Dataset", spacing: float) -> FloatArray:
    """A running median of the unfolded phase, from 0 at the radar, at its good gates."""
    phase, zh, rhohv = (sweep[name].to_numpy() for name in ("PHIDP", "DBZH", "RHOHV"))
    clean = retrieval.clean_phase(phase, spacing, zh, rhohv).phase
    gates = max(3, round(PHASE_WINDOW / spacing))
    median = pd.DataFrame(clean.T).rolling(gates, gates // 3, center=True).median().to_numpy().T
    return np.where(np.isfinite(clean), median, np.nan)


def evaluate(sweep: "Dataset", result: Any, gates: Gates) -> dict[str, float]:
    """The checks of `check_sweep`, on one algorithm's result."""
    found = {
        name: entrants.field(result, name, sweep)
        for name in ("RATE", "DBZH_CORR", "ZDR_CORR")
        if name in result
    }
    row: dict[str, float] = {"cores": int(gates.cores.sum()), "cores_without_rain": np.nan}
    row |= {"bright": int(gates.bright.sum()), "bright_without_rate": np.nan}
    row |= {"dry_rays": int(gates.dry_rays.sum()), "dry_ray_loss": np.nan}
    row |= {"mean_loss": np.nan, "streaks": np.nan}
    row |= {"behind": int(gates.behind.sum()), "zdr_shift": np.nan}
    if "RATE" in found:
        row["cores_without_rain"] = _mean(np.nan_to_num(found["RATE"][gates.cores]) < CORE_RATE)
        row["bright_without_rate"] = _mean(np.isnan(found["RATE"][gates.bright]))
    if "DBZH_CORR" in found:
        loss = found["DBZH_CORR"] - sweep["DBZH"].to_numpy()
        if gates.dry_rays.any():
            largest = np.nan_to_num(np.abs(loss[gates.dry_rays])).max(axis=1)
            row["dry_ray_loss"] = float(np.quantile(largest, 0.95))
        loss = np.where(gates.weather, loss, np.nan)
        row["mean_loss"] = _mean(loss)
        row["streaks"] = np.sqrt(_mean((loss[1:-1] - (loss[:-2] + loss[2:]) / 2) ** 2))
    if "ZDR_CORR" in found:
        zdr = np.where(np.isfinite(found["ZDR_CORR"]), found["ZDR_CORR"], sweep["ZDR"])
        if gates.behind.sum() >= FEWEST:
            usual = pd.Series(zdr[gates.front]).groupby(gates.light_class[gates.front]).median()
            expected = usual[gates.light_class[gates.behind]].to_numpy()
            row["zdr_shift"] = float(np.median(zdr[gates.behind] - expected))
    return row


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan
