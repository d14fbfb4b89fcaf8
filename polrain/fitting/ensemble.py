"""Gamma spectra under linear drop shapes of every slope, on which slope estimators are fitted."""

from functools import lru_cache

import numpy as np
import pandas as pd

from polrain.arrays import generator
from polrain.disdrometer import Spectra
from polrain.disdrometer.climates import huang_parameters
from polrain.forward import LinearShape, Model
from polrain.forward.model import changed

SLOPES = np.linspace(0.02, 0.1, 5)  # mm⁻¹
PER_SLOPE = 500
FLATTEST = 0.3  # axis ratio; drops that a steep slope would make flatter are left out
HIGHEST = 18.0  # GHz; beyond it K_dp no longer grows with drop size


@lru_cache(maxsize=32)
def simulate(model: Model, seed: int) -> pd.DataFrame:
    """Huang 3-11 for every slope. Spectra are independent; an `event` has a few of each slope."""
    tables = []
    for index, slope in enumerate(SLOPES):
        nw, d0, mu = huang_parameters(PER_SLOPE, generator(seed, 3, index))
        largest = np.minimum(2.5 * d0, min(8, (1.03 - FLATTEST) / slope))
        spectra = Spectra.gamma(nw, d0=d0, mu=mu, d_max=largest, bin_width=0.2)
        table = changed(model, shape=LinearShape(slope)).simulate(spectra)
        event = np.arange(len(nw)) // 4
        tables.append(table.assign(shape_slope=slope, nw=nw, d0=d0, mu=mu, event=event))
    return pd.concat(tables, ignore_index=True)
