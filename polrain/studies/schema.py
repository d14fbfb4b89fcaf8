"""The keys of scenario files."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from polrain.disdrometer.events import EVENT_GAP
from polrain.studies.keys import Keys, Names, Numbers, OneOrMore, Pair, Size, Source, listed

VERSION = 1
Spread = Annotated[float, Field(ge=0, le=100)]  # in dB, dB/km or degrees per km


class Site(Source):
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None


class Grid(Keys):
    """Settings of the model; a case for every combination."""

    band: Annotated[list[str | float], *OneOrMore]
    temperature: Numbers = [20.0]
    shape: Names = ["thurai2007"]
    canting: Names = ["gaussian:7.5"]
    elevation: Numbers = [0.0]
    permittivity: Names = ["turner2016"]


class OwnRelation(Keys):
    name: str
    target: str
    terms: dict[str, str] = {}
    form: str = "power"
    factor: str = ""
    where: str = ""
    methods: list[str] = []
    expression: str = ""
    start: dict[str, float] = {}


class Common(Keys):
    format_version: int = VERSION
    title: str = ""
    seed: Annotated[int, Field(ge=0)] = 0


class CoefficientStudy(Common):
    kind: Literal["coefficients"] = "coefficients"
    site: Annotated[list[Site], *OneOrMore]
    grid: Grid
    relations: Names | None = None
    relation: list[OwnRelation] = []
    method: str | dict[str, str] | None = None
    bootstrap: int = 1000
    event_gap: float = EVENT_GAP


class OneModel(Keys):
    band: str | float
    temperature: float = 20
    shape: str = "thurai2007"
    canting: str = "gaussian:7.5"
    elevation: float = 0
    permittivity: str = "turner2016"


class Draw(Keys):
    """`normal` is [mean, standard deviation] and `uniform` is [low, high]."""

    normal: Pair | None = None
    uniform: Pair | None = None
    choice: Annotated[list[str] | list[float], Field(min_length=1, max_length=20)] | None = None

    @model_validator(mode="after")
    def _one(self) -> "Draw":
        if sum(form is not None for form in (self.normal, self.uniform, self.choice)) != 1:
            raise ValueError("give one of normal, uniform and choice")
        if (self.normal and self.normal[1] <= 0) or (
            self.uniform and self.uniform[0] >= self.uniform[1]
        ):
            raise ValueError("normal is [mean, a spread above 0] and uniform is [low, high]")
        return self


class Sampling(Keys):
    area: float = 100
    interval: float = 60


class Offsets(Keys):
    """Standard deviations in dB."""

    zh: Spread = 0
    zdr: Spread = 0


class Noise(Offsets):
    """Standard deviations, and the `samples` behind noise that follows from the covariance."""

    samples: Annotated[int, Field(ge=2, le=10**9)] | None = None
    kdp: Spread = 0
    ah: Spread = 0
    adp: Spread = 0
    ldr: Spread = 0


class Sources(Keys):
    sampling: Sampling | None = None
    shape: Draw | None = None
    canting: Draw | None = None
    temperature: Draw | None = None
    permittivity: Draw | None = None
    noise: Noise | None = None
    calibration: Offsets | None = None
    relation: bool = False
    climate: Source | None = None

    @property
    def names(self) -> list[str]:
        return [name for name, value in self if value]


class ErrorStudy(Common):
    kind: Literal["errors"]
    rain: Source
    model: OneModel
    sources: Sources
    watch: Annotated[list[str], BeforeValidator(listed), Field(min_length=1, max_length=100)]
    trials: Annotated[int, Field(ge=10, le=10**9)] = 20_000
    fits: Annotated[int, Field(ge=10, le=10**6)] = 100
    rain_classes: Annotated[list[Size], Field(min_length=1, max_length=30)] = [0.1, 1, 10, 40]
    quantiles: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], Field(max_length=20)] = [
        0.05,
        0.5,
        0.95,
    ]


class Cells(Keys):
    """Settings of `Rain.cells`."""

    count: int = 24
    peak: float = 45
    radius: float = 2.2
    background: float = 0.5
    drop_size: float = 1


def _numbers_or_draws(settings: Any) -> Any:
    """Check each value here, so that a refusal names its setting."""
    for name, value in settings.items() if isinstance(settings, dict) else ():
        if isinstance(value, dict):
            try:
                Draw.model_validate(value)
            except ValidationError:
                raise ValueError(
                    f"{name} takes one of normal = [mean, a spread above 0],"
                    " uniform = [low, high] and choice = [numbers]"
                ) from None
        elif not isinstance(value, int | float):
            raise ValueError(f"{name} must be a number or a draw")
    return settings


# Settings of `Radar` and `Scene` by name.
Effects = Annotated[dict[str, Draw | bool | float], BeforeValidator(_numbers_or_draws)]


class PathStudy(Common):
    kind: Literal["path_errors"]
    rain: Source
    model: OneModel
    radar: Effects = {"samples": 40}
    sources: Annotated[dict[str, Effects], Field(min_length=1, max_length=50)]
    cells: Cells = Cells()
    watch: Names = ["KDP", "PIA", "PIDA", "RATE", "DM"]
    trials: Annotated[int, Field(ge=2, le=10_000)] = 16
    rays: Annotated[int, Field(ge=1, le=720)] = 24
    gates: Annotated[int, Field(ge=10, le=4000)] = 300
    gate_length: float = 150
    loss_classes: Annotated[list[Size], Field(min_length=1, max_length=30)] = [0, 1, 3, 10, 20]


class Sweep(Keys):
    """A real sweep. `number` counts the sweeps of its files from 0."""

    files: Names
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    number: int = 0
    band: str | float | None = None
    freezing_height: float | None = None
    fields: dict[str, str] = {}


class BenchmarkStudy(Common):
    kind: Literal["benchmark"]
    version: int = 1
    set: Literal["test", "tuning"] = "test"
    bands: Names | None = None
    cases: Annotated[list[str], BeforeValidator(listed)] | None = None
    algorithms: list[str] | None = None
    rain: Source | None = None
    sweep: Annotated[list[Sweep], BeforeValidator(listed), Field(max_length=1000)] = []


class PublishedStudy(Common):
    kind: Literal["published"]


Scenario = CoefficientStudy | ErrorStudy | PathStudy | BenchmarkStudy | PublishedStudy
KINDS: dict[str, type[Scenario]] = {
    "coefficients": CoefficientStudy,
    "errors": ErrorStudy,
    "path_errors": PathStudy,
    "benchmark": BenchmarkStudy,
    "published": PublishedStudy,
}
