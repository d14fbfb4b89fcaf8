"""Drop size distributions from disdrometer files and from synthetic climates."""

from polrain.disdrometer.climates import climate
from polrain.disdrometer.fallspeed import fall_speed
from polrain.disdrometer.options import TableLayout
from polrain.disdrometer.quality import QualityControl
from polrain.disdrometer.reading import read
from polrain.disdrometer.spectra import Spectra
from polrain.disdrometer.virtual import Virtual2DVD

__all__ = [
    "QualityControl",
    "Spectra",
    "TableLayout",
    "Virtual2DVD",
    "climate",
    "fall_speed",
    "read",
]
