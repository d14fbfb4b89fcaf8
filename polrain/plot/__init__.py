"""Every figure, as a function that takes `ax=` and returns matplotlib axes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from polrain.plot.benchmark import example_ray, scores
    from polrain.plot.budgets import error_shares, path_errors
    from polrain.plot.canvas import save
    from polrain.plot.drops import spectra
    from polrain.plot.papers import published
    from polrain.plot.rainfall import gauges, rain_map
    from polrain.plot.relations import relation
    from polrain.plot.sites import site_relations, site_sizes, site_slopes
    from polrain.plot.sweeps import ray, sweep

# The module of each function. It is imported on first use, so that a figure of spectra does not
# wait for the radar libraries.
_MODULES = {
    "error_shares": "budgets",
    "example_ray": "benchmark",
    "gauges": "rainfall",
    "path_errors": "budgets",
    "published": "papers",
    "rain_map": "rainfall",
    "ray": "sweeps",
    "relation": "relations",
    "save": "canvas",
    "scores": "benchmark",
    "site_relations": "sites",
    "site_sizes": "sites",
    "site_slopes": "sites",
    "spectra": "drops",
    "sweep": "sweeps",
}

__all__ = [
    "error_shares",
    "example_ray",
    "gauges",
    "path_errors",
    "published",
    "rain_map",
    "ray",
    "relation",
    "save",
    "scores",
    "site_relations",
    "site_sizes",
    "site_slopes",
    "spectra",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
