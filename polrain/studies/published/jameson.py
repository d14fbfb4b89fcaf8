"""Jameson and Caylor (1994): Table 1, and the ranking of water content estimators."""

import numpy as np
import pandas as pd

from polrain import disdrometer, fitting, retrieval
from polrain.arrays import FloatArray, to_db
from polrain.fitting import Coefficients
from polrain.forward import Model
from polrain.studies.published.sheet import Sheet

FREQUENCIES = (2.80, 5.48, 9.34, 13.80)
SIZES = (1.0, 1.5, 2.0, 2.4, 2.8)  # mm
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


def simulate(frequency: float, seed: int) -> pd.DataFrame:
    spectra = disdrometer.climate("jameson", 600, seed=seed)
    models = (
        Model(frequency, t, "green1975", None, permittivity="liebe1991") for t in (0, 10, 20, 30)
    )
    return pd.concat([model.simulate(spectra) for model in models])


def reproduce(seed: int) -> Sheet:
    sheet, fitted, grid = Sheet("Jameson and Caylor"), {}, np.linspace(0.8, 3, 23)
    for frequency in FREQUENCIES:
        printed = fitting.published("jameson", frequency)
        refit = fitting.fit(simulate(frequency, seed), RELATIONS, bootstrap=0, seed=seed)
        fitted[frequency] = printed | refit
        curves = {"printed": printed["kdp_per_water_dm"], "ours": refit["kdp_per_water_dm"]}
        for dm in SIZES:
            note = "the table takes D_m in cm" if dm > 1 else "the cause of this gap is not known"
            theirs, ours = (float(fit(dm=dm)) for fit in curves.values())
            sheet.add("Table 1", f"K_dp/W at {frequency:g} GHz and {dm:g} mm", theirs, ours, note)
        for name, fit in curves.items():
            sheet.draw(
                ("Table 1", "D_m (mm)", "K_dp/W"), f"{name}, {frequency:g} GHz", grid, fit(dm=grid)
            )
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
    return sheet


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
