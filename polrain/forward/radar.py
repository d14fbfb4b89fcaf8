"""Radar: what an instrument with noise, offsets and limits measures of the truth."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from polrain import glossary
from polrain.arrays import BoolArray, FloatArray, from_db, generator, ratio, to_db
from polrain.errors import PolrainError, whole, within

if TYPE_CHECKING:
    from xarray import Dataset

GAP_LENGTH = 1000.0  # m, on average
_TRUTH = ("DBZH", "ZDR", "RHOHV", "PHIDP", "DELTA", "PIA", "PIDA")


@dataclass(frozen=True, kw_only=True)
class Radar:
    """By default a perfect radar.

    Noise follows from the covariance if the number of independent `samples` is set; `zh_error`,
    `zdr_error` (dB) and `phase_error` (°) add plain Gaussian errors. `noise_floor` is the dBZ that
    equal the receiver's noise at 1 km; echo weaker than `min_snr` dB above the noise is lost. The
    phase starts at `system_phase` and folds at `fold` degrees. `gaps` is the share of gates lost
    at random, in runs of about 1 km. With `ldr` it measures LDR too, without noise.
    """

    samples: int | None = None
    zh_error: float = 0
    zdr_error: float = 0
    phase_error: float = 0
    zh_offset: float = 0
    zdr_offset: float = 0
    system_phase: float = 0
    fold: int | None = None
    noise_floor: float | None = None
    min_snr: float = 0
    gaps: float = 0
    ldr: bool = False

    def __post_init__(self) -> None:
        if self.samples is not None:
            whole("samples", self.samples, 2, 1e9)
        if self.fold not in (None, 180, 360):
            raise PolrainError(f"fold must be 180, 360 or None, not {self.fold!r}")
        if self.noise_floor is not None:
            within("noise_floor", self.noise_floor, -100, 50, "dBZ")
        for name in ("zh_error", "zdr_error", "phase_error"):
            within(name, getattr(self, name), 0, 100)
        for name in ("zh_offset", "zdr_offset", "system_phase", "min_snr"):
            within(name, getattr(self, name), -360, 360)
        within("gaps", self.gaps, 0, 0.9)

    def observe(self, truth: "Dataset", seed: int = 0) -> "Dataset":
        """A sweep of DBZH, ZDR, PHIDP and RHOHV, NaN without echo. It holds none of the truth."""
        if not all(name in getattr(truth, "data_vars", ()) for name in _TRUTH):
            raise PolrainError("observe takes the truth that propagate returns")
        zh, zdr, rhohv, phase, delta, pia, pida = (truth[name].to_numpy() for name in _TRUTH)
        random, distance = generator(seed, 12), truth["range"].to_numpy()
        floor = -np.inf if self.noise_floor is None else self.noise_floor
        noise = floor + 20 * np.log10(distance / 1000)
        fields = measure(self, zh - pia, zdr - pida, phase + delta, rhohv, noise, random)
        seen = np.isfinite(fields["DBZH"]) & ~self._gaps(zh.shape, distance, random)
        if self.noise_floor is not None:
            fields["SNRH"] = fields["DBZH"] - self.zh_offset - noise
            seen &= fields["SNRH"] >= self.min_snr
        if self.ldr:
            fields["LDR"] = truth["LDR"].to_numpy() + pida / 2
        dims = truth["DBZH"].dims
        sweep = truth.drop_vars([name for name in truth.data_vars if truth[name].dims == dims])
        own = {name: value for name, value in asdict(self).items() if value is not None}
        sweep.attrs = {"title": "synthetic measurements", "frequency": truth.attrs["frequency"]}
        sweep.attrs |= {name: own[name] for name in ("samples", "fold") if name in own}
        return sweep.assign(
            {
                n: (dims, np.where(seen, v, np.nan), glossary.attributes(n))
                for n, v in fields.items()
            }
        )

    def _gaps(
        self, shape: tuple[int, ...], distance: FloatArray, random: np.random.Generator
    ) -> BoolArray:
        chance = min(1, (distance[1] - distance[0]) / GAP_LENGTH)
        run = np.cumsum(random.random(shape) < chance).reshape(shape)
        return (random.random(run.max() + 1) < self.gaps)[run]


def measure(
    radar: Radar,
    zh: FloatArray,
    zdr: FloatArray,
    phase: FloatArray,
    rhohv: FloatArray,
    noise: FloatArray | float,
    random: np.random.Generator,
) -> dict[str, FloatArray]:
    """The radar's estimates of these signals, with `noise` as the receiver's noise in dBZ."""
    if radar.samples is not None:
        zh, zdr, turn, rhohv = _sampled(radar.samples, zh, zdr, rhohv, from_db(noise), random)
        phase = phase + turn
    errors = random.standard_normal((3, *zh.shape))
    phase = phase + radar.system_phase + radar.phase_error * errors[2]
    if radar.fold:
        phase = phase % 180 if radar.fold == 180 else (phase + 180) % 360 - 180
    return {
        "DBZH": zh + radar.zh_offset + radar.zh_error * errors[0],
        "ZDR": zdr + radar.zdr_offset + radar.zdr_error * errors[1],
        "PHIDP": phase,
        "RHOHV": rhohv,
    }


def _sampled(
    n: int,
    zh: FloatArray,
    zdr: FloatArray,
    rhohv: FloatArray,
    noise: FloatArray,
    random: np.random.Generator,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Z_h, Z_dr, the phase's error and ρ_hv from the mean of n independent pairs of voltages.

    That mean is complex Wishart, and is drawn whole through Bartlett's decomposition.
    """
    h, v = from_db(zh), from_db(zh - zdr)
    first = np.sqrt(h + noise)
    shared = ratio(rhohv * np.sqrt(h * v), first)
    own = np.maximum(v + noise - shared**2, 0)
    root = np.sqrt(random.gamma(n, size=zh.shape))
    real, imaginary = random.standard_normal((2, *zh.shape)) / np.sqrt(2)
    mixed = shared * root + np.sqrt(own) * (real + 1j * imaginary)
    h = (first * root) ** 2 / n - noise
    v = (np.abs(mixed) ** 2 + own * random.gamma(n - 1, size=zh.shape)) / n - noise
    correlation = first * root * mixed.conj() / n
    power = np.where((h > 0) & (v > 0), h * v, np.nan)
    return (
        to_db(h),
        to_db(ratio(h * h, power)),
        np.angle(correlation, deg=True),
        np.abs(correlation) / np.sqrt(power),
    )
