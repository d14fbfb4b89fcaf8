"""`retrieve`: an archive of scans, corrected on workers and added up into a rainfall map."""

import os
import re
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from polrain import retrieval
from polrain.batch import comparison, maps, scan
from polrain.batch.comparison import BATCH_KIND, SCANS, SUMMARY
from polrain.batch.tasks import ScanTask, output_names
from polrain.errors import PolrainError, doubt, doubts
from polrain.files.folders import Staged, result_folder
from polrain.files.output import PathLike, write_table
from polrain.fitting import Coefficients
from polrain.io import scans
from polrain.retrieval import rainfall
from polrain.retrieval.gauges import GaugeComparison
from polrain.retrieval.sectors import UNITS as AREAL_UNITS
from polrain.studies.workers import SAVED, Workers, digest

if TYPE_CHECKING:
    from xarray import Dataset

REPORT, AREAL = "report.html", "areal.csv"
MOST_DOUBTS = 10  # kinds that are raised; the summary has them all
_UNITS = {
    "time": "UTC",
    "latitude": "degrees_north",
    "longitude": "degrees_east",
    "frequency": "GHz",
    "sweeps": "1",
    "elevation": "degrees",
    "system_phase": "degrees",
    "zh_offset": "dB",
    "zdr_offset": "dB",
    "largest_loss": "dB",
    "largest_rate": "mm h-1",
}
_COLUMNS = ["files", "status", "output", *_UNITS, "lowest_sweep", "map", "doubts", "error"]


@dataclass(frozen=True, repr=False)
class Batch:
    """A corrected archive.

    Parameters
    ----------
    summary : DataFrame
        A row for each scan, in order of time, with its `status`, `doubts` and `error`.
    maps : dict of Dataset
        A map of `retrieval.accumulate` for each radar, by its file's name without `.nc`. That of
        a single radar is `rainfall`.
    areal : DataFrame or None
        The rain in each sector and scan.
    gauges : GaugeComparison or None
        From `retrieval.compare_gauges`.
    notes : list of str
        What was found, assumed and left out.
    reused : int
        The scans that an earlier run had finished.
    """

    summary: pd.DataFrame
    maps: dict[str, "Dataset"]
    areal: pd.DataFrame | None
    gauges: GaugeComparison | None
    notes: list[str]
    reused: int

    @property
    def failed(self) -> pd.DataFrame:
        """The summary's rows of the scans that could not be corrected."""
        return self.summary[self.summary["status"] == "failed"]

    def __repr__(self) -> str:
        counts = f"{len(self.summary)} scans, {len(self.failed)} failed"
        return f"<Batch: {counts}; maps: {', '.join(self.maps) or 'none'}>"


def retrieve(
    files: PathLike | Iterable[PathLike],
    out: PathLike,
    band: str | float | None = None,
    coefficients: Coefficients | PathLike | None = None,
    *,
    published: str | None = None,
    format: str | None = None,
    sweep: int | None = None,
    sectors: Sequence[Sequence[float]] = (),
    gauges: pd.DataFrame | PathLike | None = None,
    figures: bool = False,
    max_gap: float | None = None,
    resolution: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: scan.Progress | None = None,
    **settings: Any,
) -> Batch:
    """Correct every scan in files and folders, and add them up into a rainfall map.

    A scan that fails is listed in the summary, and the others go on. Give the same `out` again to
    resume after a stop, or to add new files. The folder holds either the earlier result or the new.

    Parameters
    ----------
    files : path, or list of paths
        Files, patterns such as `*.h5`, and folders, which are searched at any depth. The files of
        one scan's moments or sweeps are merged.
    out : path
        A folder for `scans/NAME.nc`, `summary.csv`, `rainfall.nc`, its picture and a report.
    band : str or float, optional
        A band's name, or GHz. By default it is each file's.
    coefficients : Coefficients or path, optional
        By default those of the built-in climate.
    published : str, optional
        A name for `fitting.published`. Those relations replace the others.
    format : str, optional
        xradar's name for the format.
    sweep : int, optional
        Only this sweep of each scan, counted from 0. The map needs only the lowest.
    sectors : list of four floats each
        For `retrieval.sector_rain`: two azimuths in degrees, and two ranges in km.
    gauges : DataFrame or path, optional
        Readings to compare the scans with; see `retrieval.read_gauges`.
    figures : bool
        Also save each scan's figures.
    max_gap : float, optional
        The longest step between scans that the map bridges, minutes; see `retrieval.accumulate`.
    resolution : float, optional
        The size of the map's cells, m.
    jobs : int
        Local processes; -1 for all the cores that this process may use.
    scheduler : str, optional
        The address of a Dask scheduler. Its workers must see the files and `out`.
    overwrite : bool
        Replace an input, files that polrain did not write, or a result of another kind.
    progress : callable, optional
        Called with the number of finished scans and the number of all.
    **settings
        Further arguments of `retrieval.process`, such as `freezing_height`.

    Returns
    -------
    Batch
    """
    from polrain.report import sweeps as report

    folder, given = Path(out), scans.as_paths(files)
    workers = Workers(folder / SAVED, jobs, scheduler, progress)
    rainfall.check_settings(max_gap, resolution)
    recipe = scan.Recipe(
        band, scan.loaded(coefficients), published, format, sweep, sectors, settings
    )
    readings = scan.readings_of(gauges)
    names = [SUMMARY, f"{SUMMARY}.json", REPORT, *maps.files(maps.USUAL_NAME)]
    names += [AREAL] if len(sectors) else []
    names += [] if readings is None else comparison.FILES
    inputs = scan.paths_among(coefficients, gauges)
    with (
        result_folder(
            folder, BATCH_KIND, names=names, inputs=inputs, overwrite=overwrite
        ) as staged,
        doubts() as raised,
    ):
        sources, notes = _sources(given, staged)
        groups, key = scans.group(sources), digest(asdict(recipe))
        tasks = [
            ScanTask(group, name, recipe, key, figures, workers.folder)
            for group, name in zip(groups, output_names(groups), strict=True)
        ]
        staged.protect(sources)
        staged.announce(name for task in tasks for name in task.outputs)
        workers.folder.mkdir(exist_ok=True)
        results = list(workers.results([task.task for task in tasks]))
        _collect(tasks, results, staged)
        notes += _by_kind([result.get("notes", []) for result in results])[:MOST_DOUBTS]
        for message in _by_kind([result["doubts"] for result in results])[:MOST_DOUBTS]:
            doubt(message)
        summary = _summary(tasks, results)
        found_maps = maps.make(summary, tasks, results, max_gap, resolution)
        compared = None if readings is None else _compare(summary, tasks, readings)
        summary = summary.sort_values("time", kind="stable", ignore_index=True)
        batch = Batch(summary, found_maps, _areal(results), compared, notes, workers.reused)
        _save(batch, staged.path, raised)
        report.write_batch(batch.summary, batch.maps, compared, raised, notes, staged.path / REPORT)
        staged.afterwards(lambda: _tidy(workers, tasks))
    return batch


def _sources(given: list[Path], staged: Staged) -> tuple[list[Path], list[str]]:
    """The files to read. An earlier result that lies within a given folder is not among them."""
    for path in given:
        if not os.path.lexists(path):
            raise PolrainError(f"{path}: no such file or folder")
    files, others = scans.find_files(given)
    out, named = staged.folder.resolve(), {path.resolve() for path in given}
    if out / SCANS not in named:
        earlier = {out / name for name in staged.earlier} - named
        files, others = ([p for p in own if p.resolve() not in earlier] for own in (files, others))
    if not files:
        raise PolrainError(f"{given[0]}: there are no radar files in it")
    if others:
        return files, [f"{len(others)} files of other kinds were passed over, such as {others[0]}"]
    return files, []


def _collect(tasks: list[ScanTask], results: list[dict[str, Any]], staged: Staged) -> None:
    """Make each scan's files a part of the new result, without giving up the saved work."""
    earlier = {
        name for name in staged.earlier if name.startswith(f"{SCANS}/") and name.endswith(".nc")
    }
    if earlier and all(result["error"] for result in results):
        raise PolrainError(
            f"no scan was corrected, so the earlier result stays: {results[0]['error']}"
        )
    for task, result in zip(tasks, results, strict=True):
        for name in () if result["error"] else task.outputs:
            earlier.discard(name)
            place, target = task.place_of(name, result), staged.path / name
            if place is None:
                raise PolrainError(f"{task.outputs[name]}: it changed during the run; run again")
            if place == staged.folder / name:
                staged.keep(name)
                continue
            target.parent.mkdir(exist_ok=True)
            try:
                os.link(place, target)
            except OSError:  # the file system has no links
                shutil.copy2(place, target)
    if earlier:
        doubt(f"{len(earlier)} scans of the earlier result are not in this one, and are removed")


def _by_kind(messages: list[list[str]]) -> list[str]:
    """The scans' messages, the commonest first. Those that differ only in numbers count as one."""
    kinds: dict[str, dict[int, str]] = defaultdict(dict)
    for number, own in enumerate(messages):
        for message in own:
            kinds[re.sub(r"[-+]?\d[\d.,]*", "0", message)].setdefault(number, message)
    lines = []
    for found in sorted(kinds.values(), key=len, reverse=True):
        first = next(iter(found.values()))
        lead = "" if set(found.values()) == {first} else ", such as"
        lines.append(f"{len(found)} of {len(messages)} scans{lead}: {first}")
    return lines


def _summary(tasks: list[ScanTask], results: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [
        result
        | {
            "files": "; ".join(map(str, task.paths)).encode(errors="backslashreplace").decode(),
            "status": "failed" if result["error"] else "corrected",
            "output": "" if result["error"] else next(iter(task.outputs)),
            "doubts": " | ".join(result["doubts"]),
            "lowest_sweep": result.get("lowest_sweep", ""),
            "map": "",
        }
        for task, result in zip(tasks, results, strict=True)
    ]
    summary = pd.DataFrame(rows, columns=_COLUMNS)
    numbers = {name: "Int64" if name == "sweeps" else float for name in _UNITS if name != "time"}
    return summary.astype(numbers).assign(time=pd.to_datetime(summary["time"]))


def _areal(results: list[dict[str, Any]]) -> pd.DataFrame | None:
    rows = [
        {"time": result["time"], **row} for result in results for row in result.get("areal", ())
    ]
    if not rows:
        return None
    table = pd.DataFrame(rows).astype({"time": "datetime64[s]"})
    table = table.sort_values("time", kind="stable", ignore_index=True)
    table.attrs["units"] = dict(AREAL_UNITS)
    return table


def _compare(
    summary: pd.DataFrame, tasks: list[ScanTask], readings: pd.DataFrame
) -> GaugeComparison | None:
    used = summary[summary["map"].str.startswith(maps.USUAL_NAME)]
    try:
        if used["map"].nunique() != 1:
            raise PolrainError("that needs the rainfall map of exactly one radar")
        return retrieval.compare_gauges((tasks[row].rain() for row in used.index), readings)
    except PolrainError as error:
        doubt(f"the gauges are not compared: {error}")
        return None


def _save(batch: Batch, folder: Path, raised: list[str]) -> None:
    batch.summary.attrs = {"units": _UNITS, "doubts": raised, "notes": batch.notes}
    write_table(folder / SUMMARY, batch.summary)
    if batch.areal is not None:
        write_table(folder / AREAL, batch.areal)
    if batch.gauges is not None:
        comparison.save(batch.gauges, folder, raised)
    for name, rain in batch.maps.items():
        rain.attrs["polrain_doubts"] = "\n".join(raised)
        maps.save(rain, folder / name)


def _tidy(workers: Workers, tasks: list[ScanTask]) -> None:
    """Remove the saved work, but for what a later run needs to make the map again."""
    needed = {task.stem.with_suffix(".npz") for task in tasks}
    with suppress(OSError):  # the result is whole already, and the next run tries again
        workers.tidy()
        for path in set(workers.folder.iterdir()) - needed - workers.used:
            if re.match(r"[0-9a-f]{32}\.", path.name):
                path.unlink()
