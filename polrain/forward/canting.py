"""Distributions of the drop's symmetry axis about its mean direction.

Each is a density on the sphere, for polar angles of 0 to 90° and uniform in azimuth. `tilt` turns
the whole distribution about the beam, from horizontal towards vertical polarisation. Degrees.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from polrain.arrays import FloatArray
from polrain.errors import PolrainError, choose, within
from polrain.forward.shapes import Shape, per_diameter

Quadrature = tuple[FloatArray, FloatArray]  # polar angles in radians, and weights that sum to 1
UPRIGHT: Quadrature = (np.zeros(1), np.ones(1))
TAIL = 6.5  # standard deviations beyond which a bell holds less than 1e-9 of the drops


@dataclass(frozen=True)
class Gaussian:
    """Canting with a Gaussian density on the sphere (Huang 2003, 4-12).

    Parameters
    ----------
    sigma : float or callable
        Width, degrees, or a function that gives it from the diameter in mm.
    tilt : float
        Mean canting angle, from horizontal towards vertical polarisation, degrees.
    """

    sigma: float | Shape
    tilt: float = 0

    def __post_init__(self) -> None:
        within("canting tilt", self.tilt, -90, 90, "degrees")
        if not callable(self.sigma):
            within("canting width", self.sigma, 0, 90, "degrees")

    def _quadratures(self, diameter: FloatArray) -> list[Quadrature]:
        """One rule for all drops, or one per diameter."""
        if callable(self.sigma):
            return [_bell(width) for width in per_diameter("canting width", self.sigma, diameter)]
        return [_bell(self.sigma)]

    def __str__(self) -> str:
        width = "function" if callable(self.sigma) else self.sigma
        return _spell("gaussian", self.tilt, width)


@dataclass(frozen=True)
class Fisher:
    """Canting with Fisher's density on the sphere (Huang 2003, 4-11).

    Parameters
    ----------
    kappa : float
        Concentration, without unit. The larger it is, the more upright the drops are.
    tilt : float
        Mean canting angle, from horizontal towards vertical polarisation, degrees.
    """

    kappa: float
    tilt: float = 0

    def __post_init__(self) -> None:
        within("canting tilt", self.tilt, -90, 90, "degrees")
        within("kappa", self.kappa, 0, 1e9)

    @classmethod
    def from_sigma(cls, sigma: float, tilt: float = 0) -> "Fisher":
        """Find the Fisher distribution closest to a Gaussian one (Huang 2003, 4-14).

        Parameters
        ----------
        sigma : float
            Width of the Gaussian, degrees.
        tilt : float
            Mean canting angle, from horizontal towards vertical polarisation, degrees.

        Returns
        -------
        Fisher
            The distribution.
        """
        width = float(np.radians(within("canting width", sigma, 0.01, 90, "degrees")))
        return cls(2.0285 / (2 * width**2), tilt)

    def _quadratures(self, diameter: FloatArray) -> list[Quadrature]:
        theta, step = _panels(np.array([0, min(np.pi / 2, 1.1 * TAIL / max(self.kappa, 1) ** 0.5)]))
        return [_on_sphere(theta, step * np.exp(self.kappa * (np.cos(theta) - 1)))]

    def __str__(self) -> str:
        return _spell("fisher", self.tilt, self.kappa)


@dataclass(frozen=True)
class Holt:
    """Canting that peaks away from the vertical (Huang 2003, 4-15, after Holt).

    Parameters
    ----------
    theta0 : float
        Polar angle of the peak, degrees.
    a : float
        Sharpness of the peak, without unit.
    tilt : float
        Mean canting angle, from horizontal towards vertical polarisation, degrees.
    """

    theta0: float
    a: float
    tilt: float = 0

    def __post_init__(self) -> None:
        within("canting tilt", self.tilt, -90, 90, "degrees")
        within("theta0", self.theta0, 0, 90, "degrees")
        within("Holt's a", self.a, 1e-3, 1e6)

    def _quadratures(self, diameter: FloatArray) -> list[Quadrature]:
        # Panels grow geometrically away from the peak, to resolve both it and the heavy tails.
        peak, reach = np.cos(np.radians(self.theta0)), 8.0 ** np.arange(8) / self.a
        cosines = np.clip(np.r_[0, 1, peak, peak - reach, peak + reach], 0, 1)
        theta, step = _panels(np.unique(np.arccos(cosines)))
        return [_on_sphere(theta, step / (1 + (self.a * (np.cos(theta) - peak)) ** 2))]

    def __str__(self) -> str:
        return _spell("holt", self.tilt, self.theta0, self.a)


Canting = Gaussian | Fisher | Holt


def resolve(canting: Canting | str | None) -> Canting | None:
    """A distribution from `none`, `gaussian:SIGMA`, `fisher:KAPPA` or `holt:THETA0,A`.

    One more number after a comma is the tilt.
    """
    if canting is None or isinstance(canting, Canting):
        return canting
    kinds = {"none": None, "gaussian": Gaussian, "fisher": Fisher, "holt": Holt}
    spelling = "write none, gaussian:10, fisher:30 or holt:10,1000, with ,TILT after it if tilted"
    if not isinstance(canting, str):
        raise PolrainError(f"canting {canting!r} is not a distribution; {spelling}")
    name, _, rest = canting.partition(":")
    kind = choose("canting model", name, kinds)
    if kind is None:
        return None
    try:
        return kind(*map(float, rest.split(",")))
    except PolrainError:
        raise
    except (TypeError, ValueError):
        raise PolrainError(f"cannot read canting {canting!r}; {spelling}") from None


def _spell(name: str, tilt: float, *values: float | str) -> str:
    parts = (*values, tilt) if tilt else values
    return f"{name}:" + ",".join(v if isinstance(v, str) else f"{v:.12g}" for v in parts)


def _bell(sigma: float) -> Quadrature:
    width = np.radians(within("canting width", sigma, 0, 90, "degrees"))
    if width < 1e-9:
        return UPRIGHT
    theta, step = _panels(np.array([0, min(np.pi / 2, TAIL * width)]))
    return _on_sphere(theta, step * np.exp(-0.5 * (theta / width) ** 2))


@cache
def _legendre() -> Quadrature:
    return np.polynomial.legendre.leggauss(24)


def _panels(edges: FloatArray) -> Quadrature:
    nodes, weights = _legendre()
    half = (edges[1:] - edges[:-1])[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _on_sphere(theta: FloatArray, density: FloatArray) -> Quadrature:
    weight = density * np.sin(theta)
    return theta, weight / weight.sum()
