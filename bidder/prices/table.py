"""Prices and what explains them, as one row for each day on the face of the local clock."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bidder.core.arrays import Bools, Floats, Ints
from bidder.core.checksums import digest, sha256
from bidder.data.history import GUESSED, PRICE, TEMPERATURE, TEMPERATURE_FILL, History
from bidder.features.clock import hourly_means
from bidder.market.calendar import is_day_off
from bidder.market.days import DeliveryDay

HISTORY_DAYS = 1456  # four years, as in the longest window of the field's benchmark


@dataclass(frozen=True, eq=False)
class PriceTable:
    """N days with prices, oldest first. What is known of the delivery day is in a last row."""

    day: DeliveryDay
    prices: Floats  # (N, slots)
    ages: Ints  # (N + 1,) days before the delivery day
    days_off: Bools  # (N + 1,)
    # By column, the temperature and each predictor: (N + 1, HOURS), NaN where unknown.
    inputs: dict[str, Floats]

    @cached_property
    def hourly(self) -> Floats:
        return hourly_means(self.prices)

    @property
    def weekdays(self) -> Ints:
        return (self.day.date.weekday() - self.ages) % 7

    @property
    def digest(self) -> str:
        arrays = {PRICE: self.prices, "ages": self.ages, "days_off": self.days_off} | self.inputs
        parts = {name: np.where(np.isnan(a), np.inf, a).tobytes() for name, a in arrays.items()}
        return digest(repr(self.day), {name: sha256(part) for name, part in parts.items()})

    def last_days(self, days: int) -> Self:
        kept = self.ages <= days
        inputs = {name: values[kept] for name, values in self.inputs.items()}
        return replace(
            self,
            prices=self.prices[kept[:-1]],
            ages=self.ages[kept],
            days_off=self.days_off[kept],
            inputs=inputs,
        )

    def after(self, older: "PriceTable") -> Self:
        """This table, preceded by those days of an older one that come before its first."""
        ages = older.ages[:-1] + (self.day.date - older.day.date).days
        rows = np.flatnonzero((ages > self.ages[0]) & (ages <= HISTORY_DAYS))
        return replace(
            self,
            prices=np.vstack([older.prices[rows], self.prices]),
            ages=np.r_[ages[rows], self.ages],
            days_off=np.r_[older.days_off[rows], self.days_off],
            inputs={n: np.vstack([older.inputs[n][rows], x]) for n, x in self.inputs.items()},
        )


def read_table(history: History) -> PriceTable:
    """A day with at least half of its prices has the rest interpolated. Others are left out."""
    day, frame = history.day, history.frame
    local = pd.DatetimeIndex(frame.index).tz_convert(day.timezone).tz_localize(None)
    since_first = local - pd.Timestamp(history.first_day.date)
    places = since_first.as_unit("s").asi8 // (60 * day.period_minutes)
    places, first = np.unique(places, return_index=True)  # a repeated time counts once
    ages = np.arange((day.date - history.first_day.date).days, -1, -1)

    def by_day(values: Floats) -> Floats:
        rows = np.interp(np.arange(len(ages) * day.n_slots), places, values[first])
        return np.asarray(rows).reshape(len(ages), day.n_slots)  # a skipped time is interpolated

    prices = _completed(by_day(frame[PRICE].to_numpy()))
    kept = (np.isfinite(prices[:, 0]) & (ages <= HISTORY_DAYS)) | (ages == 0)
    temperature_c = frame[TEMPERATURE].where(frame[TEMPERATURE_FILL] != GUESSED).to_numpy()
    inputs = {TEMPERATURE: _completed(by_day(temperature_c)[kept])}
    inputs |= {name: by_day(frame[name].to_numpy())[kept] for name in history.predictors}
    dates = (day.date - timedelta(age) for age in ages[kept].tolist())
    return PriceTable(
        day,
        prices[kept][:-1],
        ages[kept],
        # The calendar's, since a day off that the desk states for its pool moves no price.
        np.array([is_day_off(each, history.country) for each in dates]),
        {name: hourly_means(rows) for name, rows in inputs.items()},
    )


def _completed(rows: Floats) -> Floats:
    """Interpolate within each row that is at least half known, and empty the others."""
    known = np.isfinite(rows)
    share, slots = known.mean(axis=1), np.arange(rows.shape[1])
    rows[share < 0.5] = np.nan
    for row in np.flatnonzero((share >= 0.5) & (share < 1)):
        rows[row] = np.interp(slots, slots[known[row]], rows[row, known[row]])
    return rows
