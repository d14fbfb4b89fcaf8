"""Segments: runs of gates that share one state. They are short where the rain is heavy."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from polrain.arrays import DB_PER_NEPER, BoolArray, FloatArray, IntArray, to_db
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.gates import Gates
from polrain.retrieval.consistent.track import Track, changes, ramp

KDP_EXPONENT = 0.8  # K_dp goes as this power of Z, which weighs the gates of a segment


@dataclass(frozen=True)
class Segments:
    """Means over the gates from each of `starts`, with the variances of those means.

    The phase was measured where the segment's rise had come to the share `phase_place`. `zh` and
    `zdr` are weighted towards the brighter gates, and hold at the middle of the loss. `pia` and
    `kdp` are the first guess.
    """

    starts: IntArray
    track: Track
    length: FloatArray
    level: FloatArray
    bridged: FloatArray
    frozen: BoolArray
    melting: FloatArray
    aloft: FloatArray
    snow: FloatArray
    impurity: FloatArray
    vouched: BoolArray
    zh: FloatArray
    zdr: FloatArray
    zdr_variance: FloatArray
    phase: FloatArray
    phase_variance: FloatArray
    phase_place: FloatArray
    pia: FloatArray
    kdp: FloatArray
    progress: FloatArray

    def select(self, places: IntArray) -> "Segments":
        """These segments alone, for the solver. They no longer lead back to their gates."""
        own = {name: getattr(self, name)[places] for name in _PER_SEGMENT}
        return Segments(**own, track=self.track.select(places), progress=self.progress[:0])

    @classmethod
    def joined(cls, parts: Sequence["Segments"]) -> "Segments":
        """Those of successive runs of rays as one, likewise for the solver."""
        own = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _PER_SEGMENT}
        ray, distance = map(
            np.concatenate, zip(*((p.track.ray, p.track.distance) for p in parts), strict=True)
        )
        return cls(**own, track=Track(ray, distance, parts[0].track.spacing), progress=np.zeros(0))


_PER_SEGMENT = [field.name for field in fields(Segments) if field.name not in ("track", "progress")]


def segments_of(gates: Gates, curves: RainCurves) -> Segments:
    zh = gates.zh + gates.pia
    starts = _starts(gates, zh, curves)
    count = np.diff(starts, append=len(zh))

    def total(values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, starts)

    def weighted(values: FloatArray, weight: FloatArray) -> FloatArray:
        return total(values * weight) / (total(weight) + 1e-300)

    def with_correlation(variance: FloatArray) -> FloatArray:
        return np.where(variance > 0, variance * gates.inflation, np.inf)

    power = np.exp(KDP_EXPONENT / DB_PER_NEPER * zh)
    share = power / np.repeat(total(power), count)
    progress = np.cumsum(share) - share / 2 - np.repeat(np.arange(len(starts)), count)
    precision, pia = 1 / gates.phase_variance, total(gates.pia * share)
    zdr_weight = share / gates.zdr_variance
    zdr_variance = total(share * zdr_weight) / (np.square(total(zdr_weight)) + 1e-300)
    pida = (gates.pia - np.repeat(pia, count)) * curves.usual_beta / curves.usual_alpha
    return Segments(
        starts=starts,
        track=Track(
            gates.track.ray[starts], total(gates.track.distance) / count, gates.track.spacing
        ),
        length=count * gates.track.spacing,
        level=gates.level[starts],
        bridged=total(1.0 * gates.bridged) / count,
        frozen=gates.frozen[starts],
        melting=total(gates.mixture.melting) / count,
        aloft=total(gates.mixture.aloft) / count,
        snow=total(gates.mixture.snow) / count,
        impurity=total(gates.mixture.impurity) / count,
        vouched=gates.vouched[starts],
        zh=to_db(total(power) / count) / KDP_EXPONENT - pia,
        zdr=weighted(gates.zdr + pida, zdr_weight),
        zdr_variance=with_correlation(zdr_variance),
        phase=weighted(gates.phase, precision),
        phase_variance=with_correlation(
            weighted(np.ones(1), precision) / (total(precision) + 1e-300)
        ),
        phase_place=weighted(progress, precision),
        pia=pia,
        kdp=total(gates.kdp) / count,
        progress=progress,
    )


def _starts(gates: Gates, zh: FloatArray, curves: RainCurves) -> IntArray:
    """A segment ends at a gap, at a change of class, or when it is long enough for its echo."""
    heavy = ramp(zh, assume.LIGHT_AND_HEAVY_ZH)
    per_km = (1 - heavy**2) / assume.LONGEST_SEGMENT + heavy**2 / assume.SHORTEST_SEGMENT
    per_km = np.maximum(per_km, 2 * curves.usual_alpha * gates.kdp / assume.SEGMENT_LOSS)
    number = gates.track.running_sum(per_km * gates.track.spacing).astype(np.intp)
    new = changes(number) | changes(gates.frozen) | changes(gates.vouched)
    return np.flatnonzero(new | ~gates.track.joined)
