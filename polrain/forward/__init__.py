"""From spectra to what a radar sees."""

from polrain.basis import change_basis
from polrain.forward.canting import Fisher, Gaussian, Holt
from polrain.forward.hail import Hail
from polrain.forward.model import Model
from polrain.forward.permittivity import refractive_index
from polrain.forward.propagation import propagate
from polrain.forward.radar import Blockage, Radar
from polrain.forward.rain import Rain
from polrain.forward.scan import Scan
from polrain.forward.scene import Echo, Scene
from polrain.forward.shapes import LinearShape, axis_ratio

__all__ = [
    "Blockage",
    "Echo",
    "Fisher",
    "Gaussian",
    "Hail",
    "Holt",
    "LinearShape",
    "Model",
    "Radar",
    "Rain",
    "Scan",
    "Scene",
    "axis_ratio",
    "change_basis",
    "propagate",
    "refractive_index",
]
