"""netCDF of Parsivel and Thies sensors: disdroDL, Cloudnet, DiVeN, ARM's `ld`, and their like.

The labels of a square matrix's axes are wrong in several products, so physics decides.
"""

import re
from collections.abc import Iterator

import numpy as np

from polrain.arrays import FloatArray
from polrain.disdrometer import classes, optical
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.context import Context
from polrain.disdrometer.formats import arm, cells, netcdf
from polrain.disdrometer.formats.netcdf import Dataset
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.spectra import check_size
from polrain.errors import PolrainError, doubt
from polrain.files import dates

BATCH = 20_000  # records

_MATRIX = ("raw_drop_number", "data_raw", "raw_spectrum", "size_velocity_distribution")
_RATE = (
    "rainfall_rate_32bit",
    "precipitation_rate",
    "rain_intensity",
    "rainfall_rate",
    "rainfall_rate_1min_total",
    "precipitation_flux",
    "precip_rate",
)
_CODE_4680 = (
    "weather_code_synop_4680",
    "code_4680",
    "synop_WaWa",
    "present_weather_1m",
    "weather_code",
)
_CODE_4677 = ("weather_code_synop_4677", "code_4677", "synop_WW")
_INTERVAL = ("sample_interval", "time_interval", "interval")
# N(D) from measured speeds, with its diameters and widths, for files that have no matrix.
_CONCENTRATION = {
    "number_concentration": ("diameter", "diameter_spread"),
    "number_density_drops": ("particle_size", "class_size_width"),
}
# OTT's fields 90 and 91: log10 N(D), and the mean speed of each size.
_OWN_SPECTRA = (("fieldN", "fieldV"), ("raw_drop_concentration", "raw_drop_average_velocity"))
_PRECIPITATION_TYPES = {1: optical.FROZEN, 2: optical.FROZEN}  # DISDRODB's snowfall and mixed phase
_GOOD_IN_DIVEN = (0, 1, 255)  # not used, good, and not filled in


def read(file: Dataset, context: Context, log: ReadLog) -> tuple[str, Binned] | None:
    """None if the file is no such product."""
    if name := _matrix_name(file):
        sensor = optical.THIES if 22 in file.variables[name].shape[-2:] else optical.PARSIVEL
        kind, binned = f"{sensor.name} netCDF", from_matrix(file, name, sensor, context, log)
    elif name := netcdf.first_of(file, *_CONCENTRATION):
        if not set(_CONCENTRATION[name][:1]) <= set(file.variables):
            return None
        kind, binned = "netCDF of N(D)", _from_concentration(file, name, context, log)
    else:
        return None
    if "site_id" in file.attrs:  # ARM stamps the start of an interval
        binned.time, binned.instrument = netcdf.times(file), arm.instrument(file, "laser")
        binned.flagged = arm.flagged(file, (name, "precip_rate"))
        return kind, binned
    binned.time = dates.after(netcdf.times(file), -np.asarray(binned.interval))
    if "qc_flag" in file.variables:
        flag = netcdf.values(file, "qc_flag", "time")
        binned.flagged = ~np.isin(flag, _GOOD_IN_DIVEN) & ~np.isnan(flag)
    serials = (str(value) for key, value in file.attrs.items() if key.endswith("serial_number"))
    if serial := next((own.lstrip("0") for own in serials if re.search("[1-9]", own)), None):
        binned.instrument = f"{kind.split()[0]} {serial}"
    return kind, binned


def _matrix_name(file: Dataset) -> str | None:
    shapes = ([32, 32], [20, 22])
    found = [
        str(name)
        for name, variable in file.variables.items()
        if "time" in variable.dims
        and sorted(size for own, size in variable.sizes.items() if own != "time") in shapes
    ]
    like = (name for name in found if re.search("raw|spectrum|matrix|count", name.lower()))
    return next((name for name in _MATRIX if name in found), None) or next(like, None)


def from_matrix(
    file: Dataset, name: str, sensor: optical.Sensor, context: Context, log: ReadLog
) -> Binned:
    """Spectra without their times."""
    screen = optical.Screen(sensor, context, altitude(file))
    sensor = screen.sensor
    check_size(file.sizes["time"], len(sensor.diameter))
    seconds = interval(file, context, log)
    codes = weather(file)
    is_frozen = codes > optical.LIQUID
    axes = [axis for axis in file.variables[name].dims if axis != "time"]
    shape = (len(sensor.diameter), len(sensor.speed))
    if shape[0] == shape[1]:
        axes.sort(key=lambda axis: re.search("veloc|speed", str(axis).lower()) is not None)
    elif file.sizes[axes[0]] != shape[0]:
        axes.reverse()

    def batches() -> Iterator[tuple[slice, FloatArray]]:
        for start in range(0, file.sizes["time"], BATCH):
            rows = slice(start, start + BATCH)
            matrix = netcdf.values(file.isel(time=rows), name, "time", *axes).astype(np.float32)
            matrix[matrix < 0] = np.nan
            yield rows, matrix

    if shape[0] == shape[1]:
        totals = sum(np.nansum(matrix[~is_frozen[rows]], axis=0) for rows, matrix in batches())
        if screen.is_turned(np.asarray(totals)):
            log.note(f"the axes of {name} are the other way round from their labels")
            axes.reverse()
    tallies, unscreened = [], []
    for _, matrix in batches():
        tallies.append(screen.tally(matrix, log))
        unscreened.append(matrix.sum(axis=2))
    drops = optical.Tally(*map(np.concatenate, zip(*tallies, strict=True)))
    part = 1.0
    if not (context.is_set("area") or context.is_set("sample_interval")):
        part = _part_sampled(file, sensor, np.concatenate(unscreened), seconds)
    if part < 1:
        doubt(
            f"the sensor's own N(D) shows that it measured for {part:.0%} of each interval; that"
            " part is taken to stand for the whole"
        )
    binned = screen.to_binned(drops, part * seconds, codes, netcdf.times(file))
    binned.interval = seconds
    binned.own_rate = netcdf.rain_rate(file, *_RATE)
    return binned


def _from_concentration(file: Dataset, name: str, context: Context, log: ReadLog) -> Binned:
    size, spread = _CONCENTRATION[name]
    diameter = netcdf.bin_sizes(file, size)
    if spread in file.variables:
        width = netcdf.bin_sizes(file, spread)
    else:
        diameter, width = classes.from_centres(diameter)
    concentration = netcdf.by_bin(file, name, diameter)
    units = str(file.variables[name].attrs.get("units", ""))
    if "log" in units.lower():
        concentration = cells.from_logarithms(concentration)
    elif re.fullmatch(r"m\^?-4|1/m\^?4", units.strip()):
        concentration = concentration / 1000
    concentration[concentration < 0] = np.nan
    speed = context.terminal_speed(diameter, altitude(file))
    binned = Binned.from_concentration(diameter, width, concentration, speed)
    binned.interval, binned.own_rate = interval(file, context, log), netcdf.rain_rate(file, *_RATE)
    if context.quality.flags:
        binned.not_rain[optical.BY_CODE] = weather(file) > optical.LIQUID
    doubt(
        "a file has N(D) but no matrix of speeds, so splashes and snow cannot be screened by speed"
    )
    return binned


def weather(file: Dataset) -> FloatArray:
    """What the file's weather code says of each record, as `optical` names it."""
    for names, table in (
        (_CODE_4680, optical.CODES_4680),
        (_CODE_4677, optical.CODES_4677),
        (("precipitation_type",), _PRECIPITATION_TYPES),
    ):
        name = netcdf.first_of(file, *names)
        if name is not None and file.variables[name].dtype.kind in "iuf":
            return optical.weather_of(netcdf.values(file, name, "time"), table)
    return np.full(file.sizes["time"], np.nan)


def _part_sampled(
    file: Dataset, sensor: optical.Sensor, counts: FloatArray, seconds: FloatArray | float
) -> float:
    """The part of each interval for which the sensor measured, as its own N(D) shows.

    N(D) is the count over the area, time, speed and width, so the time follows from the rest.
    A logger that restarts its sensor after each record loses a third of every minute.
    """
    names = next((pair for pair in _OWN_SPECTRA if set(pair) <= set(file.variables)), None)
    if names is None or any(file.variables[name].size != counts.size for name in names):
        return 1.0
    logarithm, speed = (netcdf.by_bin(file, name, sensor.diameter) for name in names)
    sure = (counts >= 10) & (speed > 0) & (np.abs(logarithm) < cells.LARGEST_LOG10)
    volume = 1e-4 * sensor.area * sensor.width * np.reshape(seconds, (-1, 1)) * speed
    part = counts[sure] / (10 ** logarithm[sure] * volume[sure])
    if len(part) < 10:
        return 1.0
    low, middle, high = np.quantile(part, [0.25, 0.5, 0.75])
    return float(middle) if high < min(0.85, 1.15 * low) and low > 0.1 else 1.0


def interval(file: Dataset, context: Context, log: ReadLog) -> FloatArray | float:
    """The user's seconds per record, else the file's, else the step between its times."""
    time = netcdf.times(file)
    name = netcdf.first_of(file, *_INTERVAL)
    stated = np.zeros(0) if name is None else netcdf.values(file, name).astype(float).ravel()
    if context.is_set("sample_interval") or not (stated > 0).any():
        return cells.sample_interval(time, context, log, default=60)
    if stated.size not in (1, len(time)):
        raise PolrainError(f"{name} has {stated.size} values for {len(time)} times")
    return np.broadcast_to(np.where(stated > 0, stated, np.median(stated[stated > 0])), time.shape)


def altitude(file: Dataset) -> float | None:
    if (stated := netcdf.scalar(file, netcdf.first_of(file, "altitude", "alt"))) is not None:
        return stated
    match = re.match(r"-?\d+\.?\d*", str(file.attrs.get("platform_altitude", "")))
    return float(match[0]) if match else None
