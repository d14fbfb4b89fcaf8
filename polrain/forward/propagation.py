"""`propagate`: what is true at every gate, and what the wave loses on its way there."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from polrain.arrays import FloatArray
from polrain.disdrometer.spectra import integrate
from polrain.errors import PolrainError, within
from polrain.forward import hail
from polrain.forward.model import (
    Model,
    additive,
    changed,
    occupied_bins,
    per_drop,
    settings,
    variables,
)
from polrain.forward.permittivity import COLDEST, WARMEST
from polrain.forward.rain import Rain
from polrain.forward.scan import Scan, sweep
from polrain.forward.scene import Echo, Look, Scene, covariance, freeze, liquid_share, near_echoes
from polrain.geometry import two_way

if TYPE_CHECKING:
    from xarray import Dataset

TEMPERATURE_STEP = 5.0  # °C between scattering tables
_PATHS = {"PHIDP": "kdp", "PIA": "ah", "PIDA": "adp"}
_NAMES = {
    "DBZH": "zh",
    "ZDR": "zdr",
    "KDP": "kdp",
    "AH": "ah",
    "ADP": "adp",
    "DELTA": "delta",
    "RHOHV": "rhohv",
    "LDR": "ldr",
}


def propagate(
    rain: Rain, model: Model, *, lapse_rate: float = 0, scene: Scene | None = None
) -> "Dataset":
    """Compute the truth at every gate, and what the wave loses on its way there.

    Parameters
    ----------
    rain : Rain
        The drops. For two frequencies, pass the same rain with two models.
    model : Model
        How the drops scatter. Its temperature holds at the radar, and the scan's elevations
        replace its own.
    lapse_rate : float
        Fall of the drops' temperature with height, °C per km. They stay liquid, at -20 °C or
        more, unless the scene has a freezing height.
    scene : Scene, optional
        Ice, a melting layer, insects, clutter and second-trip echo.

    Returns
    -------
    xarray.Dataset
        A sweep with the intrinsic `DBZH`, `ZDR`, `KDP`, `AH`, `ADP`, `DELTA`, `RHOHV` and `LDR` of
        all echo in a gate; the two-way `PHIDP`, `PIA` and `PIDA` of the path; the `RATE`, `LWC`,
        `NW`, `DM`, `D0` and `TEMPERATURE` of the liquid rain; and `ECHO_CLASS`, an `Echo`.
        Each field states its unit.
    """
    if not isinstance(rain, Rain) or not isinstance(model, Model):
        raise PolrainError("propagate takes a Rain and a Model")
    if scene is not None and not isinstance(scene, Scene):
        raise PolrainError(f"scene must be a Scene, not {type(scene).__name__}")
    scan, scene = rain.scan, scene or Scene()
    cooling = within("lapse_rate", lapse_rate, -10, 10, "°C per km") * scan.height / 1000
    temperature = np.clip(model.temperature - cooling, COLDEST, WARMEST)
    sums = _precipitation(rain, model, temperature, scene)
    others = near_echoes(scene, scan)
    if scene.second_trip is not None:
        far = _precipitation(_on(scan, scene.second_trip), model, temperature, Scene())
        others[Echo.SECOND_TRIP] = _second_trip(sums, far, scan, scene.unambiguous_range)
    liquid = liquid_share(scene, scan)
    classes = _classes(rain, liquid, sums[0], others)
    for echo in others.values():
        sums[:5] += echo
    radar = variables(sums)
    fields = {field: radar[name] for field, name in _NAMES.items()} | _paths(radar, scan)
    moments, amount = integrate(rain.spectra)[0], rain.scale * liquid
    for field, name in (("RATE", "rain_rate"), ("LWC", "water_content"), ("NW", "nw")):
        fields[field] = moments[name][rain.index] * amount
    for field, name in (("DM", "dm"), ("D0", "d0")):
        fields[field] = np.where(amount > 0, moments[name][rain.index], np.nan)
    fields["TEMPERATURE"] = temperature
    if rain.hail_content is not None:
        fields["HAIL"] = rain.hail_content.copy()
    described = {name: value for name, value in settings(model).items() if name != "elevation"}
    truth = sweep(scan, fields, {"title": "synthetic truth", **described, "lapse_rate": lapse_rate})
    meanings = {
        "long_name": "class of the echo",
        "flag_values": np.array(list(Echo), dtype=np.int8),
        "flag_meanings": " ".join(echo.name.lower() for echo in Echo),
    }
    return truth.assign(ECHO_CLASS=(truth["DBZH"].dims, classes, meanings))


def _precipitation(rain: Rain, model: Model, temperature: FloatArray, scene: Scene) -> FloatArray:
    """The additive quantities of rain, melting snow, ice and hail."""
    scan = rain.scan
    drops, stones = np.zeros((2, 8, *scan.shape))
    for elevation in np.unique(scan.elevation):
        rays = scan.elevation == elevation
        tilted = changed(model, elevation=float(elevation))
        drops[:, rays] = rain.scale[rays] * _per_scale(
            rain, tilted, rain.index[rays], temperature[rays]
        )
        if rain.hail_content is not None:
            per_gram = hail.per_gram(rain.hail, tilted)
            stones[:, rays] = np.multiply.outer(per_gram, rain.hail_content[rays])
    return freeze(drops, scene, scan, model.frequency) + stones


def _paths(radar: dict[str, FloatArray], scan: Scan) -> dict[str, FloatArray]:
    return {path: two_way(radar[name], scan.gate_length / 1000) for path, name in _PATHS.items()}


def _on(scan: Scan, rain: Rain) -> Rain:
    if rain.scan.shape != scan.shape:
        raise PolrainError(
            f"second_trip has the shape {rain.scan.shape}; the scan has {scan.shape}"
        )
    return replace(rain, scan=scan)


def _second_trip(near: FloatArray, far: FloatArray, scan: Scan, unambiguous: float) -> FloatArray:
    """The far echo, as the intrinsic echo at each gate that would give the same signal."""
    distance = scan.range / 1000
    if distance[-1] > unambiguous:
        raise PolrainError(
            f"the scan reaches {distance[-1]:.0f} km, beyond the unambiguous_range of"
            f" {unambiguous:g} km"
        )
    first, second = variables(near), variables(far)
    to_gate, beyond = _paths(first, scan), _paths(second, scan)
    more = {
        path: 2 * scan.gate_length / 1000 * first[name].sum(axis=1, keepdims=True)
        - to_gate[path]
        + beyond[path]
        for path, name in _PATHS.items()
    }
    spreading = 20 * np.log10(distance / (distance + unambiguous))
    return covariance(
        Look(
            zh=second["zh"] + spreading - more["PIA"],
            zdr=second["zdr"] - more["PIDA"],
            rhohv=second["rhohv"],
            delta=second["delta"] + more["PHIDP"],
            ldr=second["ldr"],
        )
    )


def _classes(
    rain: Rain, liquid: FloatArray, power: FloatArray, others: dict[Echo, FloatArray]
) -> np.ndarray:
    """Each gate's `Echo`: the kind of its precipitation, unless another echo is stronger."""
    has_hail = np.zeros(power.shape, bool) if rain.hail_content is None else rain.hail_content > 0
    classes = np.select(
        [power == 0, has_hail, liquid == 1, liquid > 0],
        [Echo.NONE, Echo.HAIL, Echo.RAIN, Echo.MELTING],
        Echo.ICE,
    )
    for echo, terms in others.items():
        classes[terms[0] > power] = echo
        power = np.maximum(power, terms[0])
    return classes.astype(np.int8)


def _per_scale(rain: Rain, model: Model, index: np.ndarray, temperature: FloatArray) -> FloatArray:
    """The additive quantities at these gates, interpolated between tables in temperature."""
    used, inverse = np.unique(index, return_inverse=True)
    occupied = occupied_bins(rain.spectra)
    drops = (rain.spectra.concentration[used] * rain.spectra.width)[:, occupied]
    steps = (temperature - model.temperature) / TEMPERATURE_STEP
    nodes = model.temperature + TEMPERATURE_STEP * np.arange(
        np.floor(steps.min()), np.ceil(steps.max()) + 1
    )
    nodes = np.unique(np.clip(nodes, COLDEST, WARMEST))
    sums = np.zeros((8, *index.shape))
    for node, own in zip(nodes, np.eye(len(nodes)), strict=True):
        at_node = changed(model, temperature=float(node))
        table = additive(*per_drop(at_node, rain.spectra.diameter[occupied])[:2])
        sums += (
            np.interp(temperature, nodes, own) * (table @ drops.T)[:, inverse.reshape(index.shape)]
        )
    return sums
