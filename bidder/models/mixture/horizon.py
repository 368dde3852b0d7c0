"""What a prototype plans over for one day: two days before it, and one that repeats it."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bidder.core.arrays import Floats, Ints
from bidder.features.clock import nearest_periods
from bidder.features.lags import LagFeatures

WARM_UP_DAYS = 2
WALL_HALF_LIFE_HOURS = 12
USUAL_HALF_LIFE_DAYS = 4
# The rows of `Horizons.drivers`.
PRICE, COMING_PRICE, USUAL_PRICE_GAP, OUTDOOR_C, WALL_C, HOT_WATER = range(6)


@dataclass(frozen=True)
class Horizons:
    drivers: Floats  # (N, 6, H)
    periods: Ints  # (N,) in each day itself, which follows the warm-up
    slots: int  # periods in an ordinary day

    @property
    def first(self) -> int:
        return WARM_UP_DAYS * self.slots


class Planner:
    """Builds horizons. None of them holds a price or temperature from after its own day."""

    def __init__(
        self, features: LagFeatures, price_scale: float, tariff: list[float] | None
    ) -> None:
        self._features = features
        self._slots = features.history.day.n_slots
        self._tariff = np.resize(tariff or 0.0, 24)[features.hour.astype(int)]
        self.price = features.prices(price_scale)
        by_day = pd.DataFrame(features.table(self.price)).ffill().bfill()
        self._usual = by_day.ewm(halflife=USUAL_HALF_LIFE_DAYS).mean().shift(1).bfill().to_numpy()
        self._wall_c = features.smoothed_temperature_c(WALL_HALF_LIFE_HOURS)
        self._hot_water = _hot_water(features.hour) / _hot_water(np.arange(24.0)).mean()
        self._starts = np.r_[0, np.cumsum(np.bincount(features.row))]

    def observed(self, rows: Ints) -> Horizons:
        """These days of the view, each at its own prices."""
        days = [self._horizon(row, None) for row in rows]
        drivers = np.zeros((len(days), 6, max(day.shape[2] for day in days)))
        for padded, day in zip(drivers, days, strict=True):
            padded[:, : day.shape[2]] = day[0]
        return Horizons(drivers, np.diff(self._starts)[rows], self._slots)

    def at(self, row: int, prices: Floats) -> Horizons:
        """One day at each of several price paths."""
        periods = np.full(len(prices), prices.shape[1])
        return Horizons(self._horizon(row, prices), periods, self._slots)

    def flattened(self, price: float) -> Self:
        """The same days, had the price never moved."""
        flat = copy(self)
        flat.price = np.full_like(self.price, price)
        flat._usual = np.full_like(self._usual, price)
        return flat

    def _horizon(self, row: int, prices: Floats | None) -> Floats:
        slots, start = self._slots, self._starts[row]
        day = np.arange(start, self._starts[row + 1])
        before = np.arange(start - WARM_UP_DAYS * slots, start)
        before = np.where(before < 0, before % min(slots, self._starts[1]), before)
        repeat = nearest_periods(self._features.days[row])
        periods = np.r_[before, day, day[repeat]]

        prices = self.price[None, day] if prices is None else prices
        earlier = np.tile(self.price[before], (len(prices), 1))
        drivers = np.zeros((len(prices), 6, len(periods)))
        drivers[:, PRICE] = np.hstack([earlier, prices, prices[:, repeat]]) + self._tariff[periods]
        drivers[:, COMING_PRICE] = _mean_ahead(drivers[:, PRICE], half_life=slots / 2)
        drivers[:, USUAL_PRICE_GAP, -slots:] = self._usual[row] - prices[:, repeat]
        drivers[:, OUTDOOR_C] = self._features.temperature_c[periods]
        drivers[:, WALL_C] = self._wall_c[periods]
        drivers[:, HOT_WATER] = self._hot_water[periods]
        return drivers


def _mean_ahead(prices: Floats, half_life: float) -> Floats:
    poles = [1, -(0.5 ** (1 / half_life))]
    total = lfilter([1], poles, prices[:, ::-1]) / lfilter([1], poles, np.ones(prices.shape[1]))
    return np.asarray(total[:, ::-1])


def _hot_water(hour: Floats) -> Floats:
    return np.asarray(0.15 + np.exp(-(((hour - 7) / 1.5) ** 2)) + np.exp(-(((hour - 20) / 2) ** 2)))
