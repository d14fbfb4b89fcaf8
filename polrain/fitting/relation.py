"""Relation: what to fit, declared as data."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from polrain.errors import PolrainError, choose, naming, within
from polrain.fitting.expressions import LINEAR, bracketed, names
from polrain.glossary import VARIABLES

METHODS = ("total", "linear", "log", "orthogonal", "balanced")
SPREAD = ("mode", "median", "p05", "p95")
# The methods that compete in each form. The first is taken when no events can be held out.
FORMS = {
    "power": ("total", "linear", "log", "orthogonal"),
    "sum": ("linear", "total", "log", "orthogonal"),
    "log10": ("total", "linear", "log"),
    "formula": ("linear", "total", "log"),
    "spread": ("distribution",),
}


@dataclass(frozen=True)
class Relation:
    """A target as a function of other columns, for `fit`.

    Targets and terms are expressions of the columns of `Model.simulate`, such as `kdp / z`.

    Parameters
    ----------
    name : str
        Small letters, digits and `_`. By custom `y_x` gives y from x.
    target : str
        The expression that the relation gives.
    terms : mapping of str to str
        An expression for each parameter.
    form : str
        `power` is a × Π term**parameter. `sum` is Σ parameter × term, and `log10` is 10 to the
        power of that sum. `formula` takes any `expression`. `spread` gives the mode, the median
        and the 5% and 95% points of the target.
    factor : str
        An expression that multiplies the result.
    where : str
        A condition that selects the spectra, such as `zh > 35`.
    methods : tuple of str
        The methods that compete for the least error on held-out events. By default, all that
        the form offers.
    expression : str
        The right-hand side of the form `formula`.
    start : mapping of str to float
        The first guess of each parameter of a `formula`.
    inverse : bool
        Whether a power law of one term is used backwards, as Z = a R**b is. It is then judged by
        what it gives for that term.
    ensemble : bool
        Whether to fit it on gamma spectra with linear shapes of all slopes, and not on your rain.
    default : str
        A method to take without a competition. The others are tried only if it fails.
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
    default: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,59}", str(self.name)):
            raise PolrainError(f"a relation's name is letters a-z, digits and _, not {self.name!r}")
        with naming(f"relation {self.name}"):
            object.__setattr__(self, "form", choose("form", self.form, {f: f for f in FORMS}))
            self._check()
            offered = {method: method for method in self.possible_methods}
            chosen = tuple(choose("method", method, offered) for method in self.methods)
            object.__setattr__(self, "methods", chosen)
            if self.default:
                object.__setattr__(self, "default", choose("method", self.default, offered))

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
    def possible_methods(self) -> tuple[str, ...]:
        """The methods that can fit it. Only a power law of one term can be `balanced`."""
        if self.form == "power" and len(self.terms) == 1:
            return (*FORMS["power"], "balanced")
        return FORMS[self.form]

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of its parameters. The factor of a power law is `a`."""
        if self.form == "spread":
            return SPREAD
        if self.form == "power":
            return ("a", *self.terms)
        return (*self.terms, *self.start)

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
    def gives(self) -> str:
        """What it is used for: its target, or the term of an inverse law."""
        return next(iter(self.terms.values())) if self.inverse else self.target

    @property
    def gives_rain(self) -> bool:
        """Whether it is used for the rain rate."""
        return self.gives == "rain_rate" and self.form != "spread"


def _operand(term: str) -> str:
    return term if re.fullmatch(r"\w+(\([^()]*\))?\*\*\d", term) else bracketed(term)
