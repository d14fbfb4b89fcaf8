"""`read_radar`: any radar file that xradar opens, with its codes masked and its band known."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from polrain.errors import PolrainError, doubt, naming, optional, whole
from polrain.files.output import PathLike
from polrain.io import formats, merging, moments, record, scans, volumes
from polrain.io.headers import Header, read_header

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

MAX_GATES = 50_000_000  # in a sweep
MAX_VALUES = 1_000_000_000  # in a file
MAX_FILES = 500  # of one scan
SOURCES = "polrain_files"
UNITS = {"nyquist_velocity": "meters per second", "pulse_width": "seconds"}


def read_radar(
    paths: PathLike | Iterable[PathLike], format: str | None = None, *, sweep: int | None = None
) -> "DataTree":
    """Read one radar scan into memory.

    Fields keep xradar's names, and every code for no data becomes NaN. Each sweep has the radar's
    position, and its frequency if the file states that or the wavelength.

    Parameters
    ----------
    paths : path, or list of paths
        A file, perhaps packed by gzip, bzip2 or xz. Several files, or a folder, must hold the
        moments or the sweeps of one scan, and are merged.
    format : str, optional
        xradar's name for the format, such as `odim`. By default it is found from the content.
    sweep : int, optional
        Read only this sweep, counted from 0.

    Returns
    -------
    DataTree
        A child for each sweep, named `sweep_0`, `sweep_1` and so on.
    """
    optional("xradar", "radar")
    files = _files(paths)
    if sweep is not None:
        whole("sweep", sweep, -(10**6))
    if len(files) == 1:
        volume = _read_file(files[0], format, sweep)
    else:
        volume = merging.merge({path: _read_file(path, format, None) for path in files})
        with naming(files[0]):
            chosen = _chosen(volumes.sweeps_of(volume), sweep)
        volume = volumes.assemble(chosen, volume.to_dataset())
    for own in volume.children.values():  # so that write_radar can protect them
        own["range"].encoding[SOURCES] = [str(path.absolute()) for path in files]
    return volume


def _files(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    given = scans.as_paths(paths)
    files, _ = scans.find_files(given)
    if not files:
        raise PolrainError(f"{given[0]}: there are no radar files in it")
    if len(files) > MAX_FILES:
        raise PolrainError(f"{len(files):,} files are more than one scan; use batch.retrieve")
    return files


def _read_file(path: Path, given: str | None, only: int | None) -> "DataTree":
    with (
        naming(path),
        formats.unpacked(path, given) as (plain, format),
        warnings.catch_warnings(record=True) as caught,
        formats.parsing(format),
    ):
        warnings.simplefilter("always")
        with _opened(plain, format) as (root, sweeps):
            sweeps = _chosen(record.restore(sweeps, root.attrs, path), only)
            _check_size(sweeps)
            header, root = read_header(plain, format), root.compute()
            for name, sweep in sweeps.items():
                digits = name.rpartition("_")[2]
                number = int(digits) if digits.isdecimal() else -1
                sweep = moments.decode(sweep.compute(), format, plain, number)
                sweeps[name] = _with_header(sweep, header.sweeps.get(number, {}))
        volume = volumes.assemble(sweeps, _root(root, header))
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if "incomplete" in message or "corrupt" in message:  # the others are about metadata
            doubt(f"{path}: a part of it is missing ({message.partition('. ')[0]})")
    return volume


@contextmanager
def _opened(path: Path, format: str) -> Iterator[tuple["Dataset", dict[str, "Dataset"]]]:
    """The root and the sweeps, not yet loaded."""
    import xarray
    import xradar

    if format == formats.ONE_SWEEP:
        with xarray.open_dataset(path, engine="netcdf4") as sweep:
            site = sweep.variables.keys() & {*volumes.SITE, "frequency"}
            yield xarray.Dataset(coords={n: sweep[n].variable for n in site}), {"sweep_0": sweep}
        return
    if format != "cfradial1":
        options = {"first_dim": "auto"} if format == "cfradial2" else {}
        with getattr(xradar.io, f"open_{format}_datatree")(str(path), **options) as tree:
            yield tree.to_dataset(), volumes.sweeps_of(tree)
        return
    with xarray.open_dataset(path, engine="netcdf4", decode_cf=False) as file:
        # xradar sorts all rays by time before it parts them into sweeps, which mixes up sweeps
        # whose times overlap. So it is given the rays' numbers in place of their times.
        time = xarray.decode_cf(file[["time"]])["time"].to_numpy()
        if time.dtype.kind != "M":
            raise PolrainError("its times have no unit such as 'seconds since 2020-01-01'")
        numbered = file.assign_coords(time=np.arange(len(time)))
        for name in (name for name in volumes.SITE if name in file and file[name].ndim):
            by_ray = xarray.decode_cf(file[[name]])[name]  # as a mobile radar states it
            numbered[name] = ((), float(by_ray.median()), {"units": by_ray.attrs.get("units", "")})
        store = xarray.backends.InMemoryDataStore(dict(numbered.variables), dict(file.attrs))
        tree = xradar.io.open_cfradial1_datatree(store, engine="store")
        sweeps = {
            name: sweep.assign_coords(time=(sweep["time"].dims, time[sweep["time"].to_numpy()]))
            for name, sweep in volumes.sweeps_of(tree).items()
        }
        root = tree.to_dataset().drop_dims("time", errors="ignore")
        beam = xarray.decode_cf(file[[name for name in volumes.BEAM if name in file]])
        yield root.assign(beam.data_vars).assign_attrs(file.attrs), sweeps


def _chosen(sweeps: dict[str, "Dataset"], number: int | None) -> dict[str, "Dataset"]:
    if number is None:
        return sweeps
    if not 0 <= number < len(sweeps):
        raise PolrainError(f"there is no sweep {number}; it has sweeps 0 to {len(sweeps) - 1}")
    return dict([list(sweeps.items())[number]])


def _check_size(sweeps: dict[str, "Dataset"]) -> None:
    sizes = [field.size for sweep in sweeps.values() for field in sweep.data_vars.values()]
    if max(sizes, default=0) > MAX_GATES:
        raise PolrainError(f"a sweep has more than the limit of {MAX_GATES:,} gates")
    if sum(sizes) > MAX_VALUES:
        raise PolrainError(f"it has more than the limit of {MAX_VALUES:,} values")


def _with_header(sweep: "Dataset", stated: dict[str, float | None]) -> "Dataset":
    sweep = sweep.drop_vars([name for name, v in sweep.data_vars.items() if v.dtype == object])
    for name, unit in UNITS.items():
        if stated.get(name) and not (name in sweep and sweep[name].notnull().any()):
            values = np.full(sweep["azimuth"].shape, stated[name])
            sweep[name] = (sweep["azimuth"].dims, values, {"units": unit})
    if offset := stated.get("range_offset"):
        sweep = sweep.assign_coords(range=("range", sweep["range"].data + offset, {"units": "m"}))
    return sweep


def _root(root: "Dataset", header: Header) -> "Dataset":
    if header.frequency and "frequency" not in root.variables:
        root = root.assign_coords(frequency=("frequency", [header.frequency], {"units": "s-1"}))
    if header.beam_width:
        root = root.assign(
            dict.fromkeys(volumes.BEAM, ((), header.beam_width, {"units": "degrees"}))
        )
    stated = {name: value for name, value in root.attrs.items() if str(value) != "None"}
    root.attrs = {"history": "", "instrument_name": ""} | record.of_the_volume(stated)
    return root
