"""The stated errors: the posterior, each gate's own noise, and what the model leaves out."""

import numpy as np

from polrain.arrays import DB_PER_NEPER, FloatArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import model
from polrain.retrieval.consistent.curves import Curve, RainCurves
from polrain.retrieval.consistent.estimation import Solution, Variances
from polrain.retrieval.consistent.first_guess import MARGIN
from polrain.retrieval.consistent.gates import Gates
from polrain.retrieval.consistent.priors import squares
from polrain.retrieval.consistent.segments import Segments
from polrain.retrieval.consistent.spreading import GateRain, Spreading
from polrain.retrieval.consistent.track import ramp


def errors_of(
    fields: dict[str, FloatArray],
    gates: Gates,
    rain: GateRain,
    segments: Segments,
    solution: Solution,
    to: Spreading,
    curves: RainCurves,
) -> dict[str, FloatArray]:
    """One standard deviation for the `fields` of each gate."""
    variances, place = Variances(*solution.variances), rain.place
    doubted = assume.REJECTED_ERROR * _rejected_rise(segments, solution)

    def relative(curve: Curve, variance: FloatArray, *spreads: FloatArray | float) -> FloatArray:
        variance = variance + gates.zh_left / DB_PER_NEPER**2 + squares(*spreads)
        total = to.between(variance) + np.square(curve.slopes)[place] * rain.size_left
        return np.minimum(np.sqrt(total), assume.LARGEST_RELATIVE_ERROR)

    kdp = relative(curves.log_kdp, variances.kdp, assume.KDP_MODEL_ERROR)
    of_snow = assume.MELTING_KDP_ERROR * curves.ice_kdp_spread * segments.snow
    unmodelled = squares(
        doubted * solution.working.kdp, of_snow, assume.LEAST_KDP_ERROR * curves.kdp_scale
    )
    in_rain = np.sqrt(np.square(kdp * fields["KDP"]) + to.between(unmodelled))

    log_rate = relative(
        curves.log_rate,
        variances.log_rate,
        curves.rate_scatter,
        np.log1p(np.abs(doubted)),
        assume.SMALL_DROP_RATE_ERROR * model.small_drops(solution.size),
        assume.DRIZZLE_RATE_ERROR * (1 - ramp(solution.zh, assume.DRIZZLE_ZH)),
        assume.MELTING_RATE_ERROR * segments.melting,
    )
    # The error is log-normal, and this is its larger, upper side.
    of_rate = np.minimum(np.expm1(log_rate), assume.LARGEST_RELATIVE_ERROR)

    large = assume.LARGE_DROP_DM_ERROR * ramp(solution.size, assume.LARGE_DROP_ZDR)
    dm = np.square(curves.dm.slopes)[place] * (to.between(variances.size) + rain.size_left)
    dm += np.square(fields["DM"]) * to.held(squares(curves.dm_scatter, large))

    # No loss is counted where no phase vouches for it, so all of it is error.
    uncounted = 2 * gates.track.spacing * curves.usual_alpha * np.abs(fields["KDP"])
    pia = gates.track.running_sum(uncounted * ~(gates.vouched | gates.frozen))
    return {
        "KDP_ERROR": np.where(gates.frozen, kdp, in_rain),
        "RATE_ERROR": fields["RATE"] * of_rate,
        "DM_ERROR": np.sqrt(dm),
        "BLOCKAGE_ERROR": to.held(np.sqrt(variances.zh_bias)),
        "PIA_ERROR": pia + to.between(_of_loss(segments, solution, doubted)),
    }


def _rejected_rise(segments: Segments, solution: Solution) -> FloatArray:
    """The rise of phase nearby that was not taken for propagation, over the rise that was.

    It is bounded by what the echo could have caused at all.
    """
    track, working = segments.track, solution.working
    turn = 2 * segments.length * working.kdp * ~segments.frozen
    step = model.phase_steps(segments, working) * solution.disturbed
    rejected, taken = (track.local_sum(values, assume.ROBUST_LENGTH) for values in (step, turn))
    return np.clip(rejected / (taken + 1e-300), -1, MARGIN)


def _of_loss(segments: Segments, solution: Solution, doubted: FloatArray) -> FloatArray:
    """An error of α is the same all along the ray, so it adds up as the loss does."""
    working, summed = solution.working, segments.track.running_sum
    share = assume.SMALL_DROP_PIA_ERROR * model.small_drops(solution.size)
    share += assume.HAIL_PIA_ERROR * working.hail + assume.MELTING_PIA_ERROR * segments.melting
    added = squares(
        summed(share * working.loss), summed(doubted * working.loss), assume.LEAST_PIA_ERROR
    )
    return np.sqrt(assume.PIA_ERROR_GAIN**2 * Variances(*solution.variances).pia + added)
