"""Bulk quantities of binned spectra, in which a bin's drops all have its centre diameter."""

import numpy as np

from polrain.arrays import FloatArray, ratio, to_db
from polrain.disdrometer.gamma import CHUNK

NAMES = ("rain_rate", "water_content", "dm", "d0", "nw", "z_rayleigh")
FLUX = 0.6e-3 * np.pi  # mm/h from mm³ m⁻³ × m/s


def weights(diameter: FloatArray, width: FloatArray, speed: FloatArray) -> FloatArray:
    """Rows that turn N(D) into rain rate and the third, fourth and sixth moments."""
    cube = width * diameter**3
    return np.stack([FLUX * cube * speed, cube, cube * diameter, cube * diameter**3])


def median_diameter(
    diameter: FloatArray, width: FloatArray, concentration: FloatArray
) -> FloatArray:
    """D0, with each bin's water spread evenly across that bin."""
    bins = len(diameter)
    cube = width * diameter**3
    d0 = np.empty(len(concentration))
    for start in range(0, len(d0), CHUNK):
        part = concentration[start : start + CHUNK]
        water = np.multiply(part.T, cube[:, None], order="C")
        for index in range(1, bins):  # several times as fast as cumsum
            water[index] += water[index - 1]
        half, spectrum = water[-1] / 2, np.arange(len(part))
        middle = (water < half).sum(axis=0, dtype=np.int16)
        above = ratio(water[middle, spectrum] - half, part[spectrum, middle] * cube[middle])
        d0[start : start + CHUNK] = diameter[middle] + (0.5 - above) * width[middle]
    return d0


def from_sums(sums: FloatArray, d0: FloatArray) -> dict[str, FloatArray]:
    """The moments by name, from `weights` applied to the spectra (Gálvez 2.23, 2.24)."""
    rate, m3, m4, m6 = sums
    dm = ratio(m4, m3)
    nw = np.where(m3 == 0, 0, 256 / 6 * ratio(m3, np.square(dm * dm)))
    return dict(zip(NAMES, (rate, np.pi / 6e3 * m3, dm, d0, nw, to_db(m6)), strict=True))
