"""ARM's netCDF products: 2DVD drops, 2DVD minutes and the impact disdrometer."""

import re

import numpy as np

from polrain.arrays import BoolArray
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.classes import IMPACT_AREA
from polrain.disdrometer.context import Context
from polrain.disdrometer.drops import Drops
from polrain.disdrometer.formats import netcdf
from polrain.disdrometer.formats.netcdf import Dataset
from polrain.errors import PolrainError

DROP_VARIABLES = ("equivolumetric_sphere_diameter", "fall_speed", "area")


def drops(file: Dataset) -> Drops:
    diameter, speed, area = (netcdf.values(file, name, "time") for name in DROP_VARIABLES)
    return Drops(
        *netcdf.seconds_since(file),
        diameter,
        speed,
        area,
        flagged=flagged(file, DROP_VARIABLES),
        altitude=netcdf.scalar(file, "alt"),
        instrument=instrument(file, "2DVD"),
    )


def minutes(file: Dataset, context: Context) -> Binned:
    diameter = netcdf.bin_sizes(file, "drop_diameter")
    width = np.broadcast_to(_bin_width(file, diameter), diameter.shape)
    speed = context.terminal_speed(diameter, netcdf.scalar(file, "alt"))
    concentration = netcdf.by_bin(file, "num_density", diameter)
    binned = Binned.from_concentration(diameter, width, concentration, speed)
    if "num_drops" in file:
        binned.counts = netcdf.by_bin(file, "num_drops", diameter)
    if binned.counts is not None and "rain_rate" in file:
        # ARM's rain rate is the drops' measured flux; each bin takes its share of the volume.
        volume = np.nan_to_num(binned.counts) * diameter**3
        total, measured = volume.sum(axis=1), netcdf.values(file, "rain_rate", "time")
        known = (total > 0) & (measured > 0)
        binned.rain[known] = volume[known] * (measured[known] / total[known])[:, None]
    binned.time, binned.instrument = netcdf.times(file), instrument(file, "2DVD")
    binned.flagged = flagged(file, ("num_density", "num_drops", "rain_rate"))
    return binned


def impact(file: Dataset, context: Context) -> Binned:
    names = ("mean_diam_drop_class", "delta_diam", "fall_vel")
    diameter, width, speed = (netcdf.bin_sizes(file, name) for name in names)
    binned = Binned.from_counts(
        diameter,
        width,
        netcdf.by_bin(file, "num_drop", diameter),
        context.makers_speed(diameter, speed),
        context.take("area") or IMPACT_AREA,
        context.take("sample_interval") or 60.0,
    )
    binned.own_rate = netcdf.rain_rate(file, "rain_rate")
    binned.time, binned.instrument = netcdf.times(file), instrument(file, "impact")
    binned.flagged = flagged(file, ("num_drop", "rain_rate"))
    return binned


def _bin_width(file: Dataset, diameter: np.ndarray) -> np.ndarray | float:
    if "bin_width" in file.variables:
        return netcdf.bin_sizes(file, "bin_width")
    if match := re.search(r"\d*\.?\d+", str(file.attrs.get("bin_width", ""))):
        return float(match[0])
    steps = np.round(np.diff(diameter), 4)
    if len(set(steps)) != 1:
        raise PolrainError("it gives no bin_width, and its diameters are not evenly spaced")
    return float(steps[0])


def flagged(file: Dataset, names: tuple[str, ...]) -> BoolArray:
    """Times at which a variable has a bit set, other than those ARM calls indeterminate."""
    found = np.zeros(file.sizes["time"], dtype=bool)
    for name in (f"qc_{name}" for name in names if f"qc_{name}" in file):
        notes = {**file.attrs, **{f"qc_{k}": v for k, v in file[name].attrs.items()}}
        mild = sum(
            1 << (bit - 1)
            for bit in range(1, 32)
            if str(notes.get(f"qc_bit_{bit}_assessment")).lower() == "indeterminate"
        )
        others = [...] * (file[name].ndim - 1)
        bits = np.nan_to_num(netcdf.values(file, name, "time", *others)).astype(np.int32)
        bad = ((bits & ~mild) != 0).reshape(len(found), -1)
        # A bin that is bad throughout is a missing bin, not a reason to lose every minute.
        found |= bad[:, ~bad.all(axis=0) | bad.all()].any(axis=1)
    return found


def instrument(file: Dataset, kind: str) -> str:
    site, facility = (str(file.attrs.get(name, "")) for name in ("site_id", "facility_id"))
    serial = file.attrs.get("serial_number", "")
    return f"ARM {site}{facility.partition(':')[0]} {kind} {serial}".strip() if site else ""
