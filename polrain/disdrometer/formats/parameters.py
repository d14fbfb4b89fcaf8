"""Tables of gamma parameters: N_w, with D_m or D0, and μ or the spread of the mass spectrum."""

import re
from collections.abc import Iterable

import numpy as np

from polrain.arrays import FloatArray, TimeArray, ratio
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.fallspeed import fall_speed
from polrain.disdrometer.formats import cells, netcdf
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.options import Options
from polrain.disdrometer.spectra import Spectra
from polrain.errors import PolrainError
from polrain.files import dates
from polrain.files.table import Table

SPELLINGS = {
    "nw": "nw",
    "log10nw": "log_nw",
    "lognw": "log_nw",
    "dm": "dm",
    "d0": "d0",
    "mu": "mu",
    "μ": "mu",
    "µ": "mu",
    "sm": "sigma",
    "sigmam": "sigma",
}


def has_parameters(names: Iterable[str]) -> bool:
    found = set(map(_meaning, names))
    return bool(found & {"nw", "log_nw"} and found & {"dm", "d0"})


def from_netcdf(file: netcdf.Dataset, options: Options, log: ReadLog) -> Binned:
    names = {_meaning(str(name)): str(name) for name in file.variables}
    given = {key: netcdf.values(file, name).astype(float) for key, name in names.items() if key}
    return _spectra(given, netcdf.times(file) if "time" in file.variables else None, options, log)


def from_table(table: Table, options: Options, log: ReadLog) -> Binned:
    columns = {_meaning(name): index for index, name in enumerate(table.header or [])}
    given = {key: table.number(index) for key, index in columns.items() if key}
    when = dates.find_time_columns(table)
    time = dates.read_times(table, when, options.table.day_first) if when else None
    return _spectra(given, time, options, log)


def _meaning(name: str) -> str | None:
    bare = re.sub(r"^(log(10)?)\((\w+)\)", r"\1\3", name.lower().strip())
    return SPELLINGS.get(re.sub(r"[\[(].*|[\W_]", "", bare))


def _spectra(
    given: dict[str, FloatArray], time: TimeArray | None, options: Options, log: ReadLog
) -> Binned:
    given = {k: np.where(np.isin(v, cells.MISSING_CODES), np.nan, v) for k, v in given.items()}
    nw = given["nw"] if "nw" in given else 10 ** np.minimum(given["log_nw"], 30)
    if np.nanmax(nw, initial=0) < 8 and np.nanmax(nw, initial=0) > 0:
        raise PolrainError(
            "every N_w is below 8; if these are logarithms, name the column log10_nw"
        )
    size = "dm" if "dm" in given else "d0"
    if "mu" in given:
        mu = given["mu"]
    elif "sigma" in given and size == "dm":
        mu = ratio(given["dm"], np.where(given["sigma"] > 0, given["sigma"], np.nan)) ** 2 - 4
    else:
        raise PolrainError("it gives N_w and a diameter, but no column mu (0 for an exponential)")
    dry = nw == 0
    sizes = np.where(dry, 1.0, given[size])
    spectra = Spectra.gamma(
        nw,
        mu=np.where(dry, 0, mu),
        dm=sizes if size == "dm" else None,
        d0=sizes if size == "d0" else None,
        d_max=options.quality.max_diameter or 8,
    )
    speed = fall_speed(spectra.diameter, options.fall_speed, options.site_altitude(None))
    binned = Binned.from_concentration(
        spectra.diameter, spectra.width, spectra.concentration, speed
    )
    binned.time, binned.interval = time, cells.sample_interval(time, options.table, log, default=60)
    return binned
