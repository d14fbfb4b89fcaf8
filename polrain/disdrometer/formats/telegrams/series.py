"""Series: the records of one instrument, from one file or many, on their way to spectra."""

from array import array
from collections.abc import Hashable

import numpy as np

from polrain.arrays import FloatArray, TimeArray
from polrain.disdrometer import optical
from polrain.disdrometer.binned import Binned
from polrain.disdrometer.context import Context
from polrain.disdrometer.formats.telegrams import records, stamps
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.spectra import check_size
from polrain.errors import PolrainError, doubt
from polrain.files import dates
from polrain.files.cells import Table

BATCH = 1000  # records whose matrices are held at one time
USUAL_INTERVALS = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600.0])  # s
FEWEST_STEPS = 3  # between stamps, to show an interval


class Series:
    """Matrices are reduced to counts by size as they come, so that a year takes little memory."""

    def __init__(self, sensor: optical.Sensor, context: Context) -> None:
        self._screen, self.context = optical.Screen(sensor, context), context
        self.sensor = self._screen.sensor
        self.instrument, self.clock = "", stamps.NONE
        self.wrapper: Hashable = None  # files that differ in it may differ in their interval
        self._log = ReadLog()
        self._stamps: list[str] = []
        self._stated = array("d")  # interval, rate and weather, for each record in turn
        self._files = array("q", [0])  # the index of each file's first record
        self._tallies: list[optical.Tally] = []
        self._waiting: list[bytes] = []
        self._is_turned = False

    def __len__(self) -> int:
        return len(self._stamps)

    @property
    def first_stamp(self) -> str:
        return self._stamps[0]

    def restamp(self, stamp: str) -> None:
        """Give a file of one record the logger's time from its name."""
        self._stamps[0], self.clock = stamp, stamps.LOGGER

    def add(self, found: list[records.Record]) -> None:
        for own in found:
            self._stamps.append(own.stamp)
            self._stated.extend((own.interval, own.rate, own.weather))
            self._waiting.append(own.matrix)
        self._reduce(BATCH)

    def extend(self, other: "Series") -> None:
        """Append the records of the instrument's next file."""
        if other._tallies:
            self._reduce(1)
        self._files.append(len(self))
        self._stamps += other._stamps
        self._stated += other._stated
        self._tallies += other._tallies
        self._waiting += other._waiting
        self._log.absorb(other._log)
        self._reduce(BATCH)

    def finish(self, log: ReadLog) -> Binned:
        self._reduce(1)
        log.absorb(self._log)
        drops = optical.Tally(*map(np.concatenate, zip(*self._tallies, strict=True)))
        self._tallies.clear()
        stated, rate, weather = np.frombuffer(self._stated).reshape(-1, 3).T
        if np.isnan(weather).all():
            log.note("no weather code was found, so snow is known by its fall speed alone")
        end = self._times(log)
        interval = self._intervals(stated, end, rate, drops.counts, log)
        if end is not None and np.isnat(end).any():
            whole = ~np.isnat(end)
            log.count("damaged records", np.count_nonzero(~whole))
            drops = optical.Tally._make(values[whole] for values in drops)
            end, interval, rate, weather = end[whole], interval[whole], rate[whole], weather[whole]
        binned = self._screen.to_binned(drops, interval, weather, end)
        self._note_gaps(end, interval, log)
        binned.time = None if end is None else dates.after(end, -interval)
        binned.own_rate, binned.instrument = rate, self.instrument
        return binned

    def _note_gaps(self, end: TimeArray | None, interval: FloatArray, log: ReadLog) -> None:
        """Some loggers keep one short record in each minute."""
        step = np.nan if end is None else _usual_step(end, FEWEST_STEPS)
        if step >= 1.5 * (usual := np.median(interval)):
            gaps = f"the records cover {usual:g} s of every {step:g} s"
            if self.context.options.interval is None:
                log.note(f"{gaps}, so their total is only part of the rain")
            else:
                doubt(f"{gaps}, and the averages count the rest as dry; leave interval out")

    def _reduce(self, fewest: int) -> None:
        sensor = self.sensor
        check_size(len(self), len(sensor.diameter))
        while len(self._waiting) >= fewest:
            batch, self._waiting = self._waiting[:BATCH], self._waiting[BATCH:]
            flat = records.counts(batch, sensor.cells)
            # A Parsivel runs through its sizes fastest, and a Thies through its speeds.
            if sensor.name == optical.PARSIVEL.name:
                matrix = flat.reshape(-1, 32, 32).transpose(0, 2, 1)
            else:
                matrix = flat.reshape(-1, len(sensor.diameter), len(sensor.speed))
            self._is_turned = self._is_turned or self._shows_turned(matrix)
            if self._is_turned:
                self._log.note("the matrix is stored with its speeds running fastest")
                matrix = matrix.transpose(0, 2, 1)
            self._tallies.append(self._screen.tally(matrix, self._log))

    def _shows_turned(self, matrix: FloatArray) -> bool:
        """Whether a program has swapped the axes of this batch.

        Snow with its axes swapped looks like rain, so the sensor's weather code and its own rate
        must both agree. The order of a sensor's own telegram never changes.
        """
        end = len(self) - len(self._waiting)
        interval, rate, weather = np.reshape(
            self._stated[3 * (end - len(matrix)) : 3 * end], (-1, 3)
        ).T
        wet = (rate > 0) & (weather == optical.LIQUID)
        totals = matrix[wet].sum(axis=0)
        if not wet.any() or not self._screen.is_turned(totals):
            return False
        seconds = 3600 * self._screen.depth(totals.sum(axis=0)) / rate[wet].sum()
        stated = interval[np.isfinite(interval)]
        low, high = (stated.min(), stated.max()) if len(stated) else (10, 60)
        return bool(low / 2 < seconds < 2 * high)

    def _times(self, log: ReadLog) -> TimeArray | None:
        if self.clock == stamps.NONE:
            doubt("no times were found in a sensor's records; if they have any, set time_format")
            return None
        if self.clock == stamps.SENSOR:
            log.note("the times are from the sensor's own clock, which can be far off")
        column = Table([np.array(self._stamps, dtype=object)], np.arange(1, len(self) + 1))
        try:
            time = dates.read_times(column, [0], self.context.take("day_first"), strict=False)
        except PolrainError as error:
            raise PolrainError(str(error).partition("column 1: ")[2] or error) from None
        if np.isnat(time).all():
            raise PolrainError(f"{self._stamps[0]!r} is not a date and time")
        return time

    def _intervals(
        self,
        stated: FloatArray,
        end: TimeArray | None,
        rate: FloatArray,
        counts: FloatArray,
        log: ReadLog,
    ) -> FloatArray:
        """The user's interval, else the sensor's, else the step between stamps."""
        if given := self.context.take("sample_interval"):
            return np.full(len(self), float(given))
        interval = stated.copy()
        if not np.isnan(interval).any():
            return interval
        if end is not None:
            bounds = np.r_[self._files, len(self)]
            for file in np.flatnonzero(np.diff(bounds) > FEWEST_STEPS):
                rows = slice(bounds[file], bounds[file + 1])
                interval[rows][np.isnan(stated[rows])] = _usual_step(end[rows], FEWEST_STEPS)
        unknown = np.isnan(interval)
        if unknown.any():
            interval[unknown] = self._last_resort(end, rate[unknown], counts[unknown])
        for seconds in np.unique(interval[np.isnan(stated)]):
            log.note(f"no interval is stated, and a record is taken to cover {seconds:g} s")
            if seconds > 60 and np.isnan(rate).all():
                doubt(f"a record is taken to cover {seconds:g} s; if not, set sample_interval")
        return interval

    def _last_resort(self, end: TimeArray | None, rate: FloatArray, counts: FloatArray) -> float:
        """The interval of files too short to show their own."""
        steps = [
            np.nan if end is None else _usual_step(end, fewest) for fewest in (FEWEST_STEPS, 1)
        ]
        if np.isfinite(steps[0]):
            return steps[0]
        if self.sensor.name == optical.THIES.name:
            return 60.0  # the only interval that it has
        if depth := float(self._screen.depth(counts[rate > 0]).sum()):
            by_rate = _nearest_usual(3600 * depth / rate[rate > 0].sum(), 0.25)
            if by_rate in USUAL_INTERVALS:
                return by_rate
        if np.isfinite(steps[1]) or not counts.any():
            return float(np.fmin(steps[1], 60) if not counts.any() else steps[1])
        raise PolrainError("it does not show how long a record lasts; set sample_interval")


def _usual_step(time: TimeArray, fewest: int) -> float:
    """The step in s between stamps, which may wander and have gaps. NaN if there are too few."""
    steps = np.diff(np.unique(time[~np.isnat(time)])) / np.timedelta64(1, "s")
    if len(steps) < fewest:
        return np.nan
    short = np.quantile(steps, 0.25, method="lower")
    step = float(np.median(steps[(steps > 0.5 * short) & (steps < 1.5 * short)]))
    return _nearest_usual(step, 0.12) if step <= 3600 else np.nan


def _nearest_usual(seconds: float, tolerance: float) -> float:
    nearest = USUAL_INTERVALS[np.argmin(np.abs(np.log(USUAL_INTERVALS / seconds)))]
    return float(nearest) if abs(seconds / nearest - 1) <= tolerance else max(round(seconds), 1.0)
