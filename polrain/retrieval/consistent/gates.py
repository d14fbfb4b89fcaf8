"""Gates: the measurements that the model explains, with their noise and a first guess."""

from dataclasses import dataclass

import numpy as np

from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.retrieval.attenuation import FEWEST_GATES
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.echo import FULL_DIP, LIGHT_RAIN, MELTING_DEPTH, Classes
from polrain.retrieval.consistent.noise import SAMPLE, Noise
from polrain.retrieval.consistent.track import Track
from polrain.retrieval.phase import SURE_RHOHV

FIRST_GUESS_LENGTH = 0.7  # km over which the phase is averaged for the first guess
FIRST_GUESS_MARGIN = 20.0  # times the usual K_dp of the echo that the first guess may have
STRONG_ZH = 35.0  # dBZ from which gates decide how much the fields are smoothed
CLEAR_PATH = 10.0  # degrees of phase up to which Z_dr has lost little
BRIDGE_WEIGHT = 0.05  # of an interpolated gate in the smoothing


@dataclass(frozen=True)
class Gates:
    """Every gate of weather, and the short gaps between them, which are `bridged`.

    `at` are their places in the flattened sweep. `zh` and `smooth_zdr` are measured values with
    less noise; the two `left` variances are what remains of it. `zdr` and `phase` are as measured,
    with an infinite variance where there is none. All are as for a level beam, which has `level`
    times the Z_dr and phase that were measured. Rain attenuates only where it is `vouched` for by
    phase at or behind it. `pia`, `kdp` and `zdr_offset` are the first guess.
    """

    at: IntArray
    track: Track
    spacing: float
    level: FloatArray
    bridged: BoolArray
    frozen: BoolArray
    melting: FloatArray
    aloft: FloatArray
    impurity: FloatArray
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
    zdr_offset: float


def gates_of(
    zh: FloatArray,
    zdr: FloatArray,
    phase: FloatArray,
    classes: Classes,
    level: FloatArray,
    spacing: float,
    curves: RainCurves,
    zdr_is_calibrated: bool,
) -> Gates:
    """From (rays, gates) fields that hold some weather. `level` is per ray."""
    weather = np.isfinite(zh) & ~classes.other
    at = _with_short_gaps(weather, round(assume.LONGEST_BRIDGE / spacing))
    track = Track(at // zh.shape[1], (at % zh.shape[1] + 0.5) * spacing)
    bridged, frozen, level = ~weather.take(at), classes.frozen.take(at), level[track.ray]
    rhohv = np.full(len(at), np.nan) if classes.rhohv is None else classes.rhohv.take(at)
    doubtful_zh = np.where(bridged & (rhohv > SURE_RHOHV), zh.take(at), np.nan)
    zh = _interpolated(np.clip(zh.take(at), -100, 90), ~bridged, track)
    zdr, phase = (np.where(bridged, np.nan, field.take(at) / level) for field in (zdr, phase))
    seen = np.isfinite(phase)
    seen &= track.spread(track.total(1.0 * seen) >= FEWEST_GATES)
    phase[~seen] = np.nan
    sized = np.abs(zdr) < 100
    behind = track.spread(track.total(1.0 * seen)) - track.running_sum(1.0 * seen)
    vouched, level = behind > 0, np.nan_to_num(level, nan=1)

    kdp = _first_kdp(zh, phase, seen, track, spacing, curves) * ~frozen
    turned = track.running_sum(2 * spacing * kdp)
    pia, pida = curves.usual_alpha * turned, curves.usual_beta * turned
    zh, zdr = zh + pia, np.where(sized, zdr + pida, np.nan)
    dip = _dip(rhohv, ~bridged, (zh > 20) & ~frozen, track, spacing)
    aloft = np.zeros(len(at))
    melting = np.zeros(len(at))
    if classes.height is not None:
        height = classes.height.take(at)
        if np.isnan(classes.freezing_height):
            aloft = np.clip((height - assume.SURE_RAIN_HEIGHT) / 1500, 0, 1)
        else:
            melting = (
                np.clip(1.2 * dip / FULL_DIP - 0.2, 0, 1)
                * ~frozen
                * (height > classes.freezing_height - MELTING_DEPTH)
            )
    usual, offset = curves.usual_zdr(zh), 0.0
    if not zdr_is_calibrated:
        offset = _first_zdr_offset(
            (zdr - usual) * level, zh, turned, sized & ~frozen & (dip < 0.01) & (aloft < 1)
        )

    sample = track.ray % (1 + len(at) // (3 * SAMPLE)) == 0
    noise = Noise.of(np.where(track.step < 1.5 * spacing, phase - turned, np.nan)[sample], spacing)
    phase_variance = noise.variance(phase, track, spacing, assume.USUAL_PHASE_NOISE**2)
    zdr_variance = noise.variance(zdr, track, spacing, assume.USUAL_ZDR_NOISE**2)
    phase_variance = np.maximum(phase_variance, assume.LEAST_PHASE_NOISE**2)
    zdr_variance = np.maximum(zdr_variance, assume.LEAST_ZDR_NOISE**2)
    strong = (zh > STRONG_ZH) & ~frozen
    zh, zh_left = noise.denoised(zh, np.where(bridged, BRIDGE_WEIGHT, 1), track, spacing, strong)
    typical = np.median(zdr_variance[strong if strong.any() else ...][::5])
    smooth_zdr, zdr_left = noise.denoised(
        np.where(sized, zdr, usual + offset), sized * typical / zdr_variance, track, spacing, strong
    )
    return Gates(
        at=at,
        track=track,
        spacing=spacing,
        level=level,
        bridged=bridged,
        frozen=frozen,
        melting=melting,
        aloft=aloft,
        impurity=dip * np.clip((assume.PURE_ZH - zh) / 10, 0, 1),
        vouched=vouched,
        zh=zh - pia,
        doubtful_zh=doubtful_zh,
        zdr=np.where(sized, zdr - pida, 0),
        smooth_zdr=smooth_zdr - pida,
        phase=np.nan_to_num(phase),
        zdr_variance=np.where(sized, zdr_variance, np.inf),
        phase_variance=np.where(seen, phase_variance, np.inf),
        zh_left=zh_left,
        zdr_left=np.where(sized, zdr_left * zdr_variance / typical, np.inf),
        inflation=noise.inflation,
        pia=pia,
        kdp=kdp,
        zdr_offset=offset,
    )


def _dip(
    rhohv: FloatArray,
    weather: BoolArray,
    rain: BoolArray,
    track: Track,
    spacing: float,
) -> FloatArray:
    """How far ρ_hv nearby lies below that of this sweep's purest rain."""
    known = weather & np.isfinite(rhohv)
    usual = np.quantile(rhohv[known & rain][::3], 0.7) if (known & rain).any() else 0.99
    return np.maximum(
        track.local_mean(np.where(known, min(usual, 1) - rhohv, 0), 4 * spacing, known), 0
    )


def _with_short_gaps(weather: BoolArray, longest: int) -> IntArray:
    """The places of the weather's gates, and of short gaps before or between them."""
    at = np.flatnonzero(weather)
    gap = np.minimum(np.diff(at, prepend=-1) - 1, at % weather.shape[1])
    count = np.where(gap <= longest, gap, 0) + 1
    ends = np.cumsum(count)
    return np.repeat(at - ends + 1, count) + np.arange(ends[-1])


def _interpolated(values: FloatArray, known: BoolArray, track: Track) -> FloatArray:
    """Straight lines between a ray's known values, and level beyond them; 0 if it has none."""
    places, wanted = np.flatnonzero(known), np.flatnonzero(~known)
    result = np.where(known, values, 0)
    if len(places):
        after = np.searchsorted(places, wanted)
        left, right = places[np.maximum(after - 1, 0)], places[np.minimum(after, len(places) - 1)]
        weights = [
            (track.ray[side] == track.ray[wanted])
            / (np.abs(track.distance[side] - track.distance[wanted]) + 1e-9)
            for side in (left, right)
        ]
        total = weights[0] * values[left] + weights[1] * values[right]
        result[wanted] = total / (weights[0] + weights[1] + 1e-300)
    return result


def _first_kdp(
    zh: FloatArray,
    phase: FloatArray,
    seen: BoolArray,
    track: Track,
    spacing: float,
    curves: RainCurves,
) -> FloatArray:
    """The slope of a smooth, rising phase, as far as the echo can have caused it."""
    smooth = track.local_mean(_interpolated(phase, seen, track), FIRST_GUESS_LENGTH)
    apart = track.ray * 1e5  # keeps each ray's running extremes from those of the others
    ahead = np.minimum.accumulate((smooth + apart)[::-1])[::-1]
    rising = np.maximum((np.maximum.accumulate(smooth + apart) + ahead) / 2 - apart, 0)
    kdp = np.where(track.first, 0, np.diff(rising, prepend=0)) / (2 * spacing)
    usual = curves.usual_kdp(zh + curves.usual_alpha * rising)
    return np.clip(kdp, 0, FIRST_GUESS_MARGIN * track.local_mean(usual, FIRST_GUESS_LENGTH))


def _first_zdr_offset(
    excess: FloatArray, zh: FloatArray, turned: FloatArray, rain: BoolArray
) -> float:
    """The median excess of Z_dr, in light rain before any heavy rain if there is enough."""
    light = rain & (zh > LIGHT_RAIN[0]) & (zh < LIGHT_RAIN[1])
    for used in (light & (turned < CLEAR_PATH), light, rain):
        if used.sum() >= 50:
            return float(np.median(excess[used][::3]))
    return 0.0
