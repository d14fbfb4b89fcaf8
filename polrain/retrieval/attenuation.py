"""Attenuation of reflectivity from differential phase: the linear correction and ZPHI.

They take measured dBZ and filtered phase, with range as the last axis and `spacing` in km. Phase
that is NaN is not used. `rain` marks the gates to which rain relations apply.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import DB_PER_NEPER, BoolArray, FloatArray, IntArray, from_db, labelled
from polrain.errors import within
from polrain.fitting import Coefficients
from polrain.retrieval import rays
from polrain.retrieval.flags import Flag, FlagArray, mark
from polrain.retrieval.paths import Paths

FEWEST_GATES = 5
SEARCH_RANGE = (0.45, 1.8)  # times the fitted α
SEARCH_PHASE = 25.0  # degrees that a path needs for the search


class Correction(NamedTuple):
    """A field corrected for attenuation.

    A ray that cannot be corrected is passed on with no loss and the flag UNCORRECTED.

    Parameters
    ----------
    corrected : array (..., gates)
        The field with the loss added, dBZ or dB.
    loss : array (..., gates)
        Two-way loss, dB.
    specific : array (..., gates)
        One-way specific attenuation, dB/km.
    ratio : array (..., gates)
        The α or β that was used, dB per degree.
    flag : array (..., gates)
        Bits of `Flag`.
    """

    corrected: FloatArray
    loss: FloatArray
    specific: FloatArray
    ratio: FloatArray
    flag: FlagArray


def correction(
    shape: tuple[int, ...],
    field: FloatArray,
    loss: FloatArray,
    specific: FloatArray,
    ratio: FloatArray | float,
    flag: FlagArray,
) -> Correction:
    unknown = (flag & Flag.UNCORRECTED) > 0
    specific, ratio = np.where(unknown, np.nan, specific), np.where(unknown, np.nan, ratio)
    parts: tuple[np.ndarray, ...] = (field + loss, loss, specific, ratio, flag)
    return Correction(*(np.broadcast_to(p, field.shape).reshape(shape).copy() for p in parts))


def in_rain(
    field: ArrayLike, phase: ArrayLike, rain: ArrayLike | None
) -> tuple[tuple[int, ...], FloatArray, FloatArray, BoolArray, FlagArray]:
    """Shape, field, usable phase, the gates with echo in rain, and the flag of each ray."""
    mask = 1.0 if rain is None else rain
    shape, (values, phi, is_rain) = rays.as_rays(field=field, phase=phase, rain=mask)
    echo = np.isfinite(values) & (is_rain > 0)
    usable = echo & np.isfinite(phi)
    enough = usable.sum(axis=1, keepdims=True) >= FEWEST_GATES
    return (
        shape,
        values,
        np.where(usable & enough, phi, np.nan),
        echo,
        mark(Flag.UNCORRECTED, ~enough),
    )


@labelled("field", "phase", "rain", along_range=True)
def linear_correction(
    field: ArrayLike,
    phase: ArrayLike,
    spacing: float,
    coefficients: Coefficients,
    *,
    differential: bool = False,
    rain: ArrayLike | None = None,
) -> Correction:
    """Correct a field by a loss in proportion to the rise in phase (Gálvez 2015, 4.1).

    The rise is made never to fall along the ray.

    Parameters
    ----------
    field : array (..., gates)
        Measured Z_h in dBZ, or Z_dr in dB.
    phase : array (..., gates)
        Unfolded differential phase, degrees; NaN where it is unusable.
    spacing : float
        Gate spacing, km.
    coefficients : Coefficients
        With `ah_kdp`, or `adp_kdp` if `differential`.
    differential : bool
        Whether the field is Z_dr, which takes β in place of α.
    rain : array of bool (..., gates), optional
        The gates that attenuate as rain does. By default all with echo.

    Returns
    -------
    Correction
    """
    ratio = coefficients["adp_kdp"]["beta"] if differential else coefficients["ah_kdp"]["alpha"]
    shape, values, phi, _, flag = in_rain(field, phase, rain)
    paths = Paths.of(np.isfinite(phi), spacing, "ray")
    low, high = np.zeros((2, len(values), 1))
    low[paths.ray, 0], high[paths.ray, 0] = paths.phase_at_ends(phi, spacing)
    phi[paths.ray, paths.start], phi[paths.ray, paths.stop] = (
        low[paths.ray, 0],
        high[paths.ray, 0],
    )
    loss = ratio * (rays.rising(np.clip(np.nan_to_num(rays.interpolate(phi)), low, high)) - low)
    return correction(shape, values, loss, np.gradient(loss, 2 * spacing, axis=1), ratio, flag)


@labelled("zh", "phase", "rain", along_range=True)
def zphi(
    zh: ArrayLike,
    phase: ArrayLike,
    spacing: float,
    coefficients: Coefficients,
    *,
    search: bool = False,
    paths: str | float = "ray",
    rain: ArrayLike | None = None,
) -> Correction:
    """Correct reflectivity for attenuation in rain by ZPHI.

    A path loses α times its rise in phase, spread along it in proportion to Z**b (Testud et al.
    2000, as given in Gálvez 2015, 4.1).

    Parameters
    ----------
    zh : array (..., gates)
        Measured reflectivity, dBZ.
    phase : array (..., gates)
        Unfolded differential phase, degrees; NaN where it is unusable.
    spacing : float
        Gate spacing, km.
    coefficients : Coefficients
        With `ah_kdp` and `ah_zh`.
    search : bool
        Give each path the α that best rebuilds its phase, from 0.45 to 1.8 times the fitted one.
        A path of under 25°, or whose best α is at an end of that span, keeps the fitted α and is
        flagged FALLBACK.
    paths : str or float
        One path for each `ray`, or for each rain `cell`; or the length of segments, km.
    rain : array of bool (..., gates), optional
        The gates that attenuate as rain does. By default all with echo.

    Returns
    -------
    Correction
        `corrected` (dBZ), two-way `loss` (dB), `specific` (dB/km), α as `ratio`, and `flag`.
    """
    alpha, exponent = coefficients["ah_kdp"]["alpha"], coefficients["ah_zh"]["b"]
    return solve_zphi(zh, phase, spacing, alpha, exponent, search, paths, rain)


def solve_zphi(
    zh: ArrayLike,
    phase: ArrayLike,
    spacing: float,
    alpha: float,
    exponent: float,
    search: bool,
    kind: str | float,
    rain: ArrayLike | None,
) -> Correction:
    within("α", alpha, 1e-5, 10, "dB per degree")
    b = within("the exponent of A(Z)", exponent, 0.1, 2)
    shape, z_h, phi, echo, flag = in_rain(zh, phase, rain)
    paths = Paths.of(np.isfinite(phi), spacing, kind)
    low, high = paths.phase_at_ends(phi, spacing)
    power = np.where(echo, from_db(b * np.fmin(np.fmax(z_h, -300), 90)), 0)
    # The share of its path's integral of Z^b that lies beyond each gate.
    integral = np.cumsum(power, axis=1) - power / 2
    at, path = paths.gates(z_h.shape[1])
    far = integral[paths.ray, paths.stop]
    total = np.maximum(far - integral[paths.ray, paths.start], 1e-300)
    beyond = np.clip((far[path] - integral.ravel()[at]) / total[path], 0, 1)
    ratio, flag = np.full(len(low), alpha), np.broadcast_to(flag, z_h.shape).copy()
    if search:
        found = _search(alpha, b, high - low, beyond, phi.ravel()[at] - low[path], path)
        ratio = np.where(np.isnan(found), alpha, found)
        flag.ravel()[at] |= mark(Flag.FALLBACK, np.isnan(found)[path])
    full = np.minimum(ratio * (high - low), 300)
    growth = np.expm1(b * full / DB_PER_NEPER)
    loss, specific = np.zeros((2, *z_h.shape))
    loss[paths.ray, paths.stop] = full
    before = np.cumsum(loss, axis=1)[paths.ray, paths.start]
    ahead = 1 + growth[path] * beyond
    loss.ravel()[at] = (before + full)[path] - DB_PER_NEPER / b * np.log(ahead)
    scale = DB_PER_NEPER * growth / (2 * b * spacing * total)
    specific[paths.ray, paths.start] = power[paths.ray, paths.start] * scale / (1 + growth)
    specific.ravel()[at] = power.ravel()[at] * scale[path] / ahead
    used = np.full(z_h.shape, alpha)
    used.ravel()[at] = ratio[path]
    loss = np.maximum.accumulate(np.maximum(loss, 0), axis=1)
    return correction(shape, z_h, loss, np.where(echo, specific, np.nan), used, flag)


def _search(
    alpha: float, b: float, rise: FloatArray, beyond: FloatArray, phi: FloatArray, path: IntArray
) -> FloatArray:
    """Each path's self-consistent α, NaN where there is none."""
    used = (rise[path] >= SEARCH_PHASE) & np.isfinite(phi)
    beyond, path, short = beyond[used], path[used], rise[path[used]] - phi[used]

    def misfit(trial: FloatArray) -> FloatArray:
        nepers = b * trial / DB_PER_NEPER
        growth = np.expm1(np.minimum(nepers * rise, 300))
        rebuilt = np.log1p(growth[path] * beyond) / nepers[path]
        return np.bincount(path, np.abs(short - rebuilt), len(rise)).astype(float)

    grid = alpha * np.geomspace(*SEARCH_RANGE, 9)
    best = np.argmin([misfit(np.full(len(rise), trial)) for trial in grid], axis=0)
    found = _golden(misfit, grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, 8)])
    inside = (rise >= SEARCH_PHASE) & (found > 1.01 * grid[0]) & (found < 0.99 * grid[-1])
    return np.where(inside, found, np.nan)


def _golden(
    cost: Callable[[FloatArray], FloatArray], low: FloatArray, high: FloatArray
) -> FloatArray:
    """Golden-section search of many brackets at once, to 0.3% of their width."""
    best = low + (3 - 5**0.5) / 2 * (high - low)
    least = cost(best)
    for _ in range(12):
        trial = low + high - best
        value = cost(trial)
        best, worse = np.where(value < least, [trial, best], [best, trial])
        low, high = np.where(worse < best, worse, low), np.where(worse > best, worse, high)
        least = np.minimum(least, value)
    return best
