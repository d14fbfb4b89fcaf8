"""Tables of gamma parameters: N_w, with D_m or D0, and μ or the spread of the mass spectrum."""

import re
from collections.abc import Iterable

import numpy as np

from polrain.arrays import FloatArray, TimeArray, ratio, without_codes
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.context import Context
from polrain.disdrometer.formats import arm, cells, netcdf
from polrain.disdrometer.log import ReadLog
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
    "normnumconcen": "nw",  # ARM's ldquants and vdisquants
    "massweightedmeandiameter": "dm",
    "gammapsdshape": "mu",
}


def has_parameters(names: Iterable[str]) -> bool:
    found = set(map(_meaning, names))
    return bool(found & {"nw", "log_nw"} and found & {"dm", "d0"})


def from_netcdf(file: netcdf.Dataset, context: Context, log: ReadLog) -> Binned:
    names = {_meaning(str(name)): str(name) for name in file.variables}
    given = {key: netcdf.values(file, name).astype(float) for key, name in names.items() if key}
    if (
        len({values.shape for values in given.values()}) > 1
        or given.get("dm", np.zeros(1)).ndim > 1
    ):
        raise PolrainError("its gamma parameters must have one dimension, the same for all")
    time = netcdf.times(file) if netcdf.first_of(file, "time", "time_offset") else None
    if "norm_num_concen" not in file.variables:
        return _spectra(given, time, context, log)
    # In ARM's products a fit can fail, and dry minutes are masked.
    rate = netcdf.rain_rate(file, "rain_rate")
    if "mu" in given and "dm" in given:
        fitted = (given["mu"] > -4) & (given["mu"] <= 1000) & (given["dm"] >= 0.05)
        fitted &= (given["dm"] <= 10) & (given["nw"] > 0)
        given = {key: np.where(fitted, values, np.nan) for key, values in given.items()}
    if rate is not None:
        given["nw"] = np.where(rate > 0, given["nw"], 0)
    binned = _spectra(given, time, context, log, netcdf.scalar(file, "alt"))
    binned.own_rate, binned.instrument = (
        rate,
        arm.instrument(file, file.attrs.get("platform_id", "")),
    )
    return binned


def from_table(table: Table, context: Context, log: ReadLog) -> Binned:
    columns = {_meaning(name): index for index, name in enumerate(table.header or [])}
    given = {key: table.number(index) for key, index in columns.items() if key}
    when = dates.find_time_columns(table)
    time = cells.times(table, when, context) if when else None
    return _spectra(given, time, context, log)


def _meaning(name: str) -> str | None:
    bare = re.sub(r"^(log(10)?)\((\w+)\)", r"\1\3", name.lower().strip())
    return SPELLINGS.get(re.sub(r"[\[(].*|[\W_]", "", bare))


def _spectra(
    given: dict[str, FloatArray],
    time: TimeArray | None,
    context: Context,
    log: ReadLog,
    altitude: float | None = None,
) -> Binned:
    given = {name: without_codes(values) for name, values in given.items()}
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
        d_max=context.quality.max_diameter or 8,
    )
    speed = context.terminal_speed(spectra.diameter, altitude)
    binned = Binned.from_concentration(
        spectra.diameter, spectra.width, spectra.concentration, speed
    )
    binned.time, binned.interval = time, cells.sample_interval(time, context, log, default=60)
    return binned
