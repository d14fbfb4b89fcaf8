"""A sweep's field from above or from the side, and one ray before and after correction."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm

from polrain import geometry, glossary
from polrain.arrays import FloatArray, is_lowest_code, is_radar_code
from polrain.errors import PolrainError, choose, within
from polrain.io import names, volumes
from polrain.plot.canvas import DATA_COLOUR, FIT_COLOUR, axes_for, colour_map, label, legend

if TYPE_CHECKING:
    from xarray import Dataset, DataTree


class Style(NamedTuple):
    """The colours run from `low` to `high`, or beyond it as far as the data if `stretches`."""

    title: str
    unit: str
    colours: str
    low: float
    high: float
    stretches: bool = False


STYLES = {
    "DBZH": Style("Z_h", "dBZ", "ChaseSpectral", -10, 65),
    "ZDR": Style("Z_dr", "dB", "HomeyerRainbow", -3, 5),
    "PHIDP": Style("Phase", "degrees", "HomeyerRainbow", -10, 20, stretches=True),
    "RHOHV": Style("ρ_hv", "", "plasmidis", 0.8, 1),
    "KDP": Style("K_dp", "°/km", "HomeyerRainbow", -0.2, 1, stretches=True),
    "PIA": Style("Two-way loss", "dB", "HomeyerRainbow", 0, 1, stretches=True),
    "RATE": Style("Rain rate", "mm/h", "HomeyerRainbow", 0, 10, stretches=True),
    "DM": Style("D_m", "mm", "HomeyerRainbow", 0.5, 3),
}
OTHER_COLOURS = "HomeyerRainbow"
FAINTEST = 10.0  # dBZ; the picture ends a little beyond the last brighter echo
_ERRORS = {"DBZH_CORR": "PIA_ERROR"}


def sweep(
    data: "Dataset | DataTree",
    field: str | None = None,
    *,
    ax: Axes | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: str | None = None,
) -> Axes:
    """Draw a field of a PPI from above, or of an RHI from the side, with a colour bar.

    Parameters
    ----------
    data : Dataset or DataTree
        A sweep, measured or corrected. Of a volume, the lowest sweep is drawn.
    field : str, optional
        Any field, such as `RATE` or `KDP_ERROR`. `DBZH`, `ZDR`, `PHIDP` and `RHOHV` are the
        measured fields, under whatever name the file has them. The default is the reflectivity,
        corrected if there is one. A corrected sweep is drawn only where it has echo, and its
        measured phase without the system phase.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure.
    vmin, vmax : float, optional
        The ends of the colour scale, in the field's unit.
    cmap : str, optional
        A colour map of cmweather or matplotlib.

    Returns
    -------
    matplotlib Axes
        In km from the radar.
    """
    own = _one_sweep(data, field)
    field = field or ("DBZH_CORR" if "DBZH_CORR" in own else "DBZH")
    values, style = _values(own, field), _style(own, field)
    distance = volumes.distance_of(own["range"])
    if "DBZH_CORR" in own:
        zh = _values(own, "DBZH_CORR")
        values = np.where(np.isnan(zh), np.nan, values)
        if len(bright := np.flatnonzero((zh > FAINTEST).any(axis=0))):
            distance = distance[: bright[-1] + 10]
    x, y, order = _corners(own, distance)
    shown = np.vstack([values, np.full(values.shape[1], np.nan)])[order, : len(distance)]
    axes, is_rhi = axes_for(ax, (5.5, 4.6)), volumes.is_rhi(own)
    low, high = _limits(own, field, values, style)
    ends = (low if vmin is None else vmin, high if vmax is None else vmax)
    scale = PowerNorm(0.5, *ends) if field.upper() == "RATE" else Normalize(*ends)  # light rain too
    mesh = axes.pcolormesh(
        x / 1000,
        y / 1000,
        shown,
        norm=scale,
        cmap=colour_map(cmap or style.colours),
        rasterized=True,
    )
    colour_bar(axes, mesh, style.unit)
    if is_rhi:
        label(axes, style.title, "distance (km)", "height above the radar (km)")
        axes.set_ylim(top=min(axes.get_ylim()[1], 20))
    else:
        label(axes, style.title, "east (km)", "north (km)")
        axes.set_aspect(1)
    return axes


def ray(
    data: "Dataset | DataTree", azimuth: float, field: str = "DBZH", *, ax: Axes | None = None
) -> Axes:
    """Draw a field along one ray: as measured, as retrieved, and with its error.

    Parameters
    ----------
    data : Dataset or DataTree
        From `retrieval.process`. Of a volume, the lowest sweep is used.
    azimuth : float
        The nearest ray to this is drawn, degrees. In an RHI it is the elevation.
    field : str
        `DBZH`, `ZDR` or `PHIDP` are drawn before and after correction. Any other field, such as
        `KDP`, `PIA`, `RATE` or `DM`, is drawn alone. A band shows one standard deviation to each
        side, where the sweep has one; that of `DBZH` is `PIA_ERROR`.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib Axes
        Against range in km.
    """
    own = _one_sweep(data, field)
    along = "elevation" if volumes.is_rhi(own) else "azimuth"
    angles = own[along].to_numpy().ravel()
    apart = np.abs((angles - within("azimuth", azimuth, -360, 720, "degrees") + 180) % 360 - 180)
    index = int(np.nanargmin(apart))
    if apart[index] > max(1, np.median(np.diff(np.sort(angles))) if len(angles) > 1 else 0):
        raise PolrainError(f"no ray is at {azimuth:g}°; the nearest {along} is {angles[index]:g}°")
    role = field.upper().removesuffix("_CORR")
    is_measured = role in names.NAMES
    retrieved = f"{role}_CORR" if is_measured else _name(own, field)
    lines = {"measured": role} if is_measured else {}
    if retrieved in own:
        lines["corrected" if is_measured else "retrieved"] = retrieved
    profiles = {text: _values(own, name)[index] for text, name in lines.items()}
    distance, axes = volumes.distance_of(own["range"]) / 1000, axes_for(ax, (7.0, 3.2))
    for text, values in profiles.items():
        if text == "measured":
            axes.plot(distance, values, ".", color=DATA_COLOUR, markersize=2, label=text)
            continue
        axes.plot(distance, values, color=FIT_COLOUR, linewidth=1.1, label=text)
        if (name := _ERRORS.get(retrieved, f"{retrieved}_ERROR")) in own:
            error = _values(own, name)[index]
            band: dict[str, Any] = {"color": FIT_COLOUR, "alpha": 0.25, "linewidth": 0}
            axes.fill_between(distance, values - error, values + error, label="± 1 σ", **band)
    if "DBZH_CORR" in own and len(
        echo := np.flatnonzero(np.isfinite(_values(own, "DBZH_CORR")[index]))
    ):
        axes.set_xlim(0, 1.05 * distance[max(echo[-1], 1)])
    style = _style(own, retrieved if not is_measured else role)
    quantity = STYLES[role].title if role in STYLES else style.title
    side = f"{quantity} ({style.unit})" if style.unit else quantity
    label(axes, f"{along.capitalize()} {angles[index]:.1f}°", "range (km)", side)
    legend(axes)
    return axes


def colour_bar(axes: Axes, mesh: object, unit: str) -> None:
    bar = axes.figure.colorbar(mesh, ax=axes, shrink=0.85)  # type: ignore[arg-type]
    bar.set_label(unit, fontsize=9, parse_math=False)
    bar.ax.tick_params(labelsize=8)


def _one_sweep(data: "Dataset | DataTree", field: str | None) -> "Dataset":
    sweeps = volumes.sweeps_of(data)
    wanted = (name for name in (field, "PIA") if any(name in own for own in sweeps.values()))
    own = sweeps[volumes.lowest_name(sweeps, next(wanted, None))]
    if lacking := {"azimuth", "elevation", "range"} - set(own.variables):
        raise PolrainError(f"the sweep lacks {', '.join(sorted(lacking))}")
    return own


def _name(own: "Dataset", field: str) -> str:
    """The variable behind a field. A measured one is that which the retrieval used."""
    role, recorded = str(field).upper(), str(own.attrs.get("polrain_fields", ""))
    used = dict(pair.split("=", 1) for pair in recorded.split(", ") if "=" in pair)
    for name in [used.get(role), *(names.candidates(own, role) if role in names.NAMES else ())]:
        if name in own:
            return str(name)
    if field in own:
        return field
    return choose("field", field, {str(n): str(n) for n in own.data_vars if "range" in own[n].dims})


def _values(own: "Dataset", field: str) -> FloatArray:
    """As (rays, gates), without codes. A measured phase is made comparable with the corrected."""
    variable = own[_name(own, field)].transpose(..., "range")
    values = variable.to_numpy().astype(float).reshape(-1, own.sizes["range"])
    values[is_radar_code(values, {**variable.encoding, **variable.attrs})] = np.nan
    values[is_lowest_code(values, field.upper())] = np.nan
    if field.upper() == "PHIDP" and "PHIDP_CORR" in own and "polrain_fold" in own.attrs:
        if str(variable.attrs.get("units", "")).lower().startswith("rad"):
            values = np.degrees(values)
        offset = np.nan_to_num(own.attrs["polrain_system_phase"])
        phase = own.attrs.get("polrain_phase_sign", 1) * (values - offset)
        lowest = np.nan_to_num(_values(own, "PHIDP_CORR")) - own.attrs["polrain_fold"] / 2
        values = lowest + (phase - lowest) % own.attrs["polrain_fold"]
    return values


def _style(own: "Dataset", field: str) -> Style:
    name = field.upper()
    if name in STYLES:
        title = f"Measured {STYLES[name].title}" if name in names.NAMES else STYLES[name].title
        return STYLES[name]._replace(title=title.replace(" Phase", " phase"))
    base, _, ending = name.rpartition("_")
    if base in STYLES and ending == "CORR":
        return STYLES[base]._replace(title=f"Corrected {STYLES[base].title}".replace(" Ph", " ph"))
    if base in STYLES and ending == "ERROR":
        title = f"{STYLES[base].title}, standard deviation"
        return Style(title, STYLES[base].unit, OTHER_COLOURS, 0, 0.01, stretches=True)
    attrs = own[_name(own, field)].attrs
    title = str(attrs.get("long_name") or glossary.VARIABLES.get(name, ("", field))[1])
    return Style(title, str(attrs.get("units", "")), OTHER_COLOURS, np.nan, np.nan)


def _limits(own: "Dataset", field: str, values: FloatArray, style: Style) -> tuple[float, float]:
    is_phase = field.upper() == "PHIDP"
    if is_phase and "PHIDP_CORR" in own:  # the scale of the corrected phase, which has no noise
        values = np.where(np.isnan(values), np.nan, _values(own, "PHIDP_CORR"))
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.001, 0.999]) if finite.size else (0, 1)
    if np.isnan(style.low) or (is_phase and "PHIDP_CORR" not in own):
        return low, high
    return style.low, max(style.high, high) if style.stretches else style.high


def _corners(own: "Dataset", distance: FloatArray) -> tuple[FloatArray, FloatArray, np.ndarray]:
    """The gates' corners in m, and each row's ray. Where rays are lacking, a row has the ray -1."""
    is_rhi = volumes.is_rhi(own)
    angle = own["elevation" if is_rhi else "azimuth"].to_numpy().astype(float).ravel()
    order = np.argsort(angle)[: np.isfinite(angle).sum()]
    angle = angle[order]
    if not is_rhi:  # start after the widest gap, so that a sector across north stays whole
        start = np.argmax(np.diff(angle, prepend=angle[-1] - 360))
        order, angle = np.roll(order, -start), np.r_[angle[start:], angle[:start] + 360]
    step = np.median(np.diff(angle)) if len(angle) > 1 else 1.0
    edges = np.r_[angle[0] - step / 2, (angle[1:] + angle[:-1]) / 2, angle[-1] + step / 2]
    after_gap = np.flatnonzero(np.diff(angle) > 2.5 * step) + 1
    edges[after_gap] = angle[after_gap] - step / 2
    edges = np.insert(edges, after_gap, angle[after_gap - 1] + step / 2)[:, None]
    order = np.insert(order, after_gap, -1)
    half = np.diff(distance) / 2
    reach = np.r_[distance[0] - half[0], distance[:-1] + half, distance[-1] + half[-1]]
    if is_rhi:
        ground = geometry.ground_position(reach, np.zeros(1), edges)[1]
        return ground, geometry.beam_height(reach, edges), order
    return *geometry.ground_position(reach, edges, np.nanmedian(own["elevation"])), order
