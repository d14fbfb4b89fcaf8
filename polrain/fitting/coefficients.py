"""Coefficients: a set of fitted relations, with where it came from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from polrain.errors import PolrainError, choose, within
from polrain.files.output import PathLike, write_csv, write_json
from polrain.fitting.catalogue import RELATIONS
from polrain.fitting.expressions import names
from polrain.fitting.fitted import Fit
from polrain.glossary import band_of, frequency_of, units

FORMAT, VERSION = "polrain coefficients", 1
TABLE_NAME = "coefficients.csv"


class NotFitted(PolrainError, KeyError):
    """A KeyError too, so that `in` and `get` work."""

    __str__ = PolrainError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients(Mapping[str, Fit]):
    """Fits by name, as in `coefficients["ah_kdp"]["alpha"]`.

    `frequency` is in GHz, if known. `skipped` says why a relation is absent. `provenance` holds
    the model, the input files, the settings and the versions.
    """

    fits: dict[str, Fit]
    frequency: float | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Fit:
        if name in self.fits:
            return self.fits[name]
        why = self.skipped.get(name, f"they hold {', '.join(self.fits)}")
        raise NotFitted(f"the coefficients have no relation {name}: {why}")

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def __repr__(self) -> str:
        at = f" at {self.frequency:g} GHz" if self.frequency else ""
        return f"<Coefficients: {len(self)} relations{at}>"

    def __or__(self, other: "Coefficients") -> "Coefficients":
        """Both sets, with the other's relation where both have one. Their bands must agree."""
        if not isinstance(other, Coefficients):
            return NotImplemented
        check_band(other, self.frequency)
        skipped = {
            n: why for n, why in (self.skipped | other.skipped).items() if n not in {*self, *other}
        }
        provenance = {"merged": [self.provenance, other.provenance]}
        frequency = other.frequency or self.frequency
        return Coefficients(
            self.fits | other.fits, frequency, skipped, self.notes + other.notes, provenance
        )

    @classmethod
    def from_values(
        cls, values: Mapping[str, Mapping[str, float]], frequency: float | str | None = None
    ) -> "Coefficients":
        """Built-in relations with given values, as in `{"ah_kdp": {"alpha": 0.3}}`."""
        fits = {}
        for name, given in values.items():
            relation = choose("relation", name, RELATIONS)
            if not isinstance(given, Mapping) or set(given) != set(relation.parameters):
                raise PolrainError(f"{name} has the parameters {', '.join(relation.parameters)}")
            numbers = {p: within(f"{name} {p}", given[p]) for p in relation.parameters}
            fits[relation.name] = Fit(relation.name, relation.target, relation.formula, numbers)
        return cls(fits, None if frequency is None else frequency_of(frequency))

    def table(self) -> pd.DataFrame:
        """A row per parameter, as in coefficients.csv."""
        rows = []
        for fit in self.values():
            involved = units(names(fit.target, fit.formula))
            spans = (f"{low!r} <= {n} <= {high!r}" for n, (low, high) in fit.ranges.items())
            shared = {
                "equation": f"{fit.target} = {fit.formula}",
                "units": ", ".join(f"{name} [{unit}]" for name, unit in involved.items()),
                "method": fit.method,
                "spectra": fit.count,
                "events": fit.events,
                "valid": " and ".join(spans),
                "spans": " and ".join(f"{a!r} <= {x} <= {b!r}" for x, (a, b) in fit.spans.items()),
                "error": fit.error,
                "last_step_error": fit.last_step_error,
                "bias": fit.bias,
                "scored_on": "held-out events" if fit.held_out else "the fit",
                "note": fit.note,
                "frequency": self.frequency,
                "format_version": VERSION,
            }
            for name, value in fit.parameters.items():
                low, high = fit.intervals.get(name, (float("nan"),) * 2)
                own = {"parameter": name, "value": value, "low": low, "high": high}
                rows.append({"relation": fit.name, **own, **shared})
        return pd.DataFrame(rows)

    def save(self, path: PathLike) -> None:
        """Write coefficients.csv and coefficients.json into a folder, or NAME.csv and NAME.json."""
        table = table_path(path)
        record = {
            "format": FORMAT,
            "format_version": VERSION,
            **self.provenance,
            "skipped": self.skipped,
            "notes": self.notes,
            "values": {name: fit.parameters for name, fit in self.items()},
        }
        write_csv(table, self.table())
        write_json(table.with_suffix(".json"), record)

    def to_pyart(self) -> dict[str, dict[str, float]]:
        """Keyword arguments by the name of the Py-ART function, for the relations at hand."""
        arguments = {}
        if {"ah_kdp", "ah_zh", "adp_ah"} <= set(self):
            arguments["calculate_attenuation_zphi"] = {
                "a_coef": self["ah_kdp"]["alpha"],
                "beta": self["ah_zh"]["b"],
                "c": self["adp_ah"]["a"],
                "d": self["adp_ah"]["b"],
            }
        for function, name in (("est_rain_rate_kdp", "rate_kdp"), ("est_rain_rate_a", "rate_ah")):
            if name in self:
                arguments[function] = {"alpha": self[name]["a"], "beta": self[name]["b"]}
        if "zh_rate" in self:
            a, b = self["zh_rate"]["a"], self["zh_rate"]["b"]
            arguments["est_rain_rate_z"] = {"alpha": a ** (-1 / b), "beta": 1 / b}
        return arguments

    def to_wradlib(self) -> dict[str, dict[str, float]]:
        """Keyword arguments by the name of the wradlib function, for the relations at hand."""
        arguments = {}
        if "zh_rate" in self:
            arguments["z_to_r"] = {"a": self["zh_rate"]["a"], "b": self["zh_rate"]["b"]}
        if "rate_kdp" in self and self.frequency:
            a, b = self["rate_kdp"]["a"], self["rate_kdp"]["b"]
            arguments["kdp_to_r"] = {"f": self.frequency, "a": a * self.frequency**b, "b": b}
        return arguments


def check_band(coefficients: Coefficients, frequency: float | None) -> None:
    own = coefficients.frequency
    if own and frequency and band_of(own) != band_of(frequency):
        raise PolrainError(
            f"the coefficients are for {band_of(own)} band ({own:g} GHz),"
            f" not for {band_of(frequency)} band"
        )


def table_path(path: PathLike) -> Path:
    given = Path(path)
    is_file = given.is_file() or (given.suffix.lower() == ".csv" and not given.is_dir())
    return given if is_file else given / TABLE_NAME
