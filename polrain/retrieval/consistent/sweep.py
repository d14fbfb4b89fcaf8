"""The model applied to the rays of one sweep, from the measured fields to the retrieved ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray, IntArray
from polrain.errors import doubt
from polrain.geometry import two_way
from polrain.retrieval.attenuation import FEWEST_GATES
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import echo
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.estimation import estimate
from polrain.retrieval.consistent.gates import gates_of
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.results import OF_RAIN, OF_WEATHER, SUMS, at_gates
from polrain.retrieval.consistent.segments import segments_of
from polrain.retrieval.consistent.shared import Shared
from polrain.retrieval.consistent.system_phase import without_system_phase
from polrain.retrieval.flags import Flag, mark
from polrain.retrieval.phase import good_gates

# An offset beyond these many dB, and beyond twice its error, is worth a doubt.
LARGE_OFFSETS = {"zh_offset": ("Z_h", 3.0), "zdr_offset": ("Z_dr", 0.5)}
LEAST_BETA = 0.2  # times the table's β, below which no rain lies


@dataclass(frozen=True)
class Observed:
    """A sweep's measurements as (rays, gates), less any offset that the user gave.

    `phase` is raw, with the sign that rises in rain, and folds at `fold` degrees. `height` is in m
    and `spacing` in km. `level` is, per ray, its share of a level beam's Z_dr and K_dp.
    """

    zh: FloatArray
    zdr: FloatArray
    phase: FloatArray
    rhohv: FloatArray | None
    snr: FloatArray | None
    height: FloatArray | None
    level: FloatArray
    spacing: float
    fold: int


class Given(NamedTuple):
    """What the user knows of the radar and the weather; None is unknown."""

    system_phase: float | None = None
    freezing_height: float | None = None
    zh_offset: float | None = None
    zdr_offset: float | None = None


class Retrieved(NamedTuple):
    """The `fields` by name, as for a level beam, and the `record` of what was given or found."""

    fields: dict[str, np.ndarray]
    record: dict[str, float]


def retrieve(observed: Observed, given: Given, curves: RainCurves) -> Retrieved:
    """Class the echo, unfold the phase and solve the model."""
    zh, rhohv, height, spacing = observed.zh, observed.rhohv, observed.height, observed.spacing
    other = echo.not_weather(zh, observed.zdr, observed.phase, rhohv, spacing, observed.fold)
    weather = np.where(other, np.nan, zh)
    good = good_gates(observed.phase, spacing, weather, snr=observed.snr, fold=observed.fold)
    phase, system_phase = without_system_phase(
        observed.phase, good, weather, spacing, observed.fold, given.system_phase, curves
    )
    top = given.freezing_height
    if top is None:
        top = np.nan
        if rhohv is not None and height is not None:
            top = echo.find_freezing_height(zh, rhohv, height, good)
    frozen = np.zeros(zh.shape, dtype=bool) if height is None else height > top
    classes = echo.Classes(other, frozen, rhohv, height, top)
    fields, common = solve(zh, observed.zdr, phase, classes, observed.level, spacing, given, curves)
    fields["FLAG"] |= mark(Flag.FROZEN, frozen) | mark(Flag.NOT_RAIN, other)
    record = {"system_phase": system_phase, "freezing_height": top}
    record |= _offsets(common, given, has_zdr=bool(np.isfinite(fields["DM"]).any()))
    if common is not None and common.mean[State.BETA] + 1 < LEAST_BETA:
        doubt(
            "Z_dr does not fall behind heavy rain, so the radar may have corrected it already;"
            " if the file has uncorrected fields, give those as ZDR and DBZH"
        )
    return Retrieved(fields, record)


def solve(
    zh: FloatArray,
    zdr: FloatArray,
    phase: FloatArray,
    classes: echo.Classes,
    level: FloatArray,
    spacing: float,
    given: Given,
    curves: RainCurves,
) -> tuple[dict[str, np.ndarray], Shared | None]:
    """The fields, and what the rays share if they hold any weather, from an unfolded phase."""
    has_echo = np.isfinite(zh)
    weather = has_echo & ~classes.other
    seen = np.isfinite(phase) & weather & np.isfinite(level)[:, None]
    if weather.any():
        known = given.zh_offset is not None, given.zdr_offset is not None
        gates = gates_of(zh, zdr, phase, classes, level, spacing, curves, known[1])
        segments = segments_of(gates, curves)
        first = Shared.first_guess(len(zh), gates.zdr_offset, known)
        solution, common = estimate(segments, first, curves)
        found, at = at_gates(gates, segments, solution, common, curves), gates.at
        is_bright = np.fmax(gates.zh, gates.doubtful_zh) > assume.WEAKEST_BRIDGED
        shown = has_echo.take(at) & (~gates.bridged | is_bright)
        fields = _placed(found, at, shown, shown & ~gates.frozen, zh.shape, spacing)
    else:
        common, at = None, np.zeros(0, dtype=np.intp)
        found = dict.fromkeys((*SUMS, *OF_RAIN, *OF_WEATHER, "PIA_ERROR", "FLAG"), at)
        fields = _placed(found, at, at > 0, at > 0, zh.shape, spacing)
    uncorrected = seen.sum(axis=1) < FEWEST_GATES
    for name in ("PHIDP_CORR", "KDP", "KDP_ERROR", "DELTA", "AH", "ADP"):
        fields[name][uncorrected] = np.nan
    fields["FLAG"] |= mark(Flag.MISSING, ~has_echo) | mark(Flag.NO_PHASE, has_echo & ~seen)
    fields["FLAG"][uncorrected] |= np.uint16(Flag.UNCORRECTED)
    return fields, common


def _placed(
    found: dict[str, np.ndarray],
    at: IntArray,
    shown: BoolArray,
    rain: BoolArray,
    shape: tuple[int, ...],
    spacing: float,
) -> dict[str, np.ndarray]:
    """The gates' values on the sweep's grid. Sums along the ray carry on beyond the echo."""

    def grid(places: IntArray, values: np.ndarray, empty: np.generic) -> np.ndarray:
        field = np.full(shape, empty)
        field.reshape(-1)[places] = values
        return field

    fields = {n: two_way(grid(at, found[n], np.float64(0)), spacing) for n in SUMS}
    for names, used in ((OF_RAIN, rain), (OF_WEATHER, shown)):
        places = at[used]
        fields |= {name: grid(places, found[name][used], np.float64(np.nan)) for name in names}
    last = np.maximum.accumulate(grid(at, np.arange(1, len(at) + 1), np.intp(0)), axis=1)
    fields["PIA_ERROR"] = np.append(0.0, found["PIA_ERROR"]).take(last)
    return fields | {"FLAG": grid(at, found["FLAG"] * shown, np.uint16(0))}


def _offsets(common: Shared | None, given: Given, has_zdr: bool) -> dict[str, float]:
    """Each offset as given, with no error, or as found; NaN if the sweep could not show it."""
    record = {}
    for name, state in (("zh_offset", State.ZH_BIAS), ("zdr_offset", State.ZDR_BIAS)):
        value, error = getattr(given, name), 0.0
        if value is None:
            value = error = np.nan
            if common is not None and (has_zdr or state == State.ZH_BIAS):
                value, error = common.offset(state)
            quantity, large = LARGE_OFFSETS[name]
            if abs(value) > max(large, 2 * error):
                doubt(
                    f"{quantity} seems to be off by {value:+.1f} ± {error:.1f} dB; the rain allows"
                    f" for that, but the corrected field keeps it unless you give {name}"
                )
        record |= {name: value, f"{name}_error": error}
    return record
