"""Huang (2003) chapters 2 and 3: areal rain, and the shape slope and drop size estimators."""

import numpy as np

from polrain import disdrometer, fitting, retrieval
from polrain.arrays import FloatArray
from polrain.fitting import ensemble
from polrain.forward import Gaussian, LinearShape, Model
from polrain.studies.published.sheet import Sheet

NEAR, FAR = 39.9, 59.7  # km
_ON_ENSEMBLE = {
    "slope_zh_zdr_kdp": "2-23",
    "rate_kdp_slope": "2-24",
    "rate_kdp_slope_linear": "2-25",
    "d0_zh_zdr_slope": "3-12",
    "nw_zh_zdr_slope": "3-13",
    "mu_d0_zdr_slope": "3-14",
}
_ON_RAIN = {"d0_zdr_small": "3-16a", "d0_zdr_large": "3-16b", "d0_zh_nw": "3-17"}


def kdp_profile(number: int, r: FloatArray) -> FloatArray:
    """The six of 2.2.1. The thesis draws, but does not state, the peaks of 5 and 6."""
    along = (r - NEAR) / (FAR - NEAR)
    if number <= 3:
        return (np.full(len(r), 2.0), 2 * along, 2 - np.abs(4 * along - 2))[number - 1]
    return 2 * np.exp(-0.5 * ((r - (49.8, 44.85, 54.75)[number - 4]) / 1.5) ** 2)


def areal_errors(number: int, far: float = FAR) -> list[float]:
    """Of the CSU and the Ryzhkov-Zrnić formula in %, against R = 32.4 K_dp^0.83."""
    r = np.arange(NEAR, far + 0.01, 0.15)
    kdp, printed = kdp_profile(number, r), fitting.published("huang", "C")
    phase = np.r_[0, np.cumsum((kdp[1:] + kdp[:-1]) * np.diff(r))]
    true = np.trapezoid(32.4 * np.maximum(kdp, 0) ** 0.83 * r, r) / np.trapezoid(r, r)
    found = (
        retrieval.areal_rain(phase, np.nan, 1000 * r, printed, m).rate for m in ("csu", "ryzhkov")
    )
    return [100 * (rate / true - 1) for rate in found]


def reproduce(seed: int) -> Sheet:
    """His areal formulas and estimators, beside ours."""
    sheet = Sheet("Huang")
    numbers, ends = np.arange(1, 7), np.linspace(FAR, 100, 12)
    by_profile = np.array([areal_errors(int(number)) for number in numbers])
    by_length = np.array([areal_errors(4, far) for far in ends])
    claims = {
        "CSU": ("printed: within 10%", "printed: within 10%"),
        "Ryzhkov-Zrnić": (
            "printed: exact on profile 1, one-sided, and above CSU's on 4 to 6",
            "printed: grows with the path",
        ),
    }
    for (name, claim), profile, length in zip(
        claims.items(), by_profile.T, by_length.T, strict=True
    ):
        sheet.draw(("Figure 2.4: areal rain", "K_dp profile", "error (%)"), name, numbers, profile)
        sheet.draw(("Figure 2.6: areal rain", "path (km)", "error (%)"), name, ends - NEAR, length)
        for number, error in zip(numbers, profile, strict=True):
            sheet.add("Figure 2.4", f"{name}, profile {number}, error in %", None, error, claim[0])
        for index in (0, -1):
            sheet.add(
                "Figure 2.6",
                f"{name}, {ends[index] - NEAR:.0f} km, error in %",
                None,
                length[index],
                claim[1],
            )
    _estimators(sheet, seed)
    return sheet


def _estimators(sheet: Sheet, seed: int) -> None:
    model = Model(2.8, 20, "andsager1999", Gaussian(10), permittivity="liebe1991")
    radar = model.simulate(disdrometer.climate("gan", seed=seed))
    methods = dict.fromkeys(ensemble.ON_2_22, "linear")  # his "non-linear fitting"
    ours = fitting.fit(radar, [*_ON_ENSEMBLE, *_ON_RAIN], method=methods, bootstrap=0, seed=seed)
    printed = fitting.published("huang", "S")
    for name, equation in (_ON_ENSEMBLE | _ON_RAIN).items():
        if name in _ON_RAIN:
            note = "synthetic tropical spectra in place of Brazil's"
        elif name in ensemble.ON_2_22:
            note = "on the ensemble 2-22, under 55 dBZ and 300 mm/h"
        else:
            note = "on the ensemble 3-11; the parameters trade off, so compare the estimates"
        sheet.add_fit(f"Equation {equation}", printed[name], ours[name], note)
    laws = [
        table["rate_kdp_slope"](kdp=np.exp([0, 1]), shape_slope=0.062) for table in (printed, ours)
    ]
    item = "Equation 2-24 at a slope of 0.062"
    sheet.add(item, "factor of K_dp", laws[0][0], laws[1][0])
    exponents = [np.log(law[1] / law[0]) for law in laws]
    sheet.add(item, "exponent of K_dp", exponents[0], exponents[1])
    _new_spectra(sheet, {"printed": printed, "refitted": ours}, seed)


def _new_spectra(sheet: Sheet, tables: dict[str, fitting.Coefficients], seed: int) -> None:
    test = ensemble.simulate(
        Model(2.8, 20, LinearShape(0.062), None, permittivity="liebe1991"), seed + 1
    )
    test = test.query("zh > 35 and zdr > 0.2 and kdp > 0.3 and d0 < 2.5")
    for label, table in tables.items():
        found = retrieval.drop_size(test["zh"], test["zdr"], test["kdp"], table, "huang")
        pairs = {
            "shape slope": (test["shape_slope"], found.shape_slope),
            "D0": (test["d0"], found.d0),
            "log10 N_w": (np.log10(test["nw"]), np.log10(found.nw)),
        }
        for name, (true, estimate) in pairs.items():
            error = 100 * np.nanmean(np.abs(estimate - true)) / true.mean()
            sheet.add("Estimators on new spectra", f"{name}, {label}, error in %", None, error)
            means = (
                true.to_frame("true")
                .assign(estimate=estimate)
                .groupby(np.digitize(true, np.linspace(true.min(), true.max(), 9)[:-1]))
                .mean()
            )
            sheet.draw(
                (f"Estimator of {name}", "truth", "mean estimate"),
                label,
                means["true"],
                means["estimate"],
            )
