"""Text as people save it: encodings, separators and the spelling of numbers."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from polrain.errors import PolrainError

LONGEST_LINE = 1_000_000
MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—")
LINE_BREAK = "\x1f"  # stands for a line break inside a cell
ZONE = re.compile(r"(?:utc|gmt) ?([-+]) ?(\d\d?)(?::?(\d\d)|(\.\d+))?(?!\d)", re.IGNORECASE)

_FILLED = re.compile(r"""[^\s,;|"'][^\n]*""")
_OPEN_QUOTE = re.compile(r"""(?:^|[,;|\t]) *"(?:[^"]|"")*$""")
_MOST_BREAKS = 10  # in the quoted cells of one row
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


def wide_encoding(head: bytes) -> str | None:
    """The name of UTF-16 or UTF-32, if text that starts so is in one of them."""
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 3 and min(even, odd) < max(even, odd) / 2:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes) -> str:
    """Unicode with or without a mark. Other bytes are Windows-1252, which keeps every number.

    The run of NUL bytes that a power cut leaves in a log is removed.
    """
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise PolrainError("it is binary, or UTF-16 text that was cut short") from None
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS)
    if "\0" in text:
        text = re.sub(r"(?<=\n)\0+|\0{8,}", _end_line, text.rstrip("\0"))
    if "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 10:
        raise PolrainError("it is binary, or text that has been damaged")
    for odd, usual in _LOOKALIKES.items():
        text = text.replace(odd, usual)
    return text


def _end_line(run: re.Match[str]) -> str:
    return "" if run.string[run.start() - 1] == "\n" else "\n"


def with_plain_line_ends(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def lines(text: str) -> list[str]:
    split = with_plain_line_ends(text).split("\n")
    _check_length(max(map(len, split)))
    return split


def filled_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold more than separators, with their numbers. A quoted break ends no line."""
    number, start, end = 1, 0, 0
    while match := _FILLED.search(text, end):
        previous, start, end = start, text.rfind("\n", 0, match.start()) + 1, match.end()
        number += text.count("\n", previous, start)
        _check_length(end - start)
        if text.count('"', start, end) % 2 and _OPEN_QUOTE.search(text[start:end]):
            end = _end_of_quotes(text, start, end)
        yield number, text[start:end]


def _end_of_quotes(text: str, start: int, first_end: int) -> int:
    end = first_end
    for _ in range(_MOST_BREAKS):
        end = text.find("\n", end + 1)
        end = len(text) if end < 0 else end
        if text.count('"', start, end) % 2 == 0:
            return end
    return first_end


def _check_length(length: int) -> None:
    if length > LONGEST_LINE:
        raise PolrainError(f"a line is longer than the limit of {LONGEST_LINE:,} characters")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


@dataclass(frozen=True)
class Splitter:
    """Cuts a line into trimmed cells, at a separator or, with None, at blanks."""

    separator: str | None

    def __call__(self, line: str) -> list[str]:
        if self.separator is None:
            return line.split()
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error as error:
            raise PolrainError(f"a quoted cell cannot be read: {error}") from None
        return [cell.replace("\t", " ").strip() for cell in cells]


def splitter(sample: Sequence[str]) -> Splitter:
    """The function that cuts lines like these into trimmed cells."""
    bare = [re.sub(r'"[^"]*"', "0", line) for line in sample]

    def most(test: Callable[[str], bool]) -> bool:
        return 2 * sum(map(test, bare)) > len(bare)

    def blanks_separate(line: str) -> bool:
        words = line.replace(", ", ",").replace(" ,", ",").split()
        return sum(map(is_number, words)) >= 2 and all(word.count(",") < 2 for word in words)

    marks = [mark for mark in ";|\t" if 2 * sum(mark in line for line in bare) > len(bare)]
    if marks[:1] == ["\t"] and most(lambda line: re.search(r"\.\d+ +\d+\.", line) is not None):
        return Splitter(None)  # tabs that only pad columns of blanks
    if not marks and (most(blanks_separate) or not most(lambda line: "," in line)):
        return Splitter(None)
    return Splitter(marks[0] if marks else ",")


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
