"""Where the solver starts: the linear correction, which cannot diverge."""

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.track import Track

PHASE_LENGTH = 0.7  # km over which the phase is averaged
MARGIN = 20.0  # times the usual K_dp of the echo: 10 dB of blockage, and small drops


def kdp_of(
    zh: FloatArray, phase: FloatArray, seen: BoolArray, track: Track, curves: RainCurves
) -> FloatArray:
    """The slope of a smooth, rising phase, as far as the echo can have caused it."""
    rising = track.rising(track.local_mean(track.interpolated(phase, seen), PHASE_LENGTH))
    usual = curves.usual_kdp(zh + (1 + assume.LOSS_DOUBT) * curves.usual_alpha * rising)
    most = MARGIN * track.local_mean(usual, PHASE_LENGTH)
    return np.clip(track.steps(rising) / (2 * track.spacing), 0, most)


def pida_of(kdp: FloatArray, track: Track, curves: RainCurves) -> FloatArray:
    """The differential loss of drops that are usual for this K_dp, which no offset can bias."""
    beta = curves.beta(curves.zdr_of_kdp(kdp))
    return track.running_sum(2 * track.spacing * beta * kdp)
