"""Summing an entrant's errors on one case, ray by ray.

A missing estimate is replaced by what one knows without any algorithm: the measured Z_h and Z_dr,
no loss, no K_dp, no rain and a usual drop size. The row `truth` is scored as all missing.
"""

import math
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.errors import PolrainError, doubts, naming
from polrain.forward import Echo
from polrain.studies.benchmark import entrants
from polrain.studies.benchmark.cases import Case
from polrain.studies.benchmark.entrants import Entry, Run
from polrain.studies.benchmark.harsh_cases import HarshCase

if TYPE_CHECKING:
    from xarray import Dataset

AnyCase = Case | HarshCase
Row = dict[str, Any]

_LIQUID = (Echo.RAIN, Echo.HAIL)
_FROZEN = (Echo.MELTING, Echo.ICE)
# What is scored, and on which classes of echo. Rain that is made of clutter counts as an error.
QUANTITIES = {
    "KDP": tuple(Echo),
    "DBZH_CORR": (*_LIQUID, *_FROZEN),
    "ZDR_CORR": (*_LIQUID, *_FROZEN),
    "PIA": (*_LIQUID, *_FROZEN),
    "RATE": tuple(echo for echo in Echo if echo not in _FROZEN),
    "DM": _LIQUID,
}
# The sums of each ray. The last three count gates with an estimate and a stated error.
SUMS = ("gates", "given", "error", "square", "true", "stated", "within_1", "within_2")
USUAL_DM = 1.4  # mm
EXAMPLES = {1: ("convective", "folding", "hail"), 2: ("convective", "ice", "poor_radar")}


def score_bundled(case: AnyCase, names: list[str]) -> list[Row]:
    """The row `truth`, and a row for each of polrain's methods and each peer."""
    with doubts(quiet=True) as doubted:
        sweep, truth = case.build()
    nothing = dict.fromkeys(QUANTITIES, np.full(sweep["DBZH"].shape, np.nan))
    rows = [score("truth", Run({"": nothing}, note="; ".join(doubted[:1])), case, sweep, truth)]
    for name in names:
        with naming(f"{name}, {case.name}"):
            run = entrants.bundled(name, sweep, all_settings=case.version > 1)
            rows.append(score(name, run, case, sweep, truth))
            for quantity, sums in rows[-1]["sums"].items():
                if not sums["given"].any():
                    raise PolrainError(f"it gave no {quantity} at any gate")
    return rows


def score_entries(case: AnyCase, entries: Mapping[str, Entry]) -> list[Row]:
    """A row for each of a user's algorithms."""
    with doubts(quiet=True):
        (sweep, truth), rows = case.build(), []
    for name, entry in entries.items():
        with naming(f"{name}, {case.name}"):
            rows.append(score(name, entrants.users(entry, case.name, sweep), case, sweep, truth))
    return rows


def score(name: str, run: Run, case: AnyCase, sweep: "Dataset", truth: "Dataset") -> Row:
    """The `SUMS` of each quantity, at the setting that has the least error in it."""
    quantities = [quantity for quantity in QUANTITIES if quantity != "PIA" or case.version > 1]
    zh, zdr = sweep["DBZH"].to_numpy(), sweep["ZDR"].to_numpy()
    unaided = {"DBZH_CORR": zh, "ZDR_CORR": zdr, "DM": USUAL_DM}
    ray = int(np.argsort(truth["PHIDP"].to_numpy()[:, -1])[-3])
    row: Row = {"algorithm": name, "seconds": run.seconds, "gates": zh.size}
    row |= {"sums": {}, "settings": {}, "examples": {}}
    for quantity in quantities:
        true = truth[quantity].to_numpy()
        scored = np.isfinite(zh + zdr + true) & np.isin(truth["ECHO_CLASS"], QUANTITIES[quantity])
        least = np.inf
        for setting, result in run.results.items():
            if (estimate := _estimate(result, quantity, sweep)) is None:
                continue
            stated = _stated_error(result, quantity, sweep)
            sums = _sums(estimate, stated, unaided.get(quantity, 0), true, scored)
            if sums["square"].sum() < least:
                least = sums["square"].sum()
                row["sums"][quantity], row["settings"][quantity] = sums, setting
                if case.kind in EXAMPLES[case.version] and case.band != "S":
                    shown = np.where(scored, true if name == "truth" else estimate, np.nan)
                    row["examples"][quantity] = shown[ray]
    row["offsets"] = _offsets(truth, "") if name == "truth" else {}
    for result in run.results.values():
        row["offsets"] |= _offsets(result, "polrain_")
    lacking = "" if row["sums"] else f"it has none of {', '.join(quantities)}"
    return row | {"note": run.note or lacking}


def _estimate(result: Any, quantity: str, sweep: "Dataset") -> FloatArray | None:
    if quantity in result:
        return entrants.field(result, quantity, sweep)
    if quantity == "PIA" and "DBZH_CORR" in result:
        return entrants.field(result, "DBZH_CORR", sweep) - sweep["DBZH"].to_numpy()
    return None


def _stated_error(result: Any, quantity: str, sweep: "Dataset") -> FloatArray | float:
    name = f"{quantity}_ERROR"
    return entrants.field(result, name, sweep) if name in result else np.nan


def _sums(
    estimate: FloatArray,
    stated: FloatArray | float,
    unaided: Any,
    true: FloatArray,
    scored: BoolArray,
) -> dict[str, FloatArray]:
    given = np.isfinite(estimate) & scored
    error = np.where(scored, np.where(given, estimate, unaided) - true, 0)
    within = [given & (np.abs(error) <= times * stated) for times in (1, 2)]
    terms = scored, given, error, error**2, np.where(scored, true, 0), given & np.isfinite(stated)
    return {name: term.sum(axis=1) for name, term in zip(SUMS, (*terms, *within), strict=True)}


def _offsets(result: Any, prefix: str) -> dict[str, float]:
    """The offsets of calibration, and their errors, that a Dataset's attributes state."""
    attrs = getattr(result, "attrs", {})
    names = ("zh_offset", "zh_offset_error", "zdr_offset", "zdr_offset_error")
    found = {name: attrs.get(prefix + name) for name in names}
    return {name: float(v) for name, v in found.items() if isinstance(v, Real) and math.isfinite(v)}
