"""The settings of reading, declared once for Python, the command line and scenario files.

Nothing heavy is imported here, because `polrain --help` lists these settings.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from polrain.errors import PolrainError, choose, within

KINDS_OF_VALUES = {
    "counts": "counts",
    "concentration": "concentration",
    "log10": "log10",
    "log10_concentration": "log10",
}


def _setting(default: Any, kind: Any, help: str, switch: str = "") -> Any:
    """A field that is also an option and a scenario key, where it has the type `kind`."""
    return field(default=default, metadata={"kind": kind, "help": help, "switch": switch})


@dataclass(frozen=True, kw_only=True)
class QualityControl:
    """What reading removes. Give None to disable a rule.

    Parameters
    ----------
    speed_tolerance : float
        Remove drops further than this fraction from their terminal speed at the site's altitude.
        A Parsivel or Thies spectrum whose larger particles mostly fall too slowly is snow, and
        is removed whole.
    max_diameter : float
        Remove larger particles, mm.
    giant_gap : float
        Remove a giant particle that has no other for this many mm below it. The same rule
        removes a spectrum with a spike: more giant drops in one bin than rain can put there.
    giant_diameter : float
        The size above which a particle is a giant, mm.
    flags : bool
        Remove what the file marks as bad, or its weather code as snow, hail or mixed.
    min_drops : float
        Remove spectra of fewer drops.
    min_rain_rate : float
        Remove lighter rain, mm/h.
    """

    speed_tolerance: float | None = _setting(0.5, float | str, "Fraction of the terminal speed")
    max_diameter: float | None = _setting(8.0, float | str, "Largest drop, mm")
    giant_gap: float | None = _setting(3.0, float | str, "Empty mm below an isolated giant")
    giant_diameter: float = _setting(4.0, float, "Size of a giant, mm")
    flags: bool = _setting(True, bool, "Obey flags and weather codes", "--flags/--no-flags")
    min_drops: float | None = _setting(10, float | str, "Fewest drops in a spectrum")
    min_rain_rate: float | None = _setting(0.1, float | str, "Lightest rain, mm/h")

    def __post_init__(self) -> None:
        limits = {
            "speed_tolerance": (0.01, 5, "", "it is a fraction, not a percentage"),
            "max_diameter": (0.5, 100, "mm", ""),
            "giant_gap": (0.2, 100, "mm", ""),
            "giant_diameter": (0.5, 100, "mm", ""),
            "min_drops": (0, 1e9, "", ""),
            "min_rain_rate": (0, 1000, "mm/h", ""),
        }
        for name, limit in limits.items():
            if getattr(self, name) is not None:
                within(name, getattr(self, name), *limit)


UNCHECKED = QualityControl(
    speed_tolerance=None,
    max_diameter=None,
    giant_gap=None,
    flags=False,
    min_drops=None,
    min_rain_rate=None,
)


@dataclass(frozen=True, kw_only=True)
class TableLayout:
    """What a file does not say about itself.

    Parameters
    ----------
    values : str
        What a table holds: `counts`, `concentration` for N(D) in m⁻³ mm⁻¹, or `log10` for its
        logarithm.
    bins : str, path or sequence of float
        `2dvd`, `rd80`, `parsivel`, `parsivel_nasa`, `thies`, the edges in mm, or a file of edges
        or of lower and upper limits.
    area : float
        The sensor's area, cm². A plain table with an area holds counts.
    sample_interval : float
        The time that a row covers, s.
    day_first : bool
        Whether 03/04/2021 is 3 April.
    decimal : str
        The decimal mark, where a comma could also separate thousands.
    time_format : str
        How times are written: a pattern such as `%Y%m%d%H`, `excel`, `unix`, or units such as
        `seconds since 2021-06-14`.
    """

    values: str | None = _setting(None, str, "counts, concentration or log10")
    bins: str | os.PathLike[str] | Sequence[float] | None = _setting(  # noqa: RUF009
        None,
        str | list[float],
        "2dvd, rd80, parsivel, parsivel_nasa, thies, edges in mm, or a file of limits",
    )
    area: float | None = _setting(None, float, "The sensor's area in cm², for counts")
    sample_interval: float | None = _setting(None, float, "Seconds that a row covers")
    day_first: bool | None = _setting(
        None, bool, "How to read 03/04/2021", "--day-first/--month-first"
    )
    decimal: str | None = _setting(None, str, "The decimal mark, if it is ambiguous")
    time_format: str | None = _setting(
        None, str, "Such as %Y%m%d%H, excel, unix or 'seconds since 2021-06-14'"
    )

    def __post_init__(self) -> None:
        if self.values is not None:
            kind = choose("kind of values", self.values, KINDS_OF_VALUES)
            object.__setattr__(self, "values", kind)
        if self.area is not None:
            within("area", self.area, 1, 2000, "cm²")
        if self.sample_interval is not None:
            within("sample_interval", self.sample_interval, 1, 86400, "s")
        if self.decimal is not None:
            choose("decimal mark", self.decimal, {".": ".", ",": ","})
        if not isinstance(self.time_format, str | None):
            raise PolrainError(f"time_format must be text, not {self.time_format!r}")


@dataclass(frozen=True)
class Options:
    """The arguments of one call to `read`."""

    quality: QualityControl
    table: TableLayout
    interval: float | None = _setting(None, float, "Seconds per spectrum")
    bin_width: float = _setting(0.2, float, "Bin width in mm, for files of drops")
    altitude: float | None = _setting(None, float, "Altitude in m, in place of the file's")
    fall_speed: str = _setting("atlas1973", str, "Model of the terminal speed")
    clock_offset: float = _setting(0, float, "Seconds to add to every time")
    skip_bad: bool = _setting(False, bool, "Skip files that cannot be read", "--skip-bad")

    def __post_init__(self) -> None:
        if self.interval is not None:
            within("interval", self.interval, 1, 86400, "s")
        within("bin_width", self.bin_width, 0.01, 2, "mm")
        within("clock_offset", self.clock_offset, -4e9, 4e9, "s")


class Setting(NamedTuple):
    """One setting as the command line and scenario files take it."""

    name: str
    kind: Any
    group: str
    help: str
    switch: str = ""


def flat_settings() -> Iterator[Setting]:
    quality = "Quality control (give off to disable a rule)"
    groups = {Options: "Reading", QualityControl: quality, TableLayout: "What a file does not say"}
    for owner, group in groups.items():
        if owner is QualityControl:
            yield Setting("quality", bool, group, "All rules at once.", "--quality/--no-quality")
        for own in fields(owner):
            if own.metadata:
                has_default = own.default is not None and not isinstance(own.default, bool)
                help = own.metadata["help"] + (f"; {own.default} unless set" if has_default else "")
                yield Setting(
                    own.name, own.metadata["kind"], group, f"{help}.", own.metadata["switch"]
                )
