"""α and β at X band from an S-band radar that sees the same rain (Gálvez 2.16 to 2.20, ch. 6)."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, floats, from_db, ratio, to_db
from polrain.errors import PolrainError, within
from polrain.retrieval import rays
from polrain.retrieval.flags import FlagArray, judge

END_LENGTH = 1.0  # km of gates whose median stands for an end of the path, and at least 5


class DualWavelength(NamedTuple):
    """Per ray: `alpha`, `beta`, the phase `rise` behind them, the mean `height` and a `flag`.

    `mie` is per gate: the dB by which the dual-wavelength ratio exceeds all that follows it, which
    attenuation cannot cause and hail does.
    """

    alpha: FloatArray
    beta: FloatArray
    rise: FloatArray
    height: FloatArray
    flag: FlagArray
    mie: FloatArray

    def by_height(self, layer: float = 500) -> pd.DataFrame:
        """Median α and β, and the number of rays, in layers of this depth in m."""
        if np.isnan(self.height[np.isfinite(self.alpha)]).any():
            raise PolrainError("give dual_wavelength the height of the gates")
        centre = (np.floor(self.height / within("layer", layer, 1, 1e5, "m")) + 0.5) * layer
        table = pd.DataFrame(
            {"height": np.ravel(centre), "alpha": np.ravel(self.alpha), "beta": np.ravel(self.beta)}
        )
        layers = table.dropna(subset="alpha").groupby("height")
        return layers.median().assign(rays=layers.size()).reset_index()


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
    """The growth of Z_S - Z_X, and of the same in Z_dr, per degree of unfolded X-band phase.

    Pass the gates of the range interval of interest. Its ends should lie in similar rain, and
    the phase must rise by `min_rise` degrees between them. `height` is that of the gates in m.
    """
    shape, (s, x, turn, ratio_s, ratio_x) = rays.as_rays(
        zh_s=zh_s, zh_x=zh_x, phase_x=phase_x, zdr_s=zdr_s, zdr_x=zdr_x
    )
    gates, least = rays.gates_in(END_LENGTH, spacing, 5), within("min_rise", min_rise, 0.1, 360)

    def per_degree(difference: FloatArray) -> tuple[FloatArray, FloatArray]:
        changes = []
        for values in (difference + 0 * turn, turn + 0 * difference):
            first, last = map(rays.median_rows, rays.outermost(values, gates))
            changes.append(last - first)
        return np.where(changes[1] >= least, ratio(*changes), np.nan), changes[1]

    (alpha, rise), (beta, _) = per_degree(s - x), per_degree(ratio_s - ratio_x)
    steady = rays.smooth(s - x, np.ones(gates | 1))
    mie = steady - np.fmin.accumulate(steady[:, ::-1], axis=1)[:, ::-1] + 0 * (s - x)
    try:
        heights = np.broadcast_to(floats(height, "height"), shape).reshape(s.shape)
    except ValueError:
        raise PolrainError(f"height must be given for gates of the shape {shape}") from None
    used = np.isfinite(s - x + turn)
    middle = ratio(np.where(used, heights, 0).sum(axis=1), used.sum(axis=1))
    per_ray = (alpha, beta, rise, middle)
    flag = judge(alpha, [rise]).flag.reshape(shape[:-1])
    a, b, c, d = (values.reshape(shape[:-1]) for values in per_ray)
    return DualWavelength(a, b, c, d, flag, mie.reshape(shape))


def match_beam(
    zh: ArrayLike,
    zdr: ArrayLike,
    phase: ArrayLike,
    angles: ArrayLike,
    target_angles: ArrayLike,
    beamwidths: tuple[float, float] = (0.3, 1.0),
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Z_h, Z_dr and unfolded phase of a narrow beam's rays, as a wide beam would see them.

    `angles` are the rays' azimuths or elevations, and `beamwidths` the narrow and the wide one, in
    degrees. Powers are averaged under the Gaussian that widens one two-way pattern to the other;
    missing gates count as no echo. A target without a ray inside its beam is NaN.
    """
    shape, (dbz, ratio_db, turn) = rays.as_rays(zh=zh, zdr=zdr, phase=phase)
    own, wanted = floats(angles, "angles"), np.atleast_1d(floats(target_angles, "target_angles"))
    if own.shape != shape[:-1] or own.ndim != 1:
        raise PolrainError(f"there are {own.size} angles for fields of the shape {shape}")
    narrow = within("the narrow beamwidth", beamwidths[0], 0, 10, "degrees")
    wide = within("the wide beamwidth", beamwidths[1], 1.01 * narrow + 1e-3, 20, "degrees")
    apart = (wanted[:, None] - own + 180) % 360 - 180
    weight = np.exp(-8 * np.log(2) * apart**2 / (wide**2 - narrow**2))
    inside = (np.abs(apart) <= wide / 2).any(axis=1, keepdims=True)
    weight = weight / np.where(inside, weight.sum(axis=1, keepdims=True), np.nan)
    power = np.nan_to_num(from_db(dbz))

    def mean(values: FloatArray) -> FloatArray:
        return ratio(weight @ np.nan_to_num(power * values), weight @ (power * np.isfinite(values)))

    total = weight @ power
    return (
        to_db(np.where(total > 1e-6, total, np.nan)),
        -to_db(mean(from_db(-ratio_db))),
        mean(turn),
    )
