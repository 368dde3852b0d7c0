"""The base of the models that learn nothing, and bid one load profile at any price."""

from abc import abstractmethod

import numpy as np

from bidder.config.base import Section
from bidder.core.arrays import Floats, Json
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
