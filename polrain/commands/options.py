"""Groups of command line options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer


def option(panel: str | None, help: str, *names: str) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=panel)


RADAR, MODEL, READING = "Radar", "Drop model", "Reading"
CHAIN, PRODUCTS = "Correction", "Products"
GAUGES, MAP = "Times in the gauges' table", "Rainfall map"


Jobs = Annotated[int, option(None, "Local workers; -1 for all allowed cores.")]
Scheduler = Annotated[str | None, option(None, "A Dask scheduler's address.")]
Overwrite = Annotated[
    bool, option(None, "Replace files that polrain did not write.", "--overwrite")
]


@dataclass
class Band:
    band: Annotated[str | None, option(RADAR, "S, C, X, Ku, K, Ka, V or W.")] = None
    frequency: Annotated[float | None, option(RADAR, "In GHz.")] = None


@dataclass
class Drops:
    temperature: Annotated[float, option(MODEL, "In °C.")] = 20
    shape: Annotated[str, option(MODEL, "A shape model, or linear:SLOPE.")] = "thurai2007"
    canting: Annotated[
        str, option(MODEL, "none, gaussian:SIGMA, fisher:KAPPA or holt:THETA0,A.")
    ] = "gaussian:7.5"
    elevation: Annotated[float, option(MODEL, "Of the beam, in degrees.")] = 0
    permittivity: Annotated[str, option(MODEL, "turner2016, liebe1991 or ray1972.")] = "turner2016"
    engine: Annotated[str, option(MODEL, "rustmatrix or pytmatrix.")] = "rustmatrix"


@dataclass
class Chain:
    coefficients: Annotated[
        Path | None,
        option(RADAR, "A folder or table of coefficients; else the built-in climate's."),
    ] = None
    published: Annotated[
        str | None, option(RADAR, "Printed coefficients: huang, kalogiros, jameson or galvez_SITE.")
    ] = None
    format: Annotated[
        str | None, option(READING, "xradar's name for it; else found from the content.")
    ] = None
    sweep: Annotated[int | None, option(READING, "Only this sweep, counted from 0.")] = None
    field: Annotated[list[str] | None, option(READING, "A field's name, as in PHIDP=my_phase.")] = (
        None
    )
    fold: Annotated[int | None, option(READING, "180 or 360; else found from the data.")] = None
    system_phase: Annotated[
        float | None, option(READING, "In degrees; else found from the data.")
    ] = None
    phase_sign: Annotated[
        int | None, option(READING, "-1 if the phase falls in rain, or 1; else found.")
    ] = None
    zh_offset: Annotated[
        float | None, option(CHAIN, "Measured less true Z_h, in dB; else unknown.")
    ] = None
    zdr_offset: Annotated[
        float | None, option(CHAIN, "Measured less true Z_dr, in dB; else unknown.")
    ] = None
    method: Annotated[str, option(CHAIN, "consistent, zphi, zphi_search or linear.")] = "consistent"
    freezing_height: Annotated[float | None, option(CHAIN, "In m above sea level.")] = None
    paths: Annotated[str | None, option(CHAIN, "For ZPHI: ray, cell or a length in km.")] = None
    zdr_method: Annotated[str | None, option(CHAIN, "For ZPHI: end_of_beam, cell or av.")] = None
    product: Annotated[
        list[str] | None,
        option(
            PRODUCTS,
            "A rain relation, composite, drop_size, kalogiros, adjusted_zr, water, canting or all.",
        ),
    ] = None
    sector: Annotated[
        list[str] | None, option(PRODUCTS, "Areal rain over AZIMUTH,AZIMUTH,KM,KM.")
    ] = None
    gauges: Annotated[Path | None, option(PRODUCTS, "A table of rain gauges to compare with.")] = (
        None
    )
    figures: Annotated[
        bool, option(PRODUCTS, "Save each scan's sweep and ray as PDF files too.", "--figures")
    ] = False


@dataclass
class GaugeTimes:
    day_first: Annotated[
        bool | None, option(GAUGES, "How to read 03/04/2020.", "--day-first/--month-first")
    ] = None
    time_format: Annotated[
        str | None,
        option(GAUGES, "A pattern such as %Y%m%d%H, excel, unix, or 'seconds since DATE'."),
    ] = None


@dataclass
class Archive:
    jobs: Jobs = 1
    scheduler: Scheduler = None
    max_gap: Annotated[
        float | None, option(MAP, "Minutes between scans that are bridged; else 15 to 30.")
    ] = None
    resolution: Annotated[float | None, option(MAP, "Size of a cell, in m.")] = None


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass among a command's parameters."""
    own = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(parameter.annotation).parameters
        for name, parameter in own.items()
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)
    }
    flat = [p for name in own for p in (groups[name].values() if name in groups else [own[name]])]

    @wraps(command)
    def run(**given: Any) -> None:
        for name, fields in groups.items():
            given[name] = own[name].annotation(**{field: given.pop(field) for field in fields})
        command(**given)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    vars(run)["__signature__"] = inspect.Signature(keywords)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
