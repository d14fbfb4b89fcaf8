"""Tally: the moments and distribution of many errors, in memory that does not grow with them."""

from dataclasses import dataclass, field
from math import comb
from typing import Any

import numpy as np

from polrain.arrays import FloatArray

SMALLEST, GROWTH = 1e-9, 1.004  # histogram bins grow by 0.4% from here, on either side of zero


@dataclass
class Tally:
    """`sums` are of the powers 0 to 4 of the errors less `centre`."""

    centre: float = 0.0
    sums: FloatArray = field(default_factory=lambda: np.zeros(5))
    reference: float = 0.0
    missing: int = 0
    bins: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    counts: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    @staticmethod
    def record(errors: FloatArray, reference: FloatArray) -> dict[str, Any]:
        """One chunk's errors as plain numbers, for `add`."""
        known = np.isfinite(errors)
        values = errors[known]
        centre = float(values.mean()) if len(values) else 0.0
        away = values - centre
        square = away * away
        steps = np.ceil(np.log(np.maximum(np.abs(values), SMALLEST) / SMALLEST) / np.log(GROWTH))
        bins, counts = np.unique((np.sign(values) * steps).astype(np.int64), return_counts=True)
        return {
            "centre": centre,
            "sums": [
                len(values),
                away.sum(),
                square.sum(),
                (square * away).sum(),
                (square * square).sum(),
            ],
            "reference": reference[known].sum(),
            "missing": int((~known).sum()),
            "histogram": np.array([bins, counts], dtype="<i4").tobytes().hex(),
        }

    def add(self, record: dict[str, Any]) -> None:
        self.centre = self.centre if self.sums[0] else record["centre"]
        self.sums = self.sums + _shifted(
            np.array(record["sums"], dtype=float), record["centre"] - self.centre
        )
        self.reference += record["reference"]
        self.missing += record["missing"]
        bins, counts = np.frombuffer(bytes.fromhex(record["histogram"]), "<i4").reshape(2, -1)
        self.bins, place = np.unique(np.r_[self.bins, bins], return_inverse=True)
        self.counts = np.bincount(place, np.r_[self.counts, counts]).astype(np.int64)

    def summary(self, quantiles: list[float]) -> dict[str, float]:
        """Bias, spread and quantiles, each with its Monte Carlo standard error."""
        n = int(self.sums[0])
        row: dict[str, float] = {"trials": n, "missing": self.missing}
        if n < 2:
            return row
        mean = self.sums[1] / n
        _, _, second, _, fourth = np.maximum(_shifted(self.sums, -mean), 0) / n
        spread = np.sqrt(second * n / (n - 1))
        of_variance = np.sqrt(max(fourth - second**2 * (n - 3) / (n - 1), 0) / n)
        row |= {
            "reference": self.reference / n,
            "bias": self.centre + mean,
            "bias_se": spread / np.sqrt(n),
            "spread": spread,
            "spread_se": of_variance / (2 * spread) if spread else 0.0,
        }
        for level in quantiles:
            margin = np.sqrt(level * (1 - level) / n)
            low, value, high = self._quantiles(level + margin * np.array([-1, 0, 1]))
            row |= {f"p{100 * level:02g}": value, f"p{100 * level:02g}_se": (high - low) / 2}
        return row

    def _quantiles(self, levels: FloatArray) -> FloatArray:
        below = np.cumsum(self.counts)
        bins = self.bins[np.minimum(np.searchsorted(below, levels * below[-1]), len(below) - 1)]
        return np.sign(bins) * SMALLEST * GROWTH ** (np.abs(bins) - 0.5)


def _shifted(sums: FloatArray, by: float) -> FloatArray:
    """Power sums of x + by, from those of x."""
    return np.array(
        [sum(comb(k, j) * by ** (k - j) * sums[j] for j in range(k + 1)) for k in range(5)]
    )
