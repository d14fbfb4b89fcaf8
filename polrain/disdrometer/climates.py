"""Synthetic climates: seeded gamma spectra with the statistics of published records."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from polrain.arrays import FloatArray, IntArray, generator
from polrain.disdrometer.events import EVENT_GAP
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.moments import FLUX
from polrain.disdrometer.spectra import Spectra, replace
from polrain.errors import choose, whole


class Site(NamedTuple):
    """A row of Gálvez (2015) Table 3.1. `log_nw` is taken as log10 of the mean N_w."""

    dm_mean: float
    dm_spread: float
    log_nw: float
    minutes: int


SITES = {
    "huntsville": Site(1.404, 0.391, 3.6259, 6876),
    "iowa": Site(1.577, 0.4478, 3.5428, 6466),
    "oklahoma": Site(1.376, 0.504, 3.9187, 7863),
    "gan": Site(1.156, 0.359, 3.9397, 6271),
    "global": Site(1.386, 0.454, 3.7907, 27476),
}
CLIMATES = (*SITES, "huang", "jameson")

# The table gives neither; both are those of the Huntsville record of Williams et al. (2014).
LOG_NW_SPREAD = 0.40
NW_DM_CORRELATION = -0.39
# ln(μ + 4) in the same record: its mean, its spread, and its correlation with ln D_m.
LOG_SHAPE = (2.19, 0.40, -0.43)

MEAN_EVENT = 60  # minutes
BETWEEN_EVENTS = 0.3  # share of each parameter's variance that is constant through an event
MEMORY = 10  # minutes in which the rest decorrelates
HEAVIEST = 300  # mm/h, in Huang's ensemble
# A lognormal has too long a tail, so N_w is lowered to keep rain just beyond that record's extremes
# of 211 mm/h and 56.3 dBZ.
LARGEST_RATE, LARGEST_Z = 220, 10**5.7


def gamma_parameters(site: Site, normal: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """N_w, D_m and μ from three independent standard normal fields on the first axis."""

    def paired(correlation: float, own: FloatArray) -> FloatArray:
        return correlation * normal[0] + np.sqrt(1 - correlation**2) * own

    spread = np.sqrt(np.log1p((site.dm_spread / site.dm_mean) ** 2))
    dm = np.clip(site.dm_mean * np.exp(spread * normal[0] - spread**2 / 2), 0.3, 4.5)
    median = site.log_nw - np.log(10) * LOG_NW_SPREAD**2 / 2
    nw = 10 ** (median + LOG_NW_SPREAD * paired(NW_DM_CORRELATION, normal[1]))
    centre, width, correlation = LOG_SHAPE
    mu = np.clip(np.exp(centre + width * paired(correlation, normal[2])) - 4, -2, 30)
    z_per_nw = 6 / 256 * dm**7 * (mu + 5) * (mu + 6) / (mu + 4) ** 2
    return (
        np.minimum(nw, np.minimum(LARGEST_RATE / rate_per_nw(dm, mu), LARGEST_Z / z_per_nw)),
        dm,
        mu,
    )


def sizes_given_rate(
    site: Site, rate: FloatArray, normal: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """D_m and μ as the climate has them at these rain rates, from standard normal fields."""
    sample = generator(0, len(CLIMATES)).standard_normal((3, 20_000))
    nw, dm, mu = gamma_parameters(site, sample)
    log_rate = np.log(nw * rate_per_nw(dm, mu))
    line = np.polyfit(log_rate, sample[0], 1)
    scatter = np.std(sample[0] - np.polyval(line, log_rate))
    size = np.polyval(line, np.log(rate)) + scatter * normal[0]
    return gamma_parameters(site, np.array([size, normal[1], normal[2]]))[1:]


def rate_per_nw(dm: FloatArray, mu: FloatArray) -> FloatArray:
    """R/N_w of a whole normalised gamma with `atlas1973` speeds, in closed form."""
    return FLUX * 6 / 256 * dm**4 * (9.65 - 10.3 * (1 + 0.6 * dm / (4 + mu)) ** -(4 + mu))


def climate(name: str, size: int | None = None, *, seed: int = 0) -> Spectra:
    """`size` synthetic one-minute spectra of a built-in climate, grouped into rain events.

    `huntsville`, `iowa`, `oklahoma`, `gan` and `global` follow Gálvez's Table 3.1, whose record
    lengths are the default sizes. `huang` and `jameson` are those authors' uniform ensembles,
    whose spectra are independent of each other.
    """
    key = choose("climate", name, {known: known for known in CLIMATES})
    default = SITES[key].minutes if key in SITES else 5000
    count = default if size is None else whole("size", size, 1, 10_000_000)
    random = generator(seed, CLIMATES.index(key))
    event = _events(count, random)
    if key in SITES:
        spectra = Spectra.gamma(*gamma_parameters(SITES[key], _weather(event, random)))
    elif key == "huang":
        nw, d0, mu = huang_parameters(count, random)
        spectra = Spectra.gamma(nw, d0=d0, mu=mu, d_max=np.minimum(2.5 * d0, 8))
    else:
        spectra = _jameson(count, random)
    minute = np.arange(count) + event * round(2 * EVENT_GAP)
    log = ReadLog(settings={"climate": key, "size": count, "seed": seed, "synthetic": True})
    log.note(f"synthetic spectra of the built-in climate {key}, seed {seed}")
    time = np.datetime64("2000-01-01") + minute * np.timedelta64(60, "s")
    return replace(spectra, time=time, interval=60, log=log)


def huang_parameters(
    count: int, random: np.random.Generator
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """N_w, D0 and μ uniform over Huang 3-11, without the spectra of impossibly heavy rain."""
    draws = random.uniform([3, 0.5, -1], [5, 3.5, 5], (2 * count + 100, 3))
    nw, d0, mu = 10 ** draws[:, 0], draws[:, 1], draws[:, 2]
    dm = d0 * (4 + mu) / (3.67 + mu)
    rate = nw * (4 * d0 / (3.67 * dm)) ** 4 * rate_per_nw(dm, mu)  # this N_w is defined by D0
    keep = np.flatnonzero(rate < HEAVIEST)[:count]
    return nw[keep], d0[keep], mu[keep]


def _jameson(count: int, random: np.random.Generator) -> Spectra:
    """Jameson and Caylor (1994) section 1, with the rain rate of Λ = 3.8 R^-0.14 mm⁻¹."""
    mu, slope = random.uniform(-1, 2, count), random.uniform(1.6, 4.5, count)
    rate = (slope / 3.8) ** (-1 / 0.14)
    speed = 9.65 - 10.3 * (1 + 0.6 / slope) ** -(4 + mu)
    third_moment = np.exp(gammaln(4 + mu) - (4 + mu) * np.log(slope))
    return Spectra.exponential(rate / (FLUX * speed * third_moment), slope, mu=mu, d_max=6)


def _events(count: int, random: np.random.Generator) -> IntArray:
    lengths = 10 + random.geometric(1 / (MEAN_EVENT - 10), count // 10 + 1)
    return np.searchsorted(np.cumsum(lengths), np.arange(count), side="right")


def _weather(event: IntArray, random: np.random.Generator) -> FloatArray:
    """Three standard normal series, each an event's own level plus red noise within it."""
    level = random.standard_normal((3, event[-1] + 1))[:, event]
    noise = random.standard_normal((3, len(event)))
    memory = np.exp(-1 / MEMORY)
    rows = np.flatnonzero(np.diff(event, prepend=-1))
    while len(rows := rows[rows < len(event) - 1] + 1):  # all events advance together
        rows = rows[event[rows] == event[rows - 1]]
        noise[:, rows] = memory * noise[:, rows - 1] + np.sqrt(1 - memory**2) * noise[:, rows]
    return np.sqrt(BETWEEN_EVENTS) * level + np.sqrt(1 - BETWEEN_EVENTS) * noise
