"""Persistence: the delivery day repeats the latest whole known day."""

import numpy as np

from bidder.core.arrays import Floats, Json
from bidder.data.history import LOAD, History
from bidder.features.clock import bridge, first_mean, on_clock
from bidder.models.base import Fact
from bidder.models.benchmarks.profile import FittedProfile, ProfileModel, metered_days

LOOKBACK_DAYS = 14


class FittedNaive(FittedProfile):
    def profile_kw(self, day: History) -> Floats:
        days = metered_days(day, LOOKBACK_DAYS)
        for earlier in days:
            load_kw = day.values(LOAD, earlier)
            if np.isfinite(load_kw).all():
                return load_kw[day.day.periods_like(earlier)]
        rows = np.array([on_clock(day, LOAD, earlier) for earlier in days])
        return bridge(first_mean(rows, 1))[day.day.slots]

    def describe(self) -> list[Fact]:
        return [
            Fact(
                "Load",
                "The latest wholly metered day, at any price. If the meter's last "
                f"{LOOKBACK_DAYS + 1} days all have gaps, each clock time's latest reading",
            )
        ]


class NaiveModel(ProfileModel):
    lookback_days = LOOKBACK_DAYS

    def load(self, data: Json) -> FittedNaive:
        return FittedNaive()
