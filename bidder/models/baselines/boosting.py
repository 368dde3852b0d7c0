"""Gradient-boosted trees on what recent like days and a linear correction leave unexplained."""

from dataclasses import dataclass
from functools import cached_property

import lightgbm
import numpy as np

from bidder.arrays import Floats, Json
from bidder.config.baselines import BoostingSettings
from bidder.data.history import History
from bidder.models.base import Fact, Model
from bidder.models.baselines.days_off import country_of
from bidder.models.baselines.features import Features
from bidder.models.baselines.learned import Learned, Seen
from bidder.models.baselines.past import MEMORY_DAYS, MIN_DAYS, Past

ROUNDS = 330
HALF_LIFE_DAYS = 45
RIDGE = 0.01
RIDGE_DAYS = 2.5
HUBER_WIDTH = 2.0  # in mean absolute errors of the linear model, so that meter spikes count less
PARAMETERS = {
    "objective": "huber",
    "learning_rate": 0.09,
    "num_leaves": 20,
    "min_data_in_leaf": 20,
    "feature_fraction": 0.7,
    "extra_trees": True,
    "max_bin": 127,
    "seed": 0,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbosity": -1,
}


@dataclass(frozen=True)
class FittedBoosting(Learned):
    weights: list[float]
    trees: str  # LightGBM's text model
    country: str | None

    @cached_property
    def _booster(self) -> lightgbm.Booster:
        return lightgbm.Booster(model_str=self.trees)

    def respond(self, day: History, prices: Floats) -> Floats:
        past = self.seen.past(day, "boosting")
        features = Features(past, self.seen)
        level = (features.anchor + features.departures @ self.weights)[past.today]
        inputs = np.column_stack([features.at(prices), np.tile(level, len(prices))])
        rest = np.reshape(self._booster.predict(inputs, num_threads=1), prices.shape)
        return self.seen.unscale_load(level + rest)

    def describe(self) -> list[Fact]:
        holidays = f" and the public holidays of {self.country}" if self.country else " only"
        return [
            Fact("Trees", f"{self._booster.num_trees()}, which correct recent like days' load"),
            Fact("Days off", f"Weekends{holidays}"),
            *self.seen.facts(),
        ]


class BoostingModel(Model[BoostingSettings]):
    @property
    def lookback_days(self) -> int:
        return self.settings.window_days + MEMORY_DAYS

    def fit(self, history: History, tuning: Json | None = None) -> FittedBoosting:
        days = history.training_days(self.settings.window_days, MIN_DAYS)
        seen = Seen.on(history, days)
        past = Past(history, self.lookback_days, seen.has_temperature)
        features = Features(past, seen)
        inputs = features.observed()
        rows = past.trainable(days, inputs)
        recency = 0.5 ** ((past.row[rows].max() - past.row[rows]) / HALF_LIFE_DAYS)
        load, anchor = seen.scale_load(past.load_kw[rows]), features.anchor[rows]
        # Trees cannot leave the range that they saw, so a linear model carries the level.
        weights = _ridge(features.departures[rows], load - anchor, recency, len(days))
        level = anchor + features.departures[rows] @ weights
        rest = load - level
        booster = lightgbm.train(
            PARAMETERS | {"alpha": max(HUBER_WIDTH * float(np.abs(rest).mean()), 1e-9)},
            lightgbm.Dataset(np.column_stack([inputs[rows], level]), rest, weight=recency),
            ROUNDS,
        )
        country = country_of(history.day.timezone)
        return FittedBoosting(seen, weights.tolist(), booster.model_to_string(), country)

    def load(self, data: Json) -> FittedBoosting:
        return FittedBoosting.from_data(data)


def _ridge(inputs: Floats, target: Floats, weight: Floats, days: int) -> Floats:
    """Weighted least squares, shrunk the more the fewer days there are."""
    weighted = inputs.T * (weight / weight.sum())
    gram = weighted @ inputs
    penalty = RIDGE * np.diag(gram) + (RIDGE_DAYS / days) ** 2 * (np.diag(gram) + 0.1)
    return np.asarray(np.linalg.solve(gram + np.diag(penalty), weighted @ target), dtype=float)
