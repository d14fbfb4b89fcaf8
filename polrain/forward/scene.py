"""Scene: the echo that is not rain, and the class of every gate.

These echoes are described by their radar variables, not computed from particles. The constants are
assumed: round values within the ranges that radars report.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, from_db, generator
from polrain.errors import PolrainError, whole, within
from polrain.forward import receiver
from polrain.forward.model import variables
from polrain.forward.rain import Rain, gate_field
from polrain.forward.scan import Scan


class Echo(IntEnum):
    """The class of a gate in the truth's `ECHO_CLASS`.

    Attributes
    ----------
    NONE : int
        No echo.
    RAIN, HAIL, MELTING, ICE : int
        Precipitation. `HAIL` is any gate that holds hail.
    INSECTS, CLUTTER, SECOND_TRIP : int
        Other echo, where it is stronger than the precipitation in the gate.
    """

    NONE = 0
    RAIN = 1
    HAIL = 2
    MELTING = 3
    ICE = 4
    INSECTS = 5
    CLUTTER = 6
    SECOND_TRIP = 7


class Look(NamedTuple):
    """Radar variables of a kind of echo: Z_h in dBZ, Z_dr and LDR in dB, and δ in degrees."""

    zh: FloatArray | float
    zdr: FloatArray | float
    rhohv: FloatArray | float
    delta: FloatArray | float
    ldr: FloatArray | float


# Ice, with Z_h relative to the rain that it melts into.
ICE = Look(zh=-2.0, zdr=0.3, rhohv=0.992, delta=0.0, ldr=-28.0)
ICE_FADING = 4.0  # dB by which Z_h falls with each km above the freezing height
ICE_ZDR_PER_KDP = 5.0  # dB per (degree per km per GHz): aligned crystals cause both
ICE_ZDR_LIMITS = (-0.7, 2.0)  # dB
# What the middle of the melting layer adds to the mean of the ice above and the rain below.
BRIGHT_BAND = Look(zh=8.0, zdr=1.0, rhohv=-0.07, delta=4.0, ldr=10.0)
MELTING_KDP, MELTING_LOSS = 1.0, 2.5  # likewise, in units of the rain's K_dp and attenuation
# Means, and standard deviations from gate to gate. Z_h is relative to the setting.
INSECTS = Look(zh=0.0, zdr=5.0, rhohv=0.75, delta=15.0, ldr=-12.0)
INSECT_TEXTURE = Look(zh=3.0, zdr=2.0, rhohv=0.12, delta=12.0, ldr=2.0)
CLUTTER = Look(zh=42.0, zdr=0.0, rhohv=0.8, delta=0.0, ldr=-8.0)
CLUTTER_TEXTURE = Look(zh=10.0, zdr=4.0, rhohv=0.15, delta=60.0, ldr=4.0)
CLUTTER_PATCH = 1000.0  # m along a ray, over which the presence of clutter decorrelates
RHOHV_LIMITS = (0.1, 0.995)


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    """What `propagate` adds to the rain. By default it is nothing.

    Parameters
    ----------
    freezing_height : float, optional
        Height of 0 °C, m. The rain is ice above it, and melts in a bright band below it.
    melting_depth : float
        Depth of the melting layer, m.
    ice_kdp : float or array (rays, gates)
        K_dp of the ice, degrees per km. It is negative where crystals stand upright.
    insects : float, optional
        Typical reflectivity of insects, dBZ.
    insect_range : float
        Range up to which there are insects, km.
    clutter : float
        Share of the gates within `clutter_range` that hold ground clutter.
    clutter_range : float
        Range up to which there is clutter, km.
    second_trip : Rain, optional
        Rain beyond the unambiguous range, on a scan of the same shape. Each gate also receives the
        echo of the same gate of this rain, with the loss and the phase of the whole longer path.
    unambiguous_range : float
        Range that a pulse covers before the next is sent, km.
    seed : int
        Seed of the insects and the clutter.
    """

    freezing_height: float | None = None
    melting_depth: float = 500
    ice_kdp: ArrayLike = 0
    insects: float | None = None
    insect_range: float = 20
    clutter: float = 0
    clutter_range: float = 15
    second_trip: Rain | None = None
    unambiguous_range: float = 120
    seed: int = 0

    def __post_init__(self) -> None:
        if self.freezing_height is not None:
            within("freezing_height", self.freezing_height, -500, 20_000, "m")
            if 0 < self.freezing_height < 20:
                raise PolrainError(
                    f"freezing_height is {self.freezing_height:g}; polrain takes m, not km"
                )
        within("melting_depth", self.melting_depth, 20, 3000, "m", "polrain takes m, not km")
        if self.insects is not None:
            within("insects", self.insects, -30, 50, "dBZ")
        within("clutter", self.clutter, 0, 1)
        for name in ("insect_range", "clutter_range", "unambiguous_range"):
            within(name, getattr(self, name), 0.1, 1000, "km")
        if self.second_trip is not None and not isinstance(self.second_trip, Rain):
            raise PolrainError("second_trip must be a Rain")
        whole("seed", self.seed)
        owners = {
            "melting_depth": "freezing_height",
            "ice_kdp": "freezing_height",
            "insect_range": "insects",
            "clutter_range": "clutter",
            "unambiguous_range": "second_trip",
        }
        for name, owner in owners.items():
            is_set = np.any(getattr(self, name) != getattr(Scene, name))
            if is_set and getattr(self, owner) == getattr(Scene, owner):
                raise PolrainError(f"{name} has no effect without {owner}")


def liquid_share(scene: Scene, scan: Scan) -> FloatArray:
    """1 in rain, 0 in ice, and linear in height through the melting layer."""
    if scene.freezing_height is None:
        return np.ones(scan.shape)
    return np.clip((scene.freezing_height - scan.height) / scene.melting_depth, 0, 1)


def freeze(sums: FloatArray, scene: Scene, scan: Scan, frequency: float) -> FloatArray:
    """The rain's additive quantities, changed to melting snow and ice with height."""
    if scene.freezing_height is None:
        return sums
    ice_kdp = gate_field(scan, "ice_kdp", scene.ice_kdp, -20, 20)
    liquid = liquid_share(scene, scan)
    cold = (liquid < 1) & (sums[0] > 0)
    rain, liquid, ice_kdp = variables(sums[:, cold]), liquid[cold], ice_kdp[cold]
    above = np.maximum(scan.height[cold] - scene.freezing_height, 0) / 1000
    ice = ICE._replace(
        zh=rain["zh"] + ICE.zh - ICE_FADING * above,
        zdr=np.clip(ICE.zdr + ICE_ZDR_PER_KDP * ice_kdp / frequency, *ICE_ZDR_LIMITS),
    )
    rain["ldr"] = np.maximum(rain["ldr"], -60)  # spheres have none
    peak = np.sin(np.pi * liquid) ** 2
    mixed = Look(
        *(
            liquid * rain[name] + (1 - liquid) * frozen + peak * added
            for name, frozen, added in zip(Look._fields, ice, BRIGHT_BAND, strict=True)
        )
    )
    changed = sums.copy()
    changed[:5, cold] = covariance(mixed)
    changed[5, cold] = (liquid + MELTING_KDP * peak) * rain["kdp"] + (1 - liquid) * ice_kdp
    changed[6:, cold] *= liquid + MELTING_LOSS * peak
    return changed


def near_echoes(scene: Scene, scan: Scan) -> dict[Echo, FloatArray]:
    """The `covariance` of the insects and of the clutter, for those that the scene has."""
    from scipy.special import ndtr

    echoes, distance = {}, scan.range / 1000
    if scene.insects is not None:
        usual = INSECTS._replace(zh=scene.insects)
        swarm = _textured(usual, INSECT_TEXTURE, scan, generator(scene.seed, 13))
        echoes[Echo.INSECTS] = swarm * (distance < scene.insect_range)
    if scene.clutter:
        random = generator(scene.seed, 14)
        patches = receiver.Noise(random, np.exp(-scan.gate_length / CLUTTER_PATCH))
        present = (ndtr(patches.normal(scan.shape)) < scene.clutter) & (
            distance < scene.clutter_range
        )
        echoes[Echo.CLUTTER] = _textured(CLUTTER, CLUTTER_TEXTURE, scan, random) * present
    return echoes


def covariance(look: Look) -> FloatArray:
    """The first five `additive` quantities, which are zero where there is no echo."""
    h = from_db(look.zh)
    v = h / from_db(look.zdr)
    copolar = look.rhohv * np.sqrt(h) * np.sqrt(v) * np.exp(1j * np.radians(look.delta))
    return np.nan_to_num([h, 2 * h * from_db(look.ldr), v, copolar.real, copolar.imag])


def _textured(mean: Look, spread: Look, scan: Scan, random: np.random.Generator) -> FloatArray:
    pairs = zip(mean, spread, strict=True)
    look = Look(*(usual + scatter * random.standard_normal(scan.shape) for usual, scatter in pairs))
    return covariance(look._replace(rhohv=np.clip(look.rhohv, *RHOHV_LIMITS)))
