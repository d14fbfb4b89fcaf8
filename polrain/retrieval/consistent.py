"""The self-consistent chain: Z_h and Z_dr shape K_dp, δ and attenuation; the phase scales them.

Correcting outwards gate by gate diverges: too much correction raises Z_dr, which asks for more.
So each pass solves for whole profiles. The phase bounds K_dp, and through it the loss of Z_h. The
Z_dr expected of the rain behind bounds the differential loss, whose feedback is part of that system.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import DB_PER_NEPER, BoolArray, FloatArray
from polrain.fitting import Coefficients
from polrain.geometry import two_way
from polrain.retrieval import noise, rays
from polrain.retrieval.attenuation import FEWEST_GATES
from polrain.retrieval.curves import RainCurves
from polrain.retrieval.filters import fir_filter
from polrain.retrieval.flags import Flag, FlagArray, mark
from polrain.retrieval.smoother import most_probable

PASSES = 4
BLOCK = 0.3  # km over which the scale of K_dp is held level
KDP_SPREAD = 0.1  # of ln K_dp about what Z_h and Z_dr predict
BLIND_SPREAD = 0.5  # the same, where they predict nothing
KDP_MEMORY = 5.0  # km over which that error keeps its sign
KDP_FLOOR = 0.15  # °/km below which the error no longer shrinks with K_dp
TAILS = 3.0  # degrees of freedom of that error, so that hail or blockage can overrule it
DELTA_SPREAD = 0.2  # of δ about its prediction, as a fraction
BETA_SPREAD = 0.15  # of A_dp about its prediction, as a fraction
BETA_MEMORY = 30.0  # km
ZDR_SPREAD = (0.15, 0.2)  # of Z_dr about what Z_h predicts: dB, plus a fraction
RAIN_MEMORY = 3.0  # km over which drop sizes, and so the errors of δ and Z_dr, stay alike
HAIL_ZH = 45.0  # dBZ
START_SPREAD = 5.0  # degrees by which a ray may start off the system offset


class Consistent(NamedTuple):
    """Propagation `phase`, specific quantities, two-way losses, rain `rate`, `dm` and flags."""

    phase: FloatArray
    kdp: FloatArray
    delta: FloatArray
    ah: FloatArray
    adp: FloatArray
    pia: FloatArray
    pida: FloatArray
    rate: FloatArray
    dm: FloatArray
    flag: FlagArray


def consistent_correction(
    zh: ArrayLike,
    zdr: ArrayLike,
    phase: ArrayLike,
    spacing: float,
    coefficients: Coefficients,
    *,
    rain: ArrayLike | None = None,
) -> Consistent:
    """Everything at once from measured Z_h and Z_dr and the unfiltered phase of `clean_phase`.

    `zdr` may be NaN. `rain` marks the gates to which rain relations apply; elsewhere K_dp is from
    the phase alone and nothing attenuates. The rays passed together share one estimate of noise
    and calibration. A ray with under 5 gates of phase gets no correction, and the flag UNCORRECTED.
    """
    mask = 1.0 if rain is None else rain
    shape, (dbz, ratio, turn, wet) = rays.as_rays(zh=zh, zdr=zdr, phase=phase, rain=mask)
    rays.gates_in(0, spacing)
    curves, echo, liquid = RainCurves(coefficients), np.isfinite(dbz), wet > 0
    dbz, ratio = np.clip(dbz, -60, 90), np.where(np.abs(ratio) < 20, ratio, np.nan)
    turn = np.where(echo, turn, np.nan)
    sound = np.isfinite(turn).sum(axis=1) >= FEWEST_GATES
    out = {name: np.full(dbz.shape, np.nan) for name in Consistent._fields[:-1]}
    flag = mark(Flag.NO_PHASE, echo & np.isnan(turn)) | mark(Flag.UNCORRECTED, ~sound[:, None])
    out["pia"][:], out["pida"][:] = 0, 0
    if not sound.all():
        size = curves.expected_zdr(dbz[~sound])
        out["rate"][~sound] = curves.rate(np.minimum(dbz[~sound], 53), size)
        flag[~sound] |= mark(Flag.FALLBACK, echo[~sound])
    if sound.any():
        reach = rays.ends(echo[sound])[1].max() + 1
        part = np.ix_(sound, np.arange(reach))
        solver = _Solver(dbz[part], ratio[part], turn[part], liquid[part], spacing, curves)
        for number in range(PASSES):
            solver.improve(number)
        fields, own = solver.result()
        flag[part] |= own
        for name, values in fields.items():
            out[name][sound, :reach] = values
            if name in ("phase", "pia", "pida"):
                out[name][sound, reach:] = values[:, -1:]
    for name in ("kdp", "delta", "ah", "adp", "rate", "dm"):
        out[name][~echo if name == "kdp" else ~(echo & liquid)] = np.nan
    flag = np.where(echo, flag, flag & np.uint16(Flag.UNCORRECTED) | np.uint16(Flag.MISSING))
    return Consistent(**{n: v.reshape(shape) for n, v in out.items()}, flag=flag.reshape(shape))


class _Solver:
    """The state of the passes. `excess` is ln(K_dp over its prediction), both with the floor."""

    def __init__(
        self,
        zh: FloatArray,
        zdr: FloatArray,
        phase: FloatArray,
        liquid: BoolArray,
        spacing: float,
        curves: RainCurves,
    ) -> None:
        self.spacing, self.curves = spacing, curves
        self.seen, self.phase = np.isfinite(phase), np.nan_to_num(phase)
        self.variance = noise.phase_variance(phase, spacing)
        first, last = rays.ends(self.seen & liquid)
        gate = np.arange(zh.shape[1])
        self.lossy = liquid & (gate <= rays.ends(np.isfinite(zh))[1][:, None])
        self.inside = (gate >= first[:, None]) & (gate <= last[:, None])
        # The first guess is the linear correction, which cannot diverge.
        filtered = fir_filter(phase, spacing, 4, iterations=3).phase
        self.slope = self._mean(np.gradient(filtered, 2 * spacing, axis=1), 2)
        steps = np.diff(rays.rising(filtered), axis=1, prepend=filtered[:, :1] * np.nan)
        turned = np.cumsum(np.nan_to_num(steps) * self.lossy, axis=1)
        self.pia, self.pida = curves.usual_alpha * turned, curves.usual_beta * turned
        self.clear = turned < 5
        # Bright gates whose phase is unusable may be clutter or hail; weak ones are noise.
        self.rain = np.isfinite(zh) & liquid & (self.seen | (zh + self.pia < 30) | self.inside)
        strong = self.rain & (zh + self.pia > 30)
        self.zh = noise.denoised(np.where(self.rain, zh + self.pia, np.nan), strong) - self.pia
        self.zh = np.where(self.rain, self.zh, -30)
        self.sized = self.rain & self.seen & np.isfinite(zdr)
        measured = noise.denoised(np.where(self.sized, zdr + self.pida, np.nan), strong)
        self.zdr = np.where(self.sized, measured - self.pida, 0)
        self.blind = np.maximum(self.slope, 0) * (~self.rain)
        self.spread = np.where(self.sized, KDP_SPREAD, BLIND_SPREAD)
        self.scale, self.offset = 1.0, 0.0
        self.excess = np.zeros(zh.shape)
        self.trust = np.ones(zh.shape)
        self.kdp = np.maximum(self.slope, 0)

    def improve(self, number: int) -> None:
        zh = self.zh + self.pia
        if number and self.sized.any():
            self._improve_pida(zh)
        self.size = self._size(zh)
        own = self.curves.kdp(zh, self.size) * self.rain
        self._calibrate(own, number)
        self._improve_kdp(self.scale * own + self.blind, number)
        self.ah = self.curves.alpha(self.size) * self.kdp * self.lossy
        self.pia = two_way(self.ah, self.spacing)

    def _mean(self, values: FloatArray, length: float) -> FloatArray:
        gates = rays.gates_in(length, self.spacing) | 1
        return rays.window_sum(values, gates) / gates

    def _hail(self, zh: FloatArray) -> FloatArray:
        """From 0 to 1: how far the echo is too bright for its K_dp."""
        return np.clip(-2 * self.excess - 0.6, 0, 1) * np.clip((zh - HAIL_ZH) / 5 + 1, 0, 1)

    def _size(self, zh: FloatArray) -> FloatArray:
        """The Z_dr of the rain itself, which stands for its drop size."""
        expected = self.curves.expected_zdr(zh + DB_PER_NEPER * np.minimum(self.excess, 0))
        # In light rain an error of Z_dr is as large as its natural spread.
        own = self.sized * np.clip((zh - 5) / 30, 0.2, 1)
        away = self.zdr + self.pida - expected
        return self.curves.within(expected + own * away * (1 - (away < 0) * self._hail(zh)))

    def _improve_pida(self, zh: FloatArray) -> None:
        expected = self.curves.expected_zdr(zh)
        spread = ZDR_SPREAD[0] + ZDR_SPREAD[1] * expected
        away = self.zdr + self.pida - expected
        used = self.sized & (zh > 10)
        if (sample := away[used & self.clear & (zh < 35)][::5]).size:
            self.offset = float(np.median(sample)) * len(sample) / (len(sample) + 20)
        weight = used * (1 - self._hail(zh)) * self.spacing / (2 * RAIN_MEMORY * spread**2)
        weight /= 1 + np.square((away - self.offset) / (3 * spread))
        size, turn = self._size(zh), 2 * self.spacing * self.kdp * self.lossy
        step = turn * self.curves.beta(size)
        gain = (
            np.clip((turn * self.curves.beta(size + 0.1) - step) / 0.1, 0, 0.4 * self.spacing)
            * self.sized
        )
        _, rise = most_probable(
            expected + self.offset - self.zdr,
            weight,
            step - gain * self.pida,
            BETA_SPREAD * step + 1e-3 * self.spacing,
            BETA_MEMORY / self.spacing,
            1e8,
            rays.gates_in(2 * BLOCK, self.spacing),
            gain,
        )
        self.adp = np.clip(rise, 0, 5 * step) / (2 * self.spacing)
        self.pida = two_way(self.adp, self.spacing)

    def _calibrate(self, own: FloatArray, number: int) -> None:
        """One factor for all rays takes up the calibration of Z_h and Z_dr, and the drop shape."""
        used = self.sized if self.sized.any() else self.rain & self.seen
        used = used & (own > 0.1) & (np.abs(self.excess) < 0.5)
        found = self.kdp if number else self.slope
        prior = 10 / (2 * self.spacing)  # as if 10° of phase had shown no error
        before = self.scale
        self.scale = float(np.clip((found[used].sum() + prior) / (own[used].sum() + prior), 0.2, 5))
        self.excess -= np.log(self.scale / before) * own / (own + KDP_FLOOR) * bool(number)

    def _improve_kdp(self, predicted: FloatArray, number: int) -> None:
        level = predicted + KDP_FLOOR
        if not number:
            broad = (self._mean(values, 4) + 0.5 for values in (self.kdp, predicted))
            self.excess = np.log(np.divide(*broad))
        spread = np.sqrt((TAILS * self.spread**2 + self.excess**2) / (TAILS + 1))
        guess = level * np.exp(self.excess)
        self.delta = self.curves.delta(self.size) * self.rain
        doubt = np.square(DELTA_SPREAD * self.delta) + np.square(5 * self._hail(self.zh + self.pia))
        variance = self.variance + doubt * RAIN_MEMORY / self.spacing
        across, reading = 2 * self.spacing, self.phase - self.delta
        start, rise = most_probable(
            reading,
            self.seen * self.trust / variance,
            across * (guess * (1 - self.excess) - KDP_FLOOR),
            across * guess * spread,
            KDP_MEMORY / self.spacing,
            START_SPREAD**-2,
            rays.gates_in(BLOCK, self.spacing),
        )
        misfit = np.square(reading - (start + np.cumsum(rise, axis=1) - rise / 2)) / (
            self.variance + doubt
        )
        self.trust = np.minimum(1, 9 / (misfit + 1e-9))
        least = np.maximum(0.3 * guess - KDP_FLOOR, 0)
        self.kdp = np.clip(rise / across, least, 100)
        self.excess = np.log((self.kdp + KDP_FLOOR) / level)

    def result(self) -> tuple[dict[str, FloatArray], FlagArray]:
        zh = self.zh + self.pia
        if self.sized.any():
            self._improve_pida(zh)
        else:
            self.adp = self.curves.beta(self.size) * self.kdp * self.lossy
        size = self._size(zh)
        # Rain follows K_dp where that is well measured, and Z_h where it is not.
        own = self.curves.kdp(zh, size)
        rate = self.curves.rate(zh, size) * (self.kdp + 2 * KDP_FLOOR) / (own + 2 * KDP_FLOOR)
        fields = {
            "phase": two_way(self.kdp, self.spacing),
            "kdp": self.kdp,
            "delta": self.delta,
            "ah": self.ah,
            "adp": self.adp,
            "pia": self.pia,
            "pida": two_way(self.adp, self.spacing),
            "rate": np.where(self.rain, rate, np.nan),
            "dm": np.where(self.sized, self.curves.dm(size), np.nan),
        }
        flag = mark(Flag.HAIL, self._hail(zh) > 0.5) | mark(Flag.NOT_APPLICABLE, ~self.rain)
        flag |= mark(Flag.EXTRAPOLATED, self.sized & (size >= self.curves.largest_zdr))
        return fields, flag
