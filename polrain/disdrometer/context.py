"""The settings of one call to `read`, as the formats receive them, with a record of their use."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from polrain.arrays import FloatArray
from polrain.disdrometer import classes, fallspeed
from polrain.disdrometer.options import Options, QualityControl
from polrain.errors import PolrainError

# Settings that change the answer where they apply, and why a file may have no use for one.
_MUST_ACT = {
    "bin_width": "only files of single drops are binned",
    "altitude": "no fall speed is computed for these files",
    "fall_speed": "no fall speed is computed for these files",
    "clock_offset": "these files have no times",
    "values": "these files say what they hold",
    "bins": "these files state their bins",
    "area": "these files hold no counts, or state their area",
    "sample_interval": "these files state their interval",
    "time_format": "these files have no column of times to which it applies",
}


@dataclass
class Context:
    """A format takes each setting through here, so that one which none took can be refused."""

    options: Options
    taken: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        fallspeed.fall_speed(1, self.options.fall_speed, self.options.altitude or 0)

    @property
    def quality(self) -> QualityControl:
        return self.options.quality

    def peek(self, name: str) -> Any:
        """A setting, without counting it as used."""
        return getattr(self.options if hasattr(self.options, name) else self.options.table, name)

    def take(self, name: str) -> Any:
        self.taken.add(name)
        return self.peek(name)

    def is_set(self, name: str) -> bool:
        default = next((own.default for own in fields(Options) if own.name == name), None)
        return self.peek(name) is not None if default is None else self.peek(name) != default

    @cached_property
    def bins(self) -> classes.Classes | None:
        """The user's bins. A format that uses them also takes `bins`."""
        return classes.resolve(self.peek("bins")) if self.is_set("bins") else None

    def altitude(self, in_file: float | None = None) -> float:
        """The user's altitude, else the file's, else sea level."""
        if self.take("altitude") is not None:
            return float(self.peek("altitude"))
        return in_file if in_file is not None and -500 <= in_file <= 6000 else 0

    def terminal_speed(self, diameter: FloatArray, altitude: float | None = None) -> FloatArray:
        """In m/s, at the user's altitude or else at the file's."""
        return fallspeed.fall_speed(diameter, self.take("fall_speed"), self.altitude(altitude))

    def makers_speed(self, diameter: FloatArray, at_sea_level: FloatArray) -> FloatArray:
        """The speeds that an instrument's maker gives, unless the user chose a model."""
        if self.is_set("fall_speed"):
            return self.terminal_speed(diameter)
        return np.asarray(at_sea_level) * fallspeed.thin_air_factor(self.altitude())

    def refuse_unused(self) -> None:
        for name, reason in _MUST_ACT.items():
            if name not in self.taken and self.is_set(name):
                raise PolrainError(f"{name} would have no effect, because {reason}; leave it out")
