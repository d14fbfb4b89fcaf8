"""What polrain keeps in a radar file's attributes, so that each sweep is read back as it was.

CfRadial 1 has one set of gates, fields and attributes for all sweeps. From version 2 the attribute
`polrain_sweeps` lists each sweep's own. Version 1 had only the first sweep's `polrain_` attributes.
"""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain import __version__
from polrain.errors import PolrainError
from polrain.files.output import PathLike, check_version
from polrain.io.volumes import fields_of, fixed_angle

if TYPE_CHECKING:
    from xarray import Dataset

VERSION = 2
_OF_THE_FILE = ("polrain_sweeps", "polrain_file_version", "polrain_written_by")
_BY_SWEEP = ("system_phase", "zh_offset", "zdr_offset", "zh_offset_error", "zdr_offset_error")
_PACKING = (
    "scale_factor",
    "add_offset",
    "missing_value",
    "coordinates",
    "valid_min",
    "valid_max",
    "valid_range",
)


def storable(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that netCDF can hold, without those that describe the source's packing."""
    kept: dict[str, Any] = {}
    for name, value in attrs.items():
        array = np.asarray(value, dtype=object if isinstance(value, Mapping) else None)
        if str(name).startswith("_") or name in _PACKING or array.ndim > 1:
            continue
        if array.dtype.kind == "b":
            kept[str(name)] = array.astype(np.int8)[()]
        elif isinstance(value, str):
            kept[str(name)] = value.encode(errors="backslashreplace").decode()
        elif array.dtype.kind in "iuf":
            kept[str(name)] = array[()]
    return kept


def describe(
    sweeps: Mapping[str, "Dataset"],
    stored: list[str],
    shifts: list[int],
    gates: list[np.ndarray],
    doubts: str,
) -> dict[str, Any]:
    """The file's attributes. `stored` names the sweeps in the file's order, as the other lists.

    `doubts` are those of the whole volume, a line each.
    """
    entries = [
        {
            "name": name,
            "place": list(sweeps).index(name),
            "gates": int(own[-1]) + 1 if own[-1] + 1 == len(own) else own.tolist(),
            "fields": fields_of(sweeps[name]),
            "time_shift_ns": shift,
            "attrs": {k: np.asarray(v).tolist() for k, v in storable(sweeps[name].attrs).items()},
        }
        for name, shift, own in zip(stored, shifts, gates, strict=True)
    ]
    results = [sweeps[name].attrs for name in stored if "polrain_version" in sweeps[name].attrs]
    attrs = {k: v for own in results[:1] for k, v in own.items() if str(k).startswith("polrain_")}
    for key in attrs.keys() & {f"polrain_{name}" for name in _BY_SWEEP}:
        attrs[key] = np.array([sweeps[name].attrs.get(key, np.nan) for name in stored], dtype=float)
    if results:
        texts = [doubts, *(own.get("polrain_doubts", "") for own in results)]
        lines = (line for text in texts for line in text.splitlines())
        attrs["polrain_doubts"] = "\n".join(dict.fromkeys(lines))
    return attrs | dict(zip(_OF_THE_FILE, (json.dumps(entries), VERSION, __version__), strict=True))


def restore(
    sweeps: dict[str, "Dataset"], attrs: Mapping[str, Any], path: PathLike
) -> dict[str, "Dataset"]:
    """The sweeps of a file with the names, order, gates, fields and attributes that they had."""
    check_version(path, np.asarray(attrs.get("polrain_file_version", 1)).item(), VERSION)
    if "polrain_sweeps" not in attrs:
        return _from_version_1(sweeps, attrs) if "polrain_version" in attrs else sweeps
    try:
        entries = json.loads(attrs["polrain_sweeps"])
        if len(entries) != len(sweeps):  # another program has taken sweeps out
            return sweeps
        pairs = sorted(zip(entries, sweeps.values(), strict=True), key=lambda p: p[0]["place"])
        listed = {name for entry in entries for name in entry["fields"]}
        return {entry["name"]: _restored(sweep, entry, listed) for entry, sweep in pairs}
    except (ValueError, LookupError, TypeError) as error:
        raise PolrainError(f"its attribute polrain_sweeps does not fit it ({error})") from None


def of_the_volume(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """A file's attributes, without those that describe how it stores the sweeps."""
    return {name: value for name, value in attrs.items() if name not in _OF_THE_FILE}


def _restored(sweep: "Dataset", entry: dict[str, Any], listed: set[str]) -> "Dataset":
    gates = slice(entry["gates"]) if isinstance(entry["gates"], int) else entry["gates"]
    sweep = sweep.drop_vars(listed - set(entry["fields"]), errors="ignore").isel(range=gates)
    time = sweep["time"].variable - np.timedelta64(entry["time_shift_ns"], "ns")
    return sweep.assign_coords(time=time).assign_attrs(entry["attrs"])


def _from_version_1(sweeps: dict[str, "Dataset"], attrs: Mapping[str, Any]) -> dict[str, "Dataset"]:
    record = {key: value for key, value in attrs.items() if key.startswith("polrain_")}
    phases = np.ravel(record.get("polrain_system_phase", np.nan))
    done = [name for name, s in sweeps.items() if "PIA" in s and s["PIA"].notnull().any()]
    # The phases are in the source's order, which is known only if it was scanned upwards.
    upwards = (np.diff([fixed_angle(sweeps[name]) for name in done]) >= 0).all()
    if len(phases) != len(done) or not upwards:
        phases = np.full(len(done), np.nan)
    return sweeps | {
        name: sweeps[name].assign_attrs(record, polrain_system_phase=float(phase))
        for name, phase in zip(done, phases, strict=True)
    }
