"""The command line options that choose and read spectra."""

from dataclasses import dataclass, make_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from polrain.commands.options import option
from polrain.disdrometer.options import Setting, flat_settings


@dataclass
class Choice:
    files: Annotated[
        list[Path] | None, typer.Argument(help="Disdrometer files, globs, folders or archives.")
    ] = None
    climate: Annotated[
        str | None,
        option(
            None,
            "A synthetic climate in place of files: pooled, darwin, pescara, bodega_bay,"
            " huntsville, iowa, oklahoma, gan, global, huang or jameson.",
        ),
    ] = None
    size: Annotated[int | None, option(None, "Number of synthetic spectra.")] = None
    seed: Annotated[int, option(None, "Seed of everything random.")] = 0


def _field(setting: Setting) -> tuple[str, Any, None]:
    kind = setting.kind if setting.kind in (bool, float) else str
    names = [setting.switch] if setting.switch else []
    return setting.name, Annotated[kind | None, option(setting.group, setting.help, *names)], None


_WithReading: Any = make_dataclass("Reading", map(_field, flat_settings()), bases=(Choice,))


class Source(_WithReading):
    """Which spectra, and how to read them."""
