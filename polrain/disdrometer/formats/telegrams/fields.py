"""Finding the sensor's own values among the cells around a matrix."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from polrain.disdrometer.formats.telegrams.layout import THIES_DATE_TO_MATRIX, Layout, thies_date
from polrain.disdrometer.optical import THIES

Rows = list[list[bytes]]
ARRAY = 32  # values in each of a Parsivel's other arrays

# For each value: what its heading holds, what it must not hold, and how its cells are written.
_NUMBER, _CODE = rb"\d+(\.\d*)?(e[-+]?\d+)?|nan", rb"\d\d?(\.0)?|nan"
_METAR = rb"[-+]?(NP|UP|(FZ|SH)?(RA|DZ|SN|SG|GS|GR|PL|IC)+)"
_HEADINGS = {
    "rate": (
        r"intens|(rain|precip).*rate|^(ri|rr?|rate)\b|^%?01$",
        r"snow|schnee|solid|liquid|5 ?min|1[26].?bit",
        _NUMBER,
    ),
    "code_4680": (r"4680|wawa|^%?03$", r"5 ?min|\[ww\]|metar|nws", _CODE),
    "code_4677": (r"4677|\bww\b|^%?04$", r"5 ?min", _CODE),
    "metar": (r"metar|4678", r"5 ?min", _METAR),
    "interval": (r"interval|^%?09$", r"^$", rb"0*[1-9]\d{0,3}"),
    "serial": (r"serial|serien|^%?13$", r"^$", rb"\w+"),
}
# Places after the sensor's date in a Thies telegram, and around the METAR code in OTT's order.
_THIES_ORDER = {"serial": -2, "code_4680": 7, "rate": 9}
_OTT_ORDER = {"rate": -4, "code_4680": -2, "interval": 4, "serial": 8}
_NASA_ORDER = {"serial": 1, "rate": 5, "code_4680": 8}


@dataclass(frozen=True)
class Fields:
    """The index of each value among the cells around the matrix, where the lines have it."""

    rate: int | None = None
    code_4680: int | None = None
    code_4677: int | None = None
    metar: int | None = None
    interval: int | None = None
    serial: int | None = None


def find(rows: Rows, layout: Layout, names: dict[int, str]) -> Fields:
    """By the header's names, else by a known order of fields, else by OTT's spelling of each."""
    written = _matcher(rows)
    if layout.sensor is THIES and thies_date(rows[0]) == layout.before - THIES_DATE_TO_MATRIX:
        return Fields(**_in_order(_THIES_ORDER, layout.before - THIES_DATE_TO_MATRIX, written))
    found: dict[str, int] = {}
    for field, (holds, excluded, spelling) in _HEADINGS.items():
        for index, name in names.items():
            is_named = re.search(holds, name.lower()) and not re.search(excluded, name.lower())
            if is_named and written(index, spelling):
                found.setdefault(field, index)
    if found or layout.sensor is THIES:
        return Fields(**found)
    cells = range(len(rows[0]))
    metar = next((index for index in cells if written(index, _METAR)), None)
    if metar is not None and written(metar + 1, rb"[A-Z]{1,2}[-+]?") and written(metar - 1, _CODE):
        found = _in_order(_OTT_ORDER, metar, written)
        # The particles and the visibility can pass for an interval, but do not stay the same.
        is_whole = len(found) == len(_OTT_ORDER) and written(metar + 8, rb"\d{5,}")
        if not is_whole or commonest(rows, found["interval"])[1] < 0.8:
            found = {}
    elif written(1, rb"APU\d+|[A-Z]+\d\d") and layout.before == 10:
        found = _in_order(_NASA_ORDER, 0, written)
    if not found:
        found = _by_spelling(rows, written, layout)
    return Fields(**found, metar=metar)


def _by_spelling(
    rows: Rows, written: Callable[[int, bytes], bool], layout: Layout
) -> dict[str, int]:
    """OTT pads each field with zeros to a width of its own."""

    def first(spelling: bytes) -> int | None:
        return next((index for index in range(len(rows[0])) if written(index, spelling)), None)

    if (rate := first(rb"\d{4}\.\d{3}")) is None:
        # OTT's export is not padded, but starts with the date, the time and the rate.
        return {"rate": 2} if layout.tagged and written(2, _NUMBER) else {}
    found = {"rate": rate}
    # Of the sensor's fields only the two weather codes have two digits. A logger's come earlier.
    codes = [index for index in range(rate, len(rows[0])) if written(index, rb"\d\d")]
    if codes:
        found["code_4680"] = codes[0]
    interval = first(rb"00(005|010|015|020|030|060|120|300|600)")
    if interval is not None and len(rows) >= 3 and commonest(rows, interval)[1] == 1:
        found["interval"] = interval
    return found


def _matcher(rows: Rows) -> Callable[[int, bytes], bool]:
    def written(index: int, spelling: bytes) -> bool:
        """Whether nearly all rows have a cell at this index that is spelt so."""
        pattern = re.compile(rb"[^\w+-]*(b(?=\d))?(%b) *" % spelling, re.IGNORECASE)
        cells = [row[index] for row in rows if 0 <= index < len(row) and row[index].strip()]
        return bool(cells) and sum(bool(pattern.fullmatch(c)) for c in cells) >= 0.6 * len(cells)

    return written


def _in_order(
    order: dict[str, int], anchor: int, written: Callable[[int, bytes], bool]
) -> dict[str, int]:
    return {
        field: anchor + step
        for field, step in order.items()
        if written(anchor + step, _HEADINGS[field][2])
    }


def commonest(rows: Rows, index: int) -> tuple[bytes, float]:
    """The cell that most rows have at an index, and the fraction that have it."""
    cells = Counter(row[index].strip() for row in rows if index < len(row))
    cell, number = cells.most_common(1)[0]
    return cell, number / len(rows)


def align(header: list[str], row: list[bytes], layout: Layout) -> dict[int, str]:
    """The heading of each single value. One heading may stand for an array, or for the matrix."""
    if len(header) >= layout.before + layout.sensor.cells:
        around = header[: layout.before] + header[layout.before + layout.sensor.cells :]
        return dict(enumerate(around))
    names, index, has_matrix = {}, 0, False
    surplus = len(row) + 1 - len(header)
    for name in header:
        if index == layout.before and not has_matrix:
            has_matrix = True
        elif surplus >= ARRAY - 1 and _starts_array(name, row[index : index + ARRAY]):
            index += ARRAY + (row[index + ARRAY : index + ARRAY + 1] == [b""])
            surplus -= ARRAY - 1
        else:
            names[index] = name
            index += 1
    return names


def _starts_array(name: str, cells: list[bytes]) -> bool:
    """OTT's log10 N(D) and mean speeds both start with two empty classes."""
    try:
        values = [float(cell) for cell in cells]
    except ValueError:
        return False
    if len(values) < ARRAY or values[0] != values[1] or max(values) > 25:
        return False
    if values[0] < -9:
        return not re.search("refl|dbz", name.lower())
    return (
        values[0] == 0
        and re.search(r"veloc|speed|\bvd?\b|field.?[nv]|conc|9[01]", name.lower()) is not None
    )
