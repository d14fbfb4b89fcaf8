"""`read`: from paths to one screened series of spectra."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from polrain.arrays import TimeArray
from polrain.disdrometer import formats, sources
from polrain.disdrometer.binned import Binned, Comparison, screen_bins
from polrain.disdrometer.context import Context
from polrain.disdrometer.drops import Drops, bin_drops
from polrain.disdrometer.formats.telegrams import Series
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.merge import UNNAMED, merge
from polrain.disdrometer.nasa_names import superseded
from polrain.disdrometer.options import UNCHECKED, Options, QualityControl, TableLayout
from polrain.disdrometer.quality import screen_spectra
from polrain.disdrometer.spectra import Spectra, replace
from polrain.errors import PolrainError, doubt, doubts, naming
from polrain.files.dates import after
from polrain.files.output import PathLike, plain
from polrain.files.ownership import is_ours

DEFAULT_QUALITY = QualityControl()
DOUBTFUL_FACTOR = 2  # between the rain that was read and the sensor's own
LEAST_COMPARED = 0.2  # mm/h; in lighter rain a sensor rounds its own rate too coarsely
HEAVIEST_RAIN = 1000  # mm/h; the heaviest minutes that disdrometers record have about 300


def read(
    paths: PathLike | Iterable[PathLike],
    *,
    quality: QualityControl | None = DEFAULT_QUALITY,
    interval: float | None = Options.interval,
    bin_width: float = Options.bin_width,
    altitude: float | None = Options.altitude,
    fall_speed: str = Options.fall_speed,
    clock_offset: float = Options.clock_offset,
    table: TableLayout | None = None,
    skip_bad: bool = Options.skip_bad,
    progress: Callable[[Any, int], None] | None = None,
) -> Spectra:
    """Read disdrometer files of any known format into one series of rain spectra.

    The format is found from the content. A setting that none of the files can use is refused.

    Parameters
    ----------
    paths : path or sequence of paths
        Files, globs, folders and archives.
    quality : QualityControl or None
        What to remove. None keeps everything.
    interval : float, optional
        Time per spectrum, s. Spectra are averaged to it. Drops are binned at it, or at 60 s.
    bin_width : float
        Width of the bins for files of single drops, mm.
    altitude : float, optional
        Altitude of the site, m. The default is the file's, else sea level.
    fall_speed : str
        The model of the terminal speed; see `fall_speed`.
    clock_offset : float
        Added to every time, s.
    table : TableLayout, optional
        What the files do not say about themselves.
    skip_bad : bool
        Log a file that cannot be read, instead of refusing it.
    progress : callable, optional
        Called with (files done, files). Within a large file the first is a fraction.

    Returns
    -------
    Spectra
        In time order. Its `log` lists the files, what was removed and why, and any doubts.
    """
    options = Options(
        quality or UNCHECKED,
        table or TableLayout(),
        interval,
        bin_width,
        altitude,
        fall_speed,
        clock_offset,
        skip_bad,
    )
    files = sources.find_files(paths)
    log = ReadLog(skipped=superseded(files), settings=plain(asdict(options)))
    reader = _Reader(Context(options), log, alone=len(files) == 1)
    with doubts() as log.doubts:
        for done, (path, named) in enumerate(files.items()):
            if path not in log.skipped:
                reader.read_file(path, named, _within_file(progress, done, len(files)))
            if progress:
                progress(done + 1, len(files))
        spectra = reader.finish(files)
        if interval is not None and len(spectra) and np.any(spectra.interval != interval):
            spectra = spectra.average(interval)
        spectra = screen_spectra(spectra, options.quality, log)
        _doubt_absurd_rain(spectra, log)
    return replace(spectra, log=log)


def _within_file(
    progress: Callable[[Any, int], None] | None, done: int, total: int
) -> Callable[[float], None]:
    return lambda fraction: progress(done + fraction, total) if progress else None


def _doubt_absurd_rain(spectra: Spectra, log: ReadLog) -> None:
    assert spectra.rain_rate is not None
    if absurd := np.count_nonzero(spectra.rain_rate > HEAVIEST_RAIN):
        where = log.files[0]["name"] if len(log.files) == 1 else "the files"
        doubt(
            f"{where}: {absurd:,} spectra have over {HEAVIEST_RAIN:,} mm/h, which rain does not"
            " reach; check quality control, and that N(D) is in m⁻³ mm⁻¹"
        )


@dataclass
class _Reader:
    """Collects the files' spectra. Telegrams wait in a series for each instrument."""

    context: Context
    log: ReadLog
    alone: bool
    parts: list[Spectra] = field(default_factory=list)
    spans: list[TimeArray | None] = field(default_factory=list)
    series: dict[Hashable, tuple[str, Series]] = field(default_factory=dict)
    disagreements: list[str] = field(default_factory=list)

    def read_file(self, path: str, named: bool, progress: Callable[[float], None]) -> None:
        if not named and path.lower().endswith((".parquet", ".csv")) and is_ours(Path(path)):
            self.log.skipped[path] = "it is a result that polrain wrote"
            return
        with self._guarded(path, named):
            for source in sources.Unpacker(self.log.skipped, progress).sources(path, named):
                with self._guarded(source.name, source.named):
                    self._read_source(source, path)

    def finish(self, files: Iterable[str]) -> Spectra:
        while self.series:
            name, series = self.series.pop(next(iter(self.series)))
            with self._guarded(name, True):
                log = ReadLog()
                self._add(name, series.finish(log), log)
        if not self.parts and not self.log.files:
            reasons = [f"{name}: {why}" for name, why in self.log.skipped.items()]
            raise PolrainError("no file holds spectra: " + "; ".join(reasons[:3] or files))
        if self.disagreements:
            others = len(self.disagreements) - 1
            doubt(self.disagreements[0] + (f" ({others:,} more files differ)" if others else ""))
        if not self.parts:
            return Spectra([1.0], 0.2, np.zeros((0, 1)), [], rain_rate=[], drops=[], interval=[])
        self.context.refuse_unused()
        return merge(self.parts, self.spans, self.log)

    @contextmanager
    def _guarded(self, name: str, is_named: bool) -> Iterator[None]:
        try:
            with naming(name):
                try:
                    yield
                except formats.NotSpectra as error:
                    if is_named and (self.alone or not isinstance(error, formats.Empty)):
                        raise
                    self.log.skipped[name] = f"not spectra: {error}"
        except PolrainError as error:
            if not self.context.options.skip_bad:
                raise
            self.log.skipped[name] = str(error).removeprefix(f"{name}: ")

    def _read_source(self, source: sources.Source, path: str) -> None:
        log = ReadLog()  # so that a file which fails half way leaves no counts
        kind, content = formats.read(source, self.context, log)
        log.files.append({"name": source.name, "format": kind, "sha256": source.sha256()})
        if content is not None and isinstance(content.instrument, str) and not content.instrument:
            # Files of one format in one folder are taken to come from one instrument.
            folder = os.path.dirname(source.name).replace(os.path.basename(path), "")
            content.instrument = f"{UNNAMED} ({kind} in {os.path.normpath(folder)})"
        if isinstance(content, Series):
            key = (content.instrument, content.clock, content.wrapper)
            if key in self.series:
                self.series[key][1].extend(content)
            else:
                self.series[key] = (source.name, content)
            self.log.absorb(log)
        elif content is None:
            self.log.absorb(log)
        else:
            self._add(source.name, content, log)

    def _add(self, name: str, content: Binned | Drops, log: ReadLog) -> None:
        binned = bin_drops(content, self.context, log) if isinstance(content, Drops) else content
        if binned is content and binned.time is not None:
            offset = self.context.take("clock_offset")
            binned.time = after(binned.time, np.array(offset)) if offset else binned.time
        spectra = screen_bins(binned, self.context.options, log)
        if found := binned.comparison:
            log.add_rain(read=found.read, own=found.own)
            if _disagrees(found.read, found.own) and found.peak >= LEAST_COMPARED:
                self.disagreements.append(f"{name}: {_explain(found)}")
        self.parts.append(spectra)
        self.spans.append(binned.span)
        self.log.absorb(log)


def _disagrees(read: float, own: float) -> bool:
    return max(read, own) > DOUBTFUL_FACTOR * min(read, own)


def _explain(found: Comparison) -> str:
    totals = (
        f"{found.read:.3g} mm of rain were read, but the sensor's own total is {found.own:.3g} mm"
    )
    if _disagrees(found.read + found.off_speed, found.own):
        return f"{totals}; check the interval, the area and quality control"
    return (
        f"{totals}; {found.off_speed:.3g} mm did not fall at the speed of rain and were removed;"
        " they may be drips from the housing"
    )
