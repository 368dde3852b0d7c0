"""The inputs of `boosting`, and its linear part: trees cannot leave the range that they saw."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bidder.core.arrays import Bools, Floats, Ints
from bidder.features.lags import LagFeatures
from bidder.models.training import TrainingSummary

LIKE_HALF_LIFE_DAYS = 4
LEAK_HOURS = (10, 30)  # time constants of stored heat: a light and a heavy building
N_RECENT = 9  # the leading columns, which compare with recent days or repeat their load
PRICE_COLUMNS = slice(17, -1)  # those that are made from prices alone
RIDGE = 0.01
RIDGE_DAYS = 2.5
SATURATION = 1.5  # in standard deviations, beyond which a price input counts little more


class BoostingInputs:
    """Each period's inputs, of which only those made from its own day's prices vary by path."""

    def __init__(self, features: LagFeatures, summary: TrainingSummary) -> None:
        self.features, self._summary = features, summary
        self._per_hour = round(1 / features.history.day.period_hours)
        self._price = summary.scale_price(features.prices(summary.mean_price))
        load, air = summary.scale_load(features.load_kw), features.temperature_c
        self.load, self.anchor = load, self.usual(load)
        latest, recent = features.usual(load, 0), features.usual(load, 3)
        swing = self._price - features.daily_mean(self._price)
        self._usual_swing = self.usual(swing)
        drivers = features.temperatures_c
        # Departures from the days that the anchor averages hold in any season, unlike levels.
        by_period = [
            latest - recent,
            recent - self.anchor,
            features.daily_mean(recent) - self.anchor,
            *(x - self.usual(x) for x in drivers),
            air - features.usual(air, 3),
        ]
        # Trees do not get these: a value that a whole day shares lets them learn days by heart.
        by_day = [latest - recent, recent - self.anchor, air - features.usual(air, 0)]
        self.departures = np.column_stack([*by_period, *map(features.daily_mean, by_day)])
        calendar = [features.hour, features.off[features.row], features.weekday[features.row]]
        ends = np.searchsorted(features.row, features.row, side="right") - 1
        ahead = [
            air[np.minimum(np.arange(len(air)) + hours * self._per_hour, ends)] - air
            for hours in (2, 5)
        ]
        self._context = np.column_stack(
            [*by_period, self.anchor, recent, *calendar, *drivers, *ahead]
        )

    def usual(self, series: Floats) -> Floats:
        """The mean of `series` over the recent like days that the anchor averages."""
        return self.features.usual(series, LIKE_HALF_LIFE_DAYS, like=True)

    @cached_property
    def observed(self) -> Floats:
        """(N, F): every period of the view, at its own day's prices."""
        lengths = np.bincount(self.features.row)
        first = lengths.cumsum() - lengths
        inputs, places = [], []
        for length in np.unique(lengths):
            alike = first[lengths == length, None] + np.arange(length)
            inputs.append(self._days(alike, self._price[alike]))
            places.append(alike.ravel())
        if len(inputs) == 1:
            return inputs[0]
        return np.asarray(np.concatenate(inputs)[np.argsort(np.concatenate(places))])

    def of_effect(self, effect_kw: Floats) -> Floats:
        """(N, 3): the predictors' effect, its departure from recent days, and its sum so far today.

        Inverters clip it, and batteries carry it into the evening.
        """
        effect, row = effect_kw / self._summary.spread_kw, self.features.row
        if not effect.any():
            return np.zeros((len(effect), 3))
        so_far = np.nancumsum(self.features.table(effect), axis=1)[row, self.features.slot]
        return np.column_stack([effect, effect - self.usual(effect), so_far])

    def at(self, prices: Floats) -> Floats:
        """(S * T, F): the delivery day at each price path."""
        today = np.arange(len(self._price))[self.features.today]
        return self._days(np.tile(today, (len(prices), 1)), self._summary.scale_price(prices))

    def _days(self, periods: Ints, price: Floats) -> Floats:
        """(S * T, F): days of one length, given as (S, T) places in the view and prices."""
        padding = 12 * self._per_hour
        before = self._price[np.maximum(periods[:, :1] + np.arange(-padding, 0), 0)]
        # The next day's prices are unknown, so this day's are repeated.
        padded = np.hstack([before, price, price[:, :padding]])
        unshifted = padded + self._summary.mean_price / self._summary.price_spread
        shape = [
            *_price_shape(padded, padding, self._per_hour),
            *_storage_gains(unshifted, padding, self._per_hour),
        ]
        swing = price - price.mean(axis=1, keepdims=True)
        varying = np.array([*shape, swing - self._usual_swing[periods]])
        # Column by column in memory, which is how trees read them.
        return np.vstack([self._context[periods.ravel()].T, varying.reshape(len(varying), -1)]).T


def _window(padded: Floats, padding: int, first: int, length: int) -> Floats:
    """(S, T, length): the values from `first` periods after each period of the day."""
    n_periods = padded.shape[1] - 2 * padding
    return sliding_window_view(padded, length, axis=1)[:, padding + first :][:, :n_periods]


def _price_shape(padded: Floats, padding: int, per_hour: int) -> list[Floats]:
    """How each of (S, T) prices stands to its day, and to the hours on either side."""
    price, window = padded[:, padding:-padding], partial(_window, padded, padding)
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


def _storage_gains(padded: Floats, padding: int, per_hour: int) -> list[Floats]:
    """Price ratios, as logarithms: a leaking store pays only if the ratio beats the leak."""
    typical = np.maximum(np.abs(padded[:, padding:-padding]).mean(axis=1, keepdims=True), 1e-6)
    log = np.log(np.maximum(padded / typical, 0.05))  # prices can be zero or negative
    now = log[:, padding:-padding]
    later = _window(log, padding, 1, padding)
    earlier = _window(log, padding, -padding, padding)[..., ::-1]
    gains = [now, later[..., 0] - now, earlier[..., 0] - now]
    for hours in LEAK_HOURS:
        leak = np.arange(1, padding + 1) / (per_hour * hours)
        gains += [(later - leak).max(axis=2) - now, (earlier + leak).min(axis=2) - now]
    return gains


@dataclass(frozen=True)
class PriceIndex:
    """The price inputs summed into one number, which is a first guess at the response.

    Recent load holds the response to its own days' prices. The index says how today's differs.
    """

    centre: list[float]
    spread: list[float]
    weights: list[float]

    @classmethod
    def learn(cls, inputs: BoostingInputs, rows: Bools, weight: Floats) -> Self:
        """Regress the load's departures from the anchor on the training `rows`, with weights."""
        prices = inputs.observed[rows, PRICE_COLUMNS]
        spread = SATURATION * np.where(np.ptp(prices, axis=0) > 1e-9, prices.std(axis=0), 1)
        centre = prices.mean(axis=0)
        terms = np.tanh((inputs.observed[:, PRICE_COLUMNS] - centre) / spread)
        departures = [term - inputs.usual(term) for term in terms.T]
        design = np.column_stack([*departures, inputs.departures])[rows]
        days = len(np.unique(inputs.features.row[rows]))
        weights = ridge(design, (inputs.load - inputs.anchor)[rows], weight, days)
        return cls(centre.tolist(), spread.tolist(), weights[: len(centre)].tolist())

    def at(self, inputs: Floats) -> Floats:
        terms = inputs[:, PRICE_COLUMNS] - self.centre
        terms /= self.spread
        # Unlike a matrix product, this rounds a row alike however many come with it.
        return np.asarray(np.einsum("nk,k->n", np.tanh(terms, out=terms), self.weights))


def ridge(inputs: Floats, target: Floats, weight: Floats, days: int) -> Floats:
    """Weighted least squares, shrunk the more the fewer days there are."""
    weighted = inputs.T * (weight / weight.sum())
    gram = weighted @ inputs
    penalty = RIDGE * np.diag(gram) + (RIDGE_DAYS / days) ** 2 * (np.diag(gram) + 0.1)
    return np.asarray(np.linalg.solve(gram + np.diag(penalty), weighted @ target), dtype=float)
