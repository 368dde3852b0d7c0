"""Limits that a valid bid must also keep before it is published."""

from typing import NamedTuple, Self

import numpy as np

from bidder.bidding.curves import ModelBid
from bidder.config import Portfolio
from bidder.core.arrays import Floats
from bidder.data.history import LOAD, History
from bidder.market.bid import Bid
from bidder.market.validation import period_name

RECENT_DAYS = 7
UNUSUAL_RATIO = 2.5


class Flows(NamedTuple):
    """Mean MW in each direction. Their net may be near zero, so it is no measure of a pool."""

    bought_mw: float
    sold_mw: float

    @classmethod
    def of(cls, volumes_mw: Floats) -> Self:
        return cls(*(float(np.nanmean(np.maximum(sign * volumes_mw, 0))) for sign in (1, -1)))

    @property
    def gross_mw(self) -> float:
        return self.bought_mw + self.sold_mw

    def distance_mw(self, other: Self) -> float:
        return abs(self.bought_mw - other.bought_mw) + abs(self.sold_mw - other.sold_mw)


def recent_flows(history: History, config: Portfolio) -> Flows:
    """The last metered week, as far as a bid could have followed it."""
    week = history.frame[LOAD][history.last_metered_day.shift(1 - RECENT_DAYS).start :]
    flows = Flows.of(week.to_numpy() / 1000)
    return flows if config.market.allow_selling else Flows(flows.bought_mw, 0)


def unusual_size(model_bid: ModelBid, history: History, config: Portfolio) -> str | None:
    """A warning if the bid is several times above or below the meter. It needs no setting."""
    bid, recent = Flows.of(model_bid.likely_mw), recent_flows(history, config)
    least_mw = min(bid.gross_mw, recent.gross_mw)
    rounding_mw = config.market.lot_mw / history.day.n_periods
    # Between two purchases, this is the test that one is within UNUSUAL_RATIO of the other.
    if bid.distance_mw(recent) <= (UNUSUAL_RATIO - 1) * least_mw + rounding_mw:
        return None
    advice = "Check the load's unit, any pin and the weather before you submit it."
    if bid.sold_mw or recent.sold_mw:
        return f"The bid {_both_ways(bid, recent)}. The two are far apart. {advice}"
    side = "above" if bid.bought_mw > recent.bought_mw else "below"
    return (
        f"The bid averages {bid.bought_mw:.4g} MW, which is far {side} the "
        f"{recent.bought_mw:.4g} MW of the last metered week. {advice}"
    )


def _both_ways(bid: Flows, recent: Flows) -> str:
    return (
        f"buys {bid.bought_mw:.4g} MW and sells {bid.sold_mw:.4g} MW on average, against "
        f"{recent.bought_mw:.4g} MW drawn and {recent.sold_mw:.4g} MW exported in the last "
        "metered week"
    )


def unchecked_guards(model_bid: ModelBid, config: Portfolio) -> list[str]:
    if config.guards.max_daily_spend and not model_bid.has_prices:
        return ["guards.max_daily_spend could not be checked, since there is no price forecast."]
    return []


def breaches(model_bid: ModelBid, history: History, config: Portfolio) -> list[str]:
    guards, found = config.guards, size_breaches(model_bid.bid, model_bid.price_forecast, config)
    bid, recent = Flows.of(model_bid.likely_mw), recent_flows(history, config)
    if guards.max_change and bid.distance_mw(recent) > guards.max_change * recent.gross_mw:
        change = (
            _both_ways(bid, recent)
            if bid.sold_mw or recent.sold_mw
            else f"averages {bid.bought_mw:.4g} MW at the price forecast against "
            f"{recent.bought_mw:.4g} MW in the last metered week"
        )
        found.append(f"it {change}, and guards.max_change is {guards.max_change:.0%}")
    return found


def size_breaches(bid: Bid, price_forecast: Floats, config: Portfolio) -> list[str]:
    """Of the guards that need no meter."""
    guards, market, day, found = config.guards, config.market, bid.day, []
    bought_mw = bid.base.clear(np.full(day.n_periods, market.min_price))
    if bid.blocks:
        bought_mw = bought_mw + np.max([block.volumes_mw for block in bid.blocks], axis=0)
    sold_mw = -bid.base.clear(np.full(day.n_periods, market.max_price))
    for verb, most_mw in (("buys", bought_mw), ("sells", sold_mw)):
        if guards.max_volume_mw and most_mw.max() > guards.max_volume_mw + 1e-9:
            when = period_name(day, int(most_mw.argmax()))
            found.append(
                f"it {verb} up to {most_mw.max():g} MW in {when}, "
                f"and guards.max_volume_mw is {guards.max_volume_mw:g}"
            )
    energy_mwh = bid.clear(price_forecast) * day.period_hours
    paid = float(np.maximum(energy_mwh, 0) @ price_forecast)
    earned = float(np.maximum(-energy_mwh, 0) @ price_forecast)
    # Sales must not hide a runaway purchase. At negative prices they cost money too.
    for verb, amount in (("costs", paid + max(-earned, 0)), ("sells for", earned)):
        if guards.max_daily_spend and amount > guards.max_daily_spend:
            found.append(
                f"it {verb} {amount:,.0f} {market.currency} at the price forecast, and "
                f"guards.max_daily_spend is {guards.max_daily_spend:,.0f}"
            )
    return found
