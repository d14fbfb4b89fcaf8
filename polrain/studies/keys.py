"""The kinds of value that scenario keys take, and the keys that choose and read spectra."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from polrain.disdrometer.options import flat_settings


def listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


OneOrMore = BeforeValidator(listed), Field(min_length=1)
Names = Annotated[list[str], *OneOrMore]
Numbers = Annotated[list[float], *OneOrMore]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Size = Annotated[float, Field(ge=0)]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


_READING: Any = {own.name: (own.kind | None, None) for own in flat_settings()}
_WithReading: Any = create_model("Reading", __base__=Keys, **_READING)


class Source(_WithReading):
    """Spectra, from `files` or a `climate`, with the options of the command line."""

    files: Names | None = None
    climate: str | None = None
    size: int | None = None
