"""From the solution of the segments to the fields of each gate, with their errors and flags."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polrain.arrays import DB_PER_NEPER, FloatArray, IntArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import model
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.estimation import Solution, Variances
from polrain.retrieval.consistent.gates import Gates
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.segments import Segments
from polrain.retrieval.consistent.shared import Shared
from polrain.retrieval.consistent.track import changes, ramp
from polrain.retrieval.flags import Flag, mark

LIKELY = 0.5  # the probability of hail or blockage from which a gate is flagged
FLAGGED_MELTING = 0.3  # of a full bright band
FLAGGED_BLOCKAGE = 1.0  # dB
BRIGHTEST = 80.0  # dBZ that the relations are given at most


@dataclass(frozen=True)
class _Spreading:
    """Carries values between segments and their gates.

    Each gate lies the `share` of the way from the middle of its `own` segment to an `other`.
    """

    starts: IntArray
    count: IntArray
    own: IntArray
    other: IntArray
    share: FloatArray

    @classmethod
    def of(cls, gates: Gates, segments: Segments) -> "_Spreading":
        count = np.diff(segments.starts, append=len(gates.at))
        own = np.repeat(np.arange(len(count)), count)
        offset = gates.track.distance - segments.track.distance[own]
        joined = np.append(gates.track.joined[segments.starts] & ~changes(segments.frozen), False)
        later = own + (offset > 0)
        other = np.where(joined[later], 2 * later - own - 1, own)
        share = np.abs(offset) / np.append(segments.track.step, np.inf)[later]
        return cls(segments.starts, count, own, other, share)

    def held(self, values: np.ndarray) -> np.ndarray:
        return values.take(self.own, mode="clip")

    def between(self, values: FloatArray) -> FloatArray:
        """Straight lines between the middles of adjoining segments of one class."""
        here, result = self.held(values), values.take(self.other, mode="clip")
        result -= here
        result *= self.share
        result += here
        return result

    def mean(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, self.starts) / self.count + 1e-300


class _Rain(NamedTuple):
    """Each gate's Z_h and Z_dr of rain, the variance left in that Z_dr, and its chance of hail."""

    zh: FloatArray
    size: FloatArray
    size_left: FloatArray
    hail: FloatArray


def at_gates(
    gates: Gates, segments: Segments, solution: Solution, common: Shared, curves: RainCurves
) -> dict[str, np.ndarray]:
    """The forward model at each gate's own Z_h and Z_dr, scaled to its segment's solution."""
    to, working = _Spreading.of(gates, segments), solution.working
    rain, state = _rain(gates, segments, solution, to, curves), working.state
    place, blocked = curves.log_kdp.place(rain.size), common.blocked[segments.track.ray]
    pattern = np.exp(rain.zh / DB_PER_NEPER + curves.log_kdp.values[place])
    kdp = pattern * to.between(working.kdp / to.mean(pattern))

    def specific(number: State, loss: FloatArray, ratio: FloatArray, most: float) -> FloatArray:
        """The segment's loss, which may neither be a gain nor far exceed what its phase allows."""
        loss = segments.track.gains(segments.track.rising(state[number] + loss))
        own = ratio[place] * kdp
        mean, in_rain = to.mean(own), segments.vouched & ~segments.frozen
        wet_ice = np.maximum(working.hail, segments.melting)
        limit = most * mean * (1 + wet_ice) * in_rain
        return own * to.held(np.clip(loss / (2 * segments.length), 0, limit) / mean)

    rate, dm = _rate_and_dm(kdp, rain.size, segments, solution, blocked, to, curves)
    least_rate = curves.least_rate(np.fmax(rain.zh, gates.doubtful_zh))
    blockage = np.maximum(common.mean[State.ZH_BIAS] - state[State.ZH_BIAS], 0) * (blocked > LIKELY)
    fields = {
        "KDP": np.where(gates.frozen, to.between(state[State.KDP]), kdp),
        "DELTA": curves.delta.values[place] * model.rain_in_delta(rain.hail),
        "AH": specific(State.PIA, working.loss, curves.alpha.values, assume.MOST_ALPHA),
        "ADP": specific(
            State.PIDA, working.differential_loss, curves.beta.values, assume.MOST_BETA
        ),
        "RATE": np.maximum(rate, least_rate),
        "DM": np.where(np.isinf(gates.zdr_variance), np.nan, dm),
        "BLOCKAGE": to.held(blockage),
    }
    fields |= _errors(fields, gates, rain, Variances(*solution.variances), place, to, curves)
    fields["PIA_ERROR"] = _pia_error(fields["KDP"], gates, segments, solution, to, curves)
    beyond = (rate < least_rate) | (rain.size >= curves.largest_zdr)
    flag = _flags(gates, rain, to.held(solution.disturbed))
    flag |= mark(Flag.EXTRAPOLATED, beyond & ~gates.frozen)
    return fields | {"FLAG": flag | mark(Flag.BLOCKED, fields["BLOCKAGE"] > FLAGGED_BLOCKAGE)}


def _rate_and_dm(
    kdp: FloatArray,
    size: FloatArray,
    segments: Segments,
    solution: Solution,
    blocked: FloatArray,
    to: _Spreading,
    curves: RainCurves,
) -> tuple[FloatArray, FloatArray]:
    """From each gate's K_dp and Z_dr. Where Z_dr is in doubt, it gives way to that of the K_dp."""
    state, by_kdp = solution.working.state, curves.zdr_of_log_kdp(np.log(kdp + 1e-300))
    by_kdp = np.minimum(by_kdp, curves.usual_zdr(np.array([assume.EQUILIBRIUM_ZH])))
    odds = assume.BLOCKED_SIZE_DOUBT * blocked + assume.HAIL_SIZE_DOUBT * solution.working.hail
    odds += assume.LOSS_SIZE_DOUBT * np.maximum(state[State.PIDA], 0)
    odds += assume.MELTING_SIZE_DOUBT * segments.melting
    doubt = to.between(odds / (1 + odds) * ramp(solution.zh, assume.LIGHT_AND_HEAVY_ZH))
    size = np.maximum(size + doubt * (by_kdp - size), assume.LEAST_SIZE_OF_KDP * by_kdp)
    place, local = curves.log_kdp.place(size), state[State.KDP] * ~segments.frozen

    of_shape = state[State.SHAPE] + state[State.SMALL_SHAPE] * model.small_drops(solution.size)
    liquid = 1 - np.maximum(segments.melting, segments.aloft)
    not_in_rate = local * (1 - assume.KDP_IN_RATE * liquid) + of_shape * (1 - assume.SHAPE_IN_RATE)
    largest = curves.usual_zdr(np.array([assume.LARGEST_DROPS_ZH]))
    held = np.minimum(place, curves.log_kdp.place(largest))
    per_kdp = (curves.log_rate.values - curves.log_kdp.values)[held] - to.between(not_in_rate)
    on_dm = np.exp(assume.SHAPE_IN_DM * of_shape + assume.KDP_IN_DM * local)
    return kdp * np.exp(per_kdp), curves.dm.values[place] * to.between(on_dm)


def _rain(
    gates: Gates, segments: Segments, solution: Solution, to: _Spreading, curves: RainCurves
) -> _Rain:
    working, state, melting = solution.working, solution.working.state, gates.mixture.melting
    echo = gates.zh + to.held(state[State.PIA] - state[State.ZH_BIAS])
    echo += to.held(working.loss) * segments.progress
    zh = echo - to.between(model.hail_share(working)) * model.brightness(echo)
    zh, hail = np.minimum(zh - assume.BRIGHT_BAND * melting, BRIGHTEST), to.between(working.hail)

    # A gate's own Z_dr counts for as much as its noise allows.
    place = curves.usual_zdr.place(zh)
    usual = curves.usual_zdr.values[place]
    expected = usual * to.between(solution.size / curves.usual_zdr(solution.zh))
    measured = gates.smooth_zdr + to.held(
        state[State.PIDA] - state[State.ZDR_BIAS] / segments.level
    )
    measured += to.held(working.differential_loss) * segments.progress
    variance = np.square(assume.FINE_SPREAD * curves.zdr_spread.values)[place]
    gain = variance / (variance + gates.zdr_left) * (1 - hail) * (1 - melting)
    size = np.maximum(expected + gain * (measured - expected), assume.SMALLEST_SIZE * usual)
    return _Rain(zh, size, variance * (1 - gain), hail)


def _errors(
    fields: dict[str, FloatArray],
    gates: Gates,
    rain: _Rain,
    variances: Variances,
    place: IntArray,
    to: _Spreading,
    curves: RainCurves,
) -> dict[str, FloatArray]:
    """The segment's posterior error, the gate's own noise, and the scatter of the relations."""

    def relative(variance: FloatArray, slopes: FloatArray, scatter: float) -> FloatArray:
        total = to.between(variance + gates.zh_left / DB_PER_NEPER**2 + scatter**2)
        total += np.square(slopes)[place] * rain.size_left
        return np.minimum(np.sqrt(total), assume.LARGEST_RELATIVE_ERROR)

    kdp = relative(variances.kdp, curves.log_kdp.slopes, assume.KDP_MODEL_ERROR)
    kdp = np.where(
        gates.frozen, kdp, kdp * fields["KDP"] + assume.LEAST_KDP_ERROR * curves.kdp_scale
    )
    log_rate = relative(variances.log_rate, curves.log_rate.slopes, curves.rate_scatter)
    log_rate = np.hypot(log_rate, assume.SMALL_DROP_RATE_ERROR * model.small_drops(rain.size))
    dm = np.square(curves.dm.slopes)[place] * (to.between(variances.size) + rain.size_left)
    return {
        "KDP_ERROR": kdp,
        # The error is log-normal, and this is its larger, upper side.
        "RATE_ERROR": fields["RATE"]
        * np.minimum(np.expm1(log_rate), assume.LARGEST_RELATIVE_ERROR),
        "DM_ERROR": np.sqrt(dm + np.square(curves.dm_scatter * fields["DM"])),
        "BLOCKAGE_ERROR": to.held(np.sqrt(variances.zh_bias)),
    }


def _pia_error(
    kdp: FloatArray,
    gates: Gates,
    segments: Segments,
    solution: Solution,
    to: _Spreading,
    curves: RainCurves,
) -> FloatArray:
    """The posterior error, that of the table's α, and the loss that no phase vouches for."""
    share = assume.PIA_MODEL_ERROR + assume.SMALL_DROP_PIA_ERROR * model.small_drops(solution.size)
    of_table = segments.track.running_sum(share * solution.working.loss)
    variance = Variances(*solution.variances).pia + of_table**2 + assume.LEAST_PIA_ERROR**2
    uncounted = 2 * gates.track.spacing * curves.usual_alpha * kdp * ~(gates.vouched | gates.frozen)
    return to.between(np.sqrt(variance)) + gates.track.running_sum(uncounted)


def _flags(gates: Gates, rain: _Rain, disturbed: np.ndarray) -> np.ndarray:
    before_phase = gates.track.running_sum(np.isfinite(gates.phase_variance)) == 0
    of_rain = mark(Flag.HAIL, rain.hail > LIKELY) | mark(Flag.NO_ZDR, np.isinf(gates.zdr_variance))
    of_rain |= mark(Flag.FALLBACK, disturbed | before_phase | ~gates.vouched)
    of_rain |= mark(Flag.MELTING, gates.mixture.melting > FLAGGED_MELTING)
    flag = mark(Flag.BRIDGED, gates.bridged) | mark(Flag.PHASE_DISTURBED, disturbed)
    return flag | of_rain * ~gates.frozen
