"""Lagged load, prices and weather by day and clock time, as known at each gate closure."""

from functools import cached_property

import numpy as np
import pandas as pd

from bidder.core.arrays import Bools, Floats, Ints
from bidder.core.errors import NotEnoughHistory
from bidder.data.history import LOAD, PRICE, TEMPERATURE, History
from bidder.features.clock import bridge, slot_means
from bidder.market.days import DeliveryDay

MIN_DAYS = 5
MEMORY_DAYS = 28  # how far before the training window lagged inputs reach


class LagFeatures:
    """The days from `days` before the last metered one to the delivery day.

    A table has a row for each day and a column for each clock time. A series has one value for
    each real period.
    """

    def __init__(self, history: History, days: int, with_temperature: bool) -> None:
        first = max(history.first_day, history.last_metered_day.shift(-days))
        self.history = history
        self.days = [first.shift(n) for n in range((history.day.date - first.date).days + 1)]
        self.weekday = np.array([history.weekday(day.date) for day in self.days])
        self.off = np.array([history.is_day_off(day.date) for day in self.days])
        self.row = np.repeat(np.arange(len(self.days)), [day.n_periods for day in self.days])
        self.slot = np.concatenate([day.slots for day in self.days])
        self.hour = self.slot * first.period_hours
        self.load_kw = self._series(LOAD)
        self.temperature_c = (
            self._series(TEMPERATURE) if with_temperature else np.zeros(len(self.row))
        )
        self.load_table = self._table(LOAD)
        self.today = slice(-history.day.n_periods, None)  # the delivery day's place in a series

    @cached_property
    def local_hour(self) -> Ints:
        """Each period's hour on the pool's own clock, which its tariff follows."""
        if not (zone := self.history.local_timezone):
            return self.hour.astype(np.int64)
        return np.concatenate([day.hours_in(zone) for day in self.days])

    def _series(self, column: str) -> Floats:
        return np.asarray(self.history.frame[column], dtype=float)[-len(self.row) :]

    def _table(self, column: str) -> Floats:
        """(days, slots): a column by clock time, as `on_clock` gives it for each day."""
        slots = self.history.day.n_slots
        cells = self.row * slots + self.slot
        return slot_means(self._series(column), cells, len(self.days) * slots).reshape(-1, slots)

    def table(self, series: Floats) -> Floats:
        table = np.full(self.load_table.shape, np.nan)
        table[self.row, self.slot] = series
        return table

    def filled(self, column: str) -> Floats:
        """A column's series, with each hole given the same clock time of an earlier day."""
        known, table = self._series(column), _bridged(without_holes(self._table(column)))
        return np.where(np.isnan(known), table[self.row, self.slot], known)

    def prices(self, typical: float) -> Floats:
        """The series of prices. `typical` is used if the view has none at all."""
        return np.nan_to_num(self.filled(PRICE), nan=typical)

    def smoothed_temperature_c(self, half_life_hours: float) -> Floats:
        periods = half_life_hours / self.history.day.period_hours
        return np.asarray(pd.Series(self.temperature_c).ewm(halflife=periods).mean())

    @cached_property
    def temperatures_c(self) -> list[Floats]:
        """Outdoor temperature now, and smoothed as a light and a heavy building feel it."""
        return [self.temperature_c, *map(self.smoothed_temperature_c, (4, 24))]

    def usual(self, series: Floats, half_life_days: float, like: bool = False) -> Floats:
        """For each period, the decaying mean of `series` at that clock time on earlier days.

        Only periods whose load was known at that day's gate closure count, so the usual load and
        the usual temperature describe the same moments, however stale the meter is. A half-life
        of 0 takes the latest alone. With `like`, days of the same kind count if there are any.
        """
        table = np.where(np.isnan(self.load_table), np.nan, self.table(series))
        means = self._at_gate(decaying_means(table, half_life_days))
        for kind in (False, True) if like else ():
            same = (self.off == kind)[:, None]
            alike = self._at_gate(decaying_means(np.where(same, table, np.nan), half_life_days))
            means = np.where(same & np.isfinite(alike), alike, means)
        return np.asarray(_bridged(means)[self.row, self.slot])

    def _at_gate(self, table: Floats) -> Floats:
        """For each day and clock time, the newest row that was known at its gate closure."""
        rows = np.arange(len(table))[:, None] - self.load_lags
        return np.where(rows < 0, np.nan, np.take_along_axis(table, np.maximum(rows, 0), axis=0))

    @cached_property
    def load_lags(self) -> Ints:
        """A table of how many days old the newest load was at each day's gate closure."""
        return self.history.seen_load_lags(self.days)

    def daily_mean(self, series: Floats) -> Floats:
        return np.asarray((np.bincount(self.row, series) / np.bincount(self.row))[self.row])

    def trainable(self, days: list[DeliveryDay], inputs: Floats) -> Bools:
        """The metered periods of `days` that have all their inputs."""
        rows = np.isin(self.row, [(day.date - self.days[0].date).days for day in days])
        rows &= np.isfinite(self.load_kw) & np.isfinite(inputs).all(axis=1)
        if len(np.unique(self.row[rows])) < 2:
            raise NotEnoughHistory(
                f"Too little history to bid {self.history.day}: fewer than 2 days have load from "
                f"{self.history.load_lag_days} days before them to learn from. "
                "Add history to sources.load, or bid a later day."
            )
        return rows


def decaying_means(table: Floats, half_life: float) -> Floats:
    """Each column's running mean, in which a value's weight halves with `half_life` known ones.

    It is pandas' `ewm(halflife, ignore_na=True)`, which is slow for a table of many short columns.
    """
    if not half_life:
        return _carried_down(table)
    known, decay = ~np.isnan(table), 0.5 ** (1 / half_life)
    count = known.cumsum(axis=0)
    shares = 1 / np.cumsum(decay ** np.arange(len(table)))
    gain, values = known * shares[count - 1], np.where(known, table, 0)
    means, mean = np.empty(table.shape), np.zeros(table.shape[1])
    for row in np.flatnonzero(known.any(axis=1)):
        means[row] = mean = mean + gain[row] * (values[row] - mean)
    return _carried_down(np.where(known, means, np.nan))


def without_holes(table: Floats) -> Floats:
    """Fill each hole from the nearest row above it, or else from the nearest below."""
    return _carried_down(_carried_down(table)[::-1])[::-1]


def _carried_down(table: Floats) -> Floats:
    rows = np.where(np.isnan(table), 0, np.arange(len(table))[:, None])
    return np.take_along_axis(table, np.maximum.accumulate(rows), axis=0)


def _bridged(table: Floats) -> Floats:
    table = table.copy()
    holes = np.isnan(table)
    for row in np.flatnonzero(holes.any(axis=1) & ~holes.all(axis=1)):
        table[row] = bridge(table[row])
    return table
