"""The training days and their folds, and the non-negative weights that prototypes get on them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from bidder.core.arrays import Bools, Floats, Ints
from bidder.features.clock import clock_basis
from bidder.features.lags import LagFeatures
from bidder.features.regression import Terms, huber_weights
from bidder.market.days import DeliveryDay

HALF_LIFE_DAYS = 30
EVENT_IMPORTANCE = 0.5  # the least that a rare price event keeps, however old
TREND_DAYS = 90  # how far back the load's daily shape has a trend
FOLDS = 4  # searches, each without a quarter of the days; their mean is the model
HUBER_WIDTH = 1.5  # in mean absolute errors
# Penalties, in units of the error: a noisy pool gets few prototypes and a clean one many.
SHAPE_LASSO, RATING_LASSO, RATING_RIDGE = 0.2, 0.05, 0.3
SHAPE_RIDGE = 1e-3  # lets near twins share a weight
_FIRST_ERROR = 0.1
_REWEIGHTINGS = 3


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


@dataclass(frozen=True)
class WeightSolution:
    ratings: Floats  # in units of the load
    residual: Floats
    error: float  # the mean absolute residual


def robust_ratings(sample: Sample, power: Floats) -> Floats:
    solution = WeightSolver(sample, None).solve(power)
    for _ in range(_REWEIGHTINGS - 1):
        solution = WeightSolver(sample, solution).solve(power)
    return solution.ratings


class WeightSolver:
    """One step of reweighted least squares, with the nuisance terms projected out."""

    def __init__(self, sample: Sample, last: WeightSolution | None) -> None:
        self._sample = sample
        self._error = max(last.error, 1e-4) if last else _FIRST_ERROR
        residual = last.residual if last else np.zeros(len(sample.load))
        self._weight = huber_weights(sample.importance, residual, HUBER_WIDTH * self._error)
        self._root = np.sqrt(self._weight)
        self._terms = sample.terms.matrix * self._root[:, None]
        gram = self._terms.T @ self._terms + np.diag(sample.terms.penalty)
        self._whiten = solve_triangular(cholesky(gram, lower=True), np.eye(len(gram)), lower=True)

    def gain(self, power: Floats, residual: Floats) -> Floats:
        """How much each candidate would gain as the next one in."""
        rooted = np.multiply(power, self._root, dtype=np.float32)  # precise enough for a ranking
        explained = rooted @ self._terms.astype(np.float32) @ self._whiten.T
        own = np.einsum("kt,kt->k", rooted, rooted) - (explained**2).sum(axis=1)
        own = np.maximum(own, 0) + RATING_RIDGE * self._error**2
        return np.asarray((power @ (self._weight * residual) - self._lasso(own)) / np.sqrt(own))

    def solve(self, power: Floats) -> WeightSolution:
        sample = self._sample
        ratings = _non_negative(*self._normal_equations(power)) if len(power) else np.zeros(0)
        rest = sample.load - ratings @ power
        rest -= sample.terms.matrix @ (self._explained(rest * self._root) @ self._whiten)
        error = float(np.average(np.abs(rest), weights=sample.importance))
        return WeightSolution(ratings, rest, error)

    def most_needed(self, power: Floats, count: int) -> Ints:
        """At most `count` prototypes: drop one at a time, that which the rest replace best."""
        gram, pull = self._normal_equations(power)
        inverse, kept = np.linalg.inv(gram), np.arange(len(power))
        while len(kept) > count:
            ratings = inverse @ pull[kept]
            # The objective rises by this much without each. A negative rating goes first.
            least = int(np.argmin(ratings * np.abs(ratings) / np.diag(inverse)))
            inverse = inverse - np.outer(inverse[least], inverse[least] / inverse[least, least])
            rest = np.arange(len(kept)) != least
            inverse, kept = inverse[rest][:, rest], kept[rest]
        return kept

    def _explained(self, rooted: Floats) -> Floats:
        return np.asarray(rooted @ self._terms @ self._whiten.T)

    def _normal_equations(self, power: Floats) -> tuple[Floats, Floats]:
        rooted, load = power * self._root, self._sample.load * self._root
        explained = self._explained(rooted)
        gram = rooted @ rooted.T - explained @ explained.T
        own = np.maximum(np.diag(gram), 0)
        pull = rooted @ load - explained @ self._explained(load)
        noise = min(1, 5 * self._error) ** 2 + 0.01
        ridge = (
            SHAPE_RIDGE * noise * own + RATING_RIDGE * self._error**2 + 1e-7 * self._weight.sum()
        )
        return gram + np.diag(ridge), pull - self._lasso(own)

    def _lasso(self, own: Floats) -> Floats:
        # Noise resembles a shape less by chance, the more periods a day has.
        chance = np.sqrt(own * self._sample.period_hours)
        return np.asarray((SHAPE_LASSO * chance + RATING_LASSO) * self._error)


def _non_negative(gram: Floats, pull: Floats) -> Floats:
    factor = cholesky(gram)
    target = solve_triangular(factor, pull, trans="T")
    return np.asarray(nnls(factor, target, maxiter=100 * len(pull))[0])
