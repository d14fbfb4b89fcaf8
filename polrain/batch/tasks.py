"""A scan of an archive as a task for workers, which write its files under a name of their own."""

import re
from collections import Counter
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain.batch import scan
from polrain.batch.comparison import SCANS
from polrain.errors import PolrainError, doubts
from polrain.files.output import atomic
from polrain.files.ownership import fingerprint
from polrain.files.workspace import CannotWrite
from polrain.io import volumes
from polrain.io.formats import FILE_LOCK
from polrain.io.writing import write_file
from polrain.retrieval.surface import SETTLED, surface_rain
from polrain.studies.workers import Task, code_version, digest

if TYPE_CHECKING:
    from xarray import Dataset

_FORMAT_SUFFIX = re.compile(
    r"(\.(nc4?|cdf|h5|hdf5?|hd5|vol|mvol|azi|ele|uf|raw|tar))?(\.(gz|bz2|xz))?$", re.I
)
_LONGEST_NAME = 180  # bytes, which leaves room for endings in a file system's 255


class ScanTask:
    """The scan in `paths`, to be stored as `scans/NAME.nc` of the folder that holds `saved`."""

    def __init__(
        self,
        paths: list[Path],
        name: str,
        recipe: scan.Recipe,
        recipe_key: str,
        figures: bool,
        saved: Path,
    ) -> None:
        self.paths, self.name, self.saved = paths, name, saved
        sources = [path.absolute() for path in paths]
        endings = [".nc", *((scan.PICTURE, *scan.PAPER_FIGURES) if figures else ())]
        key = [list(map(_state, sources)), name, recipe_key, figures]
        self.stem = saved / digest([code_version(), key])
        self.outputs = {f"{SCANS}/{name}{end}": self.stem.with_suffix(end) for end in endings}
        arguments = (sources, recipe, figures, self.stem.absolute())
        self.task = Task(key, lambda: (correct, arguments), self._is_reusable)

    def place_of(self, name: str, result: dict[str, Any]) -> Path | None:
        """Where an output is, as it was written: still among the saved work, or in the result."""
        mark = result["fingerprints"]["".join(self.outputs[name].suffixes)]
        places = (self.saved.parent / name, self.outputs[name])
        return next((path for path in places if path.is_file() and fingerprint(path) == mark), None)

    def rain(self) -> "Dataset":
        """The lowest sweep's rain, as `surface_rain` gave it."""
        import xarray

        with np.load(self.stem.with_suffix(".npz")) as own:
            coords = {name: ("ray", own[name]) for name in ("azimuth", "elevation", "time")}
            place = {name: own[name] for name in ("latitude", "longitude", "range")}
            return xarray.Dataset(
                {"RATE": (("ray", "range"), own["RATE"])}, coords | place, {SETTLED: 1}
            )

    def _is_reusable(self, result: dict[str, Any]) -> bool:
        """A scan that failed is tried again, since the cause may have passed."""
        if result["error"] or not all(self.place_of(name, result) for name in self.outputs):
            return False
        mark, rain = result["fingerprints"].get(".npz"), self.stem.with_suffix(".npz")
        return mark is None or (rain.is_file() and fingerprint(rain) == mark)


def _state(path: Path) -> list[object]:
    try:
        status = path.stat()
    except OSError:
        return [ascii(path)]
    return [ascii(path), status.st_size, status.st_mtime_ns]


def output_names(scans: list[list[Path]]) -> list[str]:
    """A name for each scan from its files' names. Those that would be equal get a hash too."""
    names = []
    for paths in scans:
        stems = [_FORMAT_SUFFIX.sub("", path.name, count=1) for path in paths]
        columns = takewhile(lambda letters: len(set(letters)) == 1, zip(*stems, strict=False))
        shared = "".join(letters[0] for letters in columns).rstrip("_-. ")
        name = (shared if len(shared) > 5 else stems[0]).encode(errors="replace")[:_LONGEST_NAME]
        names.append(name.decode(errors="ignore").replace("?", "_").lstrip(".") or "scan")
    counts = Counter(name.lower() for name in names)
    return [
        name if counts[name.lower()] == 1 else f"{name}_{digest(ascii(paths[0].absolute()))[:8]}"
        for name, paths in zip(names, scans, strict=True)
    ]


@scan.freeing()
def correct(paths: list[Path], recipe: scan.Recipe, figures: bool, stem: Path) -> dict[str, Any]:
    """Correct and write a scan. A fault of the scan is its result; one of the disk ends the run."""
    if not stem.parent.is_dir():
        raise PolrainError(
            f"{stem.parent.parent}: a worker cannot see it; workers must share the files"
        )
    with doubts(quiet=True) as raised:
        try:
            volume, areal = recipe.apply(paths)
            found, rain = _describe(volume)
            found["areal"] = [] if areal is None else areal.to_dict("records")
            found["notes"] = recipe.notes(volume)
            written = _write(volume, rain, stem, figures)
        except CannotWrite:
            raise
        except Exception as error:  # the other scans go on
            cause = str(error) if isinstance(error, PolrainError) else f"{paths[0]}: {error!r}"
            return {"error": _printable(cause), "doubts": list(map(_printable, raised))}
    marks = {"".join(path.suffixes): fingerprint(path) for path in written}
    return found | {"error": "", "doubts": list(map(_printable, raised)), "fingerprints": marks}


def _printable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def _describe(volume: Any) -> tuple[dict[str, Any], "Dataset | None"]:
    """The summary's figures for the lowest sweep, and its rain if that can go into a map."""
    sweeps = volumes.sweeps_of(volume)
    sweep = sweeps[name := volumes.lowest_name(sweeps, "PIA")]
    place = {n: float(sweep[n].mean()) if n in sweep else np.nan for n in ("latitude", "longitude")}
    is_ppi = not volumes.is_rhi(sweep)
    found = {
        "time": str(np.nanmin(sweep["time"].to_numpy()).astype("datetime64[s]")),
        **place,
        "sweeps": sum("polrain_version" in own.attrs for own in sweeps.values()),
        "lowest_sweep": name,
        "elevation": volumes.fixed_angle(sweep) if is_ppi else np.nan,
        "reach": float(volumes.distance_of(sweep["range"])[-1]),
        **{
            key: float(sweep.attrs.get(f"polrain_{key}", np.nan))
            for key in ("frequency", "system_phase", "zh_offset", "zdr_offset")
        },
        "largest_loss": float(sweep["PIA"].max()),
        "largest_rate": float(sweep["RATE"].max()),
    }
    return found, surface_rain(sweep) if is_ppi and np.isfinite(sum(place.values())) else None


def _write(volume: Any, rain: "Dataset | None", stem: Path, figures: bool) -> list[Path]:
    written = [stem.with_suffix(".nc")]
    write_file(volume, written[0])
    if rain is not None:
        written.append(stem.with_suffix(".npz"))
        with atomic(written[-1]) as scratch:
            arrays: dict[str, Any] = {str(n): own.to_numpy() for n, own in rain.variables.items()}
            np.savez_compressed(scratch, **arrays)
    if figures:
        written += map(stem.with_suffix, (scan.PICTURE, *scan.PAPER_FIGURES))
        with FILE_LOCK:  # matplotlib too serves one thread at a time
            scan.draw(volume, written[0], for_paper=True)
    return written
