"""Areal rain over a sector of a corrected sweep, by each of the formulas of `areal_rain`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from polrain.errors import PolrainError, within
from polrain.fitting import Coefficients
from polrain.io import volumes
from polrain.retrieval import defaults
from polrain.retrieval.areal import areal_rain
from polrain.retrieval.flags import Flag

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

UNITS = {"rate": "mm h-1", "error": "mm h-1", "area": "km2"}
_RELATIONS = ("rate_kdp", "rate_kdp_piecewise", "zh_rate")
_SLOPE_RELATIONS = ("slope_zh_zdr_kdp", "slope_zdr", "rate_kdp_slope_linear")


def check_sector(sector: Sequence[float]) -> list[float]:
    if np.shape(sector) != (4,):
        raise PolrainError(f"a sector is two azimuths and two ranges in km, not {sector!r}")
    return [within("a sector's azimuth or range", value) for value in sector]


def sector_rain(
    data: "Dataset | DataTree", sector: Sequence[float], coefficients: Coefficients | None = None
) -> pd.DataFrame:
    """Estimate the mean rain rate over a sector, straight from the phase (Huang 2003, chapter 2).

    Parameters
    ----------
    data : Dataset or DataTree
        From `process`. Of a volume, the lowest sweep is used.
    sector : four floats
        The first and last azimuth, clockwise, in degrees; and the nearest and farthest range, km.
    coefficients : Coefficients, optional
        Relations that they lack come from the built-in climate.

    Returns
    -------
    DataFrame
        A row for each formula, with and without the drops' shape slope. It names the `sweep`, and
        has the results of `areal_rain`.
    """
    first, last, near, far = check_sector(sector)
    sweeps = volumes.sweeps_of(data)
    sweep = sweeps[name := volumes.lowest_name(sweeps, "PHIDP_CORR")]
    azimuth, distance = sweep["azimuth"].to_numpy(), volumes.distance_of(sweep["range"])
    inside = (azimuth - first) % 360 <= ((last - first) % 360 or 360)
    between = (distance >= 1000 * near) & (distance <= 1000 * far)
    part = sweep.isel({sweep["azimuth"].dims[0]: inside, "range": between}).transpose(..., "range")
    label = ",".join(f"{value:g}" for value in sector)
    if not inside.any() or between.sum() < 2 or volumes.is_rhi(sweep) or np.ptp(azimuth) == 0:
        raise PolrainError(f"the sector {label} holds too few gates of a PPI")
    flag = part["FLAG"].to_numpy()
    if (flag & Flag.FROZEN).any():
        raise PolrainError(f"the sector {label} reaches above the freezing height")
    variants: dict[str, np.ndarray | None] = {"": None}
    relations: tuple[str, ...] = _RELATIONS
    if np.isfinite(part["ZDR_CORR"]).any():
        variants[" with the shape slope"] = part["ZDR_CORR"].to_numpy()
        relations += _SLOPE_RELATIONS
    frequency = sweep.attrs.get("polrain_frequency", np.nan)
    table, _ = defaults.complete(
        coefficients, relations, None if np.isnan(frequency) else frequency
    )
    phase = part["PHIDP_CORR"].to_numpy()
    zh = np.where(flag & Flag.NOT_RAIN, np.nan, part["DBZH_CORR"])
    width, rows = float(np.median(np.diff(np.sort(azimuth)))), []
    for method in ("csu", "ryzhkov"):
        for variant, zdr in variants.items():
            rain = areal_rain(phase, zh, distance[between], table, method, ray_width=width, zdr=zdr)
            row = {"sector": label, "method": method + variant, **rain._asdict()}
            rows.append(row | {"flag": rain.flag.name or "", "sweep": name})
    found = pd.DataFrame(rows)
    found.attrs["units"] = dict(UNITS)
    return found
