"""The model applied to the rays of one sweep, from the measured fields to the retrieved ones."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, IntArray
from polrain.errors import doubt
from polrain.retrieval.attenuation import FEWEST_GATES
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.estimation import Solution, estimate
from polrain.retrieval.consistent.gates import Gates, Rays, gates_of
from polrain.retrieval.consistent.light_rain import LightRain
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.results import at_gates
from polrain.retrieval.consistent.segments import Segments, segments_of
from polrain.retrieval.consistent.shadows import Edges
from polrain.retrieval.consistent.shared import Shared
from polrain.retrieval.consistent.sorting import Given, Observed, sort
from polrain.retrieval.flags import Flag, mark
from polrain.retrieval.threads import each

PART = 100_000  # gates of weather that a thread works on at once, which bounds the memory
OF_RAIN = ("DELTA", "AH", "ADP", "RATE", "DM", "RATE_ERROR", "DM_ERROR")
OF_WEATHER = ("KDP", "KDP_ERROR", "BLOCKAGE", "BLOCKAGE_ERROR", "FLAG")
OF_PHASE = ("PHIDP_CORR", "KDP", "KDP_ERROR", "DELTA", "AH", "ADP")
# What each field holds where there is no weather, in its type.
EMPTY: dict[str, np.generic] = {
    **dict.fromkeys(("PHIDP_CORR", "PIA", "PIDA"), np.float64(0)),
    **dict.fromkeys(("KDP", "DELTA", "AH", "ADP", "RATE", "DM"), np.float64(np.nan)),
    **dict.fromkeys(("KDP_ERROR", "RATE_ERROR", "DM_ERROR"), np.float32(np.nan)),
    **dict.fromkeys(("BLOCKAGE", "BLOCKAGE_ERROR"), np.float32(np.nan)),
    "PIA_ERROR": np.float32(0),
    "FLAG": np.uint16(0),
}
# An offset beyond these many dB, and beyond twice its error, is worth a doubt.
LARGE_OFFSETS = {"zh_offset": ("Z_h", 3.0), "zdr_offset": ("Z_dr", 0.4)}
LEAST_BETA = 0.2  # times the table's β, below which no rain lies


class Retrieved(NamedTuple):
    """The `fields` by name, as for a level beam, and the `record` of what was given or found."""

    fields: dict[str, np.ndarray]
    record: dict[str, float]


def retrieve(observed: Observed, given: Given, curves: RainCurves) -> Retrieved:
    """Class the echo, unfold the phase and solve the model."""
    rays, far, edges, system_phase = sort(observed, given, curves)
    fields, common = solve(rays, given, curves, edges)
    fields["FLAG"] |= mark(Flag.FROZEN, rays.frozen) | mark(Flag.NOT_RAIN, rays.other)
    if far.any():
        _doubt_far_echo(fields, far)
    if given.system_phase is None and common is not None:
        system_phase += float(common.mean[State.PHASE])
    record = {"system_phase": system_phase, "freezing_height": rays.freezing_height}
    record |= _offsets(common, given, has_zdr=bool(np.isfinite(fields["DM"]).any()))
    if common is not None and common.mean[State.BETA] + 1 < LEAST_BETA:
        doubt(
            "Z_dr does not fall behind heavy rain, so the radar may have corrected it already;"
            " if the file has uncorrected fields, give those as ZDR and DBZH"
        )
    return Retrieved(fields, record)


def _doubt_far_echo(fields: dict[str, np.ndarray], far: BoolArray) -> None:
    """Its rain is kept, in case the echo is not what it seems; but there may be none."""
    fields["FLAG"] |= mark(Flag.SECOND_TRIP, far)
    for name in ("KDP", "RATE"):
        fields[f"{name}_ERROR"][far] = np.hypot(fields[f"{name}_ERROR"][far], fields[name][far])
    doubt(
        f"{far.any(axis=1).sum()} of {len(far)} rays seem to hold second-trip echo; its gates are"
        " flagged SECOND_TRIP and get the rain of their Z_h alone, which is too low if the beam is"
        " blocked there"
    )


def solve(
    rays: Rays, given: Given, curves: RainCurves, edges: Edges | None = None
) -> tuple[dict[str, np.ndarray], Shared | None]:
    """The fields, and what the rays have in common if they hold any weather."""
    shape, has_echo = rays.zh.shape, np.isfinite(rays.zh)
    weather = has_echo & ~rays.other
    fields = {name: np.full(shape, empty) for name, empty in EMPTY.items()}
    common, parts = None, _parts(weather.sum(axis=1))
    if parts:
        gates = each(lambda part: gates_of(rays, part, curves), parts)
        segments = each(lambda own: segments_of(own, curves), gates)
        known = given.zh_offset is not None, given.zdr_offset is not None
        light_rain = LightRain.pooled([own.light_rain for own in gates])
        first = Shared.first_guess(shape[0], light_rain, known, edges)
        solutions, common = estimate(segments, first, curves)

        def finish(part: slice, own: Gates, cut: Segments, solved: Solution) -> None:
            _place(fields, at_gates(own, cut, solved, common, curves), own, part, has_echo)

        each(finish, parts, gates, segments, solutions)
    seen = np.isfinite(rays.phase) & weather & np.isfinite(rays.level)[:, None]
    uncorrected = seen.sum(axis=1) < FEWEST_GATES
    for name in OF_PHASE:
        fields[name][uncorrected] = np.nan
    fields["FLAG"] |= mark(Flag.MISSING, ~has_echo) | mark(Flag.NO_PHASE, has_echo & ~seen)
    fields["FLAG"][uncorrected] |= np.uint16(Flag.UNCORRECTED)
    return fields, common


def _parts(gates: IntArray) -> list[slice]:
    """Runs of rays with about equal numbers of `gates` of weather, and none without any."""
    total = np.cumsum(gates)
    if not gates.any():
        return []
    count = math.ceil(total[-1] / PART)
    ends = np.unique(np.searchsorted(total, np.linspace(0, total[-1], count + 1)[1:]) + 1)
    return [slice(start, end) for start, end in pairwise([0, *ends])]


def _place(
    fields: dict[str, np.ndarray],
    found: dict[str, np.ndarray],
    gates: Gates,
    part: slice,
    has_echo: BoolArray,
) -> None:
    """Write the values of a part's gates into the sweep's fields."""
    is_bright = np.fmax(gates.zh, gates.doubtful_zh) > assume.WEAKEST_RAIN
    shown = has_echo.take(gates.at) & (~gates.bridged | is_bright)
    for names, used in ((OF_RAIN, shown & ~gates.frozen), (OF_WEATHER, shown)):
        hidden = gates.at[~used]  # mostly few, so they are written and then cleared
        for name in names:
            flat = fields[name].reshape(-1)
            flat[gates.at] = found[name].astype(flat.dtype, copy=False)
            flat[hidden] = EMPTY[name]
    # Sums along the ray carry on beyond the echo, from the last gate that had any.
    last = np.zeros(has_echo[part].shape, dtype=np.intp)
    last.reshape(-1)[gates.at - part.start * has_echo.shape[1]] = np.arange(1, len(gates.at) + 1)
    np.maximum.accumulate(last, axis=1, out=last)
    fields["PIA_ERROR"][part] = np.append(0.0, found["PIA_ERROR"]).take(last)
    rises = {"PHIDP_CORR": found["KDP"] * gates.vouched, "PIA": found["AH"], "PIDA": found["ADP"]}
    for name, per_km in rises.items():
        rise = 2 * gates.track.spacing * per_km
        total = gates.track.running_sum(rise)
        np.append(0.0, total + rise / 2).take(last, out=fields[name][part], mode="clip")
        fields[name].reshape(-1)[gates.at] = total


def _offsets(common: Shared | None, given: Given, has_zdr: bool) -> dict[str, float]:
    """Each offset as given, with no error, or as found; NaN if the sweep could not show it."""
    record: dict[str, float] = {}
    for name, state in (("zh_offset", State.ZH_BIAS), ("zdr_offset", State.ZDR_BIAS)):
        value, error = getattr(given, name), 0.0
        if value is None:
            value = error = np.nan
            if common is not None and (has_zdr or state == State.ZH_BIAS):
                value, error = common.offset(state)
            quantity, large = LARGE_OFFSETS[name]
            if abs(value) > max(large, 2 * error):
                doubt(
                    f"{quantity} seems to be off by {value:+.1f} ± {error:.1f} dB; RATE and DM"
                    " allow for that, but the corrected field and the products do not unless"
                    f" you give {name}"
                )
        record |= {name: value, f"{name}_error": error}
    return record
