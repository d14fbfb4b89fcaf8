"""Radar: what an instrument with noise, offsets and limits measures of the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from polrain import glossary
from polrain.arrays import BoolArray, FloatArray, from_db, generator
from polrain.errors import PolrainError, doubt, whole, within
from polrain.forward import antenna, receiver
from polrain.forward.antenna import Signal

if TYPE_CHECKING:
    from xarray import Dataset

GAP_LENGTH = 1000.0  # m, on average
LEE_SHARE = 0.5  # of a wet radome's loss, on the side away from the wind
_TRUTH = ("DBZH", "ZDR", "RHOHV", "PHIDP", "DELTA", "PIA", "PIDA")
# Setting: its limits and unit.
_LIMITS = {
    "zh_error": (0, 100, "dB"),
    "zdr_error": (0, 100, "dB"),
    "phase_error": (0, 100, "degrees"),
    "zh_offset": (-360, 360, "dB"),
    "zdr_offset": (-360, 360, "dB"),
    "system_phase": (-360, 360, "degrees"),
    "min_snr": (-360, 360, "dB"),
    "gaps": (0, 0.9, ""),
    "beam_width": (0, 10, "degrees"),
    "range_correlation": (0, 0.99, ""),
    "residual_noise": (-1, 1, ""),
    "max_rhohv": (0.5, 1, ""),
    "radome_loss": (0, 60, "dB"),
    "radome_zdr": (-10, 10, "dB"),
    "phase_swing": (-180, 180, "degrees"),
    "phase_ramp": (-360, 360, "degrees"),
    "ramp_length": (0.1, 100, "km"),
    "coupling_phase": (-360, 360, "degrees"),
    "transmit_phase": (-360, 360, "degrees"),
}
_OPTIONAL_LIMITS = {
    "noise_floor": (-100, 50, "dBZ"),
    "radome_azimuth": (-360, 360, "degrees"),
    "coupling": (-100, -10, "dB"),
}
# Setting: the settings without any of which it could not act.
_NEEDS = {
    "range_correlation": ("samples", "zh_error", "zdr_error", "phase_error"),
    "residual_noise": ("noise_floor",),
    "radome_azimuth": ("radome_loss", "radome_zdr"),
    "ramp_length": ("phase_ramp",),
    "coupling_phase": ("coupling",),
    "transmit_phase": ("coupling",),
}


@dataclass(frozen=True)
class Blockage:
    """A sector in which a hill or a building takes a part of the beam.

    Parameters
    ----------
    start, stop : float
        The sector runs clockwise from the azimuth `start` up to `stop`, degrees.
    loss : float
        Two-way loss of reflectivity, dB. Half of the beam is 3 dB.
    distance : float
        Range of the obstacle, km. Nearer gates lose nothing.
    zdr : float
        Bias of Z_dr behind the obstacle, dB.
    """

    start: float
    stop: float
    loss: float
    distance: float = 0
    zdr: float = 0

    def __post_init__(self) -> None:
        within("the start of a blockage", self.start, -360, 360, "degrees")
        within("the stop of a blockage", self.stop, -360, 720, "degrees")
        within("the loss of a blockage", self.loss, 0, 100, "dB")
        within("the distance of a blockage", self.distance, 0, 1000, "km")
        within("the zdr of a blockage", self.zdr, -10, 10, "dB")
        if self.start == self.stop:
            raise PolrainError("a blockage that stops where it starts blocks nothing")


@dataclass(frozen=True, kw_only=True, repr=False)
class Radar:
    """A simulated radar. Every fault is off by default, so `Radar()` is perfect.

    Parameters
    ----------
    samples : int, optional
        Number of independent samples in a gate. If it is given, all fields get the noise that
        follows from the covariance and the signal-to-noise ratio.
    zh_error, zdr_error : float
        Standard deviations of plain Gaussian errors that are added, dB.
    phase_error : float
        The same for the phase, degrees.
    zh_offset, zdr_offset : float
        Errors of calibration, measured less true, dB.
    system_phase : float
        The phase that is measured at the radar, degrees.
    fold : {180, 360}, optional
        The phase is folded into 0 to 180°, or into -180 to 180°.
    noise_floor : float, optional
        Reflectivity that equals the receiver's noise at 1 km, dBZ. It adds the field `SNRH`.
    min_snr : float
        Echo with a lower signal-to-noise ratio is lost, dB.
    gaps : float
        Share of the gates that are lost at random, in runs of about 1 km.
    ldr : bool
        Whether LDR is measured too. It has no noise.
    beam_width : float
        One-way 3 dB width of a Gaussian beam, degrees. Each ray becomes the mean of the truth's
        rays under the two-way pattern, so those must be at most 0.45 widths apart.
    range_correlation : float
        Correlation of the noise in neighbouring gates. The noise keeps its variance.
    residual_noise : float
        Share of the receiver's noise that is left in the powers behind Z_dr and ρ_hv, which biases
        both in weak echo. 1 is a radar without noise correction; below 0 it subtracts too much.
    max_rhohv : float
        The ρ_hv that the radar measures of perfectly correlated echo.
    blockage : sequence of Blockage
        Partly blocked sectors. A tuple is taken as the arguments of a `Blockage`.
    radome_loss, radome_zdr : float
        Two-way loss of reflectivity in a wet radome, and the bias of Z_dr, dB.
    radome_azimuth : float, optional
        Azimuth of the radome's wettest side, degrees. Both effects then fall as a cosine, to half
        on the opposite side. Without it they are the same on all sides.
    phase_swing : float
        The system phase varies by this amount times the sine of the azimuth, degrees.
    phase_ramp : float
        The phase starts this far below the system phase, degrees, and climbs to it linearly.
    ramp_length : float
        Range at which the ramp ends, km.
    reverse_phase : bool
        Whether the phase of the echo is subtracted from the system phase, so that it falls in rain.
    coupling : float, optional
        Power that leaks between the H and V ports when both are sent at once, dB, such as -25.
    coupling_phase, transmit_phase : float
        Phase of that leak, and the phase by which V leads H when it is sent, degrees.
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
    beam_width: float = 0
    range_correlation: float = 0
    residual_noise: float = 0
    max_rhohv: float = 1
    blockage: Sequence[Blockage] = ()
    radome_loss: float = 0
    radome_zdr: float = 0
    radome_azimuth: float | None = None
    phase_swing: float = 0
    phase_ramp: float = 0
    ramp_length: float = 5
    reverse_phase: bool = False
    coupling: float | None = None
    coupling_phase: float = 0
    transmit_phase: float = 0

    def __post_init__(self) -> None:
        if self.samples is not None:
            whole("samples", self.samples, 2, 1e9)
        if self.fold not in (None, 180, 360):
            raise PolrainError(f"fold must be 180, 360 or None, not {self.fold!r}")
        if self.reverse_phase not in (True, False):
            raise PolrainError(f"reverse_phase must be True or False, not {self.reverse_phase!r}")
        for name, limits in (_LIMITS | _OPTIONAL_LIMITS).items():
            if name in _LIMITS or getattr(self, name) is not None:
                within(name, getattr(self, name), *limits)
        object.__setattr__(self, "blockage", _sectors(self.blockage))
        given = _given(self)
        for name, needs in _NEEDS.items():
            if name in given and not set(needs) & set(given):
                raise PolrainError(f"{name} has no effect without {' or '.join(needs)}")
        if self.ldr and self.coupling is not None:
            raise PolrainError("a radar with coupling sends H and V at once, so it has no ldr")

    def __repr__(self) -> str:
        return f"Radar({', '.join(f'{name}={v!r}' for name, v in _given(self).items())})"

    def observe(self, truth: "Dataset", seed: int = 0) -> "Dataset":
        """Measure a synthetic truth.

        Parameters
        ----------
        truth : xarray.Dataset
            The result of `propagate`.
        seed : int
            Seed of the noise and the gaps.

        Returns
        -------
        xarray.Dataset
            A sweep on the same gates with `DBZH` (dBZ), `ZDR` (dB), `PHIDP` (degrees) and `RHOHV`,
            NaN without echo. It holds none of the truth.
        """
        if not all(name in getattr(truth, "data_vars", ()) for name in _TRUTH):
            raise PolrainError("observe takes the truth that propagate returns")
        random, distance = generator(seed, 12), truth["range"].to_numpy()
        signal = self._signal(truth)
        floor = -np.inf if self.noise_floor is None else self.noise_floor
        noise = floor + 20 * np.log10(distance / 1000)
        phase = -signal.phase if self.reverse_phase else signal.phase
        phase = phase + self.phase_swing * np.sin(np.radians(_per_ray(truth, "azimuth")))
        phase = phase - self.phase_ramp * np.maximum(1 - distance / 1000 / self.ramp_length, 0)
        rhohv = self.max_rhohv * signal.rhohv
        found = measure(self, signal.zh, signal.zdr, phase, rhohv, noise, random)
        seen = np.isfinite(found["DBZH"]) & ~self._gaps(signal.zh.shape, distance, random)
        if self.noise_floor is not None:
            found["SNRH"] = found["DBZH"] - self.zh_offset - noise
            seen &= found["SNRH"] >= self.min_snr
        if self.ldr:
            found["LDR"] = signal.ldr
        dims = truth["DBZH"].dims
        sweep = truth.drop_vars([name for name in truth.data_vars if truth[name].dims == dims])
        sweep.attrs = {"title": "synthetic measurements", "frequency": truth.attrs["frequency"]}
        sweep.attrs |= {n: v for n, v in _given(self).items() if n in ("samples", "fold")}
        return sweep.assign(
            {n: (dims, np.where(seen, v, np.nan), glossary.attributes(n)) for n, v in found.items()}
        )

    def _signal(self, truth: "Dataset") -> Signal:
        """The echo that reaches the receiver."""
        zh, zdr, rhohv, phase, delta, pia, pida = (truth[name].to_numpy() for name in _TRUTH)
        ldr = truth["LDR"].to_numpy() + pida / 2 if "LDR" in truth else np.full(zh.shape, np.nan)
        zh_bias, zdr_bias = obstruction(self, truth)
        signal = Signal(zh - pia + zh_bias, zdr - pida + zdr_bias, phase + delta, rhohv, ldr)
        if self.beam_width:
            beam = beam_of(self, truth)
            if not beam.is_filled:
                doubt(
                    f"the truth's rays are too far apart to fill a beam of {self.beam_width:g}°, so"
                    " it is narrower than that; make the scan with rays at most"
                    f" {antenna.COARSEST_STEP * self.beam_width:.2g}° apart"
                )
            signal = beam.see(signal)
        if self.coupling is not None:
            signal = antenna.couple(signal, self.coupling, self.coupling_phase, self.transmit_phase)
        return signal

    def _gaps(
        self, shape: tuple[int, ...], distance: FloatArray, random: np.random.Generator
    ) -> BoolArray:
        chance = min(1, (distance[1] - distance[0]) / GAP_LENGTH)
        run = np.cumsum(random.random(shape) < chance).reshape(shape)
        return (random.random(run.max() + 1) < self.gaps)[run]


def beam_of(radar: Radar, truth: "Dataset") -> antenna.Beam:
    """The radar's beam over the rays of this truth."""
    if truth["DBZH"].ndim != 2:
        raise PolrainError("a beam_width needs a truth with several rays, which it averages")
    azimuth, elevation = (truth[name].to_numpy() for name in ("azimuth", "elevation"))
    return antenna.Beam(azimuth, elevation, radar.beam_width)


def obstruction(radar: Radar, truth: "Dataset") -> tuple[FloatArray, FloatArray]:
    """What blockage and the radome add to Z_h and to Z_dr at each gate, in dB."""
    azimuth, distance = _per_ray(truth, "azimuth"), truth["range"].to_numpy() / 1000
    wetness = np.ones(truth["DBZH"].shape)
    if radar.radome_azimuth is not None:
        facing = (1 + np.cos(np.radians(azimuth - radar.radome_azimuth))) / 2
        wetness *= LEE_SHARE + (1 - LEE_SHARE) * facing
    zh, zdr = -radar.radome_loss * wetness, radar.radome_zdr * wetness
    for sector in radar.blockage:
        width = (sector.stop - sector.start) % 360 or 360
        behind = ((azimuth - sector.start) % 360 < width) & (distance >= sector.distance)
        zh, zdr = zh - sector.loss * behind, zdr + sector.zdr * behind
    return zh, zdr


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
    draws, noise_power = receiver.Noise(random, radar.range_correlation), from_db(noise)
    if radar.samples is not None:
        zh, zdr, phase_noise, rhohv = receiver.sampled(
            radar.samples, zh, zdr, rhohv, noise_power, draws
        )
        phase = phase + phase_noise
    if radar.residual_noise:
        residue = radar.residual_noise * noise_power
        zdr, rhohv = receiver.with_residual_noise(zh, zdr, rhohv, residue)
    errors = draws.normal((3, *zh.shape))
    phase = phase + radar.system_phase + radar.phase_error * errors[2]
    if radar.fold:
        phase = phase % 180 if radar.fold == 180 else (phase + 180) % 360 - 180
    return {
        "DBZH": zh + radar.zh_offset + radar.zh_error * errors[0],
        "ZDR": zdr + radar.zdr_offset + radar.zdr_error * errors[1],
        "PHIDP": phase,
        "RHOHV": rhohv,
    }


def _given(radar: Radar) -> dict[str, object]:
    """The settings that differ from their defaults."""
    values = {field.name: (getattr(radar, field.name), field.default) for field in fields(radar)}
    return {name: value for name, (value, default) in values.items() if value != default}


def _per_ray(truth: "Dataset", name: str) -> FloatArray:
    return truth[name].to_numpy()[..., None]


def _sectors(blockage: object) -> tuple[Blockage, ...]:
    if isinstance(blockage, Blockage):
        return (blockage,)
    try:
        return tuple(b if isinstance(b, Blockage) else Blockage(*b) for b in blockage)  # type: ignore[attr-defined]
    except TypeError:
        raise PolrainError(
            "blockage must be a list of sectors, as in [Blockage(start=40, stop=60, loss=6)]"
        ) from None
