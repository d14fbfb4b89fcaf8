"""Corrected files against rain gauges, written as tables and figures."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from polrain import io, retrieval
from polrain.batch.scan import Progress, freeing, paths_among
from polrain.errors import doubts, naming
from polrain.files.folders import result_folder
from polrain.files.output import PathLike, write_table
from polrain.files.ownership import earlier_result
from polrain.io import scans
from polrain.retrieval.gauges import GaugeComparison
from polrain.retrieval.surface import surface_rain

if TYPE_CHECKING:
    from xarray import Dataset

BATCH_KIND, SCANS, SUMMARY = "radar batch", "scans", "summary.csv"
FILES = ("pairs.csv", "pairs.csv.json", "totals.csv", "totals.csv.json", "gauges.png", "gauges.pdf")


def compare_gauges(
    files: PathLike | Iterable[PathLike],
    gauges: pd.DataFrame | PathLike,
    out: PathLike,
    *,
    field: str = "RATE",
    day_first: bool | None = None,
    time_format: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> GaugeComparison:
    """Compare the lowest sweep of corrected files with rain gauges, and write the result.

    Parameters
    ----------
    files : path, or list of paths
        Corrected files, folders of them, or the folder that `retrieve` wrote.
    gauges : DataFrame or path
        The readings; see `retrieval.read_gauges`.
    out : path
        A folder for `pairs.csv`, `totals.csv` and a figure.
    field : str
        The rain rate to compare, mm/h.
    day_first : bool, optional
        Whether 03/04/2020 in the gauges' file is 3 April.
    time_format : str, optional
        The format of times in the gauges' file, such as `%Y%m%d%H`.
    overwrite : bool
        Replace an input, files that polrain did not write, or a result of another kind.
    progress : callable, optional
        Called with the number of files read and the number of all.
    **settings
        `radius`, `window` and `max_lag` of `retrieval.compare_gauges`.

    Returns
    -------
    GaugeComparison
    """
    sources, _ = scans.find_files([own for path in scans.as_paths(files) for own in _scans(path)])

    def lowest() -> Iterator["Dataset"]:
        for done, path in enumerate(sources, 1):
            with naming(path), freeing():
                rain = surface_rain(io.read_radar(path), field)
            yield rain
            if progress:
                progress(done, len(sources))

    inputs = [*sources, *paths_among(gauges)]
    with (
        result_folder(
            out, "gauge comparison", names=FILES, inputs=inputs, overwrite=overwrite
        ) as staged,
        doubts() as raised,
    ):
        if not isinstance(gauges, pd.DataFrame):
            gauges = retrieval.read_gauges(gauges, day_first=day_first, time_format=time_format)
        found = retrieval.compare_gauges(lowest(), gauges, field=field, **settings)
        save(found, staged.path, raised)
    return found


def _scans(path: Path) -> list[Path]:
    """Of a folder that `retrieve` wrote, the scans in its map: no RHI, and no higher sweep."""
    kind, own = earlier_result(path) if (path / SCANS).is_dir() else (None, {})
    if kind != BATCH_KIND:
        return [path]
    if SUMMARY not in own:
        return [path / SCANS]
    summary = pd.read_csv(path / SUMMARY, usecols=["output", "map"], dtype=str).dropna()
    in_map = summary["output"][~summary["map"].str.startswith("no: ")]
    return [path / name for name in in_map] or [path / SCANS]


def save(found: GaugeComparison, folder: Path, raised: list[str]) -> None:
    """Write the files that `FILES` names."""
    from polrain.report import sweeps as report

    for name, table in (("pairs", found.pairs), ("totals", found.totals)):
        table.attrs["doubts"] = raised
        write_table(folder / f"{name}.csv", table)
    report.save_both(report.against_gauges(found), folder / "gauges")
