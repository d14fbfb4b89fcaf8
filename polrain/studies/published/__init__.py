"""What the source papers print, recomputed without any data file."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from polrain.studies import schema
from polrain.studies.published import galvez, huang_canting, huang_rain, jameson, kalogiros
from polrain.studies.published.sheet import Sheet
from polrain.studies.results import Results
from polrain.studies.workers import Call, Task, Workers

SECTIONS: dict[str, Callable[[int], Sheet]] = {
    module.__name__.rpartition(".")[2]: module.reproduce
    for module in (huang_canting, huang_rain, jameson, kalogiros, galvez)
}


def reproduce(study: schema.PublishedStudy, workers: Workers) -> Results:
    """The tables `comparison` and `curves` of all the papers."""

    def call(name: str) -> Call:
        return _section, (name, study.seed)

    tasks = [Task([name, study.seed], partial(call, name)) for name in SECTIONS]
    sheets = list(workers.results(tasks))
    table = pd.DataFrame([row for sheet in sheets for row in sheet["rows"]])
    table = table.astype({"printed": float, "ours": float})
    table.insert(5, "difference", table["ours"] - table["printed"])
    table.insert(
        6, "relative", table["difference"] / table["printed"].abs().where(table["printed"] != 0)
    )
    curves = pd.concat(
        [pd.DataFrame(curve) for sheet in sheets for curve in sheet["curves"]], ignore_index=True
    )
    tables = {"comparison": table, "curves": curves.astype({"x": float, "y": float})}
    return Results(
        "published",
        "",
        tables,
        ["All spectra here are synthetic: the papers' own measurements are not public."],
    )


def _section(name: str, seed: int) -> dict[str, Any]:
    return vars(SECTIONS[name](seed))
