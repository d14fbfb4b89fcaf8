"""The command line options that choose and read spectra."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from polrain.commands.options import QUALITY, READING, TABLES, option


@dataclass
class Source:
    files: Annotated[
        list[Path] | None, typer.Argument(help="Disdrometer files, globs, folders or archives.")
    ] = None
    climate: Annotated[
        str | None,
        option(
            None,
            "A synthetic climate in place of files: huntsville, iowa, oklahoma, gan, global,"
            " huang or jameson.",
        ),
    ] = None
    size: Annotated[int | None, option(None, "Number of synthetic spectra.")] = None
    seed: Annotated[int, option(None, "Seed of everything random.")] = 0
    interval: Annotated[float | None, option(READING, "Seconds per spectrum.")] = None
    bin_width: Annotated[
        float | None, option(READING, "In mm, for files of drops; 0.2 unless set.")
    ] = None
    altitude: Annotated[float | None, option(READING, "In m; the file's unless set.")] = None
    fall_speed: Annotated[str | None, option(READING, "atlas1973 unless set.")] = None
    clock_offset: Annotated[float | None, option(READING, "Seconds to add to every time.")] = None
    skip_bad: Annotated[
        bool | None, option(READING, "Skip files that cannot be read.", "--skip-bad")
    ] = None
    quality: Annotated[
        bool | None, option(QUALITY, "All rules at once.", "--quality/--no-quality")
    ] = None
    speed_tolerance: Annotated[
        str | None, option(QUALITY, "Fraction of the terminal speed; 0.5.")
    ] = None
    max_diameter: Annotated[str | None, option(QUALITY, "Largest drop in mm; 8.")] = None
    giant_gap: Annotated[str | None, option(QUALITY, "Empty mm below an isolated giant; 3.")] = None
    min_drops: Annotated[str | None, option(QUALITY, "Fewest drops in a spectrum; 10.")] = None
    min_rain_rate: Annotated[str | None, option(QUALITY, "In mm/h; 0.1.")] = None
    flags: Annotated[
        bool | None, option(QUALITY, "Obey the file's flags.", "--flags/--no-flags")
    ] = None
    values: Annotated[str | None, option(TABLES, "counts or concentration.")] = None
    bins: Annotated[
        str | None,
        option(TABLES, "2dvd, rd80, parsivel, parsivel_nasa, edges in mm, or a file of limits."),
    ] = None
    area: Annotated[float | None, option(TABLES, "Of the sensor in cm², for counts.")] = None
    sample_interval: Annotated[float | None, option(TABLES, "Seconds that a row covers.")] = None
    day_first: Annotated[
        bool | None, option(TABLES, "How to read 03/04/2020.", "--day-first/--month-first")
    ] = None
    decimal: Annotated[str | None, option(TABLES, "The decimal mark, if ambiguous.")] = None
