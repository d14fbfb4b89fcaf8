"""Drop size distributions from disdrometer files and from synthetic climates."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from polrain.disdrometer.options import QualityControl, TableLayout

if TYPE_CHECKING:
    from polrain.disdrometer.climates import climate
    from polrain.disdrometer.fallspeed import fall_speed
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
_MODULES = {
    "Spectra": "spectra",
    "Virtual2DVD": "virtual",
    "climate": "climates",
    "fall_speed": "fallspeed",
    "read": "reading",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line can list the settings at once."""
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    if name in _MODULES.values():
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
