"""Binned: one file's spectra, with the counts and rain of each bin, ready for screening."""

from dataclasses import dataclass

import numpy as np

from polrain.arrays import BoolArray, FloatArray, TimeArray
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.moments import FLUX
from polrain.disdrometer.quality import QualityControl, isolated_giants, spikes
from polrain.disdrometer.spectra import Spectra


@dataclass
class Binned:
    """`rain` is each bin's rain rate in mm/h. `rain` and `counts` are shaped like N(D)."""

    diameter: FloatArray
    width: FloatArray
    concentration: FloatArray
    rain: FloatArray
    counts: FloatArray | None = None
    time: TimeArray | None = None
    interval: FloatArray | float | None = 60.0
    flagged: BoolArray | None = None
    instrument: str | np.ndarray = ""
    span: TimeArray | None = None  # times of each interval's first and last drop, for drop files

    @classmethod
    def from_concentration(
        cls, diameter: FloatArray, width: FloatArray, concentration: FloatArray, speed: FloatArray
    ) -> "Binned":
        rain = concentration * (FLUX * diameter**3 * width * speed)
        return cls(diameter, width, concentration, rain)

    @classmethod
    def from_counts(
        cls,
        diameter: FloatArray,
        width: FloatArray,
        counts: FloatArray,
        speed: FloatArray,
        area: FloatArray | float,
        interval: FloatArray | float,
    ) -> "Binned":
        """With the sensor's area in cm² and the interval in s."""
        volume = 1e-4 * area * speed * np.reshape(interval, (-1, 1))
        binned = cls.from_concentration(diameter, width, counts / (volume * width), speed)
        binned.counts, binned.interval = counts, interval
        return binned


def screen_bins(binned: Binned, quality: QualityControl, log: ReadLog) -> Spectra:
    """Remove bins and particles that are not rain, and mark flagged spectra as missing."""
    concentration = binned.concentration
    never = np.isnan(concentration).all(axis=0) & ~np.isnan(concentration).all()
    for size in binned.diameter[never]:
        log.note(f"the bin at {size:g} mm is missing throughout a file, and left out of it")
    keep = ~never & (binned.diameter <= (quality.max_diameter or np.inf))
    occupied = concentration > 0
    giants = isolated_giants(binned.diameter, binned.width, occupied & keep, quality)
    unit, amount = (
        ("occupied bins", occupied) if binned.counts is None else ("drops", binned.counts)
    )
    log.count(f"{unit} above {quality.max_diameter or 0:g} mm", np.nansum(amount[:, ~keep]))
    log.count(f"{unit} of isolated giant particles", np.nansum(amount[giants]))

    if binned.counts is not None:
        spiked = spikes(binned.diameter[keep], binned.width[keep], binned.counts[:, keep], quality)
        log.count("spectra with a spike of giant drops", spiked.sum())
        giants[spiked] = True

    def screened(values: FloatArray) -> FloatArray:
        kept = np.where(giants, 0, values)[:, keep]
        if quality.flags and binned.flagged is not None:
            kept[binned.flagged] = np.nan
        return kept

    return Spectra(
        binned.diameter[keep],
        binned.width[keep],
        screened(concentration),
        binned.time,
        rain_rate=screened(binned.rain).sum(axis=1),
        drops=np.nan if binned.counts is None else screened(binned.counts).sum(axis=1),
        interval=binned.interval,
        instrument=binned.instrument,
    )
