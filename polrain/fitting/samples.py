"""The rows and columns that relations are fitted on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from polrain.arrays import BoolArray, IntArray
from polrain.disdrometer.events import EVENT_GAP, rain_events
from polrain.disdrometer.spectra import as_times
from polrain.errors import PolrainError
from polrain.fitting import ensemble
from polrain.fitting.catalogue import DERIVED, SLOPE_ESTIMATOR
from polrain.fitting.coefficients import Coefficients
from polrain.fitting.expressions import LINEAR, Variables
from polrain.fitting.fitted import Fit
from polrain.fitting.relation import Relation
from polrain.fitting.solvers import Unfit
from polrain.fitting.spikes import find_spikes
from polrain.forward.model import Model
from polrain.glossary import VARIABLES

UNTIMED_EVENT = 60  # spectra in a row that count as one event when there are no times


@dataclass(frozen=True)
class Sample:
    """The spectra with rain, sorted by event, and any doubt about the choice of them."""

    data: Variables
    event: IntArray
    doubt: str = ""

    def take(self, rows: BoolArray) -> "Sample":
        return Sample(Variables({n: v[rows] for n, v in self.data.items()}), self.event[rows])


def rainy_sample(
    radar: pd.DataFrame, event_gap: float, notes: list[str], keep_spikes: bool = False
) -> Sample:
    """The rows to fit on. What is left out is added to the notes."""
    numeric = radar.select_dtypes("number")
    if not numeric.columns.is_unique:
        raise PolrainError("the table has two columns of one name")
    data = {str(n): v.to_numpy(dtype=float, na_value=np.nan) for n, v in numeric.items()}
    keep = np.ones(len(radar), dtype=bool)
    if "rain_rate" in data:
        keep = data["rain_rate"] > 0
        missing = np.isnan(data["rain_rate"])
        for what, rows in (("missing", missing), ("dry", ~keep & ~missing)):
            if rows.any():
                notes.append(f"{rows.sum():,} {what} spectra are left out of the fits")
    if "event" in radar:
        event = pd.factorize(radar["event"].to_numpy()[keep], use_na_sentinel=False)[0]
    elif "time" in radar or isinstance(radar.index, pd.DatetimeIndex):
        time = radar.get("time", radar.index)
        event = rain_events(as_times(time)[keep], event_gap)
    else:
        event = np.arange(keep.sum()) // UNTIMED_EVENT
        notes.append(f"the spectra have no times, so each {UNTIMED_EVENT} count as one event")
    order = np.argsort(event, kind="stable")
    rows, event = np.flatnonzero(keep)[order], event[order]
    about_spikes = ""
    if {"rain_rate", "dm"} <= set(data):
        spikes = find_spikes(data["rain_rate"][rows], data["dm"][rows], event)
        if spikes.any():
            fate = "kept in" if keep_spikes else "left out of"
            peak = data["rain_rate"][rows][spikes].max()
            about_spikes = f"spikes of up to {peak:.0f} mm/h {fate} the fits: {spikes.sum():,}"
            notes.append(about_spikes)
        if not keep_spikes:
            rows, event = rows[~spikes], event[~spikes]
    return Sample(
        Variables({name: values[rows] for name, values in data.items()}), event, about_spikes
    )


def sample_for(
    coefficients: Coefficients, radar: pd.DataFrame, event_gap: float = EVENT_GAP
) -> Sample:
    """The rows that these coefficients would be fitted on, with the columns derived from them."""
    used = coefficients.provenance.get("settings", {})
    sample = rainy_sample(radar, event_gap, [], used.get("keep_spikes", False))
    for fitted in coefficients.values():
        derive(sample, fitted)
    return sample


def ensemble_sample(model: Model | dict[str, Any], seed: int, relation: str = "") -> Sample:
    given = dict(vars(model) if isinstance(model, Model) else model)
    if not given or str(given["permittivity"]).startswith("function "):
        raise Unfit("it is fitted on an ensemble of shapes, which needs the model; pass model=")
    if given["frequency"] > ensemble.HIGHEST:
        raise Unfit(f"shape slope estimators hold up to {ensemble.HIGHEST:g} GHz")
    # The slope is an effective one, which takes up the canting.
    given.update(shape="linear:0.062", canting=None)
    upright = Model(**given)
    radar = ensemble.simulate(upright, seed, ensemble.equation_of(relation))
    return rainy_sample(radar, EVENT_GAP, [])


def check_columns(relation: Relation, sample: Sample, fits: dict[str, Fit]) -> None:
    for column in relation.columns:
        if column in sample.data or any(n in sample.data and LINEAR[n] == column for n in LINEAR):
            continue
        if column in DERIVED:
            needed = DERIVED[column]
            raise Unfit(
                f"it needs {' and '.join(fits[needed].inputs) if needed in fits else needed}"
            )
        if column not in VARIABLES:
            known = ", ".join(dict.fromkeys([*sample.data, *LINEAR]))
            raise PolrainError(f"relation {relation.name}: no column {column}; there are {known}")
        raise Unfit(f"the table has no column {column}")


def derive(sample: Sample, fitted: Fit) -> None:
    """Add the column that later relations read from this fit, if there is one."""
    if fitted.name == SLOPE_ESTIMATOR:
        if {"zh", "zdr", "kdp"} <= set(sample.data):
            sample.data["shape_slope"] = fitted(**{n: sample.data[n] for n in fitted.inputs})
    elif fitted.name in DERIVED.values():
        ((name, value),) = fitted.parameters.items()
        sample.data[f"fitted_{name}"] = np.full(len(sample.event), value)
