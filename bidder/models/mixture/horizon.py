"""What a prototype plans over for one day: two days before it, and one that repeats it."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.features.clock import nearest_periods
from bidder.features.lags import LagFeatures, decaying_means, without_holes

WARM_UP_DAYS = 2
WALL_HALF_LIFE_HOURS = 12
USUAL_HALF_LIFE_DAYS = 4
# Steps grow with their distance from the day itself, since far ones hardly change its plan.
# These are their ends, in hours from the nearer of its midnights.
STEP_ENDS_HOURS = (0.25, 0.5, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 21, 24, 32, 40, 48)
# The rows of `Horizons.drivers`. Each is a mean over the step, but for its length in periods.
PRICE, COMING_PRICE, USUAL_PRICE_GAP, OUTDOOR_C, WALL_C, HOT_WATER, PERIODS = range(7)


@dataclass(frozen=True)
class Horizons:
    drivers: Floats  # (N, 7, H), padded where a day is shorter than the longest
    periods: Ints  # (N,) in each day itself, where a step is one period
    period_hours: float
    steps_before: int
    steps_after: int


class Planner:
    """Builds horizons. None of them holds a price or temperature from after its own day."""

    def __init__(
        self, features: LagFeatures, price_scale: float, tariff: list[float] | None, coarse: bool
    ) -> None:
        """Plan the days of `features`. Without `coarse`, every step is one period."""
        self.features = features
        self.rows = np.arange(len(features.days))
        self._slots = slots = features.history.day.n_slots
        ends = np.ceil(np.array(STEP_ENDS_HOURS) * slots / 24).astype(int)
        ends = np.unique(ends) if coarse else np.arange(1, WARM_UP_DAYS * slots + 1)
        self._before = np.diff(ends, prepend=0)[::-1]
        self._after = np.diff(ends[ends <= slots], prepend=0)
        self._tariff = np.resize(tariff or 0.0, 24)[features.local_hour]
        self.price = features.prices(price_scale)
        usual = decaying_means(without_holes(features.table(self.price)), USUAL_HALF_LIFE_DAYS)
        self._usual = np.vstack([usual[:1], usual[:-1]])
        self._wall_c = features.smoothed_temperature_c(WALL_HALF_LIFE_HOURS)
        self._hot_water = _hot_water(features.hour) / _hot_water(np.arange(24.0)).mean()
        self._starts = np.r_[0, np.cumsum(np.bincount(features.row))]

    def observed(self, rows: Ints) -> Horizons:
        """These days of the view, each at its own prices."""
        periods = np.diff(self._starts)[rows]
        drivers = np.zeros((len(rows), 7, len(self._before) + periods.max() + len(self._after)))
        ordinary = periods == self._slots
        for alike in [np.flatnonzero(ordinary), *np.flatnonzero(~ordinary)[:, None]]:
            if len(alike):
                part = self._drivers(rows[alike], None)
                drivers[alike, :, : part.shape[2]] = part
        return self._horizons(drivers, periods)

    def at(self, row: int, prices: Floats) -> Horizons:
        """One day at each of several price paths."""
        periods = np.full(len(prices), prices.shape[1])
        return self._horizons(self._drivers(np.array([row]), prices), periods)

    def flattened(self, price: float) -> Self:
        """The same days, had the price never moved."""
        flat = copy(self)
        flat.price = np.full_like(self.price, price)
        flat._usual = np.full_like(self._usual, price)
        return flat

    def _horizons(self, drivers: Floats, periods: Ints) -> Horizons:
        return Horizons(drivers, periods, 24 / self._slots, len(self._before), len(self._after))

    def _drivers(self, rows: Ints, prices: Floats | None) -> Floats:
        """The drivers of several days with the same clock times, or of one at several prices."""
        slots, starts, first = self._slots, self._starts[rows, None], self.features.days[rows[0]]
        day, repeat = starts + np.arange(first.n_periods), nearest_periods(first)
        before = starts + np.arange(-WARM_UP_DAYS * slots, 0)
        before = np.where(before < 0, before % min(slots, self._starts[1]), before)
        periods = np.hstack([before, day, day[:, repeat]])

        prices = self.price[day] if prices is None else prices
        earlier = np.broadcast_to(self.price[before], (len(prices), before.shape[1]))
        paid = np.hstack([earlier, prices, prices[:, repeat]]) + self._tariff[periods]
        usual_gap = np.zeros(paid.shape)
        usual_gap[:, -slots:] = self._usual[rows] - prices[:, repeat]
        by_period = {
            PRICE: paid,
            COMING_PRICE: _mean_ahead(paid, half_life=slots / 2),
            USUAL_PRICE_GAP: usual_gap,
            OUTDOOR_C: self.features.temperature_c[periods],
            WALL_C: self._wall_c[periods],
            HOT_WATER: self._hot_water[periods],
        }
        steps = np.r_[self._before, np.ones(first.n_periods, int), self._after]
        drivers = np.empty((len(prices), 7, len(steps)))
        drivers[:, PERIODS] = steps
        for driver, values in by_period.items():
            drivers[:, driver] = np.add.reduceat(values, np.cumsum(steps) - steps, axis=1) / steps
        return drivers


def _mean_ahead(prices: Floats, half_life: float) -> Floats:
    weights = 2 ** (np.arange(prices.shape[1]) / half_life)
    return np.asarray((np.cumsum(prices[:, ::-1] * weights, axis=1) / np.cumsum(weights))[:, ::-1])


def _hot_water(hour: Floats) -> Floats:
    return np.asarray(0.15 + np.exp(-(((hour - 7) / 1.5) ** 2)) + np.exp(-(((hour - 20) / 2) ** 2)))
