"""Classing echo before anything is retrieved: rain, melting snow, ice, or not weather.

Hail is told from rain later, by the model itself, since that needs corrected fields.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.retrieval.consistent.noise import differences, typical
from polrain.retrieval.consistent.track import Track, ramp
from polrain.retrieval.phase import MIN_RHOHV, SURE_RHOHV, wrap
from polrain.retrieval.threads import by_rays

TEXTURE_GATES = 2.0  # to either side, over which textures are taken
# In dB, dB and degrees: about three times the noise of rain on the noisiest real sweep.
CLUTTER_ZH_TEXTURE, CLUTTER_ZDR_TEXTURE, CLUTTER_PHASE_TEXTURE = 3.0, 1.5, 15.0
WILDEST = 2.5  # times such a limit that a gate counts for, so that one wild gate marks few others
# Bright echo is ground too if that share of the gates within that many km is not weather.
AMID_ZH, AMID_SHARE, AMID_LENGTH = 35.0, 0.4, 0.5
# Insects are weak, flat and unlike each other.
INSECT_ZH, INSECT_ZDR, INSECT_RHOHV = 28.0, 2.5, 0.93
LIGHT_RAIN = (15.0, 30.0)  # dBZ
LIGHT_RAIN_ZDR = 0.3  # dB, the median of four disdrometer records
FEWEST_LIGHT_GATES = 100  # that show the sweep's own

LAYER = 100.0  # m, in which the melting layer is sought
MELTING_ZH = 20.0  # dBZ, from which ρ_hv is not lowered by noise
CLUTTERED = 0.25  # share of such echo at one range that may be other than weather
LIGHTEST, CORE_ZDR = 0.25, 1.5  # a quantile of Z_dr, and the dB above it at which drops resonate
CORE_ZH = 45.0  # dBZ, from which it is lowered by large drops and hail
LEAST_SHARE_OF_RAYS = 0.1  # of the sweep, that must cross the layer
MELTING_DIP = 0.02  # by which ρ_hv must fall in the layer, and recover above it
DIP_REACH = 15  # layers within which it must do so
HALF_DEPTH = 3  # layers under the dip that may still be melting
FEWEST_RAYS = 5  # that must cross each layer
HIGHEST_MELTING = 6000.0  # m
MELTING_DEPTH = 1000.0  # m below the freezing height, with the beam's own depth
SNOW_DEPTH = 500.0  # m below it, in which snow melts
BRIGHT_BAND_DIP = (0.01, 0.05)  # of ρ_hv, at the edge of a bright band and in its middle
RECOVERY = 0.75  # share of the dip that ρ_hv has regained at the top of the layer
DIP_GATES = 4.0  # to either side, over which ρ_hv is averaged
PUREST, PURE_RHOHV = 0.7, 0.99  # the quantile of ρ_hv that is rain alone, and its usual value
UNKNOWN_ICE = (2500.0, 4000.0)  # m, over which echo comes to be doubted when no layer is found
RESONANT_ZH = (32.0, 42.0)  # dBZ, over which large drops come to lower ρ_hv themselves


class Mixture(NamedTuple):
    """What else the weather of each gate may hold.

    `melting` is how fully it is a bright band, and `aloft` the chance that it lies above a freezing
    height that is unknown. `snow` is the share of the ice's K_dp that it may keep. These run from
    0 to 1. `impurity` is the dip of ρ_hv in weak echo.
    """

    melting: FloatArray
    aloft: FloatArray
    impurity: FloatArray
    snow: FloatArray


def not_weather(
    zh: FloatArray,
    zdr: FloatArray,
    phase: FloatArray,
    rhohv: FloatArray | None,
    spacing: float,
    fold: int,
) -> BoolArray:
    """Echo that is decorrelated, as rough as ground, or like insects. Arrays are (rays, gates)."""
    usual = LIGHT_RAIN_ZDR
    if rhohv is not None:
        light = (
            (zh > LIGHT_RAIN[0]) & (zh < LIGHT_RAIN[1]) & (rhohv > SURE_RHOHV) & np.isfinite(zdr)
        )
        usual = typical(zdr, light) if light.sum() >= FEWEST_LIGHT_GATES else usual
    of_rays = partial(_not_weather, spacing=spacing, fold=fold, usual=usual)
    return by_rays(of_rays, zh, zdr, phase, rhohv)


def _not_weather(
    zh: FloatArray,
    zdr: FloatArray,
    phase: FloatArray,
    rhohv: FloatArray | None,
    spacing: float,
    fold: int,
    usual: float,
) -> BoolArray:
    """`usual` is the Z_dr of the whole sweep's light rain."""
    other = np.isfinite(zh) & np.less(1 if rhohv is None else rhohv, MIN_RHOHV)
    at = np.flatnonzero(np.isfinite(zh))
    track, length = Track.of(at, zh.shape[1], spacing), TEXTURE_GATES * spacing
    zh, zdr, phase = zh.take(at), zdr.take(at), phase.take(at)
    rhohv = np.full(len(at), np.nan) if rhohv is None else rhohv.take(at)

    def is_high_nearby(excess: FloatArray) -> BoolArray:
        excess[np.isnan(excess)] = 0
        return track.local_sum(excess, length) > 0

    def is_rough(values: FloatArray, limit: float, period: float | None = None) -> BoolArray:
        """Second differences ignore a trend. Their mean size is twice a noise's deviation."""
        bend = differences(values, track, 2)
        bend = np.abs(bend if period is None else wrap(bend, period)) * (0.5 / limit)
        return is_high_nearby(np.minimum(bend, WILDEST) - 1)

    ground = is_rough(zdr, CLUTTER_ZDR_TEXTURE) | is_rough(phase, CLUTTER_PHASE_TEXTURE, fold)
    ground &= is_rough(zh, CLUTTER_ZH_TEXTURE)
    amid = track.local_mean(1.0 * (ground | other.take(at)), AMID_LENGTH) > AMID_SHARE
    ground |= amid & (zh > AMID_ZH)
    flat = is_high_nearby(np.clip(zdr - (usual + INSECT_ZDR), -INSECT_ZDR, INSECT_ZDR))
    alike = is_high_nearby(np.maximum(rhohv, MIN_RHOHV) - INSECT_RHOHV)
    other.reshape(-1)[at[ground | (flat & ~alike & (zh < INSECT_ZH))]] = True
    return other


def cluttered(zh: FloatArray, other: BoolArray) -> BoolArray:
    """The ranges at which much of the echo is not weather. What is left there is impure too."""
    bright = zh > MELTING_ZH
    return (bright & other).sum(axis=0) > CLUTTERED * bright.sum(axis=0)


def resonant(zh: FloatArray, zdr: FloatArray, weather: BoolArray) -> BoolArray:
    """Where hail or large drops may lower ρ_hv, which is then no sign of melting."""
    known = weather & np.isfinite(zdr)
    usual = typical(zdr, known, LIGHTEST) if known.any() else 0
    return (zh > CORE_ZH) | (zdr > usual + CORE_ZDR)


def find_freezing_height(
    zh: FloatArray, rhohv: FloatArray, height: FloatArray, weather: BoolArray
) -> float:
    """The top of a layer in which ρ_hv dips, in m; NaN if there is none.

    The dip must show on most rays, as that of one storm does not. It must show on the brightest of
    them and have pure rain beneath it, as that of insects does not.
    """
    used = weather & (zh > MELTING_ZH) & np.isfinite(rhohv)
    at, count = np.flatnonzero(used), round(HIGHEST_MELTING / LAYER) + DIP_REACH
    cell = np.clip(height.take(at) / LAYER, 0, count).astype(np.intp) * len(zh) + at // zh.shape[1]
    gates, total, brightness = (
        np.bincount(cell, values, (count + 1) * len(zh)).reshape(count + 1, -1)[:-1]
        for values in (None, rhohv.take(at), zh.take(at))
    )
    rays, profiles = (gates > 0).sum(axis=1), np.full((2, count), np.nan)
    for index in np.flatnonzero(rays >= FEWEST_RAYS):
        crossed = gates[index] > 0
        order = np.argsort(-brightness[index, crossed] / gates[index, crossed])
        means = (total[index, crossed] / gates[index, crossed])[order]
        for profile, values in zip(profiles, (means, means[: (len(means) + 2) // 3]), strict=True):
            profile[index] = np.sort(values)[len(values) // 2]
    best, top = MELTING_DIP, np.nan
    for index in np.flatnonzero(rays[1:-DIP_REACH] >= LEAST_SHARE_OF_RAYS * len(zh)) + 1:
        below, above = (
            profiles[:, :index][:, -DIP_REACH:-HALF_DEPTH],
            profiles[:, index:][:, :DIP_REACH],
        )
        below = np.sort(below[:, np.isfinite(below[0])])
        if not below.size:
            continue
        rain, ice = below[:, below.shape[1] // 2], np.fmax.reduce(above, axis=1)
        dip, of_brightest = np.minimum(rain, ice) - profiles[:, index]
        if dip > best and of_brightest > MELTING_DIP / 2 and rain[0] > ice[0] - MELTING_DIP:
            recovered = above[0] >= profiles[0, index] + RECOVERY * dip
            best, top = dip, (index + recovered.argmax() + 0.5) * LAYER
    return float(top)


def highest_rain(freezing_height: float) -> float:
    """The height below which nothing melts, in m, whether the freezing height is known or NaN."""
    return UNKNOWN_ICE[0] if np.isnan(freezing_height) else freezing_height - MELTING_DEPTH


def mixture_of(
    zh: FloatArray, rhohv: FloatArray, height: FloatArray, freezing_height: float, track: Track
) -> Mixture:
    """From the corrected Z_h, and the dip of ρ_hv below that of the sweep's purest rain."""
    known = np.isfinite(rhohv)
    rain = known & (zh > MELTING_ZH) & ~(height > freezing_height)
    usual = min(typical(rhohv, rain, PUREST), 1) if rain.any() else PURE_RHOHV
    dip = track.local_mean(np.where(known, usual - rhohv, 0), DIP_GATES * track.spacing, known)
    melting: FloatArray = np.zeros(len(zh))
    aloft = snow = melting
    if np.isfinite(freezing_height):
        depth = freezing_height - height
        melting = ramp(dip, BRIGHT_BAND_DIP) * ((depth >= 0) & (depth < MELTING_DEPTH))
        snow = np.maximum(melting, (1 - ramp(depth, (0, SNOW_DEPTH))) * (depth >= 0))
    else:
        aloft = ramp(np.fmax(height, 0), UNKNOWN_ICE)
    return Mixture(melting, aloft, np.maximum(dip, 0) * (1 - ramp(zh, RESONANT_ZH)), snow)
