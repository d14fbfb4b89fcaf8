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
SLOPES = ("ah_kdp_intercept", "adp_kdp_intercept")
METHODS = dict.fromkeys(SLOPES, "linear") | {
    "rate_kdp": "linear",
    "rate_ah": "log",
    "zh_rate": "log",
    "rate_ah_zdr": "log",
}
SPACING = 0.03  # km
FIRST_NULLS = {3.0: 0.02856, 1.2: 0.071167}  # Figures 4.4 and 4.3, by length in km
FILTERS = {
    "single, order 40": (1.2, None),
    "single, order 100": (3.0, None),
    "two-stage": (3.0, 1.2),
}


def reproduce(seed: int) -> Sheet:
    """Her tables and filters, beside ours."""
    sheet, kdp = Sheet("Gálvez"), np.linspace(0.1, 8, 30)
    for site in SITES:
        radar = MODEL.simulate(disdrometer.climate(site, seed=seed))
        ours = fitting.fit(radar, list(METHODS), method=METHODS, bootstrap=0, seed=seed)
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
    for length, printed_null in FIRST_NULLS.items():
        _response(sheet, length, printed_null)
    for width in (0.3, 0.6, 1.2):
        _delta(sheet, width, seed)
    _sharpness(sheet)
    return sheet


def _response(sheet: Sheet, length: float, printed_null: float) -> None:
    weights, frequency = kaiser_weights(length, SPACING), np.linspace(0, 1, 20_001)
    offsets = np.arange(len(weights)) - len(weights) // 2
    gain = np.cos(np.pi * np.outer(frequency, offsets)) @ weights
    decibels, past = 2 * to_db(np.abs(gain) + 1e-5), int(np.argmax(gain < 0))
    null = np.interp(0, gain[[past, past - 1]], frequency[[past, past - 1]])
    item, name = "Figures 4.3 and 4.4", f"order {len(weights) - 1}"
    note = "as a fraction of the Nyquist frequency, which the thesis prints as 1/km"
    sheet.add(item, f"{name}, first null", printed_null, null, note)
    sheet.add(item, f"{name}, highest sidelobe in dB", -25, decibels[past:].max())
    if length == 3:
        sheet.add(item, f"{name}, last sidelobe in dB", -52, decibels[frequency > 0.95].max())
    figure = (f"{item}: filters", "fraction of the Nyquist frequency", "gain (dB)")
    sheet.draw(figure, name, frequency[:6000:20], decibels[:6000:20])


def _delta(sheet: Sheet, width: float, seed: int) -> None:
    """A core of large drops, `width` km at half height, on 30 m gates with 2° of noise."""
    scan = Scan(np.arange(100), 0, 600, 1000 * SPACING)
    km = scan.range / 1000
    kdp = 0.5 + 2 * np.exp(-0.5 * ((km - 9) / 2) ** 2)
    dm = 1.4 + 1.8 * np.exp(-0.5 * ((km - 9) / (width / 2.355)) ** 2)
    truth = propagate(Rain.from_kdp(scan, kdp, MODEL, dm), MODEL)
    phase = Radar(phase_error=2).observe(truth, seed)["PHIDP"].to_numpy()
    true, in_core, shown = truth["DELTA"].to_numpy()[0], np.abs(km - 9) < width, np.s_[150:450]
    figure = (f"Figure 4.8: δ of a {width:g} km core, mean of 100 rays", "range (km)", "δ (°)")
    sheet.draw(figure, "truth", km[shown], true[shown])
    for name, (length, second) in FILTERS.items():
        delta = retrieval.fir_filter(phase, SPACING, length, second=second).delta
        sheet.draw(figure, name, km[shown], delta.mean(axis=0)[shown])
        error = np.sqrt(np.mean(np.square(delta - true)[:, in_core]))
        note = "printed: the two-stage filter beats that of order 40"
        sheet.add("Figure 4.8", f"{name}, core of {width:g} km, RMSE of δ in °", None, error, note)


def _sharpness(sheet: Sheet) -> None:
    """Why she adds the second stage: order 100 rounds the corners of the propagation phase."""
    km = SPACING * np.arange(600)
    phase = 2 * 4 * np.clip(km - 7, 0, 4)  # a cell of 4 °/km, 4 km long
    for name, (length, second) in FILTERS.items():
        error = np.abs(retrieval.fir_filter(phase, SPACING, length, second=second).delta).max()
        note = "printed: the second stage lessens the smoothing by order 100"
        sheet.add("Figure 4.7", f"{name}, error at a cell's edge in °", None, error, note)
