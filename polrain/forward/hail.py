"""Hail: a population of wet hailstones."""

from dataclasses import dataclass

import numpy as np

from polrain.arrays import FloatArray
from polrain.errors import within
from polrain.forward.canting import Gaussian
from polrain.forward.model import Model, additive, changed, per_drop
from polrain.forward.permittivity import refractive_index

ICE = (1.781 + 0.0023j) ** 2  # Gálvez 2.1.2
ICE_DENSITY = 0.917  # g/cm³
SMALLEST = 5.0  # mm
CLASSES = 20  # of size


@dataclass(frozen=True)
class Hail:
    """Tumbling spheroids from 5 mm upwards, exponential in size.

    Each stone is ice within water at 0 °C, mixed after Maxwell Garnett.

    Parameters
    ----------
    slope : float
        Slope of the size distribution, mm⁻¹.
    largest : float
        Diameter of the largest stones, mm.
    water : float
        Share of a stone's volume that is water.
    axis_ratio : float
        Short axis over long axis.
    canting : float
        Width of the Gaussian distribution of the canting angle, degrees.
    """

    slope: float = 0.35
    largest: float = 25
    water: float = 0.2
    axis_ratio: float = 0.85
    canting: float = 45

    def __post_init__(self) -> None:
        within("hail slope", self.slope, 0.01, 3, "per mm")
        within("largest hail", self.largest, SMALLEST + 1, 50, "mm")
        within("water in hail", self.water, 0, 1)
        within("axis ratio of hail", self.axis_ratio, 0.75, 1)
        within("canting of hail", self.canting, 0, 90, "degrees")


def per_gram(hail: Hail, model: Model) -> FloatArray:
    """The `additive` quantities of 1 g/m³ of hail, seen by this model's radar."""
    water = refractive_index(model.frequency, 0, model.permittivity) ** 2
    contrast = (1 - hail.water) * (ICE - water) / (ICE + 2 * water)
    stones = {
        "shape": lambda diameter: hail.axis_ratio,
        "canting": Gaussian(hail.canting),
        "permittivity": lambda *_: water * (1 + 2 * contrast) / (1 - contrast),
    }
    diameter = SMALLEST + (hail.largest - SMALLEST) * (np.arange(CLASSES) + 0.5) / CLASSES
    number = np.exp(-hail.slope * diameter)
    density = hail.water + ICE_DENSITY * (1 - hail.water)
    number /= density * np.pi / 6e3 * number @ diameter**3
    return additive(*per_drop(changed(model, **stones), diameter)[:2]) @ number
