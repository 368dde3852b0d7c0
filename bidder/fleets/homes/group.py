"""Turn the fleet's plans for the price scenarios into an exclusive group of blocks."""

from dataclasses import dataclass

import numpy as np
from sklearn.cluster import KMeans

from bidder.bidding.blocks_group import block_prices, group_bid, split
from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.fleets.homes.fleet import Band, HomeFleet, HomesPlan
from bidder.market.bid import NO_BLOCK, Bid, block_name
from bidder.market.days import DeliveryDay
from bidder.market.grid import SLACK, from_units, snap
from bidder.prices.scenarios import Scenarios

BASE = "Base"  # the name of a plan that the base load alone buys


@dataclass(frozen=True, eq=False)
class FleetBlockGroup:
    bid: Bid
    plans: dict[str, HomesPlan]  # by the name of the block that buys each
    wins: dict[str, float]  # in what share of the price scenarios
    end_value: float  # of a MWh that is left in batteries and tanks
    cost: float  # expected, less that value
    one_plan_cost: float  # the same for the best plan alone
    unmatched: int  # price paths for which no plan in whole lots was found
    capped: bool

    @property
    def profiles_mw(self) -> Floats:
        return np.array([plan.bought_mw for plan in self.plans.values()])


def make_group(
    fleet: HomeFleet, day: DeliveryDay, market: Market, prices: Scenarios
) -> FleetBlockGroup | None:
    """One plan for each cluster of price scenarios. None if no plan draws whole lots."""
    end_value = max(float(prices.forecast.mean()), 0)
    paths = _centres(prices.paths, market.max_blocks)
    made = [fleet.cheapest(path, end_value) for path in paths]
    if not (plans := [plan for plan in made if plan]):
        return None

    def costs(plans: list[HomesPlan]) -> Floats:
        """(S, K): what each plan costs in each price scenario, less the energy that it leaves."""
        meter_mw, left_mwh = [p.meter_mw for p in plans], np.array([p.left_mwh for p in plans])
        paid = prices.paths @ np.transpose(meter_mw) * day.period_hours
        return np.asarray(paid - end_value * left_mwh)

    anchor = plans[int(costs(plans).mean(axis=0).argmin())]
    if band := _band(anchor, plans, market):
        made = [fleet.cheapest(path, end_value, band) for path in paths]
        plans = [anchor, *(plan for plan in made if plan)]
    # Cheapest first, so that of two plans which buy the same, the better is kept.
    plans = [plans[k] for k in costs(plans).mean(axis=0).argsort(kind="stable")]
    plans = [plans[k] for k in np.sort(np.unique([p.bought_mw for p in plans], True, axis=0)[1])]
    winners, won = np.unique(costs(plans).argmin(axis=1), return_counts=True)
    plans = [plans[k] for k in winners[np.argsort(-won, kind="stable")][: market.max_blocks]]

    profiles_mw = np.array([plan.bought_mw for plan in plans])
    volumes_mw = split(profiles_mw, market)[1]
    # Per hour, as `block_prices` has it. Export is no part of the bid, so it is part of the worth.
    expected = prices.paths.mean(axis=0)
    utility = [end_value * p.left_mwh / day.period_hours + expected @ p.export_mw for p in plans]
    limits = block_prices(np.array(utility), volumes_mw, market)
    bid = group_bid(day, profiles_mw, limits, market)
    is_block = volumes_mw.any(axis=1)
    numbers = np.where(is_block, is_block.cumsum() - 1, NO_BLOCK)
    names = [BASE if number == NO_BLOCK else block_name(number) for number in numbers]
    picked = bid.accepted(prices.paths)[:, None] == numbers
    return FleetBlockGroup(
        bid,
        dict(zip(names, plans, strict=True)),
        dict(zip(names, picked.mean(axis=0).tolist(), strict=True)),
        end_value,
        float(costs(plans)[np.arange(len(picked)), picked.argmax(axis=1)].mean()),
        float(costs([anchor]).mean()),
        sum(plan is None for plan in made),
        band is not None,
    )


def _centres(paths: Floats, count: int) -> Floats:
    """The mean price path of each cluster. Cost is linear, so its best plan is the cluster's."""
    if len(distinct := np.unique(paths, axis=0)) <= count:
        return distinct
    centres = KMeans(count, n_init=3, random_state=0).fit(paths).cluster_centers_
    return np.asarray(centres.round(2))


def _band(anchor: HomesPlan, plans: list[HomesPlan], market: Market) -> Band | None:
    """Where blocks would exceed `max_block_mw`: a band of that width around the best plan."""
    bought_mw = np.array([plan.bought_mw for plan in plans])
    spread_mw = np.ptp(bought_mw, axis=0)
    if market.max_block_mw is None or spread_mw.max() <= market.max_block_mw:
        return None
    cap_mw = from_units(np.floor(market.max_block_mw / market.lot_mw + SLACK), market.lot_mw)
    below = (anchor.bought_mw - bought_mw.min(axis=0)) / np.maximum(spread_mw, cap_mw)
    least_mw = snap(anchor.bought_mw - below * cap_mw, market.lot_mw)
    return least_mw, snap(least_mw + cap_mw, market.lot_mw)
