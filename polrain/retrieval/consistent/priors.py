"""How far the state may stray along a ray, and the weights that make the loss robust.

A spread that grows with the departure already found is Student's t, solved by reweighting.
"""

from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray, from_db
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.model import Prediction, State, Working, small_drops
from polrain.retrieval.consistent.segments import Segments
from polrain.retrieval.consistent.smoother import SIZE


class Process(NamedTuple):
    """The `decay` and `noise` of each step, as (segments, states), and the local `variance`s."""

    decay: FloatArray
    noise: FloatArray
    variance: dict[State, FloatArray]
    disturbed: BoolArray


def process_of(
    segments: Segments,
    working: Working,
    predicted: Prediction,
    blocked: FloatArray,
    slack: float,
    curves: RainCurves,
) -> Process:
    """`blocked` is each segment's probability of blockage. `slack` widens what rain may explain."""
    track, state, hail, frozen = segments.track, working.state, working.hail, segments.frozen

    def robust(variance: FloatArray, number: State, tails: float, length: float) -> FloatArray:
        found = track.local_mean(np.square(state[number]) / variance, length, segments.length)
        return variance * np.maximum((tails + found) / (tails + 1), 1)

    blind = np.maximum(segments.bridged, 0.5 * np.isinf(segments.zdr_variance))
    in_rain = (
        assume.KDP_SPREAD**2
        + (assume.KDP_SCATTER_SHARE * curves.kdp_scatter) ** 2
        + np.square(assume.SMALL_DROP_KDP_SPREAD * small_drops(predicted.size.value))
        + np.square(assume.BLIND_KDP_SPREAD * blind)
        + np.square(assume.MELTING_KDP_SPREAD * np.maximum(segments.melting, segments.aloft))
    )
    in_ice = (assume.ICE_KDP_SPREAD * 1e5 * np.exp(curves.log_kdp(np.ones(1)))) ** 2
    kdp = robust(np.where(frozen, in_ice, in_rain), State.KDP, assume.KDP_TAILS, 1.0)
    ripple = (
        assume.LEAST_RIPPLE**2
        + np.square(assume.DELTA_SPREAD * predicted.delta)
        + np.square(assume.IMPURE_PHASE * segments.impurity)
        + np.square(assume.HAIL_DELTA_SPREAD * hail)
        + np.square(assume.MELTING_DELTA_SPREAD * segments.melting)
    )
    size = np.square(curves.zdr_spread(predicted.zh.value))
    variance = {
        State.SIZE: robust(size, State.SIZE, assume.TAILS, 1.0),
        State.KDP: np.where(frozen, kdp, np.minimum(kdp, in_rain + assume.MOST_KDP_SPREAD**2)),
        State.RIPPLE: robust(ripple, State.RIPPLE, assume.TAILS, 1.0),
        State.HAIL: np.square(assume.HAIL_SUSPICION + assume.HAIL_SPREAD * np.sqrt(hail)),
    }
    memory = {
        State.SIZE: assume.SIZE_MEMORY,
        State.KDP: np.where(frozen, assume.ICE_MEMORY, assume.KDP_MEMORY),
        State.RIPPLE: assume.RIPPLE_MEMORY,
        State.HAIL: assume.HAIL_MEMORY,
    }
    decay, noise = np.ones((len(hail), SIZE)), np.zeros((len(hail), SIZE))
    ahead, same_class = np.roll(track.step, -1), frozen == np.roll(frozen, -1)
    for number, own in variance.items():
        kept, following = np.exp(-ahead / memory[number]) * same_class, np.roll(own, -1)
        decay[:, number] = kept * np.sqrt(following / own)
        noise[:, number] = following * (1 - kept**2)

    ahead = np.nan_to_num(ahead, posinf=0)
    jumps = np.roll(_unexplained(segments, working, predicted, ripple, slack), -1)
    noise[:, State.PHASE] = assume.DRIFT * ahead + jumps
    noise[:, State.ZH_BIAS] = assume.BLOCKAGE_DRIFT * blocked * ahead
    repeats = 2 * assume.LOSS_MEMORY / segments.length
    mixed = np.square(assume.HAIL_LOSS_SPREAD * np.maximum(hail, segments.melting))
    for number, loss, spread in (
        (State.PIA, working.loss, assume.LOCAL_ALPHA_SPREAD),
        (State.PIDA, working.differential_loss, assume.LOCAL_BETA_SPREAD),
    ):
        noise[:, number] = np.square(loss) * (spread**2 + mixed) * repeats
    return Process(
        decay, noise, variance, np.maximum(jumps, np.roll(jumps, 1)) > assume.DISTURBED**2
    )


def misfit_variances(
    segments: Segments, working: Working, misfits: tuple[FloatArray, FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """Of the phase and of Z_dr: the noise, widened where the last solution missed by much."""
    zdr = segments.zdr_variance + assume.ZDR_MODEL_ERROR**2
    zdr = zdr + np.square(assume.HAIL_ZDR_SPREAD * working.hail) + np.square(5 * segments.melting)
    zdr += np.square(assume.IMPURE_ZDR * segments.impurity) + np.square(segments.aloft)
    zdr = np.where(segments.frozen, np.inf, zdr)
    phase, zdr = (
        np.maximum(own, (assume.TAILS * own + np.square(misfit)) / (assume.TAILS + 1))
        for own, misfit in zip((segments.phase_variance, zdr), misfits, strict=True)
    )
    return phase, zdr


def _unexplained(
    segments: Segments, working: Working, predicted: Prediction, ripple: FloatArray, slack: float
) -> FloatArray:
    """The variance of a step in phase, before each segment, that is not propagation.

    It is the part of the measured change that lies outside what the echo can have caused.
    """
    variance = np.zeros(len(ripple))
    seen = np.flatnonzero(np.isfinite(segments.phase_variance))
    if not len(seen):
        return variance
    track = segments.track.select(seen)
    own = np.exp(np.minimum(predicted.log_kdp.value - working.state[State.KDP], 4))
    # A loss beyond the first guess must not be the reason to distrust the phase.
    added = np.maximum(working.state[State.PIA] + working.loss / 2 - segments.pia, 0)
    turn = 2 * segments.length * np.where(segments.frozen, 0, own)
    free = 2 * segments.length * segments.frozen * assume.MOST_ICE_KDP

    def steps(values: FloatArray) -> FloatArray:
        return np.where(track.first, 0, np.diff(values[seen], prepend=0))

    def turned(turn: FloatArray) -> FloatArray:
        return steps(segments.track.running_sum(turn) + turn * (segments.phase_place - 0.5))

    measured, expected = steps(segments.phase - predicted.delta), turned(turn)
    least = assume.LEAST_RISE / slack * turned(turn * from_db(-added)) - turned(free)
    most = assume.MOST_RISE * slack * expected + turned(free)
    noise, step = (segments.phase_variance + ripple)[seen], np.nan_to_num(track.step, posinf=0)
    for length in assume.DRIFT_LENGTHS:
        excess = np.maximum(
            track.local_sum(measured - most, length), track.local_sum(least - measured, length)
        )
        # The sum is the difference of two means of the phase, one to either side.
        error = np.sqrt(
            4 / track.local_sum(1 / noise, length) / (1 + np.minimum(length / (step + 1e-9), 1))
        )
        excess = np.maximum(excess - assume.DRIFT_SIGNIFICANCE * error, 0)
        variance[seen] += np.square(excess) * np.minimum(step / length, 1) * assume.DRIFT_GAIN
    return variance
