"""Text as people save it: encodings, separators and the spelling of numbers."""

import codecs
import csv
import re
from collections.abc import Callable, Sequence

from polrain.errors import PolrainError

LONGEST_LINE = 1_000_000
MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\x1a": "", "\u2212": "-", "\xa0": " ", "\u202f": " "}
_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_NUMBER = re.compile(r"[-+]?(?:[.,]?\d[\d.,' ]{0,40}(?:e[-+]?\d+)?|inf|nan)", re.IGNORECASE)
# Whole cells in tab-separated text.
_WITH_COMMA = re.compile(r"(?<![^\t\n])[-+]?[\d.' ]{0,20},[\d,.]+(?:[eE][-+]?\d+)?(?![^\t\n])")
_WITH_POINT = re.compile(r"(?<![^\t\n])[-+]?\d*\.\d+(?:[eE][-+]?\d+)?(?![^\t\n])")
_COMMA_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_POINT_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+")


def decode(data: bytes) -> str:
    """Unicode with or without a mark. Other bytes are Windows-1252, which keeps every number."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise PolrainError("it is binary, or UTF-16 text that was cut short") from None
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS)
    if "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 10:
        raise PolrainError("it is binary, or text that has been damaged")
    for odd, usual in _LOOKALIKES.items():
        text = text.replace(odd, usual)
    return text


def lines(text: str) -> list[str]:
    split = re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")
    if max(map(len, split)) > LONGEST_LINE:
        raise PolrainError(f"a line is longer than the limit of {LONGEST_LINE:,} characters")
    return split


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def splitter(sample: Sequence[str]) -> Callable[[str], list[str]]:
    """The function that cuts lines like these into trimmed cells."""
    bare = [re.sub(r'"[^"]*"', "0", line) for line in sample]

    def most(test: Callable[[str], bool]) -> bool:
        return 2 * sum(map(test, bare)) > len(bare)

    def blanks_separate(line: str) -> bool:
        words = line.replace(", ", ",").replace(" ,", ",").split()
        return sum(map(is_number, words)) >= 2 and all(word.count(",") < 2 for word in words)

    marks = [mark for mark in ";|\t" if 2 * sum(mark in line for line in bare) > len(bare)]
    if marks[:1] == ["\t"] and most(lambda line: re.search(r"\.\d+ +\d+\.", line) is not None):
        return str.split  # tabs that only pad columns of blanks
    if not marks and (most(blanks_separate) or not most(lambda line: "," in line)):
        return str.split
    separator = marks[0] if marks else ","

    def split(line: str) -> list[str]:
        if '"' not in line:
            return [cell.strip() for cell in line.split(separator)]
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise PolrainError(f"a quoted cell cannot be read: {error}") from None
        return [cell.replace("\t", " ").strip() for cell in cells]

    return split


def with_decimal_points(body: str, decimal: str | None) -> str:
    """Tab-separated cells with their decimal commas and digit grouping made plain."""
    commas = set(_WITH_COMMA.findall(body)) if "," in body else set()
    if not commas:
        return _ungroup_points(body) if decimal == "," else body
    if decimal is None:
        certain = any(not _COMMA_GROUPS.fullmatch(cell) for cell in commas)
        if not (certain or _WITH_POINT.search(body) or any("." in cell for cell in commas)):
            raise PolrainError(
                f"the comma in {min(commas)!r} may mark decimals or thousands; set decimal"
            )
        decimal = "," if certain else "."
    if decimal == ".":
        return _WITH_COMMA.sub(
            lambda m: m[0].replace(",", "") if _COMMA_GROUPS.fullmatch(m[0]) else m[0], body
        )
    if all(map(_POINT_GROUPS.fullmatch, _WITH_POINT.findall(body))):
        body = _ungroup_points(body)
    return _WITH_COMMA.sub(
        lambda m: m[0] if "." in m[0][m[0].index(",") :] else _decimal_point(m[0]), body
    )


def _decimal_point(cell: str) -> str:
    return re.sub(r"[.' ]", "", cell).replace(",", ".")


def _ungroup_points(body: str) -> str:
    return _WITH_POINT.sub(
        lambda m: m[0].replace(".", "") if _POINT_GROUPS.fullmatch(m[0]) else m[0], body
    )
