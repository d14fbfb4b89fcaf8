"""Rain: a known drop size distribution at every gate of a scan."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, IntArray, floats, generator
from polrain.disdrometer import Spectra, climates
from polrain.errors import PolrainError, whole, within
from polrain.forward import matching
from polrain.forward.hail import Hail
from polrain.forward.model import Model
from polrain.forward.scan import Scan, position

DRIZZLE = 0.01  # mm/h, below which a gate of a rain cell is dry
TEXTURE = 0.35  # spread of ln R within rain cells
CELL_SCATTER = 0.3  # spread of the logarithms of the cells' peaks and radii
TEXTURE_LENGTH = 2.0  # km
MATERN_LENGTHS = 2.146  # scale lengths at which a Matérn correlation of order 3/2 is 1/e
USUAL_HAIL = Hail()


@dataclass(frozen=True, eq=False, repr=False)
class Rain:
    """A known drop size distribution at every gate. Make one with the class methods.

    Attributes
    ----------
    scan : Scan
        The rays and gates.
    spectra : Spectra
        The distinct spectra.
    index, scale : array (rays, gates)
        N(D) at a gate is `scale` times the spectrum at `index`.
    hail_content : array (rays, gates), optional
        Hail among the rain, g/m³.
    hail : Hail
        The kind of hailstones.
    """

    scan: Scan
    spectra: Spectra
    index: IntArray
    scale: FloatArray
    hail_content: FloatArray | None = None
    hail: Hail = USUAL_HAIL

    def __repr__(self) -> str:
        wet, hail = np.mean(self.scale > 0), "" if self.hail_content is None else ", with hail"
        return f"<Rain at {wet:.0%} of the gates of {self.scan!r}{hail}>"

    @classmethod
    def gamma(cls, scan: Scan, nw: ArrayLike, dm: ArrayLike, mu: ArrayLike = 3) -> "Rain":
        """Make rain of normalised gamma spectra from your own fields.

        Parameters
        ----------
        scan : Scan
            The rays and gates.
        nw : float or array (rays, gates)
            Normalised intercept, m⁻³ mm⁻¹. A gate is dry where it is 0.
        dm : float or array (rays, gates)
            Mass-weighted mean diameter, mm. It is rounded to 0.2%.
        mu : float or array (rays, gates)
            Shape parameter. It is rounded to 0.25.

        Returns
        -------
        Rain
            The spectra at the gates.
        """
        level, size = gate_field(scan, "nw", nw, 0, 1e12), gate_field(scan, "dm", dm, 0.1, 8)
        steps = np.round(np.log(size) / 0.002) * 1000 + np.round(
            gate_field(scan, "mu", mu, -3, 99) * 4
        )
        distinct, index = np.unique(steps, return_inverse=True)
        log_dm, shape = np.divmod(distinct + 12, 1000)
        spectra = Spectra.gamma(1.0, np.exp(0.002 * log_dm), (shape - 12) / 4)
        return cls(scan, spectra, index.reshape(scan.shape), level)

    @classmethod
    def field(
        cls, scan: Scan, climate: str = "global", *, correlation: float = 5, seed: int = 0
    ) -> "Rain":
        """Make widespread rain with the statistics of a climate.

        Parameters
        ----------
        scan : Scan
            The rays and gates.
        climate : str
            Name of a built-in climate of a site.
        correlation : float
            Distance at which the correlation of the fields falls to 1/e, km.
        seed : int
            Seed of the random fields.

        Returns
        -------
        Rain
            Gamma spectra that are constant with height.
        """
        normal = correlated_fields(scan, correlation, generator(seed, 10))
        site = climates.statistics(climate)
        return cls.gamma(scan, *climates.gamma_parameters(site, normal))

    @classmethod
    def cells(
        cls,
        scan: Scan,
        climate: str | Spectra = "global",
        *,
        count: int = 6,
        peak: float = 60,
        radius: float = 2.5,
        background: float = 1,
        drop_size: float = 1,
        seed: int = 0,
    ) -> "Rain":
        """Make Gaussian cells with fine structure, at random places in lighter rain.

        Parameters
        ----------
        scan : Scan
            The rays and gates.
        climate : str or Spectra
            The name of a built-in climate gives gamma spectra, with sizes that follow the rain
            rate. With a disdrometer's record, each gate gets one of its spectra of about the
            gate's rain rate, scaled to that rate.
        count : int
            Number of cells.
        peak : float
            Typical rain rate at the centre of a cell, mm/h.
        radius : float
            Typical standard deviation of a cell's profile, km.
        background : float
            Rain rate between the cells, mm/h.
        drop_size : float
            Factor on D_m. From a record, spectra with that much larger drops are chosen.
        seed : int
            Seed of the cells and of their structure.

        Returns
        -------
        Rain
            Spectra that are constant with height.
        """
        within("drop_size", drop_size, 0.3, 3)
        within("peak", peak, 0, 500, "mm/h")
        within("radius", radius, 0.1, 200, "km")
        random, (x, y) = generator(seed, 11), position(scan)
        rate = np.full(scan.shape, within("background", background, 0, 500, "mm/h"))
        reach = np.arange(scan.gates) * (np.abs(np.linspace(-1, 1, scan.gates)) < 0.8) + 1e-9
        for _ in range(whole("count", count, 0, 1000)):
            at = random.integers(len(x)), random.choice(scan.gates, p=reach / reach.sum())
            strength, width = np.array([peak, radius]) * np.exp(
                CELL_SCATTER * random.standard_normal(2)
            )
            rate += strength * np.exp(-((x - x[at]) ** 2 + (y - y[at]) ** 2) / (2 * width**2))
        normal = correlated_fields(scan, TEXTURE_LENGTH, random)
        rate = np.minimum(
            rate * np.exp(TEXTURE * normal[1] - TEXTURE**2 / 2), climates.LARGEST_RATE
        )
        if isinstance(climate, Spectra):
            wet_rate = (rate >= DRIZZLE) * rate
            return cls(scan, *matching.match(climate, wet_rate, normal[0], normal[2], drop_size))
        site = climates.statistics(climate)
        dm, mu = climates.sizes_given_rate(site, np.maximum(rate, DRIZZLE), normal)
        dm = np.clip(dm * drop_size, 0.3, 4.5)
        return cls.gamma(scan, (rate >= DRIZZLE) * rate / climates.rate_per_nw(dm, mu), dm, mu)

    @classmethod
    def series(cls, scan: Scan, spectra: Spectra, speed: float = 10) -> "Rain":
        """Lay a disdrometer's record along one ray after another, as if blown by the wind.

        Parameters
        ----------
        scan : Scan
            The rays and gates.
        spectra : Spectra
            The record. Times without a spectrum are dry. Spectra without times fill one gate each.
        speed : float
            Speed of the wind, m/s.

        Returns
        -------
        Rain
            The spectra at the gates, dry after the end of the record.
        """
        if not isinstance(spectra, Spectra) or not len(spectra):
            raise PolrainError("a series needs Spectra, at least one")
        if np.isnan(spectra.concentration).any():
            raise PolrainError("the series has missing spectra, so its truth is unknown")
        gate = np.arange(np.prod(scan.shape)).reshape(scan.shape)
        if spectra.time is None:
            return cls(
                scan, spectra, np.minimum(gate, len(spectra) - 1), 1.0 * (gate < len(spectra))
            )
        start = (spectra.time - spectra.time[0]) / np.timedelta64(1, "s")
        if (np.diff(start) <= 0).any():
            raise PolrainError("the times of a series must rise; take one instrument's spectra")
        seconds = (gate + 0.5) * scan.gate_length / within("speed", speed, 0.1, 100, "m/s")
        index = np.searchsorted(start, seconds, side="right") - 1
        usual = np.diff(start).min() if len(start) > 1 else 60
        length = usual if spectra.interval is None else spectra.interval[index]
        return cls(scan, spectra, index, 1.0 * (seconds < start[index] + length))

    @classmethod
    def from_kdp(
        cls, scan: Scan, kdp: ArrayLike, model: Model, dm: ArrayLike = 1.8, mu: ArrayLike = 3
    ) -> "Rain":
        """Make as many drops of one size as give a chosen profile of K_dp.

        Parameters
        ----------
        scan : Scan
            The rays and gates.
        kdp : float or array (rays, gates)
            Specific differential phase, degrees per km.
        model : Model
            The model under which the drops give this K_dp.
        dm : float or array (rays, gates)
            Mass-weighted mean diameter, mm.
        mu : float or array (rays, gates)
            Shape parameter of the gamma spectra.

        Returns
        -------
        Rain
            The spectra at the gates.
        """
        unit = cls.gamma(scan, 1.0, dm, mu)
        per_nw = model.simulate(unit.spectra)["kdp"].to_numpy()[unit.index]
        if (per_nw <= 0).any():
            raise PolrainError("drops of this size give no K_dp above zero under this model")
        return replace(unit, scale=gate_field(scan, "kdp", kdp, 0, 200) / per_nw)

    def with_hail(self, content: ArrayLike, hail: Hail = USUAL_HAIL) -> "Rain":
        """Add wet hail to the rain.

        Parameters
        ----------
        content : float or array (rays, gates)
            Hail content, g/m³.
        hail : Hail
            The kind of hailstones.

        Returns
        -------
        Rain
            The same rain with the hail, which does not count in the rain rate.
        """
        return replace(
            self, hail_content=gate_field(self.scan, "hail content", content, 0, 30), hail=hail
        )


def gate_field(scan: Scan, name: str, value: ArrayLike, low: float, high: float) -> FloatArray:
    """A number or an array as a value for each gate, which must lie from low to high."""
    array = floats(value, name)
    try:
        field = np.broadcast_to(array, scan.shape)
    except ValueError:
        raise PolrainError(
            f"{name} has the shape {array.shape}; the scan has {scan.shape}"
        ) from None
    for extreme in (array.min(), array.max()):
        within(name, extreme, low, high)
    return field.copy()


def correlated_fields(scan: Scan, length: float, random: np.random.Generator) -> FloatArray:
    """Three standard normal fields, constant with height, with a Matérn spectrum (ν = 3/2).

    Their correlation falls to 1/e at `length` km.
    """
    from scipy.fft import irfft2, next_fast_len, rfft2
    from scipy.ndimage import map_coordinates

    within("correlation", length, 0.1, 1000, "km")
    place = np.array(position(scan))
    place -= place.min(axis=(1, 2), keepdims=True)
    step = max(length / 16, place.max() / 1500)
    size = [next_fast_len(int((p.max() + 5 * length) / step) + 2, real=True) for p in place]
    waves = np.fft.fftfreq(size[0], step)[:, None] ** 2 + np.fft.rfftfreq(size[1], step) ** 2
    amplitude = (1 + waves * (2 * np.pi * length / MATERN_LENGTHS) ** 2) ** -1.25
    amplitude /= np.sqrt(irfft2(amplitude**2, size)[0, 0])
    grids = (irfft2(rfft2(random.standard_normal(size)) * amplitude, size) for _ in range(3))
    return np.array([map_coordinates(g, place / step, order=1, mode="grid-wrap") for g in grids])
