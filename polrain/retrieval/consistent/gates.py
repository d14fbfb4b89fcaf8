"""Gates: the measurements that the model explains, with their noise and a first guess."""

from dataclasses import dataclass

import numpy as np

from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.retrieval.attenuation import FEWEST_GATES
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import echo, first_guess, noise
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.light_rain import LightRain
from polrain.retrieval.consistent.track import Track
from polrain.retrieval.phase import SURE_RHOHV

STRONG_ZH = 35.0  # dBZ from which gates decide how much the fields are smoothed
BRIDGE_WEIGHT = 0.05  # of an interpolated gate in the smoothing
CREDIBLE_ZH, CREDIBLE_ZDR = (-300.0, 90.0), 100.0  # dBZ and dB, which keep the powers finite


@dataclass(frozen=True)
class Rays:
    """What the model is given: (rays, gates) fields, the phase unfolded, and the classes of echo.

    `other` is echo that is not weather. `level` is, per ray, its share of a level beam's Z_dr and
    K_dp, or NaN if it is too steep. `spacing` is in km, and the heights are in m.
    """

    zh: FloatArray
    zdr: FloatArray
    phase: FloatArray
    other: BoolArray
    frozen: BoolArray
    level: FloatArray
    spacing: float
    rhohv: FloatArray | None = None
    height: FloatArray | None = None
    freezing_height: float = np.nan


@dataclass(frozen=True)
class Gates:
    """Every gate of weather, and the short gaps between them, which are `bridged`.

    `at` are their places in the flattened sweep. `zh` and `smooth_zdr` are measured values with
    less noise, and the `left` variances are what remains of it. `zdr` and `phase` are as measured,
    with an infinite variance where there is none; a long mean of them varies `inflation` times as
    much as if the gates were independent. All are as for a level beam. `doubtful_zh` is that of a
    bridged gate which is as correlated as rain. Rain attenuates only where it is `vouched` for by
    phase at or behind it. `pia` and `kdp` are the first guess.
    """

    at: IntArray
    track: Track
    level: FloatArray
    bridged: BoolArray
    frozen: BoolArray
    mixture: echo.Mixture
    vouched: BoolArray
    zh: FloatArray
    doubtful_zh: FloatArray
    zdr: FloatArray
    smooth_zdr: FloatArray
    phase: FloatArray
    zdr_variance: FloatArray
    phase_variance: FloatArray
    zh_left: float
    zdr_left: FloatArray
    inflation: float
    pia: FloatArray
    kdp: FloatArray
    light_rain: LightRain


def gates_of(rays: Rays, part: slice, curves: RainCurves) -> Gates:
    """The gates of these rays, which must hold some weather."""
    length, spacing = rays.zh.shape[1], rays.spacing
    weather = np.isfinite(rays.zh[part]) & ~rays.other[part]
    at = with_short_gaps(weather, _longest_bridges(rays.zh[part], weather, spacing))
    bridged, at = ~weather.take(at), at + part.start * length
    track, frozen = Track.of(at, length, spacing), rays.frozen.take(at)

    def taken(field: FloatArray | None) -> FloatArray:
        return np.full(len(at), np.nan) if field is None else field.take(at)

    measured_zh, rhohv, level = (
        np.clip(taken(rays.zh), *CREDIBLE_ZH),
        taken(rays.rhohv),
        rays.level[track.ray],
    )
    zh = track.interpolated(measured_zh, ~bridged)
    zdr, phase = taken(rays.zdr) / level, taken(rays.phase) / level
    sized, seen = (np.abs(zdr) < CREDIBLE_ZDR) & ~bridged, np.isfinite(phase) & ~bridged
    count = track.spread(track.total(seen))
    seen &= count >= FEWEST_GATES
    phase[~seen], zdr[~sized], rhohv_of_weather = np.nan, np.nan, np.where(bridged, np.nan, rhohv)

    # Noise and classes are judged on fields that the first guess has corrected.
    kdp = first_guess.kdp_of(zh, phase, seen, track, curves) * ~frozen
    turned = track.running_sum(2 * spacing * kdp)
    pia, pida = curves.usual_alpha * turned, first_guess.pida_of(kdp, track, curves)
    zh, zdr = zh + pia, zdr + pida
    mixture = echo.mixture_of(zh, rhohv_of_weather, taken(rays.height), rays.freezing_height, track)
    rain = sized & ~frozen
    light_rain = LightRain.of(zh, zdr, pida, level, track.ray, rain, mixture, curves.usual_zdr)
    filled = np.where(sized, zdr, curves.usual_zdr(zh) + light_rain.offset().value)

    correlation = noise.Correlation.of(phase - turned, track)
    phase_variance = noise.local_variance(phase, track, correlation, *assume.PHASE_NOISE)
    zdr_variance = noise.local_variance(zdr, track, correlation, *assume.ZDR_NOISE)
    strong = (zh > STRONG_ZH) & ~frozen
    zh, zh_left = noise.denoised(
        zh, np.where(bridged, BRIDGE_WEIGHT, 1), track, correlation, strong
    )
    weight = sized * noise.typical(zdr_variance, strong) / zdr_variance
    smooth_zdr, zdr_left = noise.denoised(filled, weight, track, correlation, strong)
    return Gates(
        at=at,
        track=track,
        level=np.where(np.isnan(level), 1, level),
        bridged=bridged,
        frozen=frozen,
        mixture=mixture,
        vouched=(track.running_sum(seen) < count) & (count >= FEWEST_GATES),
        zh=zh - pia,
        doubtful_zh=np.where(bridged & (rhohv > SURE_RHOHV), measured_zh, np.nan),
        zdr=filled - pida,
        smooth_zdr=smooth_zdr - pida,
        phase=np.where(seen, phase, 0),
        zdr_variance=np.where(sized, zdr_variance, np.inf),
        phase_variance=np.where(seen, phase_variance, np.inf),
        zh_left=zh_left,
        zdr_left=np.divide(zdr_left, weight, out=np.full(len(at), np.inf), where=sized),
        inflation=correlation.inflation,
        pia=pia,
        kdp=kdp,
        light_rain=light_rain,
    )


def _longest_bridges(zh: FloatArray, weather: BoolArray, spacing: float) -> IntArray:
    """In gates, before each gate of weather. Rain that a blank or clutter cuts off goes on."""
    at = np.flatnonzero(weather)
    longest = np.full(len(at), round(assume.LONGEST_BRIDGE / spacing))
    ends = np.flatnonzero(np.diff(at) > longest[0])
    before, after = at[ends], at[ends + 1]
    is_blank = np.isnan(zh.take(before + 1)) & np.isnan(zh.take(after - 1))
    least = np.where(is_blank, assume.CUT_OFF_ZH, assume.HIDDEN_ZH)
    is_cut = np.maximum(zh.take(before), zh.take(after)) > least
    is_cut &= before // zh.shape[1] == after // zh.shape[1]
    longest[ends[is_cut] + 1] = round(assume.LONGEST_CUT / spacing)
    return longest


def with_short_gaps(weather: BoolArray, longest: IntArray | int) -> IntArray:
    """The places of the weather's gates, and of gaps of up to `longest` before or between them."""
    at = np.flatnonzero(weather)
    gap = np.minimum(np.diff(at, prepend=-1) - 1, at - at // weather.shape[1] * weather.shape[1])
    count = np.where(gap <= longest, gap, 0) + 1
    ends = np.cumsum(count)
    return np.repeat(at - ends + 1, count) + np.arange(ends[-1])
