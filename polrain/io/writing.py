"""`write_radar`: a volume as CfRadial 1, through xradar's writer."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain.arrays import FILL_VALUE, is_radar_code
from polrain.errors import PolrainError, doubt, optional
from polrain.files.folders import result_files
from polrain.files.output import PathLike, atomic
from polrain.io import record, volumes
from polrain.io.formats import FILE_LOCK
from polrain.io.reading import MAX_VALUES, SOURCES

if TYPE_CHECKING:
    from xarray import Dataset, DataTree, Variable

SUFFIXES = (".nc", ".nc4", ".cdf")
_SAME_GATE = 1.0  # m
_TICK = np.timedelta64(1, "us")
_OVERLAP = np.timedelta64(2, "s")  # of two sweeps, which the rounding of times explains
_SITE_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east", "altitude": "meters"}
_MODES = {"sweep_mode": None, "prt_mode": "not_set", "follow_mode": "not_set"}
_NOT_BY_RAY = {"sweep_number", "sweep_fixed_angle", *_MODES, *volumes.SITE, *volumes.BEAM}


def write_radar(volume: "DataTree | Dataset", path: PathLike, *, overwrite: bool = False) -> None:
    """Write a volume or a sweep as CfRadial 1, which xradar and Py-ART both open.

    The format has one range axis. If the sweeps differ in gates, that axis holds the gates of all,
    and `read_radar` gives each sweep its own again.

    Parameters
    ----------
    volume : DataTree or Dataset
        From `read_radar`, xradar or `retrieval.process`. Fields are stored as 32-bit floats.
    path : path
        A name that ends in `.nc`.
    overwrite : bool
        Replace a file that polrain did not write, or the one that the volume was read from.
    """
    check_name(path)
    sweeps = volumes.sweeps_of(volume).values()
    inputs = [name for s in sweeps if "range" in s for name in s["range"].encoding.get(SOURCES, ())]
    with result_files([path], inputs=inputs, overwrite=overwrite) as staged:
        write_file(volume, staged.path / Path(path).name)


def write_file(volume: "DataTree | Dataset", path: Path) -> None:
    """`write_radar` into a place that the caller has checked."""
    xradar = optional("xradar", "radar")
    import netCDF4

    tree = _conformed(volume)
    with FILE_LOCK, atomic(path) as scratch:
        xradar.io.to_cfradial1(tree, scratch)
        with netCDF4.Dataset(scratch, "a") as file:
            file.Conventions = "CF/Radial"  # xradar spells it in another way


def check_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise PolrainError(f"{path}: the name must end in .nc")


def _conformed(volume: "DataTree | Dataset") -> "DataTree":
    """A tree that xradar writes rightly: its sweeps follow in time, with equal gates and fields."""
    import xarray

    sweeps = {name: _by_time(sweep) for name, sweep in volumes.sweeps_of(volume).items()}
    names = sorted(sweeps, key=lambda name: sweeps[name]["time"].to_numpy()[0])
    ordered = [sweeps[name] for name in names]
    distance, gates = _common_gates(ordered)
    shifts = _time_shifts(ordered)
    templates = {name: own for sweep in ordered[::-1] for name, own in _variables(sweep).items()}
    rays = sum(sweep.sizes["time"] for sweep in ordered)
    if rays * len(distance) * sum(own.ndim == 2 for own in templates.values()) > MAX_VALUES:
        raise PolrainError(f"the file would hold over {MAX_VALUES:,} values; choose fewer sweeps")
    start = ordered[0]["time"].to_numpy()[0].astype("datetime64[s]")
    nodes = {}
    for number, (sweep, shift, own) in enumerate(zip(ordered, shifts, gates, strict=True)):
        node = _sweep(sweep, templates, distance, own).assign(sweep_number=np.int32(number))
        seconds = (sweep["time"].to_numpy() + shift - start) / np.timedelta64(1, "s")
        clock = {"standard_name": "time", "units": f"seconds since {start}Z"}
        nodes[f"sweep_{number}"] = node.assign_coords(time=("time", seconds, clock))
    root = _root(volume, ordered[0]).assign(
        time_coverage_start=_text(f"{start}Z"),
        time_coverage_end=_text(f"{start + np.timedelta64(int(seconds[-1]), 's')}Z"),
    )
    nanoseconds = [int(shift / np.timedelta64(1, "ns")) for shift in shifts]
    described = record.describe(
        sweeps, names, nanoseconds, gates, root.attrs.get("polrain_doubts", "")
    )
    root.attrs = record.storable({"history": "", "instrument_name": ""} | root.attrs | described)
    return xarray.DataTree.from_dict({"/": root, **nodes})


def _by_time(sweep: "Dataset") -> "Dataset":
    if lacking := {"azimuth", "elevation", "time", "range"} - set(sweep.variables):
        raise PolrainError(f"a sweep lacks {', '.join(sorted(lacking))}")
    rays = {dim for name in volumes.fields_of(sweep) for dim in sweep[name].dims} - {"range"}
    if len(rays) != 1 or any(v.ndim > 2 and "range" in v.dims for v in sweep.data_vars.values()):
        raise PolrainError("a sweep's fields must lie on rays and range")
    (ray,) = rays
    coords = {
        name: sweep[name].variable.set_dims({ray: sweep.sizes[ray]}).to_numpy()
        for name in ("azimuth", "elevation", "time")
    }
    time = coords["time"]
    if time.dtype.kind != "M" or np.isnat(time).all():
        raise PolrainError("a sweep's times must be dates")
    known = np.flatnonzero(~np.isnat(time))
    next_known = known[np.minimum(np.searchsorted(known, np.arange(len(time))), len(known) - 1)]
    coords["time"] = time[next_known].astype("datetime64[ns]")
    sweep = sweep.drop_vars(list(coords)).assign_coords({n: (ray, v) for n, v in coords.items()})
    sweep = sweep if ray == "time" else sweep.swap_dims({ray: "time"})
    return sweep.assign_coords(range=volumes.distance_of(sweep["range"])).sortby("time")


def _common_gates(sweeps: list["Dataset"]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The ranges of all sweeps' gates, and where each sweep's own are among them."""
    ranges = [sweep["range"].to_numpy().astype(float) for sweep in sweeps]
    every = np.unique(np.concatenate(ranges))
    distance = every[np.diff(every, prepend=-np.inf) > _SAME_GATE]
    gates = [np.searchsorted(distance, own, side="right") - 1 for own in ranges]
    if any((np.diff(own) <= 0).any() for own in gates):
        raise PolrainError("range must rise from gate to gate, and be in m")
    return distance, gates


def _time_shifts(sweeps: list["Dataset"]) -> list[np.timedelta64]:
    """What makes each sweep start after the one before has ended, as xradar needs."""
    shifts, free = [], sweeps[0]["time"].to_numpy()[0]
    for sweep in sweeps:
        first, last = sweep["time"].to_numpy()[[0, -1]]
        shifts.append(max(free - first, np.timedelta64(0, "ns")))
        free = last + shifts[-1] + _TICK
    if max(shifts) > _OVERLAP:
        doubt("the sweeps overlap in time, so other programs will see them one after another")
    return shifts


def _variables(sweep: "Dataset") -> dict[str, "Variable"]:
    """The numbers by ray and by gate. A sweep's single values are repeated for each ray."""
    return {
        str(name): own.variable.set_dims({"time": sweep.sizes["time"]})
        if not own.ndim
        else own.variable
        for name, own in sweep.data_vars.items()
        if own.dtype.kind in "biuf" and name not in _NOT_BY_RAY and name != "frequency"
        if set(own.dims) in (set(), {"time"}, {"time", "range"})
    }


def _sweep(
    sweep: "Dataset", templates: dict[str, "Variable"], distance: np.ndarray, gates: np.ndarray
) -> "Dataset":
    import xarray

    own, rays = _variables(sweep), sweep.sizes["time"]
    variables: dict[str, Any] = {}
    for name, template in templates.items():
        shape = (rays, len(distance))[: template.ndim]
        attrs = record.storable(template.attrs)
        encoding: dict[str, Any] = {"zlib": True, "complevel": 1}
        if template.dtype.kind == "f":
            values, encoding["_FillValue"] = np.full(shape, np.nan, np.float32), FILL_VALUE
        else:  # a flag's lowest bit says that the input is missing
            kind = np.uint8 if template.dtype == bool else template.dtype
            values = np.full(shape, name.endswith("FLAG"), kind)
        if name in own:
            data = own[name].transpose("time", ...).to_numpy()
            if data.dtype.kind == "f":
                coded = is_radar_code(data, {**own[name].encoding, **own[name].attrs})
                data = np.where(coded, np.nan, data)
            values[(slice(None), gates)[: template.ndim]] = data
        if template.ndim == 1:
            attrs.setdefault("meta_group", "instrument_parameters")
        variables[name] = xarray.Variable(("time", "range")[: len(shape)], values, attrs, encoding)
    usual_mode = "rhi" if volumes.is_rhi(sweep) else "azimuth_surveillance"
    for name, default in _MODES.items():
        variables[name] = _text(sweep[name].values if name in sweep else default or usual_mode)
    variables["sweep_fixed_angle"] = ((), volumes.fixed_angle(sweep), {"units": "degrees"})
    coords = {n: ("time", sweep[n].data, {"units": "degrees"}) for n in ("azimuth", "elevation")}
    return xarray.Dataset(variables, coords | {"range": ("range", distance, _spacing(distance))})


def _spacing(distance: np.ndarray) -> dict[str, Any]:
    steps = np.diff(distance)
    attrs = {"units": "meters", "meters_to_center_of_first_gate": distance[0]}
    if len(steps) and np.ptp(steps) <= _SAME_GATE:
        return attrs | {"spacing_is_constant": "true", "meters_between_gates": steps.mean()}
    return attrs | {"spacing_is_constant": "false"}


def _root(volume: "DataTree | Dataset", first: "Dataset") -> "Dataset":
    import xarray

    is_tree = isinstance(volume, xarray.DataTree) and "range" not in volume.dims
    source = volume.root.to_dataset() if isinstance(volume, xarray.DataTree) else volume
    attrs = {
        name: value
        for name, value in volume.attrs.items()
        if str(value) != "None" and (is_tree or not str(name).startswith("polrain_"))
    }
    root = xarray.Dataset({"volume_number": np.int32(0)}, attrs=attrs)
    for name, unit in _SITE_UNITS.items():
        root[name] = ((), float(first[name].mean()) if name in first else np.nan, {"units": unit})
    parameters = volume.children.get("radar_parameters", source) if is_tree else source
    for name in set(volumes.BEAM) & set(parameters.variables):
        root[name] = ((), float(parameters[name].mean()), {"units": "degrees"})
    stated = first["frequency"] if "frequency" in first.variables else first.attrs.get("frequency")
    if stated is not None and np.asarray(stated).dtype.kind in "iuf":
        hertz = np.ravel(stated) * np.where(np.ravel(stated) < 1e3, 1e9, 1)
        root = root.assign_coords(frequency=("frequency", hertz, {"units": "s-1"}))
    return root


def _text(value: Any) -> np.ndarray:
    """Text as the characters that CfRadial wants."""
    return np.array(np.ravel(value)[0], dtype="S32")
