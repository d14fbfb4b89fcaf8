"""The settings of one call to `read`, as the readers of the formats receive them."""

from collections.abc import Sequence
from dataclasses import dataclass

from polrain.disdrometer import fallspeed
from polrain.disdrometer.quality import QualityControl
from polrain.errors import choose, within
from polrain.files.output import PathLike


@dataclass(frozen=True, kw_only=True)
class TableLayout:
    """What a table of spectra does not say about itself.

    `values` is `counts` or `concentration`. `bins` is `2dvd`, `rd80`, `parsivel`,
    `parsivel_nasa`, a sequence of edges in mm, or a file of edges or of lower and upper limits.
    Counts need the sensor's `area` in cm². `sample_interval` is the seconds that a row covers.
    `day_first` and `decimal` settle ambiguous dates and numbers.
    """

    values: str | None = None
    bins: PathLike | Sequence[float] | None = None
    area: float | None = None
    sample_interval: float | None = None
    day_first: bool | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.values is not None:
            kinds = {kind: kind for kind in ("counts", "concentration")}
            object.__setattr__(self, "values", choose("kind of values", self.values, kinds))
        if self.area is not None:
            within("area", self.area, 1, 2000, "cm²")
        if self.sample_interval is not None:
            within("sample_interval", self.sample_interval, 1, 86400, "s")
        if self.decimal is not None:
            choose("decimal mark", self.decimal, {".": ".", ",": ","})


@dataclass(frozen=True)
class Options:
    quality: QualityControl
    table: TableLayout
    interval: float | None
    bin_width: float
    altitude: float | None
    fall_speed: str
    clock_offset: float

    def __post_init__(self) -> None:
        if self.interval is not None:
            within("interval", self.interval, 1, 86400, "s")
        within("bin_width", self.bin_width, 0.01, 2, "mm")
        within("clock_offset", self.clock_offset, -4e9, 4e9, "s")
        fallspeed.fall_speed(1, self.fall_speed, self.altitude or 0)

    def site_altitude(self, in_file: float | None) -> float:
        """The user's altitude, else the file's, else sea level."""
        if self.altitude is not None:
            return self.altitude
        return in_file if in_file is not None and -500 <= in_file <= 6000 else 0
