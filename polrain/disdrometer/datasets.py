"""Spectra to and from an xarray Dataset."""

import json
import re
from collections import Counter
from dataclasses import fields
from typing import Any

import numpy as np
import xarray

from polrain.disdrometer import classes
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.spectra import PER_SPECTRUM, Spectra
from polrain.errors import PolrainError
from polrain.files.output import check_version, plain

VERSION = 1
ATTRIBUTES = {
    "diameter": {"units": "mm", "long_name": "bin centre"},
    "width": {"units": "mm", "long_name": "bin width"},
    "concentration": {"units": "m-3 mm-1", "long_name": "drop size distribution N(D)"},
    "time": {"long_name": "start of the interval, UTC"},
    "rain_rate": {"units": "mm h-1", "long_name": "measured rain rate"},
    "drops": {"units": "1", "long_name": "number of drops"},
    "interval": {"units": "s", "long_name": "time that a spectrum covers"},
    "instrument": {"long_name": "name of the instrument"},
}
# For each unit that is accepted, without blanks and powers' marks: its size in ours.
_UNITS: dict[str, dict[str, float]] = {
    "diameter": {"mm": 1, "cm": 10, "m": 1000},
    "width": {"mm": 1, "cm": 10, "m": 1000},
    "concentration": dict.fromkeys(("m-3mm-1", "mm-1m-3", "1/(m3mm)", "m⁻³mm⁻¹"), 1)
    | {"m-4": 1e-3},
    "rain_rate": dict.fromkeys(("mmh-1", "mm/h", "mm/hr", "mm/hour"), 1),
    "interval": dict.fromkeys(("s", "seconds"), 1) | {"min": 60},
}


def to_dataset(spectra: Spectra) -> xarray.Dataset:
    along = "spectrum" if spectra.time is None else "time"
    dimensions = {"diameter": "diameter", "width": "diameter", "concentration": (along, "diameter")}
    variables = {
        name: (dimensions.get(name, along), np.array(values), dict(attributes))
        for name, attributes in ATTRIBUTES.items()
        if (values := getattr(spectra, name)) is not None
    }
    attributes = {
        "polrain_format_version": VERSION,
        "polrain_log": json.dumps(plain(spectra.log.to_dict())),
    }
    return xarray.Dataset(variables, attrs=attributes).set_coords("width")


def from_dataset(dataset: xarray.Dataset) -> Spectra:
    if not isinstance(dataset, xarray.Dataset):
        raise PolrainError(f"give an xarray Dataset, not a {type(dataset).__name__}")
    version = plain(dataset.attrs.get("polrain_format_version", VERSION))
    check_version("the dataset", version, VERSION)
    for name in ("concentration", "diameter"):
        if name not in dataset.variables:
            raise PolrainError(f"the dataset has no variable {name}")
    size, dimensions = dataset["diameter"].dims, dataset["concentration"].dims
    if len(size) != 1 or size[0] not in dimensions or len(dimensions) > 2:
        raise PolrainError(
            f"concentration must lie on diameter and one other dimension, not on {dimensions}"
        )
    dataset = dataset.sortby("diameter").transpose(..., size[0])
    given = {name: _in_our_units(dataset[name]) for name in ATTRIBUTES if name in dataset.variables}
    if "width" not in given:
        given["diameter"], given["width"] = classes.from_centres(given["diameter"])
    if len(dimensions) == 1:
        given |= {name: np.atleast_1d(given[name]) for name in PER_SPECTRUM if name in given}
    return Spectra(**given, log=_log(dataset.attrs.get("polrain_log")))


def _in_our_units(variable: xarray.DataArray) -> Any:
    name, values = str(variable.name), variable.to_numpy()
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    units = re.sub(r"[\s^*]", "", str(variable.attrs.get("units", "")))
    if name not in _UNITS or not units:
        return values
    if units not in _UNITS[name]:
        wanted = ATTRIBUTES[name]["units"]
        raise PolrainError(f"{name} is in {variable.attrs['units']!r}; it must be in {wanted}")
    return values * _UNITS[name][units]


def _log(record: object) -> ReadLog | None:
    if record is None:
        return None
    try:
        stored = json.loads(str(record))
        log = ReadLog(
            **{own.name: stored[own.name] for own in fields(ReadLog) if own.name in stored}
        )
        log.removed = Counter(log.removed)
    except (ValueError, TypeError):
        raise PolrainError("the dataset's attribute polrain_log is damaged") from None
    return log
