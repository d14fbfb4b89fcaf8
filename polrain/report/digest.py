"""What `polrain coefficients` prints: one screen, with the rest left to the files."""

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from polrain.disdrometer.log import ReadLog
from polrain.fitting import Coefficients, Fit, wording
from polrain.report import summary

WIDTH, HEIGHT = 80, 40  # of the screen, in characters
LEAST_ABOUT_READING, MOST_NOTES = 6, 7  # lines
NAME_WIDTH = 14
_JOINED = "\0"  # stands for a space at which a line may not end


def screen(
    coefficients: Coefficients,
    log: ReadLog,
    bias: pd.DataFrame,
    folder: Path,
    asked: Sequence[str] = (),
    doubts: Iterable[str] = (),
) -> list[str]:
    """The lines to print. `asked` relations replace the usual ones; `doubts` are on the screen."""
    record, count = coefficients.provenance, len(coefficients)
    usual = [*wording.HEADLINE, *summary.COMMON]
    names = [name for name in asked or usual if name in coefficients] or list(coefficients)
    main = [name for name in wording.HEADLINE if name in coefficients]
    absent = [name for name in asked or wording.HEADLINE if name in coefficients.skipped]
    notes = [
        *(f"{name} is not fitted: {coefficients.skipped[name]}" for name in absent),
        *summary.few_events(coefficients),
        *(note for note in coefficients.notes if note not in record.get("doubts", ())),
    ]
    if others := len(coefficients.skipped) - len(absent):
        notes.append(f"other relations that could not be fitted: {others}")
    origin = [
        *_wrapped(f"fitted on {summary.origin(coefficients)}"),
        *_wrapped(summary.model_line(record["model"])),
        "",
    ]
    tail = [
        *_bias_lines(summary.bias_table(bias, main)),
        "",
        *_fitting_in(map(_wrapped, notes), MOST_NOTES),
        f"wrote {count} relation{'' if count == 1 else 's'} with figures; open the report:",
        _shortened(str(folder / "report.html"), WIDTH),
    ]
    # The room goes first to the main relations, then to the reading, and then to more relations.
    blocks = [_relation_lines(coefficients[name]) for name in names]
    for_main = len(_fitting_in(blocks[: len(wording.HEADLINE)], HEIGHT // 4)) + 1
    room = HEIGHT - len(origin) - len(tail)
    room -= sum(len(_wrapped(f"polrain: warning: {doubt}")) for doubt in doubts)
    reading = _fitting_in(map(_wrapped, log.lines()), max(room - for_main, LEAST_ABOUT_READING))
    relations = _fitting_in(blocks, max(room - len(reading), for_main))
    return [*reading, *origin, *relations, *tail]


def _relation_lines(fit: Fit) -> list[str]:
    error, indent = summary.error_of(fit), " " * NAME_WIDTH
    lines = _wrapped(f"{fit.name:{NAME_WIDTH - 1}} {wording.equation(fit)}", indent)
    if error:
        text = f"error {error}" if fit.held_out else f"error {fit.error:.1%} (of the fit itself)"
        if len(lines[-1]) + len(text) < WIDTH - 1:
            lines[-1] += text.rjust(WIDTH - 1 - len(lines[-1]))
        else:
            lines.append(indent + text)
    if fit.intervals:
        parts = (f"{p} {summary.interval(fit, p)}".replace(" ", _JOINED) for p in fit.intervals)
        lines += _wrapped(f"{indent}95%: {', '.join(parts)}", indent)
    return lines


def _bias_lines(table: pd.DataFrame) -> list[str]:
    if table.empty:
        return []
    rows = [["bias by rain rate, mm/h", *table.columns[2:]]]
    for name, quantity, *cells in table.itertuples(index=False):
        rows.append([f"{name:{NAME_WIDTH}}{wording.in_symbols(quantity)}", *cells])
    return ["", *(f"{first:24}" + "".join(f"{c:>10}" for c in cells) for first, *cells in rows)]


def _fitting_in(blocks: Iterable[list[str]], room: int) -> list[str]:
    """Whole blocks of lines for as long as they fit, and then the number of those left out."""
    given = list(blocks)
    if sum(map(len, given)) <= room:
        return [line for block in given for line in block]
    lines: list[str] = []
    while len(lines) + len(given[0]) < room:
        lines += given.pop(0)
    return [*lines, f"({len(given):,} more in the report)"]


def _wrapped(text: str, indent: str = "  ") -> list[str]:
    """Lines that end between words, so that no number is cut."""
    words = [_shortened(word, WIDTH - len(indent)) for word in text.split(" ")]
    lines = textwrap.wrap(
        " ".join(words),
        WIDTH,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace(_JOINED, " ") for line in lines]


def _shortened(path: str, width: int) -> str:
    return path if len(path) <= width else "..." + path[3 - width :]
