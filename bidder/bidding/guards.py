"""Limits that a valid bid must also keep before it is published."""

import numpy as np

from bidder.bidding.curves import ModelBid
from bidder.config import Portfolio
from bidder.core.arrays import Floats
from bidder.data.history import LOAD, History
from bidder.market.bid import Bid
from bidder.market.validation import period_name

RECENT_DAYS = 7
UNUSUAL_RATIO = 2.5


def recent_load_mw(history: History) -> float:
    """The mean draw in the last metered week."""
    week = history.frame[LOAD][history.last_metered_day.shift(1 - RECENT_DAYS).start :]
    return float(week.clip(lower=0).mean()) / 1000


def unusual_size(model_bid: ModelBid, history: History, config: Portfolio) -> str | None:
    """A warning if the bid is several times above or below the meter. It needs no setting."""
    bid_mw, recent_mw = float(model_bid.likely_mw.mean()), recent_load_mw(history)
    least_mw, most_mw = sorted([bid_mw, recent_mw])
    rounding_mw = config.market.lot_mw / history.day.n_periods
    if most_mw <= UNUSUAL_RATIO * least_mw + rounding_mw:
        return None
    side = "above" if bid_mw > recent_mw else "below"
    return (
        f"The bid averages {bid_mw:.4g} MW, which is far {side} the {recent_mw:.4g} MW of the last "
        "metered week. Check the load's unit, any pin and the weather before you submit it."
    )


def unchecked_guards(model_bid: ModelBid, config: Portfolio) -> list[str]:
    if config.guards.max_daily_spend and not model_bid.has_prices:
        return ["guards.max_daily_spend could not be checked, since there is no price forecast."]
    return []


def breaches(model_bid: ModelBid, history: History, config: Portfolio) -> list[str]:
    guards, found = config.guards, size_breaches(model_bid.bid, model_bid.price_forecast, config)
    likely_mw, recent_mw = model_bid.likely_mw, recent_load_mw(history)
    if guards.max_change and abs(likely_mw.mean() - recent_mw) > guards.max_change * recent_mw:
        found.append(
            f"it averages {likely_mw.mean():.4g} MW at the price forecast against {recent_mw:.4g} "
            f"MW in the last metered week, and guards.max_change is {guards.max_change:.0%}"
        )
    return found


def size_breaches(bid: Bid, price_forecast: Floats, config: Portfolio) -> list[str]:
    """Of the guards that need no meter."""
    guards, found = config.guards, []
    most_mw = bid.base.clear(np.full(bid.day.n_periods, config.market.min_price))
    if bid.blocks:
        most_mw = most_mw + np.max([block.volumes_mw for block in bid.blocks], axis=0)
    if guards.max_volume_mw and most_mw.max() > guards.max_volume_mw + 1e-9:
        found.append(
            f"it buys up to {most_mw.max():g} MW in {period_name(bid.day, int(most_mw.argmax()))}, "
            f"and guards.max_volume_mw is {guards.max_volume_mw:g}"
        )
    spend = float(bid.clear(price_forecast) @ price_forecast) * bid.day.period_hours
    if guards.max_daily_spend and spend > guards.max_daily_spend:
        found.append(
            f"it costs {spend:,.0f} {config.market.currency} at the price forecast, and "
            f"guards.max_daily_spend is {guards.max_daily_spend:,.0f}"
        )
    return found
