"""Where the solver starts: the linear correction, which cannot diverge."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.echo import Mixture
from polrain.retrieval.consistent.noise import SAMPLE
from polrain.retrieval.consistent.track import Track

PHASE_LENGTH = 0.7  # km over which the phase is averaged
MARGIN = 20.0  # times the usual K_dp of the echo: 10 dB of blockage, and small drops
WEAKEST = 10.0  # dBZ, below which Z_dr is too often biased by noise
LEAST_EXPECTED = 0.3  # dB, which keeps the weakest gates from taking all the weight
PURE = 0.01  # dip of ρ_hv below which echo is rain alone
FEWEST = 50  # gates that show an offset


class LightRain(NamedTuple):
    """The `offset` of Z_dr that light rain shows and its `error`, in dB, if Z_h has no offset.

    It grows by `per_db` for each dB by which Z_h is too high.
    """

    offset: float
    error: float
    per_db: float = 0.0

    @classmethod
    def pooled(cls, parts: Sequence["LightRain"]) -> "LightRain":
        """Of a whole sweep. Its parts share one climate, so together they are no more certain."""
        offset, error, per_db = np.array(parts).T
        weight = error**-2 + 1e-300
        offset, per_db = np.average([offset, per_db], axis=1, weights=weight)
        return cls(float(offset), float(error.min()), float(per_db))


def kdp_of(
    zh: FloatArray, phase: FloatArray, seen: BoolArray, track: Track, curves: RainCurves
) -> FloatArray:
    """The slope of a smooth, rising phase, as far as the echo can have caused it."""
    rising = track.rising(track.local_mean(track.interpolated(phase, seen), PHASE_LENGTH))
    usual = curves.usual_kdp(zh + (1 + assume.LOSS_DOUBT) * curves.usual_alpha * rising)
    most = MARGIN * track.local_mean(usual, PHASE_LENGTH)
    return np.clip(track.steps(rising) / (2 * track.spacing), 0, most)


def zdr_offset_of(
    excess: FloatArray,
    pida: FloatArray,
    zh: FloatArray,
    rain: BoolArray,
    mixture: Mixture,
    curves: RainCurves,
) -> LightRain:
    """The offset that the `excess` of Z_dr over the usual shows.

    It is a weighted median. A gate counts for more the less of its Z_dr is expected of the rain and
    its loss, since climates differ by a share of that.
    """
    pure = (
        rain & (zh > WEAKEST) & (mixture.impurity < PURE) & (mixture.melting + mixture.aloft < 0.5)
    )
    used = np.flatnonzero(pure if pure.sum() >= FEWEST else rain)
    if len(used) < FEWEST:
        return LightRain(0.0, np.inf)
    used = used[:: 1 + len(used) // SAMPLE]
    used = used[np.argsort(excess[used])]
    place = curves.usual_zdr.place(zh[used])
    expected = curves.usual_zdr.values[place] + pida[used]
    weight = (LEAST_EXPECTED + expected) ** -3
    shares = assume.ONE_SPECTRUM_ERROR, assume.LIGHT_RAIN_ERROR
    share = np.interp(np.std(zh[used]), assume.VARIED_RAIN, shares)
    return LightRain(
        float(excess[used[np.searchsorted(np.cumsum(weight), weight.sum() / 2)]]),
        float(share * np.average(expected, weights=weight)),
        float(np.average(curves.usual_zdr.slopes[place], weights=weight)),
    )
