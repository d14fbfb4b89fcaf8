"""From measured fields and coefficients to estimates. Nothing here sees the truth."""

from polrain.geometry import beam_height
from polrain.retrieval.areal import areal_rain
from polrain.retrieval.attenuation import linear_correction, zphi
from polrain.retrieval.canting import canting_mean, canting_width, covariance_from
from polrain.retrieval.chain import process
from polrain.retrieval.consistent import consistent_correction
from polrain.retrieval.differential import correct_zdr
from polrain.retrieval.dropsize import adjusted_rain_rate, area_drop_size, drop_size, shape_slope
from polrain.retrieval.filters import fir_filter, telescoping_kdp, variable_interval_kdp
from polrain.retrieval.flags import Flag
from polrain.retrieval.gauges import compare_gauges, read_gauges
from polrain.retrieval.phase import bridge_gaps, clean_phase, good_gates, system_offset, unfold
from polrain.retrieval.rain import composite_rain_rate, rain_rate
from polrain.retrieval.rainfall import accumulate
from polrain.retrieval.sectors import sector_rain
from polrain.retrieval.water import water_content, water_content_error
from polrain.retrieval.wavelengths import dual_wavelength, match_beam

__all__ = [
    "Flag",
    "accumulate",
    "adjusted_rain_rate",
    "area_drop_size",
    "areal_rain",
    "beam_height",
    "bridge_gaps",
    "canting_mean",
    "canting_width",
    "clean_phase",
    "compare_gauges",
    "composite_rain_rate",
    "consistent_correction",
    "correct_zdr",
    "covariance_from",
    "drop_size",
    "dual_wavelength",
    "fir_filter",
    "good_gates",
    "linear_correction",
    "match_beam",
    "process",
    "rain_rate",
    "read_gauges",
    "sector_rain",
    "shape_slope",
    "system_offset",
    "telescoping_kdp",
    "unfold",
    "variable_interval_kdp",
    "water_content",
    "water_content_error",
    "zphi",
]
