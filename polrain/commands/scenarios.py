"""`polrain run`."""

import runpy
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from polrain import studies
from polrain.errors import PolrainError
from polrain.report import studies as report
from polrain.report import terminal
from polrain.studies import scenario as scenarios


def show_bundled() -> None:
    terminal.say(
        f"{name:14} {scenarios.load(path).title}" for name, path in scenarios.bundled().items()
    )


def show(scenario: str) -> None:
    path = scenarios.find(scenario)
    scenarios.load(path)
    print(path.read_text(encoding="utf-8", errors="replace"), end="")


def export(scenario: str, folder: Path, overwrite: bool) -> None:
    written = studies.export_cases(folder, scenario, overwrite=overwrite)
    terminal.say([f"wrote {len(written)} cases to {folder}"])


def run(
    scenario: str, out: Path, jobs: int, scheduler: str | None, entries: list[str], overwrite: bool
) -> None:
    algorithms = dict(map(_entry, entries))
    if len(algorithms) < len(entries):
        raise PolrainError("two algorithms have one name; write NAME=... to part them")
    summaries = []
    with terminal.progress("Running") as step:
        results = studies.run(
            scenario,
            out,
            jobs=jobs,
            scheduler=scheduler,
            algorithms=algorithms,
            progress=step,
            report=lambda found, path: summaries.append(report.write(found, path)),
            overwrite=overwrite,
        )
    terminal.say(results.notes)
    terminal.show(*summaries)
    tasks = "{computed} tasks computed, {reused} reused".format(**results.record["tasks"])
    terminal.say([f"{tasks}; see {out / 'report.html'}"])


def _entry(text: str) -> tuple[str, Callable[..., Any] | Path]:
    """[NAME=]FOLDER, [NAME=]FILE.py:FUNCTION or [NAME=]MODULE:FUNCTION."""
    name, _, target = ("", "", text) if Path(text).is_dir() else text.rpartition("=")
    if Path(target).is_dir():
        return name or Path(target).resolve().name, Path(target)
    source, _, function = target.rpartition(":")
    if not source:
        raise PolrainError(
            f"--algorithm takes FILE.py:FUNCTION or a folder of results, not {text!r}"
        )
    sys.path.append(str(Path(source).parent if source.endswith(".py") else Path.cwd()))
    try:
        found = runpy.run_path(source) if source.endswith(".py") else vars(import_module(source))
    except Exception as error:  # the user's own code
        raise PolrainError(f"{source} cannot be loaded: {error!r}") from None
    if not callable(found.get(function)):
        raise PolrainError(f"{source} has no function {function}")
    return name or function, found[function]
