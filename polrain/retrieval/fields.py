"""Measured: a sweep's fields under their many names, cleaned of no-data codes, and its geometry."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain.arrays import BoolArray, FloatArray, measured
from polrain.errors import PolrainError, choose

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

# Raw fields come first: what a processor has already corrected must not be corrected again.
NAMES = {
    "DBZH": (
        "DBZH",
        "DBZ",
        "reflectivity",
        "reflectivity_horizontal",
        "DBZHC",
        "DZ",
        "REF",
        "ZH",
        "DBTH",
        "TH",
        "total_power",
    ),
    "ZDR": (
        "ZDR",
        "differential_reflectivity",
        "UZDR",
        "DR",
        "uncorrected_differential_reflectivity",
    ),
    "PHIDP": (
        "PHIDP",
        "UPHIDP",
        "PSIDP",
        "uncorrected_differential_phase",
        "differential_phase",
        "PHI",
        "PH",
        "DP",
    ),
    "RHOHV": (
        "RHOHV",
        "cross_correlation_ratio",
        "URHOHV",
        "uncorrected_cross_correlation_ratio",
        "copol_coeff",
        "copol_correlation_coeff",
        "RHO",
        "RH",
    ),
    "SNRH": ("SNRH", "SNR", "signal_to_noise_ratio", "SNRHC"),
    "LDR": ("LDR", "LDRH", "linear_depolarization_ratio", "linear_polarization_ratio"),
}
REQUIRED = {"DBZH": "reflectivity", "PHIDP": "differential phase"}
MAX_GATES = 50_000_000
# A field's lowest value is a code for no data if it lies below this and many gates share it.
_CODES = {"DBZH": -30.0, "ZDR": -7.5}


class Incomplete(PolrainError):
    """The sweep lacks reflectivity or phase."""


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
        distance, fields = _distance(sweep["range"]), {}
        for role, name in names.items():
            if set(sweep[name].dims) != set(like.dims):
                raise PolrainError(
                    f"{name} is on {sweep[name].dims}, but reflectivity on {like.dims}"
                )
            fields[role] = _values(sweep[name].transpose(*like.dims), name).reshape(
                -1, len(distance)
            )
        _check_units(sweep, names, fields)
        _remove_codes(fields)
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
        (frequency,) = np.unique(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        return None
    frequency = round(frequency / 1e9 if frequency > 1e6 else frequency, 4)
    return float(frequency) if 2 <= frequency <= 100 else None


def _find(sweep: "Dataset", given: Mapping[str, str]) -> dict[str, str]:
    present = {str(name).lower(): str(name) for name in sweep.data_vars if sweep[name].ndim}
    there = f"it has {', '.join(present.values()) or 'no fields'}"
    names = {}
    for role, name in given.items():
        if name not in sweep.data_vars:
            raise Incomplete(f"the sweep has no field {name}; {there}")
        names[choose("field", role, {key: key for key in NAMES})] = name
    for role, usual in NAMES.items():
        found = next((present[name.lower()] for name in usual if name.lower() in present), None)
        if role not in names and found:
            names[role] = found
        if role in REQUIRED and role not in names:
            raise Incomplete(
                f"the sweep has no {REQUIRED[role]}; name it as the field {role} ({there})"
            )
    return names


def _distance(coordinate: "DataArray") -> FloatArray:
    in_km = str(coordinate.attrs.get("units", "")).lower().startswith(("km", "kilomet"))
    distance = np.asarray(coordinate.to_numpy(), dtype=float) * (1000 if in_km else 1)
    steps = np.diff(distance)
    if len(distance) < 2 or not (steps > 0).all() or np.ptp(steps) > 0.02 * steps.mean():
        raise PolrainError("range must rise in even steps, over 2 gates or more")
    if not 2 <= steps.mean() <= 5000:
        raise PolrainError(f"the gates are {steps.mean():g} m apart; range must be in m")
    return distance


def _values(field: "DataArray", name: str) -> FloatArray:
    values = measured(field.to_numpy(), name)
    for key in ("_FillValue", "missing_value"):
        if key in field.attrs:
            values[np.isin(values, field.attrs[key])] = np.nan
    values[(values <= -999) | (values == 999)] = np.nan
    return values


def _check_units(sweep: "Dataset", names: dict[str, str], fields: dict[str, FloatArray]) -> None:
    if str(sweep[names["PHIDP"]].attrs.get("units", "")).lower().startswith("rad"):
        fields["PHIDP"] = np.degrees(fields["PHIDP"])
    if (fields["DBZH"] > 120).sum() > 0.05 * np.isfinite(fields["DBZH"]).sum():
        raise PolrainError(f"{names['DBZH']} is often above 120, so it is not in dBZ")
    fields["DBZH"][fields["DBZH"] > 120] = np.nan
    if "RHOHV" in fields and (fields["RHOHV"] > 2).sum() > 0.5 * np.isfinite(fields["RHOHV"]).sum():
        raise PolrainError(f"{names['RHOHV']} is mostly above 2, so it is not a correlation")


def _remove_codes(fields: dict[str, FloatArray]) -> None:
    def lowest(values: FloatArray, below: float) -> BoolArray:
        at = (values == np.fmin.reduce(values, axis=None, initial=np.inf)) & (values < below)
        return at & (at.sum() > 1)

    for role, below in _CODES.items():
        if role in fields:
            fields[role][lowest(fields[role], below)] = np.nan
    # IRIS and NEXRAD code a missing phase as just below the 0° at which their phase starts.
    phase = fields["PHIDP"]
    code = lowest(phase, -0.3) & (phase > -1.5)
    phase[code] = np.nan
