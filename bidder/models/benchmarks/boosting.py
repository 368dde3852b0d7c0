"""Two sets of gradient-boosted trees, blended by their errors on held-out days.

One corrects recent like days, which suits load that drifts with the season. The other forecasts
load directly, which suits load that prices move so much that recent days mislead.
"""

from dataclasses import dataclass
from functools import cached_property

import lightgbm
import numpy as np

from bidder.config.benchmarks import BoostingSettings
from bidder.core.arrays import Bools, Floats, Json
from bidder.core.serialise import from_data
from bidder.data.history import History
from bidder.features.calendar import country_of
from bidder.features.lags import MEMORY_DAYS, LagFeatures
from bidder.models.base import Fact, Model
from bidder.models.benchmarks.boosting_inputs import N_RECENT, BoostingInputs
from bidder.models.training import FittedOnWindow, training_window

HALF_LIFE_DAYS = 200
RIDGE = 0.01
RIDGE_DAYS = 2.5
HUBER_WIDTH = 0.5  # in mean absolute errors of the linear model, so that meter spikes count less
HELD_OUT_DAYS = 14
OFFSET_DAYS = 7
MAX_PATIENCE = 3  # days with fewer periods leave time for more and shorter steps
# The direct trees' share, by the ratio of their held-out error to the correcting trees'.
ERROR_RATIOS, DIRECT_SHARES = (0.9, 1.05, 1.25), (0.8, 0.6, 0.0)
COMMON = {
    "objective": "huber",
    "max_bin": 63,
    "seed": 0,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbosity": -1,
}


@dataclass(frozen=True)
class Recipe:
    rounds: int
    rate: float
    parameters: Json


CORRECTING = Recipe(300, 0.07, {"num_leaves": 20, "min_data_in_leaf": 20, "feature_fraction": 0.3})
DIRECT = Recipe(
    660,
    0.17,
    {"num_leaves": 10, "min_data_in_leaf": 10, "feature_fraction": 0.6, "extra_trees": True},
)


@dataclass(frozen=True)
class FittedBoosting(FittedOnWindow):
    weights: list[float]
    trees: str  # LightGBM's text model
    direct_trees: str
    direct_share: float
    floor: float  # scaled load, above which the direct trees forecast a square root
    country: str | None

    @cached_property
    def _correcting(self) -> lightgbm.Booster:
        return lightgbm.Booster(model_str=self.trees)

    @cached_property
    def _direct_booster(self) -> lightgbm.Booster:
        return lightgbm.Booster(model_str=self.direct_trees)

    def respond(self, day: History, prices: Floats) -> Floats:
        features = self.summary.features(day, "boosting")
        tree_inputs = BoostingInputs(features, self.summary)
        linear = (tree_inputs.anchor + tree_inputs.departures @ self.weights)[features.today]
        inputs = tree_inputs.at(prices)
        load = _corrected(self._correcting, inputs, np.tile(linear, len(prices)))
        if self.direct_share:
            direct = _direct(self._direct_booster, inputs, self.floor) + self._offset(
                features, tree_inputs
            )
            load += self.direct_share * (direct - load)
        return self.summary.unscale_load(load.reshape(prices.shape))

    def _offset(self, features: LagFeatures, tree_inputs: BoostingInputs) -> float:
        """The direct trees see no recent load, so their recent bias follows a pool that grows."""
        recent = np.isfinite(features.load_kw)
        recent &= features.row > features.row[recent].max() - OFFSET_DAYS
        forecast = _direct(self._direct_booster, tree_inputs.observed(recent), self.floor)
        return float(np.mean(self.summary.scale_load(features.load_kw[recent]) - forecast))

    def describe(self) -> list[Fact]:
        holidays = f" and the public holidays of {self.country}" if self.country else " only"
        blend = (
            f"{1 - self.direct_share:.0%} from trees that correct recent like days' load, "
            f"{self.direct_share:.0%} from trees that forecast load directly"
        )
        return [
            Fact("Trees", blend),
            Fact("Days off", f"Weekends{holidays}"),
            *self.summary.facts(),
        ]


class BoostingModel(Model[BoostingSettings]):
    @property
    def lookback_days(self) -> int:
        return self.settings.window_days + MEMORY_DAYS

    def fit(self, history: History, tuning: Json | None = None) -> FittedBoosting:
        days, summary, features = training_window(history, self.settings.window_days)
        tree_inputs = BoostingInputs(features, summary)
        rows = features.trainable(
            days, np.column_stack([tree_inputs.anchor, tree_inputs.departures])
        )
        sample = _Sample(
            tree_inputs.observed(rows),
            tree_inputs.departures[rows],
            tree_inputs.anchor[rows],
            summary.scale_load(features.load_kw[rows]),
            features.row[rows].astype(float),
        )
        floor = min(-summary.mean_kw / summary.spread_kw, float(sample.load.min()))
        patience = min(MAX_PATIENCE, max(1.0, 4 * history.day.period_hours))
        weights, correcting, direct = sample.learn(floor, 1, patience)
        return FittedBoosting(
            summary,
            weights.tolist(),
            correcting.model_to_string(),
            direct.model_to_string(),
            _direct_share(sample, floor),
            floor,
            country_of(history.day.timezone),
        )

    def load(self, data: Json) -> FittedBoosting:
        return from_data(FittedBoosting, data)


@dataclass(frozen=True)
class _Sample:
    """Training periods, with load scaled."""

    inputs: Floats
    departures: Floats
    anchor: Floats
    load: Floats
    day: Floats

    def only(self, rows: Bools) -> "_Sample":
        return _Sample(**{name: values[rows] for name, values in vars(self).items()})

    def learn(
        self, floor: float, effort: float, direct_effort: float
    ) -> tuple[Floats, lightgbm.Booster, lightgbm.Booster]:
        """The linear weights and both sets of trees. More effort takes more, shorter steps."""
        recency = 0.5 ** ((self.day.max() - self.day) / HALF_LIFE_DAYS)
        # Trees cannot leave the range that they saw, so a linear model carries the level.
        days = len(np.unique(self.day))
        weights = _ridge(self.departures, self.load - self.anchor, recency, days)
        linear = self.anchor + self.departures @ weights
        rest = self.load - linear
        width = max(HUBER_WIDTH * float(np.abs(rest).mean()), 1e-9)

        def train(
            recipe: Recipe, inputs: Floats, target: Floats, alpha: float, steps: float
        ) -> lightgbm.Booster:
            return lightgbm.train(
                COMMON | recipe.parameters | {"alpha": alpha, "learning_rate": recipe.rate / steps},
                lightgbm.Dataset(inputs, target, weight=recency),
                round(recipe.rounds * steps),
            )

        correcting = train(CORRECTING, np.column_stack([self.inputs, linear]), rest, width, effort)
        # Prices and weather multiply each other's effects, and a root makes that nearer a sum.
        root = np.sqrt(self.load - floor)
        root_width = max(width * float(root.std()), 1e-9)
        direct = train(DIRECT, self.inputs[:, N_RECENT:], root, root_width, direct_effort)
        return weights, correcting, direct


def _direct_share(sample: _Sample, floor: float) -> float:
    """Fit without the latest days, and compare the two sets of trees on those."""
    days = np.unique(sample.day)
    if len(days) < HELD_OUT_DAYS:
        return 0.0
    late = sample.day >= days[-min(HELD_OUT_DAYS, len(days) // 3)]
    weights, correcting, direct = sample.only(~late).learn(floor, 0.5, 0.5)
    held = sample.only(late)
    corrected = _corrected(correcting, held.inputs, held.anchor + held.departures @ weights)
    error = np.abs(corrected - held.load).mean()
    direct_error = np.abs(_direct(direct, held.inputs, floor) - held.load).mean()
    return float(np.interp(direct_error / max(error, 1e-9), ERROR_RATIOS, DIRECT_SHARES))


def _corrected(trees: lightgbm.Booster, inputs: Floats, linear: Floats) -> Floats:
    return linear + _predict(trees, np.column_stack([inputs, linear]))


def _direct(trees: lightgbm.Booster, inputs: Floats, floor: float) -> Floats:
    return np.asarray(floor + np.maximum(_predict(trees, inputs[:, N_RECENT:]), 0) ** 2)


def _predict(trees: lightgbm.Booster, inputs: Floats) -> Floats:
    return np.asarray(trees.predict(inputs, num_threads=1), dtype=float)


def _ridge(inputs: Floats, target: Floats, weight: Floats, days: int) -> Floats:
    """Weighted least squares, shrunk the more the fewer days there are."""
    weighted = inputs.T * (weight / weight.sum())
    gram = weighted @ inputs
    penalty = RIDGE * np.diag(gram) + (RIDGE_DAYS / days) ** 2 * (np.diag(gram) + 0.1)
    return np.asarray(np.linalg.solve(gram + np.diag(penalty), weighted @ target), dtype=float)
