"""The offset of Z_dr that light rain shows."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import KM, usual_rain

from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.echo import Mixture
from polrain.retrieval.consistent.light_rain import LEAST_EXPECTED, LightRain
from polrain.retrieval.consistent.model import State
from polrain.retrieval.consistent.noise import SAMPLE
from polrain.retrieval.consistent.sorting import Given
from polrain.retrieval.consistent.sweep import solve


@pytest.fixture
def sample(curves):
    """Gates whose Z_dr is the usual for their Z_h, and the `excess`."""

    def made(excess, zh=20.0, pida=0.0, rain=True, ray=0, **mixed):
        excess, zh, pida, rain, ray = np.broadcast_arrays(excess, zh, pida, rain, ray)
        mixture = Mixture(*(mixed.get(name, 0) + 0 * zh for name in Mixture._fields))
        fields = zh, curves.usual_zdr(zh) + excess, pida, np.ones(len(zh)), ray
        return LightRain.of(*fields, rain, mixture, curves.usual_zdr)

    return made


def test_the_offset_is_a_median_and_needs_enough_gates(sample):
    few, *enough = (sample(np.linspace(0, 1, n) ** 2).offset() for n in (49, 51, 3 * SAMPLE))
    assert few == (0, np.inf)
    assert [offset.value for offset in enough] == pytest.approx([0.25] * 2, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "pure", "impure"),
    [
        ("zh", 16, 14),
        ("impurity", 0.009, 0.011),
        ("melting", 0.4, 0.6),
        ("aloft", 0.4, 0.6),
        ("rain", True, False),
    ],
)
def test_only_pure_rain_shows_the_offset(name, pure, impure, sample):
    doubtful = np.arange(200) >= 50
    plain = {"zh": 20, "rain": True}.get(name, 0)
    for value, offset in ((pure, 1), (impure, 0)):
        given = {name: np.where(doubtful, value, plain)}
        assert sample(1.0 * doubtful, **given).offset().value == pytest.approx(offset)


def test_rain_that_is_all_alike_has_the_error_of_one_spectrum(sample, curves):
    usual = curves.usual_zdr(np.array([20.0]))
    assert sample(np.zeros(99)).offset().error == pytest.approx(assume.ONE_SPECTRUM_ERROR * usual)


def test_light_rain_outweighs_heavy_rain_and_rain_behind_a_loss(sample):
    excess, zh, pida = np.repeat([[0.2, 1, 1], [16, 45, 16], [0, 0, 2]], [60, 300, 300], axis=1)
    found = sample(excess, zh, pida).offset()
    assert found.value == pytest.approx(0.2) and found.error < 0.1


def test_a_gate_weighs_by_a_power_of_the_zdr_that_is_expected_of_it(sample, curves):
    """This loss doubles what is expected."""
    pida = LEAST_EXPECTED + curves.usual_zdr(np.array([20.0]))
    for share, offset in ((0.98, 0), (1.02, 1)):
        behind = np.arange(50 + round(share * 50 * 2 ** assume.LIGHT_RAIN_POWERS[1])) >= 50
        assert sample(1.0 * behind, pida=pida * behind).offset().value == pytest.approx(offset)


def test_the_usual_zdr_is_that_of_each_rays_true_zh(sample, curves):
    """Rain of 26 dBZ is seen 6 dB too dim on the second ray, which has most of the gates."""
    dimmed = np.arange(300) >= 100
    seen, true = curves.usual_zdr(np.array([20.0, 26]))
    rain = sample((true - seen) * dimmed, ray=1 * dimmed)
    assert rain.offset().value == pytest.approx(true - seen)
    assert rain.offset(np.array([0.0, -6])).value == pytest.approx(0)


def test_light_rain_behind_blockage_counts_for_little(sample):
    for share, offset in ((0.9, 0), (1.1, 1)):
        blocked = 1.0 * (np.arange(1 + round(share / assume.BLOCKED_LIGHT_RAIN)) > 0)
        ray = np.repeat(np.arange(len(blocked)), 50)
        found = sample(blocked[ray], ray=ray).offset(0 * blocked, blocked)
        assert found.value == pytest.approx(offset)


@pytest.mark.parametrize(("gates", "offset"), [(440, 0), (460, 1)])
def test_one_ray_outweighs_three_only_with_nine_times_their_gates(gates, offset, sample):
    ray = np.repeat([0, 1, 2, 3], [50, 50, 50, gates])
    assert sample(1.0 * (ray == 3), ray=ray).offset().value == pytest.approx(offset)


def test_the_parts_of_a_sweep_count_by_their_gates_of_pure_rain(sample):
    large, small = sample(np.full(3 * SAMPLE, 0.5)), sample(np.ones(SAMPLE - 1))
    impure = sample(np.full(9 * SAMPLE, 2.0), impurity=0.1)
    pooled = LightRain.pooled([small, impure, large])
    assert len(pooled.zh) <= SAMPLE and pooled.offset().value == pytest.approx(0.5)
    assert LightRain.pooled([impure, impure]).offset().value == pytest.approx(2)


def test_light_rain_that_lies_all_behind_a_cell_shows_no_offset(curves):
    """This cell loses less Z_dr per degree than the rain of the whole table does."""
    _, rays = usual_rain(curves, np.tile(24 + 20 * np.exp(-(((KM - 5) / 4) ** 2)), (8, 1)))
    assert solve(rays, Given(), curves)[1].mean[State.ZDR_BIAS] == pytest.approx(0, abs=0.05)


def test_a_wide_blocked_sector_is_not_taken_for_an_offset(curves):
    _, rays = usual_rain(curves, np.tile(26 + 20 * np.exp(-(((KM - 20) / 4) ** 2)), (24, 1)))
    loss = np.where(np.abs(np.arange(24) - 11.5) < 5, 8.0, 0)
    common = solve(replace(rays, zh=rays.zh - loss[:, None]), Given(zh_offset=0), curves)[1]
    assert common.blockage == pytest.approx(loss, abs=1)
    assert common.mean[State.ZDR_BIAS] == pytest.approx(0, abs=0.05)
