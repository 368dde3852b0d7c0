"""The load that ignores prices: recent like days, corrected for weather, weekday and trend."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.core.arrays import Bools, Floats
from bidder.features.clock import clock_basis
from bidder.features.lags import LagFeatures
from bidder.features.regression import Terms, robust_ridge

LIKE_HALF_LIFE_DAYS = 5
# The last weeks count most, but old days keep a third of that: they know the season to come.
HALF_LIFE_DAYS, LASTING_IMPORTANCE = 15, 0.5
HOLIDAY = 7  # a kind of day, after the seven weekdays


@dataclass(frozen=True)
class InflexibleLoad:
    level_kw: float
    spread_kw: float
    coefficients: list[float]

    @classmethod
    def fit(cls, features: LagFeatures, rest_kw: Floats, periods: Bools) -> tuple[Self, Floats]:
        """Fit to what the prototypes leave. Returns the errors too, NaN outside `periods`."""
        level_kw = float(np.abs(rest_kw[periods]).mean())
        spread_kw = max(float(rest_kw[periods].std()), 1e-3 * level_kw, 1e-9)
        anchor, terms = _terms(features, rest_kw / spread_kw, level_kw / spread_kw)
        periods = periods & np.isfinite(anchor)
        age_days = features.row[periods].max() - features.row[periods]
        importance = (
            0.5 ** (age_days / HALF_LIFE_DAYS) + LASTING_IMPORTANCE
        ) / features.history.day.n_slots
        target = rest_kw / spread_kw - anchor
        inputs = terms.matrix[periods]
        coefficients = robust_ridge(inputs, terms.penalty, target[periods], importance)
        error_kw = np.where(periods, spread_kw * (target - terms.matrix @ coefficients), np.nan)
        return cls(level_kw, spread_kw, coefficients.tolist()), error_kw

    def predict_kw(self, features: LagFeatures, rest_kw: Floats) -> Floats:
        anchor, terms = _terms(features, rest_kw / self.spread_kw, self.level_kw / self.spread_kw)
        return np.asarray(self.spread_kw * (anchor + terms.matrix @ self.coefficients))


def _terms(features: LagFeatures, rest: Floats, level: float) -> tuple[Floats, Terms]:
    """The anchor, and departures from it, which unlike levels hold in any season."""
    usual, daily = features.usual, features.daily_mean
    anchor, long_like = usual(rest, LIKE_HALF_LIFE_DAYS, like=True), usual(rest, 14, like=True)
    latest, recent, long = usual(rest, 0), usual(rest, 3), usual(rest, 14)
    short_trend, long_trend = latest - recent, long_like - anchor
    lags = [short_trend, long_trend, recent - anchor, long - recent, daily(recent) - anchor]
    lags += [daily(short_trend), daily(recent - anchor), daily(long - recent)]

    felt = [c / 4 for c in features.temperatures_c]
    now, hours, day = warmer = [c - usual(c, LIKE_HALF_LIFE_DAYS, like=True) for c in felt]
    weather = [*warmer, *(c - usual(c, 3) for c in felt), *(daily(c - usual(c, 0)) for c in felt)]
    season = np.clip(recent / max(level, 1) - 1, -2, 2)  # a degree matters more when load is high
    weather += [hours * season, day * season]

    kind = np.where(features.off & (features.weekday < 5), HOLIDAY, features.weekday)[features.row]
    clock = clock_basis(features.hour, 8)

    def by_clock(*columns: Floats) -> Floats:
        return np.hstack([clock * column[:, None] for column in columns])

    terms = Terms.of(
        (np.column_stack(lags + weather), 0.1),
        (np.ones(len(rest)), 3),
        (by_clock(*(kind == n for n in range(HOLIDAY + 1))), 0.15),
        (by_clock(now, day, short_trend, long_trend, daily(short_trend)), 1),
    )
    return anchor, Terms(np.nan_to_num(terms.matrix), terms.penalty)
