"""How often the 95% intervals hold the truth, over many records drawn from one known population."""

import numpy as np
from common import DATA

from polrain import disdrometer, fitting
from polrain.arrays import runs
from polrain.disdrometer.events import rain_events
from polrain.forward import Model

RECORDS = 400
METHODS = dict.fromkeys(("rate_kdp", "rate_ah", "rate_ah_zdr", "ah_zh"), "total")
RELATIONS = ["ah_kdp", "adp_kdp", "zh_rate", *METHODS]


def coverage(name, spectra):
    radar = Model("X").simulate(spectra).reset_index(drop=True)
    event = rain_events(spectra.time)
    members = runs(np.arange(len(event)), event)
    truth, random = (
        fitting.fit(radar, RELATIONS, method=METHODS, bootstrap=0),
        np.random.default_rng(0),
    )
    for events in (15, 40, 150):
        hits = {}
        for seed in range(RECORDS):
            picks = [members[i] for i in random.integers(len(members), size=events)]
            record = radar.iloc[np.concatenate(picks)].assign(
                event=np.repeat(range(events), list(map(len, picks)))
            )
            for fit in fitting.fit(
                record, RELATIONS, method=METHODS, bootstrap=400, seed=seed
            ).values():
                for parameter, (low, high) in fit.intervals.items():
                    hits.setdefault((fit.name, parameter), []).append(
                        low <= truth[fit.name][parameter] <= high
                    )
        alpha, beta, *rest = (np.mean(own) for own in hits.values())
        print(
            f"{name}, {events} events: α {alpha:.1%}, β {beta:.1%},"
            f" the {len(rest)} parameters of power laws"
            f" {np.mean(rest):.1%} ({min(rest):.1%} to {max(rest):.1%})",
            flush=True,
        )


if __name__ == "__main__":
    coverage("synthetic pooled climate", disdrometer.climate("pooled", 500_000))
    if (real := DATA / "2dvd/huntsville_parameters.nc").exists():
        coverage("Huntsville's 202 events", disdrometer.read(real))
