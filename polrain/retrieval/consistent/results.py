"""From the solution of the segments to the fields of each gate, with their errors and flags."""

from collections.abc import Callable

import numpy as np

from polrain.arrays import DB_PER_NEPER, FloatArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import model
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.estimation import Solution
from polrain.retrieval.consistent.gates import Gates
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.segments import Segments
from polrain.retrieval.consistent.shared import Shared
from polrain.retrieval.flags import Flag, mark

SUMS = ("PHIDP_CORR", "PIA", "PIDA")  # given as their one-way rise per km
OF_RAIN = ("DELTA", "AH", "ADP", "RATE", "DM", "RATE_ERROR", "DM_ERROR")
OF_WEATHER = ("KDP", "KDP_ERROR", "BLOCKAGE", "BLOCKAGE_ERROR")


def at_gates(
    gates: Gates, segments: Segments, solution: Solution, common: Shared, curves: RainCurves
) -> dict[str, np.ndarray]:
    """The forward model at each gate's own Z_h and Z_dr, scaled to its segment's solution."""
    working, state = solution.working, solution.working.state
    count = np.diff(segments.starts, append=len(gates.at))
    between = _interpolation(gates, segments, count)

    def held(values: FloatArray) -> FloatArray:
        return np.repeat(values, count)

    def mean(values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, segments.starts) / count + 1e-300

    def with_loss(number: State, loss: FloatArray) -> FloatArray:
        return held(state[number]) + held(loss) * segments.progress

    echo = gates.zh + with_loss(State.PIA, working.loss) - held(state[State.ZH_BIAS])
    hail = between(working.hail)
    zh = echo - between(state[State.HAIL] + assume.HAIL_SHARE * working.hail) * model.brightness(
        echo
    )
    zh = np.minimum(zh - assume.BRIGHT_BAND * gates.melting, 80)

    # Z_dr counts at a gate for as much as its noise and the doubt in its segment allow.
    place = curves.usual_zdr.place(zh)
    usual, fine = curves.usual_zdr.values[place], curves.zdr_spread.values[place]
    fine = np.square(assume.FINE_SPREAD * fine)
    size = usual * between(solution.size / curves.usual_zdr(solution.zh))
    measured = gates.smooth_zdr + with_loss(State.PIDA, working.differential_loss)
    measured -= held(state[State.ZDR_BIAS] / segments.level)
    gain = fine / (fine + gates.zdr_left) * (1 - hail) * (1 - gates.melting)
    own = gain * (measured - size)
    size = np.maximum(
        size + own - between(mean(own)) * assume.CENTRING, assume.SMALLEST_SIZE * usual
    )
    size_left = fine * (1 - gain)

    place = curves.log_kdp.place(size)
    log_kdp = zh / DB_PER_NEPER + curves.log_kdp.values[place]
    shape = np.exp(log_kdp)
    scale = between(working.kdp / mean(shape))
    kdp = np.where(gates.frozen, between(solution.kdp), shape * scale)
    of_shape = state[State.SHAPE] + state[State.SMALL_SHAPE] * model.small_drops(solution.size)
    not_in_rate = state[State.KDP] * (1 - assume.KDP_IN_RATE) + of_shape * (
        1 - assume.SHAPE_IN_RATE
    )
    not_in_rate += (
        state[State.KDP] * assume.KDP_IN_RATE * np.maximum(segments.melting, segments.aloft)
    )
    # However small the drops seem, so much K_dp takes some large ones.
    fewest = assume.LEAST_SIZE_OF_KDP * curves.zdr_of_log_kdp(log_kdp + np.log(scale))
    larger = curves.log_kdp.place(np.maximum(size, fewest))
    rate = (
        shape
        * scale
        * np.exp(
            curves.log_rate.values[larger] - curves.log_kdp.values[larger] - between(not_in_rate)
        )
    )
    least = curves.least_rate(np.fmax(zh, gates.doubtful_zh))
    is_held, rate = rate < least, np.maximum(rate, least)

    def specific(ratio: FloatArray, loss: FloatArray) -> FloatArray:
        own = ratio * shape
        return own * held(np.maximum(loss, 0) / (2 * segments.length * mean(own)))

    def relative_error(variance: FloatArray, slope: FloatArray, scatter: float) -> FloatArray:
        noise = gates.zh_left / DB_PER_NEPER**2 + np.square(slope) * size_left
        return np.sqrt(np.minimum(between(variance) + noise + scatter**2, 4))

    kdp_error = relative_error(
        solution.kdp_variance, curves.log_kdp.slopes[place], assume.FINE_KDP_ERROR
    )
    rate_scatter = np.hypot(curves.rate_scatter, assume.RATE_MODEL_ERROR)
    rate_error = relative_error(
        solution.log_rate_variance, curves.log_rate.slopes[place], rate_scatter
    )
    dm = curves.dm.values[place] * between(
        np.exp(assume.SHAPE_IN_DM * of_shape + assume.KDP_IN_DM * state[State.KDP])
    )
    dm_variance = np.square(curves.dm.slopes[place]) * (between(solution.size_variance) + size_left)
    unvouched = 2 * gates.spacing * curves.usual_alpha * kdp * (~gates.vouched & ~gates.frozen)
    blocked = common.blocked[segments.track.ray] > 0.5
    blockage = np.maximum(common.mean[State.ZH_BIAS] - state[State.ZH_BIAS], 0) * blocked
    blockage_error = np.sqrt(solution.bias_variance)

    ah = specific(curves.alpha.values[place], working.loss)
    adp = specific(curves.beta.values[place], working.differential_loss)
    rain, sized = ~gates.frozen, np.isfinite(gates.zdr_variance)
    disturbed = held(solution.disturbed)
    flag = mark(Flag.HAIL, (hail > 0.5) & rain) | mark(Flag.MELTING, gates.melting > 0.3)
    flag |= mark(Flag.EXTRAPOLATED, rain & (is_held | (size >= curves.largest_zdr)))
    flag |= mark(Flag.BLOCKED, held(blockage > 1)) | mark(Flag.BRIDGED, gates.bridged)
    flag |= mark(Flag.NO_ZDR, rain & ~sized) | mark(Flag.PHASE_DISTURBED, disturbed)
    before_phase = gates.track.running_sum(1.0 * np.isfinite(gates.phase_variance)) == 0
    flag |= mark(Flag.FALLBACK, rain & (disturbed | before_phase | ~gates.vouched))
    return {
        "KDP": kdp,
        "PHIDP_CORR": kdp * gates.vouched,
        "PIA": ah,
        "PIDA": adp,
        "DELTA": curves.delta.values[place] * (1 - hail),
        "AH": ah,
        "ADP": adp,
        "RATE": rate,
        "DM": np.where(sized, dm, np.nan),
        "KDP_ERROR": kdp_error * np.where(gates.frozen, 1, kdp),
        "PIA_ERROR": np.sqrt(between(solution.pia_variance)) + gates.track.running_sum(unvouched),
        "RATE_ERROR": rate * rate_error,
        "DM_ERROR": np.where(
            sized, np.sqrt(dm_variance + np.square(curves.dm_scatter * dm)), np.nan
        ),
        "BLOCKAGE": held(blockage),
        "BLOCKAGE_ERROR": held(blockage_error),
        "FLAG": flag,
    }


def _interpolation(
    gates: Gates, segments: Segments, count: np.ndarray
) -> Callable[[FloatArray], FloatArray]:
    """Straight lines between the middles of adjoining segments of one class."""
    own = np.repeat(np.arange(len(count)), count)
    offset = gates.track.distance - segments.track.distance[own]
    joined = gates.track.step[segments.starts] < 1.5 * gates.spacing
    joined = np.append(joined & (segments.frozen == np.roll(segments.frozen, 1)), False)
    later = own + (offset > 0)
    other = np.where(joined[later], 2 * later - own - 1, own)
    share = np.abs(offset) / np.append(segments.track.step, np.inf)[later]

    def between(values: FloatArray) -> FloatArray:
        here = np.repeat(values, count)
        return here + share * (values.take(other) - here)

    return between
