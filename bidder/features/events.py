"""Rare price events, which are worth remembering after the training window has left them."""

import numpy as np
import pandas as pd

from bidder.data.history import PRICE, History
from bidder.features.clock import hourly_means, on_clock
from bidder.market.days import DeliveryDay

MAX_EVENTS = 20
USUAL_DAYS = 29  # around a day, whose median is its usual price at each hour
# An event departs from the usual prices this many times as far as three days in four do.
RARITY, ORDINARY_QUANTILE = 4, 0.75


def event_days(history: History, days: list[DeliveryDay]) -> list[DeliveryDay]:
    """Those of `days` with the most unusual prices, and for each the last ordinary day before it.

    Events come in extreme weather. The ordinary days tell its effect from that of the price.
    """
    prices = pd.DataFrame(hourly_means(np.array([on_clock(history, PRICE, day) for day in days])))
    usual = prices.rolling(USUAL_DAYS, min_periods=1, center=True).median()
    departure = (prices - usual).abs().max(axis=1).to_numpy().round(2)
    rare = departure > RARITY * np.quantile(departure, ORDINARY_QUANTILE)
    events = np.argsort(departure, kind="stable")[::-1][: min(rare.sum(), MAX_EVENTS)]
    last_ordinary = np.maximum.accumulate(np.where(rare, 0, np.arange(len(days))))
    return [days[n] for n in np.union1d(events, last_ordinary[events])]
