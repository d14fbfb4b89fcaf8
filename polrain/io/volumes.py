"""A volume as a DataTree with a child for each sweep: taking it apart, and putting it together."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain.arrays import FloatArray
from polrain.errors import PolrainError
from polrain.io import names

if TYPE_CHECKING:
    from xarray import DataArray, Dataset, DataTree

SITE = ("latitude", "longitude", "altitude")
BEAM = ("radar_beam_width_h", "radar_beam_width_v")
SAME_ANGLE = 0.15  # degrees, within which two sweeps are at one elevation


def with_site(node: "DataTree") -> "Dataset":
    """A volume's sweep, with the position and frequency that the volume's root holds."""
    sweep, root = node.to_dataset(), node.root
    site = (*SITE, "frequency")
    return sweep.assign_coords(
        {n: root[n].variable for n in site if n in root.variables and n not in sweep.variables}
    )


def sweeps_of(data: "Dataset | DataTree") -> dict[str, "Dataset"]:
    """The sweeps by name, each with the position and frequency that the volume's root holds."""
    import xarray

    if isinstance(data, xarray.Dataset):
        return {"sweep_0": data}
    if not isinstance(data, xarray.DataTree):
        raise PolrainError(f"give an xarray Dataset or DataTree, not {type(data).__name__}")
    nodes = {data.name or "sweep_0": data} if "range" in data.dims else data.children
    sweeps = {name: with_site(node) for name, node in nodes.items() if "range" in node.dims}
    if not sweeps:
        raise PolrainError("the volume has no sweeps")
    return sweeps


def fields_of(sweep: "Dataset") -> list[str]:
    """The variables with a value for each gate."""
    return [str(n) for n, v in sweep.data_vars.items() if v.ndim == 2 and "range" in v.dims]


def distance_of(coordinate: "DataArray") -> FloatArray:
    """The gates' ranges in m, also from a coordinate whose unit is km."""
    in_km = str(coordinate.attrs.get("units", "")).lower().startswith(("km", "kilomet"))
    return np.asarray(coordinate.to_numpy(), dtype=float) * (1000 if in_km else 1)


def is_rhi(sweep: "Dataset") -> bool:
    """Whether the antenna moved more in elevation than in azimuth."""
    azimuth, elevation = (sweep[name].to_numpy().ravel() for name in ("azimuth", "elevation"))
    turned = (azimuth - azimuth[0] + 180) % 360
    return bool(np.nanstd(elevation) > np.nanstd(turned))


def fixed_angle(sweep: "Dataset") -> float:
    """The elevation of a PPI, or the azimuth of an RHI, in degrees."""
    if "sweep_fixed_angle" in sweep and np.isfinite(sweep["sweep_fixed_angle"]).all():
        return float(sweep["sweep_fixed_angle"].mean())
    return float(sweep["azimuth" if is_rhi(sweep) else "elevation"].median())


def lowest_name(sweeps: Mapping[str, "Dataset"], field: str | None = None) -> str:
    """The name of the sweep that `lowest_sweep` gives."""

    def has(sweep: "Dataset", wanted: list[str]) -> bool:
        return any(name in sweep and sweep[name].notnull().any() for name in wanted)

    def elevation(name: str) -> float:
        return 180 if is_rhi(sweeps[name]) else float(sweeps[name]["elevation"].median())

    def is_doppler_cut(name: str) -> bool:
        sweep = sweeps[name]
        return not has(sweep, ["PIA", *names.candidates(sweep, "PHIDP")])

    def is_usable(sweep: "Dataset") -> bool:
        return field in sweep if field else bool(names.candidates(sweep, "PHIDP"))

    usable = [name for name, sweep in sweeps.items() if is_usable(sweep)]
    if field and not usable:
        raise PolrainError(f"there is no field {field}; run polrain retrieve first")
    usable = usable or list(sweeps)
    if len(usable) == 1:
        return usable[0]
    least = min(map(elevation, usable))
    return min((n for n in usable if elevation(n) <= least + SAME_ANGLE), key=is_doppler_cut)


def lowest_sweep(volume: "Dataset | DataTree", field: str | None = None) -> "Dataset":
    """Take the sweep nearest the ground from a volume, in whatever order it was scanned.

    Parameters
    ----------
    volume : DataTree or Dataset
        From `read_radar` or `retrieval.process`.
    field : str, optional
        A field that the sweep must have. By default sweeps with a differential phase come first.

    Returns
    -------
    Dataset
        The lowest PPI, with the radar's position. Of a volume of RHIs, the first.
    """
    sweeps = sweeps_of(volume)
    return sweeps[lowest_name(sweeps, field)]


def assemble(sweeps: Mapping[str, "Dataset"], root: "Dataset") -> "DataTree":
    """A volume as xradar lays it out, with the radar's position on every sweep too."""
    import xarray

    times = np.concatenate([sweep["time"].to_numpy().ravel() for sweep in sweeps.values()])
    times = times[~np.isnat(times)].astype("datetime64[s]")
    root = root.drop_dims("sweep", errors="ignore").assign(
        sweep_group_name=("sweep", list(sweeps)),
        sweep_fixed_angle=("sweep", [fixed_angle(sweep) for sweep in sweeps.values()]),
    )
    if times.size:
        root = root.assign(
            time_coverage_start=f"{times.min()}Z", time_coverage_end=f"{times.max()}Z"
        )
    site: dict[str, Any] = {n: root[n].variable for n in SITE if n in root and not root[n].ndim}
    nodes = {
        name: sweep.drop_vars(["frequency", *site], errors="ignore").assign_coords(site)
        for name, sweep in sweeps.items()
    }
    return xarray.DataTree.from_dict({"/": root, **nodes})
