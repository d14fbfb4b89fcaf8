"""Choosing, for every gate, the spectrum of a record that matches its rain rate."""

import numpy as np

from polrain.arrays import FloatArray, IntArray
from polrain.disdrometer.spectra import Spectra, replace
from polrain.errors import PolrainError, doubt

LIGHTEST = 0.05  # mm/h; lighter spectra hold too few drops to stand for a radar's volume
FEWEST = 20  # spectra
RATE_TOLERANCE = 0.5  # of ln R, which weighs as much as one standard deviation of D_m
WIDTH_WEIGHT = 0.5  # of the spectrum's width, relative to D_m
STRETCH = 2.0  # times the record's heaviest rain, beyond which a gate is a guess


def match(
    record: Spectra, rate: FloatArray, size: FloatArray, width: FloatArray, drop_size: float
) -> tuple[Spectra, IntArray, FloatArray]:
    """The spectra used, each gate's index among them, and the factor that gives its rain rate.

    `size` and `width` are standard normal fields. They say how large D_m and the relative width
    of the mass spectrum are, among the record's spectra of about that rate. Smooth fields thus
    give smooth rain of spectra that were really measured. `drop_size` favours spectra whose D_m is
    that many times the usual.
    """
    from scipy.spatial import KDTree

    counted = replace(record, rain_rate=None)  # a truth's rain is that of its drops
    own_rate = counted.moments()["rain_rate"].to_numpy()
    rainy = np.flatnonzero(own_rate >= LIGHTEST)
    if len(rainy) < FEWEST:
        raise PolrainError(
            f"the record has {len(rainy)} spectra of {LIGHTEST:g} mm/h or more; it needs {FEWEST}"
        )
    counted, own_rate = counted[rainy], own_rate[rainy]
    if (beyond := np.mean(rate > STRETCH * own_rate.max())) > 0.01:
        doubt(
            f"the record's heaviest rain is {own_rate.max():.3g} mm/h; {beyond:.0%} of the gates"
            f" have over {STRETCH:g} times that, with drops that are probably too small"
        )
    third, fourth, fifth = (
        counted.concentration @ (counted.width * counted.diameter**order) for order in (3, 4, 5)
    )
    log_rate, log_dm = np.log(own_rate), np.log(fourth / third)
    own_size = _residual(log_dm, log_rate)
    own_width = _residual(third * fifth / fourth**2, log_rate, log_dm)
    places = [log_rate / RATE_TOLERANCE, _scores(own_size), WIDTH_WEIGHT * _scores(own_width)]
    wanted = [
        np.log(np.clip(rate, own_rate.min(), own_rate.max())) / RATE_TOLERANCE,
        size + np.log(drop_size) / max(own_size.std(), 1e-3),
        WIDTH_WEIGHT * width,
    ]
    nearest = KDTree(np.column_stack(places)).query(np.stack(wanted, axis=-1))[1]
    used, index = np.unique(nearest, return_inverse=True)
    return counted[used], index.reshape(rate.shape), rate / own_rate[nearest]


def _residual(values: FloatArray, *predictors: FloatArray) -> FloatArray:
    terms = np.column_stack([np.ones(len(values)), *predictors])
    return values - terms @ np.linalg.lstsq(terms, values)[0]


def _scores(values: FloatArray) -> FloatArray:
    """The standard normal values of the same ranks."""
    from scipy.special import ndtri

    return ndtri((np.argsort(np.argsort(values, kind="stable")) + 0.5) / len(values))
