"""`propagate`: what is true at every gate, and what the wave loses on its way there."""

from typing import TYPE_CHECKING

import numpy as np

from polrain.arrays import FloatArray, ratio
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
from polrain.forward.scan import sweep
from polrain.geometry import two_way

if TYPE_CHECKING:
    from xarray import Dataset

TEMPERATURE_STEP = 5.0  # °C between scattering tables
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


def propagate(rain: Rain, model: Model, *, lapse_rate: float = 0) -> "Dataset":
    """The truth as a sweep: intrinsic radar variables, PHIDP, PIA and PIDA, and the rain itself.

    The model's temperature holds at the radar and falls by `lapse_rate` °C per km of height; drops
    stay liquid, at -20 °C or more. The scan's elevations replace the model's. For two
    frequencies, pass the same rain with two models.
    """
    if not isinstance(rain, Rain) or not isinstance(model, Model):
        raise PolrainError("propagate takes a Rain and a Model")
    scan = rain.scan
    cooling = within("lapse_rate", lapse_rate, -10, 10, "°C per km") * scan.height / 1000
    temperature = np.clip(model.temperature - cooling, COLDEST, WARMEST)
    sums = np.zeros((8, *scan.shape))
    for elevation in np.unique(scan.elevation):
        rays = scan.elevation == elevation
        tilted = changed(model, elevation=float(elevation))
        sums[:, rays] = rain.scale[rays] * _per_scale(
            rain, tilted, rain.index[rays], temperature[rays]
        )
        if rain.hail_content is not None:
            sums[:, rays] += np.multiply.outer(
                hail.per_gram(rain.hail, tilted), rain.hail_content[rays]
            )
    radar = variables(sums)
    fields = {field: radar[name] for field, name in _NAMES.items()}
    for path, specific in (("PHIDP", "kdp"), ("PIA", "ah"), ("PIDA", "adp")):
        fields[path] = two_way(radar[specific], scan.gate_length / 1000)
    moments, wet = integrate(rain.spectra)[0], ratio(rain.scale, rain.scale)
    for field, name in (("RATE", "rain_rate"), ("LWC", "water_content"), ("NW", "nw")):
        fields[field] = moments[name][rain.index] * rain.scale
    fields |= {"DM": moments["dm"][rain.index] * wet, "D0": moments["d0"][rain.index] * wet}
    fields["TEMPERATURE"] = temperature
    if rain.hail_content is not None:
        fields["HAIL"] = rain.hail_content.copy()
    described = {name: value for name, value in settings(model).items() if name != "elevation"}
    return sweep(scan, fields, {"title": "synthetic truth", **described, "lapse_rate": lapse_rate})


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
