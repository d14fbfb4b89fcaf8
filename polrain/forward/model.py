"""Model: the settings of a radar and its raindrops, and what that radar sees of spectra."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from polrain.arrays import DB_PER_NEPER, ComplexArray, FloatArray, ratio, to_db
from polrain.disdrometer.spectra import Spectra, integrate, tabulate
from polrain.errors import PolrainError, choose, within
from polrain.forward import orientation, shapes, solver
from polrain.forward.canting import Canting, Gaussian
from polrain.forward.canting import resolve as resolve_canting
from polrain.forward.permittivity import Permittivity, refractive_index
from polrain.glossary import SPEED_OF_LIGHT, frequency_of

DEFAULT_CANTING = Gaussian(7.5)


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """How raindrops scatter at one frequency, by the T-matrix method.

    The radar variables are those of Huang (2003) 2-18 and Gálvez (2015) 2.8 to 2.15. The default
    temperature, shape and canting are those of Gálvez 5.1.

    Parameters
    ----------
    frequency : float or str
        Frequency, GHz, or the name of a band.
    temperature : float
        Temperature of the drops, °C.
    shape : str or callable
        A shape model's name, `linear:SLOPE`, or a function from diameter (mm) to axis ratio.
    canting : Gaussian, Fisher, Holt, str or None
        Distribution of the drops' axes, or its spelling, as in `gaussian:10`. None is upright.
    elevation : float
        Elevation of the beam, degrees.
    permittivity : str or callable
        `turner2016`, `liebe1991`, `ray1972`, or a function from (GHz, °C) to the complex ε.
    kw2 : float
        The |K_w|² that scales reflectivity, without unit.
    engine : str
        The T-matrix library: `rustmatrix` or `pytmatrix`.
    """

    frequency: float
    temperature: float
    shape: str | shapes.Shape
    canting: Canting | None
    elevation: float
    permittivity: str | Permittivity
    kw2: float
    engine: str

    def __init__(
        self,
        frequency: float | str,
        temperature: float = 20,
        shape: str | shapes.Shape = "thurai2007",
        canting: Canting | str | None = DEFAULT_CANTING,
        elevation: float = 0,
        permittivity: str | Permittivity = "turner2016",
        *,
        kw2: float = 0.93,
        engine: str = "rustmatrix",
    ) -> None:
        refractive_index(frequency, temperature, permittivity)
        shapes.resolve(shape)
        vars(self).update(
            frequency=frequency_of(frequency),
            temperature=float(temperature),
            shape=shape,
            canting=resolve_canting(canting),
            elevation=within("elevation", elevation, -90, 90, "degrees"),
            permittivity=permittivity,
            kw2=within("kw2", kw2, 0.1, 1),
            engine=choose("engine", engine, {name: name for name in solver.ENGINES}),
        )

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={value!r}' for name, value in settings(self).items())})"

    @property
    def wavelength(self) -> float:
        """The wavelength, mm."""
        return SPEED_OF_LIGHT / self.frequency

    def simulate(self, spectra: Spectra) -> pd.DataFrame:
        """Compute what the radar sees of each spectrum.

        A dry spectrum has -inf dBZ, no K_dp or attenuation, and NaN for ratios such as Z_dr.

        Parameters
        ----------
        spectra : Spectra
            Drop size distributions, m⁻³ mm⁻¹.

        Returns
        -------
        DataFrame
            A row per spectrum: `zh`, `zv` (dBZ), `zdr`, `ldr` (dB), `kdp` (°/km), `ah`, `av`, `adp`
            (dB/km), `rhohv`, `delta` (degrees), the spectrum's moments, and `axis_ratio`.
            `attrs` holds the units and the settings.
        """
        occupied = occupied_bins(spectra)
        rows = np.zeros((9, len(occupied)))
        rows[:, occupied] = per_drop_rows(self, spectra.diameter[occupied])
        moments, sums = integrate(spectra, rows)
        mean_ratio = ratio(sums[8], moments["water_content"])
        table = tabulate(spectra, {**variables(sums[:8]), **moments, "axis_ratio": mean_ratio})
        table.attrs["model"] = settings(self)
        table.attrs["source"] = spectra.log.summary()
        return table

    def covariance(self, spectra: Spectra) -> ComplexArray:
        """Compute the covariance matrix of each spectrum (Huang 2003, 1-16).

        Parameters
        ----------
        spectra : Spectra
            Drop size distributions, m⁻³ mm⁻¹.

        Returns
        -------
        array (spectra, 3, 3)
            Complex matrices, scaled so that [0, 0] is Z_h in mm⁶ m⁻³.
        """
        occupied = occupied_bins(spectra)
        table = np.zeros((len(occupied), 9), dtype=complex)
        table[occupied] = per_drop(self, spectra.diameter[occupied])[0].reshape(-1, 9)
        table *= spectra.width[:, None]
        return (spectra.concentration @ table.view(float)).view(complex).reshape(-1, 3, 3)


def changed(model: Model, **changes: Any) -> Model:
    """A model with some settings replaced."""
    return Model(**vars(model) | changes)


def settings(model: Model) -> dict[str, Any]:
    """The settings as numbers and text. `Model(**settings)` restores all but user functions."""

    def plain(value: Any) -> Any:
        if isinstance(value, float | str):
            return value
        if callable(value) and not isinstance(value, shapes.LinearShape):
            return f"function {getattr(value, '__name__', type(value).__name__)}"
        return str(value).lower()

    return {name: plain(value) for name, value in vars(model).items()}


def occupied_bins(spectra: Spectra) -> np.ndarray:
    """Bins that hold a drop. The others cost nothing and may lie outside the solver's range."""
    if not isinstance(spectra, Spectra):
        raise PolrainError(f"expected Spectra, not {type(spectra).__name__}")
    occupied = (spectra.concentration[:256] > 0).any(axis=0)
    if not occupied.all():
        occupied = np.fmax.reduce(spectra.concentration, axis=0, initial=0) > 0
    return np.asarray(occupied)


def per_drop(model: Model, diameter: FloatArray) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """For one drop per m³ of each size: covariance, rows (K_dp, A_h, A_v), and axis ratio."""
    axis_ratio = shapes.axis_ratio(diameter, model.shape)
    m = refractive_index(model.frequency, model.temperature, model.permittivity)
    series = solver.amplitudes(model.engine, model.wavelength, m, diameter, axis_ratio)
    covariance, f_h, f_v = orientation.average(series, diameter, model.canting, model.elevation)
    extinction = 2e-3 * DB_PER_NEPER * model.wavelength
    kdp = 1e-3 * model.wavelength * np.degrees((f_h - f_v).real)
    propagation = np.array([kdp, extinction * f_h.imag, extinction * f_v.imag])
    return covariance * (4 * model.wavelength**4 / (np.pi**4 * model.kw2)), propagation, axis_ratio


def per_drop_rows(model: Model, diameter: FloatArray) -> FloatArray:
    """The eight `additive` quantities of one drop per m³, and its mass times its axis ratio."""
    covariance, propagation, axis_ratio = per_drop(model, diameter)
    return np.vstack([additive(covariance, propagation), axis_ratio * np.pi / 6e3 * diameter**3])


def additive(covariance: ComplexArray, propagation: FloatArray) -> FloatArray:
    """The eight quantities that add up over drops and give every radar variable."""
    power = np.einsum("dii->id", covariance).real
    copolar = covariance[:, 0, 2]
    return np.concatenate([power, [copolar.real, copolar.imag], propagation])


def variables(sums: FloatArray) -> dict[str, FloatArray]:
    """Radar variables from `additive` quantities summed over drops."""
    h, cross, v, real, imaginary, kdp, ah, av = sums
    zh, zv = to_db(h), to_db(v)
    with np.errstate(invalid="ignore"):
        zdr = zh - zv
    return {
        "zh": zh,
        "zv": zv,
        "zdr": zdr,
        "ldr": to_db(ratio(np.maximum(cross, 0), 2 * h)),
        "kdp": kdp,
        "ah": ah,
        "av": av,
        "adp": ah - av,
        "rhohv": np.minimum(np.sqrt(ratio(real * real + imaginary * imaginary, h * v)), 1),
        "delta": np.where(h > 0, np.degrees(np.arctan2(imaginary, real)), np.nan),
    }
