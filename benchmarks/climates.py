"""How the default table does on measured rain, and how it does on a record that it leaves out.

The records are other people's and are not in the repository. Set POLRAIN_DATA to their folder.
"""

import numpy as np
import pandas as pd
from derive_climates import CREDITS, read

from polrain import disdrometer, fitting
from polrain.disdrometer import climates
from polrain.forward import Model

RELATIONS = ["ah_kdp", "adp_kdp", "rate_kdp", "zh_rate", "ah_kdp_zdr"]
# Heading: the relation and the class of rain.
SCORES = {
    "A_h": ("ah_kdp", "all"),
    "A_h with Z_dr": ("ah_kdp_zdr", "all"),
    "A_dp": ("adp_kdp", "all"),
    "R(K_dp)": ("rate_kdp", "all"),
    "Z-R under 1 mm/h": ("zh_rate", "under 1"),
    "Z-R": ("zh_rate", "all"),
}


def table_of(model, spectra):
    return fitting.fit(model.simulate(spectra), RELATIONS, bootstrap=0)


def scores(table, radar):
    bias = fitting.bias_by_class(table, radar).set_index(["relation", "rain_class"])["bias"]
    return {heading: f"{bias[key]:+.0%}" for heading, key in SCORES.items()}


def statistics(spectra):
    radar = Model("X").simulate(spectra)
    log_nw = np.log10(radar.nw)
    return {
        "D_m": f"{radar.dm.mean():.2f} ± {radar.dm.std():.2f}",
        "log10 N_w": f"{log_nw.mean():.2f} ± {log_nw.std():.2f}",
        "correlation": f"{radar.dm.corr(log_nw):.2f}",
        "α": f"{radar.ah.sum() / radar.kdp.sum():.3f}",
        "β": f"{radar.adp.sum() / radar.kdp.sum():.4f}",
    }


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).T.to_string()}", flush=True)


def main():
    records = {name: read(name) for name in CREDITS}
    rows = {(name, "measured"): statistics(spectra) for name, spectra in records.items()}
    rows |= {(n, "synthetic"): statistics(disdrometer.climate(n)) for n in climates.MEASURED}
    show("The records and the climates, at X band", dict(sorted(rows.items())))
    left_out, default = {}, {}
    for band in "SCX":
        model = Model(band)
        pooled = table_of(model, disdrometer.climate("pooled"))
        for name, spectra in records.items():
            others = [other for other in records if other != name]
            random = np.random.default_rng(0)
            rest = climates.like_records(others, climates.POOLED_MINUTES, random)[0]
            radar = model.simulate(spectra)
            left_out[band, name] = scores(table_of(model, rest), radar)
            default[band, name] = scores(pooled, radar)
    show("Bias on each measured record of the table of the other three", left_out)
    show("Bias on each measured record of the default table", default)


if __name__ == "__main__":
    main()
