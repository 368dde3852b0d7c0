"""The blend's weights: those that would have had the least error, shrunk towards the first model.

This is stacking (Breiman, "Stacked regressions"), with the bid's own loss in place of squares.
As in Q-aggregation (Dai, Rigollet and Zhang), a model also pays for its own loss, so that a poor
one gets no weight for errors that happened to cancel another's.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from bidder.core.arrays import Floats, Ints

STEPS = 20  # weights are multiples of 5%
WORST_DAY = 2.0  # a day counts at most this many times as much as the median day
HALF_LIFE_DAYS = 21
# A model pays this share of the amount by which its own loss exceeds so many times the best one's.
OWN_SHARE, PEER_RATIO = 0.5, 1.1


@dataclass(frozen=True, eq=False)
class Evidence:
    """By how much M models fell short of the meter, in the P metered periods of recent days."""

    cleared_kw: Floats  # (M, P) what their curves bought
    forecast_kw: Floats  # (M, P) their load at the true prices
    day: Ints  # (P,) any number that rises by 1 with each calendar day
    short_share: float  # the cost of being short, over that of being short and of being long

    def imbalance_kw(self, weights: Floats) -> Floats:
        """A blend's imbalance (P,), with each side weighted by its cost over the mean cost."""
        short_kw = weights @ self.cleared_kw
        return 2 * np.maximum(self.short_share * short_kw, (self.short_share - 1) * short_kw)

    @property
    def fading(self) -> Floats:
        """How much each period (P,) still counts, from 1 for the newest day."""
        return np.asarray(0.5 ** ((self.day.max() - self.day) / HALF_LIFE_DAYS))

    def loss_kw(self, weights: Floats) -> Floats:
        """The imbalance plus the error at the true prices, which is free of forecast luck."""
        return np.asarray(self.imbalance_kw(weights) + np.abs(weights @ self.forecast_kw))


def stack(evidence: Evidence, margin: float, mixed: bool = True) -> Floats:
    """Weights (M,) that add up to 1. Unless they may be `mixed`, one model gets them all.

    Another model takes the first one's whole weight only if it leads by `margin`. The penalty
    is quadratic, so half the weight takes a quarter of that lead.
    """
    alone = np.eye(len(evidence.cleared_kw))
    importance = _importance(evidence, alone)
    own_kw = np.array([evidence.loss_kw(weights) @ importance for weights in alone])
    excess_kw = OWN_SHARE * np.maximum(own_kw - PEER_RATIO * own_kw.min(), 0) * mixed

    def penalised_kw(steps: Floats) -> float:
        weights = steps / STEPS
        shrinkage_kw = margin * own_kw[0] * np.sum((weights - alone[0]) ** 2) / 2
        return float(evidence.loss_kw(weights) @ importance + weights @ excess_kw + shrinkage_kw)

    best = min(STEPS * alone, key=penalised_kw)
    while mixed:  # the problem is convex, so moving weight between pairs leads to its optimum
        moves = [best + to - away for to, away in permutations(alone, 2) if best @ away]
        if (moved := min([best, *moves], key=penalised_kw)) is best:
            break
        best = moved
    return np.asarray(best / STEPS)


def _importance(evidence: Evidence, alone: Floats) -> Floats:
    """Each period's importance. It fades, and is capped so that one day cannot decide."""
    loss_kw = np.mean([evidence.loss_kw(weights) for weights in alone], axis=0)
    day = np.unique(evidence.day, return_inverse=True)[1]
    daily_kw = np.bincount(day, loss_kw) / np.bincount(day) + 1e-12
    capped = np.minimum(1, WORST_DAY * np.median(daily_kw) / daily_kw)
    return np.asarray(capped[day] * evidence.fading)
