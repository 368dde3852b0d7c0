"""Hourly prices from earlier days' prices, the calendar and temperature.

In the spirit of LEAR (Lago, Marcjasz, De Schutter and Weron, "Forecasting day-ahead electricity
prices: a review of state-of-the-art algorithms, best practices and an open-access benchmark").
LEAR fits each hour on years of data. Here weeks must do, so the hours share their coefficients,
and a ridge penalty pulls those towards a plain rule of persistence.
"""

import numpy as np

from bidder.core.arrays import Floats
from bidder.features.clock import HOURS
from bidder.prices.recent import PriceTable

PENALTY_DAYS = 3.0  # the prior counts as this many days of a feature of size one
MEMORY = 0.99  # a day's weight in the fit, against the next day's
USUAL_HALF_LIFE_DAYS = 7
ALIKE_HALF_LIFE_DAYS = 14
UNLIKE = 0.02  # the weight of a working day in a day off's profile, and the reverse
TYPICAL_C = 4.0  # a change of temperature that counts as size one
SATURDAY = 5

_HOUR = np.arange(HOURS)
_WAVES = np.array(
    [np.ones(HOURS)]
    + [wave(2 * np.pi * k * _HOUR / HOURS) for k in (1, 2, 3) for wave in (np.sin, np.cos)]
)
# For the first five features. All others start from zero.
_PRIOR = [0.25, 0.4, 0.6, 0.6, 0.3]


def rolling_forecasts(table: PriceTable, values: Floats) -> Floats:
    """Forecasts (N + 1, HOURS) of the stabilised prices `values`, each from earlier days alone.

    Every day is forecast from as far back as the delivery day must be, so the errors of a stale
    forecast are those of stale forecasts. Days with nothing before them are NaN.
    """
    known = np.searchsorted(-table.ages, -(table.ages + table.ages[-2]), side="right")
    rows = np.flatnonzero(known).tolist()
    designs = {row: _design(table, values[: known[row]], row) for row in rows}
    size = designs[rows[-1]][1].shape[1]
    prior = np.pad(_PRIOR, (0, size - len(_PRIOR)))
    penalty = PENALTY_DAYS * HOURS * np.eye(size)
    gram, moment, learned = np.zeros((size, size)), np.zeros(size), rows[0]
    forecasts = np.full((len(table.ages), HOURS), np.nan)
    for row in rows:
        while learned < known[row]:
            usual, features = designs[learned]
            gram = MEMORY * gram + features.T @ features
            moment = MEMORY * moment + features.T @ (values[learned] - usual - features @ prior)
            learned += 1
        usual, features = designs[row]
        forecasts[row] = usual + features @ (prior + np.linalg.solve(gram + penalty, moment))
    return forecasts


def _design(table: PriceTable, earlier: Floats, row: int) -> tuple[Floats, Floats]:
    """The usual day of late (HOURS,), and the features (HOURS, F) of a departure from it."""
    n = len(earlier)
    ages, off = table.ages[:n] - table.ages[row], table.days_off[:n]
    weights = 0.5 ** (ages / USUAL_HALF_LIFE_DAYS)
    weights /= weights.sum()
    usual = weights @ earlier
    same_kind = np.where(off == table.days_off[row], 1, UNLIKE)
    alike = np.average(earlier, axis=0, weights=same_kind * 0.5 ** (ages / ALIKE_HALF_LIFE_DAYS))
    newest, before = earlier[-1] - usual, earlier[max(n - 2, 0)] - usual
    week_ago = (earlier[ages == 7] - usual).sum(axis=0)
    saturday = table.weekdays == SATURDAY
    features = [
        *_shape_and_level(newest),
        *_shape_and_level(alike - usual),
        newest[-1] * np.exp(-_HOUR / 4),  # the last known hour carries on into the night
        newest[-1] * np.exp(-_HOUR / 12),
        newest[-1] * _WAVES[0],
        *_shape_and_level(before),
        *_shape_and_level(week_ago),
        usual - usual.mean(),
        newest.mean() * (usual - usual.mean()),
        *_WAVES * (table.days_off[row] - weights @ off),
        *_WAVES * (off[-1] - weights @ off),
        *_WAVES[:3] * (saturday[row] - weights @ saturday[:n]),
        *_weather(table.temperature_c[row], table.temperature_c[:n], weights),
    ]
    return usual, np.array(features).T


def _weather(today_c: Floats, earlier_c: Floats, weights: Floats) -> Floats:
    """Warmth stands for demand. A wide daily range stands for a clear, calm day."""
    known = np.isfinite(earlier_c[:, 0])
    usual_c = weights[known] @ earlier_c[known] / weights[known].sum() if known.any() else today_c
    features = []
    for other_c in (earlier_c[-1], usual_c):
        shape, level = _shape_and_level((today_c - other_c) / TYPICAL_C)
        wider = 3 * (today_c.std() - other_c.std()) / TYPICAL_C
        features += [shape, level, *_WAVES[:3] * wider]
    # These are departures, so a day without temperatures counts as an ordinary one.
    return np.asarray(np.nan_to_num(features))


def _shape_and_level(day: Floats) -> tuple[Floats, Floats]:
    return day - day.mean(), np.full(HOURS, day.mean())
