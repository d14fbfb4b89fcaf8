"""Gálvez (2015): Tables 3.2 and 3.3 on synthetic climates, and the range filters."""

import numpy as np

from polrain import disdrometer, fitting, retrieval
from polrain.arrays import to_db
from polrain.disdrometer.climates import SITES
from polrain.forward import Model, Radar, Rain, Scan, propagate
from polrain.retrieval.filters import kaiser_weights
from polrain.studies.published.sheet import Sheet

MODEL = Model(9.37, 20, "thurai2007", "gaussian:7.5", permittivity="liebe1991")
# The thesis does not say how it fitted. These come closest on Huntsville's public record.
METHODS = {"rate_kdp": "linear", "rate_ah": "log", "zh_rate": "log", "rate_ah_zdr": "log"}
SLOPES = ("ah_kdp_intercept", "adp_kdp_intercept")
FILTERS = {
    "single, order 40": (1.2, None),
    "single, order 100": (3.0, None),
    "two-stage": (3.0, 1.2),
}


def reproduce(seed: int) -> Sheet:
    sheet, kdp = Sheet("Gálvez"), np.linspace(0.1, 8, 30)
    for site in SITES:
        radar = MODEL.simulate(disdrometer.climate(site, seed=seed))
        ours = fitting.fit(radar, [*SLOPES, *METHODS], method=METHODS, bootstrap=0, seed=seed)
        printed = fitting.published(f"galvez_{site}", "X")
        for name in ours:
            item = f"Table {'3.2' if name in SLOPES else '3.3'} on synthetic climates"
            note = "the climates match the records only in the statistics of Table 3.1"
            sheet.add_fit(item, printed[name], ours[name], note, f"{site}: ")
        for label, own in ((site, ours), (f"printed {site}", printed)):
            sheet.draw(
                ("Table 3.3: R(K_dp), synthetic", "K_dp (°/km)", "mm/h"),
                label,
                kdp,
                own["rate_kdp"](kdp=kdp),
            )
    frequency = np.linspace(0, 0.15, 1501)
    for length, edge in ((3.0, 0.02856), (1.2, 0.071167)):
        weights = kaiser_weights(length, 0.03)
        offsets = np.arange(len(weights)) - len(weights) // 2
        gain = 2 * to_db(np.abs(np.cos(2 * np.pi * np.outer(frequency, offsets)) @ weights) + 1e-5)
        name, note = (
            f"order {len(weights) - 1}",
            "in cycles per gate, which the thesis prints as 1/km",
        )
        sheet.add(
            "Figures 4.3 and 4.4",
            f"{name}, where it reaches -25 dB",
            edge,
            frequency[np.argmax(gain <= -25)],
            note,
        )
        sheet.draw(
            ("Figures 4.3 and 4.4: filters", "cycles per gate", "gain (dB)"),
            name,
            frequency[::5],
            gain[::5],
        )
    for width in (0.3, 0.6, 1.2):
        _delta(sheet, width, seed)
    return sheet


def _delta(sheet: Sheet, width: float, seed: int) -> None:
    """A core of large drops, `width` km at half height, on 30 m gates with 2° of noise."""
    scan = Scan(np.arange(100), 0, 600, 30)
    r = scan.range / 1000
    core = np.exp(-0.5 * ((r - 9) / (width / 2.355)) ** 2)
    truth = propagate(
        Rain.from_kdp(scan, 0.5 + 2 * np.exp(-0.5 * ((r - 9) / 2) ** 2), MODEL, 1.4 + 1.8 * core),
        MODEL,
    )
    phase, near = (
        Radar(phase_error=2).observe(truth, seed)["PHIDP"].to_numpy(),
        np.abs(r - 9) < width,
    )
    true, figure = (
        truth["DELTA"].to_numpy()[0],
        (f"Figure 4.8: δ of a {width:g} km core, mean of 100 rays", "range (km)", "δ (°)"),
    )
    sheet.draw(figure, "truth", r[150:450], true[150:450])
    for name, (length, second) in FILTERS.items():
        delta = retrieval.fir_filter(phase, 0.03, length, second=second).delta
        sheet.draw(figure, name, r[150:450], delta.mean(axis=0)[150:450])
        error = np.sqrt(np.mean(np.square(delta - true)[:, near]))
        sheet.add(
            "Figure 4.8",
            f"{name}, core of {width:g} km, RMSE of δ in °",
            None,
            error,
            "printed: the two-stage filter beats that of order 40",
        )
