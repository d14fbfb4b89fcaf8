"""From the solution of the segments to the fields of each gate, with their flags."""

import numpy as np

from polrain.arrays import DB_PER_NEPER, BoolArray, FloatArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import model
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.estimation import Solution
from polrain.retrieval.consistent.gates import Gates
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.segments import Segments
from polrain.retrieval.consistent.shared import Shared
from polrain.retrieval.consistent.spreading import GateRain, Spreading, rain_of
from polrain.retrieval.consistent.track import ramp
from polrain.retrieval.consistent.uncertainty import errors_of
from polrain.retrieval.flags import Flag, mark

LIKELY = 0.5  # the probability of hail or blockage from which a gate is flagged
FLAGGED_MELTING = 0.3  # of a full bright band, or of the way up through the melting snow
FLAGGED_BLOCKAGE = 1.0  # dB


def at_gates(
    gates: Gates, segments: Segments, solution: Solution, common: Shared, curves: RainCurves
) -> dict[str, np.ndarray]:
    """The forward model at each gate's own Z_h and Z_dr, scaled to its segment's solution."""
    to, working = Spreading.of(gates, segments), solution.working
    rain, state = rain_of(gates, segments, solution, to, curves), working.state
    place, blocked = rain.place, common.blocked[segments.track.ray]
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

    rate, dm = _rate_and_dm(kdp, rain.size, segments, solution, common, to, curves)
    least_rate = curves.least_rate(np.fmax(rain.zh, gates.doubtful_zh))
    blockage = np.maximum(common.mean[State.ZH_BIAS] - state[State.ZH_BIAS], 0) * (blocked > LIKELY)
    in_snow = gates.mixture.snow > FLAGGED_MELTING
    of_snow = to.between(_snow_kdp(segments, solution, curves)) * in_snow if in_snow.any() else 0
    fields = {
        "KDP": np.where(gates.frozen, to.between(state[State.KDP]), kdp + of_snow),
        "DELTA": curves.delta.values[place] * model.rain_in_delta(rain.hail),
        "AH": specific(State.PIA, working.loss, curves.alpha.values, assume.MOST_ALPHA),
        "ADP": specific(
            State.PIDA, working.differential_loss, curves.beta.values, assume.MOST_BETA
        ),
        "RATE": np.maximum(rate, least_rate),
        "DM": np.where(np.isinf(gates.zdr_variance), np.nan, dm),
        "BLOCKAGE": to.held(blockage),
    }
    fields |= errors_of(fields, gates, rain, segments, solution, to, curves)
    beyond = (rate < least_rate) | (rain.size >= curves.largest_zdr)
    flag = _flags(gates, rain, to.held(solution.disturbed), in_snow)
    flag |= mark(Flag.EXTRAPOLATED, beyond & ~gates.frozen)
    return fields | {"FLAG": flag | mark(Flag.BLOCKED, fields["BLOCKAGE"] > FLAGGED_BLOCKAGE)}


def _snow_kdp(segments: Segments, solution: Solution, curves: RainCurves) -> FloatArray:
    """What the phase does in melting snow beyond what its rain can, as a K_dp of either sign."""
    steps = model.phase_steps(segments, solution.working) * ~solution.disturbed
    most = assume.MOST_SNOW_KDP * curves.ice_kdp_spread * segments.snow
    return np.clip(steps / (2 * np.roll(segments.track.step, -1)), -most, most)


def _rate_and_dm(
    kdp: FloatArray,
    size: FloatArray,
    segments: Segments,
    solution: Solution,
    common: Shared,
    to: Spreading,
    curves: RainCurves,
) -> tuple[FloatArray, FloatArray]:
    """From each gate's K_dp and Z_dr. Where Z_dr is in doubt, it gives way to that of the K_dp."""
    state, by_kdp = solution.working.state, curves.zdr_of_kdp(kdp)
    by_kdp = np.minimum(by_kdp, curves.usual_zdr(np.array([assume.EQUILIBRIUM_ZH])))
    doubt = to.between(_size_doubt(segments, solution, common, curves))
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


def _size_doubt(
    segments: Segments, solution: Solution, common: Shared, curves: RainCurves
) -> FloatArray:
    """The share by which each segment's Z_dr gives way: for its path, and for an unknown offset."""
    working = solution.working
    odds = assume.BLOCKED_SIZE_DOUBT * common.blocked[segments.track.ray]
    odds += assume.HAIL_SIZE_DOUBT * working.hail + assume.MELTING_SIZE_DOUBT * segments.melting
    odds += assume.LOSS_SIZE_DOUBT * np.maximum(working.state[State.PIDA], 0)
    of_path = odds / (1 + odds) * ramp(solution.zh, assume.LIGHT_AND_HEAVY_ZH)
    unknown = 0.0 if common.is_given(State.ZDR_BIAS) else common.offset(State.ZDR_BIAS)[1] ** 2
    of_offset = unknown / (unknown + np.square(curves.zdr_spread(solution.zh)))
    return of_path + (1 - of_path) * assume.OFFSET_SIZE_DOUBT * of_offset


def _flags(gates: Gates, rain: GateRain, disturbed: BoolArray, in_snow: BoolArray) -> np.ndarray:
    before_phase = gates.track.running_sum(np.isfinite(gates.phase_variance)) == 0
    of_rain = mark(Flag.HAIL, rain.hail > LIKELY) | mark(Flag.NO_ZDR, np.isinf(gates.zdr_variance))
    of_rain |= mark(Flag.FALLBACK, disturbed | before_phase | ~gates.vouched)
    of_rain |= mark(Flag.MELTING, in_snow)
    flag = mark(Flag.BRIDGED, gates.bridged) | mark(Flag.PHASE_DISTURBED, disturbed)
    return flag | of_rain * ~gates.frozen
