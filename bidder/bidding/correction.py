"""The intraday correction: the difference between the expected load and what was bought."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.market.bid import Bid, StepCurve
from bidder.market.days import DeliveryDay
from bidder.market.grid import SLACK, from_units, snap, to_units


def trade_mw(bought_mw: Floats, wanted_mw: Floats, market: Market) -> Floats:
    """Whole lots, and positive for a purchase.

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
            last, rows_mw = max(np.floor((price + premium) / tick + SLACK), lowest), [volume_mw, 0]
        else:
            last, rows_mw = (
                min(np.ceil((price - premium) / tick - SLACK), highest) - 1,
                [0, volume_mw],
            )
        if volume_mw and lowest <= last < highest:
            curve = StepCurve(from_units([last, highest], tick), rows_mw)
        else:  # nothing to trade, or a limit beyond the auction's own
            curve = StepCurve([auction.max_price], [volume_mw])
        curves += [curve] * (day.period_minutes // 15)
    return Bid(quarter_hours(day), tuple(curves))


@dataclass(frozen=True, eq=False)
class Fill:
    """What an order traded, on the portfolio's periods."""

    power_kw: Floats
    price: Floats  # and the day-ahead price where the auction had no result


def fill(
    clear: Callable[[Floats], Floats],
    day: DeliveryDay,
    day_ahead: Floats,
    intraday: Floats | None,
    assumed_spread: float,
) -> Fill:
    """Clear a quarter-hourly order at the `intraday` prices. A period without one trades nothing.

    With None, a purchase costs the assumed spread more than the day-ahead price, and a sale earns
    that much less.
    """
    quarters = day.period_minutes // 15

    def traded_kw(prices: Floats) -> Floats:
        return np.asarray(1000 * clear(prices.repeat(quarters)).reshape(-1, quarters).mean(axis=1))

    if intraday is not None:
        price = np.where(np.isnan(intraday), day_ahead, intraday)
        return Fill(np.where(np.isnan(intraday), 0, traded_kw(price)), price)
    bought_kw = np.maximum(traded_kw(day_ahead + assumed_spread), 0)
    power_kw = bought_kw + np.minimum(traded_kw(day_ahead - assumed_spread), 0)
    return Fill(power_kw, day_ahead + np.sign(power_kw) * assumed_spread)
