"""The default method: one model of the whole ray, solved by optimal estimation.

docs/model.md states the model. In the order in which they run:

- `sorting` has `echo` class the gates and `system_phase` unfold the phase, and then looks for
  `second_trip` echo and the edges and `shadows` of blocked sectors;
- `gates` and `noise` measure the noise and make a first guess, and `segments` groups the gates;
- `model` is the state and the forward model, which reads the table through `curves`;
- `priors`, `shared` and `blockage` say how far the state may stray, on a ray and over the sweep,
  and `light_rain` shows the offset of Z_dr;
- `estimation` takes Gauss-Newton steps, each solved by `smoother`;
- `spreading` carries the solution back to the gates, where `results` gives their fields and flags,
  and `uncertainty` their errors;
- `sweep` joins these steps.

The numbers of the model itself are in `assumptions`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, labelled
from polrain.fitting import Coefficients
from polrain.retrieval import rays
from polrain.retrieval.consistent.curves import RainCurves
from polrain.retrieval.consistent.gates import Rays
from polrain.retrieval.consistent.sorting import Given
from polrain.retrieval.consistent.sweep import solve
from polrain.retrieval.flags import FlagArray


class Consistent(NamedTuple):
    """The result of `consistent_correction`. Each field has the shape of the input.

    Attributes
    ----------
    phase : array
        Propagation phase, degrees.
    kdp : array
        Specific differential phase, degrees per km.
    delta : array
        Backscatter differential phase, degrees.
    ah, adp : array
        Specific attenuation and specific differential attenuation, dB/km.
    pia, pida : array
        Their two-way sums, dB.
    rate : array
        Rain rate, mm/h.
    dm : array
        Mass-weighted mean diameter, mm.
    flag : array
        Bits of `Flag`.
    """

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


@labelled("zh", "zdr", "phase", "rain", along_range=True)
def consistent_correction(
    zh: ArrayLike,
    zdr: ArrayLike,
    phase: ArrayLike,
    spacing: float,
    coefficients: Coefficients,
    *,
    rain: ArrayLike | None = None,
) -> Consistent:
    """Retrieve K_dp, attenuation and rain together, by the default method's model.

    The rays passed together share one estimate of the noise and the offsets. A ray with under 5
    gates of phase gets no correction, and the flag UNCORRECTED. `process` runs the same model, but
    also classes the echo, takes known offsets and returns the errors.

    Parameters
    ----------
    zh : array (..., gates)
        Measured reflectivity, dBZ. NaN where the echo is not weather.
    zdr : array (..., gates)
        Measured differential reflectivity, dB. It may be NaN.
    phase : array (..., gates)
        Unfiltered phase from `clean_phase`, degrees.
    spacing : float
        Gate spacing, km.
    coefficients : Coefficients
        A table from `fitting.fit`.
    rain : boolean array (..., gates), optional
        The gates that hold rain. Elsewhere K_dp is from the phase alone and nothing attenuates.

    Returns
    -------
    Consistent
    """
    mask = 1.0 if rain is None else rain
    shape, (zh, zdr, phase, liquid) = rays.as_rays(zh=zh, zdr=zdr, phase=phase, rain=mask)
    rays.gates_in(0, spacing)
    other, frozen, level = np.zeros(zh.shape, dtype=bool), ~(liquid > 0), np.ones(len(zh))
    given = Rays(zh, zdr, phase, other, frozen, level, spacing)
    fields, _ = solve(given, Given(), RainCurves.of(coefficients))
    names = ("PHIDP_CORR", *(name.upper() for name in Consistent._fields[1:]))
    return Consistent(*(fields[name].reshape(shape) for name in names))
