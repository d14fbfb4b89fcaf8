"""One scan, from its files to a corrected file, its tables and its figures."""

import gc
import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from polrain import fitting, io, retrieval
from polrain.errors import PolrainError, choose, doubts, naming, optional, whole
from polrain.files.folders import result_files
from polrain.files.output import PathLike, write_table
from polrain.fitting import Coefficients
from polrain.glossary import one_frequency
from polrain.io import formats, scans, volumes
from polrain.io.writing import check_name, write_file
from polrain.retrieval import Flag, defaults, products
from polrain.retrieval.fields import Incomplete, stated_frequency
from polrain.retrieval.gauges import GaugeComparison
from polrain.retrieval.sectors import check_sector

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

Progress = Callable[[int, int], None]
PICTURE, PAPER_FIGURES = ".png", (".sweep.pdf", ".ray.pdf")
AREAL, GAUGES = ".areal.csv", ".gauges.csv"


@dataclass(frozen=True)
class Recipe:
    """How each scan is read and corrected. `settings` are further arguments of `process`."""

    band: str | float | None = None
    coefficients: Coefficients | None = None
    published: str | None = None
    format: str | None = None
    sweep: int | None = None
    sectors: Sequence[Sequence[float]] = ()
    settings: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Refuse a wrong setting before any file is read."""
        import xarray

        optional("xradar", "radar")
        if unknown := set(self.settings) - set(inspect.signature(retrieval.process).parameters):
            raise PolrainError(f"unknown setting {', '.join(sorted(unknown))}")
        frequency = one_frequency(self.band)
        if self.published and frequency:
            fitting.published(self.published, frequency)
        if self.format:
            choose("radar format", self.format, dict.fromkeys(formats.FORMATS))
        if self.sweep is not None:
            whole("sweep", self.sweep)
        for sector in self.sectors:
            check_sector(sector)
        wanted = self.settings.get("products", ())
        products.resolve([wanted] if isinstance(wanted, str) else wanted, ())
        with suppress(Incomplete):  # process checks its settings before it looks for sweeps
            retrieval.process(xarray.DataTree(), self.band, self.coefficients, **self.settings)

    def apply(
        self, paths: list[Path], progress: Progress | None = None
    ) -> tuple["DataTree", pd.DataFrame | None]:
        """The corrected volume, with its sources and doubts recorded, and its areal rain."""
        with doubts() as raised:
            volume = io.read_radar(paths, self.format, sweep=self.sweep)
            with naming(paths[0]):
                table = self._coefficients(volume)
                result = retrieval.process(
                    volume, self.band, table, progress=progress, **self.settings
                )
                areal = [retrieval.sector_rain(result, sector, table) for sector in self.sectors]
        own = {
            key: value for key, value in result.attrs.items() if not str(key).startswith("polrain_")
        }
        source = ", ".join(path.name for path in paths)
        result.attrs = own | {"polrain_source": source, "polrain_doubts": "\n".join(raised)}
        return result, pd.concat(areal, ignore_index=True) if areal else None

    def _coefficients(self, volume: "DataTree") -> Coefficients | None:
        if self.published is None:
            return self.coefficients
        frequency = one_frequency(self.band) or stated_frequency(volume)
        if frequency is None:
            raise PolrainError("published coefficients need the radar's band or frequency")
        printed = fitting.published(self.published, frequency)
        return printed if self.coefficients is None else self.coefficients | printed

    def notes(self, volume: "DataTree") -> list[str]:
        """What was found, assumed and left out."""
        sweeps = volumes.sweeps_of(volume)
        lowest = volumes.lowest_name(sweeps, "PIA")
        record = {key.removeprefix("polrain_"): v for key, v in sweeps[lowest].attrs.items()}
        own = self._coefficients(volume)
        notes = [f"fields {record['fields']}; phase folds at {record['fold']}°"]
        if len(sweeps) > 1:
            notes.append(f"the figure, sectors and gauges are of the lowest sweep, {lowest}")
        notes += own.notes if own else []
        if borrowed := record["from_builtin_climate"]:
            which = "the coefficients" if own is None else borrowed
            climate = f"the synthetic {defaults.CLIMATE} climate at {record['frequency']:g} GHz"
            notes.append(f"from {climate}: {which}")
        if record["products_left_out"]:
            notes.append(f"left out: {record['products_left_out']}")
        for name, sweep in sweeps.items():
            if "polrain_skipped" in sweep.attrs:
                notes.append(f"{name} is passed on as it is: {sweep.attrs['polrain_skipped']}")
        return notes


@dataclass(frozen=True, repr=False)
class Retrieved:
    """A corrected scan.

    Parameters
    ----------
    volume : DataTree
        From `retrieval.process`.
    summary : DataFrame
        A row for each corrected sweep.
    areal : DataFrame or None
        The rain in each sector, from `retrieval.sector_rain`.
    gauges : GaugeComparison or None
        From `retrieval.compare_gauges`.
    notes : list of str
        What was found, assumed and left out.
    files : list of Path
        The files that were written.
    """

    volume: "DataTree"
    summary: pd.DataFrame
    areal: pd.DataFrame | None
    gauges: GaugeComparison | None
    notes: list[str]
    files: list[Path]

    def __repr__(self) -> str:
        return f"<Retrieved: {len(self.summary)} corrected sweeps in {self.files[0]}>"


def retrieve_scan(
    files: PathLike | Iterable[PathLike],
    out: PathLike,
    band: str | float | None = None,
    coefficients: Coefficients | PathLike | None = None,
    *,
    published: str | None = None,
    format: str | None = None,
    sweep: int | None = None,
    sectors: Sequence[Sequence[float]] = (),
    gauges: pd.DataFrame | PathLike | None = None,
    figures: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Retrieved:
    """Correct one scan, and write it with a picture and its tables: all of them, or none.

    Parameters
    ----------
    files : path, or list of paths
        The scan's file, or its files for each moment or sweep.
    out : path
        A name that ends in `.nc`. The other files go beside it.
    band : str or float, optional
        A band's name, or GHz. By default it is the file's.
    coefficients : Coefficients or path, optional
        By default those of the built-in climate.
    published : str, optional
        A name for `fitting.published`. Those relations replace the others.
    format : str, optional
        xradar's name for the format.
    sweep : int, optional
        Only this sweep, counted from 0.
    sectors : list of four floats each
        For `retrieval.sector_rain`: two azimuths in degrees, and two ranges in km.
    gauges : DataFrame or path, optional
        Readings to compare the lowest sweep with; see `retrieval.read_gauges`.
    figures : bool
        Also save the lowest sweep, and its ray of most loss, as PDF files for a paper.
    overwrite : bool
        Replace an input, or a file that polrain did not write.
    progress : callable, optional
        Called with the number of finished sweeps and the number of all.
    **settings
        Further arguments of `retrieval.process`, such as `freezing_height`.

    Returns
    -------
    Retrieved
    """
    check_name(out)
    target, (sources, _) = Path(out), scans.find_files(files)
    endings = [PICTURE, *(PAPER_FIGURES if figures else ())]
    for ending, is_wanted in ((AREAL, len(sectors) > 0), (GAUGES, gauges is not None)):
        if is_wanted:
            endings += [ending, f"{ending}.json"]
    every = [*PAPER_FIGURES, AREAL, f"{AREAL}.json", GAUGES, f"{GAUGES}.json"]
    written = [target, *map(target.with_suffix, endings)]
    with result_files(
        written,
        inputs=[*sources, *paths_among(coefficients, gauges)],
        overwrite=overwrite,
        companions=map(target.with_suffix, every),
    ) as staged:
        recipe = Recipe(band, loaded(coefficients), published, format, sweep, sectors, settings)
        readings = readings_of(gauges)
        volume, areal = recipe.apply(sources or scans.as_paths(files), progress)
        compared = None if readings is None else retrieval.compare_gauges([volume], readings)
        own = staged.path / target.name
        write_file(volume, own)
        draw(volume, own, figures)
        if areal is not None:
            write_table(own.with_suffix(AREAL), areal)
        if compared is not None:
            write_table(own.with_suffix(GAUGES), compared.pairs)
    return Retrieved(volume, summarise(volume), areal, compared, recipe.notes(volume), written)


@contextmanager
def freeing() -> Iterator[None]:
    """Free the DataTrees that were dropped inside. They refer to themselves, and would pile up."""
    gc.freeze()  # so only the new objects are searched
    try:
        yield
    finally:
        gc.collect()
        gc.unfreeze()


def paths_among(*values: object) -> list[Path]:
    """The values that are paths, and the files that tables among them were read from."""
    sources = [own.attrs.get("source") if isinstance(own, pd.DataFrame) else own for own in values]
    paths = [Path(source) for source in sources if isinstance(source, str | os.PathLike)]
    return [*paths, *(table for path in paths for table in path.glob("coefficients.*"))]


def loaded(coefficients: Coefficients | PathLike | None) -> Coefficients | None:
    if isinstance(coefficients, str | os.PathLike):
        return fitting.load(coefficients)
    return coefficients


def readings_of(gauges: pd.DataFrame | PathLike | None) -> pd.DataFrame | None:
    if gauges is None or isinstance(gauges, pd.DataFrame):
        return gauges
    return retrieval.read_gauges(gauges)


def draw(volume: "DataTree", target: Path, for_paper: bool) -> None:
    """Save the lowest sweep's figures under the name of the corrected file."""
    from polrain import plot
    from polrain.report import sweeps as report

    sweeps = volumes.sweeps_of(volume)
    lowest = volumes.lowest_name(sweeps, "PIA")
    title = f"{volume.attrs['polrain_source'].partition(', ')[0]}, {lowest}"
    overview = report.before_and_after(sweeps[lowest], title)
    report.save_picture(overview, target.with_suffix(PICTURE))
    if for_paper:
        along_ray = report.along_ray(sweeps[lowest], title)
        for figure, ending in zip((overview, along_ray), PAPER_FIGURES, strict=True):
            plot.save(figure, target.with_suffix(ending))


def summarise(volume: "DataTree") -> pd.DataFrame:
    """A row for each corrected sweep."""
    sweeps = volumes.sweeps_of(volume).items()
    return pd.DataFrame([_row(name, s) for name, s in sweeps if "polrain_version" in s.attrs])


def _row(name: str, sweep: "Dataset") -> dict[str, object]:
    flag = sweep["FLAG"].transpose(..., "range").to_numpy()
    echo = sweep["DBZH_CORR"].notnull().transpose(..., "range").to_numpy()

    def marked(bits: Flag) -> np.ndarray:
        return (flag & bits > 0) & echo

    return {
        "sweep": name,
        "angle (°)": round(volumes.fixed_angle(sweep), 1),
        "system phase (°)": float(sweep.attrs["polrain_system_phase"]),
        "largest loss (dB)": float(sweep["PIA"].max()),
        "gates with echo": int(echo.sum()),
        "without phase": int(marked(Flag.NO_PHASE).sum()),
        "not rain": int(marked(Flag.NOT_RAIN | Flag.FROZEN).sum()),
        "hail": int(marked(Flag.HAIL).sum()),
        "rays not corrected": int(marked(Flag.UNCORRECTED).any(axis=-1).sum()),
    }
