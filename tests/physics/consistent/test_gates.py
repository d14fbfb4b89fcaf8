"""Gates, segments and the first guess, on made rays."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import KM, full, usual_rain

from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import (
    echo,
    first_guess,
)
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
    assert gates.light_rain.offset().value == pytest.approx(0.4, abs=0.02) and gates.vouched.all()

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


def test_a_tilted_beam_gives_the_gates_of_a_level_one(cells, curves):
    """The offset of Z_dr is in the radar, so it alone does not shrink with the elevation."""
    rays = cells[1]
    tilted = replace(rays, zdr=rays.zdr / 2 + 0.4, phase=rays.phase / 2, level=np.full(3, 0.5))
    level, found = (gates_of(r, slice(1, 3), curves) for r in (rays, tilted))
    assert found.at.tolist() == list(range(300, 900))
    np.testing.assert_allclose([found.phase, found.zdr - 0.8], [level.phase, level.zdr], atol=1e-9)
    assert found.light_rain.offset().value == pytest.approx(0.4, abs=0.01)


def test_ice_shows_no_offset_and_a_gate_without_zdr_takes_the_usual_one(curves):
    _, rays = usual_rain(curves, np.full((2, 300), 20.0))
    frozen = np.tile(KM > 8, (2, 1))
    zdr = np.where(np.abs(KM - 4) < 0.2, np.nan, rays.zdr + 0.5 + frozen)
    gates = gates_of(replace(rays, zdr=zdr, frozen=frozen), slice(0, 2), curves)
    assert gates.light_rain.offset().value == pytest.approx(0.5, abs=0.01)
    assert gates.zdr[40] == pytest.approx(rays.zdr[0, 40] + 0.5, abs=0.01)


def test_only_correlated_echo_in_a_gap_may_be_rain(cells, curves):
    other, rhohv = np.zeros((3, 300), dtype=bool), np.full((3, 300), 0.99)
    other[0, [50, 60]], rhohv[0, 60] = True, 0.7
    gates = gates_of(replace(cells[1], other=other, rhohv=rhohv), slice(0, 3), curves)
    assert np.flatnonzero(np.isfinite(gates.doubtful_zh)).tolist() == [50]
    assert gates.doubtful_zh[50] == cells[1].zh[0, 50]


def test_a_short_gap_at_the_start_of_any_ray_is_bridged():
    weather = np.isin(np.arange(36), [3, 14, 15, 27]).reshape(3, 12)
    assert with_short_gaps(weather, 2).tolist() == [3, 12, 13, 14, 15, 27]


def test_the_smoothing_suits_the_cores_and_not_the_light_rain_or_the_ice(curves):
    """Narrow cores need little smoothing, and level echo would be best with much."""
    true = np.tile(
        np.where(KM < 3, 44 + 6 * np.sin(2 * np.pi * KM / 0.8), 20 + 30 * (KM > 15)), (30, 1)
    )
    zh = true + np.random.default_rng(8).normal(0, 1, true.shape)
    none = np.zeros(zh.shape, dtype=bool)
    rays = Rays(zh, 0 * zh, 0 * zh, none, np.tile(KM > 14, (30, 1)), np.ones(30), 0.1)
    found = gates_of(rays, slice(0, 30), curves).zh.reshape(zh.shape)
    assert np.std((found - true)[:, 3:25]) < 0.75


def test_a_segment_holds_the_mean_mixture_and_the_zdr_at_the_middle_of_its_loss(cells, curves):
    gates = gates_of(cells[1], slice(0, 3), curves)
    count, pia = len(gates.at), 0.5 * gates.track.distance
    mixture = echo.Mixture(*np.full((4, count), [[0.2], [0.4], [0.01], [0.3]]))
    zdr = 2 - pia * curves.usual_beta / curves.usual_alpha
    uneven = np.where(np.arange(count) % 10 < 5, 0.01, 1)
    given = {"pia": pia, "zdr": zdr, "zdr_variance": uneven, "bridged": np.ones(count, dtype=bool)}
    found = segments_of(replace(gates, mixture=mixture, **given), curves)
    means = found.melting, found.aloft, found.impurity, found.bridged
    np.testing.assert_allclose(np.transpose(means), [[0.2, 0.4, 0.01, 1]] * len(found.zh))
    np.testing.assert_allclose(found.zdr, 2 - found.pia * curves.usual_beta / curves.usual_alpha)


def test_segments_are_short_in_heavy_rain_and_never_lose_much(cells, curves):
    gates = gates_of(cells[1], slice(0, 1), curves)

    def length(zh, kdp):
        made = replace(gates, zh=np.full(300, zh), pia=np.zeros(300), kdp=np.full(300, kdp))
        return segments_of(made, curves).length[:-1].mean()

    assert length(50.0, 0.0) == pytest.approx(assume.SHORTEST_SEGMENT, rel=0.02)
    assert length(20.0, 0.0) == pytest.approx(assume.LONGEST_SEGMENT, rel=0.02)
    between = 1 / (0.75 / assume.LONGEST_SEGMENT + 0.25 / assume.SHORTEST_SEGMENT)
    assert length(np.mean(assume.LIGHT_AND_HEAVY_ZH), 0.0) == pytest.approx(between, rel=0.02)
    loss = 2 * curves.usual_alpha * 8 * length(50.0, 8.0)
    assert loss == pytest.approx(assume.SEGMENT_LOSS, rel=0.02)


def test_kdp_grows_as_the_power_of_z_that_weighs_a_segments_gates(curves):
    kdp = curves.usual_kdp(np.array([25.0, 45]))
    assert np.log10(kdp[1] / kdp[0]) / 2 == pytest.approx(KDP_EXPONENT, abs=0.1)


def test_the_first_guess_allows_for_the_loss_before_it_doubts_a_rise(curves):
    """Behind 60° of phase, 25 dBZ is heavy rain."""
    track = full(1, 400)
    phase = 60 + 30 * (track.distance > 30) * (track.distance - 30)
    zh = np.full(400, 5.0)
    kdp = first_guess.kdp_of(zh, phase, zh > 0, track, curves)
    loss = (1 + assume.LOSS_DOUBT) * curves.usual_alpha * 60
    assert kdp[350] == pytest.approx(15, rel=0.02)
    slow = first_guess.kdp_of(zh, 58 + 4.0 * (track.distance > 20), zh > 0, track, curves)
    assert slow.max() == pytest.approx(
        first_guess.MARGIN * curves.usual_kdp(zh[:1] + loss), rel=0.1
    )


@pytest.mark.parametrize(
    ("gap", "edges", "clutter", "bridged"),
    [
        (40, (10, 10), False, True),
        (41, (24, 24), False, False),
        (41, (26, 10), False, True),
        (120, (10, 26), False, True),
        (121, (40, 40), False, False),
        (41, (34, 34), True, False),
        (120, (10, 36), True, True),
        (121, (40, 40), True, False),
    ],
)
def test_gaps_are_bridged_up_to_4_km_and_those_in_rain_up_to_12(
    gap, edges, clutter, bridged, curves
):
    zh = np.tile(
        np.r_[[edges[0]] * 20, [50.0 if clutter else np.nan] * gap, [edges[1]] * 20], (2, 1)
    )
    zh[1, :60], none = np.nan, np.zeros(zh.shape, dtype=bool)  # nothing joins two rays
    rays = Rays(zh, 0 * zh, 0 * zh, zh == 50, none, np.ones(2), 0.1)
    gates = gates_of(rays, slice(0, 2), curves)
    assert gates.bridged.sum() == gap * bridged
