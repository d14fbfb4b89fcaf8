"""The most probable state of a sweep, by Gauss-Newton steps over its segments."""

from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray, from_db
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import model, priors, shared
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.model import Prediction, State, Working
from polrain.retrieval.consistent.segments import KDP_EXPONENT, Segments
from polrain.retrieval.consistent.shared import Shared
from polrain.retrieval.consistent.smoother import SIZE, Smoothed, smooth


class Solution(NamedTuple):
    """The last `working` point, what it implies, and the variances of its errors.

    `zh` and `size` are the Z_h and Z_dr of the rain alone. K_dp may be negative in ice.
    """

    working: Working
    zh: FloatArray
    size: FloatArray
    kdp: FloatArray
    disturbed: BoolArray
    kdp_variance: FloatArray
    pia_variance: FloatArray
    log_rate_variance: FloatArray
    size_variance: FloatArray
    bias_variance: FloatArray


def estimate(segments: Segments, common: Shared, curves: RainCurves) -> tuple[Solution, Shared]:
    """The solution, and the shared states that it rests on, from a first guess of those."""
    rays = segments.track.ray[segments.track.bounds[:-1]]
    working = _first_guess(segments, common, curves)
    echo = segments.length * from_db(KDP_EXPONENT * (segments.zh + segments.pia)) * ~segments.frozen
    trust = 1 - segments.track.total(echo * segments.aloft) / (segments.track.total(echo) + 1e-9)
    misfits = (np.zeros(len(working.kdp)),) * 2
    for number in range(assume.ITERATIONS):
        is_last = number == assume.ITERATIONS - 1
        slack = assume.SLACK[number] if number < len(assume.SLACK) else 1.0
        predicted = model.predict(segments, working, curves)
        found, disturbed = _solve(
            segments, working, predicted, misfits, common, slack, is_last, curves
        )
        change = found.state - working.state
        misfits = (
            predicted.phase.at(change) - segments.phase,
            predicted.zdr.at(change) - segments.zdr,
        )
        working = _moved(segments, working, predicted, found.state)
        if not is_last:
            working = _with_hail(segments, working)
            common = shared.improved(common, rays, found.score, found.information, trust)
    kdp = np.where(segments.frozen, found.state[State.KDP], working.kdp)
    rain = predicted.zh.at(change), predicted.size.at(change), kdp, disturbed
    return Solution(working, *rain, *found.variance), common


def _first_guess(segments: Segments, common: Shared, curves: RainCurves) -> Working:
    """The linear correction, with K_dp shaped by Z_h and scaled by the slope of the phase."""
    track, zh = segments.track, segments.zh + segments.pia
    turn = 2 * segments.length * segments.kdp
    loss, differential_loss = curves.usual_alpha * turn, curves.usual_beta * turn
    state = np.repeat(common.mean[:, None], len(zh), axis=1)
    state[State.PIA] = segments.pia - loss / 2
    state[State.PIDA] = state[State.PIA] * curves.usual_beta / curves.usual_alpha
    usual = curves.usual_kdp(zh)
    measured, expected = (track.local_sum(k * segments.length, 2.0) for k in (segments.kdp, usual))
    kdp = usual * np.where(segments.vouched, (measured + 1) / (expected + 1), 1)
    return _with_hail(segments, Working(state, kdp, loss, differential_loss, np.zeros(len(zh))))


def _solve(
    segments: Segments,
    working: Working,
    predicted: Prediction,
    misfits: tuple[FloatArray, FloatArray],
    common: Shared,
    slack: float,
    with_errors: bool,
    curves: RainCurves,
) -> tuple[Smoothed, BoolArray]:
    track = segments.track
    process = priors.process_of(
        segments, working, predicted, common.blocked[track.ray], slack, curves
    )
    firsts = track.bounds[:-1]
    mean, variance = common.start(track.ray[firsts])
    for state, own in process.variance.items():
        variance[:, state] = own[firsts]
    # A ray whose first phase is far from the others' has its own system phase.
    away = working.state[State.PHASE, firsts] - mean[:, State.PHASE]
    robust = (assume.TAILS * variance[:, State.PHASE] + away**2) / (assume.TAILS + 1)
    variance[:, State.PHASE] = np.maximum(variance[:, State.PHASE], robust)
    covariance, wanted = variance[:, :, None] * np.eye(SIZE), ()
    if with_errors:
        covariance += common.covariance
        pia = predicted.rises[1] * 0.5 + model.unknown(working, State.PIA)
        bias = model.unknown(working, State.ZH_BIAS)
        wanted = predicted.kdp * (1 / working.kdp), pia, predicted.log_rate, predicted.size, bias
    found = smooth(
        track.bounds,
        working.state,
        (predicted.phase - segments.phase, predicted.zdr - segments.zdr),
        priors.misfit_variances(segments, working, misfits),
        predicted.rises,
        process.decay,
        process.noise,
        (mean, covariance),
        wanted,
    )
    return found, process.disturbed


def _moved(
    segments: Segments, working: Working, predicted: Prediction, state: FloatArray
) -> Working:
    change, last = state - working.state, np.roll(segments.track.first, -1)
    step = predicted.log_kdp.at(change) - np.log(working.kdp)
    # A step down in the logarithm keeps K_dp positive; a linear step up cannot overshoot.
    factor = np.where(step > 0, 1 + step, np.exp(np.clip(step, -3, 0)))
    kdp = np.where(segments.frozen, 1, np.clip(working.kdp * factor, 1e-12, assume.MOST_KDP))
    loss, differential_loss = (
        np.where(last, predicted.rises[number].at(change), np.diff(state[number], append=0))
        for number in (State.PIA, State.PIDA)
    )
    return Working(state, kdp, np.maximum(loss, 0), differential_loss, working.hail)


def _with_hail(segments: Segments, working: Working) -> Working:
    """Hail is likely where the solution has taken much of the bright echo from the rain."""
    zh = model.total_zh(segments, working)
    bright = model.brightness(zh) * ~segments.frozen
    share = working.state[State.HAIL] + assume.HAIL_SHARE * working.hail
    weight = bright**2 * segments.length
    found = segments.track.local_sum(share * weight, 1.0)
    found /= segments.track.local_sum(weight, 1.0) + assume.HAIL_EVIDENCE
    hail = (found - assume.HAIL_ONSET) / (assume.HAIL_CERTAIN - assume.HAIL_ONSET)
    # With no phase to say otherwise, echo brighter than any rain is hail.
    hail = np.where(
        segments.vouched, hail, (zh - assume.BRIGHTEST_RAIN) / (assume.HAIL_SHARE * bright + 1e-9)
    )
    hail = np.clip(hail, 0, 1) * ~segments.frozen
    state = working.state.copy()
    state[State.HAIL] = np.clip(share - assume.HAIL_SHARE * hail, -0.7, 1) * segments.vouched
    return working._replace(state=state, hail=hail)
