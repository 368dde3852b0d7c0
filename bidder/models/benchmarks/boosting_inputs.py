"""The inputs of the boosting model."""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bidder.core.arrays import Bools, Floats
from bidder.features.lags import LagFeatures
from bidder.models.training import TrainingSummary

LIKE_HALF_LIFE_DAYS = 4
LEAK_HOURS = (10, 30)  # time constants of stored heat: a light and a heavy building
N_RECENT = 9  # the leading columns, which compare with recent days or repeat their load


class Features:
    """Each period's inputs, of which only those made from its own day's prices vary by path."""

    def __init__(self, past: LagFeatures, seen: TrainingSummary) -> None:
        self._past, self._seen = past, seen
        self._per_hour = round(1 / past.history.day.period_hours)
        self._price = seen.scale_price(past.prices(seen.mean_price))
        load, air = seen.scale_load(past.load_kw), past.temperature_c
        self.anchor = past.usual(load, LIKE_HALF_LIFE_DAYS, like=True)
        latest, recent = past.usual(load, 0), past.usual(load, 3)
        swing = self._price - past.daily_mean(self._price)
        self._usual_swing = past.usual(swing, LIKE_HALF_LIFE_DAYS, like=True)
        drivers = [air, past.smoothed_temperature_c(4), past.smoothed_temperature_c(24)]
        # Departures from the days that the anchor averages hold in any season, unlike levels.
        by_period = [
            latest - recent,
            recent - self.anchor,
            past.daily_mean(recent) - self.anchor,
            *(x - past.usual(x, LIKE_HALF_LIFE_DAYS, like=True) for x in drivers),
            air - past.usual(air, 3),
        ]
        # Trees do not get these: a value that a whole day shares lets them learn days by heart.
        by_day = [latest - recent, recent - self.anchor, air - past.usual(air, 0)]
        self.departures = np.column_stack([*by_period, *map(past.daily_mean, by_day)])
        weekday = np.array([day.date.weekday() for day in past.days])
        calendar = [past.hour, past.off[past.row], weekday[past.row]]
        ends = np.searchsorted(past.row, past.row, side="right") - 1
        ahead = [
            air[np.minimum(np.arange(len(air)) + hours * self._per_hour, ends)] - air
            for hours in (2, 5)
        ]
        self._context = np.column_stack(
            [*by_period, self.anchor, recent, *calendar, *drivers, *ahead]
        )

    def observed(self, periods: Bools) -> Floats:
        """(N, F): the chosen periods of the view, at their own prices."""
        rows = self._past.row
        days = np.unique(rows[periods])
        inputs = np.concatenate([self._day(row, self._price[None, rows == row]) for row in days])
        return np.asarray(inputs[periods[np.isin(rows, days)]])

    def at(self, prices: Floats) -> Floats:
        """(S * T, F): the delivery day at each price path."""
        return self._day(len(self._past.days) - 1, self._seen.scale_price(prices))

    def _day(self, row: int, price: Floats) -> Floats:
        periods = np.flatnonzero(self._past.row == row)
        reach = 12 * self._per_hour
        before = self._price[np.maximum(periods[0] + np.arange(-reach, 0), 0)]
        # The next day's prices are unknown, so this day's stand in for them.
        padded = np.hstack([np.tile(before, (len(price), 1)), price, price[:, :reach]])
        unshifted = padded + self._seen.mean_price / self._seen.price_spread
        shape = [
            *_price_shape(padded, reach, self._per_hour),
            *_storage_gains(unshifted, reach, self._per_hour),
        ]
        swing = price - price.mean(axis=1, keepdims=True)
        varying = np.stack([*shape, swing - self._usual_swing[periods]], axis=-1)
        context = np.tile(self._context[periods], (len(price), 1))
        return np.column_stack([context, varying.reshape(len(context), -1)])


def _window(padded: Floats, reach: int, first: int, length: int) -> Floats:
    """(S, T, length): the values from `first` periods after each period of the day."""
    n_periods = padded.shape[1] - 2 * reach
    return sliding_window_view(padded, length, axis=1)[:, reach + first :][:, :n_periods]


def _price_shape(padded: Floats, reach: int, per_hour: int) -> list[Floats]:
    """How each of (S, T) prices stands to its day, and to the hours on either side."""
    price, window = padded[:, reach:-reach], partial(_window, padded, reach)
    shape = [
        price,
        price - price.mean(axis=1, keepdims=True),
        price - price.min(axis=1, keepdims=True),
        (price[:, :, None] > price[:, None, :]).mean(axis=2),
        price - window(1, 1)[..., 0],
        price - window(-1, 1)[..., 0],
    ]
    for hours in (2, 4, 10):
        length = hours * per_hour
        for near in (window(1, length), window(-length, length)):
            shape += [price - near.mean(axis=2), price - near.min(axis=2)]
    shape.append(price - window(1, 4 * per_hour).max(axis=2))
    shape.append(window(-per_hour, per_hour).mean(2) - window(-3 * per_hour, 2 * per_hour).mean(2))
    shape += [price - window(1, hours * per_hour).mean(axis=2) for hours in (1, 3, 6)]
    shape += [price - window(step, 1)[..., 0] for step in (-2, 2, 3)]
    shape.append(price - window(-per_hour, per_hour).mean(axis=2))
    shape.append(price - window(1, per_hour).min(axis=2))
    for near in (window(1, 3 * per_hour), window(-3 * per_hour, 3 * per_hour)):
        shape.append((near > price[..., None]).mean(axis=2))
    return shape


def _storage_gains(padded: Floats, reach: int, per_hour: int) -> list[Floats]:
    """Price ratios, as logarithms: a leaking store pays only if the ratio beats the leak."""
    typical = np.maximum(np.abs(padded[:, reach:-reach]).mean(axis=1, keepdims=True), 1e-6)
    log = np.log(np.maximum(padded / typical, 0.05))  # prices can be zero or negative
    now = log[:, reach:-reach]
    later, earlier = _window(log, reach, 1, reach), _window(log, reach, -reach, reach)[..., ::-1]
    gains = [now, later[..., 0] - now, earlier[..., 0] - now]
    for hours in LEAK_HOURS:
        leak = np.arange(1, reach + 1) / (per_hour * hours)
        gains += [(later - leak).max(axis=2) - now, (earlier + leak).min(axis=2) - now]
    return gains
