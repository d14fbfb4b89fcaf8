"""Recognition of a file's format from its content. Each format has a module."""

import re

from polrain.disdrometer.binned import Binned
from polrain.disdrometer.drops import Drops
from polrain.disdrometer.formats import (
    arm,
    disdrodb,
    drop_text,
    joss,
    nasa,
    netcdf,
    parameters,
    plain,
)
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.options import Options
from polrain.disdrometer.sources import Source
from polrain.errors import PolrainError
from polrain.files import table as tables


class NotSpectra(PolrainError):
    """A sound file of another kind. It is skipped when it only lies beside the user's data."""


def read(source: Source, options: Options, log: ReadLog) -> tuple[str, Binned | Drops]:
    """The name of the format, and the file's spectra or drops."""
    if not source.data.strip():
        raise PolrainError("it is empty")
    if netcdf.is_netcdf(source.data):
        return _from_netcdf(source, options, log)
    if re.search(r"\.(nc|cdf)(\.gz)?$", source.name, re.IGNORECASE):
        raise PolrainError("it is named like netCDF, but is damaged, cut short or something else")
    _refuse_other_products(source)
    try:
        table = tables.parse(source.data, options.table.decimal)
    except tables.NoTable as error:
        if re.search(r"raindsd|dropcounts|\.drops\.", source.name.rpartition("/")[2].lower()):
            raise
        raise NotSpectra(str(error)) from None
    log.count("lines of text among or after the rows", len(table.ignored))
    return _from_table(source, table, options, log)


def _refuse_other_products(source: Source) -> None:
    head = re.sub(rb"[\s\0]", b"", source.data[:8000]).upper()
    if re.search(rb"SINGLE[,;\"]*FLAKES|TYPE_SNO", head):
        raise NotSpectra("it holds snow, not rain")
    if re.search(r"\.hyd(\.gz)?$", source.name, re.IGNORECASE) and b"PRINTOUT" not in head:
        raise NotSpectra("the binary .hyd layout is not public; convert it with hyd2asc first")


def _from_netcdf(source: Source, options: Options, log: ReadLog) -> tuple[str, Binned | Drops]:
    with netcdf.opened(source.data) as file:
        if "equivolumetric_sphere_diameter" in file:
            return "ARM 2DVD drops", arm.drops(file)
        if "num_density" in file:
            return "ARM 2DVD minutes", arm.minutes(file, options)
        if "num_drop" in file:
            return "ARM impact disdrometer", arm.impact(file, options)
        if "drop_number_concentration" in file:
            return "DISDRODB L2E", disdrodb.read(file, options)
        if parameters.has_parameters(map(str, file.variables)):
            return "gamma parameters", parameters.from_netcdf(file, options, log)
    raise NotSpectra("it is netCDF, but of no known disdrometer product")


def _from_table(
    source: Source, table: tables.Table, options: Options, log: ReadLog
) -> tuple[str, Binned | Drops]:
    if drop_text.is_hyd2asc(table):
        return "hyd2asc drops", drop_text.read(source.name, table, hyd2asc=True)
    if drop_text.is_nasa(table):
        return "NASA 2DVD drops", drop_text.read(source.name, table, hyd2asc=False)
    if options.table.bins is None:
        if joss.matches(table):
            return "RD-69/RD-80 text", joss.read(table, options, log)
        if nasa.matches(table):
            return nasa.read(source, table, options)
    if nasa.is_bulk(table):
        raise NotSpectra("it holds NASA's bulk values (rainParams); read the rainDSD file")
    if parameters.has_parameters(table.names) and not plain.matches(table, options, by_header=True):
        return "gamma parameters", parameters.from_table(table, options, log)
    if plain.matches(table, options):
        return plain.read(table, options, log)
    raise NotSpectra(
        f"it is a table of {table.width} columns in no known format; if they are spectra,"
        " put the diameters in its header or set bins"
    )
