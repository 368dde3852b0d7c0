"""Sum the bids of a portfolio's pools into one order."""

from collections.abc import Sequence

import numpy as np

from bidder.bidding.model_bid import ModelBid
from bidder.bidding.order import Demand, make_order
from bidder.bidding.steps import Steps, on_shared_ticks
from bidder.bidding.terms import OrderTerms
from bidder.core.arrays import Floats
from bidder.market.bid import Bid
from bidder.prices.scenarios import Scenarios

MOST_ROWS = 150  # of a summed curve, before it is reduced to as many as the market takes


def sum_bids(
    parts: Sequence[ModelBid],
    terms: OrderTerms,
    scenarios: Scenarios | None,
    more_kw: Floats | None = None,
) -> ModelBid:
    """The order for these bids and `more_kw` at any price, which is rounded to lots only now."""
    day, market = terms.day, terms.market
    more_kw = np.zeros(day.n_periods) if more_kw is None else more_kw
    curves = []
    for t in range(day.n_periods):
        ticks, each_kw = on_shared_ticks([each.bid.curves[t] for each in parts], market.price_tick)
        curves.append(Steps(ticks, np.sum(each_kw, axis=0) + more_kw[t]).thinned(MOST_ROWS))
    fixed_kw = more_kw + 1000 * np.sum([each.fixed.clear(0 * more_kw) for each in parts], axis=0)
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
