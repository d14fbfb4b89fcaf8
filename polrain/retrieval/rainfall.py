"""The sum of a radar's rain over time, as a map."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain import __version__, geometry
from polrain.arrays import FloatArray
from polrain.errors import PolrainError, doubt, doubts, within
from polrain.io import volumes
from polrain.io.merging import SAME_SITE
from polrain.retrieval.surface import surface_rain

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

FORMAT_VERSION = 1
# By default a step between scans is a gap if it is over 2.5 usual steps, so one lost scan is
# bridged. Scans of 15 minutes apart always are, and showers do not last over half an hour.
USUAL_STEPS, GAP_MINUTES = 2.5, (15.5, 30.5)
LEAST_KNOWN = 0.5  # of the time scanned, for a cell to get a total
CELL_SIZES = (25, 50, 100, 200, 250, 500, 1000, 2000, 5000)  # m
USUAL_CELLS, MAX_CELLS = 1001, 4001  # along a side of the map
_MINUTE = np.timedelta64(60, "s")
_BEARINGS = 7200  # steps of azimuth in which a cell's nearest ray is looked up


def accumulate(
    scans: Iterable["Dataset | DataTree"],
    *,
    field: str = "RATE",
    max_gap: float | None = None,
    resolution: float | None = None,
) -> "Dataset":
    """Add one radar's scans up into a map of rainfall, from the first scan to the last.

    The rate changes linearly from scan to scan, and each cell takes its nearest gate. A gate
    without echo is dry. A gap in time is missing: it adds no rain, and lowers `coverage`.

    Parameters
    ----------
    scans : iterable of Dataset or DataTree
        From `process`, in any order. Of a volume, the lowest sweep is used. One rain field of
        each scan is held in memory; `batch.retrieve` holds none.
    field : str
        The rain rate, mm/h.
    max_gap : float, optional
        The longest step between scans that is bridged, minutes. By default 2.5 usual steps, but
        from 15 to 30 minutes.
    resolution : float, optional
        The size of a cell, m. By default that of a gate, or what gives about 1000 by 1000 cells.

    Returns
    -------
    Dataset
        On `y` and `x`, in m north and east of the radar, with `latitude` and `longitude`.
        `rainfall` (mm) is the sum over the time in which a cell's rain was known, and `coverage`
        is that time's share of the period. A cell known for under half the time scanned is NaN.
    """
    import xarray

    if isinstance(scans, xarray.Dataset | xarray.DataTree):
        raise PolrainError("give a list of scans, not one scan")
    check_settings(max_gap, resolution)
    with doubts() as raised:
        rain = [surface_rain(scan, field) for scan in scans]
    starts = [np.nanmin(sweep["time"].to_numpy()) for sweep in rain]
    reach = max((float(sweep["range"][-1]) for sweep in rain), default=0)
    found = add_up(starts, rain.__getitem__, reach, field, max_gap, resolution)
    return found.assign_attrs(polrain_doubts="\n".join([*raised, found.polrain_doubts]).strip())


def check_settings(max_gap: float | None, resolution: float | None) -> None:
    if max_gap is not None:
        within("max_gap", max_gap, 0.1, 1440, "minutes")
    if resolution is not None:
        within("resolution", resolution, 10, 20_000, "m", "polrain takes m, not km")


def add_up(
    starts: Sequence[np.datetime64],
    load: Callable[[int], "Dataset"],
    reach: float,
    field: str,
    max_gap: float | None,
    resolution: float | None,
) -> "Dataset":
    """`accumulate` for scans that are loaded one at a time, by their index among `starts`."""
    times, chosen = np.unique(np.array(starts, dtype="datetime64[s]"), return_index=True)
    if len(times) < 2:
        raise PolrainError("a rainfall map needs scans of two times or more")
    with doubts() as raised:
        if repeated := len(starts) - len(times):
            doubt(f"{repeated} scans repeat the time of another, and are not in the map")
        minutes, record = _minutes(times, max_gap)
    first = load(int(chosen[0]))
    site = float(first["latitude"]), float(first["longitude"])
    axis = _axis(reach, float(np.ptp(first["range"].data)) / first.sizes["range"], resolution)
    east, north = np.meshgrid(axis, axis)
    bearing = np.rint(np.arctan2(east, north) / (2 * np.pi) * _BEARINGS).astype(int) % _BEARINGS
    # Many cells share one distance, so a gate is sought once for each.
    distances, ring = np.unique(np.hypot(east, north), return_inverse=True)
    depth, known = np.zeros((2, *east.shape))
    for index, weight in zip(chosen, minutes, strict=True):
        sweep = load(int(index))
        if max(abs(sweep["latitude"] - site[0]), abs(sweep["longitude"] - site[1])) > SAME_SITE:
            raise PolrainError("the scans are of several radars; make a map for each")
        if volumes.is_rhi(sweep):
            raise PolrainError("an RHI cannot go into a rainfall map")
        ray, gate = _nearest_ray(sweep), _nearest_gate(sweep, distances)
        beyond = np.pad(sweep[field].to_numpy(), ((0, 1), (0, 1)), constant_values=np.nan)
        rate = beyond[ray[bearing], gate[ring.reshape(east.shape)]]
        depth += np.nan_to_num(rate) * (weight / 60)
        known += np.isfinite(rate) * weight
    depth[known < (LEAST_KNOWN - 1e-9) * minutes.sum()] = np.nan
    record |= {"polrain_field": field, "polrain_doubts": "\n".join(raised)}
    return _as_map(depth, known / ((times[-1] - times[0]) / _MINUTE), axis, site, record)


def _minutes(times: np.ndarray, max_gap: float | None) -> tuple[FloatArray, dict[str, Any]]:
    """The minutes that each scan stands for, and a record of the period and its gaps."""
    steps = np.diff(times) / _MINUTE
    if max_gap is None:
        usual = np.quantile(steps, 0.5, method="lower")
        max_gap = float(np.clip(USUAL_STEPS * usual, *GAP_MINUTES))
    is_gap = steps > max_gap
    if is_gap.all():
        raise PolrainError(f"all scans are over {max_gap:g} minutes apart; give a larger max_gap")
    gaps = [f"{times[n]}Z/{times[n + 1]}Z" for n in np.flatnonzero(is_gap)]
    if gaps:
        doubt(
            f"the rainfall map lacks {steps[is_gap].sum():.0f} of {steps.sum():.0f} minutes: the"
            f" rain in gaps between scans is missing, not dry (the first gap is {gaps[0]})"
        )
    halves = np.where(is_gap, 0, steps / 2)
    return np.r_[halves, 0] + np.r_[0, halves], {
        "time_coverage_start": f"{times[0]}Z",
        "time_coverage_end": f"{times[-1]}Z",
        "polrain_scans": len(times),
        "polrain_max_gap_minutes": max_gap,
        "polrain_missing_minutes": float(steps[is_gap].sum()),
        "polrain_gaps": " ".join(gaps),
    }


def _axis(reach: float, spacing: float, resolution: float | None) -> FloatArray:
    if resolution is None:
        least = max(0.95 * spacing, 2 * reach / USUAL_CELLS)
        resolution = next((size for size in CELL_SIZES if size >= least), least)
    half = int(np.ceil(reach / resolution))
    if 2 * half + 1 > MAX_CELLS:
        raise PolrainError(
            f"the map would be over {MAX_CELLS} cells wide; give a larger resolution"
        )
    return np.arange(-half, half + 1) * float(resolution)


def _nearest_ray(sweep: "Dataset") -> np.ndarray:
    """For each step of azimuth its nearest ray, or -1 if none is within the rays' spacing."""
    azimuth = sweep["azimuth"].to_numpy().astype(float) % 360
    order = np.argsort(azimuth)[: np.isfinite(azimuth).sum()]
    angles = np.r_[azimuth[order[-1]] - 360, azimuth[order], azimuth[order[0]] + 360]
    steps = np.diff(azimuth[order])
    spacing = np.median(steps[steps > 0]) if (steps > 0).any() else 1
    wanted = np.arange(_BEARINGS) * 360 / _BEARINGS
    nearest = np.searchsorted((angles[1:] + angles[:-1]) / 2, wanted)
    is_near = np.abs(angles[nearest] - wanted) <= 1.05 * spacing
    return np.where(is_near, np.r_[order[-1], order, order[0]][nearest], -1)


def _nearest_gate(sweep: "Dataset", distances: FloatArray) -> np.ndarray:
    """For each distance along the ground its gate, or an index outside the gates."""
    centres = sweep["range"].to_numpy()
    half = np.diff(centres) / 2
    edges = np.r_[centres[0] - half[0], centres[:-1] + half, centres[-1] + half[-1]]
    ground = geometry.ground_position(edges, np.zeros(1), np.nanmedian(sweep["elevation"]))[1]
    return np.searchsorted(ground, distances, side="right") - 1


def _as_map(
    depth: FloatArray,
    coverage: FloatArray,
    axis: FloatArray,
    site: tuple[float, float],
    record: dict[str, Any],
) -> "Dataset":
    import xarray

    def cells(values: FloatArray, **attrs: str) -> tuple[Any, ...]:
        return ("y", "x"), values.astype(np.float32), attrs

    latitude, longitude = geometry.to_coordinates(*np.meshgrid(axis, axis), site)
    projection = {
        "grid_mapping_name": "azimuthal_equidistant",
        "latitude_of_projection_origin": site[0],
        "longitude_of_projection_origin": site[1],
        "false_easting": 0.0,
        "false_northing": 0.0,
        "earth_radius": geometry.EARTH_RADIUS,
    }
    amount, share = "thickness_of_rainfall_amount", "share of the period with a known rain rate"
    return xarray.Dataset(
        {
            "rainfall": cells(depth, units="mm", standard_name=amount, grid_mapping="crs"),
            "coverage": cells(coverage, units="1", long_name=share, grid_mapping="crs"),
            "crs": ((), np.int32(0), projection),
        },
        {
            "x": ("x", axis, {"units": "m", "standard_name": "projection_x_coordinate"}),
            "y": ("y", axis, {"units": "m", "standard_name": "projection_y_coordinate"}),
            "latitude": cells(latitude, units="degrees_north", standard_name="latitude"),
            "longitude": cells(longitude, units="degrees_east", standard_name="longitude"),
        },
        {
            "Conventions": "CF-1.8",
            "title": "Rainfall from weather radar",
            "polrain_version": __version__,
            "polrain_format_version": FORMAT_VERSION,
            **record,
        },
    )
