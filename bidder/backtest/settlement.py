"""What a bid cost once the meter was read. A sale is a negative purchase."""

from dataclasses import dataclass

import numpy as np

from bidder.config.backtest import Pricing
from bidder.core.arrays import Bools, Floats


@dataclass(frozen=True)
class Settlement:
    """Per period, in the market's currency."""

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
    """`imbalance_price` is NaN where unknown, and the spread then counts against either side."""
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
