"""`naive` and `like_days`, which need only load, learn nothing and bid it at any price."""

from dataclasses import dataclass

import numpy as np

from bidder.config.base import Section
from bidder.core.arrays import Floats, Json
from bidder.data.history import LOAD, History
from bidder.features.clock import bridge, first_mean, on_clock
from bidder.market.days import DeliveryDay
from bidder.models.base import Fact, Fitted, Model

NAIVE_LOOKBACK_DAYS = 14
LIKE_DAYS = 14
MIN_LIKE_DAYS = 2
LIKE_LOOKBACK_DAYS = 56  # 14 weekend days span seven weeks, and one more allows for gaps


class ProfileModel(Model[Section]):
    def fit(self, history: History, tuning: Json | None = None) -> Fitted:
        _ = history.last_metered_day  # raises if there is no load at all
        return self.fitted_class()


def metered_days(history: History, lookback_days: int) -> list[DeliveryDay]:
    """The days with any load, newest first."""
    days = (history.last_metered_day.shift(-back) for back in range(lookback_days + 1))
    return [day for day in days if np.isfinite(history.values(LOAD, day)).any()]


@dataclass(frozen=True)
class FittedNaive(Fitted):
    """Persistence: the delivery day repeats the latest whole known day."""

    def respond(self, day: History, prices: Floats) -> Floats:
        days = metered_days(day, NAIVE_LOOKBACK_DAYS)
        for earlier in days:
            load_kw = day.values(LOAD, earlier)
            if np.isfinite(load_kw).all():
                return np.tile(load_kw[day.day.periods_like(earlier)], (len(prices), 1))
        rows = np.array([on_clock(day, LOAD, earlier) for earlier in days])
        return np.tile(bridge(first_mean(rows, 1))[day.day.slots], (len(prices), 1))

    def describe(self) -> list[Fact]:
        text = (
            "The latest wholly metered day, at any price. If the meter's last "
            f"{NAIVE_LOOKBACK_DAYS + 1} days all have gaps, each clock time's latest reading"
        )
        return [Fact("Load", text)]


class NaiveModel(ProfileModel):
    lookback_days = NAIVE_LOOKBACK_DAYS
    fitted_class = FittedNaive


@dataclass(frozen=True)
class FittedLikeDays(Fitted):
    """Each clock time's mean over recent days of the same kind."""

    def respond(self, day: History, prices: Floats) -> Floats:
        days = metered_days(day, LIKE_LOOKBACK_DAYS)
        rows = np.array([on_clock(day, LOAD, earlier) for earlier in days])
        like = rows[[day.is_weekend(earlier) == day.is_weekend(day.day) for earlier in days]]
        enough = np.isfinite(like).sum(axis=0) >= MIN_LIKE_DAYS
        clock = np.where(enough, first_mean(like, LIKE_DAYS), first_mean(rows, LIKE_DAYS))
        return np.tile(bridge(clock)[day.day.slots], (len(prices), 1))

    def describe(self) -> list[Fact]:
        text = (
            f"Each clock time's mean over its last {LIKE_DAYS} metered days of the same kind "
            "(working day or weekend), at any price. Days of both kinds count where fewer "
            f"than {MIN_LIKE_DAYS} are alike, and a time never metered is interpolated"
        )
        return [Fact("Load", text)]


class LikeDaysModel(ProfileModel):
    lookback_days = LIKE_LOOKBACK_DAYS
    fitted_class = FittedLikeDays
