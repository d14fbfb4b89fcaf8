"""An archive's rainfall maps: which scans go into each, and its files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from polrain import __version__
from polrain.batch.tasks import ScanTask
from polrain.errors import PolrainError, doubt
from polrain.files.output import atomic
from polrain.io.formats import FILE_LOCK
from polrain.io.merging import SAME_SITE
from polrain.io.volumes import SAME_ANGLE
from polrain.retrieval import rainfall

if TYPE_CHECKING:
    from xarray import Dataset

USUAL_NAME = "rainfall"
ONE_VOLUME = np.timedelta64(450, "s")  # a lower sweep this near in time is of the same volume
STEEPEST = 10.0  # degrees; a steeper beam leaves the rain within 20 km


def files(name: str) -> list[str]:
    return [f"{name}.nc", f"{name}.png", f"{name}.pdf"]


def make(
    summary: pd.DataFrame,
    tasks: list[ScanTask],
    results: list[dict[str, Any]],
    max_gap: float | None,
    resolution: float | None,
) -> dict[str, "Dataset"]:
    """A map for each radar. The summary's column `map` gets each scan's map, or why it has none."""
    done = summary["status"] == "corrected"
    has_place = summary[["latitude", "longitude"]].notna().all(axis=1)
    summary.loc[done & ~has_place, "map"] = "no: the radar's position is unknown"
    summary.loc[done & ~(summary["elevation"] <= STEEPEST), "map"] = "no: it has no low PPI"
    radars = _by_radar(summary[done & (summary["map"] == "")])
    found = {}
    for own in radars:
        name = USUAL_NAME if len(radars) == 1 else _name(own)
        lowest = own[_is_lowest(own)]
        summary.loc[own.index, "map"] = "no: a lower sweep is used"
        summary.loc[lowest.index, "map"] = "no: another scan has its time"
        rows = lowest.drop_duplicates("time").index
        try:
            found[name] = rainfall.add_up(
                list(summary["time"][rows].to_numpy()),
                lambda number, rows=rows: tasks[rows[number]].rain(),  # type: ignore[misc]
                max(results[row]["reach"] for row in rows),
                "RATE",
                max_gap,
                resolution,
            )
        except PolrainError as error:
            name = f"no: {error}"
        summary.loc[rows, "map"] = name
    for reason, count in (
        summary["map"][summary["map"].str.startswith("no: ")].value_counts().items()
    ):
        doubt(f"{count} of {len(summary)} scans are in no rainfall map: {str(reason)[4:]}")
    return found


def _by_radar(scans: pd.DataFrame) -> list[pd.DataFrame]:
    radars = []
    while len(scans):
        place = scans[["latitude", "longitude"]]
        is_near = ((place - place.iloc[0]).abs() <= SAME_SITE / 2).all(axis=1)
        radars.append(scans[is_near].sort_values("time", kind="stable"))
        scans = scans[~is_near]
    return radars


def _name(scans: pd.DataFrame) -> str:
    north, east = scans["latitude"].iloc[0], scans["longitude"].iloc[0]
    place = f"{abs(north):.3f}{'S' if north < 0 else 'N'}_{abs(east):.3f}{'W' if east < 0 else 'E'}"
    return f"{USUAL_NAME}_{place}"


def _is_lowest(scans: pd.DataFrame) -> np.ndarray:
    """Some archives hold each sweep of a volume as a scan of its own."""
    time, elevation = scans["time"].to_numpy(), scans["elevation"].to_numpy()
    first, last = np.searchsorted(time, time - ONE_VOLUME), np.searchsorted(time, time + ONE_VOLUME)
    least = np.array([elevation[start:stop].min() for start, stop in zip(first, last, strict=True)])
    return elevation <= least + SAME_ANGLE


def save(rain: "Dataset", stem: Path) -> None:
    """Write the files that `files` names."""
    from polrain.report import sweeps as report

    packing = {name: {"zlib": True, "complevel": 1} for name, v in rain.variables.items() if v.ndim}
    with FILE_LOCK, atomic(f"{stem}.nc") as scratch:
        marked = rain.assign_attrs(polrain_written_by=__version__)
        marked.to_netcdf(scratch, engine="netcdf4", encoding=packing)
    report.save_both(report.rain_and_coverage(rain), stem)
