"""Kalogiros, Anagnostou and Anagnostou: equations 1 to 4, and the bias by rain class."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from polrain import disdrometer, fitting, retrieval
from polrain.disdrometer import Spectra
from polrain.disdrometer.events import EVENT_GAP
from polrain.fitting import Coefficients, ensemble, fitter
from polrain.forward import Fisher, LinearShape, Model
from polrain.forward.model import changed
from polrain.studies.published.sheet import Sheet

MODEL = Model(9.37, 20, LinearShape(0.062), Fisher.from_sigma(15), permittivity="liebe1991")
EQUATIONS = {"nw_zh_zdr_slope": 1, "d0_zh_zdr_slope": 2, "slope_ratio_zdr": 3, "rate_zh_nw": 4}
CLASSES = (0.1, 1, 10, 40, 120)
# The disdrometer's columns of Table 1, in %.
TABLE_1 = {
    "zh_rate": (20, 6, -17, -24),
    "rate_zh_nw": (-5, 17, 11, 8),
    "rate_zh_nw_quartic": (11, 40, 22, 10),
}


def reproduce(seed: int) -> Sheet:
    sheet, printed = Sheet("Kalogiros"), fitting.published("kalogiros", "X")
    # As in the paper, the ensemble's drops cant, and the estimators reach into light rain.
    sample, fits = fitter.rainy_sample(ensemble.simulate(MODEL, seed), EVENT_GAP, []), {}
    for name in list(EQUATIONS)[:3]:
        relation = replace(fitting.RELATIONS[name], where="zdr > 0.1")
        fits[name] = fitter.fit_one(relation, sample, None, 0, seed)
    model = changed(MODEL, shape="thurai2007")
    rain = fitting.fit(
        model.simulate(disdrometer.climate("huntsville", seed=seed)),
        list(TABLE_1),
        bootstrap=0,
        seed=seed,
    )
    ours = rain | Coefficients(fits)
    for name, number in EQUATIONS.items():
        note = (
            "the paper's spectra are not public, and the parameters trade off; compare the curves"
        )
        sheet.add_fit(f"Equation {number}", printed[name], ours[name], note)
    _curves(sheet, printed, ours)
    test = model.simulate(disdrometer.climate("huntsville", 20_000, seed=seed + 1))
    zh, true = test["zh"].to_numpy(), test["rain_rate"].to_numpy()
    estimated = retrieval.drop_size(zh, test["zdr"], test["kdp"], ours, "kalogiros").nw
    member = np.digitize(true, CLASSES) - 1
    spans = [f"{low:g} to {high:g} mm/h" for low, high in pairwise(CLASSES)]

    def by_class(name: str, nw: ArrayLike) -> list[float]:
        rate = retrieval.rain_rate(ours, name, zh=zh, nw=nw).value
        used = [(member == index) & np.isfinite(rate) for index in range(len(spans))]
        return [100 * (rate[rows].sum() / true[rows].sum() - 1) for rows in used]

    for name, values in TABLE_1.items():
        bias = by_class(name, estimated)
        for span, value, own in zip(spans, values, bias, strict=True):
            note = "synthetic rain in place of Athens's; N_w is from equation 1, refitted"
            sheet.add("Table 1", f"{name}, {span}, bias in %", value, own, note)
        for span, own in (
            zip(spans, by_class(name, test["nw"]), strict=True) if "nw" in name else ()
        ):
            sheet.add("Table 1", f"{name} with the true N_w, {span}, bias in %", None, own)
        figure = ("Table 1: bias by rain class", "class, from light to heavy", "bias (%)")
        sheet.draw(figure, name, [1, 2, 3, 4], bias)
        sheet.draw(figure, f"printed {name}", [1, 2, 3, 4], values)
    return sheet


def _curves(sheet: Sheet, printed: Coefficients, ours: Coefficients) -> None:
    """Along N_w = 8000 and μ = 2, under a shape slope of 0.062."""
    d0 = np.linspace(0.8, 2.6, 19)
    radar = MODEL.simulate(Spectra.gamma(8000, d0=d0, mu=2, bin_width=0.2))
    found = {}
    for label, coefficients in (("printed", printed), ("ours", ours)):
        size = retrieval.drop_size(
            radar["zh"], radar["zdr"], radar["kdp"], coefficients, "kalogiros"
        )
        rate = retrieval.rain_rate(coefficients, "rate_zh_nw", zh=radar["zh"], nw=8000).value
        found[label] = [np.log10(size.nw), size.d0, size.shape_slope, rate]
    found["truth"] = [np.log10(radar["nw"]), d0, np.full(len(d0), 0.062), radar["rain_rate"]]
    for index, name in enumerate(
        ("log10 N_w", "D0 (mm)", "shape slope (1/mm)", "rain rate (mm/h)")
    ):
        for label, curves in found.items():
            sheet.draw((f"Equation {index + 1}", "D0 (mm)", name), label, d0, curves[index])
        for at in (2, 7, 12):
            pair = (float(found[label][index][at]) for label in ("printed", "ours"))
            sheet.add(f"Equation {index + 1} as a curve", f"{name} at D0 = {d0[at]:.1f} mm", *pair)  # type: ignore[arg-type]
