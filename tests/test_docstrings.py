"""`help()` is enough: every public function, class and method explains each of its arguments."""

import inspect
import re
from importlib import import_module

import pytest

import polrain

# Arguments whose unit is the same wherever they appear.
UNITS = {"spacing": "km", "altitude": r"\bm\b", "frequency": "GHz", "temperature": "°C"}


def public():
    for module in map(import_module, ("polrain", *(f"polrain.{name}" for name in packages()))):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isroutine(thing) or inspect.isclass(thing):
                yield f"{module.__name__}.{name}", thing
            if inspect.isclass(thing):
                yield from methods(f"{module.__name__}.{name}", thing)


def packages():
    return [name for name in polrain.__all__ if inspect.ismodule(getattr(polrain, name))]


def methods(prefix, owner):
    for name in dir(owner):
        method = getattr(owner, name, None)
        is_ours = str(getattr(method, "__module__", "")).startswith("polrain")
        if is_ours and inspect.isroutine(method) and (name[0] != "_" or name == "__call__"):
            yield f"{prefix}.{name}", method


def entries(docstring):
    """The text of each name under Parameters or Attributes."""
    found = {}
    sections = r"^(?:Other )?(?:Parameters|Attributes)\n-{3,}\n(.*?)(?=^[\w ]+\n-{3,}$|\Z)"
    for section in re.findall(sections, docstring, re.MULTILINE | re.DOTALL):
        for names, text in re.findall(r"^([*\w, ]+?)((?: :.*)?(?:\n+ .*)+)", section, re.MULTILINE):
            found |= dict.fromkeys(re.findall(r"\w+", names), text)
    return found


def faults(thing):
    docstring = inspect.getdoc(thing) or ""
    if not docstring or docstring.startswith(f"{thing.__name__}("):
        yield "no docstring"
    if inspect.isclass(thing) and (
        issubclass(thing, BaseException) or hasattr(thing, "__members__")
    ):
        return
    signature, explained = inspect.signature(thing), entries(docstring)
    for name in signature.parameters:
        if name not in explained and name not in ("self", "cls") and not name.startswith("_"):
            yield f"{name} has no entry"
        elif name in UNITS and not re.search(UNITS[name], explained[name]):
            yield f"{name} has no unit"
    has_result = signature.return_annotation not in (None, "None") and not inspect.isclass(thing)
    takes_any = set(signature.parameters) - {"self", "cls"}
    if has_result and takes_any and not re.search(r"^(Returns|Yields)\n-{3,}$", docstring, re.M):
        yield "the result has no entry"


@pytest.mark.parametrize("package", ["", *packages()])
def test_everything_public_is_explained(package):
    own = {n: thing for n, thing in public() if n.split(".")[1] == package or not package}
    own = own if package else {n: thing for n, thing in own.items() if n.count(".") == 1}
    assert own
    assert [f"{name}: {fault}" for name, thing in own.items() for fault in faults(thing)] == []


def test_the_check_finds_what_is_missing():
    def careless(zh, spacing) -> float:
        """Do something with zh.

        Parameters
        ----------
        spacing : float
            Between gates.
        """

    assert list(faults(careless)) == [
        "zh has no entry",
        "spacing has no unit",
        "the result has no entry",
    ]
