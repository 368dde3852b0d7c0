"""The blend's weights: those that would have had the least error, shrunk towards the first model.

This is stacking (Breiman, "Stacked regressions"), with the bid's own loss in place of squares.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from bidder.core.arrays import Floats, Ints

STEPS = 20  # weights are multiples of 5%
WORST_DAY = 2.0  # a day counts at most this many times as much as the median day


@dataclass(frozen=True, eq=False)
class Evidence:
    """By how much M models fell short of the meter, in the P metered periods of recent days."""

    cleared_kw: Floats  # (M, P) what their curves bought
    forecast_kw: Floats  # (M, P) their load at the true prices
    day: Ints  # (P,) counted from 0
    short_share: float  # the cost of being short, over that of being short and of being long

    def imbalance_kw(self, weights: Floats) -> Floats:
        """A blend's imbalance (P,), with each side weighted by its cost over the mean cost."""
        short_kw = weights @ self.cleared_kw
        return 2 * np.maximum(self.short_share * short_kw, (self.short_share - 1) * short_kw)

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
    first_kw = evidence.loss_kw(alone[0]) @ importance

    def penalised_kw(steps: Floats) -> float:
        distance = np.sum((steps / STEPS - alone[0]) ** 2) / 2
        return float(evidence.loss_kw(steps / STEPS) @ importance + margin * first_kw * distance)

    best = min(STEPS * alone, key=penalised_kw)
    while mixed:  # the problem is convex, so moving weight between pairs leads to its optimum
        moves = [best + to - away for to, away in permutations(alone, 2) if best @ away]
        if (moved := min([best, *moves], key=penalised_kw)) is best:
            break
        best = moved
    return np.asarray(best / STEPS)


def _importance(evidence: Evidence, alone: Floats) -> Floats:
    """Each period's importance, capped so that one day gone astray cannot decide the weights."""
    loss_kw = np.mean([evidence.loss_kw(weights) for weights in alone], axis=0)
    daily_kw = np.bincount(evidence.day, loss_kw) / np.bincount(evidence.day) + 1e-12
    return np.asarray(np.minimum(1, WORST_DAY * np.median(daily_kw) / daily_kw)[evidence.day])
