"""The intraday correction: the difference between the expected load and what was bought."""

from dataclasses import replace

import numpy as np

from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.market.bid import Bid, StepCurve
from bidder.market.days import DeliveryDay
from bidder.market.grid import SLACK, from_units, snap, to_units
from bidder.orders.awards import Basis
from bidder.orders.kinds import CORRECTION
from bidder.orders.manifest import OrderManifest


class CorrectionManifest(OrderManifest):
    """The content of intraday.json, which says how a position was corrected, and from what."""

    kind = CORRECTION

    weights: dict[str, float]
    fits: dict[str, str]  # each model's fit's id
    basis: Basis  # of what was bought
    bought_from: str
    has_auction: bool
    premium: float
    position_sha256: str  # of what was bought, and of the prices


def trade_mw(bought_mw: Floats, wanted_mw: Floats, market: Market) -> Floats:
    """The trade that takes each period to the wanted volume, in whole lots. A sale is negative.

    Each period takes its nearest lot, with no carrying over: imbalance is settled by the period.
    """
    lots = np.rint((wanted_mw - bought_mw) / market.lot_mw)
    if not market.allow_selling:
        lots = np.maximum(lots, -np.floor(np.maximum(bought_mw, 0) / market.lot_mw + SLACK))
    return from_units(lots, market.lot_mw) + 0.0


def quarter_hours(day: DeliveryDay) -> DeliveryDay:
    return replace(day, period_minutes=15)


def limit_order(
    day: DeliveryDay, volumes_mw: Floats, prices: Floats, premium: float, auction: Market
) -> Bid:
    """Buy up to the day-ahead price plus the premium, and sell down to that price less it."""
    tick = auction.price_tick
    lowest, highest = to_units([auction.min_price, auction.max_price], tick)
    curves = []
    for volume_mw, price in zip(volumes_mw, snap(prices, tick), strict=True):
        if volume_mw > 0:
            last = max(np.floor((price + premium) / tick + SLACK), lowest)
        else:
            last = min(np.ceil((price - premium) / tick - SLACK), highest) - 1
        if volume_mw and lowest <= last < highest:
            rows_mw = [volume_mw, 0] if volume_mw > 0 else [0, volume_mw]
            curve = StepCurve(from_units([last, highest], tick), rows_mw)
        else:  # nothing to trade, or a limit beyond the auction's own
            curve = StepCurve([auction.max_price], [volume_mw])
        curves += [curve] * (day.period_minutes // 15)
    return Bid(quarter_hours(day), tuple(curves))
