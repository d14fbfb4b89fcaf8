"""The command line. Libraries are imported inside the commands, so that --help is instant."""

import gc
import io
import logging
import os
import signal
import sys
import threading
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from polrain import __version__
from polrain.commands.options import (
    Archive,
    Band,
    Chain,
    Drops,
    GaugeTimes,
    Jobs,
    Overwrite,
    Scheduler,
    grouped,
    option,
)
from polrain.commands.source import Source
from polrain.errors import PolrainError, PolrainWarning

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback(invoke_without_command=True)
def polrain(
    version: Annotated[bool, option(None, "Show the version.", "--version")] = False,
) -> None:
    """Polarimetric weather radar in rain: from measured drops to coefficients and retrievals."""
    if version:
        print(f"polrain {__version__}")
        raise typer.Exit


@app.command()
@grouped
def simulate(
    out: Annotated[Path, option(None, "A .parquet or .csv file.")],
    source: Source,
    radar: Band,
    drops: Drops,
    overwrite: Overwrite = False,
) -> None:
    """Compute what a radar would see of each spectrum."""
    from polrain.commands import tables

    tables.simulate(source, radar, drops, out, overwrite)


@app.command()
@grouped
def coefficients(
    out: Annotated[Path, option(None, "A folder for the tables and the report.")],
    source: Source,
    radar: Band,
    drops: Drops,
    relation: Annotated[list[str] | None, option("Fitting", "Only these, by name.")] = None,
    method: Annotated[
        str | None, option("Fitting", "total, linear, log, orthogonal or balanced.")
    ] = None,
    bootstrap: Annotated[int, option("Fitting", "Resamples of the rain events.")] = 1000,
    event_gap: Annotated[float, option("Fitting", "Dry minutes that end an event.")] = 120,
    sensitivity: Annotated[bool, option("Fitting", "Refit with other drop models.")] = True,
    keep_spikes: Annotated[
        bool, option("Fitting", "Fit on lone spectra that no rain can give.", "--keep-spikes")
    ] = False,
    all_figures: Annotated[
        bool, option(None, "Draw every relation, not only the most used.", "--all-figures")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Fit the relations that retrievals need."""
    from polrain.commands import tables

    fitting = {
        "method": method,
        "bootstrap": bootstrap,
        "event_gap": event_gap,
        "keep_spikes": keep_spikes,
    }
    tables.coefficients(
        source, radar, drops, out, relation, sensitivity, fitting, all_figures, overwrite
    )


@app.command()
@grouped
def retrieve(
    files: Annotated[list[Path], typer.Argument(help="Radar files, or folders of them.")],
    out: Annotated[
        Path, option(None, "A .nc file for one scan, or a folder. Give a folder again to resume.")
    ],
    radar: Band,
    chain: Chain,
    times: GaugeTimes,
    archive: Archive,
    overwrite: Overwrite = False,
) -> None:
    """Correct radar scans for attenuation, estimate rain, and add it up into a map."""
    from polrain.commands import sweeps

    sweeps.retrieve(files, out, radar, chain, times, archive, overwrite)


@app.command()
@grouped
def gauges(
    files: Annotated[list[Path], typer.Argument(help="Files or a folder from polrain retrieve.")],
    table: Annotated[Path, option(None, "The gauges' readings.", "--gauges")],
    out: Annotated[Path, option(None, "A folder for the pairs and the totals.")],
    times: GaugeTimes,
    field: Annotated[str, option(None, "The rain rate to compare.")] = "RATE",
    radius: Annotated[float, option(None, "Around each gauge, in m.")] = 500,
    window: Annotated[float, option(None, "Minutes of readings to average.")] = 2,
    max_lag: Annotated[int, option(None, "Longest lag to try, in minutes.")] = 10,
    overwrite: Overwrite = False,
) -> None:
    """Compare a series of corrected sweeps with rain gauges."""
    from polrain.commands import sweeps

    settings = {"field": field, "radius": radius, "window": window, "max_lag": max_lag}
    sweeps.gauges(files, table, out, settings | vars(times) | {"overwrite": overwrite})


@app.command()
def run(
    scenario: Annotated[str | None, typer.Argument(help="A TOML file, or a bundled name.")] = None,
    out: Annotated[Path | None, option(None, "A folder. Give it again to resume.")] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    listing: Annotated[bool, option(None, "List the bundled scenarios.", "--list")] = False,
    show: Annotated[bool, option(None, "Print the scenario, to copy it.", "--show")] = False,
    algorithm: Annotated[
        list[str] | None, option("Benchmark", "Your own: FILE.py:FUNCTION, or a folder of results.")
    ] = None,
    export: Annotated[
        Path | None, option("Benchmark", "Only write the cases, as netCDF, into this folder.")
    ] = None,
) -> None:
    """Run a scenario: a grid of coefficients, an error study or the benchmark."""
    from polrain.commands import scenarios

    if listing:
        scenarios.show_bundled()
    elif scenario is None:
        raise PolrainError("give a scenario: a TOML file, or a name from --list")
    elif show:
        scenarios.show(scenario)
    elif export is not None:
        scenarios.export(scenario, export, overwrite)
    elif out is None:
        raise PolrainError("give --out, a folder for the results")
    else:
        scenarios.run(scenario, out, jobs, scheduler, algorithm or [], overwrite)


def _say(kind: str, message: str) -> None:
    """One line, whatever a file's name or a library's message holds."""
    line = "".join(c if c.isprintable() else "?" for c in " ".join(message.splitlines()))
    print(f"polrain: {kind}: {line}", file=sys.stderr)


def _explain(error: Exception) -> str:
    if isinstance(error, PolrainError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use fewer workers, or give less data at a time"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"a fault in polrain itself ({error!r}); set POLRAIN_TRACEBACK=1 to see where"


def _print_doubts() -> None:
    """Show each distinct PolrainWarning once, as one line."""
    show_other, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if not issubclass(category, PolrainWarning):
            show_other(message, category, *more, **named)
        elif str(message) not in shown:
            shown.add(str(message))
            _say("warning", str(message))

    warnings.simplefilter("always", PolrainWarning)
    warnings.showwarning = show


def main() -> None:
    gc.set_threshold(50_000)  # importing the libraries makes many objects, and no garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # After Ctrl-C, joblib's helper process warns of the scratch files that it then removes.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    for name in ("asyncio", "tornado"):  # they log a lost cluster's connections as tracebacks
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if threading.current_thread() is threading.main_thread():  # clean up when told to stop
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            _print_doubts()
            app(prog_name="polrain")
    except Exception as error:
        if os.environ.get("POLRAIN_TRACEBACK"):
            raise
        _say("error", _explain(error))
        raise SystemExit(1) from None
