"""Echo from beyond the unambiguous range, told by a phase that has come a longer way.

The phase of propagation rises no faster than the echo allows, and never falls. A stretch that is
too high for the echo before it, and also lies above the rain behind it, proves second-trip echo.
In a sweep with such proof either sign is enough. In any other, too much phase means blockage.
"""

from typing import NamedTuple

import numpy as np

from polrain.arrays import DB_PER_NEPER, BoolArray, FloatArray, IntArray, from_db
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.compiled import compiled
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.echo import LIGHT_RAIN
from polrain.retrieval.consistent.noise import typical
from polrain.retrieval.consistent.segments import KDP_EXPONENT
from polrain.retrieval.consistent.track import Track, changes
from polrain.retrieval.phase import SURE_RHOHV

BLOCK = 0.5  # km over which the fields are averaged
JITTER = 0.8  # the quantile of the steps between blocks that is added to the tolerance
FEWEST_BLOCKS = 10  # that show what is usual in a sweep
SCALE_LENGTH, SCALE_RISE = 1.0, 8.0  # km, and the degrees in them that show the sweep's own scale
SCALE_ZH = 40.0  # dBZ that such rain must have
SCALE_QUANTILE = 0.25  # under the median, since second-trip echo is among them


class _Blocks(NamedTuple):
    """Means over the blocks `at` these places, which have a phase in most of their gates.

    `usual` is the rise since the block before that is usual for the Z_h as measured, in degrees.
    """

    at: IntArray
    track: Track
    phase: FloatArray
    zh: FloatArray
    zdr: FloatArray
    pure: BoolArray
    usual: FloatArray


def second_trip(
    phase: FloatArray,
    zh: FloatArray,
    zdr: FloatArray,
    rhohv: FloatArray | None,
    spacing: float,
    curves: RainCurves,
) -> BoolArray:
    """The gates that seem to hold it. `phase` is unfolded, and NaN where rain may not be liquid."""
    size, (rays, gates) = max(round(BLOCK / spacing), 1), phase.shape
    none = np.zeros(phase.shape, dtype=bool)
    blocks = _blocks(phase, zh, zdr, rhohv, size, spacing, curves)
    if len(blocks.at) < FEWEST_BLOCKS:
        return none
    track = blocks.track
    tolerance = assume.FAR_TOLERANCE + np.quantile(np.abs(track.steps(blocks.phase)), JITTER)
    fall = _fall(blocks, tolerance, curves)
    fallen = blocks.pure & (fall > assume.PROVING_FALL)
    if not _is_proof(fallen, track):  # which spares most sweeps the rest
        return none
    high = _too_high(blocks, tolerance, curves)
    if not _is_proof(fallen & high, track):
        return none
    judged, far = np.zeros((2, rays, -(-gates // size)), dtype=bool)
    judged.reshape(-1)[blocks.at] = True
    far.reshape(-1)[blocks.at] = (high | (fall > tolerance)) & (blocks.zh < assume.BRIGHTEST_FAR)
    # The few gates at the edge of an echo make no block, and are not trusted on such a ray.
    far |= ~judged & far.any(axis=1, keepdims=True)
    return np.repeat(far, size, axis=1)[:, :gates] & np.isfinite(phase)


def _blocks(
    phase: FloatArray,
    zh: FloatArray,
    zdr: FloatArray,
    rhohv: FloatArray | None,
    size: int,
    spacing: float,
    curves: RainCurves,
) -> _Blocks:
    seen, gates, per_ray = np.isfinite(phase), phase.shape[1], -(-phase.shape[1] // size)
    places = np.flatnonzero(seen)
    block = (np.arange(len(phase))[:, None] * per_ray + np.arange(gates) // size).take(places)
    starts = np.flatnonzero(changes(block))
    count = np.diff(starts, append=len(places))
    full = count > size / 2

    def mean(field: FloatArray) -> FloatArray:
        return (np.add.reduceat(field.take(places), starts) / count)[full]

    at = block[starts[full]]
    track, own_zh = Track.of(at, per_ray, size * spacing), mean(zh)
    # Echo without a phase turns it too.
    every = zh[:, ::size].copy()
    every.reshape(-1)[at] = own_zh
    turned = np.cumsum(2 * track.spacing * curves.usual_kdp(every), axis=1).take(at)
    return _Blocks(
        at=at,
        track=track,
        phase=_median_of_three(mean(phase), track),
        zh=own_zh,
        zdr=mean(zdr),
        pure=np.ones(len(at), dtype=bool) if rhohv is None else mean(rhohv) > SURE_RHOHV,
        usual=track.gains(turned),
    )


def _median_of_three(values: FloatArray, track: Track) -> FloatArray:
    before = np.where(track.first, values, np.roll(values, 1))
    after = np.where(np.roll(track.first, -1), before, np.roll(values, -1))
    return np.clip(values, np.minimum(before, after), np.maximum(before, after))


def _fall(blocks: _Blocks, tolerance: float, curves: RainCurves) -> FloatArray:
    """How far each phase lies above the least that three blocks of sure rain have behind it."""
    zh = blocks.zh + curves.usual_alpha * np.maximum(blocks.phase, 0)
    sure = blocks.pure & (zh > assume.WEAKEST_RAIN) & (blocks.phase > -tolerance)
    sure &= np.roll(sure, 1) & np.roll(sure, -1)
    return blocks.phase - blocks.track.least_ahead(np.where(sure, blocks.phase, np.inf))


def _is_proof(shown: BoolArray, track: Track) -> bool:
    rays = track.total(shown) * track.spacing >= assume.PROVING_LENGTH
    return bool(rays.sum() >= max(assume.PROVING_RAYS * len(rays), min(len(rays), 2)))


def _too_high(blocks: _Blocks, tolerance: float, curves: RainCurves) -> BoolArray:
    """Where the phase has risen by more than rain of this Z_h and Z_dr can make it."""
    track, path = blocks.track, np.maximum(blocks.phase, 0)
    loss = np.minimum(curves.usual_alpha * path, assume.MOST_FAR_LOSS)
    zh = blocks.zh + loss
    usual = curves.usual_zdr(zh)
    excess = blocks.zdr + curves.usual_beta * path - usual
    light = (zh > LIGHT_RAIN[0]) & (zh < LIGHT_RAIN[1]) & (path < tolerance) & np.isfinite(excess)
    excess -= typical(excess, light) if light.sum() >= FEWEST_BLOCKS else 0
    zdr = np.maximum(usual + np.nan_to_num(excess), assume.SMALLEST_FAR_SIZE * usual)
    by_size = np.exp(curves.log_kdp(zdr) - curves.log_kdp(curves.usual_zdr(blocks.zh)))
    own = blocks.usual * from_db(loss) * by_size

    # A Z_h that is too low all round is no sign of far echo.
    rise, expected = (track.local_sum(v, SCALE_LENGTH) for v in (track.steps(blocks.phase), own))
    heavy, scale = (np.maximum(rise, expected) > SCALE_RISE) & (zh > SCALE_ZH), 1.0
    if heavy.sum() >= FEWEST_BLOCKS:
        scale = max(typical(rise / (expected + 1e-300), heavy, SCALE_QUANTILE), 1)
    high = np.zeros(len(own), dtype=bool)
    _follow(
        blocks.phase,
        assume.MOST_RISE * scale * own * from_db(-KDP_EXPONENT * loss),
        assume.RISE_UNDER_FAR * scale * blocks.usual,
        track.first,
        KDP_EXPONENT * assume.FAR_ALPHA * curves.usual_alpha / DB_PER_NEPER,
        tolerance,
        high,
    )
    return high


@compiled
def _follow(
    phase: FloatArray,
    most: FloatArray,
    usual: FloatArray,
    first: BoolArray,
    gain: float,
    tolerance: float,
    high: BoolArray,
) -> None:
    """Mark a phase from where it outran the `most` rise, until it is back at the `usual` level.

    Both rises are those of the echo as measured. Its loss raises them by `gain` nepers per degree.
    """
    limit, level, since, far = 0.0, 0.0, 0, False
    for i in range(len(phase)):
        if first[i]:
            limit, level, since, far = 0.0, 0.0, i, False
        level += usual[i] * np.exp(min(gain * max(level, 0), 20))
        limit += most[i] * np.exp(min(gain * max(min(limit, phase[i]), 0), 20))
        if far:
            high[i] = far = phase[i] > level + tolerance
            limit, since = level, i + 1
        elif phase[i] > limit + tolerance:
            high[since : i + 1] = far = True
        if not far and phase[i] <= limit:
            limit, level, since = phase[i], phase[i], i + 1
