"""Terminal fall speed of raindrops in m/s, for diameters in mm."""

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, floats
from polrain.errors import choose, within

# About the speed of a 0.1 mm drop. The formulas reach zero there, and counts are divided by them.
SLOWEST = 0.25


def atlas1973(diameter: FloatArray) -> FloatArray:
    return 9.65 - 10.3 * np.exp(-0.6 * diameter)


def atlas_ulbrich1977(diameter: FloatArray) -> FloatArray:
    return 3.78 * diameter**0.67


def brandes2002(diameter: FloatArray) -> FloatArray:
    """Fitted up to 8 mm, and held constant beyond, where the quartic turns down."""
    return np.polyval([-0.002362, 0.07934, -0.9551, 4.932, -0.1021], np.minimum(diameter, 8))


MODELS = {model.__name__: model for model in (atlas1973, atlas_ulbrich1977, brandes2002)}


def thin_air_factor(altitude: float) -> float:
    """Gain in speed over sea level (Foote and du Toit 1969), in a standard atmosphere."""
    height = within("altitude", altitude, -500, 6000, "m")
    relative_density = (1 - 0.0065 * height / 293.15) ** 4.2559
    return relative_density**-0.4


def fall_speed(diameter: ArrayLike, model: str = "atlas1973", altitude: float = 0) -> FloatArray:
    """The terminal speed of raindrops.

    Parameters
    ----------
    diameter : float or array
        Equivalent diameter, mm.
    model : str
        `atlas1973`, `atlas_ulbrich1977` or `brandes2002`.
    altitude : float
        Above sea level, m. Drops fall faster in thin air (Foote and du Toit 1969).

    Returns
    -------
    array
        Speed, m/s.
    """
    at_sea_level = choose("fall speed model", model, MODELS)(floats(diameter, "diameter"))
    return np.maximum(at_sea_level, SLOWEST) * thin_air_factor(altitude)
