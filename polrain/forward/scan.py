"""Scan: the rays and gates of a synthetic sweep."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from polrain import geometry, glossary
from polrain.arrays import FloatArray, floats, together
from polrain.errors import PolrainError, whole, within

if TYPE_CHECKING:
    from xarray import Dataset

MAX_GATES = 20_000_000


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scan:
    """The rays and gates of a radar at sea level.

    Many azimuths make a PPI, many elevations an RHI, and one of each a single ray.

    Parameters
    ----------
    azimuth, elevation : float or array (rays,)
        Direction of each ray, degrees.
    gates : int
        Number of gates in a ray.
    gate_length : float
        Length of a gate, m.
    """

    azimuth: FloatArray
    elevation: FloatArray
    gates: int
    gate_length: float

    def __init__(
        self,
        azimuth: ArrayLike = 0,
        elevation: ArrayLike = 0,
        gates: int = 500,
        gate_length: float = 100,
    ) -> None:
        azimuths, elevations = together(
            azimuth=np.atleast_1d(floats(azimuth, "azimuth")),
            elevation=np.atleast_1d(floats(elevation, "elevation")),
        )
        pointed = np.isfinite(azimuths) & (np.abs(elevations) <= 90)
        if azimuths.ndim > 1 or not azimuths.size or not pointed.all():
            raise PolrainError("a scan needs rays with an azimuth, and elevations within ±90°")
        vars(self).update(
            azimuth=azimuths % 360,
            elevation=elevations.copy(),
            gates=whole("gates", gates, 2, MAX_GATES // len(azimuths)),
            gate_length=within("gate_length", gate_length, 1, 5000, "m", "polrain takes m, not km"),
        )
        within("the range", self.gates * self.gate_length, 0, 1e6, "m")

    def __repr__(self) -> str:
        return f"<Scan: {len(self.azimuth):,} × {self.gates:,} gates of {self.gate_length:g} m>"

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rays and of gates."""
        return len(self.azimuth), self.gates

    @property
    def range(self) -> FloatArray:
        """Range of each gate's centre, m."""
        return (np.arange(self.gates) + 0.5) * self.gate_length

    @property
    def height(self) -> FloatArray:
        """Height of each gate above the radar, m."""
        return geometry.beam_height(self.range, self.elevation[:, None])


def position(scan: Scan) -> tuple[FloatArray, FloatArray]:
    """East and north of each gate, in km."""
    x, y = geometry.ground_position(scan.range, scan.azimuth[:, None], scan.elevation[:, None])
    return x / 1000, y / 1000


def sweep(scan: Scan, fields: dict[str, FloatArray], attrs: dict[str, Any]) -> "Dataset":
    """The fields as a sweep with xradar's names."""
    import xarray

    is_rhi = np.ptp(scan.elevation) > 0 and np.ptp(scan.azimuth) == 0
    ray = "elevation" if is_rhi else "azimuth"
    time = np.datetime64("2000-01-01", "ns") + np.arange(scan.shape[0]) * np.timedelta64(50, "ms")
    return xarray.Dataset(
        {name: ((ray, "range"), v, glossary.attributes(name)) for name, v in fields.items()}
        | {
            "sweep_mode": ((), np.array("rhi" if is_rhi else "azimuth_surveillance"), {}),
            "sweep_number": ((), np.array(0), {}),
            "sweep_fixed_angle": ((), (scan.azimuth if is_rhi else scan.elevation)[0], {}),
        },
        {
            "azimuth": (ray, scan.azimuth, {"units": "degrees"}),
            "elevation": (ray, scan.elevation, {"units": "degrees"}),
            "time": (ray, time),
            "range": ("range", scan.range, {"units": "meters"}),
            "latitude": 0.0,
            "longitude": 0.0,
            "altitude": 0.0,
        },
        attrs,
    )
