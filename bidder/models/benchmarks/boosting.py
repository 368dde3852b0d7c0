"""Two sets of gradient-boosted trees, blended by their errors on held-out days.

One corrects recent like days, which suits load that drifts with the season. The other forecasts
load directly, which suits load that prices move so much that recent days mislead.
Tuning finds the blend and the splits once a week, and each fit sets the weights and leaf values.
"""

from dataclasses import dataclass

import numpy as np

from bidder.config.benchmarks import BoostingSettings
from bidder.core.arrays import Bools, Floats, Json
from bidder.core.serialise import from_data, to_data
from bidder.data.history import History
from bidder.features.calendar import country_of
from bidder.features.lags import MEMORY_DAYS
from bidder.features.predictors import NO_EFFECT, PredictorEffect
from bidder.models.base import Fact, Model
from bidder.models.benchmarks.boosting_inputs import N_RECENT, BoostingInputs
from bidder.models.benchmarks.trees import Regression, Splits, Trees
from bidder.models.training import FittedOnWindow, TrainingSummary, predictor_facts, training_window

HALF_LIFE_DAYS = 200
RIDGE = 0.01
RIDGE_DAYS = 2.5
HUBER_WIDTH = 0.5  # in mean absolute errors of the linear model, so that meter spikes count less
HELD_OUT_DAYS = 14
OFFSET_DAYS = 7
MAX_PATIENCE = 3  # days with fewer periods leave time for more and shorter steps
# The direct trees' share, by the ratio of their held-out error to the correcting trees'.
ERROR_RATIOS, DIRECT_SHARES = (0.9, 1.05, 1.25), (0.8, 0.6, 0.0)
MAX_GROWTH = 1.25  # in training days since the tuning, beyond which a fit finds its own splits


@dataclass(frozen=True)
class Recipe:
    rounds: int
    rate: float
    parameters: Json

    def grow(self, regression: Regression) -> Trees:
        """Shorter steps than the recipe's take more rounds."""
        rounds = round(self.rounds * self.rate / regression.rate)
        return Trees.grow(regression, rounds, self.parameters)


CORRECTING = Recipe(300, 0.07, {"num_leaves": 20, "min_data_in_leaf": 20, "feature_fraction": 0.3})
DIRECT = Recipe(
    660,
    0.17,
    {"num_leaves": 10, "min_data_in_leaf": 10, "feature_fraction": 0.6, "extra_trees": True},
)


@dataclass(frozen=True)
class FittedBoosting(FittedOnWindow):
    weights: list[float]
    trees: Trees
    direct_trees: Trees | None  # None if they have no share
    direct_share: float
    floor: float  # scaled load, above which the direct trees forecast a square root
    country: str | None
    effect: PredictorEffect = NO_EFFECT

    def respond(self, day: History, prices: Floats) -> Floats:
        features = self.summary.features(self.effect.remove(day), "boosting")
        tree_inputs = BoostingInputs(features, self.summary)
        linear = (tree_inputs.anchor + tree_inputs.departures @ self.weights)[features.today]
        inputs = tree_inputs.at(prices)
        load = _corrected(self.trees, inputs, np.tile(linear, len(prices)))
        if self.direct_trees and self.direct_share:
            # The direct trees see no recent load, so their recent bias follows a pool that grows.
            recent = np.isfinite(features.load_kw)
            recent &= features.row > features.row[recent].max() - OFFSET_DAYS
            both = np.vstack([inputs, tree_inputs.observed(recent)])
            direct, past = np.split(_direct(self.direct_trees, both, self.floor), [len(inputs)])
            direct += np.mean(self.summary.scale_load(features.load_kw[recent]) - past)
            load += self.direct_share * (direct - load)
        return self.effect.add(day, self.summary.unscale_load(load.reshape(prices.shape)))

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
            *predictor_facts(self.effect),
        ]


@dataclass(frozen=True)
class _BoostingTuning:
    """The week's blend and splits, and the data that they were found on."""

    days: int
    has_temperature: bool
    direct_share: float
    correcting: Splits
    direct: Splits | None

    def suits(self, summary: TrainingSummary) -> bool:
        same_inputs = summary.has_temperature == self.has_temperature
        return same_inputs and summary.days <= MAX_GROWTH * self.days


class BoostingModel(Model[BoostingSettings]):
    is_tuned = True

    @property
    def lookback_days(self) -> int:
        return self.settings.window_days + MEMORY_DAYS

    def tune(self, history: History) -> Json:
        return to_data(_BoostingTraining(history, self.settings.window_days).tune())

    def fit(self, history: History, tuning: Json | None = None) -> FittedBoosting:
        training = _BoostingTraining(history, self.settings.window_days)
        tuned = from_data(_BoostingTuning, tuning) if tuning else None
        if tuned is None or not tuned.suits(training.summary):
            tuned = training.tune()
        weights, correcting, direct = training.regressions()
        return FittedBoosting(
            training.summary,
            weights.tolist(),
            tuned.correcting.fit(correcting),
            tuned.direct.fit(direct) if tuned.direct else None,
            tuned.direct_share,
            training.floor,
            country_of(history.day.timezone),
            training.effect,
        )

    def load(self, data: Json) -> FittedBoosting:
        if isinstance(data["trees"], str):  # the first release stored LightGBM's text models
            data = data | {key: Trees.from_text(data[key]) for key in ("trees", "direct_trees")}
        return from_data(FittedBoosting, data)


class _BoostingTraining:
    """One view's training periods."""

    def __init__(self, history: History, window_days: int) -> None:
        self.effect = PredictorEffect.learn(history, window_days)
        days, summary, features = training_window(self.effect.remove(history), window_days)
        tree_inputs = BoostingInputs(features, summary)
        rows = features.trainable(
            days, np.column_stack([tree_inputs.anchor, tree_inputs.departures])
        )
        self.summary = summary
        self.sample = _Sample(
            tree_inputs.observed(rows),
            tree_inputs.departures[rows],
            tree_inputs.anchor[rows],
            summary.scale_load(features.load_kw[rows]),
            features.row[rows].astype(float),
        )
        self.floor = min(-summary.mean_kw / summary.spread_kw, float(self.sample.load.min()))
        self.patience = min(MAX_PATIENCE, max(1.0, 4 * history.day.period_hours))

    def regressions(self) -> tuple[Floats, Regression, Regression]:
        return self.sample.regressions(self.floor, 1, self.patience)

    def tune(self) -> _BoostingTuning:
        share = _direct_share(self.sample, self.floor)
        _, correcting, direct = self.regressions()
        return _BoostingTuning(
            self.summary.days,
            self.summary.has_temperature,
            share,
            CORRECTING.grow(correcting).splits,
            DIRECT.grow(direct).splits if share else None,
        )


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

    def regressions(
        self, floor: float, effort: float, direct_effort: float
    ) -> tuple[Floats, Regression, Regression]:
        """The linear weights, and what each set of trees learns. More effort shortens its steps."""
        recency = 0.5 ** ((self.day.max() - self.day) / HALF_LIFE_DAYS)
        # Trees cannot leave the range that they saw, so a linear model carries the level.
        days = len(np.unique(self.day))
        weights = _ridge(self.departures, self.load - self.anchor, recency, days)
        linear = self.anchor + self.departures @ weights
        rest = self.load - linear
        width = max(HUBER_WIDTH * float(np.abs(rest).mean()), 1e-9)
        inputs = np.column_stack([self.inputs, linear])
        correcting = Regression(inputs, rest, recency, width, CORRECTING.rate / effort)
        # Prices and weather multiply each other's effects, and a root makes that nearer a sum.
        root = np.sqrt(self.load - floor)
        root_width = max(width * float(root.std()), 1e-9)
        direct = Regression(
            self.inputs[:, N_RECENT:], root, recency, root_width, DIRECT.rate / direct_effort
        )
        return weights, correcting, direct


def _direct_share(sample: _Sample, floor: float) -> float:
    """Fit without the latest days, and compare the two sets of trees on those."""
    days = np.unique(sample.day)
    if len(days) < HELD_OUT_DAYS:
        return 0.0
    late = sample.day >= days[-min(HELD_OUT_DAYS, len(days) // 3)]
    weights, correcting, direct = sample.only(~late).regressions(floor, 0.5, 0.5)
    held = sample.only(late)
    linear = held.anchor + held.departures @ weights
    corrected = _corrected(CORRECTING.grow(correcting), held.inputs, linear)
    error = np.abs(corrected - held.load).mean()
    direct_error = np.abs(_direct(DIRECT.grow(direct), held.inputs, floor) - held.load).mean()
    return float(np.interp(direct_error / max(error, 1e-9), ERROR_RATIOS, DIRECT_SHARES))


def _corrected(trees: Trees, inputs: Floats, linear: Floats) -> Floats:
    return linear + trees.predict(np.column_stack([inputs, linear]))


def _direct(trees: Trees, inputs: Floats, floor: float) -> Floats:
    return np.asarray(floor + np.maximum(trees.predict(inputs[:, N_RECENT:]), 0) ** 2)


def _ridge(inputs: Floats, target: Floats, weight: Floats, days: int) -> Floats:
    """Weighted least squares, shrunk the more the fewer days there are."""
    weighted = inputs.T * (weight / weight.sum())
    gram = weighted @ inputs
    penalty = RIDGE * np.diag(gram) + (RIDGE_DAYS / days) ** 2 * (np.diag(gram) + 0.1)
    return np.asarray(np.linalg.solve(gram + np.diag(penalty), weighted @ target), dtype=float)
