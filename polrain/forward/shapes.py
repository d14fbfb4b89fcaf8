"""Axis ratio of raindrops, vertical over horizontal, for equal-volume diameters in mm."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, floats
from polrain.errors import PolrainError, choose, within

Shape = Callable[[FloatArray], ArrayLike]

# The published models are fitted up to 7 to 9 mm. They stay plausible to here; the quartics then
# fall to zero near 13 mm.
LARGEST = 10.0


@dataclass(frozen=True)
class LinearShape:
    """The axis ratio 1.03 - slope × diameter (Huang 2003, 3-9).

    Parameters
    ----------
    slope : float
        Fall of the axis ratio with diameter, mm⁻¹.
    """

    slope: float

    def __post_init__(self) -> None:
        within("shape slope", self.slope, 0, 0.2, "per mm")

    def __call__(self, diameter: FloatArray) -> FloatArray:
        """Give the axis ratio, without the cap at 1.

        Parameters
        ----------
        diameter : array
            Diameter of the sphere of equal volume, mm.

        Returns
        -------
        array
            The vertical axis over the horizontal one.
        """
        return 1.03 - self.slope * diameter

    def __str__(self) -> str:
        return f"linear:{self.slope:.12g}"


def pruppacher_beard1970(diameter: FloatArray) -> FloatArray:
    """The wind-tunnel line of Pruppacher and Beard (1970), as in Huang 2-20."""
    return LinearShape(0.062)(diameter)


def green1975(diameter: FloatArray) -> FloatArray:
    """Balance of surface tension and gravity: Huang 2-19, solved for the ratio."""
    capillary_length = 10 * np.sqrt(72.25 / 981)
    ratio = np.linspace(1, 0.3, 7001)
    squared = (2 * capillary_length) ** 2 * (ratio**-2 - 2 * ratio ** (-1 / 3) + 1)
    return np.interp(diameter**2, squared / ratio ** (1 / 3), ratio)


def beard_chuang1987(diameter: FloatArray) -> FloatArray:
    """The equilibrium shape of Beard and Chuang (1987), fitted from 1 to 7 mm."""
    return np.polyval([-1.677e-4, 3.682e-3, -2.628e-2, 5.7e-4, 1.0048], diameter)


def andsager1999(diameter: FloatArray) -> FloatArray:
    """Oscillating drops from 1 to 4 mm and the equilibrium shape outside, as in Huang (2003)."""
    oscillating = np.polyval([-0.01028, -0.01445, 1.012], diameter)
    return np.where((diameter >= 1) & (diameter <= 4), oscillating, beard_chuang1987(diameter))


def brandes2002(diameter: FloatArray) -> FloatArray:
    """With 0.005303 as the cubic coefficient, which the paper misprints as 0.005030."""
    return np.polyval([-0.0002492, 0.005303, -0.03644, 0.02510, 0.9951], diameter)


def thurai2007(diameter: FloatArray) -> FloatArray:
    """Drops that fell from a bridge, after Thurai et al. (2007); spheres under 0.7 mm."""
    small = np.polyval([-8.5e-3, -0.1317, 0.4698, -0.5165, 1.173], diameter)
    large = np.polyval([-4.095e-5, 7.66e-4, -3.99e-3, -6.25e-2, 1.065], diameter)
    return np.where(diameter < 0.7, 1.0, np.where(diameter < 1.5, small, large))


MODELS: dict[str, Shape] = {
    model.__name__: model
    for model in (
        pruppacher_beard1970,
        green1975,
        beard_chuang1987,
        andsager1999,
        brandes2002,
        thurai2007,
    )
}


def resolve(shape: str | Shape) -> Shape:
    """The function behind a model's name or `linear:SLOPE`."""
    if callable(shape):
        return shape
    kind, _, slope = str(shape).partition(":")
    if kind.strip().lower() != "linear":
        return choose("shape", shape, {**MODELS, "linear:SLOPE": pruppacher_beard1970})
    try:
        number = float(slope)
    except ValueError:
        raise PolrainError(f"shape {shape!r} needs a slope, as in linear:0.062") from None
    return LinearShape(number)


def per_diameter(name: str, function: Shape, diameter: FloatArray) -> FloatArray:
    """Call a user's function of diameter, whether it takes arrays or single numbers."""
    try:
        return np.broadcast_to(floats(function(diameter.copy())), diameter.shape)
    except (TypeError, ValueError):
        pass
    try:
        sizes: list[Any] = diameter.ravel().tolist()
        return floats([function(d) for d in sizes]).reshape(diameter.shape)
    except (TypeError, ValueError) as error:
        raise PolrainError(
            f"the {name} function must give a number per diameter: {error}"
        ) from None


def axis_ratio(diameter: ArrayLike, shape: str | Shape = "thurai2007") -> FloatArray:
    """Give the axis ratio of raindrops.

    Parameters
    ----------
    diameter : array
        Diameter of the sphere of equal volume, mm. Named models end at 10 mm.
    shape : str or callable
        `thurai2007`, `brandes2002`, `andsager1999`, `beard_chuang1987`, `green1975`,
        `pruppacher_beard1970`, `linear:SLOPE`, or a function of the diameter.

    Returns
    -------
    array
        The vertical axis over the horizontal one, at most 1.
    """
    size = floats(diameter, "diameter")
    if not callable(shape) and (size > LARGEST).any():
        raise PolrainError(
            f"shape {shape} is defined up to {LARGEST:g} mm, but there are drops of"
            f" {size[size > LARGEST].min():g} mm; remove them or give a shape function"
        )
    ratio = per_diameter("shape", resolve(shape), size)
    bad = ~((ratio > 0) & (ratio < 1.2))
    if bad.any():
        raise PolrainError(
            f"the axis ratio is {ratio[bad][0]:.3g} at {size[bad][0]:g} mm; it is vertical over"
            " horizontal, so it must be above 0 and cannot be much above 1"
        )
    return np.minimum(ratio, 1)
