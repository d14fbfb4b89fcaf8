"""The raw text of Parsivel and Thies sensors, however its owner has wrapped it.

`dialect` makes the separators uniform, `layout` finds the matrix in a line, and `fields` and
`stamps` find what stands around it. `lines` and `numbered` cut the two families of files into
records, and `series` turns an instrument's records into spectra.
"""

from collections.abc import Iterable

from polrain.disdrometer.context import Context
from polrain.disdrometer.formats.telegrams import dialect, lines, numbered, stamps
from polrain.disdrometer.formats.telegrams.series import Series
from polrain.disdrometer.log import ReadLog
from polrain.errors import PolrainError

__all__ = ["Series", "read", "recognise"]


class AllDamaged(PolrainError):
    """The file is a sensor's log, but has no whole record."""


def recognise(head: bytes) -> type[lines.Cutter] | type[numbered.Cutter] | None:
    """The cutter for a file that starts with these bytes, if it is a sensor's log."""
    start = next(dialect.text_blocks([head]), b"")
    return next((kind for kind in (numbered.Cutter, lines.Cutter) if kind.fits(start)), None)


def read(
    name: str,
    blocks: Iterable[bytes],
    kind: type[lines.Cutter] | type[numbered.Cutter],
    context: Context,
    log: ReadLog,
) -> tuple[str, Series]:
    cutter, series = kind(context), None
    for records in cutter.cut(dialect.text_blocks(blocks)):
        series = series or Series(cutter.sensor, context)
        series.add(records)
    if series is None or not len(series):
        raise AllDamaged("it is a sensor's log, but none of its records is whole")
    log.count("damaged records", cutter.damaged)
    log.count("lines of text among or after the rows", cutter.text)
    series.instrument, series.clock = cutter.instrument, cutter.clock
    series.wrapper = cutter.wrapper
    if cutter.clock != stamps.LOGGER and len(series) == 1 and (stamp := stamps.in_name(name)):
        series.restamp(stamp)
    elif cutter.clock == stamps.SENSOR:
        stamps.check_against_name(name, series.first_stamp)
    return f"{series.sensor.name} telegrams", series
