"""Days laid end to end as the optimisation problems read them: alone, or within a `Horizon`.

A day that is solved alone ends with an empty store, since nothing after midnight needs the heat.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from bidder.core.arrays import Bools, Floats, Ints
from bidder.data.history import INDOOR_TEMPERATURE, LOAD, PRICE, TEMPERATURE, History
from bidder.features.clock import clock_hours, known_mean, nearest_periods
from bidder.market.days import DeliveryDay

REGRESSOR_HOURS = (-2, -1, 0, 1, 2)  # Z: outdoor temperature around each period (Section 5.2)
INDOOR_MEMORY_DAYS = 7
USUAL_DAYS = 7
PERSISTENCE = 0.5  # a day's own share in the guess at its neighbour's prices


@dataclass(frozen=True, eq=False)
class HomotheticSample:
    """Days with one entry for each period. Each day is a problem of its own."""

    period_hours: float
    day: Ints  # 0, 1, ... in order
    clock_hour: Ints
    price: Floats
    load_kw: Floats  # NaN where unknown
    outdoor_c: Floats
    regressors_c: Floats  # (periods, regressors)
    midnight_c: Floats  # indoors when the period's day began, NaN where unknown

    def __len__(self) -> int:
        return len(self.day)

    @cached_property
    def first(self) -> Bools:
        return np.asarray(np.diff(self.day, prepend=-1) != 0)

    @cached_property
    def last(self) -> Bools:
        return np.append(self.first[1:], True)

    @cached_property
    def position(self) -> Ints:
        """How many periods of its day come before each."""
        return np.arange(len(self)) - np.flatnonzero(self.first)[self.day]

    @cached_property
    def metered(self) -> Bools:
        return np.isfinite(self.load_kw)

    @cached_property
    def bridged_load_kw(self) -> Floats:
        """Load with gaps interpolated, only to carry the indoor temperature across them."""
        known = np.flatnonzero(self.metered)
        return np.asarray(np.interp(np.arange(len(self)), known, self.load_kw[known]))

    def hourly(self) -> "HomotheticSample":
        """Hourly means, which keep the estimation problems one size at any period length."""
        starts = np.flatnonzero(self.position % round(1 / self.period_hours) == 0)

        def mean(values: Floats) -> Floats:
            known = np.isfinite(values)
            total = np.add.reduceat(np.where(known, values, 0), starts)
            count = np.add.reduceat(known.astype(float), starts)
            return np.asarray(np.where(count > 0, total / np.maximum(count, 1), np.nan))

        return HomotheticSample(
            1.0,
            self.day[starts],
            self.clock_hour[starts],
            mean(self.price),
            mean(self.load_kw),
            mean(self.outdoor_c),
            mean(self.regressors_c),
            self.midnight_c[starts],
        )


def read_sample(history: History, days: list[DeliveryDay], as_bid: bool) -> HomotheticSample:
    """These days as a sample. `as_bid` starts each from the newest midnight known at its gate."""
    midnights = (
        [day.shift(-history.as_of.midnight_lag_days(day)) for day in days] if as_bid else days
    )
    lengths = [day.n_periods for day in days]
    return HomotheticSample(
        history.day.period_hours,
        np.repeat(np.arange(len(days)), lengths),
        clock_hours(days),
        np.concatenate([history.values(PRICE, day) for day in days]),
        np.concatenate([history.values(LOAD, day) for day in days]),
        np.concatenate([history.values(TEMPERATURE, day) for day in days]),
        np.concatenate([_regressors(history, day) for day in days]),
        np.repeat([read_midnight_c(history, day) for day in midnights], lengths),
    )


def _regressors(history: History, day: DeliveryDay) -> Floats:
    # The day after delivery is unknown, so the day's first and last temperatures are held.
    offsets = np.array(REGRESSOR_HOURS) * 60 // day.period_minutes
    periods = np.clip(np.arange(day.n_periods)[:, None] + offsets, 0, day.n_periods - 1)
    return np.asarray(history.values(TEMPERATURE, day)[periods])


def read_midnight_c(history: History, day: DeliveryDay) -> float:
    """The indoor temperature as `day` began, or at the newest measured midnight in a week."""
    for back in range(INDOOR_MEMORY_DAYS):
        indoor_c = history.values(INDOOR_TEMPERATURE, day.shift(-back))[0]
        if np.isfinite(indoor_c):
            return float(indoor_c)
    return float("nan")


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

    def joined(self, days: int) -> tuple[HomotheticSample, Bools]:
        """The sample and `own`, with so many delivery days planned as one between two others.

        That leaves far fewer periods to solve, but most days then know the next one's prices.
        """
        sample, run = self.sample, self.sample.day // days
        own, run_of_own = np.flatnonzero(self.own), run[self.own]
        first, last = (np.searchsorted(run_of_own, run, side) for side in ("left", "right"))
        place = np.arange(len(sample))
        kept = self.own | (place < own[first]) | (place > own[last - 1])
        by_period = {field.name: getattr(sample, field.name)[kept] for field in fields(sample)[1:]}
        return replace(replace(sample, **by_period), day=run[kept]), self.own[kept]


def read_horizon(history: History, days: list[DeliveryDay]) -> Horizon:
    """Each day between the day before, as it was, and a guess at the day after.

    The guess repeats the day's weather, at prices between the day's and the last week's. A missing
    price is guessed likewise.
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
