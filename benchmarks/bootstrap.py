"""All relations with 1,000 bootstrap samples, beside refitting each sample with curve_fit."""

import time
import tracemalloc
import warnings

import numpy as np
from common import seconds, show
from scipy.optimize import curve_fit

from polrain import disdrometer, fitting
from polrain.arrays import runs
from polrain.disdrometer.events import EVENT_GAP
from polrain.fitting import ensemble
from polrain.fitting.samples import derive, ensemble_sample, rainy_sample
from polrain.fitting.solvers import Curve
from polrain.forward import Model

SAMPLES, TIMED = 1000, 20  # the peer is timed on some samples, and scaled to all


def peer(radar, fitted):
    """Each relation's own curve in linear space, started from the full fit."""
    own, random, total = rainy_sample(radar, EVENT_GAP, []), np.random.default_rng(0), 0
    for name, relation in fitting.RELATIONS.items():
        derive(own, fitted[name])
        if relation.form == "spread":
            continue
        sample = ensemble_sample(Model("X"), 0, relation.name) if relation.ensemble else own
        curve, rows = Curve.over(relation, sample.data, len(sample.event))
        theta = np.array(list(fitted[name].parameters.values()))
        theta[0] = np.log(theta[0]) if relation.form == "power" else theta[0]
        members = runs(np.arange(len(curve.y)), sample.event[rows])
        for _ in range(TIMED):
            picks = np.concatenate(
                [members[i] for i in random.integers(len(members), size=len(members))]
            )
            columns = type(curve.columns)(
                {key: values[picks] for key, values in curve.columns.items()}
            )
            drawn = Curve(
                relation, curve.y[picks], curve.factor[picks], curve.design[:, picks], columns
            )
            start = time.perf_counter()
            curve_fit(
                lambda _, *p, drawn=drawn: drawn.predict(np.array(p)),
                None,
                drawn.y,
                theta,
                maxfev=10**5,
            )
            total += time.perf_counter() - start
    return total * SAMPLES / TIMED


def peak(radar):
    tracemalloc.start()
    fitting.fit(radar)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    small, large = (
        Model("X").simulate(disdrometer.climate("global", n)) for n in (30_000, 300_000)
    )
    ours, tenfold = (
        seconds(lambda r=r: fitting.fit(r), 2, ensemble.simulate.cache_clear)
        for r in (small, large)
    )
    show(
        "30,000 spectra, share of curve_fit's time",
        ours / peer(small, fitting.fit(small)),
        at_most=0.1,
        detail=f"{ours:.1f} s",
    )
    show("ten times the spectra, times the time", tenfold / ours, at_most=12)
    show("ten times the spectra, times the memory", peak(large) / peak(small), at_most=12)
