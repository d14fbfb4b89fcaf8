"""`load`: coefficient tables that polrain saved, that a spreadsheet saved again, or typed ones."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from polrain.errors import PolrainError, doubt, naming, within
from polrain.files import table as tables
from polrain.files import text
from polrain.files.output import PathLike, check_version, read_json
from polrain.fitting.catalogue import RELATIONS
from polrain.fitting.coefficients import FORMAT, VERSION, Coefficients, check_signs, table_path
from polrain.fitting.expressions import names
from polrain.fitting.fitted import Fit
from polrain.fitting.origin import HIGHEST_CHECKED
from polrain.glossary import band_of, frequency_of

MAX_ROWS = 10_000
_TEXTS = ("relation", "parameter", "equation", "method", "valid", "spans", "scored_on", "note")
_NUMBERS = ("value", "low", "high", "spectra", "events", "error", "last_step_error", "bias")
_OTHER_SPAN = re.compile(r"([-+\d.e]+) <= (.+?) <= ([-+\d.e]+)(?: and |$)")
_SPAN = re.compile(r"([-+\d.e]+) <= (\w+) <= ([-+\d.e]+)")


def load(path: PathLike) -> Coefficients:
    """Read coefficients that polrain saved, or a table that you typed.

    Parameters
    ----------
    path : str or path
        A folder from `Coefficients.save` or `polrain coefficients`, or a table with the columns
        `relation`, `parameter` and `value`. A spreadsheet may have saved it again. The optional
        columns `frequency` (GHz) and `elevation` (degrees) say where it holds.

    Returns
    -------
    Coefficients
        Its `notes` name the relations whose values were edited after the fit.
    """
    file = table_path(path)
    with naming(file):
        table = tables.parse(tables.read_bytes(file), is_data=_is_row)
        for name in ("relation", "parameter", "value"):
            table.require(name)
        if len(table.line) > MAX_ROWS:
            raise PolrainError(f"it has more than the limit of {MAX_ROWS:,} rows")
        for version in _distinct(table, "format_version"):
            check_version(file, int(version) if version % 1 == 0 else version, VERSION)
        frequencies = [frequency_of(f) for f in _distinct(table, "frequency")]
        if len(frequencies) > 1:
            raise PolrainError("it mixes frequencies; keep the rows of one case")
        elevations = [within("elevation", e, -90, 90, "°") for e in _distinct(table, "elevation")]
        if len(elevations) > 1:
            raise PolrainError("it mixes elevations; keep the rows of one case")
        groups: dict[str, list[dict[str, Any]]] = {}
        for row in _rows(table):
            groups.setdefault(row["relation"].lower(), []).append(row)
        frequency = frequencies[0] if frequencies else None
        fits = {name: _fit(name, rows, frequency) for name, rows in groups.items()}
    beside = file.with_suffix(".json")
    if beside.is_file():
        loaded = _with_record(fits, frequency, beside)
    else:
        loaded = Coefficients(fits, frequency, provenance={"loaded_from": str(file)})
    if elevations and elevations[0] != loaded.elevation:
        loaded.provenance.setdefault("model", {})["elevation"] = elevations[0]
    return loaded


def _with_record(fits: dict[str, Fit], frequency: float | None, file: Path) -> Coefficients:
    """The fits, with what the record beside their table says of them."""
    record = read_json(file, FORMAT, VERSION)
    try:
        values, skipped, notes = record.pop("values"), record.pop("skipped"), record.pop("notes")
        recorded = record.get("model", {}).get("frequency")
        if frequency and recorded and band_of(frequency) != band_of(recorded):
            doubt(f"{file}: is not used, because it is the record of a table at {recorded:g} GHz")
            return Coefficients(fits, frequency)
        edited = [name for name, fit in fits.items() if not _same(fit, values.get(name, {}))]
        if edited:
            notes.append(f"changed since the fit: {', '.join(edited)}")
        del record["format"], record["format_version"]
        loaded = Coefficients(fits, frequency or recorded, dict(skipped), notes, record)
        within("elevation", loaded.elevation or 0, -90, 90, "°")
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise PolrainError(f"{file}: the record is damaged ({error!r})") from None
    return loaded


def _is_row(cells: list[str]) -> bool:
    words = sum(bool(re.fullmatch(r"[A-Za-z]\w*", cell)) for cell in cells)
    return (len(cells) >= 3 and words >= 2 and "relation" not in map(str.lower, cells)) or (
        len(cells) >= 3 and words >= 1 and any(map(text.is_number, cells))
    )


def _distinct(table: tables.Table, name: str) -> list[float]:
    column = table.find(name)
    values = np.zeros(0) if column is None else table.number(column)
    return np.unique(values[~np.isnan(values)]).tolist()


def _rows(table: tables.Table) -> list[dict[str, Any]]:
    columns: dict[str, Any] = {"line": table.line.tolist()}
    for name in (*_TEXTS, *_NUMBERS):
        column = table.find(name)
        if column is None:
            columns[name] = ["" if name in _TEXTS else math.nan] * len(table.line)
        else:
            columns[name] = (table.text if name in _TEXTS else table.number)(column).tolist()
    table.refuse(~np.isfinite(columns["value"]), "is not a finite value", table.require("value"))
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _fit(name: str, rows: list[dict[str, Any]], frequency: float | None) -> Fit:
    first = rows[0]
    own = {row["parameter"].lower(): row for row in rows}
    with naming(f"line {first['line']}, relation {name!r}"):
        if len(own) < len(rows):
            raise PolrainError("a parameter stands twice; keep the rows of one case")
        target, _, formula = first["equation"].lower().partition(" = ")
        if name in RELATIONS:
            relation = RELATIONS[name]
            target, formula = target or relation.target, formula or relation.formula
            if formula == relation.formula and set(own) != set(relation.parameters):
                raise PolrainError(f"its parameters must be {', '.join(relation.parameters)}")
        elif not formula:
            raise PolrainError("it is not a built-in relation, and has no equation")
        names(target, formula)
        is_built_in = name in RELATIONS and formula == RELATIONS[name].formula
        if is_built_in and not _is_as_fitted(own, frequency):
            check_signs(name, {key: row["value"] for key, row in own.items()})
        try:
            spans = _SPAN.findall(first["valid"].lower())
            ranges = {n: (float(low), float(high)) for low, n, high in spans}
            parts = _OTHER_SPAN.findall(first["spans"].lower())
            others = {x: (float(low), float(high)) for low, x, high in parts}
        except ValueError:
            both = f"{first['valid']} {first['spans']}".strip()
            raise PolrainError(f"cannot read the range {both!r}") from None
    return Fit(
        name,
        target,
        formula,
        {key: row["value"] for key, row in own.items()},
        {key: (r["low"], r["high"]) for key, r in own.items() if np.isfinite(r["low"] + r["high"])},
        first["method"].lower(),
        int(np.nan_to_num(first["spectra"])),
        int(np.nan_to_num(first["events"])),
        ranges,
        first["error"],
        first["bias"],
        first["scored_on"].lower().startswith("held"),
        first["note"],
        others,
        first["last_step_error"],
    )


def _is_as_fitted(own: dict[str, dict[str, Any]], frequency: float | None) -> bool:
    """Whether a fit can have given these values. On a few spectra an exponent can be negative."""
    for parameter, row in own.items():
        if not row["method"] or row["value"] < row["low"] or row["value"] > row["high"]:
            return False
        is_plain_slope = len(own) == 1 and (frequency or 0) <= HIGHEST_CHECKED
        if row["value"] <= 0 and (parameter == "a" or is_plain_slope):
            return False
    return True


def _same(fit: Fit, saved: dict[str, float]) -> bool:
    """Equal to the digits that a spreadsheet keeps."""
    return all(
        math.isclose(value, saved.get(name, math.nan), rel_tol=1e-5)
        for name, value in fit.parameters.items()
    )
