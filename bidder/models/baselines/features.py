"""The inputs of the boosting model."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bidder.arrays import Floats
from bidder.models.baselines.learned import Seen
from bidder.models.baselines.past import Past

LIKE_HALF_LIFE_DAYS = 4


class Features:
    """Each period's inputs, of which only those made from its own day's prices vary by path."""

    def __init__(self, past: Past, seen: Seen) -> None:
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
        self.departures = np.column_stack(
            [
                latest - recent,
                recent - self.anchor,
                past.daily_mean(latest - recent),
                past.daily_mean(recent - self.anchor),
                past.daily_mean(recent) - self.anchor,
                past.daily_mean(air - past.usual(air, 0)),
                *(x - past.usual(x, LIKE_HALF_LIFE_DAYS, like=True) for x in drivers),
                air - past.usual(air, 3),
            ]
        )
        weekday = np.array([day.date.weekday() for day in past.days])
        calendar = [past.hour, past.off[past.row], weekday[past.row]]
        self._context = np.column_stack(
            [self.departures, self.anchor, recent, *calendar, *drivers, past.daily_mean(air)]
        )

    def observed(self) -> Floats:
        """(N, F): every period of the view, at its own prices."""
        rows = self._past.row
        days = [self._day(row, self._price[None, rows == row]) for row in range(rows[-1] + 1)]
        return np.concatenate(days)

    def at(self, prices: Floats) -> Floats:
        """(S * T, F): the delivery day at each price path."""
        return self._day(len(self._past.days) - 1, self._seen.scale_price(prices))

    def _day(self, row: int, price: Floats) -> Floats:
        periods = np.flatnonzero(self._past.row == row)
        reach = 12 * self._per_hour
        before = self._price[np.maximum(periods[0] + np.arange(-reach, 0), 0)]
        shape = _price_shape(price, before, self._per_hour)
        swing = price - price.mean(axis=1, keepdims=True)
        varying = np.stack([*shape, swing - self._usual_swing[periods]], axis=-1)
        context = np.tile(self._context[periods], (len(price), 1))
        return np.column_stack([context, varying.reshape(len(context), -1)])


def _price_shape(price: Floats, before: Floats, per_hour: int) -> list[Floats]:
    """How each of (S, T) prices stands to its day, and to the hours on either side."""
    reach, n_periods = len(before), price.shape[1]
    # The next day's prices are unknown, so this day's stand in for them.
    padded = np.hstack([np.tile(before, (len(price), 1)), price, price[:, :reach]])

    def window(first: int, length: int) -> Floats:
        return sliding_window_view(padded, length, axis=1)[:, reach + first :][:, :n_periods]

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
    return shape
