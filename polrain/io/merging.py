"""Merging the files of one scan: a file for each moment, for each sweep, or for both."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain.errors import PolrainError, naming
from polrain.io.volumes import SAME_ANGLE, assemble, fields_of, fixed_angle, is_rhi, sweeps_of

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

SAME_SITE = 0.002  # degrees of latitude or longitude, about 200 m
SAME_TIME = np.timedelta64(5, "s")  # between the starts of one sweep in two files
LONGEST_SCAN = np.timedelta64(15, "m")


def merge(volumes: dict[Path, "DataTree"]) -> "DataTree":
    """One volume, with its sweeps in order of time. Files of other scans are refused."""
    (first_path, first), *others = volumes.items()
    if not others:
        return first
    root, sweeps = first.to_dataset(), list(sweeps_of(first).values())
    for path, volume in others:
        with naming(f"{path} is not of the same scan as {first_path.name}"):
            for name in {"latitude", "longitude"} & set(root.variables) & set(volume.variables):
                if abs(float(root[name].mean() - volume[name].mean())) > SAME_SITE:
                    raise PolrainError("the radars stand in different places")
            earlier = len(sweeps)
            for sweep in sweeps_of(volume).values():
                _add(sweeps, earlier, sweep)
        lacking = set(volume.variables) - set(root.variables)
        root = root.assign({name: volume[str(name)].variable for name in lacking})
    sweeps.sort(key=_start)
    numbered = {f"sweep_{n}": sweep.assign(sweep_number=n) for n, sweep in enumerate(sweeps)}
    return assemble(numbered, root)


def _start(sweep: "Dataset") -> np.datetime64:
    return np.nanmin(sweep["time"].to_numpy())


def _add(sweeps: list["Dataset"], earlier: int, new: "Dataset") -> None:
    """Join a sweep to its like among the `earlier` first ones, or append it."""
    alike = [
        number
        for number, sweep in enumerate(sweeps[:earlier])
        if is_rhi(sweep) == is_rhi(new) and abs(fixed_angle(sweep) - fixed_angle(new)) < SAME_ANGLE
    ]
    for number in alike:
        if abs(_start(sweeps[number]) - _start(new)) <= SAME_TIME:
            sweeps[number] = _joined(sweeps[number], new)
            return
    if alike or abs(_start(new) - min(map(_start, sweeps))) > LONGEST_SCAN:
        raise PolrainError("their times differ; read each scan alone, or use batch.retrieve")
    sweeps.append(new)


def _joined(sweep: "Dataset", other: "Dataset") -> "Dataset":
    if other.sizes["range"] > sweep.sizes["range"]:
        sweep, other = other, sweep
    ray, gates = sweep["azimuth"].dims[0], other.sizes["range"]
    if not np.allclose(sweep["range"][:gates], other["range"], atol=1):
        raise PolrainError("their gates differ")
    if sweep.sizes[ray] != other["azimuth"].size:
        raise PolrainError("their numbers of rays differ")
    angles = (own["elevation" if is_rhi(own) else "azimuth"].to_numpy() for own in (sweep, other))
    if np.abs((np.subtract(*angles) + 180) % 360 - 180).max() > 0.5:
        raise PolrainError("their rays point in different directions")
    added: dict[str, Any] = {}
    for name in fields_of(other):
        values = other[name].transpose(..., "range").to_numpy()
        if beyond := sweep.sizes["range"] - gates:
            values = np.pad(values.astype(float), ((0, 0), (0, beyond)), constant_values=np.nan)
        if name not in sweep:
            added[name] = ((ray, "range"), values, other[name].attrs)
        elif not np.array_equal(sweep[name].transpose(..., "range"), values, equal_nan=True):
            raise PolrainError(f"both hold {name}, with different values")
    for name in map(str, set(other.data_vars) - set(sweep.variables) - set(added)):
        added[name] = ((ray,) * other[name].ndim, other[name].to_numpy(), other[name].attrs)
    return sweep.assign(added)
