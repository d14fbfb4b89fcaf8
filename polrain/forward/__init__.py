"""From spectra to what a radar sees."""

from polrain.basis import change_basis
from polrain.forward.canting import Fisher, Gaussian, Holt
from polrain.forward.model import Model
from polrain.forward.permittivity import refractive_index
from polrain.forward.shapes import LinearShape, axis_ratio

__all__ = [
    "Fisher",
    "Gaussian",
    "Holt",
    "LinearShape",
    "Model",
    "axis_ratio",
    "change_basis",
    "refractive_index",
]
