"""What the rays of a sweep share: offsets, the day's drop sizes and shapes, and blocked sectors.

These are the mean of every ray's first state. The smoother gives each ray's likelihood of that
mean, so one Newton step over all rays improves them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from polrain.arrays import FloatArray, IntArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.blockage import Shown, posterior
from polrain.retrieval.consistent.light_rain import LightRain, Offset
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.shadows import Edges, shadows
from polrain.retrieval.consistent.smoother import SIZE
from polrain.retrieval.consistent.track import ramp

KNOWN = 1e-3  # dB, the spread of an offset that the user gave
FEWEST_RAYS = 5  # that show how the rays' first phases spread
LEAST_PRECISION = 1e-6  # per dB², of the loss of a ray that shows none
NORMAL_80 = 1.2816  # standard deviations within which 80% of normal values lie


class Likelihood(NamedTuple):
    """The `Smoothed` score and information of these `rays`."""

    rays: IntArray
    score: FloatArray
    information: FloatArray


class Evidence(NamedTuple):
    """The `Likelihood` of all rays that hold weather, and the `trust` in each, up to 1.

    `rise` is the first guess of each ray's whole propagation phase, in degrees.
    """

    rays: IntArray
    score: FloatArray
    information: FloatArray
    trust: FloatArray
    rise: FloatArray

    def with_rays(self, new: Likelihood) -> "Evidence":
        """With the `new` likelihood in place of the old, for the rays that have one."""
        score, information = self.score.copy(), self.information.copy()
        places = np.searchsorted(self.rays, new.rays)
        score[places], information[places] = new.score, new.information
        return self._replace(score=score, information=information)

    def after(self, change: FloatArray) -> "Evidence":
        """As it is once the means of the first states have changed by so much."""
        return self._replace(score=self.score - (self.information @ change[..., None])[..., 0])


@dataclass(frozen=True)
class Shared:
    """The `mean` and `covariance` of the shared states, and their `prior` spreads.

    Per ray, `blocked` is the probability of blockage and `blockage` the expected loss in dB.
    `shadow` is the loss that the `edges` of Z_h show by themselves, or 0.
    `start_spread` is that of the rays' first phase about the shared one, in degrees.
    """

    mean: FloatArray
    covariance: FloatArray
    prior: FloatArray
    blocked: FloatArray
    blockage: FloatArray
    start_spread: float
    light_rain: LightRain
    shadow: FloatArray
    edges: Edges

    @classmethod
    def first_guess(
        cls,
        rays: int,
        light_rain: LightRain,
        known: tuple[bool, bool],
        edges: Edges | None = None,
    ) -> "Shared":
        """`known` says whether the offsets of Z_h and of Z_dr have been removed."""
        mean, prior = np.zeros((2, SIZE))
        if not known[1]:
            shown = light_rain.offset()
            mean[State.ZDR_BIAS], _ = zdr_offset(shown.value, shown.error**2)
        for state, spread in {
            State.PHASE: assume.SYSTEM_PHASE_SPREAD,
            State.ZH_BIAS: KNOWN if known[0] else assume.ZH_OFFSET_SCALE,
            State.ZDR_BIAS: KNOWN if known[1] else assume.UNCALIBRATED_ZDR,
            State.ALPHA: assume.ALPHA_SPREAD,
            State.BETA: assume.BETA_SPREAD,
            State.LIGHT: assume.LIGHT_SPREAD,
            State.HEAVY: assume.HEAVY_SPREAD,
            State.SHAPE: assume.SHAPE_SPREAD,
            State.SMALL_SHAPE: assume.SMALL_SHAPE_SPREAD,
        }.items():
            prior[state] = spread
        edges = Edges.unknown(rays) if edges is None else edges
        loss, spread, covariance = shadows(edges), assume.START_SPREADS[1], np.diag(prior**2)
        return cls(mean, covariance, prior, 1.0 * (loss > 0), loss, spread, light_rain, loss, edges)

    def is_given(self, state: State) -> bool:
        """Whether the user gave this offset, so that it is not sought."""
        return bool(self.prior[state] <= KNOWN)

    def offset(self, state: State) -> tuple[float, float]:
        """The offset of Z_h or Z_dr and its standard deviation, dB."""
        least = assume.ZH_OFFSET_FLOOR if state == State.ZH_BIAS else assume.ZDR_OFFSET_FLOOR
        return float(self.mean[state]), float(np.sqrt(self.covariance[state, state] + least**2))

    def start(self, rays: IntArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the variances of these rays' first states, if the shared ones are right."""
        mean, variance = np.tile(self.mean, (len(rays), 1)), np.zeros((len(rays), SIZE))
        mean[:, State.ZH_BIAS] -= self.blockage[rays]
        blocked = self.blocked[rays]
        own: dict[State, FloatArray | float] = {
            State.PHASE: self.start_spread**2,
            State.ZH_BIAS: assume.RAY_ZH_SPREAD**2 + blocked * assume.BLOCKED_ZH_SPREAD**2,
            State.ZDR_BIAS: assume.RAY_ZDR_SPREAD**2 + blocked * assume.BLOCKED_ZDR_SPREAD**2,
            State.ALPHA: assume.RAY_ALPHA_SPREAD**2,
            State.BETA: assume.RAY_BETA_SPREAD**2,
        }
        for state, value in own.items():
            variance[:, state] = value
        return mean, variance


def improved(shared: Shared, evidence: Evidence) -> Shared:
    """One Newton step for the shared states, and then each ray's blockage anew."""
    free, variance = np.flatnonzero(shared.prior), shared.prior**2
    for state in (State.ZH_BIAS, State.BETA):
        if not shared.is_given(state):  # a Cauchy prior, by reweighting
            found = shared.mean[state] ** 2 + shared.covariance[state, state]
            variance[state] = (variance[state] + found) / 2
    # Neighbouring rays see the same rain, so a sweep holds only so many independent ones.
    weight = evidence.trust * min(1, assume.INDEPENDENT_RAYS / len(shared.blocked))
    block = np.ix_(free, free)
    curvature = np.tensordot(weight, evidence.information, 1)[block] + np.diag(1 / variance[free])
    gradient = (weight @ evidence.score)[free] - shared.mean[free] / variance[free]
    covariance: FloatArray = np.zeros((SIZE, SIZE))
    covariance[block] = np.linalg.inv(curvature)
    mean: FloatArray = shared.mean + covariance[:, free] @ gradient
    if not shared.is_given(State.ZDR_BIAS):
        shown = shared.light_rain.offset(mean[State.ZH_BIAS] - shared.blockage, shared.blocked)
        mean, covariance = _with_zdr_prior(mean, covariance, shown)
    step = mean - shared.mean
    mean = shared.mean + step / max(1, abs(step[State.ZH_BIAS]) / assume.LARGEST_ZH_STEP)
    for state in (State.ALPHA, State.SMALL_SHAPE):
        mean[state] = np.clip(
            mean[state], *np.multiply([-1, 1], assume.FARTHEST * shared.prior[state])
        )
    evidence = evidence.after(mean - shared.mean)
    blocked, blockage = posterior(_shown_loss(shared, evidence), shared.shadow, shared.edges)
    return replace(
        shared,
        mean=mean,
        covariance=covariance,
        blocked=blocked,
        blockage=blockage,
        start_spread=_start_spread(shared, evidence),
    )


def zdr_offset(shown: float, variance: float) -> tuple[float, float]:
    """The posterior mean and variance of an offset that the data put at `shown`, in dB.

    The radar is either calibrated or not, and the prior is normal in both cases. That would hide a
    small real offset, so it acts only on a vague estimate, from a sweep without light rain.
    """
    priors = np.square([assume.CALIBRATED_ZDR, assume.UNCALIBRATED_ZDR])
    total = priors + min(variance, 1e6)
    evidence = -(shown**2 / total + np.log(total)) / 2
    calibrated = expit(logit(assume.CALIBRATED_SHARE) + evidence[0] - evidence[1])
    calibrated *= ramp(np.sqrt(variance), assume.VAGUE_ZDR)
    chance, means = np.array([calibrated, 1 - calibrated]), shown * priors / total
    mean = chance @ means
    return float(mean), float(chance @ (priors * (1 - priors / total) + np.square(means - mean)))


def _with_zdr_prior(
    mean: FloatArray, covariance: FloatArray, light_rain: Offset
) -> tuple[FloatArray, FloatArray]:
    """Settle the offset of Z_dr from both estimates of it, and move the other states with it."""
    own, variance = mean[State.ZDR_BIAS], covariance[State.ZDR_BIAS, State.ZDR_BIAS]
    # The rays' own part of that posterior, without the wide prior that it was solved with.
    told = max(1 / variance - assume.UNCALIBRATED_ZDR**-2, 1e-9)
    precisions = np.array([1 / (1 / told + assume.ZDR_LIKELIHOOD_ERROR**2), light_rain.error**-2])
    shown = precisions @ [own / (variance * told), light_rain.value] / precisions.sum()
    offset, left = zdr_offset(shown, 1 / precisions.sum())
    along = covariance[State.ZDR_BIAS] / variance
    return mean + along * (offset - own), covariance + np.outer(along, along) * (left - variance)


def _start_spread(shared: Shared, evidence: Evidence) -> float:
    precision = evidence.information[:, State.PHASE, State.PHASE]
    told = precision > 0.5 / (shared.start_spread**2 + assume.SYSTEM_PHASE_SPREAD**2)
    if told.sum() < FEWEST_RAYS:
        return shared.start_spread
    away = np.abs(evidence.score[told, State.PHASE] / precision[told])
    return max(float(np.quantile(away, 0.8)) / NORMAL_80, assume.START_SPREADS[0])


def _shown_loss(shared: Shared, evidence: Evidence) -> Shown:
    """What the rays' own data say of their blockage. Those without echo say nothing."""
    rays, precision = evidence.rays, evidence.information[:, State.ZH_BIAS, State.ZH_BIAS]
    precision = np.maximum(precision, LEAST_PRECISION)
    loss = shared.blockage[rays] - evidence.score[:, State.ZH_BIAS] / precision
    assumed = shared.start(rays)[1][:, State.ZH_BIAS]
    error = np.sqrt(np.maximum(1 / precision - assumed, 0) + assume.CLEAR_RAY_SPREAD**2)
    shown = np.repeat([[0], [LEAST_PRECISION**-0.5], [0], [0]], len(shared.blocked), axis=1)
    shown[:, rays] = loss, error, evidence.trust, evidence.rise
    return Shown(*shown)
