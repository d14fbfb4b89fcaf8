"""A map of rainfall, and the radar's rain against that of gauges."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from polrain.errors import PolrainError, choose, within
from polrain.plot.canvas import DATA_COLOUR, FIT_COLOUR, axes_for, colour_map, label, legend
from polrain.plot.sweeps import colour_bar

if TYPE_CHECKING:
    from xarray import Dataset

    from polrain.retrieval.gauges import GaugeComparison

DEPTHS = (0.1, 0.2, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000, 2000)
UNKNOWN_COLOUR = "#cfd3d8"
MOST_NAMES = 15  # gauges that are named beside their points


def rain_map(
    rain: "Dataset", field: str = "rainfall", *, ax: Axes | None = None, vmax: float | None = None
) -> Axes:
    """Draw a rainfall map. Dry cells are white, and unknown ones grey.

    Parameters
    ----------
    rain : Dataset
        From `retrieval.accumulate`, or the file `rainfall.nc` opened by xarray.
    field : str
        `rainfall`, or `coverage`.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure.
    vmax : float, optional
        The depth that the colours must reach, mm. By default that of the wettest cells.

    Returns
    -------
    matplotlib Axes
        In km from the radar.
    """
    name = choose("field", field, {name: name for name in ("rainfall", "coverage")})
    if not {name, "coverage", "x", "y"} <= set(getattr(rain, "variables", ())):
        raise PolrainError("give a map from retrieval.accumulate, or from a batch's maps")
    values, x, y = rain[name].transpose("y", "x").to_numpy(), rain["x"] / 1000, rain["y"] / 1000
    palette = "HomeyerRainbow" if name == "rainfall" else "HomeyerRainbow_r"
    colours = colour_map(palette).with_extremes(under="white", bad=UNKNOWN_COLOUR)
    if name == "rainfall":
        wettest = np.quantile(np.nan_to_num(values), 0.9999)
        top = wettest if vmax is None else within("vmax", vmax, 0, unit="mm")
        depths = DEPTHS[: max(5, int(np.searchsorted(DEPTHS, top)) + 1)]
        scale: Normalize = BoundaryNorm(depths, colours.N)
        title, unit = _period(rain), "mm"
    else:
        values = np.where(values > 0, 100 * values, np.nan)
        scale, title, unit = Normalize(0, 100), "Time in which the rain is known", "%"
    axes = axes_for(ax, (6.0, 5.2))
    half = float(x[1] - x[0]) / 2
    extent = (float(x[0]) - half, float(x[-1]) + half, float(y[0]) - half, float(y[-1]) + half)
    image = axes.imshow(
        values, cmap=colours, norm=scale, origin="lower", extent=extent, interpolation="none"
    )
    axes.plot(0, 0, "k+")
    seen = (rain["coverage"] > 0) | ((x == 0) & (y == 0))  # a sector fills the picture too
    for limit, own in ((axes.set_xlim, x[seen.any("y")]), (axes.set_ylim, y[seen.any("x")])):
        limit(float(own[0]) - half, float(own[-1]) + half)
    colour_bar(axes, image, unit)
    label(axes, title, "east (km)", "north (km)")
    return axes


def _period(rain: "Dataset") -> str:
    start, end = (
        str(rain.attrs.get(f"time_coverage_{edge}", "?"))[:16].replace("T", " ")
        for edge in ("start", "end")
    )
    title = f"Rainfall, {start} to {end.removeprefix(start[:11])} UTC"
    missing = rain.attrs.get("polrain_missing_minutes", 0)
    return f"{title}\n{missing:.0f} minutes are missing" if missing else title


def gauges(
    comparison: "GaugeComparison", gauge: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the radar's totals against the gauges', or both rain rates over time at one gauge.

    Parameters
    ----------
    comparison : GaugeComparison
        From `retrieval.compare_gauges`. For a single sweep the rates are drawn, not totals.
    gauge : str, optional
        The name of a gauge, for its rates over time.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib Axes
    """
    if not hasattr(comparison, "pairs"):
        raise PolrainError("give the result of retrieval.compare_gauges")
    if gauge is not None:
        return _over_time(comparison, gauge, ax)
    points, unit = comparison.totals.dropna(), "mm"
    at_gauge, by_radar = "gauge_mm", "radar_mm"
    if points.empty:
        points, unit = comparison.pairs.dropna(), "mm/h"
        at_gauge, by_radar = "gauge_rate", "radar_rate"
    axes = axes_for(ax, (4.6, 4.6))
    top = 1.1 * points[[at_gauge, by_radar]].to_numpy().max(initial=0) or 1
    axes.plot([0, top], [0, top], color="grey", linewidth=0.8)
    axes.plot(points[at_gauge], points[by_radar], "o", color=DATA_COLOUR, clip_on=False)
    if len(points) <= MOST_NAMES:
        beside = {"xytext": (5, 3), "textcoords": "offset points", "fontsize": 7}
        for name, x, y in points[["gauge", at_gauge, by_radar]].itertuples(index=False):
            axes.annotate(str(name), (x, y), parse_math=False, **beside)  # type: ignore[arg-type]
    axes.set(xlim=(0, top), ylim=(0, top), aspect=1)
    title = "The gauges had no rain"
    if np.isfinite(comparison.bias):
        title = f"Bias {comparison.bias:+.0%}, normalised error {comparison.error:.0%}"
    label(axes, title, f"gauge ({unit})", f"radar ({unit})")
    return axes


def _over_time(comparison: "GaugeComparison", gauge: str, ax: Axes | None) -> Axes:
    pairs, known = comparison.pairs, {str(name): name for name in comparison.pairs["gauge"]}
    name = known[gauge] if gauge in known else choose("gauge", gauge, known)
    own, axes = pairs[pairs["gauge"] == name], axes_for(ax, (7.0, 3.2))
    later = f", {comparison.lag:+d} min" if comparison.lag else ""
    axes.plot(own["time"], own["gauge_rate"], ".-", color=DATA_COLOUR, label=f"gauge{later}")
    axes.plot(own["time"], own["radar_rate"], ".-", color=FIT_COLOUR, label="radar")
    axes.xaxis.set_major_locator(ticks := AutoDateLocator(maxticks=8))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks))
    margin = np.timedelta64(5, "m")
    axes.set(xlim=(own["time"].min() - margin, own["time"].max() + margin), ylim=(0, None))
    label(axes, f"Gauge {name}", "time (UTC)", "rain rate (mm/h)")
    legend(axes)
    return axes
