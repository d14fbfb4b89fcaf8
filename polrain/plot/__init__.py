"""Every figure, as a function that takes `ax=` and returns matplotlib axes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from polrain.plot.canvas import save
    from polrain.plot.drops import spectra
    from polrain.plot.relations import relation

# The module of each function. It is imported on first use, so that a figure of spectra does not
# wait for the radar libraries.
_MODULES = {
    "relation": "relations",
    "save": "canvas",
    "spectra": "drops",
}

__all__ = [
    "relation",
    "save",
    "spectra",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
