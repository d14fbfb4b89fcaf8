"""The noise of the measured fields and its correlation, found from the fields themselves."""

from dataclasses import dataclass

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.retrieval.consistent.compiled import compiled
from polrain.retrieval.consistent.track import Track

SAMPLE = 12_000  # gates from which a sweep's statistics are taken
FEWEST = 30  # values that a statistic needs
LONGEST_CORRELATION = 0.4  # km, and at least 4 gates
LEAST_CORRELATION = 0.07  # below which a correlation is taken as sampling error
WINDOW = 8  # gates over which the local noise is averaged, to either side
SWEEP_WEIGHT = 10  # gates that the sweep's usual noise counts as, in the local noise
STIFFNESSES = [(1, 2.0**n) for n in range(-2, 5)] + [(2, 2.0**n) for n in range(-3, 15)]
_WAVES = (np.arange(256) + 0.5) * np.pi / 256  # radians per gate


@dataclass(frozen=True)
class Noise:
    """The `correlation` of the noise at lags of 1, 2, ... gates, which all fields share."""

    correlation: FloatArray

    @classmethod
    def of(cls, phase: FloatArray, spacing: float) -> "Noise":
        """From second differences of the phase, whose variance at lag l is σ²(6 - 8ρ_l + 2ρ_2l)."""
        longest = max(4, min(round(LONGEST_CORRELATION / spacing), 16))
        lags = range(1, longest + 1)
        bends = [phase[2 * n :] - 2 * phase[n:-n] + phase[: -2 * n] for n in lags]
        variances = [mean_square(bend) for bend in bends]
        correlation = np.zeros(2 * longest + 1)
        if np.min(variances) > 0:
            for lag in reversed(lags[:-1]):
                share = variances[lag - 1] / variances[-1]
                correlation[lag] = min((6 + 2 * correlation[2 * lag] - 6 * share) / 8, 0.95)
        falling = np.minimum.accumulate(correlation[1:])
        return cls(falling[falling > LEAST_CORRELATION])

    @property
    def spectrum(self) -> FloatArray:
        """The power at each of `_WAVES`, with a mean of 1."""
        lags = np.arange(1, len(self.correlation) + 1)
        return np.maximum(1 + 2 * self.correlation @ np.cos(np.outer(lags, _WAVES)), 0.02)

    @property
    def inflation(self) -> float:
        """How much more a long mean varies than that of independent gates."""
        return 1 + 2 * float(self.correlation.sum())

    def gain(self, order: int) -> float:
        """The variance of differences of this order, over that of the noise."""
        return float(np.mean(self.spectrum * (2 * np.sin(_WAVES / 2)) ** (2 * order)))

    def variance(
        self, values: FloatArray, track: Track, spacing: float, usual: float
    ) -> FloatArray:
        """Each gate's variance, from second differences nearby. `usual` serves if there are few."""
        squares = np.square(_differences(values, track, spacing, 2))
        known = np.isfinite(squares)
        if known.sum() >= FEWEST:
            usual = mean_square(np.sqrt(squares[:: 1 + len(squares) // SAMPLE])) / self.gain(2)
        total = track.local_sum(np.where(known, squares, 0), WINDOW * spacing) / self.gain(2)
        count = track.local_sum(1.0 * known, WINDOW * spacing)
        return (total + SWEEP_WEIGHT * usual) / (count + SWEEP_WEIGHT)

    def denoised(
        self,
        values: FloatArray,
        weight: FloatArray,
        track: Track,
        spacing: float,
        matters: BoolArray,
    ) -> tuple[FloatArray, float]:
        """Whittaker's smoother, and the variance of the error that it leaves.

        Its order and stiffness give the least error at the gates that matter, by Stein's unbiased
        estimate of that error. A field without noise comes back as it is.
        """
        joined = track.step < 1.5 * spacing
        matters = (matters if matters.sum() > 10 * FEWEST else True) & (weight > 0.1)
        near = np.flatnonzero(track.local_sum(1.0 * matters, 4 * spacing) > 0.5)
        near = near[track.ray[near] % (1 + len(near) // SAMPLE) == 0]
        sample, own, matters = values[near], weight[near], matters[near]
        linked = joined[near] & (np.diff(near, prepend=-2) == 1)
        rough = _differences(
            np.where(matters, sample, np.nan),
            Track(track.ray[near], track.distance[near]),
            spacing,
            3,
        )
        variance = mean_square(rough) / self.gain(3)
        if not variance > 1e-8:
            return values, 0.0
        best, least, spectrum = None, variance, self.spectrum
        for order, stiffness in STIFFNESSES:
            misfit = np.square(sample - _whittaker(sample, own, linked, order, stiffness))[matters]
            response = 1 / (1 + stiffness * (2 * np.sin(_WAVES / 2)) ** (2 * order))
            risk = np.minimum(misfit, 25 * variance).mean()
            risk += variance * (2 * np.mean(response * spectrum) - 1)
            if risk < least:
                best, least = (order, stiffness), risk
                left = variance * np.mean(response * spectrum)
        if best is None:
            return values, variance
        return _whittaker(values, weight, joined, *best), float(left)


def mean_square(values: FloatArray) -> float:
    """The variance of normal values about zero, unmoved by wild ones; NaN if there are few."""
    squares = np.square(values[np.isfinite(values)])
    if len(squares) < FEWEST // 2:
        return np.nan
    # A normal variable has 0.455 of its variance as the median square, and 0.973 within 3σ.
    limit = 9 * max(np.median(squares) / 0.455, np.quantile(squares, 0.8) / 1.642)
    return float(squares[squares <= limit].mean() / 0.973)


def _differences(values: FloatArray, track: Track, spacing: float, order: int) -> FloatArray:
    """Centred differences, NaN where they would span a gap or two rays."""
    result = np.full(len(values), np.nan)
    steps = np.where(track.step[1:] < 1.5 * spacing, np.diff(values), np.nan)
    inner = np.diff(steps, order - 1)
    result[1 : 1 + len(inner)] = inner
    return result


def _whittaker(
    values: FloatArray, weight: FloatArray, joined: BoolArray, order: int, stiffness: float
) -> FloatArray:
    """The profile with the least weighted misfit plus `stiffness` times its squared differences."""
    band, result = np.zeros((len(values) + 2, 3)), np.zeros(len(values) + 2)
    _solve_whittaker(values, weight, joined, order, stiffness, band, result)
    return result[:-2]


@compiled
def _solve_whittaker(
    values: FloatArray,
    weight: FloatArray,
    joined: BoolArray,
    order: int,
    stiffness: float,
    band: FloatArray,
    result: FloatArray,
) -> None:
    """Gaussian elimination of a symmetric matrix with two diagonals above the main one."""
    count = len(values)
    for i in range(count):
        own = weight[i] + 1e-6  # a run without weight keeps its values
        band[i, 0] += own
        result[i] += own * values[i]
        if order == 1 and i + 1 < count and joined[i + 1]:
            band[i, 0] += stiffness
            band[i, 1] -= stiffness
            band[i + 1, 0] += stiffness
        if order == 2 and i + 2 < count and joined[i + 1] and joined[i + 2]:
            band[i, 0] += stiffness
            band[i, 1] -= 2 * stiffness
            band[i, 2] += stiffness
            band[i + 1, 0] += 4 * stiffness
            band[i + 1, 1] -= 2 * stiffness
            band[i + 2, 0] += stiffness
        inverse = 1 / band[i, 0]
        near, far = band[i, 1] * inverse, band[i, 2] * inverse
        band[i + 1, 0] -= near * band[i, 1]
        band[i + 1, 1] -= near * band[i, 2]
        band[i + 2, 0] -= far * band[i, 2]
        result[i + 1] -= near * result[i]
        result[i + 2] -= far * result[i]
        band[i, 1], band[i, 2] = near, far
        result[i] *= inverse
    for i in range(count - 1, -1, -1):
        result[i] -= band[i, 1] * result[i + 1] + band[i, 2] * result[i + 2]
