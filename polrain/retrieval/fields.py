"""Measured: a sweep's fields under their many names, cleaned of no-data codes, and its geometry."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain import glossary
from polrain.arrays import FloatArray, is_lowest_code, measured, radar_moment
from polrain.errors import PolrainError, choose, doubt
from polrain.io.names import NAMES, candidates, is_processed
from polrain.io.reading import MAX_GATES
from polrain.io.volumes import distance_of
from polrain.retrieval.threads import each

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

REQUIRED = {"DBZH": "reflectivity", "PHIDP": "differential phase"}
_CORRECTED_TWICE = {
    "DBZH": "may already be corrected for attenuation; it is corrected again",
    "ZDR": "may already be corrected for attenuation; it is corrected again",
    "PHIDP": "is already processed; the raw phase gives a better correction",
}


class Incomplete(PolrainError):
    """The sweep lacks reflectivity or phase, or the volume has no sweep with both."""


@dataclass(frozen=True)
class Measured:
    """Fields are (rays, gates). `like` is the reflectivity with range last, for its dimensions."""

    fields: dict[str, FloatArray]
    names: dict[str, str]
    like: "DataArray"
    distance: FloatArray
    elevation: FloatArray | None
    altitude: float | None

    @property
    def spacing(self) -> float:
        """In km."""
        return float(self.distance[-1] - self.distance[0]) / (len(self.distance) - 1) / 1000

    @classmethod
    def of(cls, sweep: "Dataset", given: Mapping[str, str]) -> "Measured":
        names = _find(sweep, given)
        if "range" not in sweep[names["DBZH"]].dims or "range" not in sweep.coords:
            raise PolrainError(f"{names['DBZH']} needs a dimension and coordinate named range")
        like = sweep[names["DBZH"]].transpose(..., "range")
        if like.size > MAX_GATES:
            raise PolrainError(f"the sweep has more than the limit of {MAX_GATES:,} gates")
        distance = _distance(sweep["range"])
        for name in names.values():
            if set(sweep[name].dims) != set(like.dims):
                raise PolrainError(
                    f"{name} is on {sweep[name].dims}, but reflectivity on {like.dims}"
                )
        stored = [sweep.variables[name].transpose(*like.dims) for name in names.values()]
        moments = each(
            radar_moment,
            [field.to_numpy().reshape(-1, len(distance)) for field in stored],
            [{**field.encoding, **field.attrs} for field in stored],
            list(names.values()),
        )
        fields = dict(zip(names, moments, strict=True))
        _check_units(sweep, names, fields)
        for role, values in fields.items():
            values[is_lowest_code(values, role)] = np.nan
        elevation = None
        for name in ("elevation", "sweep_fixed_angle"):
            if elevation is None and name in sweep and set(sweep[name].dims) <= set(like.dims[:-1]):
                per_ray = sweep[name].variable.set_dims(
                    dict(zip(like.dims[:-1], like.shape, strict=False))
                )
                elevation = np.nan_to_num(measured(per_ray.to_numpy(), name)).reshape(-1, 1)
        height = measured(sweep["altitude"].to_numpy()).mean() if "altitude" in sweep else np.nan
        return cls(
            fields, names, like, distance, elevation, None if np.isnan(height) else float(height)
        )


def stated_frequency(sweep: Any) -> float | None:
    """The radar's frequency in GHz, if the sweep states a credible one."""
    value = (
        sweep["frequency"].to_numpy()
        if "frequency" in sweep.variables
        else sweep.attrs.get("frequency")
    )
    try:
        stated = np.ravel(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        return None
    stated = np.where(stated > 1e6, stated / 1e9, stated)
    stated = stated[(stated >= 2) & (stated <= 100)]
    return round(float(stated.mean()), 4) if len(set(map(glossary.band_of, stated))) == 1 else None


def _find(sweep: "Dataset", given: Mapping[str, str]) -> dict[str, str]:
    present = [str(name) for name in sweep.data_vars if "range" in sweep.variables[name].dims]
    there = f"it has {', '.join(present) or 'no fields'}"
    names = {}
    for role, name in given.items():
        if name not in sweep.data_vars:
            raise Incomplete(f"the sweep has no field {name}; {there}")
        names[choose("field", role, {key: key for key in NAMES})] = name
    chosen = set(names)
    for role in (role for role in NAMES if role not in chosen):
        found = candidates(sweep, role)
        if role != "DBZH" and len(found) > 1:  # an empty reflectivity is a dry sweep
            found.sort(key=lambda name: bool(sweep[name].isnull().all()))
        if found:
            names[role] = found[0]
        elif role in REQUIRED:
            raise Incomplete(
                f"the sweep has no {REQUIRED[role]}; name it as the field {role} ({there})"
            )
    for role in (role for role in _CORRECTED_TWICE if role in names and role not in chosen):
        if is_processed(sweep[names[role]], role):
            doubt(f"{names[role]} is the only field for {role}, and {_CORRECTED_TWICE[role]}")
    return names


def _distance(coordinate: "DataArray") -> FloatArray:
    distance = distance_of(coordinate)
    steps = np.diff(distance)
    if len(distance) < 2 or not (steps > 0).all() or np.ptp(steps) > 0.02 * steps.mean():
        raise PolrainError("range must rise in even steps, over 2 gates or more")
    if not 2 <= steps.mean() <= 5000:
        raise PolrainError(f"the gates are {steps.mean():g} m apart; range must be in m")
    return distance


def _check_units(sweep: "Dataset", names: dict[str, str], fields: dict[str, FloatArray]) -> None:
    if str(sweep[names["PHIDP"]].attrs.get("units", "")).lower().startswith("rad"):
        fields["PHIDP"] = np.degrees(fields["PHIDP"])
    if (fields["DBZH"] > 120).sum() > 0.05 * np.isfinite(fields["DBZH"]).sum():
        raise PolrainError(f"{names['DBZH']} is often above 120, so it is not in dBZ")
    fields["DBZH"][fields["DBZH"] > 120] = np.nan
    if "RHOHV" in fields and (fields["RHOHV"] > 2).sum() > 0.5 * np.isfinite(fields["RHOHV"]).sum():
        raise PolrainError(f"{names['RHOHV']} is mostly above 2, so it is not a correlation")
