"""Sum the bids of a portfolio's pools into one order."""

from collections.abc import Sequence

import numpy as np

from bidder.bidding.model_bid import ModelBid
from bidder.bidding.order import Demand, make_order
from bidder.bidding.steps import Steps
from bidder.bidding.terms import OrderTerms
from bidder.core.arrays import Floats
from bidder.market.bid import Bid
from bidder.market.days import DeliveryDay
from bidder.prices.scenarios import Scenarios

MOST_ROWS = 150  # of a summed curve, before it is reduced to as many as the market takes


def sum_bids(parts: Sequence[ModelBid], terms: OrderTerms, scenarios: Scenarios | None) -> ModelBid:
    """The portfolio's order, which alone is rounded to the market's lots."""
    day, market = terms.day, terms.market
    curves = [
        Steps.summed([each.bid.curves[t] for each in parts], market.price_tick).thinned(MOST_ROWS)
        for t in range(day.n_periods)
    ]
    fixed_kw = 1000 * np.sum([each.fixed.clear(np.zeros(day.n_periods)) for each in parts], axis=0)
    scenario_kw = np.sum(np.broadcast_arrays(*(each.scenario_kw for each in parts)), axis=0)
    demand = Demand(curves, fixed_kw, scenario_kw, scenario_kw.min(axis=0))
    if scenarios is None:
        return make_order(demand, terms, np.full(day.n_periods, np.nan), None)
    within = market.min_price, market.max_price
    return make_order(
        demand, terms, scenarios.forecast.clip(*within), scenarios.paths.clip(*within)
    )


def as_part(bid: Bid, fixed: Bid, load_kw: Floats) -> ModelBid:
    """A pool's stored bid for `sum_bids`, with one load that stands for every scenario's."""
    return ModelBid(bid, fixed, load_kw, np.full(len(load_kw), np.nan), [], load_kw[None])


def moved_to(day: DeliveryDay, part: ModelBid) -> ModelBid:
    """An earlier day's bid, laid on another day's periods by clock time."""
    like = day.periods_like(part.bid.day)
    bid, fixed = (Bid(day, tuple(each.curves[t] for t in like)) for each in (part.bid, part.fixed))
    return as_part(bid, fixed, part.expected_kw[like])
