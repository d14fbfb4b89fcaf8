"""How much of each ray's beam is blocked: in a sector with its neighbours, or on its own.

Sectors are a Markov chain from each ray to the next. The loss seldom changes, and where it does,
Z_h takes a step. So a ray with too little rain to prove a loss gets that of its sector, and a loss
that leaves no edge in Z_h is not believed.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr, logit

from polrain.arrays import FloatArray
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.compiled import compiled
from polrain.retrieval.consistent.shadows import Edges
from polrain.retrieval.consistent.track import ramp

LOSSES = np.arange(assume.MOST_BLOCKAGE + 1)  # dB that a sector may lose; the first is clear
WILDEST = 1e3  # standard errors that a misfit counts for at most


class Shown(NamedTuple):
    """The `loss` that each ray seems to have and its `error`, in dB, and the `trust` in that.

    `rise` is the ray's whole propagation phase, in degrees.
    """

    loss: FloatArray
    error: FloatArray
    trust: FloatArray
    rise: FloatArray


def posterior(shown: Shown, shadow: FloatArray, edges: Edges) -> tuple[FloatArray, FloatArray]:
    """Each ray's probability of blockage, and its expected loss in dB.

    `shadow` is the loss that Z_h shows by itself, or 0.
    """
    variance = np.square(shown.error)
    weight = (shadow > 0) * variance / (variance + assume.SHADOW_SPREAD**2)
    shown = shown._replace(
        loss=shown.loss + weight * (shadow - shown.loss), error=shown.error * np.sqrt(1 - weight)
    )
    odds, loss = alone(shown)
    odds += np.where(shadow > 0, assume.SHADOW_ODDS, np.minimum(edge_odds(loss, edges), 0))
    chances = in_sectors(shown, edges)
    lone = chances[:, 0] * expit(odds)
    return chances[:, 1:].sum(axis=1) + lone, chances @ LOSSES + lone * loss


def alone(shown: Shown) -> tuple[FloatArray, FloatArray]:
    """The log odds that each ray has lost an exponentially distributed number of dB, and those."""
    error, usual = shown.error, assume.USUAL_BLOCKAGE
    centre = shown.loss / error - error / usual
    log_mills = centre**2 / 2 + log_ndtr(centre) + np.log(2 * np.pi) / 2
    odds = np.minimum(log_mills + np.log(error / usual), assume.MOST_EVIDENCE) * shown.trust
    # Weak echo with a high Z_dr is more often a few large drops, so only the phase can prove it.
    odds = np.minimum(odds, assume.MOST_EVIDENCE * ramp(shown.rise, assume.SHOWING_PHASE))
    # The mean of the normal likelihood times that exponential, over losses above zero.
    loss = np.clip(error * (centre + np.exp(-log_mills)), 0, assume.MOST_BLOCKAGE)
    return logit(assume.BLOCKED_SHARE) + odds, loss


def edge_odds(loss: FloatArray, edges: Edges) -> FloatArray:
    """The log odds that the edges give for each ray's `loss`, if its neighbours are clear."""
    into, out_of, level = (
        np.log(_of_change(change, edges))[:, 0]
        for change in (loss[1:, None], -loss[:-1, None], np.zeros(1))
    )
    return np.append(0, into - level) + np.append(out_of - level, 0)


def in_sectors(shown: Shown, edges: Edges) -> FloatArray:
    """The probabilities (rays, LOSSES) of the chain."""
    # Neighbouring rays see the same rain, so a sweep holds only so many independent ones.
    weight = shown.trust * min(1, assume.SECTOR_RAYS / len(shown.loss))
    weight *= np.interp(shown.rise, assume.SHOWING_PHASE, (assume.UNPROVED_WEIGHT, 1))
    own = _student((shown.loss[:, None] - LOSSES) / shown.error[:, None]) ** weight[:, None]
    of_change = _of_change(np.append(-LOSSES[:0:-1], LOSSES), edges)
    first, transition = sector_prior()
    ahead, behind = np.zeros(own.shape), np.zeros(own.shape)
    ahead[0], behind[-1] = first * own[0], 1
    _forward_and_backward(own, transition, of_change, ahead, behind)
    chances = ahead * behind
    return chances / chances.sum(axis=1, keepdims=True)


def sector_prior() -> tuple[FloatArray, FloatArray]:
    """The probability of each loss on the first ray, and that of going from each loss to each."""
    is_blocked, clear = LOSSES >= assume.LEAST_SECTOR_LOSS, LOSSES == 0
    anew = np.exp(-LOSSES / assume.USUAL_BLOCKAGE) * is_blocked
    anew /= anew.sum()
    alike = np.exp(-np.square((LOSSES[:, None] - LOSSES) / assume.SECTOR_DRIFT) / 2) * is_blocked
    transition = alike / alike.sum(axis=1, keepdims=True) * (1 - assume.SECTOR_END)
    transition += (anew + clear) * (assume.SECTOR_END / 2)
    transition[0] = anew * assume.SECTOR_START + clear * (1 - assume.SECTOR_START)
    return anew * assume.BLOCKED_SHARE + clear * (1 - assume.BLOCKED_SHARE), transition


def _of_change(change: FloatArray, edges: Edges) -> FloatArray:
    """The likelihood (edges, changes) of the steps in Z_h, if the loss grows by so many dB."""
    error = np.hypot(edges.error, assume.EDGE_ERROR)
    return _student((edges.step[:, None] + change) / error[:, None])


def _student(misfit: FloatArray) -> FloatArray:
    """Student's density, up to a factor, of so many standard errors."""
    square = np.minimum(np.square(misfit), WILDEST**2)
    return (1 + square / assume.TAILS) ** (-(assume.TAILS + 1) / 2)


@compiled
def _forward_and_backward(
    own: FloatArray,
    transition: FloatArray,
    of_change: FloatArray,
    ahead: FloatArray,
    behind: FloatArray,
) -> None:
    """Fill `ahead` from its first row, and `behind` from its last. A row's scale means nothing."""
    rays, count = own.shape
    for ray in range(1, rays):
        back = rays - ray
        before = ahead[ray - 1] / ahead[ray - 1].sum()
        after = own[back] * behind[back] / behind[back].sum()
        for i in range(count):
            onward, backward = (
                of_change[ray - 1, count - 1 - i :],
                of_change[back - 1, count - 1 - i :],
            )
            total = 0.0
            for j in range(count):
                ahead[ray, j] += before[i] * transition[i, j] * onward[j] * own[ray, j]
                total += transition[i, j] * backward[j] * after[j]
            behind[back - 1, i] = total
