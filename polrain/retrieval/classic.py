"""The methods `zphi`, `zphi_search` and `linear` of `process`: published steps in turn."""

from typing import Any

import numpy as np

from polrain.arrays import BoolArray, FloatArray
from polrain.fitting import Coefficients
from polrain.retrieval import differential
from polrain.retrieval.attenuation import linear_correction, zphi
from polrain.retrieval.filters import fir_filter, telescoping_kdp
from polrain.retrieval.flags import Flag, mark

KDP_WINDOWS = (3.0, 5.0, 7.0)  # km; in usual noise they do better than Gálvez's shorter ones


def classic_correction(
    zh: FloatArray,
    zdr: FloatArray,
    phase: FloatArray,
    rain: BoolArray,
    spacing: float,
    coefficients: Coefficients,
    method: str,
    paths: str | float,
    zdr_method: str,
) -> dict[str, Any]:
    """The phase, K_dp, the losses and the flags by their fields' names, from a clean phase."""
    filtered = fir_filter(phase, spacing)
    usable = np.where(np.isfinite(phase), filtered.phase, np.nan)
    if method == "linear":
        first = linear_correction(zh, usable, spacing, coefficients, rain=rain)
        second = linear_correction(zh, usable, spacing, coefficients, differential=True, rain=rain)
    else:
        how: dict[str, Any] = {
            "search": method == "zphi_search",
            "paths": paths,
            "rain": rain,
        }
        first = zphi(zh, usable, spacing, coefficients, **how)
        second = differential.correct_zdr(zh, zdr, usable, spacing, coefficients, zdr_method, **how)
    flag = (first.flag & np.uint16(Flag.UNCORRECTED)) | mark(
        Flag.NO_PHASE, np.isfinite(zh) & np.isnan(phase)
    )
    return {
        "PHIDP_CORR": filtered.phase,
        "KDP": telescoping_kdp(filtered.phase, first.corrected, spacing, KDP_WINDOWS),
        "DELTA": filtered.delta,
        "AH": first.specific + 0 * zh,
        "ADP": second.specific + 0 * zh,
        "PIA": first.loss,
        "PIDA": second.loss,
        "FLAG": flag,
    }
