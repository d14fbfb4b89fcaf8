"""The kinds of value that scenario keys take, and the keys that choose and read spectra."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


OneOrMore = BeforeValidator(listed), Field(min_length=1)
Names = Annotated[list[str], *OneOrMore]
Numbers = Annotated[list[float], *OneOrMore]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Size = Annotated[float, Field(ge=0)]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Source(Keys):
    """Spectra, from `files` or a `climate`, with the options of the command line."""

    files: Names | None = None
    climate: str | None = None
    size: int | None = None
    interval: float | None = None
    bin_width: float | None = None
    altitude: float | None = None
    fall_speed: str | None = None
    clock_offset: float | None = None
    skip_bad: bool | None = None
    quality: bool | None = None
    speed_tolerance: float | str | None = None
    max_diameter: float | str | None = None
    giant_gap: float | str | None = None
    min_drops: float | str | None = None
    min_rain_rate: float | str | None = None
    flags: bool | None = None
    values: str | None = None
    bins: str | list[float] | None = None
    area: float | None = None
    sample_interval: float | None = None
    day_first: bool | None = None
    decimal: str | None = None
