"""Flag: why a retrieval is missing or doubtful."""

from enum import IntFlag
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polrain.arrays import BoolArray, FloatArray

FlagArray = NDArray[np.uint16]


class Flag(IntFlag):
    """Bits of a flag array. Test one with `flag & Flag.EXTRAPOLATED`."""

    MISSING = 1  # an input is missing
    NOT_APPLICABLE = 2  # the method does not apply to these values
    EXTRAPOLATED = 4  # given, but outside the range that the relation was fitted on
    NO_PHASE = 8  # the phase is unusable here, and was bridged
    UNCORRECTED = 16  # the ray could not be corrected, and is passed on as measured
    FROZEN = 32  # above the freezing height, as given or found
    NOT_RAIN = 64  # not weather: decorrelated, or like ground or insects
    HAIL = 128  # too bright for rain of this Z_dr or K_dp
    FALLBACK = 256  # from the method's simpler branch
    BLOCKED = 512  # the beam is partly blocked, so the rain rests on the phase
    MELTING = 1024  # in the melting layer
    BRIDGED = 2048  # the echo is not weather; the rain is that of the gates around it
    NO_ZDR = 4096  # without Z_dr, so for usual drop sizes
    PHASE_DISTURBED = 8192  # the phase does what rain cannot, so the rain rests on Z_h and Z_dr
    SECOND_TRIP = 16384  # the echo seems to come from beyond the unambiguous range


class Estimate(NamedTuple):
    """Values, NaN where the method does not apply, and a `Flag` for each."""

    value: FloatArray
    flag: FlagArray


def mark(flag: Flag, where: BoolArray) -> FlagArray:
    return np.multiply(where, np.uint16(flag), dtype=np.uint16)


def judge(
    value: FloatArray, inputs: list[FloatArray], covered: BoolArray | bool = True
) -> Estimate:
    """Flag each value as missing an input, as having no finite result, or as extrapolated."""
    missing = np.zeros(np.shape(value), dtype=bool)
    for field in inputs:
        missing |= np.isnan(field)
    given = np.isfinite(value) & ~missing
    flag = mark(Flag.MISSING, missing) | mark(Flag.NOT_APPLICABLE, ~given & ~missing)
    flag |= mark(Flag.EXTRAPOLATED, given & ~np.asarray(covered))
    return Estimate(np.where(given, value, np.nan)[()], flag)
