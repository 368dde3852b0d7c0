"""The `blocks` bid: curves for the base load, and an exclusive group for the load that shifts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bidder.bidding.blocks_group import as_blocks, block_prices, split
from bidder.bidding.curves import bounds_for
from bidder.bidding.envelope import usual_paths
from bidder.bidding.model_bid import ModelBid
from bidder.bidding.terms import OrderTerms
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.core.arrays import Floats, Ints
from bidder.core.errors import InvalidBid
from bidder.core.findings import Finding
from bidder.data.history import History
from bidder.market.bid import Bid, StepCurve
from bidder.market.grid import SLACK, from_units
from bidder.market.validation import validate
from bidder.models.base import Fitted

NO_BLOCKS = (
    "No blocks are bid, since the model's load hardly differs between the price scenarios. "
    "The response curves are the whole bid, so submit only those."
)
EXTRA_PATHS = 600  # about how many more responses the utilities may cost
SEGMENTS = 4, 64  # the fewest and the most on the way to one scenario
REFINEMENTS = 10


def with_blocks(
    model_bid: ModelBid,
    fitted: Fitted,
    history: History,
    market: Market,
    settings: Bidding,
    paths: Floats,
) -> ModelBid:
    """Turn a bid of response curves into one of blocks, over its price scenarios (S, T)."""
    market.require_curve("blocks")
    paths = np.clip(paths, market.min_price, market.max_price)
    terms = OrderTerms.of(history, market, settings)
    bounds = bounds_for(history, fitted.respond(history, usual_paths(history)), terms)

    def respond_mw(prices: Floats) -> Floats:
        load_kw = fitted.respond(history, prices)
        if not np.isfinite(load_kw).all():
            raise InvalidBid(
                "The model's load is not always a finite number. Choose another model."
            )
        return terms.to_buy(bounds.within(load_kw)) / 1000

    profiles = choose_profiles(valued_responses(respond_mw, paths), market.max_blocks)
    base_mw, volumes_mw = split(profiles.load_mw, market)
    if np.ptp(profiles.load_mw, axis=0).max() < market.lot_mw / 2 or not volumes_mw.any():
        return replace(model_bid, findings=[*model_bid.findings, Finding("blocks", NO_BLOCKS)])

    volumes_mw, warnings = _capped(volumes_mw, market)
    if settings.short_cost != settings.long_cost:
        warnings.append(
            "Blocks buy the mean load: short_cost and long_cost do not shift them. "
            "To apply those, use --curve response."
        )
    if (bought_back := (base_mw < 0) & volumes_mw.any(axis=0)).any():
        warnings.append(
            f"In {bought_back.sum()} periods the curves sell what a block may buy back. If no "
            "block clears, the whole sale stands. Check that the exchange lets one portfolio be "
            "on both sides, or use --curve response."
        )
    prices = block_prices(profiles.utility_of(base_mw + volumes_mw), volumes_mw, market)
    periods = zip(model_bid.bid.curves, base_mw, paths.max(axis=0), strict=True)
    curves = tuple(_base_curve(*period) for period in periods)
    bid = Bid(history.day, curves, as_blocks(prices, volumes_mw))
    validate(bid, market)
    found = [Finding("blocks", message) for message in warnings]
    return replace(model_bid, bid=bid, findings=[*model_bid.findings, *found])


def _capped(volumes_mw: Floats, market: Market) -> tuple[Floats, list[str]]:
    if market.max_block_mw is None or volumes_mw.max() <= market.max_block_mw:
        return volumes_mw, []
    cap_mw = from_units(np.floor(market.max_block_mw / market.lot_mw + SLACK), market.lot_mw)
    warning = (
        f"Blocks would need up to {volumes_mw.max():g} MW, and are cut to market.max_block_mw "
        f"({market.max_block_mw:g}). The rest is left to imbalance. Use --curve response."
    )
    return np.minimum(volumes_mw, cap_mw), [warning]


def _base_curve(response: StepCurve, base_mw: float, highest_price: float) -> StepCurve:
    """The base load, which gives way as the response curve does at prices above all scenarios."""
    prices = np.array(response.prices)
    spike = np.append(False, prices[:-1] >= highest_price)
    volumes_mw = np.where(spike, np.minimum(response.volumes_mw, base_mw), base_mw)
    ends = np.append(np.diff(volumes_mw) != 0, True)
    return StepCurve(prices[ends], volumes_mw[ends])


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
