"""What imbalance and intraday trades cost. A sale is a negative purchase."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bidder.config.backtest import Pricing
from bidder.core.arrays import Bools, Floats
from bidder.market.days import DeliveryDay


@dataclass(frozen=True)
class Settlement:
    """What a position cost in each period, in the market's currency."""

    day_ahead_cost: Floats
    imbalance_mwh: Floats  # positive when the pool drew more than was bought
    imbalance_payment: Floats  # for that energy; negative when money comes back
    perfect_cost: Floats  # of buying exactly the metered energy a day ahead
    assumed: Bools  # settled at the assumed spread

    @property
    def total_cost(self) -> Floats:
        return self.day_ahead_cost + self.imbalance_payment

    @property
    def imbalance_cost(self) -> Floats:
        """The cost over perfect foresight. Under single pricing, luck can make it negative."""
        return self.total_cost - self.perfect_cost


def settle(
    bought_kw: Floats,
    metered_kw: Floats,
    price: Floats,
    imbalance_price: Floats,
    period_hours: float,
    pricing: Pricing,
    assumed_spread: float,
) -> Settlement:
    """Settle a position against the meter.

    `imbalance_price` is NaN where unknown, and the spread then counts against either side.
    """
    bought_mwh, metered_mwh = bought_kw * period_hours / 1000, metered_kw * period_hours / 1000
    imbalance_mwh = metered_mwh - bought_mwh
    short = imbalance_mwh > 0
    premium = imbalance_price - price
    if pricing == "dual":  # an imbalance that helps the system earns only the day-ahead price
        premium = np.where(short, np.maximum(premium, 0), np.minimum(premium, 0))
    assumed = np.isnan(imbalance_price)
    premium = np.where(assumed, np.where(short, assumed_spread, -assumed_spread), premium)
    payment = imbalance_mwh * (price + premium)
    return Settlement(bought_mwh * price, imbalance_mwh, payment, metered_mwh * price, assumed)


def trading_cost(traded_kw: Floats, paid: Floats, price: Floats, period_hours: float) -> Floats:
    """What an intraday trade cost beyond the same energy at the day-ahead price."""
    return np.asarray(traded_kw * period_hours / 1000 * (paid - price))


@dataclass(frozen=True, eq=False)
class Fill:
    """What was traded in the intraday auction, on the portfolio's periods."""

    power_kw: Floats
    price: Floats  # weighted by each quarter hour's volume
    cost: Floats  # beyond the day-ahead price
    assumed_cost: Floats  # the part of that which is the assumed spread


def fill(
    clear: Callable[[Floats], Floats],
    day: DeliveryDay,
    day_ahead: Floats,
    intraday: Floats | None,
    assumed_spread: float,
) -> Fill:
    """Clear an order at each quarter hour's `intraday` price. One without a price trades nothing.

    With None, a purchase costs the assumed spread more than the day-ahead price, and a sale earns
    that much less.
    """
    reference = day_ahead.repeat(day.period_minutes // 15)
    if intraday is None:
        bought_mw = np.maximum(clear(reference + assumed_spread), 0)
        traded_mw = bought_mw + np.minimum(clear(reference - assumed_spread), 0)
    else:
        is_known = ~np.isnan(intraday)
        traded_mw = np.where(is_known, clear(np.where(is_known, intraday, reference)), 0)
    return priced(1000 * traded_mw, day, day_ahead, intraday, assumed_spread)


def priced(
    traded_kw: Floats,
    day: DeliveryDay,
    day_ahead: Floats,
    intraday: Floats | None,
    assumed_spread: float,
) -> Fill:
    """Price each quarter hour's trade, at the assumed spread where it has no intraday price."""
    reference = day_ahead.repeat(quarters := day.period_minutes // 15)
    known = np.full(len(reference), np.nan) if intraday is None else intraday
    paid = np.where(np.isnan(known), reference + np.sign(traded_kw) * assumed_spread, known)
    cost = trading_cost(traded_kw, paid, reference, 1 / 4)
    assumed_cost = np.where(np.isnan(known), cost, 0).reshape(-1, quarters).sum(axis=1)
    traded_kw, paid, cost = (each.reshape(-1, quarters) for each in (traded_kw, paid, cost))
    weights = np.where(traded_kw.any(axis=1, keepdims=True), np.abs(traded_kw), 1)
    return Fill(
        traded_kw.mean(axis=1), np.average(paid, 1, weights), cost.sum(axis=1), assumed_cost
    )
