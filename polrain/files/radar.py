"""Radar files through xradar: any format that it opens in, CfRadial 1 out."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from polrain.errors import PolrainError, choose, naming, optional
from polrain.files.output import PathLike, atomic

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

FORMATS = (
    "cfradial1",
    "cfradial2",
    "odim",
    "gamic",
    "iris",
    "nexradlevel2",
    "rainbow",
    "furuno",
    "datamet",
    "uf",
)
MAX_VALUES = 1_000_000_000


def read_volume(path: PathLike, format: str | None = None) -> "DataTree":
    """The whole file in memory. Its format is found from its content unless given."""
    xradar = optional("xradar", "radar")
    with naming(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the readers warn of metadata that is not used here
        if not Path(path).is_file():
            raise PolrainError("no such file")
        if not os.access(path, os.R_OK) or not Path(path).stat().st_size:
            raise PolrainError("it is empty, or cannot be read")
        name = (
            choose("radar format", format, {f: f for f in FORMATS})
            if format
            else _format(Path(path))
        )
        try:
            with getattr(xradar.io, f"open_{name}_datatree")(str(path)) as volume:
                if (
                    sum(v.size for node in volume.subtree for v in node.data_vars.values())
                    > MAX_VALUES
                ):
                    raise PolrainError(f"it has more than the limit of {MAX_VALUES:,} values")
                return volume.load()
        except PolrainError:
            raise
        except Exception as error:  # each reader passes on whatever its parser raises
            raise PolrainError(
                f"xradar cannot read it as {name}; it may be damaged ({error!r})"
            ) from None


def _format(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(512)
    if head.startswith((b"CDF", b"\x89HDF")):
        import netCDF4

        try:
            with netCDF4.Dataset(path) as container:
                groups, variables = set(container.groups), set(container.variables)
        except OSError as error:
            raise PolrainError(
                f"it is a damaged or truncated netCDF or HDF5 file ({error.strerror})"
            ) from None
        if "sweep_start_ray_index" in variables:
            return "cfradial1"
        for group, name in (("scan0", "gamic"), ("dataset1", "odim")):
            if group in groups:
                return name
        if any(group.startswith("sweep") for group in groups):
            return "cfradial2"
    signs = {
        "nexradlevel2": head.startswith((b"AR2V", b"ARCHIVE2")),
        "iris": head[:2] == b"\x1b\0",
        "rainbow": b"<volume" in head,
        "uf": b"UF" in (head[:2], head[2:4], head[4:6]),
        "furuno": ".scn" in path.name.lower(),
        "datamet": ".tar" in path.name.lower(),
    }
    for name, found in signs.items():
        if found:
            return name
    raise PolrainError(
        f"it is no radar file that can be recognised; set the format: {', '.join(FORMATS)}"
    )


def write_volume(path: PathLike, sweeps: list["Dataset"], attrs: dict) -> None:
    """CfRadial 1, which xradar and Py-ART both open. The sweeps must share their first gates."""
    import xarray

    longest = max((sweep["range"].to_numpy() for sweep in sweeps), key=len)
    for sweep in sweeps:
        if not np.allclose(sweep["range"], longest[: sweep.sizes["range"]], atol=1):
            raise PolrainError(
                "the sweeps have different gates, which one file cannot hold; choose a sweep"
            )
    # xradar sorts a file's rays by time before it parts them into sweeps.
    sweeps = sorted(sweeps, key=lambda sweep: sweep["time"].to_numpy().min())
    counts = np.array([sweep["time"].size for sweep in sweeps], dtype=np.int32)
    stops, first = np.cumsum(counts, dtype=np.int32), sweeps[0]
    orders = [np.argsort(sweep["time"].to_numpy(), kind="stable") for sweep in sweeps]

    def along(name: str) -> np.ndarray:
        return np.concatenate([s[name].to_numpy()[o] for s, o in zip(sweeps, orders, strict=True)])

    time = along("time")
    start = time.min().astype("datetime64[s]")
    modes = [
        np.array(s["sweep_mode"].item() if "sweep_mode" in s else "azimuth_surveillance", "S32")
        for s in sweeps
    ]
    file = xarray.Dataset(
        {
            "sweep_number": ("sweep", np.arange(len(sweeps), dtype=np.int32)),
            "sweep_mode": ("sweep", np.array(modes)),
            "fixed_angle": (
                "sweep",
                [float(s["sweep_fixed_angle"]) for s in sweeps],
                {"units": "degrees"},
            ),
            "sweep_start_ray_index": ("sweep", stops - counts),
            "sweep_end_ray_index": ("sweep", stops - 1),
            "volume_number": np.int32(0),
            "time_coverage_start": np.array(f"{start}Z", "S32"),
            "time_coverage_end": np.array(f"{time.max().astype('datetime64[s]')}Z", "S32"),
            **{
                name: ("time", along(name), {"units": "degrees"})
                for name in ("azimuth", "elevation")
            },
            **{
                name: ((), float(first[name].mean()) if name in first else np.nan, {"units": unit})
                for name, unit in (
                    ("latitude", "degrees_north"),
                    ("longitude", "degrees_east"),
                    ("altitude", "meters"),
                )
            },
        },
        {
            "time": (
                "time",
                (time - start) / np.timedelta64(1, "s"),
                {"units": f"seconds since {start}Z"},
            ),
            "range": ("range", longest, {"units": "meters"}),
        },
        {"Conventions": "CF/Radial", "version": "1.3", "instrument_name": ""} | _storable(attrs),
    )
    if "frequency" in first.coords:
        file = file.assign_coords(
            frequency=("frequency", np.ravel(first["frequency"]), {"units": "s-1"})
        )
    fields = {
        n: v for s in sweeps for n, v in s.data_vars.items() if v.ndim == 2 and "range" in v.dims
    }
    for name, field in fields.items():
        is_flag = "flag_masks" in field.attrs
        values = np.full(
            (len(time), len(longest)),
            1 if is_flag else np.nan,
            np.uint16 if is_flag else np.float32,
        )
        for sweep, order, stop in zip(sweeps, orders, stops, strict=True):
            if name in sweep:
                own = sweep[name].transpose(..., "range").to_numpy()[order]
                values[stop - len(own) : stop, : own.shape[1]] = (
                    own if is_flag else np.clip(own, -3e38, 3e38)
                )
        encoding = {"zlib": True, "complevel": 1} | ({} if is_flag else {"_FillValue": -9999.0})
        file[name] = xarray.Variable(("time", "range"), values, _storable(field.attrs), encoding)
    with atomic(path) as scratch:
        file.to_netcdf(scratch, engine="netcdf4")


def _storable(attrs: dict) -> dict[str, object]:
    """The attributes that netCDF can hold, without those that describe the source's packing."""
    packing = (
        "scale_factor",
        "add_offset",
        "missing_value",
        "coordinates",
        "valid_min",
        "valid_max",
    )
    return {
        name: int(value) if isinstance(value, bool | np.bool_) else value
        for name, value in attrs.items()
        if not name.startswith("_") and name not in packing
        if isinstance(value, str | int | float | np.generic | np.ndarray)
    }
