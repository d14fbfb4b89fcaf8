"""Polarimetric weather radar in rain: from measured drops to coefficients and retrievals."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from polrain.errors import PolrainError, PolrainWarning

if TYPE_CHECKING:
    from polrain import batch, disdrometer, fitting, forward, io, plot, report, retrieval, studies

__version__ = "0.1.0"
__all__ = [
    "PolrainError",
    "PolrainWarning",
    "batch",
    "disdrometer",
    "fitting",
    "forward",
    "io",
    "plot",
    "report",
    "retrieval",
    "studies",
]


def __getattr__(name: str) -> ModuleType:
    """Import a subpackage on first use, so that the command line starts at once."""
    if name in __all__:
        return import_module(f"polrain.{name}")
    raise AttributeError(f"module 'polrain' has no attribute {name!r}")
