"""Synthetic spectra with the statistics of measured records.

A record is described by the quantiles of its rain rate and, in each class of rain rate, by the
quantiles of three measures of drop size with the correlations between them (a Gaussian copula).
The statistics are in records.json, which benchmarks/derive_climates.py writes.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from scipy.special import ndtri

from polrain.arrays import FloatArray, IntArray
from polrain.disdrometer.fallspeed import fall_speed
from polrain.disdrometer.gamma import CHUNK
from polrain.disdrometer.moments import FLUX

# Quantiles are kept at these values of a standard normal variable.
RATE_SCORES = np.linspace(-3.5, 3.5, 29)
SIZE_SCORES = np.linspace(-3, 3, 13)
CLASS_EDGES = 0.25 * 2.0 ** np.arange(10)  # mm/h
FEWEST_IN_CLASS = 30  # spectra; a class with fewer joins its neighbour

BIN_WIDTH = 0.1  # mm
DIAMETER = np.round(np.arange(0.5, 80) * BIN_WIDTH, 10)
NARROWEST = 0.06  # mm: the least σ_m that these bins resolve
SHORTEST_TAIL = 1.6  # in σ_m; a mass spectrum with one peak cannot end much nearer to its mean
RIPPLE_STEP = 0.15  # in ln D, about the width of a disdrometer's class
NEWTON_STEPS = 12


@dataclass(frozen=True, eq=False)
class Record:
    """The statistics of one record's rainy minutes.

    The measures of size are D_m in mm, the width σ_m/D_m of the mass spectrum, and its tail
    (D_max - D_m)/σ_m. A record of gamma parameters has only the first two.

    Attributes
    ----------
    minutes : int
        Rainy minutes in the record.
    rate : array
        Rain rate at `RATE_SCORES`, mm/h.
    class_rate : array (classes,)
        Geometric mean rain rate of each class, mm/h.
    sizes : array (classes, measures, scores)
        Each measure at `SIZE_SCORES`.
    correlation : array (classes, measures, measures)
        Correlations of the measures' normal scores.
    roughness : array (classes,)
        Spread of ln N(D) about a smooth curve.
    largest : float
        Upper edge of the largest class that held a drop, mm.
    """

    minutes: int
    rate: FloatArray
    class_rate: FloatArray
    sizes: FloatArray
    correlation: FloatArray
    roughness: FloatArray
    largest: float

    @classmethod
    def of(
        cls, rate: FloatArray, measures: FloatArray, roughness: FloatArray, largest: float
    ) -> "Record":
        """The statistics of some minutes. `measures` has a row per measure of size."""
        from scipy.special import ndtr
        from scipy.stats import rankdata

        group = _rain_classes(rate)
        classes = [group == number for number in np.unique(group)]

        def quantiles(values: FloatArray, scores: FloatArray) -> FloatArray:
            return np.quantile(values, ndtr(scores), axis=-1, method="hazen").T

        def correlation(values: FloatArray) -> FloatArray:
            return np.corrcoef(ndtri((rankdata(values, axis=1) - 0.5) / values.shape[1]))

        return cls(
            len(rate),
            quantiles(rate, RATE_SCORES),
            np.array([np.exp(np.log(rate[rows]).mean()) for rows in classes]),
            np.array([quantiles(measures[:, rows], SIZE_SCORES) for rows in classes]),
            np.array([correlation(measures[:, rows]) for rows in classes]),
            np.array([np.nanmedian(roughness[rows]) for rows in classes]),
            largest,
        )

    def rate_at(self, score: FloatArray) -> FloatArray:
        """The rain rate in mm/h at these values of a standard normal variable."""
        return np.exp(np.interp(score, RATE_SCORES, np.log(self.rate)))

    def sizes_at(self, rate: FloatArray, normal: FloatArray) -> FloatArray:
        """The measures of size at these rain rates, from one independent normal field for each."""
        from scipy.ndimage import map_coordinates

        count = min(len(normal), self.sizes.shape[1])
        classes = np.arange(len(self.class_rate))
        place = np.interp(np.log(rate), np.log(self.class_rate), classes)
        mixing = np.linalg.cholesky(self.correlation)
        measures = []
        for index in range(count):
            weights = np.array([np.interp(place, classes, w) for w in mixing[:, index, :count].T])
            score = (weights * normal[:count]).sum(axis=0) / np.linalg.norm(weights, axis=0)
            column = np.interp(score, SIZE_SCORES, np.arange(len(SIZE_SCORES)))
            table = np.log(self.sizes[:, index])
            measures.append(map_coordinates(table, [place, column], order=1, mode="nearest"))
        return np.exp(measures)


@cache
def measured() -> dict[str, Record]:
    """The statistics that come with polrain, by the name of the record."""
    text = resources.files(__package__).joinpath("records.json").read_text(encoding="utf-8")
    return {name: _record(entry) for name, entry in json.loads(text)["records"].items()}


def _record(entry: dict[str, Any]) -> Record:
    arrays = ("rate", "class_rate", "sizes", "correlation", "roughness")
    return Record(
        minutes=entry["minutes"],
        largest=entry["largest"],
        **{name: np.array(entry[name], dtype=float) for name in arrays},
    )


def _rain_classes(rate: FloatArray) -> IntArray:
    ordered = np.sort(rate)
    inner = (ordered[FEWEST_IN_CLASS] < CLASS_EDGES) & (ordered[-FEWEST_IN_CLASS] > CLASS_EDGES)
    return np.digitize(rate, CLASS_EDGES[inner])


def concentration(record: Record, normal: FloatArray, random: np.random.Generator) -> FloatArray:
    """N(D) on `DIAMETER`, a spectrum for each column of four standard normal series.

    The series keep their order but are spread evenly over the normal distribution, so that the
    little heavy rain of a sample has the record's drop sizes, whatever the seed.
    """
    rate = record.rate_at(_stratified(normal[0], random))
    group = np.digitize(rate, CLASS_EDGES)
    scores = np.empty_like(normal[1:])
    for number in np.unique(group):
        scores[:, group == number] = [_stratified(s[group == number], random) for s in normal[1:]]
    dm, width, *tail = record.sizes_at(rate, scores)
    sigma = np.maximum(width * dm, NARROWEST)
    roughness = np.interp(np.log(rate), np.log(record.class_rate), record.roughness)
    speed = np.maximum(fall_speed(DIAMETER), 0)
    result = np.empty((len(rate), len(DIAMETER)))
    for start in range(0, len(rate), CHUNK):
        rows = slice(start, start + CHUNK)
        mass = gamma_mass(DIAMETER, dm[rows], sigma[rows])
        if tail:
            d_max = dm[rows] + np.maximum(tail[0][rows], SHORTEST_TAIL) * sigma[rows]
            d_max = np.minimum(d_max, record.largest)
            mass *= np.clip((d_max[:, None] - DIAMETER) / BIN_WIDTH + 0.5, 0, 1)
            mass *= np.exp(roughness[rows, None] * _ripples(len(mass), random))
            mass = with_moments(DIAMETER, mass, dm[rows], sigma[rows])
        scale = rate[rows] / (FLUX * BIN_WIDTH * mass @ speed)
        result[rows] = mass * scale[:, None] / DIAMETER**3
    return result


def gamma_mass(diameter: FloatArray, dm: FloatArray, sigma: FloatArray) -> FloatArray:
    """D³N(D) of gamma spectra whose mass has this mean and spread in mm, scaled to 1 at D_m."""
    shape = np.square(dm / sigma)[:, None]  # μ + 4
    relative = diameter / dm[:, None]
    return np.exp((shape - 1) * np.log(relative) - shape * (relative - 1))


def with_moments(
    diameter: FloatArray, mass: FloatArray, dm: FloatArray, sigma: FloatArray
) -> FloatArray:
    """The least change of the mass in each bin that gives it this mean and spread, in mm.

    "Least" is in relative entropy, so the change is the exponential of a quadratic in D. Its two
    coefficients come from Newton's method.
    """
    used = np.flatnonzero(mass.any(axis=0))[-1] + 1
    result = mass / mass.sum(axis=1, keepdims=True)
    powers = diameter[:used, None] ** np.arange(5)
    rows = np.arange(len(mass))
    for _ in range(NEWTON_STEPS):
        own = result[rows, :used]
        _, m1, m2, m3, m4 = (own @ powers).T
        mean, spread = dm[rows], sigma[rows]
        miss_1, miss_2 = mean - m1, mean**2 + spread**2 - m2
        c11, c12, c22 = m2 - m1**2, m3 - m1 * m2, m4 - m2**2
        determinant = np.maximum(c11 * c22 - c12**2, 1e-14)
        linear = (c22 * miss_1 - c12 * miss_2) / determinant
        square = (c11 * miss_2 - c12 * miss_1) / determinant
        distance = np.sqrt(np.abs(linear * miss_1 + square * miss_2))  # Newton's decrement
        change = np.column_stack([linear, square]) / (1 + 2 * distance[:, None]) @ powers[:, 1:3].T
        change -= (own * change).sum(axis=1, keepdims=True)
        own *= np.exp(np.minimum(change, 5))
        result[rows, :used] = own / own.sum(axis=1, keepdims=True)
        rows = rows[distance > 0.02]
    return result


def _ripples(count: int, random: np.random.Generator) -> FloatArray:
    """Random curves over `DIAMETER` with a spread of 1, correlated over `RIPPLE_STEP`."""
    position = np.log(DIAMETER) / RIPPLE_STEP
    knots = np.arange(np.floor(position[0]), position[-1] + 1)
    weights = np.maximum(1 - np.abs(position - knots[:, None]), 0)
    return random.standard_normal((count, len(knots))) @ (weights / np.linalg.norm(weights, axis=0))


def _stratified(values: FloatArray, random: np.random.Generator) -> FloatArray:
    """Standard normal values in the same order, one from each of equally likely intervals."""
    rank = np.argsort(np.argsort(values))
    return ndtri((rank + random.uniform(0.001, 0.999, len(rank))) / len(rank))
