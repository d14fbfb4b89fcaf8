"""Coefficients: a set of fitted relations, with where it came from."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from polrain.errors import PolrainError, choose, doubt, naming, within
from polrain.files.folders import Staged, result_files, result_folder
from polrain.files.output import PathLike, plain, write_csv, write_json
from polrain.fitting import wording
from polrain.fitting.catalogue import RELATIONS, must_be_positive
from polrain.fitting.expressions import names
from polrain.fitting.fitted import Fit
from polrain.glossary import band_of, frequency_of, units

FORMAT, VERSION = "polrain coefficients", 1
KIND = "coefficients"  # of a result folder
TABLE_NAME, RADAR_NAME = "coefficients.csv", "radar.parquet"


class NotFitted(PolrainError, KeyError):
    """A KeyError too, so that `in` and `get` work."""

    __str__ = PolrainError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients(Mapping[str, Fit]):
    """Fits by name, as in `coefficients["ah_kdp"]["alpha"]`.

    `first | second` has the relations of both, and those of the second where both have one.

    Parameters
    ----------
    fits : dict of str to Fit
        The relations.
    frequency : float, optional
        Radar frequency, GHz.
    skipped : dict of str to str
        Why each absent relation was not fitted.
    notes : list of str
        What was left out of the fits, or changed after them.
    provenance : dict
        The model, the input files, the settings and the versions.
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
        if self.elevation:
            at += f" and {self.elevation:g}° of elevation"
        shown = [name for name in wording.HEADLINE if name in self] or list(self)[:4]
        lines = [f"  {name:8} {wording.equation(self[name])}" for name in shown]
        if len(self) > len(shown):
            lines.append(f"  and {len(self) - len(shown)} more; see .table()")
        title = f"<Coefficients: {len(self)} relation{'' if len(self) == 1 else 's'}{at}>"
        return "\n".join([title, *lines])

    def __or__(self, other: "Coefficients") -> "Coefficients":
        if not isinstance(other, Coefficients):
            return NotImplemented
        check_band(other, self.frequency)
        skipped = {
            n: why for n, why in (self.skipped | other.skipped).items() if n not in {*self, *other}
        }
        provenance: dict[str, Any] = {"merged": [self.provenance, other.provenance]}
        if model := _merged_model(self, other):
            provenance["model"] = model
        frequency = other.frequency or self.frequency
        return Coefficients(
            self.fits | other.fits, frequency, skipped, self.notes + other.notes, provenance
        )

    @property
    def elevation(self) -> float | None:
        """The elevation of the beam that the relations were fitted for, in degrees, if known."""
        return _elevation(self.provenance)

    @classmethod
    def from_values(
        cls, values: Mapping[str, Mapping[str, float]], frequency: float | str | None = None
    ) -> "Coefficients":
        """Make coefficients of built-in relations from values that you have.

        Parameters
        ----------
        values : mapping
            The parameters of each relation, as in `{"ah_kdp": {"alpha": 0.3}}`.
        frequency : float or str, optional
            Radar frequency in GHz, or the name of a band.

        Returns
        -------
        Coefficients
            Without intervals or ranges.
        """
        fits = {}
        for name, given in values.items():
            relation = choose("relation", name, RELATIONS)
            if not isinstance(given, Mapping) or set(given) != set(relation.parameters):
                raise PolrainError(f"{name} has the parameters {', '.join(relation.parameters)}")
            numbers = {p: within(f"{name} {p}", given[p]) for p in relation.parameters}
            with naming(name):
                check_signs(relation.name, numbers)
            fits[relation.name] = Fit(relation.name, relation.target, relation.formula, numbers)
        return cls(fits, None if frequency is None else frequency_of(frequency))

    def table(self) -> pd.DataFrame:
        """List the parameters, as coefficients.csv does.

        Returns
        -------
        DataFrame
            A row per parameter, with its 95% interval and its relation's range and error.
        """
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
                "elevation": self.elevation,
                "format_version": VERSION,
            }
            for name, value in fit.parameters.items():
                low, high = fit.intervals.get(name, (float("nan"),) * 2)
                own = {"parameter": name, "value": value, "low": low, "high": high}
                rows.append({"relation": fit.name, **own, **shared})
        return pd.DataFrame(rows)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the table as CSV, and the record of its origin as JSON. Both go in, or neither.

        A report or figures that polrain made of an earlier table in the folder are removed.

        Parameters
        ----------
        path : str or path
            A folder, for coefficients.csv and coefficients.json. A name that ends in .csv or
            .json gives NAME.csv and NAME.json.
        overwrite : bool
            Whether to replace files that polrain did not write, or a result of another kind.
        """
        table = table_path(path)
        if table.name != TABLE_NAME:
            with result_files([table, table.with_suffix(".json")], overwrite=overwrite) as staged:
                write_files(self, staged.path / table.name)
            return
        with result_folder(table.parent, KIND, overwrite=overwrite) as staged:
            write_files(self, staged.path / TABLE_NAME)
            for name in _still_true(self, staged):
                staged.keep(name)

    def to_pyart(self) -> dict[str, dict[str, float]]:
        """Give the relations in the form that Py-ART takes.

        Returns
        -------
        dict
            Keyword arguments by the name of the Py-ART function, for the relations at hand.
        """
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
        """Give the relations in the form that wradlib takes.

        Returns
        -------
        dict
            Keyword arguments by the name of the wradlib function, for the relations at hand.
        """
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


def check_signs(name: str, parameters: Mapping[str, float]) -> None:
    """Refuse values that would make a loss or a rain rate negative, or fall as the rain grows."""
    for parameter in must_be_positive(RELATIONS[name]):
        if parameters[parameter] <= 0:
            raise PolrainError(f"{parameter} must be above 0, not {parameters[parameter]:g}")


def table_path(path: PathLike) -> Path:
    """The CSV file that is meant by a folder, by its own name, or by that of its record."""
    given = Path(path)
    if given.is_dir():
        return given / TABLE_NAME
    if given.suffix.lower() == ".json":
        return given.with_suffix(".csv")
    return given if given.is_file() or given.suffix.lower() == ".csv" else given / TABLE_NAME


def write_files(coefficients: Coefficients, table: Path) -> None:
    """Write the table and its record into a staging folder."""
    record = {
        "format": FORMAT,
        "format_version": VERSION,
        **coefficients.provenance,
        "skipped": coefficients.skipped,
        "notes": coefficients.notes,
        "values": {name: fit.parameters for name, fit in coefficients.items()},
    }
    write_csv(table, coefficients.table())
    write_json(table.with_suffix(".json"), record)


def _still_true(coefficients: Coefficients, staged: Staged) -> list[str]:
    """The files of the folder's earlier result that also belong to this table."""
    record = Path(TABLE_NAME).with_suffix(".json").name
    if record in staged.earlier:
        old, new = (json.loads((at / record).read_bytes()) for at in (staged.folder, staged.path))
        if old == new and TABLE_NAME in staged.earlier:
            return list(staged.earlier)
        origin = plain(coefficients.provenance.get("merged", [coefficients.provenance]))
        if any(
            all(old.get(key) == part.get(key) for key in ("model", "source")) for part in origin
        ):
            return [RADAR_NAME]
    return []


def _elevation(provenance: Mapping[str, Any]) -> float | None:
    """Merged tables of the first release hold it only in the records of their parts."""
    if (own := provenance.get("model", {}).get("elevation")) is not None:
        return float(own)
    parts = [_elevation(part) for part in provenance.get("merged", [])]
    return next((elevation for elevation in parts if elevation is not None), None)


def _merged_model(first: Coefficients, second: Coefficients) -> dict[str, Any]:
    """The model of the set that gives most of the merged relations, among those that state one."""
    given = [(len(set(first) - set(second)), first), (len(second), second)]
    stating = [part for part in given if part[1].elevation is not None]
    if not stating:
        return {}
    main = max(stating, key=lambda part: part[0])[1]
    if len({part.elevation for count, part in stating if count}) > 1:
        doubt(
            f"the tables were fitted at {first.elevation:g}° and {second.elevation:g}° of"
            f" elevation; all the merged relations are taken to hold at {main.elevation:g}°"
        )
    return {**main.provenance.get("model", {}), "elevation": main.elevation}
