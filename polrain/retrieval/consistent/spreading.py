"""Carrying the solution of the segments back to their gates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polrain.arrays import FloatArray, IntArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import model
from polrain.retrieval.consistent.compiled import compiled
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.estimation import Solution
from polrain.retrieval.consistent.gates import Gates
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.segments import Segments
from polrain.retrieval.consistent.track import changes

BRIGHTEST = 80.0  # dBZ that the relations are given at most


@dataclass(frozen=True)
class Spreading:
    """Carries values between segments and their gates.

    Each gate lies the `share` of the way from the middle of its `own` segment to an `other`.
    """

    starts: IntArray
    count: IntArray
    own: IntArray
    other: IntArray
    share: FloatArray

    @classmethod
    def of(cls, gates: Gates, segments: Segments) -> "Spreading":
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
        result = np.empty(len(self.own))
        _between(np.ascontiguousarray(values), self.own, self.other, self.share, result)
        return result

    def mean(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, self.starts) / self.count + 1e-300


@compiled
def _between(
    values: FloatArray, own: IntArray, other: IntArray, share: FloatArray, result: FloatArray
) -> None:
    for i in range(len(own)):
        here = values[np.uint64(own[i])]
        result[i] = here + share[i] * (values[np.uint64(other[i])] - here)


class GateRain(NamedTuple):
    """Each gate's Z_h and Z_dr of rain, the variance left in that Z_dr, and its chance of hail.

    `place` is where that Z_dr lies in the curves.
    """

    zh: FloatArray
    size: FloatArray
    size_left: FloatArray
    hail: FloatArray
    place: IntArray


def rain_of(
    gates: Gates, segments: Segments, solution: Solution, to: Spreading, curves: RainCurves
) -> GateRain:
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
    return GateRain(zh, size, variance * (1 - gain), hail, curves.log_kdp.place(size))
