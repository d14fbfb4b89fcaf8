"""What all matplotlib figures share."""

from polrain.plot.canvas import label, legend, panels

__all__ = ["label", "legend", "panels"]
