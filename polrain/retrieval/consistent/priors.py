"""How far the state may stray along a ray, and the weights that make the loss robust.

A variance that grows with the departure already found is Student's t, solved by reweighting.
"""

from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray, from_db
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.model import Prediction, State, Working, roundness, small_drops
from polrain.retrieval.consistent.segments import Segments


class Process(NamedTuple):
    """By state, the `decay` and `noise` of the step after each segment.

    `variance` is that of the states which decay. The phase is `disturbed` where it has a step that
    the echo cannot explain.
    """

    decay: dict[State, FloatArray]
    noise: dict[State, FloatArray]
    variance: dict[State, FloatArray]
    disturbed: BoolArray


def student(variance: FloatArray, square: FloatArray, tails: float) -> FloatArray:
    """The variance to go on with after a departure of this `square`; it never shrinks."""
    return np.maximum(variance, (tails * variance + square) / (tails + 1))


def process_of(
    segments: Segments,
    working: Working,
    predicted: Prediction,
    blocked: FloatArray,
    slack: float,
    curves: RainCurves,
) -> Process:
    """`blocked` is each segment's probability of blockage. `slack` widens what rain may explain."""
    frozen, ripple = segments.frozen, _ripple(segments, working, predicted)
    variance = _variances(segments, working, predicted, ripple, curves)
    memory = {
        State.SIZE: assume.SIZE_MEMORY,
        State.KDP: np.where(frozen, assume.ICE_MEMORY, assume.KDP_MEMORY),
        State.RIPPLE: assume.RIPPLE_MEMORY,
        State.HAIL: assume.HAIL_MEMORY,
    }
    decay, noise = {}, {}
    ahead, same_class = _following(segments.track.step), frozen == _following(frozen)
    for state, own in variance.items():
        kept = np.exp(-ahead / memory[state]) * same_class
        decay[state] = kept * np.sqrt(_following(own) / own)
        noise[state] = _following(own) * (1 - kept**2)

    ahead[np.isinf(ahead)] = 0
    proved = proved_loss(segments, working, curves)
    jumps = unexplained(segments, working, predicted, ripple, slack, proved)
    # Melting snow keeps some of the ice's K_dp, of either sign, which must not be put in the ice.
    of_snow = 2 * curves.ice_kdp_spread * segments.snow
    drift = assume.DRIFT + np.square(of_snow) * assume.SNOW_MEMORY
    noise[State.PHASE] = drift * ahead + _following(jumps)
    noise[State.ZH_BIAS] = assume.BLOCKAGE_DRIFT * blocked * ahead
    # Errors of α and β that stay alike over a length add up as if they were that much larger.
    repeats = 2 * assume.LOSS_MEMORY / segments.length
    of_ice = np.square(assume.WET_ICE_LOSS_SPREAD * np.maximum(working.hail, segments.melting))
    for state, loss, spread in (
        (State.PIA, working.loss, assume.LOCAL_ALPHA_SPREAD),
        (State.PIDA, working.differential_loss, assume.LOCAL_BETA_SPREAD),
    ):
        noise[state] = np.square(loss) * (spread**2 + of_ice) * repeats
    disturbed = np.maximum(jumps, _following(jumps)) > assume.DISTURBED**2
    return Process(decay, noise, variance, disturbed)


def misfit_variances(segments: Segments, working: Working) -> tuple[FloatArray, FloatArray]:
    """Of the phase and of Z_dr: the noise, widened where the last solution missed by much."""
    zdr = segments.zdr_variance + squares(
        assume.ZDR_MODEL_ERROR,
        assume.HAIL_ZDR_SPREAD * working.hail,
        assume.SNOW_ZDR_SPREAD * np.maximum(segments.melting, segments.aloft),
        assume.IMPURE_ZDR * segments.impurity,
    )
    return (
        student(segments.phase_variance, np.square(working.phase_misfit), assume.TAILS),
        student(
            np.where(segments.frozen, np.inf, zdr), np.square(working.zdr_misfit), assume.TAILS
        ),
    )


def unexplained(
    segments: Segments,
    working: Working,
    predicted: Prediction,
    ripple: FloatArray,
    slack: float,
    proved: FloatArray | float = 0.0,
) -> FloatArray:
    """The variance of a step in phase, before each segment, that is not propagation.

    It is the part of the measured change that lies outside what the echo can have caused, even
    if it is dimmed by a `proved` loss.
    """
    variance = np.zeros(len(ripple))
    seen = np.flatnonzero(np.isfinite(segments.phase_variance))
    if not len(seen):
        return variance
    track, state = segments.track.select(seen), working.state

    def turned(kdp: FloatArray) -> FloatArray:
        """The phase that this K_dp adds from one measurement to the next."""
        turn = 2 * segments.length * kdp
        total = segments.track.running_sum(turn) + turn * (segments.phase_place - 0.5)
        return track.steps(total[seen])

    log_kdp = np.minimum(predicted.log_kdp.value - state[State.KDP], np.log(assume.MOST_KDP))
    # A loss that has strayed from the first guess must not be the reason to distrust the phase.
    added = state[State.PIA] + working.loss / 2 - segments.pia
    hidden = assume.LOSS_DOUBT * segments.pia - np.minimum(added, 0) + proved
    most = assume.MOST_RISE * slack * np.exp(log_kdp) * from_db(np.minimum(hidden, 100))
    least = (
        assume.LEAST_RISE
        / slack
        * np.exp(log_kdp)
        * from_db(-np.maximum(added, 0))
        * (1 - assume.ALOFT_SLACK * segments.aloft)
    )
    measured = track.steps((segments.phase - predicted.delta)[seen])
    over = measured - turned(np.where(segments.frozen, assume.MOST_ICE_KDP, most))
    under = turned(np.where(segments.frozen, -assume.MOST_ICE_KDP, least)) - measured
    precision = 1 / (segments.phase_variance + ripple)[seen]
    step = track.steps(track.distance)
    for length in assume.DRIFT_LENGTHS:
        excess = np.maximum(track.local_sum(over, length), track.local_sum(under, length))
        # Such a sum is the difference of two means of the phase, one to either side.
        sides = 1 + length / np.maximum(step, length)
        error = np.sqrt(4 / sides / track.local_sum(precision, length))
        excess = np.maximum(excess - assume.DRIFT_SIGNIFICANCE * error, 0)
        variance[seen] += assume.DRIFT_GAIN * np.square(excess) * np.minimum(step / length, 1)
    return variance


def proved_loss(segments: Segments, working: Working, curves: RainCurves) -> FloatArray:
    """The dB of loss that Z_dr proves, here or further on, beyond those of the solution.

    Rain has no Z_dr below 0, so one that falls far below it bears out a rise of phase.
    """
    track, state, per_db = segments.track, working.state, curves.usual_beta / curves.usual_alpha
    lost = np.maximum(state[State.PIDA], per_db * np.maximum(state[State.PIA], 0))
    zdr = segments.zdr - state[State.ZDR_BIAS] / segments.level + working.differential_loss / 2
    zdr += lost + assume.PROOF_SPREADS * np.sqrt(segments.zdr_variance)
    nearby = track.local_mean(np.minimum(zdr, -assume.PROVING_ZDR), assume.PROOF_LENGTH)
    lacking = assume.PROVING_ZDR - track.least_ahead(nearby)
    return np.clip(lacking / per_db, 0, assume.MOST_PROVED_LOSS)


def _ripple(segments: Segments, working: Working, predicted: Prediction) -> FloatArray:
    return squares(
        assume.LEAST_RIPPLE,
        assume.DELTA_SPREAD * predicted.delta,
        assume.IMPURE_PHASE * segments.impurity,
        assume.HAIL_DELTA_SPREAD * working.hail,
        assume.MELTING_DELTA_SPREAD * segments.melting,
    )


def _variances(
    segments: Segments,
    working: Working,
    predicted: Prediction,
    ripple: FloatArray,
    curves: RainCurves,
) -> dict[State, FloatArray]:
    """Of the states that decay, widened where the last solution has strayed nearby."""
    track, frozen = segments.track, segments.frozen
    length = track.local_sum(segments.length, assume.ROBUST_LENGTH)

    def robust(variance: FloatArray, state: State, tails: float) -> FloatArray:
        strayed = np.square(working.state[state]) / variance * segments.length
        nearby = track.local_sum(strayed, assume.ROBUST_LENGTH) / length
        return student(variance, variance * nearby, tails)

    in_rain = squares(
        assume.KDP_SPREAD,
        assume.KDP_SCATTER_SHARE * curves.kdp_scatter,
        assume.SMALL_DROP_KDP_SPREAD * small_drops(predicted.size.value),
        assume.HAIL_KDP_SPREAD * working.hail,
        assume.BRIDGED_KDP_SPREAD * segments.bridged,
        assume.SNOW_KDP_SPREAD * np.maximum(segments.melting, segments.aloft),
    )
    in_ice = curves.ice_kdp_spread**2
    kdp = robust(np.where(frozen, in_ice, in_rain), State.KDP, assume.KDP_TAILS)
    size = np.square(curves.zdr_spread(predicted.zh.value))
    suspected = np.maximum(working.hail, roundness(segments, working, curves))
    return {
        State.SIZE: robust(size, State.SIZE, assume.SIZE_TAILS),
        State.KDP: np.where(frozen, kdp, np.minimum(kdp, in_rain + assume.MOST_KDP_SPREAD**2)),
        State.RIPPLE: robust(ripple, State.RIPPLE, assume.TAILS),
        State.HAIL: np.square(assume.HAIL_SUSPICION + assume.HAIL_SPREAD * np.sqrt(suspected)),
    }


def squares(*spreads: FloatArray | float) -> FloatArray:
    """The variance of a sum of independent errors."""
    return np.asarray(sum(spread * spread for spread in spreads))


def _following(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values[1:], values[:1]])
