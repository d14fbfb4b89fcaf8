"""Jameson and Caylor (1994): Table 1, and the ranking of water content estimators."""

import numpy as np
import pandas as pd

from polrain import disdrometer, fitting, retrieval
from polrain.arrays import FloatArray, to_db
from polrain.fitting import Coefficients
from polrain.forward import Model
from polrain.forward.shapes import Shape, green1975
from polrain.studies.published.sheet import Sheet

FREQUENCIES = (2.80, 5.48, 9.34, 13.80)
SIZES = (1.0, 1.5, 2.0, 2.4, 2.8)  # mm
SPHERES = "spheres under 1 mm"
FIGURE_1 = {2.80: 14, 13.80: 10}  # GHz: the standard error of equation 1, in %
RELATIONS = [
    "kdp_per_water_dm",
    "dm_zdr",
    "dm_adp_kdp",
    "axis_ratio_zdr",
    "water_kdp_axis",
    "water_ah",
    "water_zh_zdr",
]
# Method, frequency, and what the paper says of it without and with measurement errors.
ESTIMATORS = (
    ("kdp_adp", 13.80, "among the best", "the best"),
    ("kdp_adp", 9.34, "among the best", "behind 13.8 GHz, ahead of 2.8 GHz"),
    ("kdp_zdr", 2.80, "among the best", "behind 13.8 and 9.34 GHz"),
    ("zh_zdr", 2.80, "among the best", "severely degraded"),
    ("kdp_axis", 13.80, "behind the best", "behind kdp_adp"),
    ("kdp_axis", 2.80, "like the best", "behind kdp_zdr"),
    ("ah", 9.34, "among the worst two", "not stated"),
    ("zh", 2.80, "among the worst two", "substantially degraded"),
)


def small_spheres(diameter: FloatArray) -> FloatArray:
    """Green's shapes, with spheres under 1 mm."""
    return np.where(diameter < 1, 1, green1975(diameter))


def simulate(frequency: float, seed: int, shape: Shape = green1975) -> pd.DataFrame:
    """The paper's ensemble of spectra and temperatures."""
    spectra = disdrometer.climate("jameson", 600, seed=seed)
    models = (Model(frequency, t, shape, None, permittivity="liebe1991") for t in (0, 10, 20, 30))
    return pd.concat([model.simulate(spectra) for model in models])


def reproduce(seed: int) -> Sheet:
    """Their table, Figure 1 and ranking, beside ours."""
    sheet, fitted = Sheet("Jameson and Caylor"), {}
    for frequency in FREQUENCIES:
        printed, radar = fitting.published("jameson", frequency), simulate(frequency, seed)
        refit = fitting.fit(radar, RELATIONS, bootstrap=0, seed=seed)
        fitted[frequency] = printed | refit
        _table_1(sheet, frequency, refit, seed)
        if frequency in FIGURE_1:
            law = fitting.fit(radar, "water_kdp_axis", method="log", bootstrap=0)["water_kdp_axis"]
            note = "printed: 0.9 to 0.96"
            sheet.add("Equation 1", f"exponent at {frequency:g} GHz", None, law["b"], note)
            scatter = 100 * (law(**radar[law.inputs]) / radar["water_content"]).std()
            sheet.add(
                "Equation 1", f"scatter at {frequency:g} GHz in %", FIGURE_1[frequency], scatter
            )
    _ranking(sheet, fitted, seed)
    return sheet


def _table_1(sheet: Sheet, frequency: float, refit: Coefficients, seed: int) -> None:
    name, grid = "kdp_per_water_dm", np.linspace(0.8, 3, 23)
    printed = fitting.published("jameson", frequency)[name]
    spheres = fitting.fit(simulate(frequency, seed, small_spheres), name, bootstrap=0, seed=seed)
    variants = (
        ("Table 1", refit[name], "Green's shapes at all sizes; the table takes D_m in cm"),
        (f"Table 1 with {SPHERES}", spheres[name], "an inference: the paper does not say so"),
    )
    for item, ours, note in variants:
        for dm in SIZES:
            quantity = f"K_dp/W at {frequency:g} GHz and {dm:g} mm"
            sheet.add(item, quantity, float(printed(dm=dm)), ours(dm=dm), note)
        for label, fit in (("printed", printed), ("ours", ours)):
            series = f"{label}, {frequency:g} GHz"
            sheet.draw((item, "D_m (mm)", "K_dp/W"), series, grid, fit(dm=grid))


def _ranking(sheet: Sheet, fitted: dict[float, Coefficients], seed: int) -> None:
    tests = {
        frequency: simulate(frequency, seed + 1).query("1.2 < dm < 2.8")
        for frequency in FREQUENCIES
    }
    errors = [
        _errors(fitted[frequency], method, tests[frequency], frequency)
        for method, frequency, *_ in ESTIMATORS
    ]
    for index, kind in enumerate(("without", "with")):
        means = np.array([np.nanmean(own[index]) for own in errors])
        for (method, frequency, *claims), own, mean in zip(ESTIMATORS, errors, means, strict=True):
            name = f"{method} at {frequency:g} GHz"
            note = (
                f"printed: {claims[index]}; ours: rank {1 + (means < mean).sum()} of {len(means)}"
            )
            sheet.add(
                f"Ranking {kind} measurement errors", f"{name}, error in %", None, 100 * mean, note
            )
            trend = (
                pd.Series(100 * own[index])
                .groupby(np.round(tests[frequency]["dm"].to_numpy() * 5) / 5)
                .mean()
            )
            sheet.draw(
                (f"Water content {kind} measurement errors", "D_m (mm)", "error (%)"),
                name,
                trend.index,
                trend,
            )


def _errors(
    coefficients: Coefficients, method: str, radar: pd.DataFrame, frequency: float
) -> tuple[FloatArray, FloatArray]:
    """The fractional error, and that plus each measurement's share, added linearly as in 14."""
    fields = {name: radar[name].to_numpy() for name in ("zh", "zdr", "kdp", "ah", "adp")}
    water = retrieval.water_content(coefficients, method, **fields).value
    own = np.abs(water / radar["water_content"].to_numpy() - 1)
    # Section 3: 1 dB, 0.1 dB, and 10% at 2.8 GHz and 8% at 9.34 GHz scaled by equation 13.
    fractions = {
        "zh": 10**0.1 - 1,
        "zdr": 0.023,
        "kdp": 0.1 * (2.8 / frequency) ** 1.5,
        "ah": 0.08,
        "adp": 0.08 * (9.34 / frequency) ** 2.5,
    }
    total, step = own.copy(), 1e-6
    for name, fraction in fractions.items():
        nudged = (
            fields[name] + to_db(np.array(1 + step))
            if name[0] == "z"
            else fields[name] * (1 + step)
        )
        moved = retrieval.water_content(coefficients, method, **fields | {name: nudged}).value
        total += np.abs(moved / water - 1) / step * fraction
    return own, total
