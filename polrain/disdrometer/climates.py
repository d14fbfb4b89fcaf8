"""Synthetic climates: seeded spectra with the statistics of published and measured records."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from polrain.arrays import FloatArray, IntArray, generator
from polrain.disdrometer import records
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
GAMMA_CLIMATES = (*SITES, "huang", "jameson")  # a name's place is its stream of random numbers
# The records in `records.measured` behind each of the other climates, in equal shares.
MEASURED = {
    "darwin": ("darwin",),
    "pescara": ("pescara",),
    "bodega_bay": ("bodega_bay",),
    "pooled": ("darwin", "pescara", "bodega_bay", "huntsville"),
}
CLIMATES = (*GAMMA_CLIMATES, *MEASURED)
POOLED_MINUTES, ENSEMBLE_SIZE = 24_000, 5000
_LATER_STREAM = 7  # of random numbers, after those of the gamma climates

# The table gives neither; both are those of the Huntsville record of Williams et al. (2014).
LOG_NW_SPREAD = 0.40
NW_DM_CORRELATION = -0.39
# ln(μ + 4) in the same record: its mean, its spread, and its correlation with ln D_m.
LOG_SHAPE = (2.19, 0.40, -0.43)
DM_LIMITS, MU_LIMITS = (0.3, 4.5), (-2, 30)  # of gamma spectra; D_m in mm

MEAN_EVENT = 60  # minutes
BETWEEN_EVENTS = 0.3  # share of each parameter's variance that is constant through an event
MEMORY = 10  # minutes in which the rest decorrelates
HEAVIEST = 300  # mm/h, in Huang's ensemble
# A lognormal has too long a tail, so N_w is lowered to keep rain just beyond that record's extremes
# of 211 mm/h and 56.3 dBZ.
LARGEST_RATE, LARGEST_Z = 220, 10**5.7


def statistics(name: str) -> Site | records.Record:
    """What `gamma_parameters` and `sizes_given_rate` need to know of a climate of real rain."""
    key = choose("climate", name, {known: known for known in (*SITES, *MEASURED)})
    return SITES[key] if key in SITES else _merged(MEASURED[key])


@cache
def _merged(names: tuple[str, ...]) -> records.Record:
    """One description of several records, from equal samples of them."""
    parts = [records.measured()[name] for name in names]
    if len(parts) == 1:
        return parts[0]
    normal = generator(0, _LATER_STREAM).standard_normal((3, 20_000))
    rates = [part.rate_at(normal[0]) for part in parts]
    sizes = [part.sizes_at(rate, normal[1:]) for part, rate in zip(parts, rates, strict=True)]
    rate, largest = np.concatenate(rates), max(part.largest for part in parts)
    return records.Record.of(rate, np.hstack(sizes), np.zeros(len(rate)), largest)


def gamma_parameters(
    site: Site | records.Record, normal: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """N_w, D_m and μ from three independent standard normal fields on the first axis."""
    if isinstance(site, records.Record):
        rate = site.rate_at(normal[1])
        dm, mu = sizes_given_rate(site, rate, normal)
        return rate / rate_per_nw(dm, mu), dm, mu

    def paired(correlation: float, own: FloatArray) -> FloatArray:
        return correlation * normal[0] + np.sqrt(1 - correlation**2) * own

    spread = np.sqrt(np.log1p((site.dm_spread / site.dm_mean) ** 2))
    dm = np.clip(site.dm_mean * np.exp(spread * normal[0] - spread**2 / 2), *DM_LIMITS)
    median = site.log_nw - np.log(10) * LOG_NW_SPREAD**2 / 2
    nw = 10 ** (median + LOG_NW_SPREAD * paired(NW_DM_CORRELATION, normal[1]))
    centre, width, correlation = LOG_SHAPE
    mu = np.clip(np.exp(centre + width * paired(correlation, normal[2])) - 4, *MU_LIMITS)
    z_per_nw = 6 / 256 * dm**7 * (mu + 5) * (mu + 6) / (mu + 4) ** 2
    return (
        np.minimum(nw, np.minimum(LARGEST_RATE / rate_per_nw(dm, mu), LARGEST_Z / z_per_nw)),
        dm,
        mu,
    )


def sizes_given_rate(
    site: Site | records.Record, rate: FloatArray, normal: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """D_m and μ as the climate has them at these rain rates, from standard normal fields."""
    if isinstance(site, records.Record):
        dm, width = site.sizes_at(rate, normal[[0, 2]])
        return np.clip(dm, *DM_LIMITS), np.clip(width**-2 - 4, *MU_LIMITS)
    sample = generator(0, _LATER_STREAM).standard_normal((3, 20_000))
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
    """Make synthetic one-minute spectra of a built-in climate, grouped into rain events.

    Parameters
    ----------
    name : str
        `darwin`, `pescara` and `bodega_bay` have the statistics of measured records, and spectra
        that are rough and end at a largest drop. `pooled` has those three and the Huntsville
        record of Williams et al. (2014) in equal shares. `huntsville`, `iowa`, `oklahoma`, `gan`
        and `global` are gamma spectra after Gálvez (2015), Table 3.1. `huang` and `jameson` are
        those authors' uniform ensembles, whose spectra are independent of each other.
    size : int, optional
        Number of spectra. The default is the length of the record, 24,000 for `pooled` and 5,000
        for an ensemble.
    seed : int
        Seed of the random numbers.

    Returns
    -------
    Spectra
        N(D) in bins of 0.1 mm. The times are invented.
    """
    key = choose("climate", name, {known: known for known in CLIMATES})
    count = _usual_size(key) if size is None else whole("size", size, 1, 10_000_000)
    if key in MEASURED:
        random = generator(seed, _LATER_STREAM, list(MEASURED).index(key))
        spectra, event = like_records(MEASURED[key], count, random)
    else:
        spectra, event = _gamma_climate(key, count, generator(seed, GAMMA_CLIMATES.index(key)))
    minute = np.arange(count) + event * round(2 * EVENT_GAP)
    log = ReadLog(settings={"climate": key, "size": count, "seed": seed, "synthetic": True})
    log.note(f"synthetic spectra of the built-in climate {key}, seed {seed}")
    time = np.datetime64("2000-01-01") + minute * np.timedelta64(60, "s")
    return replace(spectra, time=time, interval=60, log=log)


def _usual_size(name: str) -> int:
    if name in SITES:
        return SITES[name].minutes
    if name in MEASURED:
        return POOLED_MINUTES if name == "pooled" else records.measured()[name].minutes
    return ENSEMBLE_SIZE


def like_records(
    names: Sequence[str], count: int, random: np.random.Generator
) -> tuple[Spectra, IntArray]:
    """Spectra and their events. The events take turns among the records of these names."""
    event = _events(count, random)
    normal = _weather(event, random, series=4)
    concentration = np.empty((count, len(records.DIAMETER)))
    # Sorting by turn and cutting into equal parts gives equal shares, and splits only a few events.
    shares = np.array_split(np.argsort(event % len(names), kind="stable"), len(names))
    for name, rows in zip(names, shares, strict=True):
        if len(rows):
            record = records.measured()[name]
            concentration[rows] = records.concentration(record, normal[:, rows], random)
    return Spectra(records.DIAMETER, records.BIN_WIDTH, concentration), event


def _gamma_climate(name: str, count: int, random: np.random.Generator) -> tuple[Spectra, IntArray]:
    event = _events(count, random)
    if name in SITES:
        return Spectra.gamma(*gamma_parameters(SITES[name], _weather(event, random))), event
    if name == "huang":
        nw, d0, mu = huang_parameters(count, random)
        return Spectra.gamma(nw, d0=d0, mu=mu, d_max=np.minimum(2.5 * d0, 8)), event
    return _jameson(count, random), event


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


def _weather(event: IntArray, random: np.random.Generator, series: int = 3) -> FloatArray:
    """Standard normal series, each an event's own level plus red noise within it."""
    level = random.standard_normal((series, event[-1] + 1))[:, event]
    noise = random.standard_normal((series, len(event)))
    memory = np.exp(-1 / MEMORY)
    rows = np.flatnonzero(np.diff(event, prepend=-1))
    while len(rows := rows[rows < len(event) - 1] + 1):  # all events advance together
        rows = rows[event[rows] == event[rows - 1]]
        noise[:, rows] = memory * noise[:, rows - 1] + np.sqrt(1 - memory**2) * noise[:, rows]
    return np.sqrt(BETWEEN_EVENTS) * level + np.sqrt(1 - BETWEEN_EVENTS) * noise
