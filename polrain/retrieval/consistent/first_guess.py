"""Where the solver starts: the linear correction, which cannot diverge."""

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.echo import LIGHT_RAIN, Mixture
from polrain.retrieval.consistent.noise import typical
from polrain.retrieval.consistent.track import Track

PHASE_LENGTH = 0.7  # km over which the phase is averaged
MARGIN = 20.0  # times the usual K_dp of the echo: 10 dB of blockage, and small drops
CLEAR_PATH = 10.0  # degrees of phase up to which Z_dr has lost little
PURE = 0.01  # dip of ρ_hv below which echo is rain alone
FEWEST = 50  # gates that show an offset
_APART = 1e5  # degrees, which keep one ray's running extremes from another's


def kdp_of(
    zh: FloatArray, phase: FloatArray, seen: BoolArray, track: Track, curves: RainCurves
) -> FloatArray:
    """The slope of a smooth, rising phase, as far as the echo can have caused it."""
    apart = track.ray * _APART
    smooth = track.local_mean(track.interpolated(phase, seen), PHASE_LENGTH) + apart
    least_ahead = np.minimum.accumulate(smooth[::-1])[::-1]
    rising = np.maximum((np.maximum.accumulate(smooth) + least_ahead) / 2 - apart, 0)
    usual = curves.usual_kdp(zh + curves.usual_alpha * rising)
    most = MARGIN * track.local_mean(usual, PHASE_LENGTH)
    return np.clip(track.steps(rising) / (2 * track.spacing), 0, most)


def zdr_offset_of(
    excess: FloatArray, zh: FloatArray, turned: FloatArray, rain: BoolArray, mixture: Mixture
) -> float:
    """The median `excess` of Z_dr, in pure light rain before any heavy rain if there is enough."""
    pure = rain & (mixture.impurity < PURE) & (mixture.melting + mixture.aloft < 0.5)
    light = pure & (zh > LIGHT_RAIN[0]) & (zh < LIGHT_RAIN[1])
    for used in (light & (turned < CLEAR_PATH), light, pure, rain):
        if used.sum() >= FEWEST:
            return typical(excess, used)
    return 0.0
