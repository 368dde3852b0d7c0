"""What the forward problem plans over: each day alone, or with the day before and the day after.

A day that is solved alone ends with an empty store, since nothing after midnight needs the heat.
"""

from dataclasses import dataclass, replace

import numpy as np

from bidder.core.arrays import Bools, Floats, Ints
from bidder.data.history import PRICE, TEMPERATURE, History
from bidder.features.clock import known_mean, nearest_periods
from bidder.market.days import DeliveryDay
from bidder.models.homothetic.sample import HomotheticSample, read_midnight_c, read_sample

USUAL_DAYS = 7
PERSISTENCE = 0.5  # a day's own share in the guess at its neighbour's prices


@dataclass(frozen=True, eq=False)
class Horizon:
    """Three days for each delivery day. None holds a price or temperature from after that day."""

    sample: HomotheticSample  # whose "days" are the runs of three
    own: Bools  # which of its periods belong to the delivery days
    # A period's price is `fixed_price` plus `share` of that in the delivery days' period `like`.
    like: Ints
    share: Floats
    fixed_price: Floats

    def prices(self, paths: Floats) -> Floats:
        """The prices over the horizon that go with these prices on the delivery days."""
        return np.asarray(self.fixed_price + self.share * paths[..., self.like])


def read_horizon(history: History, days: list[DeliveryDay]) -> Horizon:
    """The day before has its own prices and weather. The day after repeats the day's weather,
    at prices between the day's and the last week's. A missing price is guessed likewise.
    """
    alone = read_sample(history, days, as_bid=True)
    firsts = np.flatnonzero(alone.first).tolist()
    runs = [_run(history, day, first) for day, first in zip(days, firsts, strict=True)]
    own, like, share, fixed_price, eve_c = map(np.concatenate, zip(*runs, strict=True))
    eves = [day.shift(-max(history.as_of.midnight_lag_days(day), 1)) for day in days]
    warmer_c = np.where(np.isnan(eve_c), 0, eve_c - alone.outdoor_c[like])
    sample = replace(
        alone,
        day=alone.day[like],
        clock_hour=alone.clock_hour[like],
        price=fixed_price + share * alone.price[like],
        load_kw=np.where(own, alone.load_kw[like], np.nan),
        outdoor_c=alone.outdoor_c[like] + warmer_c,
        regressors_c=alone.regressors_c[like] + warmer_c[:, None],
        midnight_c=np.array([read_midnight_c(history, eve) for eve in eves])[alone.day[like]],
    )
    return Horizon(sample, own, like, share, fixed_price)


def _run(
    history: History, day: DeliveryDay, first: int
) -> tuple[Bools, Ints, Floats, Floats, Floats]:
    """One day's part of `own`, `like`, `share` and `fixed_price`, and the eve's temperature."""
    clock, n = nearest_periods(day), day.n_periods
    earlier = np.array([history.lagged(PRICE, day, 1 + n)[clock] for n in range(USUAL_DAYS)])
    usual = known_mean(earlier)
    share = np.where(np.isnan(usual), 1, PERSISTENCE)
    guessed = (1 - share) * np.nan_to_num(usual)
    known = np.isfinite(earlier[0])
    return (
        np.repeat([False, True, False], [len(clock), n, len(clock)]),
        first + np.r_[clock, np.arange(n), clock],
        np.r_[np.where(known, 0, share), np.ones(n), share],
        np.r_[np.where(known, earlier[0], guessed), np.zeros(n), guessed],
        np.r_[history.lagged(TEMPERATURE, day, 1)[clock], np.full(n + len(clock), np.nan)],
    )
