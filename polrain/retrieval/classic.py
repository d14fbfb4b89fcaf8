"""The methods `zphi`, `zphi_search` and `linear` of `process`: published steps in turn."""

from typing import Any

import numpy as np

from polrain.fitting import Coefficients
from polrain.retrieval import differential
from polrain.retrieval.attenuation import linear_correction, zphi
from polrain.retrieval.consistent.sorting import Given, Observed
from polrain.retrieval.consistent.sweep import Retrieved
from polrain.retrieval.filters import fir_filter, telescoping_kdp
from polrain.retrieval.flags import Flag, mark
from polrain.retrieval.phase import MIN_RHOHV, clean_phase

KDP_WINDOWS = (3.0, 5.0, 7.0)  # km; in usual noise they do better than Gálvez's shorter ones


def classic_correction(
    observed: Observed,
    given: Given,
    coefficients: Coefficients,
    method: str,
    paths: str | float,
    zdr_method: str,
) -> Retrieved:
    """The phase, K_dp, the losses and the flags, with a record of what was given or found."""
    zh, rhohv, spacing = observed.zh, observed.rhohv, observed.spacing
    clean = clean_phase(
        observed.phase,
        spacing,
        zh,
        rhohv,
        observed.snr,
        fold=observed.fold,
        offset=given.system_phase,
    )
    record = {name: np.nan if value is None else value for name, value in given._asdict().items()}
    record |= {f"{name}_error": 0 * record[name] for name in ("zh_offset", "zdr_offset")}
    height = np.zeros(zh.shape) if observed.height is None else observed.height
    frozen = height > record["freezing_height"]
    other = np.less(1 if rhohv is None else rhohv, MIN_RHOHV) & np.isfinite(zh)
    zh, rain, level = np.where(other, np.nan, zh), ~frozen, observed.level[:, None]
    zdr, phase = observed.zdr / level, clean.phase / level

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
    fields = {
        "PHIDP_CORR": filtered.phase,
        "KDP": telescoping_kdp(filtered.phase, first.corrected, spacing, KDP_WINDOWS),
        "DELTA": filtered.delta,
        "AH": first.specific + 0 * zh,
        "ADP": second.specific + 0 * zh,
        "PIA": first.loss,
        "PIDA": second.loss,
        "FLAG": flag | mark(Flag.FROZEN, frozen) | mark(Flag.NOT_RAIN, other),
    }
    return Retrieved(fields, record | {"system_phase": clean.offset})
