"""Second-trip echo, on made rays whose own rain obeys the table and on the simulator's."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import KM, full, usual_rain

from polrain import PolrainWarning, retrieval
from polrain.forward import Blockage, Echo, Model, Radar, Rain, Scan, Scene, propagate
from polrain.retrieval import Flag
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.second_trip import (
    _Blocks,
    _blocks,
    _fall,
    _follow,
    _median_of_three,
    _too_high,
    second_trip,
)
from polrain.retrieval.consistent.track import Track

FAR = (KM > 5) & (KM < 10)  # in light rain, before the cell at 20 km
BEHIND = KM > 26


@pytest.fixture
def rays(curves):
    """25 rays through a cell of 44 dBZ in rain of 22 dBZ, as a perfect radar measures them."""
    own = usual_rain(curves, np.tile(22 + 22 * np.exp(-(((KM - 20) / 3) ** 2)), (25, 1)))[1]
    return {"phase": own.phase, "zh": own.zh, "zdr": own.zdr, "rhohv": np.full(own.zh.shape, 0.99)}


def found(rays, curves, proving=2):
    """The echo that is found after so many rays, at the end of the sweep, were made to prove it."""
    rays["phase"][25 - proving :, FAR] += 40
    return second_trip(**rays, spacing=0.1, curves=curves)


def marks(found, where):
    """Whether all of that stretch is marked, and nothing over 1 km from it."""
    return found[where].all() and not found[np.convolve(where, np.ones(21), "same") == 0].any()


def test_a_phase_that_rises_without_rain_and_falls_again_has_come_from_afar(rays, curves):
    far = found(rays, curves)
    assert marks(far[23], FAR) and marks(far[24], FAR) and not far[:23].any()


def test_one_ray_is_no_proof_unless_it_is_the_only_one(rays, curves):
    assert not found(rays, curves, proving=1).any()
    alone = {name: values[24:] for name, values in rays.items()}
    assert marks(second_trip(**alone, spacing=0.1, curves=curves)[0], FAR)


@pytest.mark.parametrize(("times", "proved"), [(0.9, True), (1.2, False)])
def test_a_large_sweep_needs_its_share_of_rays(times, proved, rays, curves):
    rays["phase"][22:, FAR] += 40
    chosen = np.r_[22:25, np.zeros(round(times * 3 / assume.PROVING_RAYS) - 3, dtype=int)]
    many = {name: values[chosen] for name, values in rays.items()}
    assert second_trip(**many, spacing=0.1, curves=curves).any() == proved


@pytest.mark.parametrize(
    ("degrees", "km", "rhohv", "proved"),
    [
        (assume.PROVING_FALL + 2, 5, 0.99, True),
        (assume.PROVING_FALL - 2, 5, 0.99, False),
        (40, assume.PROVING_LENGTH, 0.96, True),
        (40, assume.PROVING_LENGTH - 0.5, 0.99, False),
        (40, 5, 0.94, False),  # insects
    ],
)
def test_proof_is_high_long_and_correlated(degrees, km, rhohv, proved, rays, curves):
    where = np.abs(KM - 5 - km / 2) < km / 2
    rays["phase"][:, where] += degrees
    rays["rhohv"][:, where] = rhohv
    assert found(rays, curves, proving=0).any() == proved


@pytest.mark.parametrize("spoilt", [{"rhohv": 0.9}, {"zh": 5.0}, {"phase": -20.0}])
def test_the_phase_must_fall_back_to_that_of_sure_rain(spoilt, rays, curves):
    rays = {name: values[:, :150] for name, values in rays.items()}
    rays["phase"][:, FAR[:150]] += 40
    assert second_trip(**rays, spacing=0.1, curves=curves).any()
    for name, value in spoilt.items():
        rays[name][:, 100:] = value
    assert not second_trip(**rays, spacing=0.1, curves=curves).any()


def test_a_fall_behind_a_cell_that_explains_its_phase_is_no_proof(curves):
    own = usual_rain(curves, np.tile(22 + 26 * np.exp(-(((KM - 10) / 5) ** 2)), (4, 1)))[1]
    assert own.phase[0, -1] > 20
    phase = own.phase * (KM < 22)
    assert not second_trip(phase, own.zh, own.zdr, None, 0.1, curves).any()


@pytest.mark.parametrize("proving", [0, 2])
def test_too_much_phase_is_far_echo_only_in_a_sweep_with_proof(proving, rays, curves):
    rays["phase"][0, BEHIND] += 30
    rays["zh"][1] -= 12
    far = found(rays, curves, proving)
    assert marks(far[0], BEHIND) == far[1, 190:].all() == bool(proving)
    assert not far[2:23].any()


@pytest.mark.parametrize(("zh", "zdr"), [(-7, 0), (0, 2), (0, -2), (0, np.nan), (-7, 2)])
def test_offsets_of_the_whole_sweep_are_not_far_echo(zh, zdr, curves):
    own = usual_rain(curves, np.tile(22 + 28 * np.exp(-(((KM - 20) / 3) ** 2)), (25, 1)))[1]
    rays = {"phase": own.phase, "zh": own.zh + zh, "zdr": own.zdr + zdr, "rhohv": None}
    far = found(rays, curves)
    assert far[24, FAR].all() and not far[:23].any()


def test_heavy_rain_keeps_its_phase_behind_its_own_loss(curves):
    own = usual_rain(curves, np.tile(22 + 27 * np.exp(-(((KM - 22) / 6) ** 4)), (25, 1)))[1]
    assert (22 - own.zh[0, -1]) > 10
    far = found({"phase": own.phase, "zh": own.zh, "zdr": own.zdr, "rhohv": None}, curves)
    assert far[24, FAR].all() and not far[:, 120:].any()


def test_bright_echo_is_never_taken_for_it(rays, curves):
    rays["phase"][0, BEHIND] += 100
    rays["zh"][0, 280:285] = assume.BRIGHTEST_FAR + 1
    far = found(rays, curves)[0]
    assert far[270:280].all() and not far[280:285].any()


def test_stray_gates_are_marked_on_its_rays_alone(rays, curves):
    rays["phase"][:, 30:50] = np.nan
    rays["phase"][:, 41:43] = 40
    far = found(rays, curves)
    assert np.flatnonzero(far[24, 30:50]).tolist() == [11, 12] and not far[0].any()


def test_a_wild_block_does_not_make_the_phase_before_it_too_high(rays, curves):
    rays["phase"][0, 270:275] -= 20
    assert not found(rays, curves)[0].any()


SCAN = Scan(np.arange(0, 360, 10), 0.5, 500)
RADAR = {"samples": 60, "noise_floor": -35, "phase_error": 2.4, "system_phase": 20, "fold": 360}
SHOWERS = {"count": 24, "peak": 45, "radius": 2.2, "background": 0}


@pytest.mark.parametrize("band", "CX")
def test_far_storms_are_flagged_and_make_little_rain_and_loss(band):
    rain, far = (Rain.cells(SCAN, "huntsville", **SHOWERS, seed=seed) for seed in (1, 2))
    truth = propagate(rain, Model(band), scene=Scene(second_trip=far, unambiguous_range=60))
    with pytest.warns(PolrainWarning, match=r"\d+ of 36 rays seem to hold second-trip echo"):
        result = retrieval.process(Radar(**RADAR).observe(truth))
    flagged = (result.FLAG & Flag.SECOND_TRIP > 0).to_numpy()
    is_far = ((truth.ECHO_CLASS == Echo.SECOND_TRIP) & (result.DBZH > 25)).to_numpy()
    assert flagged[is_far].mean() > 0.8 and flagged[truth.RATE > 20].mean() < 0.1
    assert result.attrs["polrain_system_phase"] == pytest.approx(20, abs=RADAR["phase_error"])
    assert np.abs(result.PIA - truth.PIA)[:, -1].mean() < 0.15 * truth.PIA[:, -1].mean()
    rated = flagged & np.isfinite(result.RATE.values)
    assert (result.RATE_ERROR.values >= result.RATE.values)[rated].all()
    assert np.isnan(result.DM.values[flagged]).all()


def test_blockage_alone_is_not_second_trip_echo():
    truth = propagate(Rain.cells(SCAN, "huntsville", **SHOWERS, seed=1), Model("C"))
    result = retrieval.process(Radar(**RADAR, blockage=[Blockage(0, 120, 10)]).observe(truth))
    assert (result.FLAG & Flag.BLOCKED).any() and not (result.FLAG & Flag.SECOND_TRIP).any()


def test_blocks_are_half_a_km_that_mostly_has_a_phase(curves):
    phase = np.tile(np.arange(22.0), (2, 1))
    phase[0, 5:8] = phase[1, 10:12] = np.nan
    zh = np.where(np.isnan(phase), 45, 30 + np.arange(22) % 5)
    blocks = _blocks(phase, zh, phase / 10, 0.9 + phase / 200, 5, 0.1, curves)
    assert blocks.at.tolist() == [0, 2, 3, 5, 6, 7, 8]
    assert blocks.zdr == pytest.approx([0.2, 1.2, 1.7, 0.2, 0.7, 1.3, 1.7])
    assert blocks.pure.tolist() == [False, True, True, False, False, True, True]
    # Two ways through 0.5 km. The bright block without a phase counts towards the next one.
    kdp = dict(zip((32, 33, 45), curves.usual_kdp(np.array([32.0, 33, 45])), strict=True))
    usual = [kdp[32], kdp[45] + kdp[32], kdp[32], kdp[32], kdp[32], kdp[33], kdp[32]]
    assert blocks.usual == pytest.approx(usual)


def test_the_median_of_three_removes_a_spike_and_keeps_to_its_ray():
    values = np.array([9.0, 1, 2, 30, 4, 5, -9, 7, 8, 50, 51, 52])
    track = Track(np.repeat([0, 1], [9, 3]), np.arange(12.0), 1)
    assert _median_of_three(values, track).tolist() == [9, 2, 2, 4, 5, 4, 5, 7, 7, 50, 51, 51]


def made_blocks(phase, zh=30.0, zdr=np.nan, usual=0.0):
    count = len(phase)
    zh, zdr, usual = (np.zeros(count) + values for values in (zh, zdr, usual))
    track, pure = full(1, count, 0.5), np.ones(count, dtype=bool)
    return _Blocks(np.arange(count), track, np.array(phase, dtype=float), zh, zdr, pure, usual)


@pytest.mark.parametrize(
    ("behind", "zh", "fall"),
    [
        ([20, 20, 20], 30, 30),
        ([-4, -4, -4], 30, 54),
        ([-6, -6, -6], 30, 0),  # below the system phase
        ([20, 20, 20], 10, 30),  # rain of over 15 dBZ once it is corrected
        ([10, 10, 10], 10, 0),
        ([20, 20, -9], 30, 0),
        ([-9, 20, 20], 30, 0),
    ],
)
def test_a_fall_is_to_the_middle_of_three_blocks_of_rain(behind, zh, fall, curves):
    blocks = made_blocks([50, 50, 50, 50, -9, *behind, -9], [30] * 5 + [zh] * 3 + [30])
    assert _fall(blocks, 5, curves)[0] == fall


def followed(phase, most=0.0, usual=0.0, gain=0.0, first=(0,)):
    high, each = np.zeros(len(phase), dtype=bool), np.zeros(len(phase))
    starts = np.isin(np.arange(len(phase)), first)
    _follow(phase + each, most + each, usual + each, starts, gain, 5.0, high)
    return "".join("x" if marked else "." for marked in high)


@pytest.mark.parametrize(
    ("phase", "given", "marked"),
    [
        ([0, 5, 5, 0], {}, "...."),
        ([0, 0, 2, 4, 5.5, 5.5, 5, 0], {}, "..xxxx.."),  # from where it began to rise
        ([0.5, 5.5], {}, "xx"),
        ([-10, -10, -4], {}, "..x"),
        ([3, 6, 9, 12, 20], {"most": 3}, "....."),
        ([3, 6, 9, 12, 21], {"most": 3}, "....x"),
        ([0, 0, 0, 9], {"most": 3}, "...x"),  # an unused rise is not saved up
        ([20] * 5, {"most": 9, "usual": 4}, "xxx.."),
        ([20, 3, 3, 20], {}, "x.xx"),
        ([20, 20, 4, 20], {"first": (0, 2)}, "xxxx"),
        ([0, 20, 5, 5], {"first": (0, 2)}, ".x.."),
        # A loss doubles the rise for each 10 degrees.
        ([10, 30, 110], {"most": 10, "gain": np.log(2) / 10}, "..."),
        ([10, 30, 116], {"most": 10, "gain": np.log(2) / 10}, "..x"),
        ([10, 30, 34], {"usual": 10, "gain": np.log(2) / 10}, "x.."),
        ([-20, -10, 4], {"most": 10, "gain": np.log(2) / 10}, "..."),
    ],
)
def test_a_phase_is_high_from_where_it_outruns_the_rain_until_it_is_back(phase, given, marked):
    assert followed(phase, **given) == marked


@pytest.mark.parametrize("offset", [0, -1.5])
@pytest.mark.parametrize("size", [0.7, 2.5])
@pytest.mark.parametrize(("times", "high"), [(0.85, False), (1.15, True)])
def test_rain_may_turn_the_phase_three_times_as_much_as_its_zh_and_zdr_predict(
    offset, size, times, high, curves
):
    """Behind light rain, which shows the offset of Z_dr, at a wavelength without loss."""
    clear = replace(curves, usual_alpha=0.0, usual_beta=0.0)
    zh = np.r_[[22.0] * 12, [39.0] * 8]
    zdr = curves.usual_zdr(zh) * np.where(zh > 30, size, 1)
    rise = 10 ** (zh / 10) * np.exp(curves.log_kdp(zdr)) * np.where(zh > 30, 3 * times, 1)
    blocks = made_blocks(np.cumsum(rise), zh, zdr + offset, curves.usual_kdp(zh))
    assert _too_high(blocks, 0.5 * rise[-1], clear).any() == high


@pytest.mark.parametrize(("times", "high"), [(0.85, False), (1.15, True)])
def test_the_rise_that_is_allowed_is_that_of_the_corrected_fields(times, high, curves, monkeypatch):
    monkeypatch.setattr(assume, "FAR_ALPHA", 1.0)
    zh, zdr = np.array([35.0]), np.array([1.8])
    rise = 3 * times * 10 ** (zh / 10) * np.exp(curves.log_kdp(zdr))
    phase = np.array([40, 40 + rise[0]])
    seen_zh, seen_zdr = zh - curves.usual_alpha * phase[1], zdr - curves.usual_beta * phase[1]
    usual = np.r_[1000, curves.usual_kdp(seen_zh)]  # a cell has turned the phase by 40°
    blocks = made_blocks(phase, seen_zh, seen_zdr, usual)
    assert _too_high(blocks, 0.0, curves).tolist() == [False, high]


@pytest.mark.parametrize(("times", "high"), [(11, False), (14, True)])
def test_where_all_heavy_rain_turns_the_phase_more_so_may_the_rest(times, high, curves):
    clear = replace(curves, usual_alpha=0.0, usual_beta=0.0)
    zh = np.r_[[45.0] * 30, [30.0] * 10]
    usual = curves.usual_kdp(zh)
    blocks = made_blocks(np.cumsum(usual * np.where(zh > 40, 4, times)), zh, usual=usual)
    assert _too_high(blocks, 0.0, clear)[-1] == high
