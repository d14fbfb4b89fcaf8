"""Blocked sectors that show in Z_h alone."""

import numpy as np
import pytest
from made_rays import KM

from polrain import io, retrieval
from polrain.forward import Blockage, Model, Radar, Rain, Scan, propagate
from polrain.retrieval import Flag
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.shadows import edges_of, shadows

pytestmark = pytest.mark.filterwarnings("ignore::polrain.PolrainWarning")


def found(loss, first=10, rays=40, rain=True, phase=0.0, noise=0.0):
    """The shadows in 30 km of rain that varies along the rays, where some rays lose these dB."""
    true = np.zeros(rays)
    true[first : first + len(loss)] = loss
    zh = 25 + 5 * np.sin(KM) - true[:, None] + noise
    return shadows(edges_of(zh, np.broadcast_to(rain, zh.shape), phase + 0 * zh, 0.1)), true


@pytest.mark.parametrize("loss", [[6, 6], [8, 14, 20, 9], [7] * 10])
def test_a_shadow_is_as_deep_as_its_loss(loss):
    np.testing.assert_allclose(*found(loss), atol=1e-9)


def test_steps_too_small_for_edges_still_count_for_the_depth():
    np.testing.assert_allclose(*found([6, 6.5, 7, 7.5, 7]), atol=1e-9)


def test_no_shadow_is_deeper_than_any_blockage():
    assert found([40, 40])[0].max() == assume.MOST_BLOCKAGE


@pytest.mark.parametrize(
    ("loss", "given"),
    [
        ([4.9, 4.9], {}),
        ([10], {}),
        ([10] * 20, {}),
        ([-10, -10], {}),
        ([10] * 5, {"first": 35}),  # with one edge, which may be that of the rain
        ([10] * 3, {"rays": 20}),
        ([10] * 3, {"rain": KM < 14.5}),
        ([10] * 3, {"phase": (assume.SHADOW_PATH + 1) * (np.abs(KM - 14) < 1)}),
        ([10, 10, 0, 0] * 6, {}),  # rays that have nothing to do with each other
        (0.9 * np.r_[1:9, 8:0:-1], {}),  # a valley between two bands of rain
    ],
)
def test_what_is_no_shadow(loss, given):
    assert not found(loss, **given)[0].any()


@pytest.mark.parametrize(
    "given", [{"rays": 21}, {"rain": KM < 15}, {"phase": assume.SHADOW_PATH - 1}]
)
def test_what_is_just_enough_for_one(given):
    np.testing.assert_allclose(*found([10] * 3, **given), atol=1e-9)


@pytest.mark.parametrize(("times", "shows"), [(0.9, True), (1.1, False)])
def test_an_edge_must_stand_out_of_the_rains_own_differences(times, shows):
    # The median of 10 independent normal values has an error of 1.253 σ/√10.
    spread = times * 8 / assume.EDGE_CERTAINTY * np.sqrt(10) / 1.253
    deviation = 0.6745 * spread * np.repeat([1, -1], 150)  # the median deviation of those values
    noise = np.isin(np.arange(40), [10, 11])[:, None] * deviation
    assert found([8, 8], noise=noise)[0].any() == shows


def test_light_rain_in_a_shadow_is_restored_and_flagged():
    truth = propagate(Rain.gamma(Scan(np.arange(0, 360, 6), 0.5, 250), 6000, 1.0), Model("C"))
    radar = Radar(zh_error=0.8, zdr_error=0.2, phase_error=2.5, blockage=[Blockage(60, 90, 10)])
    result = retrieval.process(radar.observe(truth), zdr_offset=0)
    blocked = (result.FLAG & Flag.BLOCKED > 0).mean("range").to_numpy() > 0.9
    assert np.flatnonzero(blocked).tolist() == [10, 11, 12, 13, 14]
    assert result.BLOCKAGE[blocked].values.mean() == pytest.approx(10, abs=1.5)
    rate = result.RATE.to_numpy()
    assert rate[blocked].mean() == pytest.approx(rate[~blocked].mean(), rel=0.3)


def test_the_rain_of_the_bonn_sweep_goes_on_through_its_blocked_sector(data):
    sweep = io.read_radar(data("radar/2014*"))["sweep_0"].to_dataset()
    rate = retrieval.process(sweep).RATE[145:168, 80:280].mean("range")
    assert sweep.DBZH[163, 80:280].median() < sweep.DBZH[150, 80:280].median() - 15
    assert rate.min() > 0.5 * rate.median()
