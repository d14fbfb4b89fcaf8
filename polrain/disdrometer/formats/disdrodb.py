"""DISDRODB's products: the raw counts of levels L0 and L1, and the N(D) of level L2E."""

import numpy as np

from polrain.disdrometer import classes, optical
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.context import Context
from polrain.disdrometer.formats import matrices, netcdf
from polrain.disdrometer.formats.netcdf import Dataset
from polrain.disdrometer.log import ReadLog
from polrain.errors import PolrainError
from polrain.files import dates

SIZE, SPEED = "diameter_bin_center", "velocity_bin_center"
CONCENTRATION, COUNTS = "drop_number_concentration", "raw_drop_number"
SENSORS = {
    "PARSIVEL": optical.PARSIVEL.name,
    "LPM": optical.THIES.name,
    "THIES": optical.THIES.name,
}


def is_product(file: Dataset) -> bool:
    return CONCENTRATION in file or (COUNTS in file and SIZE in file.variables)


def read(file: Dataset, context: Context, log: ReadLog) -> tuple[str, Binned]:
    if str(file.attrs.get("disdrodb_rolled_product")).lower() in ("true", "1"):
        file = _without_overlap(file, log)
    if CONCENTRATION in file:
        kind, binned = "DISDRODB L2E", _from_concentration(file, context, log)
    else:
        kind, binned = "DISDRODB counts", _from_counts(file, context, log)
    binned.time = dates.after(netcdf.times(file), -np.asarray(binned.interval))  # stamps end them
    names = (file.attrs.get(name) for name in ("campaign_name", "station_name"))
    binned.instrument = " ".join(str(name) for name in names if name)
    return kind, binned


def _without_overlap(file: Dataset, log: ReadLog) -> Dataset:
    """Of rolling windows, those that follow each other end to end."""
    seconds = netcdf.scalar(file, "sample_interval")
    if not seconds:
        raise PolrainError("its windows overlap, and it does not state their sample_interval")
    phase = netcdf.times(file).astype("datetime64[s]").astype(np.int64) % round(seconds)
    keep = phase == phase.min()
    log.count("rolling windows that overlap others", np.count_nonzero(~keep))
    return file.isel(time=keep)


def _sizes(file: Dataset) -> classes.Classes:
    diameter = netcdf.bin_sizes(file, SIZE)
    if "diameter_bin_width" not in file.variables:
        return classes.from_centres(diameter)
    return diameter, netcdf.bin_sizes(file, "diameter_bin_width")


def _from_counts(file: Dataset, context: Context, log: ReadLog) -> Binned:
    diameter, width = _sizes(file)
    stated = str(file.attrs.get("sensor_name", ""))
    if file.variables[COUNTS].ndim == 2:
        speed = context.terminal_speed(diameter, matrices.altitude(file))
        if not (area := context.take("area") or (classes.IMPACT_AREA if "RD" in stated else None)):
            raise PolrainError(f"the area of the sensor {stated!r} is not known; set area")
        counts, seconds = (
            netcdf.by_bin(file, COUNTS, diameter),
            matrices.interval(file, context, log),
        )
        return Binned.from_counts(diameter, width, counts, speed, area, seconds)
    speed = netcdf.bin_sizes(file, SPEED)
    name = next((own for key, own in SENSORS.items() if key in stated.upper()), None)
    if not stated and len(speed) in (20, 32):
        name = optical.THIES.name if len(speed) == 20 else optical.PARSIVEL.name
    if name is None and not context.is_set("area"):
        raise PolrainError(f"the area of the sensor {stated!r} is not known; set area")
    sensor = optical.sensor(name or stated, diameter, width, speed)
    return matrices.from_matrix(file, COUNTS, sensor, context, log)


def _from_concentration(file: Dataset, context: Context, log: ReadLog) -> Binned:
    if "velocity_method" in file.dims:
        methods = [str(name) for name in file["velocity_method"].to_numpy()]
        # Optical disdrometers misjudge speeds, so N(D) from terminal speeds is the usual choice.
        choice = next((i for i, name in enumerate(methods) if "measured" not in name), 0)
        file = file.isel(velocity_method=choice)
    diameter, width = _sizes(file)
    concentration = netcdf.by_bin(file, CONCENTRATION, diameter)
    speed = context.terminal_speed(diameter, matrices.altitude(file))
    if "fall_velocity" in file and file["fall_velocity"].dims == (SIZE,):
        own = np.nan_to_num(netcdf.values(file, "fall_velocity"))
        if context.is_set("altitude") or context.is_set("fall_speed"):
            concentration *= own / speed  # the same drops were counted
        else:
            speed = own
    binned = Binned.from_concentration(diameter, width, concentration, speed)
    if "drop_counts" in file:
        binned.counts = netcdf.by_bin(file, "drop_counts", diameter)
    binned.interval, binned.own_rate = (
        matrices.interval(file, context, log),
        netcdf.rain_rate(file, "R"),
    )
    if context.quality.flags:
        binned.not_rain[optical.BY_CODE] = matrices.weather(file) > optical.LIQUID
    return binned
