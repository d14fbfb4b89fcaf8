"""Which model made a table of radar variables, so that no fit gets another model's label."""

from typing import Any

import numpy as np
import pandas as pd

from polrain.disdrometer import Spectra
from polrain.errors import PolrainError, doubt
from polrain.forward.model import Model, settings

HIGHEST_CHECKED = 18.0  # GHz; beyond it K_dp no longer grows in step with the frequency
CHECKED_DM = (1.0, 2.0)  # mm: large enough to be flattened, and too small to resonate
LARGEST_MISMATCH = 1.4  # S, C and X band differ by factors of 1.7 or more


def model_behind(radar: pd.DataFrame, model: Model | None) -> dict[str, Any]:
    """The settings that made the table. A model that contradicts the table's own is refused."""
    stated = dict(radar.attrs.get("model", {}))
    if model is None:
        return stated
    if not isinstance(model, Model):
        raise PolrainError(f"model must be a Model, not {type(model).__name__}")
    given = settings(model)
    check_same_model(stated, given, "model=")
    if not stated:
        _compare_kdp(radar, model)
    return given


def check_same_model(of_table: dict[str, Any], other: dict[str, Any], whose: str) -> None:
    for name, value in of_table.items():
        if name != "engine" and other.get(name, value) != value:
            raise PolrainError(
                f"the table was simulated with {name} {value}, but {whose} has {other[name]};"
                " simulate the table again with that model"
            )


def _compare_kdp(radar: pd.DataFrame, model: Model) -> None:
    """K_dp per unit of water and of flattening is set by the frequency (Jameson 1994, eq. 1)."""
    needed = {"kdp", "water_content", "axis_ratio", "dm"}
    if model.frequency > HIGHEST_CHECKED or not needed <= set(radar.select_dtypes("number")):
        return
    rows = radar[radar["dm"].between(*CHECKED_DM)]
    if rows.empty:
        return
    reference = model.simulate(Spectra.gamma(8000, np.mean(CHECKED_DM), 3, d_max=5))
    found, expected = (
        (table["kdp"] / (table["water_content"] * (1 - table["axis_ratio"]))).median()
        for table in (rows, reference)
    )
    if expected > 1e-6 and abs(np.log(max(found / expected, 1e-9))) > np.log(LARGEST_MISMATCH):
        doubt(
            f"the table's K_dp is {found / expected:.2g} times what the model gives at"
            f" {model.frequency:g} GHz; check that this model made the table"
        )
