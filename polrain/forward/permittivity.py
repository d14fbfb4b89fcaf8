"""Relative permittivity of liquid water, for frequencies in GHz and temperatures in °C."""

import cmath
import math
from collections.abc import Callable

from polrain.errors import PolrainError, choose, within
from polrain.glossary import SPEED_OF_LIGHT, frequency_of

Permittivity = Callable[[float, float], complex]
COLDEST, WARMEST = -20.0, 50.0


def turner2016(frequency: float, temperature: float) -> complex:
    """Turner, Kneifel and Cadeddu (2016)."""
    t = temperature
    epsilon = complex(87.9144 - 0.404399 * t + 9.58726e-4 * t**2 - 1.32802e-6 * t**3)
    for a, b, c, d in ((81.11, 4.434e-3, 1.302e-13, 662.7), (2.025, 1.073e-2, 1.012e-14, 608.9)):
        relaxation = 2e9j * math.pi * frequency * c * math.exp(d / (t + 134.2))
        epsilon += a * math.exp(-b * t) * relaxation / (1 - relaxation)
    return epsilon


def liebe1991(frequency: float, temperature: float) -> complex:
    """The double Debye model of Liebe, Hufford and Manabe (1991)."""
    theta = 1 - 300 / (temperature + 273.15)
    static = 77.66 - 103.3 * theta
    middle, high = 0.0671 * static, 3.52 + 7.52 * theta
    x = 1j * frequency / (20.20 + 146.4 * theta + 316 * theta**2)
    return high + (static - middle) / (1 - x) + (middle - high) / (1 - x / 39.8)


def ray1972(frequency: float, temperature: float) -> complex:
    """Ray (1972), for wavelengths above 3 mm."""
    within("frequency for ray1972", frequency, 0, SPEED_OF_LIGHT / 3, "GHz")
    cm, t, kelvin = SPEED_OF_LIGHT / frequency / 10, temperature - 25, temperature + 273
    static = 78.54 * (1 - 4.579e-3 * t + 1.19e-5 * t**2 - 2.8e-8 * t**3)
    high = 5.27137 + 0.0216474 * temperature - 0.00131198 * temperature**2
    spread = -16.8129 / kelvin + 0.0609265
    relaxation = (-1j * 3.3836e-4 * math.exp(2513.98 / kelvin) / cm) ** (1 - spread)
    return high + (static - high) / (1 + relaxation) + 12.5664e8j * cm / 18.8496e10


MODELS: dict[str, Permittivity] = {m.__name__: m for m in (turner2016, liebe1991, ray1972)}


def refractive_index(
    frequency: float | str, temperature: float = 20, model: str | Permittivity = "turner2016"
) -> complex:
    """Give the complex refractive index of liquid water.

    Parameters
    ----------
    frequency : float or str
        Frequency, GHz, or the name of a band.
    temperature : float
        Temperature, °C.
    model : str or callable
        `turner2016` (Turner, Kneifel and Cadeddu), `liebe1991` (Liebe, Hufford and Manabe),
        `ray1972`, or a function from (GHz, °C) to the complex permittivity ε.

    Returns
    -------
    complex
        √ε, with a positive imaginary part.
    """
    celsius = within("temperature", temperature, COLDEST, WARMEST, "°C", "polrain takes °C, not K")
    function = model if callable(model) else choose("permittivity model", model, MODELS)
    gigahertz = frequency_of(frequency)
    try:
        epsilon = complex(function(gigahertz, celsius))
    except TypeError as error:
        raise PolrainError(f"a permittivity function maps (GHz, °C) to ε: {error}") from None
    if not (epsilon.real >= 1.5 and abs(epsilon) <= 110 and epsilon.imag >= 0):
        raise PolrainError(
            f"the permittivity is {epsilon:.4g}; it needs a real part of at least 1.5, a size of at"
            " most 110 and an imaginary part that is not negative (the time factor is exp(-iωt))"
        )
    return cmath.sqrt(epsilon)
