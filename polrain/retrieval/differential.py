"""Correction of Z_dr for differential attenuation."""

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, labelled
from polrain.errors import choose
from polrain.fitting import Coefficients
from polrain.retrieval import rays
from polrain.retrieval.attenuation import Correction, correction, solve_zphi, zphi
from polrain.retrieval.flags import Flag, mark
from polrain.retrieval.paths import Paths

METHODS = ("end_of_beam", "cell", "av")
END_LENGTH = 1.5  # km of gates whose median stands for an end of a path, and at least 5
LEAST_PHASE = 10.0  # degrees that a path needs for a constraint
LARGEST = 4.0  # times the fitted β that a constraint may ask for


@labelled("zh", "zdr", "phase", "rain", along_range=True)
def correct_zdr(
    zh: ArrayLike,
    zdr: ArrayLike,
    phase: ArrayLike,
    spacing: float,
    coefficients: Coefficients,
    method: str = "end_of_beam",
    *,
    search: bool = False,
    paths: str | float = "ray",
    rain: ArrayLike | None = None,
) -> Correction:
    """Correct Z_dr for differential attenuation, from the loss that `zphi` finds.

    Where a constraint has too little phase, or asks for an impossible β, the fitted β is used and
    the gates are flagged FALLBACK.

    Parameters
    ----------
    zh : array (..., gates)
        Measured reflectivity, dBZ.
    zdr : array (..., gates)
        Measured differential reflectivity, dB.
    phase : array (..., gates)
        Unfolded differential phase, degrees; NaN where it is unusable.
    spacing : float
        Gate spacing, km.
    coefficients : Coefficients
        With `ah_kdp` and `ah_zh`; and `adp_kdp` and `zdr_zh`, or for `av`, `av_kdp` and `av_zv`.
    method : str
        `end_of_beam` scales A_h so that the ray ends on the Z_dr expected of its Z_h (Gálvez 2015,
        4.1). `cell` does so for each rain cell, with the change of Z_dr since the cell's start,
        which no offset of Z_dr affects (Kalogiros et al., 3.1). `av` is the difference of ZPHI at
        the two polarisations.
    search : bool
        As in `zphi`.
    paths : str or float
        As in `zphi`: `ray`, `cell` or a length in km.
    rain : array of bool (..., gates), optional
        The gates that attenuate as rain does. By default all with echo.

    Returns
    -------
    Correction
        `corrected` (dB), two-way `loss` (dB), `specific` (dB/km), β as `ratio`, and `flag`.
    """
    kind = choose("Z_dr correction", method, {name: name for name in METHODS})
    shape, (z_h, z_dr, phi, is_rain) = rays.as_rays(
        zh=zh, zdr=zdr, phase=phase, rain=1.0 if rain is None else rain
    )
    own = zphi(z_h, phi, spacing, coefficients, search=search, paths=paths, rain=is_rain)
    flag = own.flag & np.uint16(Flag.UNCORRECTED)
    if kind == "av":
        alpha, exponent = coefficients["av_kdp"]["alpha"], coefficients["av_zv"]["b"]
        zv = z_h - np.nan_to_num(rays.interpolate(z_dr))
        other = solve_zphi(zv, phi, spacing, alpha, exponent, search, paths, is_rain)
        difference = own.loss - other.loss
        loss = rays.rising(np.clip(difference, 0, np.maximum(difference[:, -1:], 0)))
        specific = np.gradient(loss, 2 * spacing, axis=1)
        return correction(shape, z_dr, loss, specific, own.ratio - other.ratio, own.flag)
    alpha, beta = coefficients["ah_kdp"]["alpha"], coefficients["adp_kdp"]["beta"]
    usable = np.isfinite(phi) & (is_rain > 0) & np.isfinite(z_h)
    shortfall = np.where(usable, coefficients["zdr_zh"](zh=own.corrected) - z_dr, np.nan)
    stretch = Paths.of(usable, spacing, "cell" if kind == "cell" else "ray")
    gates = rays.gates_in(END_LENGTH, spacing, 5)
    at_hand = np.where(np.isfinite(shortfall), own.loss, np.nan)
    (short_start, short_stop), (loss_start, loss_stop) = (
        _at_ends(values, stretch, gates) for values in (shortfall, at_hand)
    )
    if kind == "end_of_beam":
        short_start = loss_start = np.zeros(len(short_stop))
    lost = loss_stop - loss_start
    share = (short_stop - short_start) / np.maximum(lost, 1e-9)
    sound = (lost >= alpha * LEAST_PHASE) & (share >= 0) & (share <= LARGEST * beta / alpha)
    scale = beta / np.nan_to_num(own.ratio, nan=alpha)
    at, path = stretch.gates(z_h.shape[1])
    scale.ravel()[at[sound[path]]] = share[path[sound[path]]]
    flag.ravel()[at] |= mark(Flag.FALLBACK, ~sound[path])
    loss = np.cumsum(scale * np.diff(own.loss, axis=1, prepend=0), axis=1)
    return correction(shape, z_dr, loss, scale * own.specific, scale * own.ratio, flag)


def _at_ends(values: FloatArray, paths: Paths, gates: int) -> list[FloatArray]:
    """The medians of the first and of the last finite values within each path."""
    where = np.flatnonzero(np.isfinite(values))
    packed, base = np.append(values.ravel()[where], np.nan), paths.ray * values.shape[1]
    first = np.searchsorted(where, base + paths.start, side="right")[:, None]
    last = np.searchsorted(where, base + paths.stop, side="right")[:, None] - 1
    picks = (first + np.arange(gates), last - np.arange(gates))
    return [rays.median_rows(packed[np.where((i >= first) & (i <= last), i, -1)]) for i in picks]
