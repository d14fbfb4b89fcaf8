"""The offset of Z_dr that light rain shows, since its drops are nearly round in any climate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.curves import Curve
from polrain.retrieval.consistent.echo import Mixture
from polrain.retrieval.consistent.noise import SAMPLE

LEAST_EXPECTED = 0.3  # dB, which keeps the weakest gates from taking all the weight
PURE = 0.01  # dip of ρ_hv below which echo is rain alone
FEWEST = 50  # gates that show an offset


class Offset(NamedTuple):
    """An estimate and its standard deviation, in dB."""

    value: float
    error: float


@dataclass(frozen=True)
class LightRain:
    """A sample of gates of rain, with their Z_h and Z_dr as the first guess has corrected them.

    Each stands for `count` gates of the sweep. It `is_pure` unless there was too little pure rain.
    """

    zh: FloatArray
    zdr: FloatArray
    pida: FloatArray
    level: FloatArray
    ray: IntArray
    count: FloatArray
    usual_zdr: Curve
    is_pure: bool

    @classmethod
    def of(
        cls,
        zh: FloatArray,
        zdr: FloatArray,
        pida: FloatArray,
        level: FloatArray,
        ray: IntArray,
        rain: BoolArray,
        mixture: Mixture,
        usual_zdr: Curve,
    ) -> "LightRain":
        """From the fields of all gates."""
        pure = rain & (zh > assume.WEAKEST_RAIN) & (mixture.impurity < PURE)
        pure &= mixture.melting + mixture.aloft < 0.5
        is_pure = bool(pure.sum() >= FEWEST)
        used = np.flatnonzero(pure if is_pure else rain)
        stride = 1 + len(used) // SAMPLE
        at = used[::stride]
        count = np.full(len(at), stride)
        return cls(zh[at], zdr[at], pida[at], level[at], ray[at], count, usual_zdr, is_pure)

    @classmethod
    def pooled(cls, parts: Sequence["LightRain"]) -> "LightRain":
        """Of a whole sweep."""
        parts = [part for part in parts if part.is_pure] or parts
        stride = 1 + sum(len(part.zh) for part in parts) // SAMPLE
        zh, zdr, pida, level, ray, count = (
            np.concatenate([getattr(part, name) for part in parts])[::stride]
            for name in ("zh", "zdr", "pida", "level", "ray", "count")
        )
        return cls(zh, zdr, pida, level, ray, count * stride, parts[0].usual_zdr, parts[0].is_pure)

    def offset(
        self, zh_bias: FloatArray | None = None, blocked: FloatArray | None = None
    ) -> Offset:
        """The weighted median of Z_dr less the usual, given each ray's bias of Z_h and blockage.

        A gate counts for more the less of its Z_dr is expected of the rain and its loss, since
        climates differ by a share of that. Blockage can bias Z_dr too, so it counts for less there.
        """
        if len(self.zh) < FEWEST:
            return Offset(0.0, np.inf)
        zh = self.zh if zh_bias is None else self.zh - zh_bias[self.ray]
        usual = self.usual_zdr(zh)
        excess, expected = (self.zdr - usual) * self.level, usual + self.pida
        of_size, of_both = assume.LIGHT_RAIN_POWERS
        weight = self.count / (LEAST_EXPECTED + usual) ** of_size
        weight /= (LEAST_EXPECTED + expected) ** of_both
        # A ray's gates share the error of its loss, so one ray must not outweigh the others.
        weight /= np.sqrt(np.bincount(self.ray, weight))[self.ray]
        if blocked is not None:
            weight *= 1 - (1 - assume.BLOCKED_LIGHT_RAIN) * blocked[self.ray]
        order = np.argsort(excess)
        median = excess[order[np.searchsorted(np.cumsum(weight[order]), weight.sum() / 2)]]
        shares = assume.ONE_SPECTRUM_ERROR, assume.LIGHT_RAIN_ERROR
        share = np.interp(np.std(zh), assume.VARIED_RAIN, shares)
        return Offset(float(median), float(share * np.average(expected, weights=weight)))
