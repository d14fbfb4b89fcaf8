"""From an optical disdrometer's matrix of sizes and speeds to counts of raindrops by size."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polrain.arrays import BoolArray, FloatArray, TimeArray
from polrain.disdrometer import classes
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.context import Context
from polrain.disdrometer.log import ReadLog
from polrain.errors import PolrainError, doubt

# What a weather code says. NaN is no code.
LIQUID, FROZEN, HAIL = 0, 1, 2
# WMO tables 4680 and 4677: snow, ice pellets and their mixtures with rain, and hail.
# Freezing rain is liquid as it falls.
CODES_4680 = dict.fromkeys((11, 45, 46, 67, 68, *range(70, 80), 85, 86, 87, 88), FROZEN)
CODES_4680 |= dict.fromkeys((89, 93, 96), HAIL)
CODES_4677 = dict.fromkeys((*range(68, 80), *range(83, 89), 93, 94), FROZEN)
CODES_4677 |= dict.fromkeys((89, 90, 96, 99), HAIL)
BY_CODE = "spectra whose weather code says snow, hail or mixed"
BY_SPEED = "spectra whose particles fall as slowly as snow"

SNOW_SIZE = 1.0  # mm; smaller flakes fall about as fast as drizzle
# Of larger particles, up to a quarter fall too slowly in real rain, and over a third in real snow.
SLOW_IN_SNOW = 1 / 3
FEWEST_FLAKES = 5
# Splashes in a downpour make a sensor report snow. In snow, the particles that fall as fast as
# rain stay under 40 mm/h, and no heavy rain is reported minutes away.
DOWNPOUR, HEAVY_RAIN, NEARBY = 50, 10, 600  # mm/h, mm/h, s
FEWEST_TO_TURN = 5  # particles, to tell which axis of a matrix is the size


@dataclass(frozen=True)
class Sensor:
    """Class centres and widths in mm, class speeds in m/s, and each size's area in cm²."""

    name: str
    diameter: FloatArray
    width: FloatArray
    speed: FloatArray
    area: FloatArray

    @property
    def cells(self) -> int:
        return len(self.diameter) * len(self.speed)


def sensor(name: str, diameter: FloatArray, width: FloatArray, speed: FloatArray) -> Sensor:
    area = classes.parsivel_area(diameter) if name == "Parsivel" else classes.THIES_AREA
    return Sensor(name, diameter, width, speed, np.broadcast_to(area, diameter.shape))


PARSIVEL = sensor("Parsivel", *classes.NAMED["parsivel"], classes.PARSIVEL_SPEED)
THIES = sensor("Thies", *classes.NAMED["thies"], classes.THIES_SPEED)


def as_set(own: Sensor, context: Context) -> Sensor:
    """The sensor, with the user's bins and area if any were set."""
    if context.bins is not None and len(context.bins[0]) == len(own.diameter):
        context.take("bins")
        own = sensor(own.name, *context.bins, own.speed)
    elif context.bins is not None:
        count = len(context.bins[0])
        raise PolrainError(
            f"it is a {own.name} file with {len(own.diameter)} classes of size, not {count};"
            " leave bins out"
        )
    if area := context.take("area"):
        own = replace(own, area=np.full(len(own.diameter), area))
    return own


class Tally(NamedTuple):
    """For each record: its raindrops by size, the mm removed, and whether it falls like snow."""

    counts: FloatArray
    removed: FloatArray
    like_snow: BoolArray


class Screen:
    """The cells of a sensor's matrix in which rain can fall, at one site."""

    def __init__(self, own: Sensor, context: Context, altitude: float | None = None) -> None:
        self.sensor, self.quality = as_set(own, context), context.quality
        diameter, width = self.sensor.diameter, self.sensor.width
        sizes = diameter + np.outer([-0.5, 0, 0.5], width)
        self._slowest, self.terminal, self._fastest = context.terminal_speed(sizes, altitude)
        self.is_drop = diameter <= (self.quality.max_diameter or np.inf)

    def _is_slow(self, tolerance: float) -> BoolArray:
        return self.sensor.speed < (1 - tolerance) * self._slowest[:, None]

    def _is_rain(self, tolerance: float) -> BoolArray:
        """The speeds within the tolerance for any diameter in each class."""
        is_fast = self.sensor.speed > (1 + tolerance) * self._fastest[:, None]
        return ~is_fast & ~self._is_slow(tolerance)

    def depth(self, counts: FloatArray) -> FloatArray:
        """The mm of rain in counts by size."""
        volume = np.pi / 6 * self.sensor.diameter**3 * self.is_drop
        return counts @ (volume / (100 * self.sensor.area))

    def is_turned(self, totals: FloatArray) -> bool:
        """Whether a square matrix, summed over records, shows that its axes are swapped.

        Most raindrops fall near their terminal speed, and a Parsivel leaves its first two sizes
        empty. Leave snow out of the sum: with its axes swapped it falls like rain.
        """
        if totals.shape[0] != totals.shape[1] or totals.sum() < FEWEST_TO_TURN:
            return False
        if totals[:, :2].sum() > totals[:2].sum():
            return False
        rain = self._is_rain(0.5)
        return bool(totals.T[rain].sum() > max(0.6 * totals.sum(), 2 * totals[rain].sum()))

    def tally(self, matrix: FloatArray, log: ReadLog) -> Tally:
        """Screen a matrix of (records, sizes, speeds) by fall speed."""
        tolerance, total = self.quality.speed_tolerance, matrix.sum(axis=2)
        if tolerance is None:
            return Tally(total, np.zeros(len(matrix)), np.zeros(len(matrix), dtype=bool))
        kept = self._is_rain(tolerance) | ~self.is_drop[:, None]  # another rule counts giants
        counts = np.einsum("nsv,sv->ns", matrix, kept.astype(np.float32))
        reason = f"drops more than {tolerance:.0%} from their terminal speed"
        log.count(reason, np.nansum(total - counts, dtype=float))
        large = (self.sensor.diameter > SNOW_SIZE) & self.is_drop
        slow = self._is_slow(tolerance) & large[:, None]
        flakes = np.einsum("nsv,sv->n", matrix, slow.astype(np.float32))
        like_snow = (flakes >= FEWEST_FLAKES) & (
            flakes > SLOW_IN_SNOW * total[:, large].sum(axis=1)
        )
        return Tally(counts, self.depth(total - counts), like_snow)

    def to_binned(
        self,
        drops: Tally,
        interval: FloatArray | float,
        weather: FloatArray,
        time: TimeArray | None,
    ) -> Binned:
        """N(D) from terminal speeds, since these sensors misjudge speeds. Rain needs no speed."""
        own = self.sensor
        binned = Binned.from_counts(
            own.diameter, own.width, drops.counts, self.terminal, own.area, interval
        )
        binned.off_speed = 3600 * drops.removed / interval
        if not self.quality.flags:
            weather = np.full(len(weather), np.nan)
        by_code, by_speed = weather > LIQUID, np.isnan(weather) & drops.like_snow
        rate = 3600 * self.depth(drops.counts) / interval
        misjudged = _in_downpour(rate, by_code | by_speed, time) & (weather != HAIL)
        if misjudged.any():
            doubt(
                f"spectra that pass for snow are kept where over {DOWNPOUR} mm/h fall at the speed"
                " of rain, in the midst of heavy rain; splashes mislead a sensor in a downpour"
            )
        binned.not_rain = {BY_CODE: by_code & ~misjudged, BY_SPEED: by_speed & ~misjudged}
        return binned


def weather_of(codes: FloatArray, table: dict[int, int]) -> FloatArray:
    """`LIQUID`, `FROZEN`, `HAIL` or NaN for each code."""
    weather = np.where((codes >= 0) & (codes < 100), float(LIQUID), np.nan)
    for code, kind in table.items():
        weather[codes == code] = kind
    return weather


def _in_downpour(rate: FloatArray, like_snow: BoolArray, time: TimeArray | None) -> BoolArray:
    found = like_snow & (rate >= DOWNPOUR)
    if time is None or not found.any():
        return np.zeros_like(found)
    heavy = np.sort(time[~like_snow & (rate >= HEAVY_RAIN)])
    reach = np.timedelta64(NEARBY, "s")
    return found & (np.searchsorted(heavy, time + reach) > np.searchsorted(heavy, time - reach))
