"""The fields, errors and flags of each gate, on rain that obeys the table."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import KM, states, usual_rain

from polrain.retrieval import Flag
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import results
from polrain.retrieval.consistent.estimation import Variances, estimate
from polrain.retrieval.consistent.first_guess import MARGIN
from polrain.retrieval.consistent.gates import gates_of
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.segments import segments_of
from polrain.retrieval.consistent.shared import Shared
from polrain.retrieval.consistent.sorting import Given
from polrain.retrieval.consistent.spreading import Spreading
from polrain.retrieval.consistent.sweep import solve


def test_rain_that_obeys_the_table_is_retrieved_exactly(cells, curves):
    true, rays = cells
    found, common = solve(rays, Given(), curves)
    for name, values in true.items():
        np.testing.assert_allclose(found[name], values, 0.02, 0.005 * values.max(), err_msg=name)
    assert not found["FLAG"][:, 1:-1].any() and not found["BLOCKAGE"].any()
    assert np.abs(common.mean[[State.ZH_BIAS, State.ZDR_BIAS, State.ALPHA]]).max() < 0.1


def test_the_errors_are_at_least_the_scatter_of_the_relations(cells, curves):
    true, rays = cells
    found = solve(rays, Given(zh_offset=0, zdr_offset=0), curves)[0]
    for name, scatter in (("RATE", curves.rate_scatter), ("DM", curves.dm_scatter)):
        relative = found[f"{name}_ERROR"] / true[name]
        assert 0.97 * scatter < relative.min() < 2 * scatter and relative.max() < 0.6
    core, edge = (found["KDP_ERROR"] / true["KDP"])[-1, [140, 20]]
    assert 0.02 < core < edge / 2 < 0.5
    # The phase is exact, so what is unknown of the loss is α.
    assert found["PIA_ERROR"][-1, -1] / true["PIA"][-1, -1] == pytest.approx(
        assume.ALPHA_SPREAD, rel=0.6
    )


def test_flags_say_what_each_gate_rests_on(cells, curves):
    true, rays = cells
    zdr, phase, other = rays.zdr.copy(), rays.phase.copy(), rays.other.copy()
    zdr[0, 100:120], phase[1, :30], phase[1, 250:], other[2, 150:155] = np.nan, np.nan, np.nan, True
    found = solve(replace(rays, zdr=zdr, phase=phase, other=other), Given(), curves)[0]
    without_phase = Flag.FALLBACK | Flag.NO_PHASE
    flags = found["FLAG"][[0, 1, 1, 1, 2], [110, 10, 100, 280, 152]].tolist()
    assert flags == [
        Flag.NO_ZDR,
        without_phase,
        0,
        without_phase,
        Flag.BRIDGED | Flag.NO_PHASE | Flag.NO_ZDR,
    ]
    assert np.isnan(found["DM"][0, 110]) and np.ptp(found["PIA"][1, 251:]) == 0
    np.testing.assert_allclose(found["RATE"][1:], true["RATE"][1:], rtol=0.05)
    assert (np.abs(found["RATE"] - true["RATE"]) < found["RATE_ERROR"]).all()
    unseen = true["PIA"][1, -1] - true["PIA"][1, 250]
    assert np.ptp(found["PIA_ERROR"][1, 250:]) == pytest.approx(unseen, rel=0.5)


def test_a_blocked_ray_is_found_among_clear_ones(curves):
    true, rays = usual_rain(curves, np.tile(24 + 20 * np.exp(-(((KM - 14) / 5) ** 2)), (8, 1)))
    lost = np.array([0, 0, 0, 8, 8, 0, 0, 0])[:, None]
    found = solve(replace(rays, zh=rays.zh - lost), Given(zh_offset=0, zdr_offset=0), curves)[0]
    np.testing.assert_allclose(found["BLOCKAGE"][:, 140:141], lost, atol=0.8)
    assert (found["FLAG"][:, 140] == Flag.BLOCKED * (lost[:, 0] > 0)).all()
    np.testing.assert_allclose(found["RATE"][:, 140], true["RATE"][:, 140], rtol=0.05)


def test_a_cell_whose_phase_is_not_believed_has_errors_that_reach_towards_it(curves):
    """One ray's cell is 16 dB dimmer than its phase, which none of its light rain bears out."""
    cell = np.exp(-(((KM - 20) / 1.5) ** 2))
    true, rays = usual_rain(curves, np.tile(30 + 17 * cell, (8, 1)))
    dimmed = rays.zh - 16 * (np.arange(8) == 3)[:, None] * np.minimum(3 * cell, 1)
    found = solve(replace(rays, zh=dimmed), Given(zh_offset=0, zdr_offset=0), curves)[0]
    assert found["FLAG"][3, 200] & Flag.PHASE_DISTURBED
    assert found["KDP"][3, 200] < true["KDP"][3, 200] / 3
    times = (found["KDP_ERROR"] / found["KDP"])[3, [100, 200]]
    assert times[0] < 0.3 and 0.5 < times[1] / (assume.REJECTED_ERROR * MARGIN) < 1.5
    assert found["PIA_ERROR"][3, 260] > 3 * found["PIA_ERROR"][3, 150]


def test_values_are_carried_to_the_gates_along_straight_lines(cells, curves):
    gates = gates_of(cells[1], slice(0, 3), curves)
    segments = segments_of(gates, curves)
    spreading = Spreading.of(gates, segments)
    values = np.random.default_rng(6).normal(size=len(segments.zh))
    for ray in range(3):
        own, wanted = segments.track.ray == ray, gates.track.ray == ray
        line = np.interp(KM, segments.track.distance[own], values[own])
        np.testing.assert_allclose(spreading.between(values)[wanted], line)
    np.testing.assert_allclose(spreading.mean(spreading.held(values)), values)


def test_drop_sizes_that_vary_within_a_segment_are_followed(cells, curves):
    """Without noise, a gate's own Z_dr says more of its drops than its segment's mean."""
    rays, ripple = cells[1], 0.08 * np.sin(2 * np.pi * KM / 0.8)
    plain, rippled = (
        solve(replace(rays, zdr=rays.zdr + added), Given(zh_offset=0, zdr_offset=0), curves)[0]
        for added in (0, ripple)
    )
    zdr = rays.zdr + cells[0]["PIDA"]
    expected = (curves.dm(zdr + ripple) - curves.dm(zdr))[:, :50].ravel()
    found = (rippled["DM"] - plain["DM"])[:, :50].ravel()
    assert found @ expected / (expected @ expected) == pytest.approx(1, abs=0.2)


def test_the_faintest_echo_has_the_least_error_of_kdp(curves):
    _, rays = usual_rain(curves, np.full((3, 300), -15.0))
    found = solve(rays, Given(), curves)[0]
    assert found["KDP_ERROR"] == pytest.approx(assume.LEAST_KDP_ERROR * 9.4, rel=0.3)


def test_the_error_of_kdp_in_ice_is_its_prior_far_from_any_phase(cells, curves):
    rays = replace(cells[1], frozen=np.full((3, 300), True), phase=np.tile(0.6 * KM, (3, 1)))
    near = np.where(KM < 2, rays.phase, np.nan)
    seen, unseen = (solve(replace(rays, phase=p), Given(), curves)[0] for p in (rays.phase, near))
    prior = assume.ICE_KDP_SPREAD * curves.kdp_scale
    assert unseen["KDP_ERROR"][:, 290] == pytest.approx(prior, rel=0.15)
    assert (seen["KDP_ERROR"][:, 150] < prior / 2).all()
    assert seen["KDP"][:, 150] == pytest.approx(0.3, rel=0.05)


@pytest.fixture(scope="module")
def altered(cells, curves):
    """The gates' fields over those of the exact solution, when something in it is changed."""
    gates = gates_of(cells[1], slice(0, 3), curves)
    segments = segments_of(gates, curves)
    first = Shared.first_guess(3, gates.light_rain, (True, True))
    (solution,), common = estimate([segments], first, curves)

    def fields(state=(), variances=(), **working):
        count = len(segments.zh)
        working = {name: np.broadcast_to(value, count) for name, value in working.items()}
        working["state"] = solution.working.state + states(count, **dict(state))
        spread = Variances(*solution.variances)
        spread = spread._replace(**{name: getattr(spread, name) + more for name, more in variances})
        own = solution._replace(
            working=solution.working._replace(**working), variances=np.array(spread)
        )
        return results.at_gates(gates, segments, own, common, curves)

    return fields


@pytest.mark.parametrize(
    ("state", "in_rate", "in_dm"),
    [
        ("kdp", assume.KDP_IN_RATE, assume.KDP_IN_DM),
        ("shape", assume.SHAPE_IN_RATE, assume.SHAPE_IN_DM),
    ],
)
def test_only_a_share_of_unusual_kdp_is_taken_for_rain(state, in_rate, in_dm, altered):
    plain, unusual = altered(), altered({state: 0.2})
    np.testing.assert_allclose(np.log(unusual["RATE"] / plain["RATE"]), 0.2 * (in_rate - 1))
    np.testing.assert_allclose(np.log(unusual["DM"] / plain["DM"]), 0.2 * in_dm)


def test_independent_errors_add_in_squares(altered):
    plain = altered()
    wider = altered(variances={"kdp": 0.09, "pia": 0.25, "zh_bias": 4.0}.items())
    for name, added in (("PIA_ERROR", 0.25 * assume.PIA_ERROR_GAIN**2), ("BLOCKAGE_ERROR", 4.0)):
        np.testing.assert_allclose(wider[name] ** 2 - plain[name] ** 2, added, rtol=0.01)
    before, after = (own["KDP_ERROR"] / own["KDP"] for own in (plain, wider))
    np.testing.assert_allclose(after**2 - before**2, 0.09, rtol=0.01)


def test_the_error_of_the_rate_is_the_upper_side_of_a_log_normal_one(altered):
    plain, wider = altered(), altered(variances=[("log_rate", 0.16)])
    before, after = (np.log1p(own["RATE_ERROR"] / own["RATE"]) for own in (plain, wider))
    np.testing.assert_allclose(after**2 - before**2, 0.16)
    unknown = altered(variances=[("log_rate", 100)])
    np.testing.assert_allclose(unknown["RATE_ERROR"], 2 * unknown["RATE"])


def test_the_error_of_dm_is_that_of_zdr_through_the_relation(altered, cells, curves):
    plain, wider = altered(), altered(variances=[("size", 0.04)])
    zdr = (cells[1].zdr + cells[0]["PIDA"]).ravel()
    slope = (curves.dm(zdr + 0.1) - curves.dm(zdr - 0.1)) / 0.2
    added = wider["DM_ERROR"] ** 2 - plain["DM_ERROR"] ** 2
    np.testing.assert_allclose(added, 0.04 * slope**2, rtol=0.05)


@pytest.mark.parametrize("hail", [0.0, 0.4, 0.6])
def test_hail_is_flagged_when_likely_and_hides_the_rains_delta(hail, altered):
    plain, found = altered(), altered(hail=hail)
    assert (((found["FLAG"] & Flag.HAIL) > 0) == (hail > 0.5)).all()
    shown = 1 - hail + hail * assume.RAIN_DELTA_IN_HAIL
    assert np.median(found["DELTA"] / plain["DELTA"]) == pytest.approx(shown, rel=0.01)


def test_no_rain_is_given_less_than_a_few_giant_drops_would(altered, cells, curves):
    found = altered(kdp=1e-9)
    zh = (cells[1].zh + cells[0]["PIA"]).ravel()
    np.testing.assert_allclose(found["RATE"], curves.least_rate(zh), rtol=0.02)
    assert (found["FLAG"] & Flag.EXTRAPOLATED).all()
