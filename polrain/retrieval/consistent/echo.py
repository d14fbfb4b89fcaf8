"""Classing echo before anything is retrieved: rain, melting snow, ice, or not weather.

Hail is told from rain later, by the model itself, since that needs corrected fields.
"""

from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.retrieval.consistent.track import Track
from polrain.retrieval.phase import MIN_RHOHV, SURE_RHOHV

TEXTURE_GATES = 2.0  # to either side, over which textures are taken
# Rain has under 1.5 dB, 0.6 dB and 8° of texture on the real sweeps; ground has several times that.
CLUTTER_ZH_TEXTURE, CLUTTER_ZDR_TEXTURE, CLUTTER_PHASE_TEXTURE = 3.0, 1.5, 15.0
# Insects are weak, flat and unlike each other.
INSECT_ZH, INSECT_ZDR, INSECT_RHOHV = 28.0, 2.5, 0.93
LIGHT_RAIN = (15.0, 30.0)  # dBZ
LIGHT_RAIN_ZDR = 0.3  # dB, the median of four disdrometer records

LAYER = 100.0  # m, in which the melting layer is sought
MELTING_ZH = 20.0  # dBZ, from which ρ_hv is not lowered by noise
MELTING_DIP = 0.02  # by which ρ_hv must fall in the layer, and recover above it
DIP_REACH = 15  # layers within which it must do so
FEWEST_RAYS = 5  # that must cross each layer
HIGHEST_MELTING = 6000.0  # m
MELTING_DEPTH = 1000.0  # m below the freezing height, with the beam's own depth
FULL_DIP = 0.05  # of ρ_hv, in the middle of a bright band


class Classes(NamedTuple):
    """Per gate: echo that is not weather, ice, and how fully snow melts there, from 0 to 1."""

    other: BoolArray
    frozen: BoolArray
    rhohv: FloatArray | None = None
    height: FloatArray | None = None
    freezing_height: float = np.nan


def not_weather(
    zh: FloatArray,
    zdr: FloatArray,
    phase: FloatArray,
    rhohv: FloatArray | None,
    spacing: float,
    fold: int,
) -> BoolArray:
    """Echo that is decorrelated, as rough as ground, or like insects. Arrays are (rays, gates)."""
    other = np.isfinite(zh) & np.less(1 if rhohv is None else rhohv, MIN_RHOHV)
    at = np.flatnonzero(np.isfinite(zh))
    track = Track(at // zh.shape[1], at % zh.shape[1] * spacing)
    joined, length = track.step < 1.5 * spacing, TEXTURE_GATES * spacing
    zh, zdr, phase = zh.take(at), zdr.take(at), phase.take(at)
    rhohv = np.full(len(at), np.nan) if rhohv is None else rhohv.take(at)

    def rough(values: FloatArray, limit: float, period: float = 0) -> BoolArray:
        bend = np.zeros(len(values))
        steps = np.where(joined[1:], np.diff(values), np.nan)
        if period:
            steps -= period * np.rint(steps / period)
        # One wild gate makes no texture, and a trend makes none.
        bend[1:-1] = np.minimum(np.abs(np.diff(steps)) / (2 * limit), 2.5) - 1
        return track.local_sum(np.nan_to_num(bend), length) > 0

    ground = rough(zh, CLUTTER_ZH_TEXTURE) & (
        rough(zdr, CLUTTER_ZDR_TEXTURE) | rough(phase, CLUTTER_PHASE_TEXTURE, fold)
    )
    light = (zh > LIGHT_RAIN[0]) & (zh < LIGHT_RAIN[1]) & (rhohv > SURE_RHOHV) & np.isfinite(zdr)
    usual = np.median(zdr[light][::5]) if light.sum() > 100 else LIGHT_RAIN_ZDR
    flat = track.local_sum(np.nan_to_num(np.clip(zdr - usual - INSECT_ZDR, -2, 2)), length) > 0
    alike = track.local_sum(np.nan_to_num(np.maximum(rhohv - INSECT_RHOHV, -0.1)), length) > 0
    other.reshape(-1)[at[ground | (flat & ~alike & (zh < INSECT_ZH))]] = True
    return other


def find_freezing_height(
    zh: FloatArray, rhohv: FloatArray, height: FloatArray, weather: BoolArray
) -> float:
    """The top of a layer in which ρ_hv dips on most rays, in m; NaN if there is none."""
    used = weather & (zh > MELTING_ZH) & np.isfinite(rhohv)
    ray, count = np.nonzero(used)[0], round(HIGHEST_MELTING / LAYER) + DIP_REACH
    layer = np.clip(height[used] / LAYER, 0, count).astype(np.intp)
    cell, size = layer * len(zh) + ray, (count + 1) * len(zh)
    gates = np.bincount(cell, minlength=size).reshape(count + 1, -1)[:-1]
    total = np.bincount(cell, rhohv[used], size).reshape(count + 1, -1)[:-1]
    profile = np.full(count, np.nan)
    for index in np.flatnonzero((gates > 0).sum(axis=1) >= FEWEST_RAYS):
        crossed = gates[index] > 0
        profile[index] = np.median(total[index, crossed] / gates[index, crossed])
    best, top = MELTING_DIP, np.nan
    for index in range(1, count - DIP_REACH):
        below, above = profile[max(0, index - DIP_REACH) : index], profile[index:][:DIP_REACH]
        dip = np.minimum(np.fmax.reduce(below), np.fmax.reduce(above)) - profile[index]
        if dip > best:
            recovered = above >= profile[index] + 0.75 * dip
            best, top = dip, (index + recovered.argmax() + 0.5) * LAYER
    return float(top)
