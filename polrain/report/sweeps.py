"""The figures of `polrain retrieve` and `polrain gauges`, and the report of a batch."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from polrain import plot
from polrain.files.output import atomic
from polrain.io import volumes
from polrain.plot.canvas import label
from polrain.report.page import Page

if TYPE_CHECKING:
    from xarray import Dataset

    from polrain.retrieval.gauges import GaugeComparison

SCREEN_DPI = 90
_OVERVIEW = ("DBZH", "ZDR", "PHIDP", "PIA", "DBZH_CORR", "ZDR_CORR", "KDP", "RATE")
_ALONG_RAY = ("DBZH", "ZDR", "PHIDP", "KDP", "PIA", "RATE")
_SHOWN = {
    "time": "time (UTC)",
    "output": "file",
    "elevation": "elevation (°)",
    "system_phase": "system phase (°)",
    "zh_offset": "Z_h offset (dB)",
    "zdr_offset": "Z_dr offset (dB)",
    "largest_loss": "largest loss (dB)",
    "largest_rate": "largest rate (mm/h)",
    "map": "map",
}


def before_and_after(result: "Dataset", title: str) -> Figure:
    """Measured fields above, corrected ones below, and beside them K_dp, loss and rain."""
    figure = Figure(figsize=(17, 8))
    figure.subplots_adjust(left=0.04, right=0.985, bottom=0.07, top=0.9, wspace=0.2, hspace=0.25)
    figure.suptitle(_plain(title), parse_math=False)
    for axes, field in zip(figure.subplots(2, 4).flat, _OVERVIEW, strict=True):
        if field.startswith("ZDR") and not _has_zdr(result):
            label(axes, "There is no Z_dr")
            axes.set_axis_off()
        else:
            plot.sweep(result, field, ax=axes)
    return figure


def along_ray(result: "Dataset", title: str) -> Figure:
    """The ray with the most loss."""
    angle = result["elevation" if volumes.is_rhi(result) else "azimuth"]
    worst = float(angle[int(np.argmax(result["PIA"].fillna(0).max("range").to_numpy()))])
    fields = [field for field in _ALONG_RAY if field != "ZDR" or _has_zdr(result)]
    figure = Figure(figsize=(7.5, 1.7 * len(fields)), layout="constrained")
    figure.suptitle(_plain(title), parse_math=False, fontsize=10)
    for row, axes in enumerate(figure.subplots(len(fields), sharex=True)):
        plot.ray(result, worst, fields[row], ax=axes).label_outer()
        if row:
            axes.set_title("")
    return figure


def rain_and_coverage(rain: "Dataset") -> Figure:
    figure = Figure(figsize=(12, 5))
    figure.subplots_adjust(left=0.06, right=0.98, bottom=0.1, top=0.9, wspace=0.15)
    for axes, field in zip(figure.subplots(1, 2), ("rainfall", "coverage"), strict=True):
        plot.rain_map(rain, field, ax=axes)
    return figure


def against_gauges(found: "GaugeComparison") -> Figure:
    """All gauges' totals, and the rates at the wettest gauge."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    totals, over_time = figure.subplots(1, 2, width_ratios=(1, 1.6))
    plot.gauges(found, ax=totals)
    plot.gauges(found, str(found.pairs.groupby("gauge")["gauge_rate"].sum().idxmax()), ax=over_time)
    return figure


def save_picture(figure: Figure, path: Path) -> None:
    """A PNG file for the screen."""
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=SCREEN_DPI, metadata={"Software": "polrain"})


def save_both(figure: Figure, stem: Path) -> None:
    """A PNG file for the screen, and a PDF file for a paper."""
    save_picture(figure, Path(f"{stem}.png"))
    plot.save(figure, f"{stem}.pdf")


def write_batch(
    summary: pd.DataFrame,
    maps: Mapping[str, "Dataset"],
    gauges: "GaugeComparison | None",
    doubts: list[str],
    notes: list[str],
    path: Path,
) -> None:
    """The maps, the gauges, the doubts, the failures and the scans."""
    page, is_failed = Page("Rainfall from radar"), summary["status"] == "failed"
    page.paragraph(f"{(~is_failed).sum():,} of {len(summary):,} scans were corrected.")
    if doubts:
        page.items(doubts, doubts=True)
    for name, rain in maps.items():
        caption = f"{name}.nc, from {rain.attrs['polrain_scans']:,} scans."
        page.figure(rain_and_coverage(rain), f"{caption} White is dry, and grey is unknown.")
    if gauges is not None:
        page.heading("Rain gauges")
        page.figure(against_gauges(gauges), "Each gauge's total, and the wettest gauge over time.")
        page.table(gauges.totals)
        page.items(gauges.notes)
    if notes:
        page.heading("Notes")
        page.items(notes)
    if is_failed.any():
        page.heading("Scans that failed")
        page.items(summary["error"][is_failed])
    if not is_failed.all():
        page.heading("Scans")
        page.paragraph("The figures are of the lowest sweep. summary.csv has each scan's doubts.")
        page.table(summary[~is_failed][list(_SHOWN)].rename(columns=_SHOWN))
    page.save(path)


def _has_zdr(result: "Dataset") -> bool:
    return "ZDR=" in result.attrs["polrain_fields"]


def _plain(text: str) -> str:
    return text.encode(errors="replace").decode()
