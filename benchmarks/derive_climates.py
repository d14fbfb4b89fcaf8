"""Derive polrain/disdrometer/records.json, the statistics behind the measured climates.

The records are other people's and are not in the repository. Set POLRAIN_DATA to their folder.
"""

import json
import re
from pathlib import Path

import numpy as np
from common import DATA

from polrain import disdrometer
from polrain.disdrometer import records

CREDITS = {
    "darwin": "RD-69 at Darwin, Australia, 2005 to 2006. NOAA, C. R. Williams.",
    "pescara": "Parsivel APU10 at Pescara, Italy, HyMeX 2012. NASA GPM, A. Tokay.",
    "bodega_bay": "RD-80 at Bodega Bay, California, 2003 to 2004. NOAA.",
    "huntsville": "Gamma parameters from 2DVDs at Huntsville, Alabama. Williams et al. (2014).",
}
FEWEST_BINS = 5  # that hold drops, to measure how rough a spectrum is


def read(name):
    """The rainy minutes of a record, after the default quality control."""
    if name == "darwin":
        limits = DATA / "impact/celllimits_RD69_20cl_darwin_horiz"
        layout = disdrometer.TableLayout(bins=limits, area=50)
        return disdrometer.read(DATA / "impact/counts.zip", table=layout)
    files = {
        "pescara": "parsivel/pescara.zip",
        "bodega_bay": "impact/bodega_bay.zip",
        "huntsville": "2dvd/huntsville_parameters.nc",
    }
    return disdrometer.read(DATA / files[name])


def describe(spectra, has_spectra):
    """A record of gamma parameters has no tail and no roughness to measure."""
    diameter, width = spectra.diameter, spectra.width
    mass = spectra.concentration * width * diameter**3
    mass /= mass.sum(axis=1, keepdims=True)
    dm = mass @ diameter
    sigma = np.sqrt(np.maximum(mass @ diameter**2 - dm**2, records.NARROWEST**2))
    rate = spectra.moments()["rain_rate"].to_numpy()
    d_max = np.where(mass > 0, diameter + width / 2, 0).max(axis=1)
    if not has_spectra:
        return records.Record.of(rate, np.array([dm, sigma / dm]), 0 * rate, d_max.max())
    smooth = records.gamma_mass(diameter, dm, sigma) * width * (diameter < d_max[:, None])
    smooth = records.with_moments(diameter, smooth, dm, sigma)
    # Twice the Hellinger distance is the spread of ln N where that is small, and allows empty bins.
    roughness = 2 * np.linalg.norm(np.sqrt(mass) - np.sqrt(smooth), axis=1)
    roughness[np.count_nonzero(mass, axis=1) < FEWEST_BINS] = np.nan
    measures = np.array([dm, sigma / dm, (d_max - dm) / sigma])
    return records.Record.of(rate, measures, roughness, d_max.max())


def rounded(value):
    if isinstance(value, np.ndarray):
        return [rounded(item) for item in value]
    return value if isinstance(value, int) else float(f"{value:.3g}")


def main():
    entries = {}
    for name, credit in CREDITS.items():
        record = describe(read(name), has_spectra=name != "huntsville")
        entries[name] = {"credit": credit} | {k: rounded(v) for k, v in vars(record).items()}
        print(f"{name}: {record.minutes:,} minutes in {len(record.class_rate)} classes")
    text = json.dumps({"written_by": "benchmarks/derive_climates.py", "records": entries}, indent=1)
    one_line_rows = re.sub(r"\[[-\d\s.,e]+\]", lambda row: json.dumps(json.loads(row[0])), text)
    Path(records.__file__).with_suffix(".json").write_text(one_line_rows + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
