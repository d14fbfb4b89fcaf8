"""Rain near the ground, from a corrected scan: where it is dry, and where unknown."""

from typing import TYPE_CHECKING

import numpy as np

from polrain import geometry
from polrain.arrays import BoolArray, FloatArray, measured
from polrain.errors import PolrainError, doubt
from polrain.io import names, volumes
from polrain.io.moments import NOT_MEASURED
from polrain.retrieval import rays
from polrain.retrieval.flags import Flag

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

NEIGHBOURS = 1.0  # km to each side, whose rain stands in for a gate of clutter
WEAK_ECHO = 20.0  # dBZ, about 0.6 mm/h: a weaker echo of insects or clutter hides no real rain
BLINDING_LOSS = 20.0  # dB, which hides 3 mm/h from a radar that sees down to 10 dBZ
_GEOMETRY = ("latitude", "longitude", "azimuth", "elevation", "time", "range")
SETTLED = "polrain_dry_is_zero"


def surface_rain(data: "Dataset | DataTree", field: str = "RATE") -> "Dataset":
    """The lowest sweep's geometry and rain rate alone: 0 where it is dry, NaN where it is unknown.

    A gate without echo is dry, unless it is above the freezing height or was not measured.
    A gate whose echo is not weather takes the rain of its neighbours along the ray.
    """
    import xarray

    sweep = volumes.lowest_sweep(data, field) if isinstance(data, xarray.DataTree) else data
    if not isinstance(sweep, xarray.Dataset):
        raise PolrainError(f"give sweeps from retrieval.process, not {type(sweep).__name__}")
    if lacking := [name for name in (field, *_GEOMETRY) if name not in sweep.variables]:
        raise PolrainError(f"a sweep lacks {', '.join(lacking)}")
    if sweep.attrs.get(SETTLED):
        return sweep
    if str(unit := sweep[field].attrs.get("units", "mm h-1")).lower()[:4] not in ("mm h", "mm/h"):
        raise PolrainError(f"{field} is in {unit}, so it is not a rain rate in mm/h")
    rate = _gates(sweep, field)
    by_ray = {
        name: ("ray", np.broadcast_to(sweep[name].to_numpy(), len(rate)))
        for name in ("azimuth", "elevation", "time")
    }
    site = {name: float(sweep[name].mean()) for name in ("latitude", "longitude")}
    return xarray.Dataset(
        {field: (("ray", "range"), _settled(sweep, rate).astype(np.float32))},
        by_ray | site | {"range": volumes.distance_of(sweep["range"])},
        {SETTLED: 1},
    )


def _gates(sweep: "Dataset", name: str) -> FloatArray:
    values = sweep[name].transpose(..., "range").to_numpy()
    return measured(values, name).reshape(-1, sweep.sizes["range"])


def _settled(sweep: "Dataset", rate: FloatArray) -> FloatArray:
    flag = np.zeros(rate.shape, dtype=int)
    if "FLAG" in sweep:
        flag = np.nan_to_num(sweep["FLAG"].transpose(..., "range").to_numpy()).astype(int)
        flag = flag.reshape(rate.shape)
    zh = np.full(rate.shape, np.nan)
    if reflectivity := ["DBZH_CORR"] if "DBZH_CORR" in sweep else names.candidates(sweep, "DBZH"):
        zh = _gates(sweep, reflectivity[0])
        no_echo = np.isnan(zh)
    elif "FLAG" in sweep:
        no_echo = flag & Flag.MISSING > 0
    else:
        no_echo = np.isnan(rate)
        if no_echo.any():
            doubt("the sweeps have no reflectivity, so every gate without a rate is taken as dry")
    unseen = (flag & Flag.FROZEN > 0) | _is_frozen(sweep)
    if NOT_MEASURED in sweep:
        unseen |= _gates(sweep, NOT_MEASURED) > 0
    is_dry = np.isnan(rate) & no_echo & ~unseen
    if "PIA" in sweep and (is_dry & (_gates(sweep, "PIA") > BLINDING_LOSS)).any():
        doubt(
            f"gates without echo are taken as dry also behind over {BLINDING_LOSS:g} dB of loss,"
            " where the radar may not see the rain"
        )
    rate = np.where(is_dry, 0, rate)
    hidden = np.isnan(rate) & (flag & Flag.NOT_RAIN > 0) & ~unseen
    if hidden.any() and rate.shape[1] > 1:
        reach = rays.gates_in(
            NEIGHBOURS, float(np.diff(volumes.distance_of(sweep["range"])).mean()) / 1000
        )
        around = rays.smooth(rate, np.ones(2 * reach + 1))
        rate = np.where(hidden, np.where(np.isnan(around) & (zh < WEAK_ECHO), 0, around), rate)
    return rate


def _is_frozen(sweep: "Dataset") -> BoolArray:
    altitude = np.nan_to_num(float(sweep["altitude"].mean())) if "altitude" in sweep else 0
    elevation = sweep["elevation"].to_numpy().reshape(-1, 1)
    height = geometry.beam_height(volumes.distance_of(sweep["range"]), elevation, altitude)
    return height > sweep.attrs.get("polrain_freezing_height", np.nan)
