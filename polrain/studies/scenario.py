"""Finding and reading scenario files."""

import difflib
import glob
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from polrain.disdrometer import Spectra
from polrain.disdrometer.settings import spectra_from
from polrain.errors import PolrainError, choose, naming
from polrain.files import text
from polrain.files.output import PathLike, check_version
from polrain.files.table import read_bytes
from polrain.studies import schema

MAX_BYTES = 1_000_000


def bundled() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = next(p for p in (package / "scenarios", package.parent / "scenarios") if p.is_dir())
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find(scenario: PathLike) -> Path:
    if os.path.isfile(scenario):
        return Path(scenario)
    if re.search(r"[./\\]", str(scenario)):
        raise PolrainError(f"{scenario}: no such file")
    return choose("scenario", str(scenario), bundled())


def load(path: Path) -> schema.Scenario:
    with naming(path):
        if path.stat().st_size > MAX_BYTES:
            raise PolrainError(f"it is larger than the limit of {MAX_BYTES:,} bytes")
        keys = _parse("\n".join(text.lines(text.decode(read_bytes(path)))))
        check_version(path, keys.get("format_version", schema.VERSION), schema.VERSION)
        guess = "errors" if "watch" in keys else "coefficients"
        kind = choose("kind", keys.get("kind", guess), {name: name for name in schema.KINDS})
        try:
            return schema.KINDS[kind].model_validate(keys | {"kind": kind})
        except ValidationError as error:
            problems = sorted(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
            raise PolrainError(
                "; ".join(list(dict.fromkeys(map(_explain, problems)))[:3])
            ) from None


def spectra_of(source: schema.Source, folder: Path, seed: int) -> Spectra:
    """Paths in a scenario start from its own folder."""
    settings = source.model_dump(exclude={"name"})
    if source.files:
        own = (os.path.expanduser(name) for name in source.files)
        settings["files"] = [
            folder / n if (folder / n).exists() else Path(glob.escape(str(folder))) / n for n in own
        ]
    if isinstance(source.bins, str) and os.path.isfile(folder / source.bins):
        settings["bins"] = folder / source.bins
    return spectra_from(**settings, seed=seed)


def _parse(content: str) -> dict[str, Any]:
    try:
        return tomllib.loads(content)
    except RecursionError:
        raise PolrainError("it is nested too deeply") from None
    except ValueError as error:
        hint = "; use straight quotes" * any(mark in content for mark in "“”„‘’")
        hint += "; write paths in single quotes, or with /" * ("\\" in content)
        raise PolrainError(f"it is not TOML: {error}{hint}") from None


def _explain(problem: Any) -> str:
    known = {name for keys in vars(schema).values() for name in getattr(keys, "model_fields", ())}
    parts = (
        problem["loc"]
        if problem["type"] == "extra_forbidden"
        else [p for p in problem["loc"] if p in known or isinstance(p, int)]
    )
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts)[1:]
    if problem["type"] == "extra_forbidden":
        near = difflib.get_close_matches(str(parts[-1]).lower(), sorted(known - {parts[-1]}), 1)
        return f"unknown key {key}" + "".join(f" (did you mean {name}?)" for name in near)
    if problem["type"] == "missing":
        return f"the key {key} is missing"
    cause = problem["msg"].removeprefix("Value error, ").replace("Input", "it")
    return f"{key}: {cause}, not {problem['input']!r:.60}"
