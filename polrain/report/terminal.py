"""Tables, messages and progress bars in the terminal. Users' text is never read as markup."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

MOST_LINES = 25


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def say(lines: Iterable[str]) -> None:
    shown = list(lines)
    if len(shown) > MOST_LINES:
        hidden = f"({len(shown) - MOST_LINES:,} more lines are in the saved record)"
        shown = [*shown[:10], hidden, *shown[10 - MOST_LINES :]]
    print_lines(shown)


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        print(_printable(line))


def show(frame: pd.DataFrame) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in frame.columns:
        numeric = frame[name].dtype.kind in "iuf"
        table.add_column(Text(str(name)), justify="right" if numeric else "left", overflow="fold")
    for row in frame.itertuples(index=False):
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        table.add_row(*(Text("" if cell == "nan" else _printable(cell)) for cell in cells))
    console = Console()
    console.width = console.width if console.is_terminal else 140
    console.print(table)


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, moved by calling the yielded function with (done, total)."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
