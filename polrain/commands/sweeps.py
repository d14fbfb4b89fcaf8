"""`polrain retrieve` and `polrain gauges`."""

from pathlib import Path
from typing import Any

from polrain import batch, retrieval
from polrain.commands.options import Archive, Band, Chain, GaugeTimes
from polrain.errors import PolrainError
from polrain.glossary import one_frequency
from polrain.report import terminal
from polrain.retrieval.gauges import GaugeComparison

_MOST_FAILURES = 5


def retrieve(
    paths: list[Path],
    out: Path,
    band: Band,
    chain: Chain,
    times: GaugeTimes,
    archive: Archive,
    overwrite: bool,
) -> None:
    frequency = one_frequency(band.band, band.frequency)
    if chain.gauges is None and times != GaugeTimes():
        raise PolrainError("--day-first and --time-format are settings of --gauges")
    readings = None if chain.gauges is None else retrieval.read_gauges(chain.gauges, **vars(times))
    settings = vars(chain) | {
        "band": band.band if band.frequency is None else frequency,
        "gauges": readings,
        "paths": _number_or_name(chain.paths),
        "fields": dict(_pair(text) for text in chain.field or ()),
        "products": [name for names in chain.product or () for name in names.split(",")],
        "sectors": [_sector(text) for text in chain.sector or ()],
        "overwrite": overwrite,
    }
    settings = {
        k: value for k, value in settings.items() if k not in ("field", "product", "sector")
    }
    if not _names_a_file(out, paths):
        _retrieve_archive(paths, out, settings | vars(archive))
    elif archive != Archive():
        raise PolrainError("--jobs, --scheduler, --max-gap and --resolution need a folder as --out")
    else:
        _retrieve_scan(paths, out, settings)


def _names_a_file(out: Path, paths: list[Path]) -> bool:
    """A name such as `out.h5`, for one file, is a file's name with the wrong ending."""
    if out.is_dir():
        return False
    is_one_file = len(paths) == 1 and not paths[0].is_dir()
    return out.suffix.lower() in (".nc", ".nc4", ".cdf") or (
        is_one_file and out.suffix[1:2].isalpha()
    )


def _retrieve_scan(paths: list[Path], out: Path, settings: dict[str, Any]) -> None:
    with terminal.progress("Correcting") as step:
        found = batch.retrieve_scan(paths, out, progress=step, **settings)
    terminal.show(found.summary)
    if found.areal is not None:
        terminal.show(found.areal)
    if found.gauges is not None:
        terminal.show(found.gauges.pairs)
        terminal.say(_scores(found.gauges))
    written = [str(path) for path in found.files if path.suffix != ".json"]
    terminal.say([*found.notes, f"wrote {', '.join(written[:-1])} and {written[-1]}"])


def _retrieve_archive(paths: list[Path], out: Path, settings: dict[str, Any]) -> None:
    with terminal.progress("Correcting") as step:
        found = batch.retrieve(paths, out, progress=step, **settings)
    lines = [*found.notes]
    for name, rain in found.maps.items():
        period = "{time_coverage_start} to {time_coverage_end}".format(**rain.attrs)
        lines.append(f"{name}.nc: {period}, at most {float(rain['rainfall'].max()):.1f} mm")
    if found.gauges is not None:
        lines += _scores(found.gauges)
    lines += [f"failed: {error}" for error in found.failed["error"][:_MOST_FAILURES]]
    scans, failed = len(found.summary), len(found.failed)
    counts = f"{scans - failed - found.reused} scans corrected, {found.reused} reused"
    terminal.say([*lines, f"{counts}, {failed} failed; see {out / 'report.html'}"])
    if failed:
        raise PolrainError(f"{failed} of {scans} scans failed; {out / 'summary.csv'} says why")


def gauges(paths: list[Path], table: Path, out: Path, settings: dict[str, Any]) -> None:
    with terminal.progress("Reading") as step:
        found = batch.compare_gauges(paths, table, out, progress=step, **settings)
    terminal.show(found.totals)
    terminal.say([*_scores(found), f"wrote {out / 'pairs.csv'}, the totals and a figure"])


def _scores(found: GaugeComparison) -> list[str]:
    scores = f"lag {found.lag} min, normalised error {found.error:.1%}, bias {found.bias:+.1%}"
    return [*found.notes, scores]


def _pair(text: str) -> tuple[str, str]:
    role, mark, name = text.partition("=")
    if not mark:
        raise PolrainError(f"--field takes ROLE=NAME, as in PHIDP=my_phase, not {text!r}")
    return role, name


def _number_or_name(text: str | None) -> str | float | None:
    try:
        return float(text or "")
    except ValueError:
        return text


def _sector(text: str) -> list[float]:
    try:
        first, last, near, far = map(float, text.split(","))
    except ValueError:
        raise PolrainError(
            f"--sector takes AZIMUTH,AZIMUTH,KM,KM, as in 20,35,40,50, not {text!r}"
        ) from None
    return [first, last, near, far]
