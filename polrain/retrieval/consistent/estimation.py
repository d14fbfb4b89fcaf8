"""The most probable state of a sweep, by Gauss-Newton steps over its segments."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray, IntArray, from_db
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import model, priors, shared
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.linear import Linear
from polrain.retrieval.consistent.model import Prediction, State, Working
from polrain.retrieval.consistent.segments import KDP_EXPONENT, Segments
from polrain.retrieval.consistent.shared import Evidence, Likelihood, Shared
from polrain.retrieval.consistent.smoother import SIZE, smooth
from polrain.retrieval.consistent.track import ramp
from polrain.retrieval.threads import each

FIRST_GUESS_LENGTH = 2.0  # km over which the phase scales the first K_dp
FIRST_GUESS_PHASE = 1.0  # degrees, one way, below which it leaves that K_dp as it is
LARGEST_FALL = 3.0  # of ln K_dp in one step
JOINED = 20_000  # segments that are solved at once, at most, unless one part has more
LEAST_KDP = 1e-12  # degrees per km, which keeps the logarithm finite


class Variances(NamedTuple):
    """Of the errors of each segment. That of K_dp is relative in rain and absolute in ice."""

    kdp: FloatArray
    pia: FloatArray
    log_rate: FloatArray
    size: FloatArray
    zh_bias: FloatArray


class Solution(NamedTuple):
    """A `working` point, and the Z_h and Z_dr of its rain alone. Only the last has `variances`."""

    working: Working
    zh: FloatArray
    size: FloatArray
    disturbed: BoolArray
    variances: FloatArray

    def select(self, places: IntArray) -> "Solution":
        working, *rest = self
        return Solution(working.select(places), *(np.take(v, places, axis=-1) for v in rest))


def estimate(
    parts: Sequence[Segments], common: Shared, curves: RainCurves
) -> tuple[list[Solution], Shared]:
    """The solution for each part of a sweep's rays, and the states that they have in common."""
    # A step is a thousand calls of numpy, so small parts are joined to share them.
    size = max(JOINED // max(len(part.kdp) for part in parts), 1)
    groups = [parts[start : start + size] for start in range(0, len(parts), size)]
    found, common = _settled([Segments.joined(group) for group in groups], common, curves)
    solutions = []
    for group, solution in zip(groups, found, strict=True):
        ends = np.cumsum([0, *(len(part.kdp) for part in group)])
        solutions += [solution.select(np.arange(*own)) for own in pairwise(ends)]
    return solutions, common


def _settled(
    parts: Sequence[Segments], common: Shared, curves: RainCurves
) -> tuple[list[Solution], Shared]:
    """After the first few steps, only the rays that still move take further ones."""
    points: Sequence[Working] = each(lambda segments: _first_guess(segments, common, curves), parts)
    moving, evidence = np.ones(len(common.blocked), dtype=bool), _first_evidence(parts)
    rays = evidence.rays
    for number in range(1, assume.MOST_STEPS + 1):
        slack = assume.SLACKS[min(number, len(assume.SLACKS)) - 1]
        advance = partial(_advance, moving=moving, common=common, slack=slack, curves=curves)
        points, shown, turned = zip(*each(advance, parts, points), strict=True)
        new = Likelihood(*map(np.concatenate, zip(*filter(None, shown), strict=True)))
        evidence = evidence.with_rays(new)
        before, common = common, shared.improved(common, evidence)
        evidence = evidence.after(common.start(rays)[0] - before.start(rays)[0])
        if number >= assume.COMMON_STEPS:
            moved = np.zeros(len(moving))  # in units of what counts as settled
            moved[rays] = np.abs(common.blockage - before.blockage)[rays] / assume.SETTLED_BLOCKAGE
            moved[new.rays] += np.concatenate(turned) / assume.SETTLED_PHASE
            moving = moved > 1
            if moved[moving].sum() <= assume.SETTLED_SWEEP * len(rays):
                break
    last = partial(_step, common=common, slack=1, with_errors=True, curves=curves)
    return [solution for solution, _ in each(last, parts, points)], common


def _advance(
    segments: Segments,
    working: Working,
    moving: BoolArray,
    common: Shared,
    slack: float,
    curves: RainCurves,
) -> tuple[Working, Likelihood | None, FloatArray]:
    """A step for the `moving` rays, with their likelihood and the degrees of phase it shifts."""
    places = np.flatnonzero(moving[segments.track.ray])
    if not len(places):
        return working, None, np.zeros(0)
    old = working
    if len(places) < len(working.kdp):
        segments, old = segments.select(places), working.select(places)
    solution, shown = _step(segments, old, common, slack, False, curves)
    new = with_hail(segments, solution.working, solution.disturbed)
    turned = segments.track.total(2 * segments.length * np.abs(new.kdp - old.kdp))
    return new if old is working else working.with_part(places, new), shown, turned


def with_hail(segments: Segments, working: Working, disturbed: BoolArray | bool = False) -> Working:
    """Hail is likely where the solution has taken much of the bright echo from the rain."""
    zh, track = model.total_zh(segments, working), segments.track
    bright = model.brightness(zh) * ~segments.frozen
    share, weight = model.hail_share(working), bright**2 * segments.length
    found = track.local_sum(share * weight, assume.HAIL_LENGTH)
    found /= track.local_sum(weight, assume.HAIL_LENGTH) + assume.HAIL_EVIDENCE
    # With no phase to say otherwise, whatever is brighter than any rain is hail.
    too_bright = (zh - assume.BRIGHTEST_RAIN) / (assume.HAIL_SHARE * np.maximum(bright, 1))
    hail = ramp(found, assume.HAIL_ONSET) * segments.vouched
    hail = np.maximum(hail, np.clip(too_bright, 0, 1) * (disturbed | ~segments.vouched))
    hail *= ramp(zh, (assume.HAIL_ZH - assume.HAIL_EDGE, assume.HAIL_ZH)) * ~segments.frozen
    state = working.state.copy()
    state[State.HAIL] = np.clip(share - assume.HAIL_SHARE * hail, -1, 1) * (
        segments.vouched & ~np.asarray(disturbed)
    )
    return working._replace(state=state, hail=hail)


def _first_guess(segments: Segments, common: Shared, curves: RainCurves) -> Working:
    """The linear correction, with K_dp shaped by Z_h and scaled by the slope of the phase."""
    turn, none = 2 * segments.length * segments.kdp, np.zeros(len(segments.kdp))
    loss, differential_loss = curves.usual_alpha * turn, curves.usual_beta * turn
    state = np.repeat(common.mean[:, None], len(turn), axis=1)
    state[State.PIA] = segments.pia - loss / 2
    state[State.PIDA] = state[State.PIA] * curves.usual_beta / curves.usual_alpha
    usual = curves.usual_kdp(segments.zh + segments.pia)
    measured, expected = (
        segments.track.local_sum(kdp * segments.length, FIRST_GUESS_LENGTH) + FIRST_GUESS_PHASE
        for kdp in (segments.kdp, usual)
    )
    kdp = np.maximum(usual * np.where(segments.vouched, measured / expected, 1), LEAST_KDP)
    working = Working(state, kdp, loss, differential_loss, none, none, none)
    return with_hail(segments, working)


def _step(
    segments: Segments,
    working: Working,
    common: Shared,
    slack: float,
    with_errors: bool,
    curves: RainCurves,
) -> tuple[Solution, Likelihood]:
    """Solve the model as made linear about the working point."""
    track, predicted = segments.track, model.predict(segments, working, curves)
    process = priors.process_of(
        segments, working, predicted, common.blocked[track.ray], slack, curves
    )
    firsts = track.bounds[:-1]
    mean, variance = common.start(track.ray[firsts])
    for state, own in process.variance.items():
        variance[:, state] = own[firsts]
    away = working.state[State.PHASE, firsts] - mean[:, State.PHASE]
    variance[:, State.PHASE] = priors.student(variance[:, State.PHASE], away**2, assume.TAILS)
    covariance = variance[:, :, None] * np.eye(SIZE)
    found = smooth(
        track.bounds,
        working.state,
        (predicted.phase - segments.phase, predicted.zdr - segments.zdr),
        priors.misfit_variances(segments, working),
        predicted.rises,
        process.decay,
        process.noise,
        (mean, covariance + common.covariance if with_errors else covariance),
        _wanted(working, predicted) if with_errors else (),
    )
    change = found.state - working.state
    moved = _moved(segments, working, predicted, found.state, change, curves)
    rain = predicted.zh.at(change), predicted.size.at(change)
    shown = Likelihood(track.ray[firsts], found.score, found.information)
    return Solution(moved, *rain, process.disturbed, found.variance), shown


def _wanted(working: Working, predicted: Prediction) -> tuple[Linear, ...]:
    """The quantities of `Variances`."""
    pia = model.unknown(working, State.PIA) + predicted.rises[State.PIA] * 0.5
    bias = model.unknown(working, State.ZH_BIAS)
    return predicted.kdp * (1 / working.kdp), pia, predicted.log_rate, predicted.size, bias


def _first_evidence(parts: Sequence[Segments]) -> Evidence:
    """No likelihood yet. A ray is trusted as far as it is low, and has phase in rain."""
    rays, low, length, rise = map(np.concatenate, zip(*map(_by_ray, parts), strict=True))
    shortened = min(1, length.max() / assume.TRUSTED_LENGTH[1]) + 1e-9  # if no ray has more
    trust = low * ramp(length / shortened, assume.TRUSTED_LENGTH)
    score, information = np.zeros((len(rays), SIZE)), np.zeros((len(rays), SIZE, SIZE))
    return Evidence(rays, score, information, trust, rise)


def _by_ray(segments: Segments) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
    """Each ray, the share of its K_dp that is low enough to be rain, its km of phase and rise."""
    track = segments.track
    echo = segments.length * from_db(KDP_EXPONENT * (segments.zh + segments.pia)) * ~segments.frozen
    low = 1 - track.total(echo * segments.aloft) / (track.total(echo) + 1e-9)
    seen = np.isfinite(segments.phase_variance) & (segments.zh + segments.pia > assume.WEAKEST_RAIN)
    rise = track.total(2 * segments.length * segments.kdp)
    return track.ray[track.first], low, track.total(segments.length * seen), rise


def _moved(
    segments: Segments,
    working: Working,
    predicted: Prediction,
    state: FloatArray,
    change: FloatArray,
    curves: RainCurves,
) -> Working:
    step = predicted.log_kdp.at(change) - np.log(working.kdp)
    # A step down in the logarithm keeps K_dp positive; a linear step up cannot overshoot.
    factor = np.where(step > 0, 1 + step, np.exp(np.clip(step, -LARGEST_FALL, 0)))
    kdp = np.where(segments.frozen, 1, np.clip(working.kdp * factor, LEAST_KDP, assume.MOST_KDP))

    def taken(number: State) -> FloatArray:
        loss, last = np.diff(state[number], append=0), segments.track.bounds[1:] - 1
        loss[last] = predicted.rises[number].at(change)[last]
        return loss

    # A segment's loss brightens its own echo, which raises its loss, so this must be bounded.
    guessed = np.maximum(
        2 * segments.length * segments.kdp * curves.usual_alpha, assume.SEGMENT_LOSS
    )
    return Working(
        state=state,
        kdp=kdp,
        loss=np.clip(taken(State.PIA), 0, assume.MOST_SEGMENT_LOSS * guessed),
        differential_loss=taken(State.PIDA),
        hail=working.hail,
        phase_misfit=predicted.phase.at(change) - segments.phase,
        zdr_misfit=predicted.zdr.at(change) - segments.zdr,
    )
