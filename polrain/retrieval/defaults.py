"""Coefficients from the built-in climate, for users who bring none or only some."""

from collections.abc import Iterable
from functools import lru_cache

import pandas as pd

from polrain import disdrometer, fitting
from polrain.errors import PolrainError
from polrain.fitting import Coefficients, Fit
from polrain.forward import Model

CLIMATE = "pooled"


def complete(
    coefficients: Coefficients | None, names: Iterable[str], frequency: float | None
) -> tuple[Coefficients, list[str]]:
    """The user's coefficients with these relations added where they lack, and those added.

    They are fitted at the elevation of the user's table, so that one elevation holds for all.
    """
    elevation = 0.0 if coefficients is None else coefficients.elevation or 0.0
    provenance = {"model": {"elevation": elevation}}
    own = {} if coefficients is None else coefficients.fits
    lacking = [name for name in dict.fromkeys(names) if name not in own]
    if not lacking:
        return Coefficients(own, frequency, provenance=provenance), []
    if frequency is None:
        cause = f"the coefficients state no frequency and lack {', '.join(lacking)}"
        raise PolrainError(
            f"give the radar's band: {cause if own else 'the sweep does not state it'}"
        )
    added = {name: _fit(frequency, elevation, name) for name in lacking}
    return Coefficients(added | own, frequency, provenance=provenance), lacking


@lru_cache(maxsize=512)
def _fit(frequency: float, elevation: float, name: str) -> Fit:
    return fitting.fit(_radar(frequency, elevation), [name], bootstrap=0)[name]


@lru_cache(maxsize=4)
def _radar(frequency: float, elevation: float = 0.0) -> pd.DataFrame:
    return Model(frequency, elevation=elevation).simulate(disdrometer.climate(CLIMATE))
