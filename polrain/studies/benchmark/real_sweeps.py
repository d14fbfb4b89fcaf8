"""The part of a benchmark that runs on real sweeps, which have no truth."""

import glob
import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from polrain import io
from polrain.errors import PolrainError, naming
from polrain.studies import schema
from polrain.studies.benchmark import checks, entrants
from polrain.studies.benchmark.entrants import Entry

if TYPE_CHECKING:
    from xarray import Dataset

UNCORRECTED = "uncorrected"


@dataclass(frozen=True)
class RealSweep:
    """A scenario's `sweep`, with its files found. `case` is the name of its exported file."""

    keys: schema.Sweep
    files: list[Path]
    case: str

    @classmethod
    def of(cls, keys: schema.Sweep, home: Path, number: int) -> "RealSweep":
        files = []
        for name in keys.files:
            path = home / os.path.expanduser(name)
            pattern = os.path.join(glob.escape(str(home)), os.path.expanduser(name))
            found = [path] if path.exists() else sorted(map(Path, glob.glob(pattern)))
            if not found:
                raise PolrainError(f"sweep[{number}]: {path}: no such file")
            files += found
        return cls(keys, files, f"sweep_{number}")

    @property
    def name(self) -> str:
        return self.keys.name or self.files[0].name

    def digest(self) -> list[str]:
        """Of the content of each file."""
        digests = []
        for path in self.files:
            for file in sorted(p for p in path.rglob("*") if p.is_file()) or [path]:
                try:
                    with file.open("rb") as content:
                        digests.append(hashlib.file_digest(content, "sha256").hexdigest())
                except OSError as error:
                    raise PolrainError(f"{file}: {error.strerror}") from None
        return digests

    def read(self) -> "Dataset":
        """The measurements, in the form of the synthetic cases."""
        volume = io.read_radar(self.files, sweep=self.keys.number)
        with naming(self.name):
            sweep = next(node for node in volume.children.values() if "range" in node.dims)
            found = checks.standard(sweep.to_dataset(), self.keys.band, self.keys.fields)[0]
        if self.keys.freezing_height is not None:
            found.attrs["freezing_height"] = self.keys.freezing_height
        return found


def check_bundled(name: str, sweep: "Dataset", algorithms: list[str]) -> list[dict[str, Any]]:
    """A row for the measurements themselves, and one for each algorithm at its usual setting."""
    gates = checks.choose_gates(sweep, sweep.attrs.get("freezing_height"))
    rows = [_row(name, UNCORRECTED, checks.evaluate(sweep, {"ZDR_CORR": sweep["ZDR"]}, gates))]
    for algorithm in algorithms:
        with naming(f"{algorithm}, {name}"):
            (result,) = entrants.bundled(algorithm, sweep, all_settings=False).results.values()
            rows.append(_row(name, algorithm, checks.evaluate(sweep, result, gates)))
    return rows


def check_entries(real: RealSweep, entries: Mapping[str, Entry]) -> list[dict[str, Any]]:
    """A row for each of a user's algorithms."""
    sweep, rows = real.read(), []
    gates = checks.choose_gates(sweep, real.keys.freezing_height)
    for algorithm, entry in entries.items():
        with naming(f"{algorithm}, {real.name}"):
            run = entrants.users(entry, real.case, sweep)
            found = checks.evaluate(sweep, run.results.get("", {}), gates)
            rows.append(_row(real.name, algorithm, found, run.note))
    return rows


def _row(sweep: str, algorithm: str, found: dict[str, float], note: str = "") -> dict[str, Any]:
    return {"sweep": sweep, "algorithm": algorithm, **found, "note": note}
