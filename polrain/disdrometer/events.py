"""Grouping of spectra into rain events."""

import numpy as np

from polrain.arrays import IntArray, TimeArray
from polrain.errors import within

EVENT_GAP = 120.0  # minutes without rain that end an event


def rain_events(time: TimeArray, gap: float = EVENT_GAP) -> IntArray:
    """Number the events among times of rain, in any order. Instruments share their events."""
    longest = np.timedelta64(round(60 * within("event gap", gap, 1, 1e6, "minutes")), "s")
    order = np.argsort(time, kind="stable")
    event = np.zeros(len(time), dtype=int)
    event[order[1:]] = np.cumsum(np.diff(time[order]) > longest)
    return event
