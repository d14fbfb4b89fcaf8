"""Tally: the moments and distribution of many errors, in memory that does not grow with them."""

import zlib
from dataclasses import dataclass, field
from math import comb
from typing import Any

import numpy as np

from polrain.arrays import FloatArray

SMALLEST, GROWTH = 1e-9, 1.004  # histogram bins grow by 0.4% from here, on either side of zero
_BINOMIAL = np.array([[comb(k, j) for j in range(5)] for k in range(5)])
_POWER = np.array([[max(k - j, 0) for j in range(5)] for k in range(5)])


@dataclass
class Tally:
    """`sums` are of the powers 0 to 4 of the errors less `centre`.

    `counts` is the histogram from bin `first` on.
    """

    centre: float = 0.0
    sums: FloatArray = field(default_factory=lambda: np.zeros(5))
    reference: float = 0.0
    missing: int = 0
    first: int = 0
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
        packed = np.array([np.diff(bins, prepend=0), counts], dtype="<i4")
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
            "histogram": zlib.compress(packed.tobytes(), 1).hex(),
        }

    def add(self, record: dict[str, Any]) -> None:
        packed = zlib.decompress(bytes.fromhex(record["histogram"]))
        steps, counts = np.frombuffer(packed, "<i4").reshape(2, -1)
        self._take(record, np.cumsum(steps), counts)

    def merge(self, other: "Tally") -> None:
        self._take(vars(other), other.first + np.arange(len(other.counts)), other.counts)

    def _take(self, totals: dict[str, Any], bins: np.ndarray, counts: np.ndarray) -> None:
        self.missing += totals["missing"]
        if not len(bins):
            return
        if not len(self.counts):
            self.centre, self.first = totals["centre"], int(bins[0])
        self.sums += _shifted(np.array(totals["sums"], dtype=float), totals["centre"] - self.centre)
        self.reference += totals["reference"]
        before = max(self.first - bins[0], 0)
        after = max(bins[-1] + 1 - self.first - len(self.counts), 0)
        if before or after:
            self.first, self.counts = self.first - before, np.pad(self.counts, (before, after))
        self.counts[bins - self.first] += counts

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
        bins = self.first + np.searchsorted(below, np.minimum(levels, 1) * below[-1])
        return np.sign(bins) * SMALLEST * GROWTH ** (np.abs(bins) - 0.5)


def _shifted(sums: FloatArray, by: float) -> FloatArray:
    """Power sums of x + by, from those of x."""
    return (_BINOMIAL * by**_POWER * sums).sum(axis=1)
