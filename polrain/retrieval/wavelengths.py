"""α and β at X band from an S-band radar that sees the same rain (Gálvez 2.16 to 2.20, ch. 6)."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, floats, from_db, labelled, on_other_rays, ratio, to_db
from polrain.errors import PolrainError, within
from polrain.retrieval import rays
from polrain.retrieval.flags import FlagArray, judge

END_LENGTH = 1.0  # km of gates whose median stands for an end of the path, and at least 5


class DualWavelength(NamedTuple):
    """X-band attenuation per degree of phase, measured against S band.

    Parameters
    ----------
    alpha, beta : array (...)
        Each ray's loss of Z_h and of Z_dr, dB per degree.
    rise : array (...)
        The rise in phase that they rest on, degrees.
    height : array (...)
        The mean height of the ray's gates, m.
    flag : array (...)
        Bits of `Flag`.
    mie : array (..., gates)
        The dB by which Z_S - Z_X exceeds all its values farther out. Attenuation cannot cause
        that, and hail does.
    """

    alpha: FloatArray
    beta: FloatArray
    rise: FloatArray
    height: FloatArray
    flag: FlagArray
    mie: FloatArray

    def by_height(self, layer: float = 500) -> pd.DataFrame:
        """Group the rays by height.

        Parameters
        ----------
        layer : float
            The depth of a layer, m.

        Returns
        -------
        DataFrame
            Each layer's central `height` (m), median `alpha` and `beta`, and number of `rays`.
        """
        height, alpha, beta = map(np.ravel, (self.height, self.alpha, self.beta))
        if np.isnan(height[np.isfinite(alpha)]).any():
            raise PolrainError("give dual_wavelength the height of the gates")
        centre = (np.floor(height / within("layer", layer, 1, 1e5, "m")) + 0.5) * layer
        table = pd.DataFrame({"height": centre, "alpha": alpha, "beta": beta})
        layers = table.dropna(subset="alpha").groupby("height")
        return layers.median().assign(rays=layers.size()).reset_index()


@labelled("zh_s", "zh_x", "phase_x", "zdr_s", "zdr_x", "height", along_range=True)
def dual_wavelength(
    zh_s: ArrayLike,
    zh_x: ArrayLike,
    phase_x: ArrayLike,
    spacing: float,
    zdr_s: ArrayLike = np.nan,
    zdr_x: ArrayLike = np.nan,
    *,
    height: ArrayLike = np.nan,
    min_rise: float = 10,
) -> DualWavelength:
    """Measure α and β at X band against an S-band radar (Gálvez 2015, 2.16 to 2.20).

    They are the growth of Z_S - Z_X, and of the same in Z_dr, per degree of X-band phase. Pass
    only the range interval of interest, whose two ends should lie in similar rain.

    Parameters
    ----------
    zh_s, zh_x : array (..., gates)
        Measured reflectivity at S and X band, dBZ.
    phase_x : array (..., gates)
        Unfolded phase at X band, degrees.
    spacing : float
        Gate spacing, km.
    zdr_s, zdr_x : array (..., gates), optional
        Measured Z_dr at S and X band, dB. They are needed for β.
    height : array (..., gates), optional
        The gates' height, m. It is needed for `by_height`.
    min_rise : float
        A ray whose phase rises by less gets NaN, degrees.

    Returns
    -------
    DualWavelength
    """
    shape, (s, x, phi, z_dr_s, z_dr_x) = rays.as_rays(
        zh_s=zh_s, zh_x=zh_x, phase_x=phase_x, zdr_s=zdr_s, zdr_x=zdr_x
    )
    gates, least = rays.gates_in(END_LENGTH, spacing, 5), within("min_rise", min_rise, 0.1, 360)

    def per_degree(difference: FloatArray) -> tuple[FloatArray, FloatArray]:
        changes = []
        for values in (difference + 0 * phi, phi + 0 * difference):
            first, last = map(rays.median_rows, rays.outermost(values, gates))
            changes.append(last - first)
        return np.where(changes[1] >= least, ratio(*changes), np.nan), changes[1]

    (alpha, rise), (beta, _) = per_degree(s - x), per_degree(z_dr_s - z_dr_x)
    steady = rays.smooth(s - x, np.ones(gates | 1))
    mie = steady - np.fmin.accumulate(steady[:, ::-1], axis=1)[:, ::-1] + 0 * (s - x)
    try:
        heights = np.broadcast_to(floats(height, "height"), shape).reshape(s.shape)
    except ValueError:
        raise PolrainError(f"height must be given for gates of the shape {shape}") from None
    used = np.isfinite(s - x + phi)
    middle = ratio(np.where(used, heights, 0).sum(axis=1), used.sum(axis=1))
    flag = judge(alpha, [rise]).flag.reshape(shape[:-1])
    alpha, beta, rise, middle = (own.reshape(shape[:-1]) for own in (alpha, beta, rise, middle))
    return DualWavelength(alpha, beta, rise, middle, flag, mie.reshape(shape))


def match_beam(
    zh: ArrayLike,
    zdr: ArrayLike,
    phase: ArrayLike,
    angles: ArrayLike,
    target_angles: ArrayLike,
    beamwidths: tuple[float, float] = (0.3, 1.0),
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Average a narrow beam's rays as a wide beam would see them (Gálvez 2015, chapter 6).

    Powers are averaged under the Gaussian that widens one two-way pattern to the other. A missing
    gate counts as no echo, and a target without a ray inside its beam is NaN.

    Parameters
    ----------
    zh : array (rays, gates)
        The narrow beam's reflectivity, dBZ.
    zdr : array (rays, gates)
        Its Z_dr, dB.
    phase : array (rays, gates)
        Its unfolded phase, degrees.
    angles : array (rays)
        Its azimuths or elevations, degrees.
    target_angles : array (targets)
        Those of the wide beam, degrees.
    beamwidths : (float, float)
        The one-way 3 dB widths of the narrow and the wide beam, degrees.

    Returns
    -------
    zh, zdr, phase : array (targets, gates)
    """
    widened = _widen(zh, zdr, phase, angles, target_angles, beamwidths)
    z_h, z_dr, phi = (on_other_rays(values, zh, target_angles) for values in widened)
    return z_h, z_dr, phi


@labelled("zh", "zdr", "phase", along_range=True)
def _widen(
    zh: ArrayLike,
    zdr: ArrayLike,
    phase: ArrayLike,
    angles: ArrayLike,
    target_angles: ArrayLike,
    beamwidths: tuple[float, float],
) -> list[FloatArray]:
    """The results are in a list, which `labelled` leaves as it is: they lie on other rays."""
    shape, (z_h, z_dr, phi) = rays.as_rays(zh=zh, zdr=zdr, phase=phase)
    own, wanted = floats(angles, "angles"), np.atleast_1d(floats(target_angles, "target_angles"))
    if own.shape != shape[:-1] or own.ndim != 1:
        raise PolrainError(f"there are {own.size} angles for fields of the shape {shape}")
    narrow = within("the narrow beamwidth", beamwidths[0], 0, 10, "degrees")
    wide = within("the wide beamwidth", beamwidths[1], 1.01 * narrow + 1e-3, 20, "degrees")
    apart = (wanted[:, None] - own + 180) % 360 - 180
    weight = np.exp(-8 * np.log(2) * apart**2 / (wide**2 - narrow**2))
    inside = (np.abs(apart) <= wide / 2).any(axis=1, keepdims=True)
    weight = weight / np.where(inside, weight.sum(axis=1, keepdims=True), np.nan)
    power = np.nan_to_num(from_db(z_h))

    def mean(values: FloatArray) -> FloatArray:
        return ratio(weight @ np.nan_to_num(power * values), weight @ (power * np.isfinite(values)))

    total = weight @ power
    mean_zh = to_db(np.where(total > 1e-6, total, np.nan))
    return [mean_zh, -to_db(mean(from_db(-z_dr))), mean(phi)]
