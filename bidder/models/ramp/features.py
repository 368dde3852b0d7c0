"""The features Z of a day, from what was known at that day's gate closure."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bidder.core.arrays import Floats
from bidder.data.history import LOAD, PRICE, TEMPERATURE, History
from bidder.features.clock import HOURS, clock_hours, known_mean, nearest_periods
from bidder.market.days import DeliveryDay

CLOCK_COLUMNS = 1 + HOURS  # every design starts with an intercept and the hours
LAG_DAYS = 14  # how far lagged features reach behind the newest day that they may read

Table = dict[str, Floats]  # feature name -> one value a period, NaN where unknown


def raw_features(history: History, days: list[DeliveryDay], variant: str) -> list[Table]:
    """Each day's features in natural units. No load or price is from after that day's gate."""
    if variant == "few":  # the slides' Inv Few
        return [{"temperature": history.values(TEMPERATURE, day)} for day in days]
    tables = _LagTables(history, days)
    return [tables.features(day) for day in days]


class _LagTables:
    """Series laid out as days by clock slots, so that a lag is a row."""

    def __init__(self, history: History, days: list[DeliveryDay]) -> None:
        self._history = history
        # A stale meter moves the lags back with it.
        self._first = min(days[0], history.last_metered_day).shift(
            -LAG_DAYS - history.load_lag_days - 1
        )
        span = [self._first.shift(n) for n in range(self._row(days[-1]) + 1)]
        self._load, self._price, self._temperature = (
            np.array([history.values(column, day)[nearest_periods(day)] for day in span])
            for column in (LOAD, PRICE, TEMPERATURE)
        )
        self._day_mean = _trailing_mean(self._temperature, self._first.n_slots)
        self._weekend = np.array([history.is_weekend(day) for day in span])

    def _row(self, day: DeliveryDay) -> int:
        return (day.date - self._first.date).days

    def features(self, day: DeliveryDay) -> Table:
        row, slots = self._row(day), np.arange(day.n_slots)
        newest = min(row - self._history.load_lag_days, self._row(self._history.last_metered_day))
        rows = np.arange(newest, newest - LAG_DAYS, -1)
        as_of, age = self._history.as_of, row - np.arange(len(self._load))[:, None]
        load = np.where(age >= as_of.load_lags([day]), self._load, np.nan)
        price = np.where(age >= as_of.lag_days("price"), self._price, np.nan)
        source = rows[np.isfinite(load[rows]).argmax(axis=0)]  # each slot's newest reading
        latest = load[source, slots]
        week = _or(known_mean(load[rows[:7]]), latest)
        same_type = rows[self._weekend[rows] == self._weekend[row]]
        shape = _or(known_mean(load[same_type]), week)
        table = {
            "latest load": latest,
            "latest day's mean load": known_mean(latest),
            "load on the same weekday": _or(load[rows[(row - rows) % 7 == 0][0]], shape),
            "last week's mean load": week,
            "load pattern of this day type": shape - _or(known_mean(load[rows]), week),
            "weekend": self._weekend[row],
            "weekend on the latest day": self._weekend[source].mean(),
            "recent price level": _or(known_mean(price[row - 1]), known_mean(price[rows].ravel())),
        }
        if self._history.has_temperature:
            now, smooth = self._temperature, self._day_mean
            table |= {
                "temperature": now[row],
                "24-hour mean temperature": smooth[row],
                "temperature change since the latest load": now[row] - now[source, slots],
                "24-hour mean's change since the latest load": smooth[row] - smooth[source, slots],
                "24-hour mean's change since last week": smooth[row] - known_mean(smooth[rows[:7]]),
            }
        return {
            name: np.broadcast_to(values, day.n_slots)[day.slots].astype(float)
            for name, values in table.items()
        }


def _trailing_mean(grid: Floats, periods: int) -> Floats:
    padded = np.concatenate([np.full(periods - 1, np.nan), grid.ravel()])
    return known_mean(sliding_window_view(padded, periods).T).reshape(grid.shape)


def _or(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)


@dataclass(frozen=True)
class Design:
    """The regressors of N periods: an intercept, the hours, then standardised features."""

    level: Floats  # (N, K) for bounds and utilities
    change: Floats  # (N, R) for ramps, from the period before; unused in a day's first period


@dataclass(frozen=True)
class Encoder:
    """Turns raw features into a `Design`, with what it learned from the training days."""

    names: list[str]
    mean: list[float]
    spread: list[float]
    by_hour: list[list[float]]  # replaces an unknown value
    intraday: list[bool]  # a feature that holds all day says nothing about ramps

    @classmethod
    def learn(cls, tables: list[Table], days: list[DeliveryDay]) -> "Encoder":
        hour = clock_hours(days)
        encoder = cls([], [], [], [], [])
        for name in tables[0]:
            values = np.concatenate([table[name] for table in tables])
            known = values[np.isfinite(values)]
            if not known.size or known.std() <= 1e-9 * (1 + abs(known.mean())):
                continue
            intraday = any((np.abs(np.diff(table[name])) > 0).any() for table in tables)
            hourly = np.array(
                [known_mean(values[(hour == h) | (not intraday)]) for h in range(HOURS)]
            )
            encoder.names.append(name)
            encoder.mean.append(float(known.mean()))
            encoder.spread.append(float(known.std()))
            encoder.by_hour.append(_or(hourly, known.mean()).tolist())
            encoder.intraday.append(intraday)
        return encoder

    def design(self, view: History, variant: str) -> Design:
        return self.encode(raw_features(view, [view.day], variant)[0], view.day)

    def encode(self, table: Table, day: DeliveryDay) -> Design:
        hour, minute = np.divmod(day.slots * day.period_minutes, 60)
        z = np.empty((day.n_periods, len(self.names)))
        for i, name in enumerate(self.names):
            values = _or(table[name], np.array(self.by_hour[i])[hour])
            z[:, i] = (values - self.mean[i]) / self.spread[i]
        one, hours, part = np.ones((day.n_periods, 1)), np.eye(HOURS), minute[:, None] / 60
        # Hour indicators, interpolated inside the hour so that bounds do not jump on the hour.
        clock = (1 - part) * hours[hour] + part * hours[(hour + 1) % HOURS]
        change = np.diff(z, axis=0, prepend=z[:1])[:, np.array(self.intraday, dtype=bool)]
        return Design(np.hstack([one, clock, z]), np.hstack([one, hours[np.roll(hour, 1)], change]))
