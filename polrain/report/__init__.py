"""Reports and terminal text, made of the figures of `polrain.plot`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from polrain.report.relations import save_coefficients

__all__ = ["save_coefficients"]


def __getattr__(name: str) -> Any:
    """matplotlib is imported on first use, so that commands that only print do not wait for it."""
    if name == "save_coefficients":
        from polrain.report.relations import save_coefficients

        return save_coefficients
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
