"""The spectra of version 2's truth: synthetic records that no built-in table was fitted to."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from polrain.arrays import FloatArray, generator
from polrain.disdrometer import Spectra, climates
from polrain.disdrometer.spectra import replace
from polrain.disdrometer.virtual import Virtual2DVD
from polrain.errors import PolrainError
from polrain.forward.matching import FEWEST

# The last two are assumed: rain of smaller and of larger drops than any row of Gálvez's Table 3.1.
SITES = {name: climates.SITES[name] for name in ("iowa", "gan", "oklahoma", "global")} | {
    "maritime": climates.Site(dm_mean=1.1, dm_spread=0.36, log_nw=4.0, minutes=0),
    "continental": climates.Site(dm_mean=1.65, dm_spread=0.5, log_nw=3.5, minutes=0),
}
SIZE = 12_000  # spectra in a record
RATES = (0.05, 220.0)  # mm/h, spread evenly in the logarithm
EQUILIBRIUM_RATE = 50.0  # mm/h, above which drops grow no further
SCATTER = 1.2  # times the site's spread of D_m, since Table 3.1 leaves small drops out
# Share of the water, D_m relative to the whole spectrum's, and what is added to μ.
PEAKS = ((0.7, 1.18, 4.0), (0.3, 0.58, 2.0))
STEEPNESS = 2.5  # c of the generalised gamma, D^(cμ - 1) exp(-(ΛD)^c)
COUNTER = Virtual2DVD(area=100, interval=120)
BLOCK = 60  # the most consecutive spectra of a user's record that go to the same set


def _gamma(dm: FloatArray, mu: FloatArray) -> Spectra:
    return Spectra.gamma(1.0, dm, mu)


def _two_peaks(dm: FloatArray, mu: FloatArray) -> Spectra:
    parts = [
        Spectra.gamma(water / size**4, size * dm, mu + narrower) for water, size, narrower in PEAKS
    ]
    return replace(parts[0], concentration=parts[0].concentration + parts[1].concentration)


def _generalised(dm: FloatArray, mu: FloatArray) -> Spectra:
    """Many small drops, a shoulder, and a tail that falls faster than a gamma's."""
    bins, power = _gamma(dm, mu), np.minimum(mu / 3 - 2, 2)[:, None]
    mean = np.exp(gammaln((power + 5) / STEEPNESS) - gammaln((power + 4) / STEEPNESS))
    scaled = bins.diameter * mean / dm[:, None]
    return replace(bins, concentration=scaled**power * np.exp(-(scaled**STEEPNESS)))


FORMS: dict[str, Callable[[FloatArray, FloatArray], Spectra]] = {
    "two_peaks": _two_peaks,
    "counted": _gamma,
    "generalised": _generalised,
    "gamma": _gamma,
}


@lru_cache(maxsize=4)
def record(site: str, form: str) -> Spectra:
    """Spectra of all rain rates, with the site's drop sizes and one of the `FORMS`."""
    seed = list(SITES).index(site) * len(FORMS) + list(FORMS).index(form)
    rate = np.geomspace(*RATES, SIZE)
    normal = generator(seed, 41).standard_normal((3, SIZE)) * np.c_[[SCATTER, 1, 1]]
    sizes = climates.sizes_given_rate(SITES[site], np.minimum(rate, EQUILIBRIUM_RATE), normal)
    unit = FORMS[form](*sizes)
    factor = rate / unit.moments()["rain_rate"].to_numpy()
    spectra = replace(unit, concentration=unit.concentration * factor[:, None])
    return COUNTER.measure(spectra, seed) if form == "counted" else spectra


def half(spectra: Spectra, subset: str) -> Spectra:
    """The part of a user's record that belongs to the `test` or the `tuning` set."""
    if len(spectra) < 2 * FEWEST:
        raise PolrainError(
            f"rain has {len(spectra)} spectra; a test set and a tuning set need {2 * FEWEST}"
        )
    is_even = np.arange(len(spectra)) // min(BLOCK, len(spectra) // 4) % 2 == 0
    return spectra[np.flatnonzero(is_even if subset == "test" else ~is_even)]
