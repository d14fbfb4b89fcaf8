"""A study of path errors: whole synthetic sweeps through the default retrieval.

A trial is one rain field. It is measured by the scenario's radar alone, then with each source, then
with all sources, and each retrieval is compared with the truth. Gates of one sweep share their
errors, so the standard errors come from leaving whole trials out.
"""

from dataclasses import fields, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from polrain import retrieval
from polrain.arrays import FloatArray, generator, ratio
from polrain.disdrometer import Spectra
from polrain.errors import PolrainError, choose, doubts, naming
from polrain.forward import Blockage, Model, Radar, Rain, Scan, Scene, propagate
from polrain.forward.target import target
from polrain.glossary import VARIABLES
from polrain.studies import schema
from polrain.studies.benchmark.scoring import QUANTITIES
from polrain.studies.results import Results
from polrain.studies.scenario import spectra_of
from polrain.studies.workers import Call, Task, Workers, spectra_digest

if TYPE_CHECKING:
    from xarray import Dataset

BASELINE, TOGETHER, ANY_LOSS = "baseline", "all", "all"
ACROSS_BEAM = np.linspace(-0.8, 0.8, 5)  # beam widths from the axis, of the truth's rays
BLOCKED_SECTOR = 90.0  # degrees
# What can be watched, and on which classes of echo.
WATCHES = QUANTITIES | {"PIDA": QUANTITIES["PIA"]}
SUMS = ("gates", "missing", "true", "error", "square", "stated", "within_2")
_RADAR_KEYS = tuple(field.name for field in fields(Radar) if field.name != "ldr")
_SCENE_KEYS = tuple(f.name for f in fields(Scene) if f.name not in ("seed", "second_trip"))
_WHOLE_NUMBERS = ("samples", "fold")
Settings = dict[str, Any]


def budget(study: schema.PathStudy, folder: Path, workers: Workers) -> Results:
    """Run the trials, and sum their errors by source and by path loss."""
    if study.loss_classes[0] != 0 or (np.diff(study.loss_classes) <= 0).any():
        raise PolrainError("loss_classes must rise from 0")
    watched = list(dict.fromkeys(choose("watch", w, {n: n for n in WATCHES}) for w in study.watch))
    with naming("model"):
        model = Model(*study.model.model_dump().values())
    _check_sources(study)
    drawn = [_draw_trial(study, trial) for trial in range(study.trials)]
    with naming("rain"):
        spectra = spectra_of(study.rain, folder, study.seed)

    def call(trial: int) -> Call:
        return _trial, (study, spectra, model, drawn[trial], watched, trial)

    shared = [study.model_dump(exclude={"title", "trials"}), spectra_digest(spectra)]
    tasks = [Task([shared, trial], partial(call, trial)) for trial in range(study.trials)]
    sums = np.array(list(workers.results(tasks)), dtype=float)
    errors = _errors(sums, list(drawn[0]), watched, study.loss_classes)
    tables = {"errors": errors, "shares": _shares(errors)}
    return Results("path_errors", "", tables, spectra.log.lines(), {"rain": spectra.log.to_dict()})


def _check_sources(study: schema.PathStudy) -> None:
    owners: dict[str, str] = {}
    for name, settings in {"": study.radar, **study.sources}.items():
        if name in (BASELINE, TOGETHER):
            raise PolrainError(f"sources.{name}: that name is taken; give the source another")
        with naming(f"sources.{name}" if name else "radar"):
            if name and not settings:
                raise PolrainError("it sets nothing")
            for key in settings:
                if key not in (*_RADAR_KEYS, *_SCENE_KEYS):
                    known = ", ".join((*_RADAR_KEYS, *_SCENE_KEYS))
                    raise PolrainError(f"unknown setting {key!r}; the known ones are {known}")
                if name and owners.setdefault(key, name) != name:
                    raise PolrainError(f"{key} is set by the source {owners[key]} too")


def _draw_trial(study: schema.PathStudy, trial: int) -> dict[str, Settings]:
    """The settings of each run. A source has the same values alone as among the others."""

    def draw(name: str, settings: Settings) -> Settings:
        random = generator(study.seed, 34, trial, *name.encode())
        values = {key: _value(key, value, random) for key, value in settings.items()}
        if "blockage" in values:
            start = random.uniform(0, 360)
            values["blockage"] = [Blockage(start, start + BLOCKED_SECTOR, values["blockage"])]
        return values

    runs: dict[str, Settings] = {}
    together: Settings = {}
    for name, settings in {BASELINE: study.radar, **study.sources}.items():
        with naming("radar" if name == BASELINE else f"sources.{name}"):
            own = draw(name, settings)
            runs[name], together = runs.get(BASELINE, {}) | own, together | own
            _radar(runs[name])
            Scene(**_only(_SCENE_KEYS, runs[name], but="unambiguous_range"))
    return runs | {TOGETHER: together}


def _value(key: str, value: schema.Draw | float | bool, random: np.random.Generator) -> Any:
    number: Any = value
    if isinstance(value, schema.Draw):
        if value.choice:
            number = value.choice[random.integers(len(value.choice))]
        elif value.normal:
            number = random.normal(value.normal[0], value.normal[1])
        elif value.uniform:
            number = random.uniform(value.uniform[0], value.uniform[1])
    return round(number) if key in _WHOLE_NUMBERS and isinstance(number, float) else number


def _only(keys: tuple[str, ...], settings: Settings, but: str = "") -> Settings:
    return {key: value for key, value in settings.items() if key in keys and key != but}


def _radar(settings: Settings) -> Radar:
    return Radar(**_only(_RADAR_KEYS, settings))


def _trial(
    study: schema.PathStudy,
    spectra: Spectra,
    model: Model,
    runs: dict[str, Settings],
    watched: list[str],
    trial: int,
) -> FloatArray:
    """The `SUMS` by run, watch and class of loss."""
    seed = int(generator(study.seed, 33, trial).integers(2**32))
    width = max(settings.get("beam_width", 0) for settings in runs.values())
    across = width * ACROSS_BEAM if width else np.zeros(1)
    azimuth = np.add.outer(np.arange(study.rays) * 360 / study.rays, across).ravel()
    scan = Scan(azimuth, study.model.elevation, study.gates, study.gate_length)
    on_axis = slice(len(across) // 2, None, len(across))
    cells = partial(Rain.cells, scan, spectra, **study.cells.model_dump())
    with doubts(quiet=trial > 0), naming("cells"):  # one doubt about the record is enough
        near = cells(seed=seed)
    sums = []
    with doubts(quiet=True):
        far = cells(seed=seed + 1) if "unambiguous_range" in runs[TOGETHER] else None
        for settings in runs.values():
            radar, scene = _radar(settings), _only(_SCENE_KEYS, settings)
            rays, kept = (slice(None), on_axis) if radar.beam_width else (on_axis, slice(None))
            if far is not None and "unambiguous_range" in scene:
                scene["second_trip"] = _some_rays(far, rays)
            truth = propagate(_some_rays(near, rays), model, scene=Scene(**scene, seed=seed))
            result = retrieval.process(radar.observe(truth, seed).isel(azimuth=kept))
            truth = target(truth, radar).isel(azimuth=kept)
            sums.append([_sums(result, truth, name, study.loss_classes) for name in watched])
    return np.array(sums)


def _some_rays(rain: Rain, rays: slice) -> Rain:
    scan = rain.scan
    part = Scan(scan.azimuth[rays], scan.elevation[rays], scan.gates, scan.gate_length)
    return replace(rain, scan=part, index=rain.index[rays], scale=rain.scale[rays])


def _sums(result: "Dataset", truth: "Dataset", watch: str, edges: list[float]) -> FloatArray:
    """The `SUMS` in each class of true path loss, over the gates with echo."""
    true = truth[watch].to_numpy()
    scored = np.isin(truth["ECHO_CLASS"], WATCHES[watch]) & np.isfinite(result["DBZH"].data + true)
    true, estimate = true[scored], result[watch].to_numpy()[scored]
    stated = result.get(f"{watch}_ERROR", result[watch] * np.nan).to_numpy()[scored]
    given = np.isfinite(estimate)
    error, has_error = np.where(given, estimate - true, 0), given & np.isfinite(stated)
    within = has_error & (np.abs(error) <= 2 * stated)
    group = np.digitize(truth["PIA"].to_numpy()[scored], edges[1:])
    terms = given, ~given, true * given, error, error**2, has_error, within
    return np.array([np.bincount(group, term, len(edges)) for term in terms], dtype=float).T


def _errors(
    sums: FloatArray, sources: list[str], watched: list[str], edges: list[float]
) -> pd.DataFrame:
    """The table, from sums by trial, source, watch, class and kind of sum."""
    classes = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    classes += [f"over {edges[-1]:g}", ANY_LOSS]
    sums = np.concatenate([sums, sums.sum(axis=3, keepdims=True)], axis=3)
    rows = [
        {"watch": watch, "unit": VARIABLES[watch][0], "path_loss": loss, "source": source}
        | _statistics(sums[:, s, w, c])
        for w, watch in enumerate(watched)
        for c, loss in enumerate(classes)
        for s, source in enumerate(sources)
    ]
    table = pd.DataFrame(rows)
    table.attrs["units"] = {"path_loss": "dB"}
    return table


def _statistics(sums: FloatArray) -> dict[str, float]:
    """Of the `SUMS` of each trial. The standard errors are those of the jackknife."""
    total = dict(zip(SUMS, sums.sum(axis=0), strict=True))
    used = sums[sums[:, 0] > 0]
    # The first sample is the whole, and each other one leaves a trial out.
    samples = dict(zip(SUMS, (sums.sum(axis=0) - np.vstack([0 * sums[0], used])).T, strict=True))
    bias, square = (ratio(samples[name], samples["gates"]) for name in ("error", "square"))
    row = {
        "trials": len(used),
        "gates": int(total["gates"]),
        "missing": int(total["missing"]),
        "reference": float(ratio(total["true"], total["gates"])),
    }
    spread = np.sqrt(np.maximum(square - bias**2, 0))
    for name, values in {"bias": bias, "spread": spread, "rmse": np.sqrt(square)}.items():
        error = np.sqrt((len(used) - 1) * values[1:].var()) if len(used) > 1 else np.nan
        row |= {name: values[0], f"{name}_se": error}
    return row | {"within_2_errors": float(ratio(total["within_2"], total["stated"]))}


def _shares(errors: pd.DataFrame) -> pd.DataFrame:
    """The baseline's mean square error, and what each source adds to it, as shares of their sum."""
    table = errors[["watch", "path_loss", "source"]]
    groups, square = [table["watch"], table["path_loss"]], errors["rmse"] ** 2
    is_baseline, together = table["source"] == BASELINE, table["source"] == TOGETHER
    base = square.where(is_baseline).groupby(groups).transform("max")
    added = (square - base).clip(lower=0).mask(is_baseline, base).mask(together)
    summed = added.groupby(groups).transform("sum")
    joint = square.where(together).groupby(groups).transform("max")
    shares = table.assign(added=added, share=added / summed, together_over_sum=joint / summed)
    return shares[~together].reset_index(drop=True)
