"""Made rays and segments for the default retrieval, whose answers are known."""

from dataclasses import fields
from types import SimpleNamespace

import numpy as np

from polrain.retrieval.consistent import model, smoother
from polrain.retrieval.consistent.gates import Rays
from polrain.retrieval.consistent.light_rain import Offset
from polrain.retrieval.consistent.model import State, Working
from polrain.retrieval.consistent.segments import Segments
from polrain.retrieval.consistent.track import Track

SIZE = smoother.SIZE


KM = 0.05 + 0.1 * np.arange(300)


def full(rays, gates, spacing=0.1):
    return Track.of(np.arange(rays * gates), gates, spacing)


def made_segments(count, **given):
    """One ray of segments 0.5 km long, in plain rain unless told otherwise."""
    plain = {field.name: np.zeros(count) for field in fields(Segments)}
    plain |= {name: np.ones(count) for name in ("level", "phase_variance", "zdr_variance")}
    plain |= {"track": full(1, count, 0.5), "length": np.full(count, 0.5), "zh": np.full(count, 40)}
    plain |= {"frozen": np.zeros(count, dtype=bool), "vouched": np.ones(count, dtype=bool)}
    return Segments(**plain | {name: np.broadcast_to(v, count) for name, v in given.items()})


def at_rest(segments, curves, **given):
    """The working point at this state, with the K_dp that the model predicts there."""
    count = len(segments.zh)
    none = {name: np.zeros(count) for name in Working._fields}
    working = Working(**none | {"state": np.zeros((SIZE, count)), "kdp": np.ones(count)} | given)
    return working._replace(kdp=np.exp(model.predict(segments, working, curves).log_kdp.value))


def usual_rain(curves, zh):
    """The fields of rain that obeys the table exactly, and what a perfect radar measures of it."""
    zdr = curves.usual_zdr(zh)
    kdp = 10 ** (zh / 10) * np.exp(curves.log_kdp(zdr))
    true = {"KDP": kdp, "AH": curves.alpha(zdr) * kdp, "ADP": curves.beta(zdr) * kdp}
    for path, name in {"PHIDP_CORR": "KDP", "PIA": "AH", "PIDA": "ADP"}.items():
        true[path] = 0.2 * (np.cumsum(true[name], axis=1) - true[name] / 2)
    true |= {"RATE": 10 ** (zh / 10) * np.exp(curves.log_rate(zdr))}
    true |= {"DM": curves.dm(zdr), "DELTA": curves.delta(zdr)}
    seen = zh - true["PIA"], zdr - true["PIDA"], true["PHIDP_CORR"] + true["DELTA"]
    none = np.zeros(zh.shape, dtype=bool)
    return true, Rays(*seen, none, none, np.ones(len(zh)), 0.1)


def showing(offset=0.0, error=0.1):
    """Light rain that shows this offset of Z_dr, whatever the bias of Z_h."""
    return SimpleNamespace(offset=lambda *rays: Offset(offset, error))


def states(count, **given):
    """A state of zeros, but for those named in lower case."""
    state = np.zeros((SIZE, count))
    for name, value in given.items():
        state[State[name.upper()]] = value
    return state
