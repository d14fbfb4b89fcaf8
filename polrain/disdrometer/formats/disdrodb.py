"""DISDRODB's L2E product, which covers the instruments of many campaigns."""

import numpy as np

from polrain.disdrometer.binned import Binned
from polrain.disdrometer.fallspeed import fall_speed
from polrain.disdrometer.formats import netcdf
from polrain.disdrometer.formats.netcdf import Dataset
from polrain.disdrometer.options import Options

SIZE = "diameter_bin_center"
FROZEN = (1, 2)  # snowfall and mixed phase, as values of precipitation_type


def read(file: Dataset, options: Options) -> Binned:
    if "velocity_method" in file.dims:
        methods = [str(name) for name in file["velocity_method"].to_numpy()]
        # Optical disdrometers misjudge speeds, so N(D) from terminal speeds is the usual choice.
        choice = next((i for i, name in enumerate(methods) if "measured" not in name), 0)
        file = file.isel(velocity_method=choice)
    diameter, width = netcdf.bin_sizes(file, SIZE), netcdf.bin_sizes(file, "diameter_bin_width")
    if "fall_velocity" in file and file["fall_velocity"].dims == (SIZE,):
        speed = netcdf.values(file, "fall_velocity")
    else:
        altitude = options.site_altitude(netcdf.scalar(file, "altitude"))
        speed = fall_speed(diameter, options.fall_speed, altitude)
    concentration = netcdf.values(file, "drop_number_concentration", "time", SIZE).astype(float)
    binned = Binned.from_concentration(diameter, width, concentration, np.nan_to_num(speed))
    if "drop_counts" in file:
        binned.counts = netcdf.values(file, "drop_counts", "time", SIZE)
    binned.time = netcdf.times(file)
    binned.interval = netcdf.scalar(file, "sample_interval") or 60.0
    binned.flagged = np.zeros(len(concentration), dtype=bool)
    if "precipitation_type" in file:
        binned.flagged = np.isin(netcdf.values(file, "precipitation_type"), FROZEN)
    names = (file.attrs.get(name) for name in ("campaign_name", "station_name"))
    binned.instrument = " ".join(str(name) for name in names if name)
    return binned
