"""The self-consistent chain: Z_h and Z_dr shape K_dp, δ and attenuation; the phase scales them.

Correcting outwards gate by gate diverges: too much correction raises Z_dr, which asks for more.
So each pass solves for whole profiles. The phase bounds K_dp, and through it the loss of Z_h. The
Z_dr expected of the rain behind bounds the differential loss, whose feedback is solved for too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray
from polrain.fitting import Coefficients
from polrain.retrieval import rays
from polrain.retrieval.attenuation import FEWEST_GATES
from polrain.retrieval.curves import RainCurves
from polrain.retrieval.flags import Flag, FlagArray, mark
from polrain.retrieval.passes import Passes

PASSES = 5


class Consistent(NamedTuple):
    """Propagation `phase`, specific quantities, two-way losses, rain `rate`, `dm` and flags."""

    phase: FloatArray
    kdp: FloatArray
    delta: FloatArray
    ah: FloatArray
    adp: FloatArray
    pia: FloatArray
    pida: FloatArray
    rate: FloatArray
    dm: FloatArray
    flag: FlagArray


def consistent_correction(
    zh: ArrayLike,
    zdr: ArrayLike,
    phase: ArrayLike,
    spacing: float,
    coefficients: Coefficients,
    *,
    rain: ArrayLike | None = None,
) -> Consistent:
    """Everything at once from measured Z_h and Z_dr and the unfiltered phase of `clean_phase`.

    `zdr` may be NaN. `rain` marks the gates to which rain relations apply; elsewhere K_dp is from
    the phase alone and nothing attenuates. The rays passed together share one estimate of noise
    and calibration. A ray with under 5 gates of phase gets no correction, and the flag UNCORRECTED.
    """
    mask = 1.0 if rain is None else rain
    shape, (dbz, ratio, turn, wet) = rays.as_rays(zh=zh, zdr=zdr, phase=phase, rain=mask)
    rays.gates_in(0, spacing)
    curves, echo, liquid = RainCurves(coefficients), np.isfinite(dbz), wet > 0
    dbz, ratio = np.clip(dbz, -300, 90), np.where(np.abs(ratio) < 100, ratio, np.nan)
    turn = np.where(echo, turn, np.nan)
    sound = np.isfinite(turn).sum(axis=1) >= FEWEST_GATES
    out = {name: np.full(dbz.shape, np.nan) for name in Consistent._fields[:-1]}
    flag = mark(Flag.NO_PHASE, echo & np.isnan(turn)) | mark(Flag.UNCORRECTED, ~sound[:, None])
    out["pia"][:], out["pida"][:] = 0, 0
    if not sound.all():
        size = curves.expected_zdr(dbz[~sound])
        out["rate"][~sound] = curves.rate(np.minimum(dbz[~sound], 53), size)
        flag[~sound] |= mark(Flag.FALLBACK, echo[~sound])
    if sound.any():
        reach = rays.ends(echo[sound])[1].max() + 1
        part = np.ix_(sound, np.arange(reach))
        passes = Passes(dbz[part], ratio[part], turn[part], liquid[part], spacing, curves)
        for number in range(PASSES):
            passes.improve(number)
        fields, own = passes.result()
        flag[part] |= own
        for name, values in fields.items():
            out[name][sound, :reach] = values
            if name in ("phase", "pia", "pida"):
                out[name][sound, reach:] = values[:, -1:]
    for name in ("kdp", "delta", "ah", "adp", "rate", "dm"):
        out[name][~echo if name == "kdp" else ~(echo & liquid)] = np.nan
    flag = np.where(echo, flag, flag & np.uint16(Flag.UNCORRECTED) | np.uint16(Flag.MISSING))
    return Consistent(**{n: v.reshape(shape) for n, v in out.items()}, flag=flag.reshape(shape))
