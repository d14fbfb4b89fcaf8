"""Recognition of a file's format from its content. Each format has a module."""

import re

from polrain.disdrometer import nasa_names
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.context import Context
from polrain.disdrometer.drops import Drops
from polrain.disdrometer.formats import (
    arm,
    disdrodb,
    drop_text,
    joss,
    matrices,
    nasa,
    netcdf,
    parameters,
    plain,
    telegrams,
    transposed,
)
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.optical import THIES
from polrain.disdrometer.sources import Source
from polrain.errors import PolrainError
from polrain.files import table as tables

Content = tuple[str, Binned | Drops | telegrams.Series | None]

_NOT_TEXT = (b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_THIES_START = re.compile(rb"\d\d;\d{4};\d\.\d\d;\d\d\.\d\d\.\d{2,4};\d\d:\d\d:\d\d;")
_SPECTRA = (nasa_names.TERMINAL, nasa_names.MEASURED, nasa_names.COUNTS, nasa_names.DROPS)


class NotSpectra(PolrainError):
    """A sound file of another kind. It is skipped when it only lies beside the user's data."""


class Empty(NotSpectra):
    """A log with no whole record. Among other files it is skipped even if the user named it."""


def read(source: Source, context: Context, log: ReadLog) -> Content:
    """The name of the format, and the file's spectra, drops or records. None is a dry day."""
    if netcdf.is_netcdf(source.head):
        return _from_netcdf(source, context, log)
    if re.search(r"\.(nc|cdf)(\.gz)?$", source.name, re.IGNORECASE):
        if not source.head:
            raise PolrainError("it is empty")
        raise PolrainError("it is named like netCDF, but is damaged, cut short or something else")
    _refuse_other_products(source)
    if not source.head.startswith(_NOT_TEXT) and (cutter := telegrams.recognise(source.head)):
        try:
            return telegrams.read(source.name, source.blocks(), cutter, context, log)
        except telegrams.AllDamaged as error:
            raise Empty(str(error)) from None
    if _THIES_START.search(source.head[:20_000]):
        raise NotSpectra("it is a Thies log, but no line has the whole matrix (telegram 4 or 5)")
    if not source.data or source.data.isspace():
        raise Empty("it is empty")
    product = nasa_names.product(source.name)
    most = drop_text.COLUMNS if product == nasa_names.DROPS else None
    try:
        table = tables.parse(source.data, context.take("decimal"), even=False, most=most)
    except tables.NoTable as error:
        if _is_only_a_header(source, product):
            return "a header without rows", None
        if product in _SPECTRA:
            raise
        raise NotSpectra(str(error)) from None
    log.count("lines of text among or after the rows", len(table.ignored))
    return _from_table(source, table, context, log)


def _refuse_other_products(source: Source) -> None:
    head = source.head[:8000].translate(None, b' \t\r\n\0,;"').upper()
    product = nasa_names.product(source.name)
    if b"SINGLEFLAKES" in head or b"TYPE_SNO" in head or product == nasa_names.SNOW:
        raise NotSpectra("it holds snow, not rain")
    if re.search(r"\.hyd(\.gz)?$", source.name, re.IGNORECASE) and b"PRINTOUT" not in head:
        raise NotSpectra("the binary .hyd layout is not public; convert it with hyd2asc first")


def _is_only_a_header(source: Source, product: str | None) -> bool:
    """Whether a file is what an instrument writes on a day without rain."""
    head = source.head.rstrip(b"\0")
    if len(head) > 4000 or re.search(rb"^\W*\d+[-:/.\s]+\d|[\0-\x08]", head, re.MULTILINE):
        return False
    is_known = re.search(rb"SINGLE\W*DROPS|P ?R ?I ?N ?T ?O ?U ?T|\bn19\W+n20\b", head)
    return product in _SPECTRA or is_known is not None


def _from_netcdf(source: Source, context: Context, log: ReadLog) -> Content:
    with netcdf.opened(source.data) as file:
        if "equivolumetric_sphere_diameter" in file:
            return "ARM 2DVD drops", arm.drops(file)
        if "num_density" in file:
            return "ARM 2DVD minutes", arm.minutes(file, context)
        if "num_drop" in file:
            return "ARM impact disdrometer", arm.impact(file, context)
        if disdrodb.is_product(file):
            return disdrodb.read(file, context, log)
        if found := matrices.read(file, context, log):
            return found
        if parameters.has_parameters(map(str, file.variables)):
            return "gamma parameters", parameters.from_netcdf(file, context, log)
    raise NotSpectra("it is netCDF, but of no known disdrometer product")


def _from_table(source: Source, table: tables.Table, context: Context, log: ReadLog) -> Content:
    has_bins = context.is_set("bins")
    if not has_bins and joss.matches(table):
        return "RD-69/RD-80 text", joss.read(table, context, log)
    if table.width >= THIES.cells and source.head.startswith(_NOT_TEXT):
        lines = _as_text(table)
        if cutter := telegrams.recognise(lines[: 2**20]):
            return telegrams.read(source.name, [lines], cutter, context, log)
    has_diameters = plain.has_header_of_bins(table)
    if not has_diameters and (kind := drop_text.kind(table)):
        return kind, drop_text.read(source, table, kind, context)
    if not has_bins and nasa.matches(table):
        table.require_even()
        return nasa.read(source, table, context)
    if nasa.is_bulk(source, table):
        raise NotSpectra("it holds NASA's bulk values (rainParams); read the rainDSD_vT file")
    if parameters.has_parameters(table.names) and not has_diameters:
        table.require_even()
        return "gamma parameters", parameters.from_table(table, context, log)
    if transposed.matches(table):
        table.require_even()
        return transposed.read(table, context, log)
    if plain.matches(table, context):
        table.require_even()
        return plain.read(table, context, log)
    if re.search(rb"(-9[.,]999\W+){2}(-?\d+[.,]\d{3}\W+){62}", source.head):
        raise NotSpectra(
            "it looks like a Parsivel's log, but no line has the whole matrix of counts (field 93)"
        )
    raise NotSpectra(
        f"it is a table of {table.width} columns in no known format; if they are spectra,"
        " put the diameters in its header or set bins"
    )


def _as_text(table: tables.Table) -> bytes:
    columns = [table.text(index).tolist() for index in range(table.width)]
    rows = [table.header or [], *zip(*columns, strict=True)]
    return "\n".join(map(";".join, rows)).encode()
