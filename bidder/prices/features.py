"""What was known of each day at its own gate closure, on scales that suit any market.

Prices are measured from their recent level, in units of their recent spread, and put through
asinh. So a calm year and a crisis teach the same lesson. Every row rests on earlier days alone.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.features.clock import HOURS
from bidder.prices.table import PriceTable

# Half-lives, in days.
USUAL_DAYS = 14
LATEST_DAYS = 2
SEASON_DAYS = 60
EFFECT_DAYS = 90

UNLIKE = 0.02  # the weight of a working day in a day off's profile, and the reverse
FARTHEST = 4.0  # the limit of a standardised price or predictor
FULL_RELEVANCE = 0.17  # the effect on prices from which a predictor's own values count in full
EFFECT_PENALTY = 24.0
EFFECT_DOUBT = 6.0  # hours that err together, and so count as one observation


@dataclass(frozen=True, eq=False)
class LaggedDays:
    """One series as seen from each day. Every field is (..., days, HOURS)."""

    today: Floats  # for prices this is the target, and NaN on the delivery day
    newest: Floats  # on the newest day whose prices were known
    before: Floats  # on the day before that
    week_ago: Floats
    usual: Floats
    alike: Floats  # the usual of working days, or of days off
    latest: Floats
    season: Floats

    def persistence(self) -> Floats:
        """A plain rule, which the learners correct as their history grows."""
        newest = self.newest - self.usual
        # The last known hour carries on into the night.
        carried = (newest[:, -1:] - 0.35 * newest) * 0.8 * np.exp(-np.arange(HOURS) / 6)
        return np.asarray(self.usual + 0.35 * newest + carried + 0.5 * (self.alike - self.usual))


@dataclass(frozen=True, eq=False)
class Features:
    """A row for each day of the table that had any prices before it."""

    ages: Ints
    known: Ints  # how many of these rows had their prices known at each one's gate
    level: Floats  # (days, 1), currency per MWh
    spread: Floats  # (days, 1)
    volatility: Floats  # (days, 1): the spread against the season's
    days_off: Floats  # (days, 1)
    calendar: list[Floats]  # each (days, 1)
    price: LaggedDays
    predictors: list[LaggedDays]  # each scaled down as far as it has shown no effect
    # The predictors weighted by their effects on prices. For load, wind and sun: residual load.
    residual_load: LaggedDays
    relevance: Floats  # (predictors,): the delivery day's scales of those, from 0 to 1

    @classmethod
    def of(cls, table: PriceTable, predictors: list[Floats]) -> Self:
        past = _Past(table)
        hourly = np.vstack([table.hourly, np.full(HOURS, np.nan)])
        level, deviations = past.level(hourly)
        season = past.mean(deviations, SEASON_DAYS) + 0.01 * np.abs(level) + 1e-6
        spread = np.maximum(1.1 * past.mean(deviations, USUAL_DAYS), season / 5)
        standard = np.arcsinh((past.profiles(hourly) - level) / spread)
        price = LaggedDays(*standard.clip(-FARTHEST, FARTHEST))

        seen = [_standardised(values, past) for values in predictors]
        effects = _effects(price, [LaggedDays(*each) for each in seen], past)
        residual_load, scaled = np.zeros_like(standard), []
        for each, effect in zip(seen, effects.T[..., None], strict=True):
            residual_load += effect * each
            scaled.append(LaggedDays(*each * np.minimum(np.abs(effect) / FULL_RELEVANCE, 1)))

        off, weekday = table.days_off[:, None], table.weekdays[:, None]
        kinds = [off, *(weekday == n for n in (5, 0, 4, 6)), off & (weekday < 5)]
        calendar = [kind[past.rows] - past.mean(kind.astype(float), USUAL_DAYS) for kind in kinds]
        calendar.insert(1, off[past.newest] - past.mean(off.astype(float), USUAL_DAYS))
        return cls(
            table.ages[past.rows],
            past.known,
            level,
            spread,
            np.log(spread / season).clip(-1, 1),
            off[past.rows].astype(float),
            calendar,
            price,
            scaled,
            LaggedDays(*residual_load),
            np.minimum(np.abs(effects[-1]) / FULL_RELEVANCE, 1),
        )

    def first_guess(self) -> Floats:
        surprise = self.residual_load.today - self.residual_load.persistence()
        return self.price.persistence() + surprise

    def to_prices(self, standard: Floats) -> Floats:
        """Currency per MWh, from values for the last rows."""
        rows = slice(-len(standard), None)
        departure = np.sinh(standard.clip(-FARTHEST, FARTHEST))
        return np.asarray(self.level[rows] + self.spread[rows] * departure)


def day_mean(values: Floats) -> Floats:
    return np.asarray(values.mean(axis=-1, keepdims=True))


class _Past:
    """Each day's past, as delayed as the delivery day's, so that stale prices get stale fits."""

    def __init__(self, table: PriceTable) -> None:
        self.ages, self.off = table.ages, table.days_off[:, None]
        delay = int(table.ages[-2])
        self.rows = np.flatnonzero(table.ages + delay <= table.ages[0])
        self.newest = self._aged(delay)
        self.week_ago = np.maximum(self._aged(7 * -(-delay // 7)), 0)
        self.known = np.maximum(self.newest + 1 - self.rows[0], 0)

    def _aged(self, days: int) -> Ints:
        """For each row, the newest one that is at least `days` older."""
        return np.searchsorted(-self.ages, -(self.ages[self.rows] + days), side="right") - 1

    def running_mean(
        self, values: Floats, half_life_days: float, weights: Floats | float = 1
    ) -> Floats:
        """For each day of the table, the weighted mean of the known values up to it."""
        known = np.isfinite(values)
        weights = 0.5 ** (self.ages[:, None] / half_life_days) * weights * known
        with np.errstate(invalid="ignore"):
            total = np.cumsum(weights * np.where(known, values, 0), axis=0)
            return np.asarray(total / np.cumsum(weights, axis=0))

    def mean(self, values: Floats, half_life_days: float, weights: Floats | float = 1) -> Floats:
        return self.running_mean(values, half_life_days, weights)[self.newest]

    def level(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row's recent level, and each day's mean distance from the level of its time."""
        level = day_mean(self.running_mean(values, USUAL_DAYS))
        return level[self.newest], day_mean(np.abs(values - level))

    def profiles(self, values: Floats) -> Floats:
        """The fields of `LaggedDays`, stacked."""
        likes = (np.where(kind, 1, UNLIKE) for kind in (self.off, ~self.off))
        off, working = (self.mean(values, USUAL_DAYS, like) for like in likes)
        days = self.rows, self.newest, np.maximum(self.newest - 1, 0), self.week_ago
        return np.array(
            [
                *(values[rows] for rows in days),
                self.mean(values, USUAL_DAYS),
                np.where(self.off[self.rows], off, working),
                self.mean(values, LATEST_DAYS),
                self.mean(values, SEASON_DAYS),
            ]
        )


def _standardised(values: Floats, past: _Past) -> Floats:
    """Stacked profiles. An hour without a value counts as a usual one."""
    level, deviations = past.level(values)
    spread = 1.5 * past.mean(deviations, SEASON_DAYS) + 1e-6 * np.abs(level) + 1e-12
    profiles = ((past.profiles(values) - level) / spread).clip(-FARTHEST, FARTHEST)
    return np.asarray(
        np.where(np.isnan(profiles), np.nan_to_num(LaggedDays(*profiles).usual), profiles)
    )


def _effects(price: LaggedDays, predictors: list[LaggedDays], past: _Past) -> Floats:
    """(days, predictors): how far prices had moved with each, by that day's gate closure.

    A ridge regression of changes on changes. Each penalty is then set from its coefficient's size,
    which takes an effect that chance could explain to about zero.
    """
    count = len(predictors)
    if not count:
        return np.zeros((len(past.rows), 0))
    changes = [np.hstack([s.today - s.alike, s.today - s.newest]) for s in (*predictors, price)]
    table = np.nan_to_num(np.stack(changes, axis=1))
    weights = 0.5 ** (past.ages[past.rows] / EFFECT_DAYS)

    def known_sum(values: Floats) -> Floats:
        sums = np.cumsum(values * weights[:, None, None], axis=0) / weights[:, None, None]
        return np.asarray(np.concatenate([np.zeros_like(sums[:1]), sums])[past.known])

    products = known_sum(table @ table.transpose(0, 2, 1))
    gram, moment = products[:, :count, :count], products[:, :count, count:]
    hours = 2 * HOURS * known_sum(np.ones((len(table), 1, 1))) + 1
    penalty = np.full_like(moment, EFFECT_PENALTY)
    for _ in range(4):
        effects = np.linalg.solve(gram + penalty * np.eye(count), moment)
        noise = (products[:, count:, count:] - effects.transpose(0, 2, 1) @ moment) / hours
        penalty = EFFECT_PENALTY + EFFECT_DOUBT * noise / (effects**2 + 1e-4)
    return np.asarray(effects[..., 0])
