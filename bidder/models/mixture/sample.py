"""The training days, their folds, and the terms that soak up the load that ignores prices."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.core.arrays import Bools, Floats, Ints
from bidder.features.clock import clock_basis
from bidder.features.lags import LagFeatures
from bidder.features.regression import Terms
from bidder.market.days import DeliveryDay

HALF_LIFE_DAYS = 30
EVENT_IMPORTANCE = 0.5  # the least that a rare price event keeps, however old
TREND_DAYS = 90  # how far back the load's daily shape has a trend
FOLDS = 4  # searches, each without a quarter of the days; their mean is the model


def fold_of(day: DeliveryDay) -> int:
    """The day's fold, by its date, so that a day left out on Monday stays unseen all week."""
    return day.date.toordinal() % FOLDS


@dataclass(frozen=True)
class Sample:
    """The periods of some training days."""

    rows: Ints  # the days, in the features
    periods: Bools  # their periods, in the features
    load: Floats  # scaled, and 0 where `importance` is
    importance: Floats
    terms: Terms
    period_hours: float

    @classmethod
    def of(
        cls,
        features: LagFeatures,
        days: list[DeliveryDay],
        events: list[DeliveryDay],
        spread_kw: float,
    ) -> Self:
        rows = np.array([(day.date - features.days[0].date).days for day in days])
        periods = np.isin(features.row, rows)
        load = features.load_kw[periods] / spread_kw
        least = EVENT_IMPORTANCE * np.array([day in events for day in days])
        by_day = np.maximum(0.5 ** ((rows[-1] - rows) / HALF_LIFE_DAYS), least)
        importance = np.repeat(by_day, [day.n_periods for day in days])
        importance *= np.isfinite(load) / features.history.day.n_slots
        terms, hours = _nuisance(features, periods), features.history.day.period_hours
        return cls(rows, periods, np.nan_to_num(load), importance, terms, hours)


def _nuisance(features: LagFeatures, periods: Bools) -> Terms:
    """Clock, calendar, weather and each day's own level. The inflexible load is fitted later."""
    hour, row = features.hour[periods], features.row[periods]
    off, age = features.off[row], np.maximum(row - row.max(), -TREND_DAYS) / 60
    felt_c = [c[periods] for c in features.temperatures_c]
    weather = np.column_stack([x for c in felt_c for x in (c, np.abs(c - np.median(c)))])
    weather = (weather - weather.mean(axis=0)) / (weather.std(axis=0) + 1e-9)
    hourly, coarse = clock_basis(hour, 24), clock_basis(hour, 12)
    return Terms.of(
        (np.ones(len(hour)), 1e-9),
        (hourly, 0.01),
        (hourly * (off - off.mean())[:, None], 0.03),
        (weather, 0.3),
        (coarse * weather[:, [4]], 0.1),
        (coarse * (age - age.mean())[:, None], 0.1),
        (row[:, None] == np.unique(row), 0.3),
    )
