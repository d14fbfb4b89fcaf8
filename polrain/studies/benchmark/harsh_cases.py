"""Version 2 of the cases: spectra of several forms, seen by a radar with real faults.

They are synthetic, and fixed: any change needs a new version. The `tuning` and `test` sets share
no climate, drop shape, canting, temperature or seed.
"""

import zlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from polrain.arrays import FloatArray, generator
from polrain.disdrometer import Spectra
from polrain.forward import Blockage, Model, Radar, Rain, Scan, Scene, propagate
from polrain.forward.rain import correlated_fields
from polrain.forward.target import target
from polrain.studies.benchmark import cases, truth_spectra
from polrain.studies.benchmark.cases import BANDS, CELLS, RAYS, REACH, USUAL_PHASE

if TYPE_CHECKING:
    from xarray import Dataset

CLIMATES = {
    "test": ("iowa", "gan", "oklahoma", "gan"),
    "tuning": ("continental", "maritime", "global", "maritime"),
}
ACROSS_BEAM = np.linspace(-0.8, 0.8, 9)  # beam widths from the axis, of the truth's rays
ICE_KDP_SPREAD = 0.05  # degrees per km and GHz
ICE_KDP_LENGTH = 6.0  # km
# In strong rain this is version 1's noise. It grows in weak and in decorrelated echo, ρ_hv has its
# share, and echo under -1 dBZ at 50 km is lost.
NOISE = {"samples": 60, "noise_floor": -35, "max_rhohv": 0.995}
NOISE |= {"zh_error": 0.57, "zdr_error": 0.18, "phase_error": 2.4}


@dataclass(frozen=True)
class Kind:
    """Settings of `Rain.cells`, `Radar` and `Scene`. `twin` names a kind with the same rain."""

    cells: dict[str, Any] = field(default_factory=lambda: CELLS)
    radar: dict[str, Any] = field(default_factory=lambda: NOISE)
    scene: dict[str, Any] = field(default_factory=dict)
    gate_length: float = 100
    reach: float = REACH
    elevation: float = 0.5
    hail: bool = False
    second_trip: bool = False
    twin: str = ""


_SHOWERS = CELLS | {"background": 0}
_SECTORS = (
    Blockage(25, 85, loss=3),
    Blockage(145, 205, loss=6, distance=5, zdr=0.3),
    Blockage(265, 315, loss=10, distance=2),
)
_RECEIVER = {"samples": 40, "noise_floor": -30, "min_snr": 3, "max_rhohv": 0.995}
KINDS = {
    name: Kind(
        cells,
        radar if "samples" in radar else radar | NOISE,
        gate_length=gate_length,
        hail=name == "hail",
    )
    for name, (cells, radar, gate_length) in cases.KINDS.items()
} | {
    "correlated_noise": Kind(radar=NOISE | {"range_correlation": 0.6}),
    "blockage": Kind(radar=NOISE | {"blockage": _SECTORS}),
    "radome": Kind(radar=NOISE | {"radome_loss": 5, "radome_zdr": 0.5, "radome_azimuth": 240}),
    "ice": Kind(CELLS | {"background": 2}, scene={"freezing_height": 2400}, elevation=4),
    "insects": Kind(_SHOWERS | {"radius": 1.6}, scene={"insects": 15, "insect_range": 25}),
    "clutter": Kind(scene={"clutter": 0.25, "clutter_range": 25}),
    "second_trip": Kind(_SHOWERS, scene={"unambiguous_range": 60}, second_trip=True),
    "beam_filling": Kind(
        CELLS | {"count": 70, "peak": 60, "radius": 1.5},
        NOISE | {"beam_width": 1.5},
        gate_length=200,
        reach=100_000,
    ),
    "zdr_minus_2": Kind(radar=NOISE | {"zdr_offset": -2}),
    "zdr_minus_0.6": Kind(radar=NOISE | {"zdr_offset": -0.6}, twin="convective"),
    "zdr_plus_0.6": Kind(radar=NOISE | {"zdr_offset": 0.6}, twin="convective"),
    "zdr_plus_2": Kind(radar=NOISE | {"zdr_offset": 2}),
    "zh_minus_4": Kind(radar=NOISE | {"zh_offset": -4}, twin="convective"),
    "zh_plus_5": Kind(radar=NOISE | {"zh_offset": 5}),
    "ordinary_radar": Kind(
        radar=_RECEIVER
        | {"range_correlation": 0.3, "zh_offset": -2, "zdr_offset": 0.4, "phase_swing": 3}
        | {"zdr_error": 0.25, "phase_error": 1.5}
        | {"blockage": _SECTORS[:1], "coupling": -35, "coupling_phase": 60, "transmit_phase": 40},
        scene={"insects": 8, "clutter": 0.1},
    ),
    "poor_radar": Kind(
        CELLS | {"background": 1},
        _RECEIVER
        | {"samples": 24, "range_correlation": 0.5, "residual_noise": 1, "max_rhohv": 0.985}
        | {"zdr_error": 0.35, "phase_error": 2.5}
        | {"zh_offset": -3, "zdr_offset": -1, "radome_loss": 2, "blockage": _SECTORS[1:]}
        | {"beam_width": 1, "phase_ramp": 25, "phase_swing": 6, "fold": 180, "system_phase": 140},
        scene={"freezing_height": 2200, "clutter": 0.15},
        gate_length=150,
        reach=75_000,
        elevation=2,
        hail=True,
    ),
    "strong_noise": Kind(radar=NOISE | {"zh_error": 1.4, "zdr_error": 0.6, "phase_error": 4.2}),
}


@dataclass(frozen=True, eq=False)
class HarshCase:
    """A kind at a band. `spectra` replace the built-in ones as the truth."""

    band: str
    kind: str
    subset: str = "test"
    spectra: Spectra | None = None
    version: ClassVar[int] = 2

    @property
    def name(self) -> str:
        return f"{self.band}_{self.kind}"

    @property
    def gate_length(self) -> float:
        return KINDS[self.kind].gate_length

    @property
    def twin(self) -> str:
        return KINDS[self.kind].twin

    @property
    def drops(self) -> tuple[str, str, str, int, str]:
        """Climate, form of the spectra, drop shape, temperature and canting, taken in turn."""
        turn = list(KINDS).index(self.twin or self.kind) + BANDS.index(self.band)
        form = list(truth_spectra.FORMS)[(turn + turn // 4) % 4]
        _, shape, temperature, canting = cases.DROPS[self.subset][(turn + turn // 2) % 4]
        return CLIMATES[self.subset][turn % 4], form, shape, temperature, canting

    def build(self) -> tuple["Dataset", "Dataset"]:
        """The measurements, and the `target` that a perfect retrieval would give."""
        kind, (climate, form, shape, temperature, canting) = KINDS[self.kind], self.drops
        seed = zlib.crc32(f"{self.subset} {self.band}_{self.twin or self.kind} 2".encode())
        spectra = truth_spectra.record(climate, form) if self.spectra is None else self.spectra
        model = Model(self.band, temperature, shape, canting)
        radar = Radar(**USUAL_PHASE | kind.radar)
        across = radar.beam_width * ACROSS_BEAM if radar.beam_width else np.zeros(1)
        azimuth = np.add.outer(np.arange(RAYS) * 360 / RAYS, across).ravel()
        scan = Scan(azimuth, kind.elevation, round(kind.reach / kind.gate_length), kind.gate_length)
        rain = Rain.cells(scan, spectra, **kind.cells, seed=seed)
        if kind.hail:
            rain = rain.with_hail(cases.hail_in_cores(rain_rate(rain)))
        scene = dict(kind.scene)
        if "freezing_height" in scene:
            scene["ice_kdp"] = ice_kdp(scan, model.frequency, seed)
        if kind.second_trip:
            scene["second_trip"] = Rain.cells(scan, spectra, **kind.cells, seed=seed + 1)
        truth = propagate(rain, model, scene=Scene(**scene, seed=seed))
        on_axis = {"azimuth": slice(len(across) // 2, None, len(across))}
        sweep = radar.observe(truth, seed).isel(on_axis)
        sweep.attrs = cases.attributes(self.name, model, self.band, self.version, self.subset)
        return sweep, target(truth, radar).isel(on_axis)


def rain_rate(rain: Rain) -> FloatArray:
    """The rain rate at each gate, mm/h."""
    return rain.spectra.moments()["rain_rate"].to_numpy()[rain.index] * rain.scale


def ice_kdp(scan: Scan, frequency: float, seed: int) -> FloatArray:
    """Patches of K_dp of either sign, degrees per km."""
    normal = correlated_fields(scan, ICE_KDP_LENGTH, generator(seed, 42))[0]
    return ICE_KDP_SPREAD * frequency * normal
