"""RainCurves: the fitted relations that make up the forward model, as fast look-up tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polrain.arrays import DB_PER_NEPER, FloatArray, IntArray, from_db
from polrain.errors import PolrainError
from polrain.fitting import Coefficients, Fit
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.compiled import compiled
from polrain.retrieval.consistent.linear import Linear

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
STEPS, NODES = 4096, 257  # entries of a table, and points at which its relation is evaluated
GRIDS = {"zdr": (0.0, 8.0), "zh": (-20.0, 80.0), "log_kdp": (-8.0, 4.0)}
UNSTATED_RANGES = {"zdr": (0.0, 4.0), "zh": (0.0, 60.0)}  # for a table that states none
NORMAL_NODES, NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


@dataclass(frozen=True)
class Curve:
    """A function of Z_dr or Z_h, held level beyond the range that it was fitted on."""

    values: FloatArray
    slopes: FloatArray
    low: float
    high: float

    @classmethod
    def of(cls, values: FloatArray, variable: str) -> "Curve":
        low, high = GRIDS[variable]
        slopes = np.gradient(values, (high - low) / STEPS)
        slopes[[0, -1]] = 0
        return cls(values, slopes, low, high)

    def place(self, x: FloatArray) -> IntArray:
        """Where these arguments lie in `values`. Curves of one variable share their places."""
        place = np.empty(np.shape(x), dtype=np.intp)
        flat = np.ascontiguousarray(x, dtype=float).reshape(-1)
        _place(flat, self.low, STEPS / (self.high - self.low), place.reshape(-1))
        return place

    def __call__(self, x: FloatArray) -> FloatArray:
        return self.values.take(self.place(x))

    def linear(self, x: Linear) -> Linear:
        place = self.place(x.value)
        return x.through(self.values.take(place), self.slopes.take(place))


@compiled
def _place(x: FloatArray, low: float, per_unit: float, result: IntArray) -> None:
    """NaN takes the first place."""
    for i in range(len(x)):
        place = (x[i] - low) * per_unit + 0.5
        result[i] = np.int32(min(place, STEPS) if place > 0 else 0.0)


@dataclass(frozen=True)
class RainCurves:
    """What the table says of rain. K_dp and the rate are per mm⁶ m⁻³ of Z_h.

    The first four curves are functions of Z_h, and the others of Z_dr. A retrieved Z_dr stands for
    a mixture of spectra, so those are averaged over one; α and β are weighted by its K_dp.
    """

    usual_alpha: float
    usual_beta: float
    largest_zdr: float
    usual_zdr: Curve
    zdr_spread: Curve
    usual_kdp: Curve
    least_rate: Curve
    zdr_of_log_kdp: Curve
    log_kdp: Curve
    alpha: Curve
    beta: Curve
    delta: Curve
    log_rate: Curve
    dm: Curve
    kdp_scatter: float
    rate_scatter: float
    dm_scatter: float

    @cached_property
    def kdp_scale(self) -> float:
        """The K_dp of rain of 50 dBZ and 1 dB, degrees per km: about the frequency in GHz."""
        return float(from_db(50.0) * np.exp(self.log_kdp(np.ones(1))[0]))

    @property
    def ice_kdp_spread(self) -> float:
        """At this frequency, degrees per km."""
        return assume.ICE_KDP_SPREAD * self.kdp_scale

    def zdr_of_kdp(self, kdp: FloatArray) -> FloatArray:
        """The Z_dr that is usual for this K_dp, which may be 0."""
        return self.zdr_of_log_kdp(np.log(kdp + 1e-300))

    @classmethod
    def of(cls, table: Coefficients) -> "RainCurves":
        alpha, beta = table["ah_kdp"]["alpha"], table["adp_kdp"]["beta"]
        unit = {"zh": 0.0, "kdp": 1.0, "fitted_alpha": alpha, "fitted_beta": beta}

        def by_zdr(name: str, weight: FloatArray | float = 1.0) -> FloatArray:
            if name not in table:  # the rain rate then comes from the table's other relations
                return np.ones(STEPS + 1)
            return _averaged(_tabulated(table[name], "zdr", unit) * weight)

        def scatter(name: str) -> float:
            """The relation's relative standard deviation, from the mean error that it states."""
            error, usual = table[name].error if name in table else np.nan, assume.USUAL_ERRORS[name]
            # A short record can state any error, when one held-out event lies beyond the others.
            error = (
                np.clip(error, *np.multiply(usual, assume.CREDIBLE_ERRORS)) if error >= 0 else usual
            )
            return float(np.sqrt(np.pi / 2) * error)

        zh = _grid("zh")
        # The robust loss and the offset's estimate centre on the median, and Z_dr is skewed.
        median = np.interp(zh, assume.MEDIAN_SIZE_ZH, (assume.MEDIAN_SIZE, 1))
        usual = median * _tabulated(table["zdr_zh_cubic"], "zh", {})
        share = assume.ZDR_SPREAD_GAIN * scatter("zdr_zh_cubic")
        spread = assume.LEAST_ZDR_SPREAD + share * usual / (1 + usual / assume.ZDR_SPREAD_KNEE)
        sharp_kdp = _tabulated(table["kdp_zh_zdr"], "zdr", unit)
        kdp = _averaged(sharp_kdp) + 1e-300
        log_kdp = Curve.of(np.log(kdp), "zdr")
        log_rate = _with_drizzle(np.log(by_zdr("rate_zh_zdr_quartic") + 1e-300))
        z = from_db(np.minimum(zh, assume.BRIGHTEST_RAIN))
        rising = np.maximum.accumulate(zh / DB_PER_NEPER + log_kdp(usual))
        return cls(
            alpha,
            beta,
            table["kdp_zh_zdr"].ranges.get("zdr", UNSTATED_RANGES["zdr"])[1],
            Curve.of(usual, "zh"),
            Curve.of(spread, "zh"),
            Curve.of(z * np.exp(log_kdp(usual)), "zh"),
            Curve.of(z * np.exp(log_rate(usual)) * assume.LEAST_RATE, "zh"),
            Curve.of(np.interp(_grid("log_kdp"), rising, usual), "log_kdp"),
            log_kdp,
            Curve.of(by_zdr("ah_kdp_zdr", sharp_kdp) / kdp, "zdr"),
            Curve.of(by_zdr("adp_kdp_zdr", sharp_kdp) / kdp, "zdr"),
            Curve.of(by_zdr("delta_zdr"), "zdr"),
            log_rate,
            Curve.of(np.minimum(by_zdr("dm_zdr"), assume.LARGEST_DM), "zdr"),
            scatter("kdp_zh_zdr"),
            scatter("rate_zh_zdr_quartic"),
            scatter("dm_zdr"),
        )


def _grid(variable: str) -> FloatArray:
    return np.linspace(*GRIDS[variable], STEPS + 1)


def _averaged(values: FloatArray) -> FloatArray:
    """The mean of a function of Z_dr over the log-normal mixture that one estimate stands for."""
    zdr = _grid("zdr")
    spread = assume.MIXED_SPREAD / (1 + zdr / assume.ZDR_SPREAD_KNEE)
    mixed = zdr * np.exp(spread * (NORMAL_NODES[:, None] - spread / 2))
    return NORMAL_WEIGHTS @ np.interp(mixed, zdr, values) / NORMAL_WEIGHTS.sum()


def _with_drizzle(log_rate: FloatArray) -> Curve:
    """As drops become spheres their Z_dr vanishes, while their rate per Z_h goes on rising."""
    lacking = max(np.log(assume.DRIZZLE_RATE) - log_rate[0], 0)
    zdr = _grid("zdr")
    return Curve.of(log_rate + lacking * np.exp(-zdr / assume.DRIZZLE_ZDR), "zdr")


def _tabulated(fit: Fit, name: str, others: dict[str, float]) -> FloatArray:
    low, high = fit.ranges.get(name, UNSTATED_RANGES[name])
    nodes = np.linspace(low, high, NODES)
    values = fit(**others | {name: nodes})
    if not (high > low and np.isfinite(values).all()):
        raise PolrainError(f"{fit.name} is not defined over all of its range")
    return np.interp(_grid(name), nodes, values)
