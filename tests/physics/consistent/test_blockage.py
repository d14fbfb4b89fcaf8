"""Blockage of single rays and of sectors, against Bayes' rule."""

from dataclasses import replace

import numpy as np
import pytest
from made_rays import KM, usual_rain
from scipy import integrate, stats
from scipy.special import expit

from polrain import io, retrieval
from polrain.retrieval import Flag
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent import blockage
from polrain.retrieval.consistent.blockage import LOSSES, Shown
from polrain.retrieval.consistent.shadows import Edges, edges_of
from polrain.retrieval.consistent.sorting import Given
from polrain.retrieval.consistent.sweep import solve


def shown(loss, error=1.0, trust=1.0, rise=50.0):
    return Shown(*np.broadcast_arrays(np.array(loss, dtype=float), error, trust, rise))


def edges(step, error=0.3):
    return Edges(*np.broadcast_arrays(np.array(step, dtype=float), error, 30.0))


def student(misfit, error):
    return stats.t.pdf(misfit / error, assume.TAILS)


@pytest.mark.parametrize("loss", [-2, 0.5, 3, 9])
def test_the_blockage_of_a_lone_ray_is_its_posterior(loss, monkeypatch):
    monkeypatch.setattr(assume, "MOST_EVIDENCE", np.inf)
    odds, if_blocked = blockage.alone(shown([loss], 1.2))
    true = np.linspace(0, 30, 3001)
    density = stats.norm.pdf(loss, true, 1.2) * stats.expon.pdf(true, scale=assume.USUAL_BLOCKAGE)
    blocked, moment = assume.BLOCKED_SHARE * integrate.trapezoid([density, true * density], true)
    total = blocked + (1 - assume.BLOCKED_SHARE) * stats.norm.pdf(loss, 0, 1.2)
    assert [*expit(odds), *if_blocked] == pytest.approx([blocked / total, moment / blocked], 1e-3)


@pytest.mark.parametrize(
    ("given", "share"), [({}, 1), ({"trust": 0.5}, 0.5), ({"rise": assume.SHOWING_PHASE[0]}, 0)]
)
def test_one_ray_proves_only_so_much_and_nothing_without_a_rise_of_phase(given, share):
    odds = np.exp(blockage.alone(shown([9], **given))[0])
    prior = assume.BLOCKED_SHARE / (1 - assume.BLOCKED_SHARE)
    assert odds == pytest.approx(prior * np.exp(share * assume.MOST_EVIDENCE))


def test_the_edges_weigh_a_lone_loss_by_the_steps_into_it_and_out_of_it():
    error = np.hypot(1.5, assume.EDGE_ERROR)
    found = blockage.edge_odds(np.array([2.0, 7, 3]), edges([-6, 4], 1.5))
    ratios = student(np.array([[-8, 0], [1, -3], [0, 7]]), error)
    ratios /= student(np.array([[-6, 0], [-6, 4], [0, 4]]), error)
    assert np.exp(found) == pytest.approx(ratios.prod(axis=1))


def test_the_prior_of_sectors_is_a_chain_of_probabilities():
    first, transition = blockage.sector_prior()
    assert [first.sum(), *transition.sum(axis=1)] == pytest.approx(np.ones(len(LOSSES) + 1))
    assert first[0] == 1 - assume.BLOCKED_SHARE and transition[0, 0] == 1 - assume.SECTOR_START
    assert first[8] / first[2] == pytest.approx(np.exp(-6 / assume.USUAL_BLOCKAGE))
    assert not transition[:, 1].any() and transition[9, 0] == assume.SECTOR_END / 2
    alike = transition[12] - transition[0] * assume.SECTOR_END / 2 / assume.SECTOR_START
    spread = stats.norm.pdf(LOSSES[1:], 12, assume.SECTOR_DRIFT)
    assert alike[1:] == pytest.approx((1 - assume.SECTOR_END) * spread, abs=1e-6)


@pytest.mark.parametrize("independent", [1.5, 60])
def test_the_chain_is_the_sum_over_every_combination_of_losses(independent, monkeypatch):
    monkeypatch.setattr(assume, "SECTOR_RAYS", independent)
    loss, error, step = [1, 7, 4], np.array([1, 2, 3.0]), [-5, 1]
    given = shown(loss, error, np.array([1, 0.5, 1]), np.array([50, 50, 0]))
    weights = np.array([1, 0.5, assume.UNPROVED_WEIGHT]) * min(1, independent / 3)
    own = [student(x - LOSSES, e) ** w for x, e, w in zip(loss, error, weights, strict=True)]
    first, transition = blockage.sector_prior()
    spread = np.hypot(2, assume.EDGE_ERROR)
    links = [transition * student(x + LOSSES - LOSSES[:, None], spread) for x in step]
    joint = np.einsum("a,a,b,c,ab,bc->abc", first, *own, *links)
    expected = np.array([joint.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))])
    assert blockage.in_sectors(given, edges(step, 2)) == pytest.approx(expected / joint.sum())


def test_a_long_sweep_of_wild_evidence_stays_finite():
    random = np.random.default_rng(1)
    given = shown(random.normal(0, 1e4, 5000), 0.01)
    chances = blockage.in_sectors(given, edges(random.normal(0, 1e4, 4999), 0))
    assert chances.sum(axis=1) == pytest.approx(1)


def test_a_ray_is_blocked_in_a_sector_or_else_alone():
    given, unknown = shown([0, 4, 1]), Edges.unknown(3)
    chances, (odds, loss) = blockage.in_sectors(given, unknown), blockage.alone(given)
    blocked, mean = blockage.posterior(given, np.zeros(3), unknown)
    assert 1 - blocked == pytest.approx(chances[:, 0] * expit(-odds))
    assert mean == pytest.approx(chances @ LOSSES + chances[:, 0] * expit(odds) * loss)


def test_a_shadow_is_a_second_measurement_of_the_loss():
    given = shown([14], assume.SHADOW_SPREAD, trust=0.0)
    blocked, mean = blockage.posterior(given, np.array([8.0]), Edges.unknown(1))
    loss = 11 - assume.SHADOW_SPREAD**2 / 2 / assume.USUAL_BLOCKAGE
    assert blocked > 0.9 and mean / blocked == pytest.approx(loss, rel=0.02)


@pytest.mark.parametrize(("step", "is_blocked"), [(8, 1), (0, 0)])
def test_a_loss_is_believed_only_if_it_leaves_edges(step, is_blocked):
    given = shown([0, 0, 8, 0, 0])
    blocked, _ = blockage.posterior(given, np.zeros(5), edges([0, -step, step, 0]))
    assert blocked == pytest.approx([0, 0, is_blocked, 0, 0], abs=0.02)


def test_rays_of_light_rain_get_the_loss_that_a_core_in_their_sector_proves(curves):
    """The sector's edges are too shallow for a shadow, and its light rain has no Z_dr."""
    core = 22 * np.exp(-(((KM - 20) / 3) ** 2)) * (np.arange(24) % 3 == 1)[:, None]
    true, rays = usual_rain(curves, 22 + core)
    loss = np.where((np.arange(24) >= 9) & (np.arange(24) < 15), 4.0, 0)
    zdr = np.where(core.any(axis=1)[:, None], rays.zdr, np.nan)
    rays = replace(rays, zh=rays.zh - loss[:, None], zdr=zdr)
    steps = edges_of(rays.zh, ~rays.other, rays.phase, rays.spacing)
    fields, common = solve(rays, Given(zh_offset=0, zdr_offset=0), curves, steps)
    assert not common.shadow.any() and common.blockage == pytest.approx(loss, abs=0.7)
    assert fields["RATE"].sum(axis=1) == pytest.approx(true["RATE"].sum(axis=1), rel=0.2)


@pytest.mark.filterwarnings("ignore::polrain.PolrainWarning")
def test_the_colombian_sweeps_high_zdr_is_not_taken_for_blockage(data):
    """Its Z_h has no radial edges, while Z_dr is some dB too high in whole sectors."""
    sweep = io.read_radar(data("radar/cor*"), sweep=0)["sweep_0"].to_dataset()
    assert (retrieval.process(sweep).FLAG & Flag.BLOCKED > 0).any("range").mean() < 0.03
