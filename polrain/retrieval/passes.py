"""The passes of the self-consistent chain, tuned on the benchmark's tuning set."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from polrain.arrays import DB_PER_NEPER, BoolArray, FloatArray
from polrain.geometry import two_way
from polrain.retrieval import noise, rays
from polrain.retrieval.curves import RainCurves
from polrain.retrieval.filters import fir_filter
from polrain.retrieval.flags import Flag, FlagArray, mark
from polrain.retrieval.smoother import most_probable

BLOCK = 0.3  # km over which the scale of K_dp is held level
KDP_SPREAD = 0.1  # of ln K_dp about what Z_h and Z_dr predict
BLIND_SPREAD = 0.6  # the same, where they predict nothing
KDP_MEMORY = 4.0  # km over which that error keeps its sign
KDP_FLOOR = 0.15  # °/km below which the error no longer shrinks with K_dp
TAILS = 3.0  # degrees of freedom of that error, so that hail or blockage can overrule it
WEAK_KDP = 0.4  # °/km below which the rain rate rests on Z_h
HAIL_ALPHA = 0.2  # share by which α is higher among hail
HEADROOM = 2.5  # factor by which K_dp may differ from the slope of the phase over some km
DELTA_SPREAD = 0.15  # of δ about its prediction, as a fraction
ALPHA_SPREAD = 0.12  # of ln α, between sweeps
RAY_ALPHA_SPREAD = 0.06  # and between the rays of one sweep
BETA_SPREAD = 0.2  # of A_dp about its prediction, as a fraction
BETA_MEMORY = 20.0  # km
ZDR_SPREAD = 0.15  # dB of Z_dr about what Z_h predicts,
ZDR_SHARE = 0.3  # plus this fraction of it
RAIN_MEMORY = 3.0  # km over which drop sizes, and so the errors of δ and Z_dr, stay alike
HAIL_ZH = 47.0  # dBZ from which hail is considered
HAIL_RATIO = 0.6  # of the Z_dr that rain of this Z_h has, below which it is suspected
HAIL_LENGTH = 2.7  # km over which that suspicion spreads
DOUBTFUL_LOSS = 10.0  # dB
START_SPREAD = 1.5  # degrees by which a ray may start off the system offset


class Passes:
    """`size` is the Z_dr of the rain itself, and `mismatch` is ln(K_dp over its prediction).

    `excess` is the same for the prediction once the phase has bounded it.
    """

    def __init__(
        self,
        zh: FloatArray,
        zdr: FloatArray,
        phase: FloatArray,
        liquid: BoolArray,
        spacing: float,
        curves: RainCurves,
    ) -> None:
        self.spacing, self.curves, self.liquid = spacing, curves, liquid
        self.seen, self.phase = np.isfinite(phase), np.nan_to_num(phase)
        self.variance = noise.phase_variance(phase, spacing)
        # The first guess is the linear correction, which cannot diverge.
        filtered = fir_filter(phase, spacing, 2.3, iterations=2).phase
        self.slope = self._mean(np.gradient(filtered, 2 * spacing, axis=1), 2)
        # No prediction may stray far from what the phase shows nearby, whatever Z_h comes to.
        near, broad = rays.gates_in(3, spacing) | 1, np.maximum(self._mean(self.slope, 3), 0)
        self.most = 2 + HEADROOM * maximum_filter1d(broad, near)
        self.least = KDP_FLOOR + np.maximum(minimum_filter1d(broad, near) - 1, 0) / HEADROOM
        wild = np.nan_to_num(fir_filter(phase, spacing, max(0.7, 4 * spacing), iterations=1).delta)
        self.trust = self.seen * np.minimum(1, 9 * self.variance / (np.square(wild) + 1e-9))
        steps = np.diff(rays.rising(filtered), axis=1, prepend=np.nan)
        turned = np.cumsum(np.nan_to_num(steps) * liquid, axis=1)
        self.pia, self.pida = curves.usual_alpha * turned, curves.usual_beta * turned
        self.clear = turned < 5
        # Bright echo that no phase vouches for may be clutter, and must not attenuate the ray.
        first, last = rays.ends(self.seen)
        gate = np.arange(zh.shape[1])
        self.inside = inside = (gate >= first[:, None]) & (gate <= last[:, None])
        self.rain = np.isfinite(zh) & liquid & (inside | (zh + self.pia < 30))
        self.sized = self.rain & self.seen & np.isfinite(zdr)
        strong = self.rain & (zh + self.pia > 30)
        steady = noise.denoised(np.where(self.rain, zh + self.pia, np.nan), strong)
        self.zh = np.where(self.rain, steady - self.pia, -300)
        steady = noise.denoised(np.where(self.sized, zdr + self.pida, np.nan), strong)
        self.zdr = np.where(self.sized, steady - self.pida, 0)
        self.kdp = np.maximum(self.slope, 0)
        self.scale, self.offset, self.alpha = 1.0, 0.0, np.zeros((len(zh), 1))
        self.excess, self.mismatch = np.zeros((2, *zh.shape))

    def improve(self, number: int) -> None:
        self._read_size()
        if number:
            self._improve_pida()
            self._read_size()
        own = self.curves.kdp(self.zh + self.pia, self.size)
        self._calibrate(own, number)
        # Where reflectivity says nothing of K_dp, the filtered phase stands in for it.
        known = self.rain * (1 - self.hail)
        level = np.log(self.scale * own + KDP_FLOOR) * known
        level += np.log(np.maximum(self.slope, 0) + KDP_FLOOR) * (1 - known)
        self._improve_kdp(np.exp(level), number)
        ah = self.curves.alpha(self.size) * self.kdp * self.liquid * (1 + HAIL_ALPHA * self.hail)
        if number:
            self._improve_alpha()
        self.ah = ah * np.exp(self.alpha)
        self.pia = two_way(self.ah, self.spacing)

    def _mean(self, values: FloatArray, length: float) -> FloatArray:
        gates = rays.gates_in(length, self.spacing) | 1
        return rays.window_sum(values, gates) / rays.window_sum(np.ones(values.shape[1]), gates)

    def _find_hail(self, zh: FloatArray, zdr: FloatArray) -> None:
        """Hail is bright, with less Z_dr and less K_dp than rain of that brightness has."""
        self.hail, self.mixed = np.zeros((2, *zh.shape))
        rows = np.flatnonzero((zh > HAIL_ZH).any(axis=1))
        zh, zdr, kdp, pida = zh[rows], zdr[rows], self.kdp[rows], self.pida[rows]
        expected, sized = self.expected[rows], self.sized[rows]
        bright = np.clip((zh - HAIL_ZH) / 4, 0, 1)
        # Heavy rain of small drops is round too, but has all the K_dp that its Z_dr calls for.
        called_for = self._mean(self.scale * self.curves.kdp(zh, zdr), 2) + 0.3
        short = sized * np.clip(3 * np.log(called_for / (self._mean(kdp, 2) + 0.3)) - 0.6, 0, 1)
        rounder = short * np.clip(5 * (HAIL_RATIO - (zdr + 0.22 * pida) / expected), 0, 1)
        rain_kdp = self.curves.kdp(zh, np.maximum(expected, zdr))
        idle = np.clip(2 * (1 - 3 * (kdp + 0.3) / (rain_kdp + 0.3)), 0, 1)
        idle *= zdr < expected  # large drops resonate, and can have little K_dp too
        suspect = np.maximum(rounder, idle) * bright
        suspect /= 1 + np.square(np.square(self.pia[rows] / 60))  # then Z_h is mostly correction
        self.hail[rows] = hail = np.clip(2 * self._mean(suspect, HAIL_LENGTH) - 0.01, 0, 1)
        faint = short * bright * np.clip(5 * (0.8 - (zdr + 0.1 * pida) / expected), 0, 1)
        self.mixed[rows] = np.clip(2 * self._mean(faint, HAIL_LENGTH), hail, 1)

    def _read_size(self) -> None:
        zh, zdr = self.zh + self.pia, self.zdr + self.pida
        self.expected = self.curves.expected_zdr(zh)
        by_kdp = self.curves.zdr_of_kdp(self.kdp)
        self._find_hail(zh, zdr)
        # Far into heavy rain K_dp foretells Z_dr better than Z_h does, whose correction may be off.
        heavy = self.kdp / (self.kdp + 0.5) * self.pia / (self.pia + DOUBTFUL_LOSS)
        self.expected = self.expected + heavy * (by_kdp - self.expected)
        blind = np.maximum(np.maximum(self.hail, ~self.rain), np.clip(self.mismatch - 0.7, 0, 1))
        usual = self.expected + (by_kdp - self.expected) * blind
        # In light rain an error of Z_dr is as large as its natural spread.
        own = self.sized * np.clip((zh - 5) / 30, 0.2, 1) * (1 - blind)
        self.size = self.curves.within(np.maximum(usual + own * (zdr - usual), 0.45 * by_kdp))

    def _improve_pida(self) -> None:
        zh, turn = self.zh + self.pia, 2 * self.spacing * self.kdp * self.liquid
        step = turn * self.curves.beta(self.size)
        spread = ZDR_SPREAD + ZDR_SHARE * self.expected
        away, used = self.zdr + self.pida - self.expected, self.sized & (zh > 10)
        if (sample := away[used & self.clear & (zh < 35)][::5]).size:
            self.offset = float(np.median(sample)) * len(sample) / (len(sample) + 20)
        heavy = self._storm_anomaly(zh, away - self.offset)
        away = away - heavy
        weight = (
            used
            * (1 - self.hail / (1 + np.square(self.pida / 5)))
            * self.spacing
            / (2 * RAIN_MEMORY * spread**2)
        )
        weight /= 1 + np.square((away - self.offset) / (4 * spread + 0.2 * self.pida))
        gain = np.clip(
            10 * (turn * self.curves.beta(self.size + 0.1) - step), 0, 0.4 * self.spacing
        )
        gain *= self.sized * (1 - self.hail)
        doubt = BETA_SPREAD + 0.3 * np.maximum(self.hail, ~self.sized)
        _, rise = most_probable(
            self.expected + heavy + self.offset - self.zdr,
            weight,
            step - gain * self.pida,
            doubt * step + 1e-3 * self.spacing,
            BETA_MEMORY / self.spacing,
            1e8,
            rays.gates_in(2 * BLOCK, self.spacing),
            gain,
        )
        self.adp = np.minimum(_never_falling(rise), 5 * step) / (2 * self.spacing)
        self.pida = two_way(self.adp, self.spacing)

    def _storm_anomaly(self, zh: FloatArray, away: FloatArray) -> FloatArray:
        """How Z_dr in this sweep's heavy rain differs from the table's, where little is lost."""
        heavy = np.clip((zh - 33) / 10, 0, 1) * self.expected
        shown = self.sized & (zh > 41) & (self.pida < 1) & (self.hail == 0)
        length = shown.sum() * self.spacing
        share = np.median(away[shown] / heavy[shown]) if length else 0
        return heavy * share * length / (length + 2)

    def _calibrate(self, own: FloatArray, number: int) -> None:
        """One factor for all rays takes up the calibration of Z_h and Z_dr, and the drop shape."""
        used = self.sized if self.sized.any() else self.rain & self.seen
        used = (
            used & (own > 0.1) & (self.hail == 0) & (np.abs(self.mismatch) < 0.7) & (self.pia < 10)
        )
        found = self.kdp if number else self.slope
        prior = 10 / (2 * self.spacing)  # as if 10° of phase had shown no error
        before = self.scale
        self.scale = float(np.clip((found[used].sum() + prior) / (own[used].sum() + prior), 0.2, 5))
        self.excess -= np.log(self.scale / before) * own / (own + KDP_FLOOR)

    def _improve_kdp(self, predicted: FloatArray, number: int) -> None:
        """A Gauss-Newton step in ln(K_dp + floor), about the last pass's excess."""
        level = np.clip(predicted, self.least, self.most)
        if number:
            excess = self._mean(self.excess, 2)
        else:
            excess = np.log((self._mean(self.kdp, 5) + 1) / (self._mean(level, 5) + 1 - KDP_FLOOR))
        blind = np.maximum(self.hail, ~self.sized)
        variance = np.square(KDP_SPREAD + (BLIND_SPREAD - KDP_SPREAD) * blind)
        self.usual_variance = variance
        variance = variance + np.square(RAY_ALPHA_SPREAD / DB_PER_NEPER * self.pia)
        spread = np.sqrt(self._mean((TAILS * variance + excess**2) / (TAILS + 1), 1))
        guess = level * np.exp(excess)
        self.delta = self.curves.delta(self.size) * self.rain * (1 - self.hail)
        doubt = np.square(DELTA_SPREAD * self.delta) + np.square(2 * self.hail)
        across, reading = 2 * self.spacing, self.phase - self.delta
        _, rise = most_probable(
            reading,
            self.trust / (self.variance + doubt * RAIN_MEMORY / self.spacing),
            across * (guess * (1 - excess) - KDP_FLOOR),
            across * guess * spread,
            KDP_MEMORY / self.spacing,
            START_SPREAD**-2,
            rays.gates_in(BLOCK, self.spacing),
        )
        rise = np.where(
            self.inside, rise, np.clip(rise, 0, across * (level - KDP_FLOOR) * self.rain)
        )
        self.kdp = np.minimum(_never_falling(rise) / across, 1.5 * self.most)
        self.excess = np.log(np.maximum((self.kdp + KDP_FLOOR) / level, 0.2 * np.exp(excess)))
        self.mismatch = self.excess + np.log(level / predicted)

    def _improve_alpha(self) -> None:
        """Too small an α leaves Z_h too weak behind heavy rain, which shows as too much K_dp."""
        lever = self.pia / DB_PER_NEPER * self.kdp / (self.kdp + KDP_FLOOR)
        weight = self.sized * (1 - self.mixed) * self.kdp / (self.kdp + 1) / self.usual_variance
        weight *= (
            self.spacing / (2 * KDP_MEMORY) / (1 + np.square(self.mismatch / (0.3 + 0.3 * lever)))
        )
        # Real echo strays further from its prediction than the model does, and counts for less.
        strays = (weight * np.square(self.mismatch)).sum() / (weight.sum() + 1e-9) / KDP_SPREAD**2
        weight /= max(1, strays / 2) ** 2
        evidence = (weight * lever * lever).sum(axis=1, keepdims=True)
        asked = (weight * lever * self.mismatch).sum(axis=1, keepdims=True) + evidence * self.alpha
        shared = 1 / (1 + evidence * RAY_ALPHA_SPREAD**2)
        common = (asked * shared).sum() / ((evidence * shared).sum() + ALPHA_SPREAD**-2)
        self.alpha = np.clip((asked * RAY_ALPHA_SPREAD**2 + common) * shared, -0.35, 0.35)

    def result(self) -> tuple[dict[str, FloatArray], FlagArray]:
        self._read_size()
        self._improve_pida()
        self._read_size()
        # Rain follows K_dp where that is well measured, and Z_h where it is not.
        zh = self.zh + self.pia
        own = self.curves.kdp(zh, self.size)
        signal = np.square(np.maximum(self.kdp, own) / WEAK_KDP)
        scale = ((self.kdp + 0.02) / (own + 0.02)) ** (signal / (signal + 1))
        rate = self.curves.rate(zh, self.size) * scale
        fields = {
            "phase": two_way(self.kdp, self.spacing),
            "kdp": self.kdp,
            "delta": self.delta,
            "ah": self.ah,
            "adp": self.adp,
            "pia": self.pia,
            "pida": self.pida,
            "rate": np.where(self.rain, rate, np.nan),
            "dm": np.where(self.sized, self.curves.dm(self.size), np.nan),
        }
        flag = mark(Flag.HAIL, self.hail > 0.5) | mark(Flag.NOT_APPLICABLE, ~self.rain)
        flag |= mark(Flag.EXTRAPOLATED, self.sized & (self.size >= self.curves.largest_zdr))
        return fields, flag


def _never_falling(steps: FloatArray) -> FloatArray:
    """Steps that wait out each fall of their sum. Clipping them would turn noise into loss."""
    path = np.maximum(np.cumsum(steps, axis=1), 0)
    return np.diff(np.minimum(np.maximum.accumulate(path, axis=1), path[:, -1:]), axis=1, prepend=0)
