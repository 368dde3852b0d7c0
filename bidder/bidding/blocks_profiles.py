"""What whole-day profiles are worth to the pool, and which few of them to bid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats, Ints

EXTRA_PATHS = 600  # about how many more responses the utilities may cost
SEGMENTS = 4, 64  # the fewest and the most on the way to one scenario
REFINEMENTS = 10


@dataclass(frozen=True, eq=False)
class Profiles:
    load_mw: Floats  # (K, T)
    prices: Floats  # (K, T) at which the pool draws each
    utility: Floats  # (K,) up to a common constant. Like `prices @ load_mw`, it is per hour

    def surplus(self, paths: Floats) -> Floats:
        """Each profile's surplus (S, K) on each path. An auction takes the greatest in each row."""
        return self.utility - paths @ self.load_mw.T

    def take(self, rows: Ints | list[int]) -> "Profiles":
        return Profiles(self.load_mw[rows], self.prices[rows], self.utility[rows])

    def utility_of(self, nearby_mw: Floats) -> Floats:
        """The utility of nearby profiles. At the margin, load is worth the price that drew it."""
        return np.asarray(self.utility + (self.prices * (nearby_mw - self.load_mw)).sum(axis=1))


def valued_responses(respond_mw: Callable[[Floats], Floats], paths: Floats) -> Profiles:
    """The response to each of `paths`, with its utility.

    A pool that maximises U(q) - p·q has the surplus S(p), whose gradient is -q(p) by the envelope
    theorem. So S is the integral of -q·dp, here by the trapezoid rule along straight lines from
    the mean path, and U = S + p·q. For an LP the only error is that of the rule.
    """
    segments = int(np.clip(EXTRA_PATHS // len(paths), *SEGMENTS))
    centre = paths.mean(axis=0)
    shares = np.linspace(0, 1, segments + 1)[1:-1, None, None]
    between = (centre + shares * (paths - centre)).reshape(-1, paths.shape[1])
    drawn_mw = respond_mw(np.vstack([centre, between, paths]))
    along_mw = drawn_mw[1:].reshape(segments, *paths.shape)
    load_mw = along_mw[-1]
    mean_mw = ((drawn_mw[0] + load_mw) / 2 + along_mw[:-1].sum(axis=0)) / segments
    return Profiles(load_mw, paths, (paths * load_mw - (paths - centre) * mean_mw).sum(axis=1))


def choose_profiles(scenarios: Profiles, limit: int) -> Profiles:
    """Up to `limit` profiles, such that the auction's pick is close to each scenario's load.

    After a greedy start, each profile moves to the mean of the scenarios that it wins, for as
    long as that lowers the imbalance.
    """
    best, least_mw = scenarios, np.inf
    group = scenarios.take(_greedy(scenarios, limit))
    for _ in range(REFINEMENTS):
        picks = group.surplus(scenarios.prices).argmax(axis=1)
        imbalance_mw = np.abs(group.load_mw[picks] - scenarios.load_mw).sum()
        if imbalance_mw >= least_mw:
            break
        winners = np.unique(picks)
        best, least_mw = group.take(winners), imbalance_mw
        won = picks == winners[:, None]
        mean = won / won.sum(axis=1, keepdims=True)
        group = Profiles(
            mean @ scenarios.load_mw, mean @ scenarios.prices, mean @ scenarios.utility
        )
    return best


def _greedy(scenarios: Profiles, limit: int) -> list[int]:
    """Add the response that most lowers the imbalance, given what the auction would then pick."""
    surplus = scenarios.surplus(scenarios.prices)
    distance_mw = np.array([np.abs(scenarios.load_mw - mw).sum(axis=1) for mw in scenarios.load_mw])
    lead = np.full((len(surplus), 1), -np.inf)
    imbalance_mw = np.full_like(lead, np.inf)
    chosen: list[int] = []
    for _ in range(limit):
        outcome_mw = np.where(surplus > lead, distance_mw, imbalance_mw)
        best = int(outcome_mw.sum(axis=0).argmin())
        if outcome_mw[:, best].sum() >= imbalance_mw.sum():
            break
        chosen.append(best)
        lead, imbalance_mw = np.maximum(lead, surplus[:, [best]]), outcome_mw[:, [best]]
    return chosen
