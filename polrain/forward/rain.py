"""Rain: a known drop size distribution at every gate of a scan."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, IntArray, floats, generator
from polrain.disdrometer import Spectra, climates
from polrain.errors import PolrainError, choose, whole, within
from polrain.forward.hail import Hail
from polrain.forward.model import Model
from polrain.forward.scan import Scan, position

DRIZZLE = 0.01  # mm/h, below which a gate of a rain cell is dry
TEXTURE = 0.35  # spread of ln R within rain cells
USUAL_HAIL = Hail()


@dataclass(frozen=True, eq=False)
class Rain:
    """N(D) at a gate is `scale` times the spectrum at `index`. Make one with the class methods."""

    scan: Scan
    spectra: Spectra
    index: IntArray
    scale: FloatArray
    hail_content: FloatArray | None = None
    hail: Hail = USUAL_HAIL

    @classmethod
    def gamma(cls, scan: Scan, nw: ArrayLike, dm: ArrayLike, mu: ArrayLike = 3) -> "Rain":
        """Normalised gamma spectra, dry where N_w is 0. D_m is rounded to 0.2% and μ to 0.25."""
        level, size = _field(scan, "nw", nw, 0, 1e12), _field(scan, "dm", dm, 0.1, 8)
        steps = np.round(np.log(size) / 0.002) * 1000 + np.round(_field(scan, "mu", mu, -3, 99) * 4)
        distinct, index = np.unique(steps, return_inverse=True)
        log_dm, shape = np.divmod(distinct + 12, 1000)
        spectra = Spectra.gamma(1.0, np.exp(0.002 * log_dm), (shape - 12) / 4)
        return cls(scan, spectra, index.reshape(scan.shape), level)

    @classmethod
    def field(
        cls, scan: Scan, climate: str = "global", *, correlation: float = 5, seed: int = 0
    ) -> "Rain":
        """Widespread rain with a climate's statistics, correlated over `correlation` km."""
        normal = _correlated(scan, correlation, generator(seed, 10))
        site = choose("climate", climate, climates.SITES)
        return cls.gamma(scan, *climates.gamma_parameters(site, normal))

    @classmethod
    def cells(
        cls,
        scan: Scan,
        climate: str = "global",
        *,
        count: int = 6,
        peak: float = 60,
        radius: float = 2.5,
        background: float = 1,
        drop_size: float = 1,
        seed: int = 0,
    ) -> "Rain":
        """Gaussian cells of about `peak` mm/h and `radius` km, in `background` mm/h of rain.

        Drop sizes are drawn from the climate, given the rain rate, times `drop_size`.
        """
        site = choose("climate", climate, climates.SITES)
        within("peak", peak, 0, 500, "mm/h")
        within("radius", radius, 0.1, 200, "km")
        random, (x, y) = generator(seed, 11), position(scan)
        rate = np.full(scan.shape, within("background", background, 0, 500, "mm/h"))
        reach = np.arange(scan.gates) * (np.abs(np.linspace(-1, 1, scan.gates)) < 0.8) + 1e-9
        for _ in range(whole("count", count, 0, 1000)):
            at = random.integers(len(x)), random.choice(scan.gates, p=reach / reach.sum())
            strength, width = np.array([peak, radius]) * np.exp(0.3 * random.standard_normal(2))
            rate += strength * np.exp(-((x - x[at]) ** 2 + (y - y[at]) ** 2) / (2 * width**2))
        normal = _correlated(scan, 2.0, random)
        rate = np.minimum(
            rate * np.exp(TEXTURE * normal[1] - TEXTURE**2 / 2), climates.LARGEST_RATE
        )
        dm, mu = climates.sizes_given_rate(site, np.maximum(rate, DRIZZLE), normal)
        dm = np.clip(dm * within("drop_size", drop_size, 0.3, 3), 0.3, 4.5)
        return cls.gamma(scan, (rate >= DRIZZLE) * rate / climates.rate_per_nw(dm, mu), dm, mu)

    @classmethod
    def series(cls, scan: Scan, spectra: Spectra, speed: float = 10) -> "Rain":
        """A disdrometer's record, blown along one ray after another at `speed` m/s.

        Times without a spectrum are dry. Spectra without times fill one gate each.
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
        """As many drops of this size as give an ideal K_dp profile under the model."""
        unit = cls.gamma(scan, 1.0, dm, mu)
        per_nw = model.simulate(unit.spectra)["kdp"].to_numpy()[unit.index]
        if (per_nw <= 0).any():
            raise PolrainError("drops of this size give no K_dp above zero under this model")
        return replace(unit, scale=_field(scan, "kdp", kdp, 0, 200) / per_nw)

    def with_hail(self, content: ArrayLike, hail: Hail = USUAL_HAIL) -> "Rain":
        """The same rain, with `content` g/m³ of wet hail at each gate."""
        return replace(
            self, hail_content=_field(self.scan, "hail content", content, 0, 30), hail=hail
        )


def _field(scan: Scan, name: str, value: ArrayLike, low: float, high: float) -> FloatArray:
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


def _correlated(scan: Scan, length: float, random: np.random.Generator) -> FloatArray:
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
    amplitude = (1 + waves * (2 * np.pi * length / 2.146) ** 2) ** -1.25
    amplitude /= np.sqrt(irfft2(amplitude**2, size)[0, 0])
    grids = (irfft2(rfft2(random.standard_normal(size)) * amplitude, size) for _ in range(3))
    return np.array([map_coordinates(g, place / step, order=1, mode="grid-wrap") for g in grids])
