"""Each clock time's mean over recent days of the same kind. It needs nothing but load."""

import numpy as np

from bidder.core.arrays import Floats, Json
from bidder.data.history import LOAD, History
from bidder.features.clock import bridge, first_mean, on_clock
from bidder.market.calendar import is_weekend
from bidder.models.base import Fact
from bidder.models.benchmarks.profile import FittedProfile, ProfileModel, metered_days

DAYS = 14
MIN_LIKE_DAYS = 2
LOOKBACK_DAYS = 56  # 14 weekend days span seven weeks, and one more allows for gaps


class FittedLikeDays(FittedProfile):
    def profile_kw(self, day: History) -> Floats:
        days = metered_days(day, LOOKBACK_DAYS)
        rows = np.array([on_clock(day, LOAD, earlier) for earlier in days])
        like = rows[[is_weekend(earlier) == is_weekend(day.day) for earlier in days]]
        enough = np.isfinite(like).sum(axis=0) >= MIN_LIKE_DAYS
        clock = np.where(enough, first_mean(like, DAYS), first_mean(rows, DAYS))
        return bridge(clock)[day.day.slots]

    def describe(self) -> list[Fact]:
        return [
            Fact(
                "Load",
                f"Each clock time's mean over its last {DAYS} metered days of the same kind "
                "(working day or weekend), at any price. Days of both kinds count where fewer "
                f"than {MIN_LIKE_DAYS} are alike, and a time never metered is interpolated",
            )
        ]


class LikeDaysModel(ProfileModel):
    lookback_days = LOOKBACK_DAYS

    def load(self, data: Json) -> FittedLikeDays:
        return FittedLikeDays()
