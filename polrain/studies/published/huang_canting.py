"""Huang (2003) chapter 4: the worked example and the canting estimators."""

import numpy as np

from polrain import disdrometer, retrieval
from polrain.arrays import FloatArray, from_db, generator, to_db
from polrain.disdrometer import Spectra
from polrain.forward import Fisher, Gaussian, Holt, LinearShape, Model
from polrain.forward.canting import Canting
from polrain.forward.shapes import Shape
from polrain.retrieval.canting import asymmetric_ratio
from polrain.studies.published.sheet import Sheet

METHODS = ("rho4", "ryzhkov", "asymmetric")
# Width: the mean, then the spread, of each method.
TABLE_4_1 = {
    5: ((4.85, 4.59, 5.35), (0.002, 0.079, 0.103)),
    10: ((10.40, 9.48, 10.43), (0.001, 0.149, 0.115)),
    15: ((15.14, 14.30, 14.49), (0.001, 0.192, 0.122)),
    20: ((20.28, 19.28, 17.80), (0.001, 0.207, 0.111)),
}
FIGURE_4_4 = {5: 5.02, 25: 25.66}  # the polar angle's width: that of the canting angle
# The mean and the spread of each method.
TABLE_4_2 = ((10.82, 4.01), (10.08, 1.77), (10.04, 1.52))
# Holt's peak: the true width, then that of each method.
TABLE_4_3 = {
    3: (2.90, 3.35, 3.17, 3.75),
    10: (7.17, 7.33, 6.93, 7.90),
    15: (10.71, 11.89, 11.13, 11.92),
}


def model(canting: Canting, shape: str | Shape = "andsager1999") -> Model:
    """The settings of his section 4.3."""
    return Model(2.725, 20, shape, canting, permittivity="liebe1991")


def example() -> Spectra:
    """The spectrum of his worked example."""
    return Spectra.gamma(8000, d0=2.5, mu=0, d_max=6.25, bin_width=0.05)


def reproduce(seed: int) -> Sheet:
    """His tables of canting widths, beside ours."""
    sheet = Sheet("Huang")
    _worked_example(sheet, seed)
    tropical = disdrometer.climate("gan", 2159, seed=seed)
    tropical = tropical[tropical.moments()["d0"].to_numpy() > 1]
    for width, (means, spreads) in TABLE_4_1.items():
        found = _widths(model(Gaussian(width)), tropical)
        for method, own, mean, spread in zip(METHODS, found, means, spreads, strict=True):
            note = "synthetic tropical spectra in place of Darwin's"
            sheet.add("Table 4.1", f"{method} at {width}°, mean", mean, own.mean(), note)
            sheet.add("Table 4.1", f"{method} at {width}°, spread", spread, own.std(), note)
    for peak, (true, *printed) in TABLE_4_3.items():
        holt, note = (
            Holt(peak, 1000),
            "the thesis cut off the distribution's tails when it sampled them",
        )
        sheet.add("Table 4.3", f"true width, Holt {peak}°", true, _true_width(holt), note)
        for method, own, value in zip(
            METHODS, _widths(model(holt), example()), printed, strict=True
        ):
            sheet.add("Table 4.3", f"{method}, Holt {peak}°", value, own[0], note)
    for width, projected in FIGURE_4_4.items():
        sheet.add(
            "Figure 4.4", f"projected width at {width}°", projected, _true_width(Gaussian(width))
        )
    _fisher(sheet)
    _loss_of_kdp(sheet)
    slopes = np.arange(0.032, 0.093, 0.01)
    rain = Spectra.gamma(8000, d0=np.linspace(1, 2.5, 16), mu=2, d_max=6, bin_width=0.2)
    found = np.array(
        [_widths(model(Gaussian(10), LinearShape(s)), rain).mean(axis=1) for s in slopes]
    )
    claims = (
        "printed: almost unaffected",
        "printed: 0.6 to 1° too low",
        "printed: too high below 0.052, too low above",
    )
    for method, own, claim in zip(METHODS, found.T, claims, strict=True):
        sheet.draw(
            ("Figure 4.10: a width of 10°", "shape slope (1/mm)", "estimate (°)"),
            method,
            slopes,
            own,
        )
        for index in (0, -1):
            sheet.add(
                "Figure 4.10",
                f"{method} at a slope of {slopes[index]:.3f}",
                None,
                own[index],
                claim,
            )
    return sheet


def _widths(settings: Model, spectra: Spectra) -> FloatArray:
    covariance = settings.covariance(spectra)
    return np.array([retrieval.canting_width(covariance, method).value for method in METHODS])


def _worked_example(sheet: Sheet, seed: int) -> None:
    settings = model(Gaussian(10))
    radar, matrix = settings.simulate(example()).iloc[0], settings.covariance(example())[0]
    matrix, note = matrix / matrix[0, 0], "with D0 = 2.5 mm; the thesis says 2 mm"
    for name, printed in (("zh", 55.52), ("zdr", 2.22), ("ldr", -27.16), ("rhohv", 0.992)):
        sheet.add("Worked example", name, printed, radar[name], note)
    sheet.add("Worked example", "asymmetric ratio", 2.39, to_db(asymmetric_ratio(matrix)), note)
    sheet.add("Matrix 4-51", "element 2, 2", 0.0038, matrix[1, 1].real)
    sheet.add("Matrix 4-51", "element 3, 3", 0.5996, matrix[2, 2].real)
    sheet.add("Matrix 4-51", "|R_co|", 0.7683, abs(matrix[0, 2]))
    sheet.add(
        "Matrix 4-51",
        "phase of R_co (rad)",
        -0.0013,
        np.angle(matrix[0, 2]),
        "the thesis has the other time convention",
    )
    sheet.add("Matrix 4-51", "largest co-cross term", 0, max(abs(matrix[0, 1]), abs(matrix[1, 2])))
    errors = generator(seed, 50).standard_normal((4, 50_000)) * np.array(
        [[0.2], [1.4], [0.005], [3]]
    )
    zdr, size = radar["zdr"] + errors[0], abs(matrix[0, 2]) + errors[2]
    noisy = retrieval.covariance_from(
        zdr, radar["ldr"] + errors[1], size * from_db(zdr / 2), radar["delta"] + errors[3]
    )
    for method, exact, (mean, spread) in zip(METHODS, (10.04, 9.91, 9.97), TABLE_4_2, strict=True):
        sheet.add(
            "Matrix 4-51",
            f"width by {method}",
            exact,
            retrieval.canting_width(matrix, method).value,
        )
        found = retrieval.canting_width(noisy, "rho4_simple" if method == "rho4" else method).value
        unsolved = np.isnan(found).mean()
        note = f"{unsolved:.0%} of the trials have no solution" if unsolved else ""
        sheet.add("Table 4.2", f"{method}, mean", mean, np.nanmean(found), note)
        sheet.add("Table 4.2", f"{method}, spread", spread, np.nanstd(found), note)


def _true_width(canting: Canting) -> float:
    """The root mean square of the angle in the polarisation plane (4-4)."""
    ((theta, weight),) = canting._quadratures(np.ones(1))
    azimuth = np.pi * (np.arange(400) + 0.5) / 400
    angle = np.arctan2(np.outer(np.sin(theta), np.cos(azimuth)), np.cos(theta)[:, None])
    return float(np.degrees(np.sqrt(weight @ np.square(angle).mean(axis=1))))


def _loss_of_kdp(sheet: Sheet) -> None:
    """Equation 1 of Huang, Hubbert and Bringi."""
    upright = model(Gaussian(0)).simulate(example())["kdp"].iloc[0]
    for width in (5, 10):
        ratio = model(Gaussian(width)).simulate(example())["kdp"].iloc[0] / upright
        printed = np.exp(-2 * np.radians(width) ** 2)
        note = "the paper's drops cant only across the beam; ours also cant along it"
        sheet.add(
            "HHB equation 1", f"K_dp at {width}° over that of upright drops", printed, ratio, note
        )


def _fisher(sheet: Sheet) -> None:
    theta = np.radians(np.linspace(0, 90, 901))
    for width in (5, 10, 15, 20):
        bells = np.exp(
            [
                -0.5 * (theta / np.radians(width)) ** 2,
                Fisher.from_sigma(width).kappa * (np.cos(theta) - 1),
            ]
        )
        gaussian, fisher = bells * np.sin(theta) / (bells @ np.sin(theta))[:, None]
        error = 100 * np.abs(fisher - gaussian).sum()
        sheet.add(
            "Figure 4.7",
            f"Fisher against Gaussian at {width}°, error in %",
            None,
            error,
            "printed: under 5%",
        )
        figure = ("Figure 4.6: Fisher and Gaussian", "polar angle (°)", "density (1/°)")
        for name, density in (("Gaussian", gaussian), ("Fisher", fisher)):
            sheet.draw(
                figure, f"{name} {width}°", np.degrees(theta[:600:10]), 10 * density[:600:10]
            )
