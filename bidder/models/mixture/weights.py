"""Non-negative weights for prototypes, beside terms that soak up the load that ignores prices."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from bidder.core.arrays import Bools, Floats
from bidder.features.clock import clock_basis
from bidder.features.lags import LagFeatures
from bidder.features.regression import Terms, huber_weights

HUBER_WIDTH = 1.5  # in mean absolute errors
# Penalties, in units of the error: a noisy pool gets few prototypes and a clean one many.
SHAPE_LASSO, RATING_LASSO, RATING_RIDGE = 0.2, 0.05, 0.3
SHAPE_RIDGE = 1e-3  # lets near twins share a weight
_FIRST_ERROR = 0.1


def nuisance(features: LagFeatures, periods: Bools) -> Terms:
    """Clock, calendar, weather and each day's own level. The inflexible load is fitted later."""
    hour, row = features.hour[periods], features.row[periods]
    off, age = features.off[row], (row - row.mean()) / 60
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
        (coarse * age[:, None], 0.1),
        (row[:, None] == np.unique(row), 0.3),
    )


@dataclass(frozen=True)
class WeightSolution:
    ratings: Floats  # in units of the load
    residual: Floats
    error: float  # the mean absolute residual


class WeightSolver:
    """One step of reweighted least squares, with the nuisance terms projected out."""

    def __init__(
        self, load: Floats, importance: Floats, terms: Terms, last: WeightSolution | None
    ) -> None:
        self._load, self._importance, self._terms = load, importance, terms
        self._error = max(last.error, 1e-4) if last else _FIRST_ERROR
        residual = last.residual if last else np.zeros(len(load))
        self._weight = huber_weights(importance, residual, HUBER_WIDTH * self._error)
        weighted = terms.matrix.T * self._weight
        self._factor = cholesky(weighted @ terms.matrix + np.diag(terms.penalty), lower=True)
        self._project = solve_triangular(self._factor, weighted, lower=True, check_finite=False)

    def gain(self, power: Floats, residual: Floats) -> Floats:
        """How much each candidate would gain as the next one in."""
        power32 = power.astype(np.float32)  # only a ranking, so half the precision will do
        explained = power32 @ self._project.T.astype(np.float32)
        own = power32**2 @ self._weight.astype(np.float32) - (explained**2).sum(axis=1)
        own = np.maximum(own, 0) + RATING_RIDGE * self._error**2
        return np.asarray((power @ (self._weight * residual) - self._lasso(own)) / np.sqrt(own))

    def solve(self, power: Floats) -> WeightSolution:
        ratings = self._ratings(power) if len(power) else np.zeros(0)
        rest = self._load - ratings @ power
        rest -= self._terms.matrix @ solve_triangular(self._factor.T, self._project @ rest)
        return WeightSolution(
            ratings, rest, float(np.average(np.abs(rest), weights=self._importance))
        )

    def _ratings(self, power: Floats) -> Floats:
        explained, rooted = self._project @ power.T, power * np.sqrt(self._weight)
        gram = rooted @ rooted.T - explained.T @ explained
        own = np.maximum(np.diag(gram), 0)
        pull = power @ (self._weight * self._load) - explained.T @ (self._project @ self._load)
        noise = min(1, 5 * self._error) ** 2 + 0.01
        ridge = (
            SHAPE_RIDGE * noise * own + RATING_RIDGE * self._error**2 + 1e-7 * self._weight.sum()
        )
        factor = cholesky(gram + np.diag(ridge))
        target = solve_triangular(factor, pull - self._lasso(own), trans="T")
        return np.asarray(nnls(factor, target, maxiter=100 * len(power))[0])

    def _lasso(self, own: Floats) -> Floats:
        return np.asarray((SHAPE_LASSO * np.sqrt(own) + RATING_LASSO) * self._error)
