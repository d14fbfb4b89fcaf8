"""What the rays of a sweep share: offsets, the day's drop sizes and shapes, and blocked sectors.

These are the mean of every ray's first state. The smoother gives each ray's likelihood of that
mean, so one Newton step over all rays improves them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr

from polrain.arrays import FloatArray, IntArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.smoother import SIZE

KNOWN = 1e-3  # dB, the spread of an offset that the user gave


class Evidence(NamedTuple):
    """The `Smoothed` score and information of these `rays`, and the `trust` in each, up to 1."""

    rays: IntArray
    score: FloatArray
    information: FloatArray
    trust: FloatArray


@dataclass(frozen=True)
class Shared:
    """The `mean` and `covariance` of the shared states, and their `prior` spreads.

    Per ray, `blocked` is the probability of blockage and `blockage` the expected loss in dB.
    `start_spread` is that of the rays' first phase about the shared one, in degrees.
    """

    mean: FloatArray
    covariance: FloatArray
    prior: FloatArray
    blocked: FloatArray
    blockage: FloatArray
    start_spread: float
    first_zdr_offset: float

    @classmethod
    def first_guess(cls, rays: int, zdr_offset: float, known: tuple[bool, bool]) -> "Shared":
        """`known` says whether the offsets of Z_h and of Z_dr have been removed."""
        mean, prior = np.zeros((2, SIZE))
        mean[State.ZDR_BIAS] = 0 if known[1] else zdr_offset
        for state, spread in {
            State.PHASE: assume.SYSTEM_PHASE_SPREAD,
            State.ZH_BIAS: KNOWN if known[0] else assume.ZH_OFFSET_SCALE,
            State.ZDR_BIAS: KNOWN if known[1] else assume.ZDR_OFFSET_SCALE,
            State.ALPHA: assume.ALPHA_SPREAD,
            State.BETA: assume.BETA_SPREAD,
            State.LIGHT: assume.LIGHT_SPREAD,
            State.HEAVY: assume.HEAVY_SPREAD,
            State.SHAPE: assume.SHAPE_SPREAD,
            State.SMALL_SHAPE: assume.SMALL_SHAPE_SPREAD,
        }.items():
            prior[state] = spread
        return cls(
            mean,
            np.diag(prior**2),
            prior,
            np.zeros(rays),
            np.zeros(rays),
            5.0,
            mean[State.ZDR_BIAS],
        )

    def offset(self, state: State) -> tuple[float, float]:
        """The offset of Z_h or Z_dr and its standard deviation, dB."""
        least = {
            State.ZH_BIAS: assume.LEAST_ZH_OFFSET_ERROR,
            State.ZDR_BIAS: assume.LEAST_ZDR_OFFSET_ERROR,
        }
        return float(self.mean[state]), float(
            np.sqrt(self.covariance[state, state] + least[state] ** 2)
        )

    def start(self, rays: IntArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the variances of these rays' first states, if the shared ones are right."""
        mean, variance = np.tile(self.mean, (len(rays), 1)), np.zeros((len(rays), SIZE))
        mean[:, State.ZH_BIAS] -= self.blockage[rays]
        blocked = self.blocked[rays]
        for state, own in {
            State.PHASE: self.start_spread**2,
            State.ZH_BIAS: assume.RAY_ZH_SPREAD**2 + blocked * assume.BLOCKED_ZH_SPREAD**2,
            State.ZDR_BIAS: assume.RAY_ZDR_SPREAD**2 + blocked * assume.BLOCKED_ZDR_SPREAD**2,
            State.ALPHA: assume.RAY_ALPHA_SPREAD**2,
            State.BETA: assume.RAY_BETA_SPREAD**2,
        }.items():
            variance[:, state] = own
        return mean, variance


def improved(shared: Shared, evidence: Evidence) -> Shared:
    """One Newton step for the shared states, and then each ray's blockage anew."""
    rays, score, information, trust = evidence
    free = np.flatnonzero(shared.prior)
    variance = shared.prior**2
    for state in (State.ZH_BIAS, State.ZDR_BIAS, State.BETA):
        if shared.prior[state] > KNOWN:
            tails = assume.OFFSET_TAILS
            found = shared.mean[state] ** 2 + shared.covariance[state, state]
            variance[state] = (tails * variance[state] + found) / (tails + 1)
    # Neighbouring rays see the same rain, so a sweep holds only so many independent ones.
    weight = trust * min(1, assume.INDEPENDENT_RAYS / len(shared.blocked))
    curvature = np.tensordot(weight, information, 1)[np.ix_(free, free)] + np.diag(
        1 / variance[free]
    )
    gradient = (weight @ score)[free] - shared.mean[free] / variance[free]
    at = np.searchsorted(free, State.ZDR_BIAS)
    curvature[at, at] += assume.LIGHT_RAIN_ERROR**-2
    gradient[at] += (
        shared.first_zdr_offset - shared.mean[State.ZDR_BIAS]
    ) / assume.LIGHT_RAIN_ERROR**2
    covariance = np.zeros((SIZE, SIZE))
    covariance[np.ix_(free, free)] = np.linalg.inv(curvature)
    change = covariance[:, free] @ gradient
    change /= max(1, abs(change[State.ZH_BIAS]) / assume.LARGEST_ZH_STEP)
    mean = shared.mean + change
    mean[State.ALPHA] = np.clip(mean[State.ALPHA], -0.25, 0.25)
    mean[State.SMALL_SHAPE] = np.clip(mean[State.SMALL_SHAPE], -0.8, 0.8)
    score = score - information @ (mean - shared.mean)
    blocked, blockage = _blockage(shared, rays, score, information, trust)
    spread = _start_spread(shared, score, information)
    return replace(
        shared,
        mean=mean,
        covariance=covariance,
        blocked=blocked,
        blockage=blockage,
        start_spread=spread,
    )


def _start_spread(shared: Shared, score: FloatArray, information: FloatArray) -> float:
    precision = information[:, State.PHASE, State.PHASE]
    told = precision > 0.5 / (shared.start_spread**2 + assume.SYSTEM_PHASE_SPREAD**2)
    if told.sum() < 5:
        return shared.start_spread
    away = np.abs(score[told, State.PHASE] / precision[told])
    return max(float(np.quantile(away, 0.8)) / 1.28, assume.LEAST_START_SPREAD)


def _blockage(
    shared: Shared, rays: IntArray, score: FloatArray, information: FloatArray, trust: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each ray is clear, or has lost an exponentially distributed number of dB."""
    precision = information[:, State.ZH_BIAS, State.ZH_BIAS] + 1e-6
    loss = shared.blockage[rays] - score[:, State.ZH_BIAS] / precision
    assumed = shared.start(rays)[1][:, State.ZH_BIAS]
    variance = np.maximum(1 / precision - assumed, 0) + assume.CLEAR_RAY_SPREAD**2
    error, usual = np.sqrt(variance), assume.USUAL_BLOCKAGE
    centre = (loss - variance / usual) / error
    evidence = np.zeros(len(shared.blocked))
    evidence[rays] = centre**2 / 2 + log_ndtr(centre) + np.log(np.sqrt(2 * np.pi) * error / usual)
    evidence[rays] = np.minimum(evidence[rays], assume.MOST_EVIDENCE) * trust
    # Blockage comes in sectors, so a ray's neighbours raise or lower its odds.
    odds = np.log(assume.BLOCKED_SHARE / (1 - assume.BLOCKED_SHARE))
    beside = np.pad(expit(evidence + odds), 1)
    blocked = expit(evidence + odds + assume.SECTOR_ODDS * (beside[:-2] + beside[2:]))
    # The mean of the normal likelihood times that exponential, over losses above zero.
    mills = np.exp(-(centre**2) / 2 - log_ndtr(centre)) / np.sqrt(2 * np.pi)
    blockage = np.zeros(len(blocked))
    blockage[rays] = blocked[rays] * np.minimum(error * (centre + mills), assume.MOST_BLOCKAGE)
    return blocked, blockage
