"""The noise of the measured fields and its correlation, found from the fields themselves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.retrieval.consistent.compiled import compiled
from polrain.retrieval.consistent.track import Track, changes

SAMPLE = 8000  # gates from which a sweep's statistics are taken
FEWEST = 6  # values that a variance needs
ENOUGH = 300  # gates that a correlation needs, or that matter enough to leave the others out
LONGEST_CORRELATION = 0.4  # km
LAGS = (4, 16)  # the fewest and the most gates that this may be
CORRELATIONS = (0.07, 0.95)  # below the first a correlation is sampling error
WINDOW = 8  # gates over which the local noise is averaged, to either side
SWEEP_WEIGHT = 10  # gates that the sweep's usual noise counts as, in the local noise
WILD = 5.0  # standard deviations that a misfit counts for at most
# Whittaker's smoothers to choose from, as the order of the differences and their weight.
SMOOTHERS = [(1, 2.0**n) for n in range(-2, 3)] + [(2, 2.0**n) for n in range(-3, 15)]
_WAVES = (np.arange(256) + 0.5) * np.pi / 256  # radians per gate
_DIFFERENCE = np.square(2 * np.sin(_WAVES / 2))  # the gain in power of one difference


@dataclass(frozen=True)
class Correlation:
    """Of the noise at lags of 1, 2, ... gates. All fields share it, since the pulse sets it."""

    by_lag: FloatArray

    @classmethod
    def of(cls, phase: FloatArray, track: Track) -> "Correlation":
        """From second differences of the phase, whose variance at lag l is σ²(6 - 8ρ_l + 2ρ_2l)."""
        longest = int(np.clip(round(LONGEST_CORRELATION / track.spacing), *LAGS))
        sample = _some_rays(np.flatnonzero(np.isfinite(phase)), track, 3 * SAMPLE)
        phase, run = phase[sample], np.cumsum(~track.select(sample).joined)
        variances = []
        for lag in range(1, longest + 1):
            bend = (
                phase[2 * lag :] - 2 * phase[lag:-lag] + phase[: -2 * lag]
                if len(phase) > 2 * lag
                else phase[:0]
            )
            variances.append(mean_square(bend[run[2 * lag :] == run[: len(bend)]]))
        by_lag = np.zeros(2 * longest + 1)
        if len(phase) >= ENOUGH and np.min(variances) > 0:
            for lag in range(longest - 1, 0, -1):
                share = variances[lag - 1] / variances[-1]
                by_lag[lag] = min((6 + 2 * by_lag[2 * lag] - 6 * share) / 8, CORRELATIONS[1])
        falling = np.minimum.accumulate(by_lag[1:])
        return cls(falling[falling > CORRELATIONS[0]])

    @cached_property
    def spectrum(self) -> FloatArray:
        """The noise's power at each of `_WAVES`, with a mean of 1."""
        lags = np.arange(1, len(self.by_lag) + 1)
        return np.maximum(1 + 2 * self.by_lag @ np.cos(np.outer(lags, _WAVES)), 0.02)

    @property
    def inflation(self) -> float:
        """How much more a long mean varies than that of independent gates."""
        return 1 + 2 * float(self.by_lag.sum())

    def gain(self, order: int) -> float:
        """The variance of differences of this order, over that of the noise."""
        return float(np.mean(self.spectrum * _DIFFERENCE**order))


def local_variance(
    values: FloatArray, track: Track, correlation: Correlation, least: float, usual: float
) -> FloatArray:
    """Each gate's variance, from second differences nearby and, less so, in the whole sweep.

    `least` and `usual` are standard deviations. The second serves if there are too few values.
    """
    bend = differences(values, track, 2) / np.sqrt(correlation.gain(2))
    known, length = np.isfinite(bend), WINDOW * track.spacing
    of_sweep = np.nan_to_num(mean_square(_thinned(bend[known])), nan=usual**2)
    total = track.local_sum(np.where(known, np.square(bend), 0), length) + SWEEP_WEIGHT * of_sweep
    return np.maximum(total / (track.local_sum(known, length) + SWEEP_WEIGHT), least**2)


def denoised(
    values: FloatArray,
    weight: FloatArray,
    track: Track,
    correlation: Correlation,
    matters: BoolArray,
) -> tuple[FloatArray, float]:
    """The values through Whittaker's smoother, and the variance of the error that it leaves.

    The smoother is the one with the least error at the gates that matter, by Stein's unbiased
    estimate of that error. A field without noise comes back as it is.
    """
    counted = weight > 0.1
    matters = matters & counted if (matters & counted).sum() > ENOUGH else counted
    near = _some_rays(np.flatnonzero(maximum_filter1d(matters, WINDOW + 1)), track, SAMPLE)
    sample, own, matters, part = values[near], weight[near], matters[near], track.select(near)
    rough = differences(np.where(matters, sample, np.nan), part, 3)
    variance = mean_square(rough) / correlation.gain(3)
    if not variance > 1e-8:
        return values, 0.0
    best, least, left = None, variance, variance
    for order, stiffness in SMOOTHERS:
        misfit = (sample - _whittaker(sample, own, part.joined, order, stiffness))[matters]
        passed = variance * np.mean(correlation.spectrum / (1 + stiffness * _DIFFERENCE**order))
        risk = np.minimum(np.square(misfit), WILD**2 * variance).mean() + 2 * passed - variance
        if risk < least:
            best, least, left = (order, stiffness), risk, passed
        elif order == 2 and risk > 2 * variance:
            break  # stiffer ones are worse still
    return values if best is None else _whittaker(values, weight, track.joined, *best), float(left)


def mean_square(values: FloatArray) -> float:
    """The variance of normal values about zero, unmoved by wild ones; NaN if there are few."""
    squares = np.sort(np.square(values[np.isfinite(values)]))
    if len(squares) < FEWEST:
        return np.nan
    # Of a normal variable's squares, 80% lie below 1.642 σ². Those within 3σ have a mean of 0.973.
    limit = 9 * squares[int(0.8 * len(squares))] / 1.642
    return float(squares[squares <= limit].mean() / 0.973)


def typical(values: FloatArray, used: BoolArray, quantile: float = 0.5) -> float:
    """A quantile of the values that are used, or of all of them if none is."""
    sample = np.sort(_thinned(values[used] if used.any() else values))
    return float(sample[int(quantile * len(sample))])


def differences(values: FloatArray, track: Track, order: int) -> FloatArray:
    """Differences about each gate, NaN where they would span a gap or two rays."""
    steps = track.steps(values)
    steps[~track.joined] = np.nan
    inner = np.diff(steps, order - 1)
    return np.concatenate([inner, np.full(len(values) - len(inner), np.nan)])


def _thinned(values: FloatArray) -> FloatArray:
    return values[:: 1 + len(values) // SAMPLE]


def _some_rays(places: IntArray, track: Track, most: int) -> IntArray:
    """About `most` of these places, as whole rays."""
    ray, stride = np.cumsum(changes(track.ray[places])) - 1, 1 + len(places) // most
    return places[ray == ray // stride * stride]


def _whittaker(
    values: FloatArray, weight: FloatArray, joined: BoolArray, order: int, stiffness: float
) -> FloatArray:
    """The profile with the least weighted misfit plus `stiffness` times its squared differences."""
    result, factors = np.empty(len(values)), np.empty((len(values), 2))
    _solve_whittaker(values, weight, joined, order, stiffness, factors, result)
    return result


@compiled
def _solve_whittaker(
    values: FloatArray,
    weight: FloatArray,
    joined: BoolArray,
    order: int,
    stiffness: float,
    factors: FloatArray,
    result: FloatArray,
) -> None:
    """Gaussian elimination of a symmetric matrix with two diagonals above the main one.

    A difference has the coefficients 1, `second` and `third`. What the rows above have added to
    this row and to the next is carried along, since memory would be slower.
    """
    count, second, third = len(values), -1.0 * order, order - 1.0
    diagonal, beside, next_diagonal, right, next_right = 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(count):
        own = weight[i] + 1e-6  # a run without weight keeps its values
        bend = stiffness if i + order < count and joined[i + 1] and joined[i + order] else 0.0
        inverse, side = 1 / (diagonal + (own + bend)), right + own * values[i]
        near, far = beside + bend * second, bend * third
        diagonal = (next_diagonal + bend * second**2) - near * near * inverse
        beside = far * second - near * far * inverse
        next_diagonal = far * third - far * far * inverse
        factors[i, 0], factors[i, 1], result[i] = near * inverse, far * inverse, side * inverse
        right, next_right = next_right - near * result[i], -far * result[i]
    ahead, beyond = 0.0, 0.0
    for i in range(count - 1, -1, -1):
        ahead, beyond = (result[i] - factors[i, 1] * beyond) - factors[i, 0] * ahead, ahead
        result[i] = ahead
