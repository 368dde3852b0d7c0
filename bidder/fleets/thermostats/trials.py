"""Test before the auction whether the fleet could follow what a bid would buy."""

import numpy as np

from bidder.core.arrays import Floats
from bidder.fleets.thermostats.control import DispatchPlan, make_plan
from bidder.fleets.thermostats.day import FleetDay
from bidder.market.bid import Bid
from bidder.prices.scenarios import Scenarios

LOWEST, HIGHEST = 0.05, 0.95  # the quantiles of energy between which scenarios are tried


def try_bid(
    day: FleetDay, bid: Bid, scenarios: Scenarios, other_kw: Floats
) -> dict[str, DispatchPlan]:
    """Plan what a bid buys at the price forecast, and in scenarios that buy little to much."""
    bought_mw = bid.clear(scenarios.paths)
    order = np.argsort(bought_mw.sum(axis=1), kind="stable")
    schedules_mw = {"the price forecast": bid.clear(scenarios.forecast)}
    for share in np.linspace(HIGHEST, LOWEST, day.settings.check_scenarios - 1):
        name = f"the scenario at the {share:.0%} quantile of energy bought"
        schedules_mw[name] = bought_mw[order[round(share * (len(order) - 1))]]
    return {name: make_plan(day, 1000 * mw - other_kw) for name, mw in schedules_mw.items()}
