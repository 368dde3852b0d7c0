"""Rare price events, which are worth remembering after the training window has left them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bidder.data.history import LOAD, PRICE, TEMPERATURE, History
from bidder.features.clock import hourly_means, on_clock
from bidder.market.days import DeliveryDay

EVENT_MEMORY_DAYS = 365
RECENT_DAYS, ALIKE_DAYS = 14, 7  # each recent day is compared with so many older ones
ALIKE_C = 3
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


def at_recent_level(history: History, first: DeliveryDay) -> History:
    """The view with its load before `first` scaled to that of the last days, in like weather.

    A pool grows, shrinks or changes its habits within a year. Unscaled, that change would be
    learned as an effect of last year's events.
    """
    days = history.training_days(EVENT_MEMORY_DAYS, at_least=0)
    older = np.flatnonzero([day.date < first.date for day in days])
    if not older.size:
        return history
    load_kw = np.array([np.nanmean(np.abs(history.values(LOAD, day))) for day in days])
    outdoor_c = np.nan_to_num([history.values(TEMPERATURE, day).mean() for day in days])
    apart_c = np.abs(outdoor_c[-RECENT_DAYS:, None] - outdoor_c[older])
    # Ties count too, so that a pool without temperatures is compared with all its older days.
    reach_c = np.sort(apart_c, axis=1)[:, :ALIKE_DAYS][:, -1]
    if not (matched := reach_c <= ALIKE_C).any():  # the season would be taken for growth
        return history
    alike = (apart_c <= reach_c[:, None])[matched]
    then_kw = np.mean(alike @ load_kw[older] / alike.sum(axis=1))
    factor = load_kw[-RECENT_DAYS:][matched].mean() / then_kw if then_kw else 1.0
    frame = history.frame.copy()
    frame.loc[frame.index < first.start, LOAD] *= factor
    return replace(history, frame=frame)
