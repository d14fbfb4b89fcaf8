"""The fields of a gate, from a solution that is made by hand."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from made_rays import full, made_segments, showing, states

from polrain.retrieval import Flag
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import results
from polrain.retrieval.consistent.echo import Mixture
from polrain.retrieval.consistent.estimation import Solution, Variances
from polrain.retrieval.consistent.gates import Gates
from polrain.retrieval.consistent.model import Working
from polrain.retrieval.consistent.shared import Shared
from polrain.retrieval.consistent.spreading import Spreading

LIGHT, HEAVY = assume.LIGHT_AND_HEAVY_ZH
PLAIN = {
    **dict.fromkeys(("melting", "aloft", "hail", "loss", "differential_loss", "blocked"), 0.0),
    **dict.fromkeys(("zh_left", "zdr_left", "offset", "zdr_error"), 0.0),
    **{"level": 1.0, "frozen": False, "vouched": True},
}


def at(curve, x):
    return curve(np.array([x], dtype=float))[0]


@pytest.fixture(scope="module")
def gate(curves):
    """The fields of a ray of one gate of 0.5 km. Unless told otherwise, its rain is the usual.

    `zh`, `size` and `kdp` are the solution's, `seen` are the measured Z_h and Z_dr, and `offset` is
    the sweep's of Z_h. That of Z_dr is given, unless it has a `zdr_error`.
    """

    def fields(zh=40.0, size=None, kdp=None, seen=None, state=(), **given):
        size = at(curves.usual_zdr, zh) if size is None else size
        kdp = 10 ** (zh / 10) * np.exp(at(curves.log_kdp, size)) if kdp is None else kdp
        seen = (zh, size) if seen is None else seen
        given = PLAIN | given | {"zh": zh, "size": size, "kdp": kdp}
        own = {name: np.full(1, value) for name, value in given.items()}
        none, one = np.zeros(1), np.ones(1)
        classes = {name: own[name] for name in ("level", "frozen", "vouched")}
        gates = Gates(
            **classes | dict.fromkeys(("zdr", "phase", "pia", "kdp"), none),
            **{"zdr_variance": one, "phase_variance": one, "inflation": 1.0},
            **{"zh_left": given["zh_left"], "zdr_left": own["zdr_left"]},
            **{"zh": seen[0] * one, "smooth_zdr": seen[1] * one, "doubtful_zh": np.nan * one},
            **{"at": np.arange(1), "track": full(1, 1, 0.5), "bridged": none > 0},
            mixture=Mixture(own["melting"], own["aloft"], none, own["melting"]),
            light_rain=showing(),
        )
        mixed = {"melting": own["melting"], "snow": own["melting"], "aloft": own["aloft"]}
        segments = made_segments(1, starts=0, progress=0.5, **classes, **mixed)
        solved = (own.get(name, none) for name in Working._fields[1:])
        working = Working(states(1, **dict(state)), *solved)
        variances = np.zeros((len(Variances._fields), 1))
        solution = Solution(working, own["zh"], own["size"], none > 0, variances)
        common = Shared.first_guess(1, gates.light_rain, (True, not given["zdr_error"]))
        mean = states(1, zh_bias=given["offset"])[:, 0]
        covariance = np.diag(states(1, zdr_bias=given["zdr_error"] ** 2)[:, 0])
        common = replace(common, mean=mean, covariance=covariance, blocked=own["blocked"])
        found = results.at_gates(gates, segments, solution, common, curves)
        return {name: values[0] for name, values in found.items()}

    return fields


@pytest.mark.parametrize(
    ("brighter", "given"),
    [
        (-3, {"state": {"zh_bias": -3}}),
        (-5, {"state": {"pia": 4}, "loss": 2.0}),
        (assume.BRIGHT_BAND / 2, {"melting": 0.5}),
        (2, {"state": {"hail": 0.5}}),
    ],
)
def test_the_least_rate_is_that_of_the_rains_own_zh(brighter, given, gate, curves):
    zh = assume.HAIL_ZH + 2
    found = gate(zh, kdp=1e-9, seen=(zh + brighter, 1), **given)
    assert found["RATE"] == pytest.approx(at(curves.least_rate, zh), rel=0.005)


def test_a_gates_zdr_is_freed_of_its_loss_and_of_the_radars_offset(gate, curves):
    """On this beam the drops show half of their Z_dr, so the offset counts twice."""
    state = {"pida": 0.4, "zdr_bias": 0.3}
    found = gate(LIGHT, 0.5, seen=(LIGHT, 1.1), state=state, level=0.5, differential_loss=0.2)
    assert found["DM"] == pytest.approx(at(curves.dm, 1.1 + 0.4 + 0.1 - 0.6), rel=0.002)


def fine_variance(curves, zh):
    return (assume.FINE_SPREAD * at(curves.zdr_spread, zh)) ** 2


@pytest.mark.parametrize(
    ("hail", "melting", "weight"), [(0.0, 0.0, 0.75), (0.6, 0.0, 0.3), (0.0, 0.2, 0.6)]
)
def test_a_gates_zdr_and_its_segments_count_by_their_precision(hail, melting, weight, gate, curves):
    """The gate's has a third of the variance, and says nothing of the rain in wet ice."""
    seen, left = (LIGHT + assume.BRIGHT_BAND * melting, 1.8), fine_variance(curves, LIGHT) / 3
    found = gate(LIGHT, 0.8, seen=seen, zdr_left=left, hail=hail, melting=melting)
    assert found["DM"] == pytest.approx(at(curves.dm, 0.8 + weight), rel=0.002)


@pytest.mark.parametrize(
    ("given", "odds"),
    [
        ({}, 0),
        ({"state": {"pida": -3}, "seen": (HEAVY, 6)}, 0),
        ({"blocked": 0.8}, 0.8 * assume.BLOCKED_SIZE_DOUBT),
        ({"state": {"pida": 8}, "seen": (HEAVY, -5)}, 8 * assume.LOSS_SIZE_DOUBT),
        ({"hail": 1.0, "blocked": 1.0}, assume.HAIL_SIZE_DOUBT + assume.BLOCKED_SIZE_DOUBT),
    ],
)
def test_a_doubtful_zdr_gives_way_to_that_usual_for_the_kdp(given, odds, gate, curves):
    """The solution has 3 dB, and the K_dp of usual rain of 35 dBZ."""
    if "hail" in given:  # of which none is in this echo
        given = given | {"state": {"hail": -assume.HAIL_SHARE}}
    found = gate(HEAVY, 3.0, at(curves.usual_kdp, 35), **given)
    size = np.average([3, at(curves.usual_zdr, 35)], weights=[1, odds])
    assert found["DM"] == pytest.approx(at(curves.dm, size), rel=0.001)


@pytest.mark.parametrize("zh", [LIGHT, HEAVY])
def test_what_is_unknown_of_the_offset_lowers_the_weight_of_zdr(zh, gate, curves):
    """The usual Z_dr and the retrieved one count by their precision, up to a limit."""
    usual, unknown = at(curves.usual_zdr, zh), 0.2**2 + assume.ZDR_OFFSET_FLOOR**2
    found = gate(zh, 2 * usual, at(curves.usual_kdp, zh), zdr_error=0.2)
    share = assume.OFFSET_SIZE_DOUBT * unknown / (unknown + at(curves.zdr_spread, zh) ** 2)
    assert found["DM"] == pytest.approx(at(curves.dm, (2 - share) * usual), rel=0.002)


@pytest.mark.parametrize("snow", ["melting", "aloft"])
def test_unusual_kdp_is_no_rain_in_what_may_be_snow(snow, gate):
    plain, unusual = (gate(state={"kdp": k}, **{snow: 0.6}) for k in (0, 0.2))
    taken = 0.4 * assume.KDP_IN_RATE
    assert np.log(unusual["RATE"] / plain["RATE"]) == pytest.approx(0.2 * (taken - 1))


def test_the_shape_of_small_drops_fades_with_their_size(gate):
    def found(**state):
        return gate(LIGHT, assume.SMALL_DROP_ZDR, state=state | {"kdp": 0.1})

    small, alike = found(small_shape=0.3), found(shape=0.3 / np.e)
    assert [small["RATE"], small["DM"]] == pytest.approx([alike["RATE"], alike["DM"]])


@pytest.mark.parametrize(
    ("given", "times"),
    [
        ({}, 1),
        ({"hail": 1.0}, 2),
        ({"melting": 0.5}, 1.5),
        ({"vouched": False}, 0),
        ({"frozen": True}, 0),
    ],
)
def test_no_loss_far_exceeds_what_the_phase_allows(given, times, gate, curves):
    seen = 40 - 10 + assume.BRIGHT_BAND * given.get("melting", 0), 1.5 - 4
    found = gate(40, 1.5, 2.0, seen, loss=20.0, differential_loss=8.0, **given)
    most = assume.MOST_ALPHA * at(curves.alpha, 1.5), assume.MOST_BETA * at(curves.beta, 1.5)
    assert [found["AH"], found["ADP"]] == pytest.approx(2 * times * np.array(most), rel=0.002)


@pytest.mark.parametrize(
    ("bias", "blocked", "blockage", "is_flagged"),
    [(0.5, 0.6, 1.5, True), (1.5, 0.6, 0.5, False), (3, 0.6, 0, False), (-4, 0.4, 0, False)],
)
def test_blockage_is_what_a_blocked_ray_lacks_of_the_sweeps_offset(
    bias, blocked, blockage, is_flagged, gate
):
    found = gate(state={"zh_bias": bias}, offset=2.0, blocked=blocked)
    assert found["BLOCKAGE"] == blockage and bool(found["FLAG"] & Flag.BLOCKED) == is_flagged


@pytest.mark.parametrize(("melting", "is_flagged"), [(0.25, False), (0.35, True)])
def test_a_gate_is_flagged_well_before_it_is_a_full_bright_band(melting, is_flagged, gate):
    assert bool(gate(melting=melting)["FLAG"] & Flag.MELTING) == is_flagged


def test_nothing_is_carried_across_a_gap_or_into_the_ice():
    """Four segments of two gates: the third lies behind a gap, and the fourth is ice."""
    track = full(1, 9).select(np.array([0, 1, 2, 3, 5, 6, 7, 8]))
    middles = replace(track, ray=np.zeros(4, dtype=int), distance=np.array([0.1, 0.3, 0.6, 0.8]))
    segments = made_segments(4, starts=[0, 2, 4, 6], frozen=np.arange(4) == 3)
    gates = SimpleNamespace(at=np.arange(8), track=track)
    to = Spreading.of(gates, replace(segments, track=middles))
    assert to.between(np.array([0.0, 4, 10, 20])) == pytest.approx([0, 1, 3, 4, 10, 10, 20, 20])


def relative_variances(found):
    kdp = found["KDP_ERROR"] / found["KDP"]
    return np.square([kdp, np.log1p(found["RATE_ERROR"] / found["RATE"])])


def test_a_db_of_noise_in_zh_is_23_percent_of_kdp_and_of_the_rate(gate):
    plain, noisy = (relative_variances(gate(zh_left=left)) for left in (0.0, 1.0))
    assert noisy - plain == pytest.approx((np.log(10) / 10) ** 2)


def test_the_noise_left_in_a_gates_zdr_passes_through_the_relations(gate, curves):
    """The mean of two estimates with the variances v and v / 3 has v / 4."""
    variance = fine_variance(curves, 40)
    plain, noisy = (gate(40, 1.2, zdr_left=left) for left in (0.0, variance / 3))
    relations = curves.log_kdp, curves.log_rate, curves.dm
    slopes = np.array([(at(curve, 1.25) - at(curve, 1.15)) / 0.1 for curve in relations])
    added = relative_variances(noisy) - relative_variances(plain)
    added = np.append(added, noisy["DM_ERROR"] ** 2 - plain["DM_ERROR"] ** 2)
    assert added == pytest.approx(slopes**2 * variance / 4, rel=0.05)


@pytest.mark.parametrize(("size", "added"), [(0.6, 0), (2.8, assume.LARGE_DROP_DM_ERROR)])
def test_an_exact_zdr_leaves_dm_with_the_scatter_of_its_relation(size, added, gate, curves):
    found = gate(size=size)
    assert found["DM_ERROR"] == pytest.approx(np.hypot(curves.dm_scatter, added) * found["DM"])


def test_the_rate_of_drizzle_is_less_certain_than_that_of_rain_with_the_same_drops(gate):
    drizzle, rain = (relative_variances(gate(zh, 0.3))[1] for zh in assume.DRIZZLE_ZH)
    assert drizzle - rain == pytest.approx(assume.DRIZZLE_RATE_ERROR**2)


def test_melting_snow_has_the_error_of_ice_in_kdp_however_weak_it_is(gate, curves):
    """Its Z_dr counts for as little as in hail, of which so weak an echo holds none."""
    seen = 10 + assume.BRIGHT_BAND / 2
    rain, snow = gate(10, 0.3, hail=0.5), gate(10, 0.3, melting=0.5, seen=(seen, 0.3))
    of_ice = assume.ICE_KDP_SPREAD * curves.kdp_scale
    assert snow["KDP_ERROR"] == pytest.approx(0.5 * assume.MELTING_KDP_ERROR * of_ice, rel=0.001)
    added = relative_variances(snow)[1] - relative_variances(rain)[1]
    assert added == pytest.approx((0.5 * assume.MELTING_RATE_ERROR) ** 2)


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ({}, 0),
        ({"hail": 0.5}, assume.HAIL_PIA_ERROR / 2),
        ({"melting": 0.5}, assume.MELTING_PIA_ERROR / 2),
    ],
)
def test_the_error_of_the_loss_has_a_floor_and_shares_for_small_drops_and_ice(given, added, gate):
    """Half of a gate's loss lies before its middle."""
    assert gate()["PIA_ERROR"] == pytest.approx(assume.LEAST_PIA_ERROR)
    share = added + assume.SMALL_DROP_PIA_ERROR / np.e
    found = gate(size=assume.SMALL_DROP_ZDR, loss=6.0, **given)["PIA_ERROR"]
    assert found == pytest.approx(np.hypot(3 * share, assume.LEAST_PIA_ERROR))


def test_a_loss_that_no_phase_vouches_for_is_all_error(gate, curves):
    plain, unseen = (gate(kdp=3.0, vouched=vouched)["PIA_ERROR"] for vouched in (True, False))
    assert unseen - plain == pytest.approx(2 * 0.25 * 3 * curves.usual_alpha)
