"""Gamma spectra under linear drop shapes of every slope, on which slope estimators are fitted."""

from functools import lru_cache

import numpy as np
import pandas as pd

from polrain.arrays import FloatArray, generator
from polrain.disdrometer import Spectra
from polrain.disdrometer.climates import huang_parameters
from polrain.forward import LinearShape, Model
from polrain.forward.model import changed

SLOPES = np.linspace(0.02, 0.1, 5)  # mm⁻¹
PER_SLOPE = 500
FLATTEST = 0.3  # axis ratio; drops that a steep slope would make flatter are left out
HIGHEST = 18.0  # GHz; beyond it K_dp no longer grows with drop size
BIN_WIDTH = 0.2  # mm
PER_EVENT = 4  # spectra of each slope
ON_2_22 = ("rate_kdp_slope", "rate_kdp_slope_linear")  # Huang 2-24 and 2-25
# The thesis states no limits for 2-22. Without these, it holds rain of thousands of mm/h.
RAIN_OF_2_22 = "z_rayleigh < 55 and rain_rate < 300"


@lru_cache(maxsize=32)
def simulate(model: Model, seed: int, equation: str = "3-11") -> pd.DataFrame:
    """Huang's ensemble 3-11 or 2-22 for every slope. An `event` has a few spectra of each slope."""
    tables = []
    for index, slope in enumerate(SLOPES):
        largest = min(8, (1.03 - FLATTEST) / slope)
        draw = {"3-11": _normalised, "2-22": _ulbrich}[equation]
        spectra, truth = draw(generator(seed, 3, index), largest)
        table = changed(model, shape=LinearShape(slope)).simulate(spectra)
        event = np.arange(len(table)) // PER_EVENT
        tables.append(table.assign(shape_slope=slope, **truth, event=event))
    whole = pd.concat(tables, ignore_index=True)
    return whole.query(RAIN_OF_2_22) if equation == "2-22" else whole


def equation_of(relation: str) -> str:
    """The ensemble that a relation is fitted on."""
    return "2-22" if relation in ON_2_22 else "3-11"


def _normalised(
    random: np.random.Generator, largest: float
) -> tuple[Spectra, dict[str, FloatArray]]:
    nw, d0, mu = huang_parameters(PER_SLOPE, random)
    d_max = np.minimum(2.5 * d0, largest)
    spectra = Spectra.gamma(nw, d0=d0, mu=mu, d_max=d_max, bin_width=BIN_WIDTH)
    return spectra, {"nw": nw, "d0": d0, "mu": mu}


def _ulbrich(random: np.random.Generator, largest: float) -> tuple[Spectra, dict[str, FloatArray]]:
    mu, d0 = random.uniform(-1, 4, PER_SLOPE), random.uniform(0.5, 2.5, PER_SLOPE)
    n0 = 10 ** random.uniform(3.2 + 0.216 * mu, 4.5 + 0.55 * mu)
    spectra = Spectra.exponential(n0, (3.67 + mu) / d0, mu=mu, d_max=largest, bin_width=BIN_WIDTH)
    return spectra, {"d0": d0, "mu": mu}
