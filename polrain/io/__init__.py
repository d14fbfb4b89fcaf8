"""Radar files in and out."""

from polrain.io.reading import read_radar
from polrain.io.volumes import lowest_sweep
from polrain.io.writing import write_radar

__all__ = ["lowest_sweep", "read_radar", "write_radar"]
