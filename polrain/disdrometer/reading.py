"""`read`: from paths to one screened series of spectra."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import numpy as np

from polrain.arrays import TimeArray
from polrain.disdrometer import formats, sources
from polrain.disdrometer.binned import screen_bins
from polrain.disdrometer.drops import Drops, bin_drops
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.merge import UNNAMED, merge
from polrain.disdrometer.nasa_names import superseded
from polrain.disdrometer.options import Options, TableLayout
from polrain.disdrometer.quality import UNCHECKED, QualityControl, screen_spectra
from polrain.disdrometer.spectra import Spectra, replace
from polrain.errors import PolrainError, naming
from polrain.files.dates import after
from polrain.files.output import PathLike, plain
from polrain.files.table import read_bytes

DEFAULT_QUALITY = QualityControl()


def read(
    paths: PathLike | Iterable[PathLike],
    *,
    quality: QualityControl | None = DEFAULT_QUALITY,
    interval: float | None = None,
    bin_width: float = 0.2,
    altitude: float | None = None,
    fall_speed: str = "atlas1973",
    clock_offset: float = 0,
    table: TableLayout | None = None,
    skip_bad: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Spectra:
    """Read files, globs, folders and archives of any known format. `.log` says what was removed.

    `quality=None` keeps everything. Drops are binned at `interval` seconds (60 unless set) and
    `bin_width` mm; files of spectra are averaged to `interval`. `altitude` in m replaces the
    file's. `clock_offset` seconds are added to every time. With `skip_bad`, a file that cannot
    be read is logged instead of refused. `progress` is called with (files done, files).
    """
    options = Options(
        quality or UNCHECKED,
        table or TableLayout(),
        interval,
        bin_width,
        altitude,
        fall_speed,
        clock_offset,
    )
    files = sources.find_files(paths)
    log = ReadLog(skipped=superseded(map(str, files)), settings=plain(asdict(options)))
    parts, spans = [], []
    for done, (path, named) in enumerate(files.items(), 1):
        if str(path) not in log.skipped:
            for spectra, span in _read_file(path, named, options, skip_bad, log):
                parts.append(spectra)
                spans.append(span)
        if progress:
            progress(done, len(files))
    if not parts:
        reasons = [f"{name}: {why}" for name, why in log.skipped.items()]
        raise PolrainError("no file holds spectra: " + "; ".join(reasons[:3] or map(str, files)))
    spectra = merge(parts, spans, log)
    del parts
    if interval is not None and (spectra.interval is None or (spectra.interval != interval).any()):
        spectra = spectra.average(interval)
    return replace(screen_spectra(spectra, options.quality, log), log=log)


def _read_file(
    path: Path, named: bool, options: Options, skip_bad: bool, log: ReadLog
) -> Iterator[tuple[Spectra, TimeArray | None]]:
    @contextmanager
    def guarded(name: str, is_named: bool) -> Iterator[None]:
        try:
            with naming(name):
                try:
                    yield
                except formats.NotSpectra as error:
                    if is_named:
                        raise
                    log.skipped[name] = f"not spectra: {error}"
        except PolrainError as error:
            if not skip_bad:
                raise
            log.skipped[name] = str(error).removeprefix(f"{name}: ")

    with guarded(str(path), named):
        data = read_bytes(path)
        unpacker = sources.Unpacker(len(data), log.skipped)
        for source in unpacker.open(sources.Source(str(path), data, named)):
            with guarded(source.name, source.named):
                own = ReadLog()  # so that a file which fails half way leaves no counts
                part = _read_source(source, path, options, own)
                log.absorb(own)
                yield part


def _read_source(
    source: sources.Source, path: Path, options: Options, log: ReadLog
) -> tuple[Spectra, TimeArray | None]:
    with ThreadPoolExecutor(1) as pool:  # hashing a large file takes as long as decoding it
        digest = pool.submit(hashlib.sha256, source.data)
        name, content = formats.read(source, options, log)
    if isinstance(content, Drops):
        binned = bin_drops(content, options, log)
    else:
        binned = content
        if binned.time is not None:
            binned.time = after(binned.time, np.array(options.clock_offset))
    if isinstance(binned.instrument, str) and not binned.instrument:
        # Files of one format in one folder are taken to come from one instrument.
        folder = path.parent if source.name == str(path) else Path(source.name).parent
        inner = str(folder).replace(path.name, "")
        binned.instrument = f"{UNNAMED} ({name} in {Path(inner)})"
    log.files.append({"name": source.name, "format": name, "sha256": digest.result().hexdigest()})
    return screen_bins(binned, options.quality, log), binned.span
