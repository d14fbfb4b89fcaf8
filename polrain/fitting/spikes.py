"""Spectra that no rain can give, which would decide a fit on their own.

Quality control removes them from counts of drops. This second check sees only the rain rate and
D_m, so it also serves spectra that were built in Python or read as N(D).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polrain.arrays import BoolArray, FloatArray, IntArray

# No minute of the four records behind the pooled climate passes either limit.
HEAVIEST_RATE = 300.0  # mm/h
LARGEST_DM, RATE_WITH_LARGEST_DM = 5.0, 50.0  # mm, mm/h
ABRUPT = 5.0  # times the median rain rate of the spectra around it
WINDOW = 5  # spectra; its median is not moved by two spikes in a row
LARGEST_SHARE = 0.01  # of all spectra. More than that are an ensemble that was made so on purpose


def find_spikes(rain_rate: FloatArray, dm: FloatArray, event: IntArray) -> BoolArray:
    """Where a rare spectrum is beyond any rain, and far above its neighbours in the same event."""
    extreme = (rain_rate > HEAVIEST_RATE) | ((dm > LARGEST_DM) & (rain_rate > RATE_WITH_LARGEST_DM))
    if not 0 < extreme.sum() <= LARGEST_SHARE * len(extreme):
        return np.zeros(len(extreme), dtype=bool)

    def around(values: np.ndarray) -> np.ndarray:
        return sliding_window_view(np.pad(values, WINDOW // 2), WINDOW)[extreme]

    neighbours = np.where(around(event) == event[extreme, None], around(rain_rate), 0)
    spikes = extreme.copy()
    spikes[extreme] = rain_rate[extreme] > ABRUPT * np.median(neighbours, axis=1)
    return spikes
