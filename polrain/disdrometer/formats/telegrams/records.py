"""Record: one interval of a sensor, with its matrix still as text."""

import re
from math import nan
from typing import NamedTuple

import numpy as np

from polrain.disdrometer.optical import CODES_4677, CODES_4680, FROZEN, HAIL, LIQUID
from polrain.files.text import MISSING

_STRAY = re.compile(rb"^[^\w+-]*(?:b(?=\d))?")
_FROZEN_METAR = re.compile(rb"SN|SG|GS|PL|IC", re.IGNORECASE)


class Record(NamedTuple):
    """The stamp ends the interval. `interval` in s and `rate` in mm/h are NaN if not stated."""

    stamp: str
    interval: float
    rate: float
    weather: float  # as `optical` names it
    matrix: bytes  # counts with ; between them; nothing at all if it is dry


def record(
    stamp: str,
    matrix: bytes,
    rate: bytes = b"",
    code_4680: bytes = b"",
    code_4677: bytes = b"",
    metar: bytes = b"",
    interval: bytes = b"",
) -> Record | None:
    """None if one of the cells is damaged."""
    try:
        weather = _weather(_number(code_4680), _number(code_4677), metar)
        seconds = _number(interval)
        seconds = seconds if 0 < seconds <= 86400 else nan
        return Record(stamp, seconds, _number(rate), weather, matrix)
    except ValueError:
        return None


def _weather(code_4680: float, code_4677: float, metar: bytes) -> float:
    for code, table in ((code_4680, CODES_4680), (code_4677, CODES_4677)):
        if 0 <= code < 100:
            return table.get(int(code), LIQUID)
    if not metar.strip():
        return nan
    return HAIL if b"GR" in metar.upper() else FROZEN if _FROZEN_METAR.search(metar) else LIQUID


def _number(cell: bytes) -> float:
    try:
        return float(cell) if cell else nan
    except ValueError:
        is_missing = cell.strip().lower().decode("latin-1") in MISSING
        return nan if is_missing else float(_STRAY.sub(b"", cell) or nan)


def counts(matrices: list[bytes], cells: int) -> np.ndarray:
    """The matrices as numbers, (records, cells). Only the few digits that are not 0 cost time."""
    wet = [index for index, matrix in enumerate(matrices) if matrix.strip(b"0;")]
    values = np.zeros((len(matrices), cells), dtype=np.float32)
    if wet:
        characters = np.frombuffer(b";".join([matrices[i] for i in wet]) + b";", dtype=np.uint8)
        ends = np.flatnonzero(characters == ord(";"))
        digits = np.flatnonzero((characters - np.uint8(ord("1"))) < 9)
        cell = np.searchsorted(ends, digits)
        worth = (characters[digits] - ord("0")) * 10.0 ** np.minimum(ends[cell] - digits - 1, 9)
        np.add.at(values.reshape(-1), np.array(wet)[cell // cells] * cells + cell % cells, worth)
    return values
