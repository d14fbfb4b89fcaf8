"""Gates, segments and the first guess, on made rays."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import full

from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import (
    echo,
    first_guess,
)
from polrain.retrieval.consistent.first_guess import LightRain
from polrain.retrieval.consistent.gates import Rays, gates_of, with_short_gaps
from polrain.retrieval.consistent.segments import KDP_EXPONENT, segments_of


def test_short_gaps_before_and_between_weather_are_bridged():
    weather = np.isin(np.arange(24), [2, 5, 9, 15, 16]).reshape(2, 12)
    assert with_short_gaps(weather, 2).tolist() == [0, 1, 2, 3, 4, 5, 9, 15, 16]


def test_a_sweeps_gates_and_segments_keep_its_rain(curves):
    km = 0.05 + 0.1 * np.arange(200)
    zh = np.tile(np.where(km < 10, 22.0, 44), (4, 1))
    kdp, zdr = curves.usual_kdp(zh), curves.usual_zdr(zh)
    phase = 0.2 * (np.cumsum(kdp, axis=1) - kdp / 2)
    seen = zh - curves.usual_alpha * phase, zdr + 0.4 - curves.usual_beta * phase, phase
    none = np.zeros(zh.shape, dtype=bool)
    gates = gates_of(Rays(*seen, none, none, np.ones(4), 0.1), slice(0, 4), curves)
    middle = np.abs(gates.track.distance - 15) < 2
    np.testing.assert_allclose(gates.kdp[middle], kdp[0, -1], rtol=0.03)
    np.testing.assert_allclose((gates.zh + gates.pia)[middle], 44, atol=0.1)
    np.testing.assert_allclose(gates.zdr, seen[1].ravel())
    assert gates.light_rain.offset == pytest.approx(0.4, abs=0.02) and gates.vouched.all()

    random = np.random.default_rng(5)
    rough = {"phase_variance": random.uniform(1, 9, 800), "zdr_variance": np.full(800, 0.04)}
    gates = replace(gates, zh=gates.zh + random.normal(0, 1, 800), inflation=2, **rough)
    segments = segments_of(gates, curves)
    assert segments.track.total(segments.length) == pytest.approx(20)
    assert segments.length[0] == pytest.approx(assume.LONGEST_SEGMENT, abs=0.11)
    assert segments.length[-5] < 2 * assume.SHORTEST_SEGMENT
    own = slice(*segments.starts[-5:-3])
    power, weight = (
        10 ** (KDP_EXPONENT * (gates.zh + gates.pia)[own] / 10),
        1 / gates.phase_variance[own],
    )
    share = power / power.sum()
    expected = {
        "zh": 10 * np.log10(power.mean()) / KDP_EXPONENT - share @ gates.pia[own],
        "zdr": share @ gates.zdr[own],
        "zdr_variance": 2 * 0.04 * share @ share,
        "phase": np.average(gates.phase[own], weights=weight),
        "phase_variance": 2 / weight.sum(),
        "phase_place": np.average(np.cumsum(share) - share / 2, weights=weight),
        "kdp": gates.kdp[own].mean(),
    }
    assert {name: getattr(segments, name)[-5] for name in expected} == pytest.approx(expected)


def test_the_first_guess_takes_no_rise_that_the_echo_cannot_cause(curves):
    track, seen = full(2, 200), np.ones(400, dtype=bool)
    kdp = first_guess.kdp_of(np.repeat([45.0, -15], 200), 2 * track.distance, seen, track, curves)
    assert kdp[100] == pytest.approx(1, rel=0.01) and kdp[300] < 0.1


def test_the_light_rain_of_a_sweeps_parts_is_weighted_by_its_precision():
    parts = [LightRain(0.5, 0.1, 0.05), LightRain(1, 0.2, 0.1), LightRain(0, np.inf)]
    assert LightRain.pooled(parts) == pytest.approx((0.6, 0.1, 0.06))
    assert LightRain.pooled(parts[2:]) == (0, np.inf, 0)


@pytest.mark.parametrize("spoiler", ["melting", "aloft", "impurity", "weak"])
def test_only_pure_rain_shows_the_offset_of_zdr(spoiler, curves):
    spoilt, none = np.arange(500) >= 100, np.zeros(500)
    mixture = echo.Mixture(*(1.0 * spoilt * (name == spoiler) for name in echo.Mixture._fields))
    zh = np.where(spoilt & (spoiler == "weak"), 5.0, 20)
    found = first_guess.zdr_offset_of(0.3 + spoilt, none, zh, none == 0, mixture, curves)
    usual = curves.usual_zdr(np.array([19.0, 20, 21]))
    assert found.offset == 0.3
    assert found.error == pytest.approx(assume.ONE_SPECTRUM_ERROR * usual[1])
    assert found.per_db == pytest.approx((usual[2] - usual[0]) / 2, rel=0.02)


def test_light_rain_outweighs_heavy_rain_and_rain_behind_a_loss(curves):
    zh, pida = np.repeat([[15.0, 45, 15], [0, 0, 2]], [60, 300, 300], axis=1)
    none, excess = np.zeros(660), np.repeat([0.2, 1, 1], [60, 300, 300])
    found = first_guess.zdr_offset_of(excess, pida, zh, zh > 0, echo.Mixture(*[none] * 3), curves)
    assert found.offset == 0.2 and found.error < 0.1
