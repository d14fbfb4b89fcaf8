"""Chunks of trials. Each source draws the same numbers alone as it does among the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polrain.arrays import FloatArray, generator, ratio, runs
from polrain.disdrometer import Spectra, Virtual2DVD, gamma
from polrain.disdrometer.spectra import integrate
from polrain.fitting import Coefficients, fitter, single
from polrain.fitting.expressions import Variables
from polrain.fitting.samples import Sample, derive
from polrain.fitting.solvers import Unfit
from polrain.forward import Gaussian, Model, Radar
from polrain.forward.model import changed, variables
from polrain.forward.radar import measure
from polrain.studies import schema
from polrain.studies.errors import draws
from polrain.studies.errors.tally import Tally
from polrain.studies.errors.watches import WATCHES, Columns

TOGETHER = "all"
_STREAMS = list(schema.Sources.model_fields)


@dataclass(frozen=True)
class Setup:
    """`table` is fitted on the true rain, and `foreign` in the other climate."""

    sources: schema.Sources
    model: Model
    table: Coefficients
    foreign: Coefficients
    seed: int

    def sets(self) -> dict[str, list[str]]:
        """Each source alone, then all together."""
        return {name: [name] for name in self.sources.names} | {TOGETHER: self.sources.names}


class _Chunk:
    """The random draws of a chunk: of a drop model for each spectrum, or of one for all."""

    def __init__(
        self, setup: Setup, spectra: Spectra, stream: tuple[int, ...], models: int
    ) -> None:
        self.setup, self.stream, self.true = setup, stream, spectra
        self.moments = {False: integrate(spectra)[0]}
        if setup.sources.sampling:
            sensor = Virtual2DVD(**setup.sources.sampling.model_dump())
            self.counted = sensor.measure(spectra, int(self.random("sampling").integers(2**62)))
            self.moments[True] = integrate(self.counted)[0]
        self.drawn = {
            name: draws.values_of(
                name, getattr(setup.sources, name), self.random(name).random(models)
            )
            for name in draws.SETTINGS
            if name in setup.sources.names
        }
        self.known: dict[tuple[str, ...], Columns] = {}

    def random(self, source: str) -> np.random.Generator:
        return generator(self.setup.seed, *self.stream, _STREAMS.index(source))

    def intrinsic(self, active: list[str]) -> Columns:
        key = tuple(name for name in active if name in ("sampling", *draws.SETTINGS))
        if key not in self.known:
            drawn = {name: values for name, values in self.drawn.items() if name in active}
            sums = draws.sums(
                self.counted if "sampling" in key else self.true, self.setup.model, drawn
            )
            moments = self.moments["sampling" in key]
            mean_ratio = {"axis_ratio": ratio(sums[8], moments["water_content"])}
            self.known[key] = variables(sums[:8]) | moments | mean_ratio
        return dict(self.known[key])

    def measured(self, active: list[str]) -> Columns:
        columns, sources = self.intrinsic(active), self.setup.sources
        if sources.noise and "noise" in active:
            random = self.random("noise")
            if sources.noise.samples:
                radar, signal = (
                    Radar(samples=sources.noise.samples),
                    ("zh", "zdr", "delta", "rhohv"),
                )
                zh, zdr, delta, rhohv = (columns[name] for name in signal)
                seen = measure(radar, zh, zdr, delta, rhohv, -np.inf, random)
                columns |= dict(zip(signal, seen.values(), strict=True))
            _add(columns, sources.noise.model_dump(exclude={"samples"}), random)
        if sources.calibration and "calibration" in active:
            _add(columns, sources.calibration.model_dump(), self.random("calibration"))
        with np.errstate(invalid="ignore"):
            return columns | {
                "zv": columns["zh"] - columns["zdr"],
                "av": columns["ah"] - columns["adp"],
            }

    def true_canting(self, active: list[str]) -> FloatArray | float:
        """The Gaussian width, or NaN for another distribution."""

        def width(canting: Any) -> float:
            resolved = changed(self.setup.model, canting=canting).canting
            return float(resolved.sigma) if isinstance(resolved, Gaussian) else np.nan  # type: ignore[arg-type]

        if "canting" not in active:
            return width(self.setup.model.canting)
        values, place = self.drawn["canting"]
        return np.interp(place, np.arange(len(values)), [width(value) for value in values])


def _add(columns: Columns, spreads: dict[str, float], random: np.random.Generator) -> None:
    for name, spread in spreads.items():
        if spread:
            columns[name] = columns[name] + spread * random.standard_normal(len(columns[name]))


def spectrum_trials(
    setup: Setup,
    rain: Spectra,
    drawn: np.ndarray | slice,
    number: int,
    watches: list[str],
    edges: list[float],
) -> list[list[Any]]:
    """Rows of watch, source, rain class and tally, with a trial per drawn spectrum.

    A source's error is how far it moves the watched value. That of `relation` is how far the
    retrieval is from the truth when nothing else is wrong.
    """
    spectra = rain[drawn]
    chunk = _Chunk(setup, spectra, (30, number), len(spectra))
    plain = chunk.measured([])
    rain_class = np.digitize(plain["rain_rate"], edges) - 1
    masks = [rain_class == index for index in range(len(edges))]
    truths = plain | {
        "log10_nw": np.log10(plain["nw"]),
        "canting": np.full(len(spectra), chunk.true_canting([])),
    }
    truths["mu"] = gamma.mu_by_moments(spectra.diameter, spectra.width, spectra.concentration)

    def value(name: str, columns: Columns, table: Coefficients) -> FloatArray:
        estimate = WATCHES[name].estimate
        return columns[name] if estimate is None else estimate(columns, table)

    unperturbed, rows = {name: value(name, plain, setup.table) for name in watches}, []
    for source, active in setup.sets().items():
        columns, table = (
            chunk.measured(active),
            setup.foreign if "climate" in active else setup.table,
        )
        for name in watches:
            truth = truths[WATCHES[name].truth]
            with np.errstate(invalid="ignore"):
                errors = value(name, columns, table) - (
                    truth if "relation" in active else unperturbed[name]
                )
            if WATCHES[name].truth == "canting":  # a drawn width is the truth, not an error
                errors = errors - (chunk.true_canting(active) - truth)
            errors = np.where(np.isfinite(truth), errors, np.nan)
            rows += [
                [name, source, i, Tally.record(errors[m], truth[m])] for i, m in enumerate(masks)
            ]
    return rows


def fit_trials(
    setup: Setup,
    spectra: Spectra,
    event: np.ndarray,
    numbers: range,
    watched: list[tuple[str, str]],
) -> list[list[Any]]:
    """Rows as from `spectrum_trials`, where a trial is a fit to the whole record.

    `relation` resamples the record's events. A radar's errors do not enter a disdrometer's table.
    """
    relations = fitter.resolve([name for name, _ in watched])
    members = runs(np.arange(len(event)), event)
    base = np.array([setup.table[name][parameter] for name, parameter in watched])
    shift = np.array([setup.foreign[name][parameter] for name, parameter in watched]) - base

    def refit(columns: Columns, rows: np.ndarray) -> FloatArray:
        rows = rows[columns["rain_rate"][rows] > 0]
        sample, fits = (
            Sample(Variables({n: v[rows] for n, v in columns.items()}), event[rows]),
            {},
        )
        for relation in relations:
            known = setup.table[relation.name]
            try:
                fits[relation.name] = (
                    known
                    if relation.ensemble
                    else single.fit_one(relation, sample, known.method, 0, 0, False)
                )
            except Unfit:
                return np.full(len(watched), np.nan)
            derive(sample, fits[relation.name])
        return np.array([fits[name][parameter] for name, parameter in watched])

    errors: dict[str, list[FloatArray]] = {source: [] for source in setup.sets()}
    for number in numbers:
        chunk = _Chunk(setup, spectra, (31, number), 1)
        picks = chunk.random("relation").integers(len(members), size=len(members))
        for source, active in setup.sets().items():
            moved = base
            if set(active) - {"noise", "calibration", "climate"}:
                rows = (
                    np.concatenate([members[i] for i in picks])
                    if "relation" in active
                    else np.arange(len(event))
                )
                moved = refit(chunk.intrinsic(active), rows)
            errors[source].append(moved - base + (shift if "climate" in active else 0))
    return [
        [
            ".".join(pair),
            source,
            -1,
            Tally.record(np.array(found)[:, i], np.full(len(found), base[i])),
        ]
        for source, found in errors.items()
        for i, pair in enumerate(watched)
    ]
