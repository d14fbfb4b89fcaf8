"""Quality control of bins and of whole spectra."""

import numpy as np
from scipy.special import bdtrc

from polrain.arrays import BoolArray, FloatArray
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.options import UNCHECKED, QualityControl
from polrain.disdrometer.spectra import Spectra

SPIKE_STRETCH = 1.5  # mm below a bin, with which its count is compared
SPIKE_CHANCE = 1e-4
FEWEST_IN_SPIKE = 5


def isolated_giants(
    diameter: FloatArray, width: FloatArray, occupied: BoolArray, quality: QualityControl
) -> BoolArray:
    """Occupied bins at and above the first wide gap that ends among giant sizes."""
    found = np.zeros(occupied.shape, dtype=bool)
    rows = occupied[:, diameter > quality.giant_diameter].any(axis=1)
    if quality.giant_gap is None or not rows.any():
        return found
    # A spectrum whose bins are filled without a break, from a small size, has no gap.
    runs = (occupied[:, 1:] > occupied[:, :-1]).sum(axis=1) + occupied[:, 0]
    small = diameter <= quality.giant_diameter
    if (np.diff(diameter) - (width[1:] + width[:-1]) / 2 < quality.giant_gap - 1e-6).all():
        rows &= (runs > 1) | ~occupied[:, small].any(axis=1)
    occupied = occupied[rows]
    top = np.maximum.accumulate(np.where(occupied, diameter + width / 2, 0), axis=1)
    gap = diameter - width / 2 - np.pad(top[:, :-1], ((0, 0), (1, 0)))
    apart = occupied & (diameter > quality.giant_diameter) & (gap > quality.giant_gap - 1e-6)
    found[rows] = occupied & np.logical_or.accumulate(apart, axis=1)
    return found


def spikes(
    diameter: FloatArray, width: FloatArray, counts: FloatArray, quality: QualityControl
) -> BoolArray:
    """Spectra with more giant drops in one bin than rain can put there.

    Among giant drops N(D) falls with size. At most it is level, and then a drop in a bin or in
    the stretch below it lands in the bin in proportion to its width. A count that is all but
    impossible even so comes from a knock or from electrical noise.
    """
    found = np.zeros(len(counts), dtype=bool)
    if quality.giant_gap is None:
        return found
    giant = diameter > quality.giant_diameter
    for column in np.flatnonzero(giant & (counts >= FEWEST_IN_SPIKE).any(axis=0)):
        below = (diameter < diameter[column]) & (diameter >= diameter[column] - SPIKE_STRETCH)
        if not below.any():
            continue
        own = np.nan_to_num(counts[:, column]).astype(int)
        total = own + np.nansum(counts[:, below], axis=1).astype(int)
        share = width[column] / (width[column] + width[below].sum())
        found |= (own >= FEWEST_IN_SPIKE) & (bdtrc(own - 1, total, share) < SPIKE_CHANCE)
    return found


def screen_spectra(spectra: Spectra, quality: QualityControl, log: ReadLog) -> Spectra:
    """Remove spectra that are missing, dry or too thinly sampled, counting each once."""
    if quality == UNCHECKED:
        return spectra
    total = spectra.concentration.sum(axis=1)
    rules = {"spectra with missing or flagged values": np.isnan(total)}
    if quality.min_drops or quality.min_rain_rate:
        rules["spectra without rain"] = total == 0
    if quality.min_drops and spectra.drops is not None:
        rules[f"spectra of fewer than {quality.min_drops:g} drops"] = (
            spectra.drops < quality.min_drops
        )
    if quality.min_rain_rate and spectra.rain_rate is not None:
        rules[f"spectra below {quality.min_rain_rate:g} mm/h"] = (
            spectra.rain_rate < quality.min_rain_rate
        )
    keep = apply_rules(rules, log)
    return spectra if keep.all() else spectra[keep]


def apply_rules(rules: dict[str, BoolArray], log: ReadLog) -> BoolArray:
    """What passes every rule. Anything removed is counted under the first rule that it breaks."""
    keep = np.ones_like(next(iter(rules.values())))
    for reason, bad in rules.items():
        log.count(reason, np.count_nonzero(bad & keep))
        keep &= ~bad
    return keep
