"""Every figure, as a function that takes `ax=` and returns matplotlib axes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from polrain.plot.benchmark import example_ray, scores
    from polrain.plot.budgets import error_shares, path_errors
    from polrain.plot.canvas import save
    from polrain.plot.drops import spectra
    from polrain.plot.papers import published
    from polrain.plot.relations import relation
    from polrain.plot.sites import site_relations, site_sizes, site_slopes

# The module of each function. It is imported on first use, so that a figure of spectra does not
# wait for the radar libraries.
_MODULES = {
    "error_shares": "budgets",
    "example_ray": "benchmark",
    "path_errors": "budgets",
    "published": "papers",
    "relation": "relations",
    "save": "canvas",
    "scores": "benchmark",
    "site_relations": "sites",
    "site_sizes": "sites",
    "site_slopes": "sites",
    "spectra": "drops",
}

__all__ = [
    "error_shares",
    "example_ray",
    "path_errors",
    "published",
    "relation",
    "save",
    "scores",
    "site_relations",
    "site_sizes",
    "site_slopes",
    "spectra",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
