"""The state of a segment, and what the radar would measure of it."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from polrain.arrays import DB_PER_NEPER, FloatArray, IntArray, from_db, to_db
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.linear import ITSELF, Linear
from polrain.retrieval.consistent.segments import Segments
from polrain.retrieval.consistent.track import ramp


class State(IntEnum):
    """What is unknown in each segment."""

    # Sums along the ray, up to the start of the segment.
    PHASE = 0  # degrees, with whatever the radar adds
    PIA = 1  # dB
    PIDA = 2  # dB
    # Departures from the climate that are forgotten within some km.
    SIZE = 3  # Z_dr of the rain less that usual for its Z_h, dB
    KDP = 4  # ln of K_dp over what Z_h and Z_dr predict; in ice, K_dp itself
    RIPPLE = 5  # phase that is neither propagation nor the predicted δ, degrees
    HAIL = 6  # share of the reflectivity above HAIL_ZH that is not the rain's
    # What the rays of a sweep share, but for a small part of their own.
    ZH_BIAS = 7  # measured less true, dB: the offset less any blockage
    ZDR_BIAS = 8  # dB
    ALPHA = 9  # relative departure of α
    BETA = 10  # and of β
    LIGHT = 11  # and of the usual Z_dr in light rain
    HEAVY = 12  # and in heavy rain
    SHAPE = 13  # ln of the factor on K_dp for another drop shape or canting
    SMALL_SHAPE = 14  # the same for small drops, whose shape is least known


class Working(NamedTuple):
    """The point about which the model is made linear.

    `state` is (states, segments). `kdp` is the segments' K_dp, and `loss` and `differential_loss`
    what each of them takes, in dB. `hail` is the probability of hail. The misfits are the last
    solution's, model less measurement.
    """

    state: FloatArray
    kdp: FloatArray
    loss: FloatArray
    differential_loss: FloatArray
    hail: FloatArray
    phase_misfit: FloatArray
    zdr_misfit: FloatArray

    def select(self, places: IntArray) -> "Working":
        return Working(*(values.take(places, axis=-1) for values in self))

    def with_part(self, places: IntArray, part: "Working") -> "Working":
        """With another point for the segments at these places."""
        result = Working(*map(np.copy, self))
        for whole, own in zip(result, part, strict=True):
            whole[..., places] = own
        return result


class Prediction(NamedTuple):
    """The rain of each segment, the `rises` of the three sums, and the measured phase and Z_dr."""

    zh: Linear
    size: Linear
    log_kdp: Linear
    kdp: Linear
    log_rate: Linear
    delta: FloatArray
    rises: tuple[Linear, Linear, Linear]
    phase: Linear
    zdr: Linear


def unknown(working: Working, state: State) -> Linear:
    return Linear(working.state[state], {int(state): ITSELF})


def hail_share(working: Working) -> FloatArray:
    """The share of the `brightness` that is not the rain's."""
    return working.state[State.HAIL] + assume.HAIL_SHARE * working.hail


def brightness(zh: FloatArray) -> FloatArray:
    """The dB by which echo exceeds HAIL_ZH, which hail may have caused."""
    return np.maximum(zh - assume.HAIL_ZH, 0)


def total_zh(segments: Segments, working: Working) -> FloatArray:
    """The true reflectivity of rain and hail together, dBZ."""
    state = working.state
    return segments.zh + state[State.PIA] + working.loss / 2 - state[State.ZH_BIAS]


def roundness(segments: Segments, working: Working, curves: RainCurves) -> FloatArray:
    """From 0 to 1, how clearly bright echo has less Z_dr than rain of that brightness."""
    state, zh = working.state, total_zh(segments, working)
    zdr = segments.zdr + state[State.PIDA] + working.differential_loss / 2 - state[State.ZDR_BIAS]
    weight = brightness(zh) ** 2 * segments.length * np.isfinite(segments.zdr_variance)
    lacking = segments.track.local_sum(
        (1 - zdr / curves.usual_zdr(zh)) * weight, assume.HAIL_LENGTH
    )
    lacking /= segments.track.local_sum(weight, assume.HAIL_LENGTH) + assume.HAIL_EVIDENCE
    return ramp(lacking, assume.HAIL_ROUNDNESS)


def phase_steps(segments: Segments, working: Working) -> FloatArray:
    """The degrees by which the phase changes across each segment of rain, beyond its K_dp."""
    track = segments.track
    steps = np.roll(track.steps(working.state[State.PHASE]), -1) - 2 * segments.length * working.kdp
    return steps * ~(np.roll(track.first, -1) | segments.frozen)


def small_drops(size: FloatArray) -> FloatArray:
    """1 for the smallest drops, falling to 0 for large ones."""
    return np.exp(-np.maximum(size, 0) / assume.SMALL_DROP_ZDR)


def rain_in_delta(hail: FloatArray) -> FloatArray:
    """The share of the rain's own δ that shows, at this probability of hail."""
    return 1 - hail * (1 - assume.RAIN_DELTA_IN_HAIL)


def predict(segments: Segments, working: Working, curves: RainCurves) -> Prediction:
    """The forward model, with its derivatives."""
    x = {state: unknown(working, state) for state in State}
    liquid, lossy = 1.0 * ~segments.frozen, 1.0 * (segments.vouched & ~segments.frozen)

    echo = total_zh(segments, working)
    hail = (x[State.HAIL] + assume.HAIL_SHARE * working.hail) * brightness(echo)
    zh = x[State.PIA] - x[State.ZH_BIAS] - hail
    zh += segments.zh + working.loss / 2 - assume.BRIGHT_BAND * segments.melting

    heavy, usual = ramp(zh.value, assume.LIGHT_AND_HEAVY_ZH), curves.usual_zdr.linear(zh)
    size = usual * (x[State.LIGHT] * (1 - heavy) + x[State.HEAVY] * heavy + 1) + x[State.SIZE]
    least = assume.SMALLEST_SIZE * usual.value
    drops = size.through(np.maximum(size.value, least), 1.0 * (size.value > least))

    log_z = zh * (1 / DB_PER_NEPER)
    small_shape = x[State.SMALL_SHAPE] * small_drops(drops.value)
    hidden = assume.USUAL_SIZE_IN_HAIL * working.hail
    log_kdp = log_z + curves.log_kdp.linear(drops * (1 - hidden) + usual * hidden)
    log_kdp += x[State.KDP] + x[State.SHAPE] + small_shape
    log_rate = log_z + curves.log_rate.linear(drops)
    log_rate += (
        x[State.KDP] * assume.KDP_IN_RATE + (x[State.SHAPE] + small_shape) * assume.SHAPE_IN_RATE
    )
    # The exponential is made linear about the working K_dp, which the phase has already bounded.
    in_rain = (log_kdp - np.log(working.kdp) + 1) * working.kdp
    kdp = in_rain * liquid + x[State.KDP] * (1 - liquid)

    turn = kdp * (2 * segments.length)
    about = 2 * segments.length * working.kdp * lossy
    wet = 1 + assume.HAIL_ALPHA * working.hail + assume.MELTING_ALPHA * segments.melting
    alpha = curves.alpha.linear(drops) * (x[State.ALPHA] + 1) * wet
    beta = curves.beta.linear(drops) * (x[State.BETA] + 1)
    loss, differential_loss = (
        turn * (ratio.value * lossy) + ratio.through(0, about) for ratio in (alpha, beta)
    )

    delta = curves.delta.linear(drops) * (liquid * rain_in_delta(working.hail))
    delta += assume.HAIL_DELTA * working.hail * ramp(hail.value, (0, assume.DOMINANT_HAIL))
    delta += assume.MELTING_DELTA * segments.melting
    phase = x[State.PHASE] + turn * segments.phase_place + delta + x[State.RIPPLE]
    zdr = _with_round_hail(size, hail) - x[State.PIDA] - differential_loss * 0.5
    zdr += x[State.ZDR_BIAS] * (1 / segments.level)
    rises = turn, loss, differential_loss
    return Prediction(zh, size, log_kdp, kdp, log_rate, delta.value, rises, phase, zdr)


def _with_round_hail(size: Linear, hail: Linear) -> Linear:
    """The Z_dr of rain mixed with stones of no Z_dr that raise Z_h by `hail` dB."""
    rain, vertical = from_db(-np.maximum(hail.value, -1)), from_db(-np.clip(size.value, -5, 6))
    mixed = 1 - rain * (1 - vertical)
    value = size.value - np.clip(size.value, -5, 6) - to_db(mixed)
    by_size = size.through(value, rain * vertical / mixed)
    return by_size + hail.through(0, -rain * (1 - vertical) / mixed)
