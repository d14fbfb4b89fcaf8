"""Sorting a sweep's measurements into what the model may explain, and what it must not."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.retrieval.consistent import echo
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.gates import Rays
from polrain.retrieval.consistent.second_trip import second_trip
from polrain.retrieval.consistent.shadows import Edges, edges_of
from polrain.retrieval.consistent.system_phase import without_system_phase
from polrain.retrieval.phase import good_gates
from polrain.retrieval.threads import by_rays


@dataclass(frozen=True)
class Observed:
    """A sweep's measurements as (rays, gates), less any offset that the user gave.

    `phase` is raw, with the sign that rises in rain, and folds at `fold` degrees. `height` is in m
    and `spacing` in km. `level` is, per ray, its share of a level beam's Z_dr and K_dp.
    """

    zh: FloatArray
    zdr: FloatArray
    phase: FloatArray
    rhohv: FloatArray | None
    snr: FloatArray | None
    height: FloatArray | None
    level: FloatArray
    spacing: float
    fold: int


class Given(NamedTuple):
    """What the user knows of the radar and the weather; None is unknown."""

    system_phase: float | None = None
    freezing_height: float | None = None
    zh_offset: float | None = None
    zdr_offset: float | None = None


class Sorted(NamedTuple):
    """The `rays` for the model, without the phase and Z_dr of the second-trip echo that is `far`.

    `edges` are the steps of Z_h between the rays, and `system_phase` is in degrees.
    """

    rays: Rays
    far: BoolArray
    edges: Edges
    system_phase: float


def sort(observed: Observed, given: Given, curves: RainCurves) -> Sorted:
    """Class the echo and unfold the phase."""
    zh, zdr, rhohv, height = observed.zh, observed.zdr, observed.rhohv, observed.height
    spacing, fold = observed.spacing, observed.fold
    other = echo.not_weather(zh, zdr, observed.phase, rhohv, spacing, fold)
    weather = np.where(other, np.nan, zh)
    good = by_rays(
        lambda phase, zh, snr: good_gates(phase, spacing, zh, snr=snr, fold=fold),
        observed.phase,
        weather,
        observed.snr,
    )
    unfolded = partial(
        without_system_phase,
        observed.phase,
        zh=weather,
        spacing=spacing,
        fold=fold,
        offset=given.system_phase,
        curves=curves,
    )
    phase, system_phase = unfolded(good)
    top = given.freezing_height
    if top is None:
        top = _freezing_height(observed, phase, good & ~echo.cluttered(zh, other), curves)
    if height is None:
        frozen, low = np.zeros(zh.shape, dtype=bool), np.ones(zh.shape, dtype=bool)
    else:
        frozen, low = height > top, height < echo.highest_rain(top)

    def far_echo(phase: FloatArray) -> BoolArray:
        return second_trip(np.where(low, phase, np.nan), zh, observed.zdr, rhohv, spacing, curves)

    if (far := far_echo(phase)).any():  # its phase may have passed for the radar's own
        far = far_echo(unfolded(good, foreign=far).phase)
        zdr, (phase, system_phase) = np.where(far, np.nan, zdr), unfolded(good & ~far)
    rays = Rays(zh, zdr, phase, other, frozen, observed.level, spacing, rhohv, height, top)
    return Sorted(rays, far, edges_of(zh, low & ~(other | far), phase, spacing), system_phase)


def _freezing_height(
    observed: Observed, phase: FloatArray, good: BoolArray, curves: RainCurves
) -> float:
    if observed.rhohv is None or observed.height is None:
        return np.nan
    corrected = observed.zh + curves.usual_alpha * np.fmax(phase, 0)
    used = good & ~echo.resonant(corrected, observed.zdr, good)
    return echo.find_freezing_height(observed.zh, observed.rhohv, observed.height, used)
