"""Drop size distributions."""

import numpy as np
from matplotlib.axes import Axes

from polrain.arrays import FloatArray
from polrain.disdrometer import Spectra
from polrain.errors import PolrainError
from polrain.fitting.classes import RAIN_CLASSES, class_names
from polrain.plot import canvas

MOST_SINGLE = 6  # spectra that are drawn one by one
DECADES = 8  # of N(D) that are shown
COMMON_BIN = 0.25  # mm, for spectra of several instruments


def spectra(spectra: Spectra, ax: Axes | None = None) -> Axes:
    """Draw N(D) against the drop diameter.

    Up to six spectra are drawn one by one. Of more, it draws the mean in each class of rain rate.

    Parameters
    ----------
    spectra : Spectra
        The drop size distributions. Dry and missing ones are left out.
    ax : matplotlib Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.
    """
    if not isinstance(spectra, Spectra):
        raise PolrainError(f"expected Spectra, not {type(spectra).__name__}")
    curves = _curves(spectra)
    if not curves:
        raise PolrainError("there is nothing to draw: the spectra hold no rain")
    axes = canvas.axes_for(ax)
    colours = canvas.colour_map("HomeyerRainbow")(np.linspace(0.05, 0.95, len(curves)))
    for (name, curve), colour in zip(curves.items(), colours, strict=True):
        diameter, values = _on_one_grid(spectra, curve)
        shown = np.where(values > 0, values, np.nan)
        axes.plot(diameter, shown, ".-", ms=3, lw=1.2, color=0.85 * colour[:3], label=name)
    axes.set_yscale("log")
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom=max(bottom, top / 10**DECADES))
    axes.set_xlim(left=0)
    title = "Spectra" if len(spectra) <= MOST_SINGLE else "Mean spectra by rain rate"
    if spectra.log.settings.get("synthetic"):
        title += " (synthetic)"
    canvas.label(axes, title, "D (mm)", "N(D) (m⁻³ mm⁻¹)")
    axes.legend(fontsize=7, frameon=False, loc="upper right")
    return axes


def _curves(spectra: Spectra) -> dict[str, FloatArray]:
    rate = spectra.moments()["rain_rate"].to_numpy()
    wet = (rate > 0) & (spectra.concentration > 0).any(axis=1)
    if len(spectra) <= MOST_SINGLE:
        return {f"{i + 1}: {rate[i]:.3g} mm/h": spectra.concentration[i] for i in wet.nonzero()[0]}
    group = np.where(wet, np.digitize(rate, RAIN_CLASSES), -1)
    return {
        f"{name} mm/h ({rows.sum():,})": spectra.concentration.mean(axis=0, where=rows[:, None])
        for number, name in enumerate(class_names(RAIN_CLASSES))
        if (rows := group == number).any()
    }


def _on_one_grid(spectra: Spectra, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Joined spectra keep each instrument's bins side by side. Those are added up."""
    lower, upper = spectra.diameter - spectra.width / 2, spectra.diameter + spectra.width / 2
    if (spectra.diameter[1:] >= upper[:-1]).all():
        return spectra.diameter, values
    edges = np.arange(0, upper.max() + COMMON_BIN, COMMON_BIN)
    drops_below = (np.clip(edges[:, None], lower, upper) - lower) @ values
    return edges[1:] - COMMON_BIN / 2, np.diff(drops_below) / COMMON_BIN
