"""The before-and-after figure of a corrected sweep."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from polrain import geometry
from polrain.retrieval.fields import Measured

if TYPE_CHECKING:
    from xarray import Dataset


def before_and_after(result: "Dataset", title: str) -> Figure:
    """Measured fields above, corrected ones below, and beside them K_dp, loss and rain."""
    names = dict(pair.split("=") for pair in result.attrs["polrain_fields"].split(", "))
    found = Measured.of(result, names)
    zh = found.fields["DBZH"]
    own = {
        n: result[n].transpose(*found.like.dims).to_numpy()
        for n in ("DBZH_CORR", "ZDR_CORR", "PHIDP_CORR", "PIA", "KDP", "RATE")
    }

    def top(name: str, least: float) -> float:
        return max(least, float(np.quantile(np.nan_to_num(own[name]), 0.9995)))

    fold, offset = result.attrs["polrain_fold"], np.nan_to_num(result.attrs["polrain_system_phase"])
    phase = (found.fields["PHIDP"] - offset + 30) % fold - 30
    panels = [
        ("Measured Z_h (dBZ)", zh, 0, 60, "turbo"),
        ("Measured Z_dr (dB)", found.fields.get("ZDR", zh * np.nan), -3, 4, "Spectral_r"),
        ("Measured phase less the offset (°)", phase, -10, top("PHIDP_CORR", 20), "viridis"),
        ("Two-way loss (dB)", own["PIA"], 0, top("PIA", 1), "magma_r"),
        ("Corrected Z_h (dBZ)", own["DBZH_CORR"], 0, 60, "turbo"),
        ("Corrected Z_dr (dB)", own["ZDR_CORR"], -3, 4, "Spectral_r"),
        ("K_dp (°/km)", own["KDP"], 0, top("KDP", 1), "magma_r"),
        ("Rain rate (mm/h)", own["RATE"], 0, top("RATE", 10), "magma_r"),
    ]
    gates = slice(0, max(2, np.flatnonzero(np.r_[True, (zh > 10).any(axis=0)])[-1] + 10))
    x, y, order, labels = _mesh(result, found.distance[gates], found.spacing * 1000)
    figure = Figure(figsize=(17, 8), layout="constrained")
    figure.suptitle(title, parse_math=False)
    for axes, (name, values, low, high, colours) in zip(
        figure.subplots(2, 4).flat, panels, strict=True
    ):
        shown = np.where(np.isfinite(zh), values, np.nan)[order, gates]
        mesh = axes.pcolormesh(x, y, shown, vmin=low, vmax=high, cmap=colours, rasterized=True)
        figure.colorbar(mesh, ax=axes, shrink=0.85)
        axes.set(
            title=name,
            xlabel=labels[0],
            ylabel=labels[1],
            aspect="auto" if "height" in labels[1] else 1,
        )
    return figure


def _mesh(
    sweep: "Dataset", distance: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[str, str]]:
    """The corners of the gates in km, the order of the rays, and the names of the axes."""
    azimuth, elevation = sweep["azimuth"].to_numpy(), sweep["elevation"].to_numpy()
    is_rhi = np.ptp(elevation) > np.ptp((azimuth - azimuth[0] + 180) % 360)
    angle = np.sort(elevation if is_rhi else azimuth)
    order = np.argsort(elevation if is_rhi else azimuth)
    if not is_rhi:  # start after the widest gap, so that a sector across north stays whole
        turn = np.argmax(np.diff(angle, prepend=angle[-1] - 360))
        order, angle = np.roll(order, -turn), np.r_[angle[turn:], angle[:turn] + 360]
    half = np.median(np.diff(angle)) / 2 if len(angle) > 1 else 0.5
    edges = np.r_[angle[0] - half, (angle[1:] + angle[:-1]) / 2, angle[-1] + half][:, None]
    reach = np.r_[distance - step / 2, distance[-1] + step / 2]
    if is_rhi:
        x, y = (
            geometry.ground_position(reach, np.zeros(1), edges)[1],
            geometry.beam_height(reach, edges),
        )
        return x / 1000, y / 1000, order, ("distance (km)", "height (km)")
    x, y = geometry.ground_position(reach, edges, np.median(elevation))
    return x / 1000, y / 1000, order, ("east (km)", "north (km)")
