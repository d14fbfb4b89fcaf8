"""Kalogiros, Anagnostou and Anagnostou: equations 1 to 4, and the bias by rain class."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from polrain import disdrometer, fitting, retrieval
from polrain.disdrometer import Spectra
from polrain.fitting import Coefficients
from polrain.forward import Fisher, LinearShape, Model
from polrain.forward.model import changed
from polrain.studies.published.sheet import Sheet

MODEL = Model(9.37, 20, "thurai2007", Fisher.from_sigma(15), permittivity="liebe1991")
CLIMATE = "pescara"  # Mediterranean, like Athens
EQUATIONS = {"nw_zh_zdr_slope": 1, "d0_zh_zdr_slope": 2, "slope_ratio_zdr": 3, "rate_zh_nw": 4}
CLASSES = (0.1, 1, 10, 40, 120)  # mm/h
# The disdrometer's columns of Table 1, in %.
TABLE_1 = {
    "zh_rate": (20, 6, -17, -24),
    "rate_zh_nw": (-5, 17, 11, 8),
    "rate_zh_nw_quartic": (11, 40, 22, 10),
}


def reproduce(seed: int) -> Sheet:
    """Their equations and Table 1, beside those refitted on synthetic Mediterranean rain."""
    sheet, printed = Sheet("Kalogiros"), fitting.published("kalogiros", "X")
    spectra = disdrometer.climate(CLIMATE, 6000, seed=seed)
    classic = fitting.fit(MODEL.simulate(spectra), "zh_rate", method="log", bootstrap=0, seed=seed)
    ours = classic | fitting.refit_kalogiros(spectra, MODEL, seed=seed)
    for name, number in EQUATIONS.items():
        note = "the paper's spectra are not public; the parameters trade off, so compare the curves"
        sheet.add_fit(f"Equation {number}", printed[name], ours[name], note)
    _curves(sheet, printed, ours)
    radar = MODEL.simulate(disdrometer.climate(CLIMATE, 20_000, seed=seed + 1))
    figure = ("Table 1: bias by rain class", "class, from light to heavy", "bias (%)")
    spans = [f"{low:g} to {high:g} mm/h" for low, high in pairwise(CLASSES)]
    for (name, form), bias in compare(radar, printed, ours).items():
        is_in_paper = name in TABLE_1 and form != "true N_w"
        for index, span in enumerate(spans):
            value = TABLE_1[name][index] if is_in_paper else None
            note = "synthetic rain in place of Athens's"
            sheet.add("Table 1", f"{name}, {form}, {span}, bias in %", value, bias[index], note)
        if form != "true N_w":
            sheet.draw(figure, f"{name}, {form}", [1, 2, 3, 4], bias)
    member = np.digitize(radar["rain_rate"], CLASSES) - 1
    for form, table in (("as printed", printed), ("refitted", ours)):
        size = retrieval.drop_size(radar["zh"], radar["zdr"], radar["kdp"], table, "kalogiros")
        for index, span in enumerate(spans):
            share = 100 * np.isnan(size.nw[member == index]).mean()
            quantity = f"equation 1, {form}, {span}, spectra in %"
            sheet.add("No N_w", quantity, None, share, "these are left out of the biases")
    sheet.draw(figure, "printed in Table 1 for rate_zh_nw", [1, 2, 3, 4], TABLE_1["rate_zh_nw"])
    return sheet


def compare(
    radar: pd.DataFrame, printed: Coefficients, refitted: Coefficients
) -> dict[tuple[str, str], list[float]]:
    """The bias in % in each rain class, by relation and by where its N_w comes from."""
    fields = {name: radar[name].to_numpy() for name in ("zh", "zdr", "kdp")}
    true = radar["rain_rate"].to_numpy()
    member = np.digitize(true, CLASSES) - 1

    def by_class(table: Coefficients, name: str, nw: ArrayLike) -> list[float]:
        rate = retrieval.rain_rate(table, name, **fields, nw=nw).value
        used = [(member == index) & np.isfinite(rate) for index in range(len(CLASSES) - 1)]
        return [100 * (rate[rows].sum() / true[rows].sum() - 1) for rows in used]

    def nw_of(table: Coefficients) -> ArrayLike:
        return retrieval.drop_size(**fields, coefficients=table, method="kalogiros").nw

    found = {("rate_zh_nw", "as printed"): by_class(printed, "rate_zh_nw", nw_of(printed))}
    for name in refitted:
        if fitting.RELATIONS[name].gives_rain:
            found[name, "refitted"] = by_class(refitted, name, nw_of(refitted))
    found["rate_zh_nw", "true N_w"] = by_class(refitted, "rate_zh_nw", radar["nw"].to_numpy())
    return found


def _curves(sheet: Sheet, printed: Coefficients, ours: Coefficients) -> None:
    """Along N_w = 8000 and μ = 2, under a shape slope of 0.062."""
    d0 = np.linspace(0.8, 2.6, 19)
    spectra = Spectra.gamma(8000, d0=d0, mu=2, bin_width=0.2)
    radar = changed(MODEL, shape=LinearShape(0.062)).simulate(spectra)
    found = {}
    for label, table in (("printed", printed), ("ours", ours)):
        size = retrieval.drop_size(radar["zh"], radar["zdr"], radar["kdp"], table, "kalogiros")
        rate = retrieval.rain_rate(table, "rate_zh_nw", zh=radar["zh"], nw=8000).value
        found[label] = [np.log10(size.nw), size.d0, size.shape_slope, rate]
    found["truth"] = [np.log10(radar["nw"]), d0, np.full(len(d0), 0.062), radar["rain_rate"]]
    names = ("log10 N_w", "D0 (mm)", "shape slope (1/mm)", "rain rate (mm/h)")
    for index, name in enumerate(names):
        for label, curves in found.items():
            sheet.draw((f"Equation {index + 1}", "D0 (mm)", name), label, d0, curves[index])
        for at in (2, 7, 12):
            item, quantity = f"Equation {index + 1} as a curve", f"{name} at D0 = {d0[at]:.1f} mm"
            sheet.add(item, quantity, found["printed"][index][at], found["ours"][index][at])
