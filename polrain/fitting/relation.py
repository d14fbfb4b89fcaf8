"""Relation: what to fit, declared as data."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from polrain.errors import PolrainError, choose, naming, within
from polrain.fitting.expressions import LINEAR, bracketed, names
from polrain.glossary import VARIABLES

METHODS = ("total", "linear", "log", "orthogonal")
SPREAD = ("mode", "median", "p05", "p95")
# The methods that each form offers. The first is the default when no events can be held out.
FORMS = {
    "power": METHODS,
    "sum": ("linear", "total", "log", "orthogonal"),
    "log10": ("total", "linear", "log"),
    "formula": ("linear", "total", "log"),
    "spread": ("distribution",),
}


@dataclass(frozen=True)
class Relation:
    """A target, as a function of other columns. All are expressions such as `kdp / z`.

    With `terms` of {parameter: expression}, the `form` is one of
    `power`: a × Π expression^parameter; `sum`: Σ parameter × expression;
    `log10`: 10 to the power of that sum. `formula` takes any `expression`, with the `start`
    values of its parameters. `spread` gives the target's mode, median and 5% and 95% points.

    `factor` multiplies the result. `where` selects the spectra. `methods` narrows those that
    compete for the default. An `inverse` power law is judged by what it gives for its one term.
    `ensemble` fits it on gamma spectra with linear shapes of all slopes, not on the user's.
    """

    name: str
    target: str
    terms: Mapping[str, str] = field(default_factory=dict)
    form: str = "power"
    _: KW_ONLY
    factor: str = ""
    where: str = ""
    methods: tuple[str, ...] = ()
    expression: str = ""
    start: Mapping[str, float] = field(default_factory=dict)
    inverse: bool = False
    ensemble: bool = False

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,59}", str(self.name)):
            raise PolrainError(f"a relation's name is letters a-z, digits and _, not {self.name!r}")
        with naming(f"relation {self.name}"):
            object.__setattr__(self, "form", choose("form", self.form, {f: f for f in FORMS}))
            offered = {method: method for method in FORMS[self.form]}
            chosen = tuple(choose("method", method, offered) for method in self.methods)
            object.__setattr__(self, "methods", chosen)
            self._check()

    def _check(self) -> None:
        if not isinstance(self.terms, Mapping) or not isinstance(self.start, Mapping):
            raise PolrainError("terms and start map each parameter to an expression or a value")
        texts = [self.target, self.factor, self.where, self.expression, *self.terms.values()]
        if not all(isinstance(text, str) for text in texts) or not names(self.target):
            raise PolrainError("its target and terms must be expressions, written as text")
        if (self.form == "formula") != bool(self.expression and self.start):
            raise PolrainError("the form formula, and no other, takes an expression and start")
        if (self.form in ("formula", "spread")) == bool(self.terms):
            raise PolrainError("the forms power, sum and log10, and no others, take terms")
        if self.inverse and (self.form != "power" or len(self.terms) != 1 or self.factor):
            raise PolrainError("only a power law of one term can be inverse")
        for name, value in self.start.items():
            within(f"the start of {name}", value)
        taken = {*VARIABLES, *names(self.target, self.factor, self.where, *self.terms.values())}
        for name in self.parameters:
            if not re.fullmatch(r"[a-z]\w*", name) or name in taken or name != name.lower():
                raise PolrainError(f"{name!r} cannot name a parameter")
        if len(set(self.parameters)) < len(self.parameters):
            raise PolrainError("a is the factor of a power law; give the exponents other names")
        if unused := set(self.parameters) - set(names(self.formula, self.where)) - set(SPREAD):
            raise PolrainError(f"its expression does not use {', '.join(sorted(unused))}")

    @property
    def parameters(self) -> tuple[str, ...]:
        if self.form == "spread":
            return SPREAD
        return (*("a",) * (self.form == "power"), *self.terms, *self.start)

    @property
    def formula(self) -> str:
        """The right-hand side, with the parameters by name."""
        if self.form == "spread":
            return "mode"
        products = [p if x == "1" else f"{p} * {_operand(x)}" for p, x in self.terms.items()]
        body = {
            "power": " * ".join(["a", *(f"{bracketed(x)}**{p}" for p, x in self.terms.items())]),
            "sum": " + ".join(products),
            "log10": f"10**({' + '.join(products)})",
            "formula": self.expression,
        }[self.form]
        if not self.factor:
            return body
        whole = body if self.form in ("power", "log10") else f"({body})"
        return f"{bracketed(self.factor)} * {whole}"

    @property
    def columns(self) -> list[str]:
        """Every column that fitting it reads, by its name in dB where it has one."""
        used = names(self.target, self.formula, self.where)
        return list(dict.fromkeys(LINEAR.get(n, n) for n in used if n not in self.parameters))

    @property
    def gives_rain(self) -> bool:
        judged = next(iter(self.terms.values())) if self.inverse else self.target
        return judged == "rain_rate" and self.form != "spread"


def _operand(term: str) -> str:
    return term if re.fullmatch(r"\w+(\([^()]*\))?\*\*\d", term) else bracketed(term)
