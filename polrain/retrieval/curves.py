"""RainCurves: the relations that the self-consistent chain reads, as fast look-up tables."""

from collections.abc import Callable

import numpy as np

from polrain.arrays import FloatArray, from_db
from polrain.errors import PolrainError
from polrain.fitting import Coefficients, Fit

RELATIONS = (
    "ah_kdp",
    "adp_kdp",
    "zdr_zh_cubic",
    "kdp_zh_zdr",
    "ah_kdp_zdr",
    "adp_kdp_zdr",
    "delta_zdr",
    "rate_zh_zdr_quartic",
    "dm_zdr",
)
STEPS = 4096
_WIDEST = {"zdr": (0.0, 4.0), "zh": (0.0, 60.0)}  # for a table that states no range


class RainCurves:
    """Each is held level beyond the range that it was fitted on, where polynomials run wild."""

    def __init__(self, coefficients: Coefficients) -> None:
        self.usual_alpha = coefficients["ah_kdp"]["alpha"]
        self.usual_beta = coefficients["adp_kdp"]["beta"]
        unit = {
            "zh": 0.0,
            "kdp": 1.0,
            "fitted_alpha": self.usual_alpha,
            "fitted_beta": self.usual_beta,
        }
        self.largest_zdr = coefficients["kdp_zh_zdr"].ranges.get("zdr", _WIDEST["zdr"])[1]
        self.expected_zdr = _table(coefficients["zdr_zh_cubic"], "zh", {})
        self.alpha = _table(coefficients["ah_kdp_zdr"], "zdr", unit)
        self.beta = _table(coefficients["adp_kdp_zdr"], "zdr", unit)
        self.delta = _table(coefficients["delta_zdr"], "zdr", unit)
        self.dm = _table(coefficients["dm_zdr"], "zdr", unit)
        self._kdp = _table(coefficients["kdp_zh_zdr"], "zdr", unit)
        rain = coefficients.get("rate_zh_zdr_quartic")
        self._rate = _table(rain, "zdr", unit) if rain else lambda zdr: np.full(zdr.shape, np.nan)

        zh = np.linspace(0, 65, 131)
        usual = self.expected_zdr(zh)
        roots = np.sqrt(np.maximum.accumulate(self.kdp(zh, usual)))
        self._by_root = _lookup(np.interp(np.linspace(0, 6, STEPS + 1), roots, usual), 0, 6)

    def zdr_of_kdp(self, kdp: FloatArray) -> FloatArray:
        """The Z_dr of the usual rain that has this K_dp."""
        return self._by_root(np.sqrt(np.maximum(kdp, 0)))

    def within(self, zdr: FloatArray) -> FloatArray:
        return np.clip(zdr, 0, self.largest_zdr)

    def kdp(self, zh: FloatArray, zdr: FloatArray) -> FloatArray:
        return from_db(np.minimum(zh, 80)) * self._kdp(zdr)

    def rate(self, zh: FloatArray, zdr: FloatArray) -> FloatArray:
        return from_db(np.minimum(zh, 80)) * self._rate(zdr)


def _table(fit: Fit, name: str, others: dict[str, float]) -> Callable[[FloatArray], FloatArray]:
    low, high = fit.ranges.get(name, _WIDEST[name])
    values = fit(**others | {name: np.linspace(low, high, STEPS + 1)})
    if not (high > low and np.isfinite(values).all()):
        raise PolrainError(f"{fit.name} is not defined over all of its range")

    return _lookup(values, low, high)


def _lookup(values: FloatArray, low: float, high: float) -> Callable[[FloatArray], FloatArray]:
    def look_up(x: FloatArray) -> FloatArray:
        place = np.fmin(np.fmax((x - low) * (STEPS / (high - low)) + 0.5, 0), STEPS)
        return values.take(place.astype(np.intp))

    return look_up
