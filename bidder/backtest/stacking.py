"""The blend's weights: those that would have had the least error, shrunk towards the first model.

This is stacking (Breiman, "Stacked regressions"), with the bid's own loss in place of squares.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from bidder.core.arrays import Floats, Ints

STEPS = 20  # weights are multiples of 5%
WORST_DAY = 2.0  # a day counts at most this many times as much as the median recent day
HALF_LIFE_DAYS = 14  # those within one count as recent
# Two parts of a model that builds on the first, and one of the first, are seldom beaten. It takes
# this many times the margin to leave that blend.
PAIR_SHARE, PAIR_MARGINS = 2 / 3, 3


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


def stack(
    evidence: Evidence, margin: float, mixed: bool = True, built_on_first: int | None = None
) -> Floats:
    """Weights (M,) that add up to 1. Unless they may be `mixed`, one model gets them all.

    Another model takes the first one's whole weight only if it leads by `margin`. The penalty
    is quadratic, so half the weight takes a quarter of that lead. If a model is `built_on_first`,
    a mix is shrunk towards a blend of those two instead.
    """
    alone = np.eye(len(evidence.cleared_kw))
    importance = _importance(evidence, alone)
    prior = alone[0]
    if mixed and built_on_first:
        prior = PAIR_SHARE * alone[built_on_first] + (1 - PAIR_SHARE) * alone[0]
        margin *= PAIR_MARGINS
    prior_kw = evidence.loss_kw(prior) @ importance

    def penalised_kw(steps: Floats) -> float:
        distance = np.sum((steps / STEPS - prior) ** 2) / 2
        return float(evidence.loss_kw(steps / STEPS) @ importance + margin * prior_kw * distance)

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
    days, row = np.unique(evidence.day, return_inverse=True)
    daily_kw = np.bincount(row, loss_kw) / np.bincount(row) + 1e-12
    # Of recent days alone, or a quiet summer would cap all the days of a busy autumn.
    usual_kw = np.median(daily_kw[days > days[-1] - HALF_LIFE_DAYS])
    return np.asarray(np.minimum(1, WORST_DAY * usual_kw / daily_kw)[row] * evidence.fading)
