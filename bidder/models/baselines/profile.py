"""What the models share that bid one load profile at any price, and learn nothing."""

from abc import abstractmethod

import numpy as np

from bidder.arrays import Floats, Json
from bidder.config.base import Section
from bidder.data.history import LOAD, History
from bidder.market.days import DeliveryDay
from bidder.models.base import Fitted, Model


class FittedProfile(Fitted):
    @abstractmethod
    def profile_kw(self, day: History) -> Floats:
        """The load in each period of the delivery day."""

    def respond(self, day: History, prices: Floats) -> Floats:
        return np.tile(self.profile_kw(day), (len(prices), 1))

    def to_data(self) -> Json:
        return {}


class ProfileModel(Model[Section]):
    def fit(self, history: History, tuning: Json | None = None) -> Fitted:
        _ = history.last_metered_day  # raises if there is no load at all
        return self.load({})


def metered_days(history: History, lookback_days: int) -> list[DeliveryDay]:
    """The days with any load, newest first."""
    days = (history.last_metered_day.shift(-back) for back in range(lookback_days + 1))
    return [day for day in days if np.isfinite(history.values(LOAD, day)).any()]


def on_clock(history: History, column: str, day: DeliveryDay) -> Floats:
    """A day's values by clock time. A repeated time is averaged, and a skipped one is NaN."""
    values = history.values(column, day)
    known = np.isfinite(values)
    total = np.bincount(day.slots[known], values[known], day.n_slots)
    count = np.bincount(day.slots[known], minlength=day.n_slots)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def first_mean(rows: Floats, count: int) -> Floats:
    """The mean of each column's first `count` known values, NaN where it has none."""
    known = np.isfinite(rows)
    used = known & (known.cumsum(axis=0) <= count)
    total, n = np.where(used, rows, 0.0).sum(axis=0), used.sum(axis=0)
    return np.where(n > 0, total / np.maximum(n, 1), np.nan)


def bridge(clock: Floats) -> Floats:
    """Interpolate round the clock face over the times that have no value."""
    known = np.flatnonzero(np.isfinite(clock))
    return np.interp(np.arange(len(clock)), known, clock[known], period=len(clock))
