"""Two sets of gradient-boosted trees, blended by their errors on held-out days.

One corrects recent like days, which suits load that drifts with the season. The other forecasts
load directly, which suits load that prices move so much that recent days mislead.
Tuning finds the blend and the splits once a week, and each fit sets the weights and leaf values.
"""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bidder.config.models import BoostingSettings
from bidder.core.arrays import Bools, Floats, Ints, Json
from bidder.core.serialise import from_data, to_data
from bidder.data.history import PRICE, History
from bidder.features.events import EVENT_MEMORY_DAYS, at_recent_level, event_days
from bidder.features.lags import MEMORY_DAYS, MIN_DAYS, LagFeatures
from bidder.features.predictors import NO_EFFECT, PredictorEffect
from bidder.models.base import Fact, Model
from bidder.models.benchmarks.boosting_inputs import N_RECENT, BoostingInputs, PriceIndex, ridge
from bidder.models.benchmarks.trees import Regression, Splits, Trees
from bidder.models.training import FittedOnWindow, TrainingSummary, event_facts, predictor_facts

HALF_LIFE_DAYS = 200
MIN_OLDER_EVENT_DAYS = 8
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
        """Grow the trees, in more rounds if the regression has shorter steps than the recipe."""
        rounds = round(self.rounds * self.rate / regression.rate)
        return Trees.grow(regression, rounds, self.parameters)


CORRECTING = Recipe(260, 0.08, {"num_leaves": 20, "min_data_in_leaf": 20, "feature_fraction": 0.3})
DIRECT = Recipe(
    600,
    0.185,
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
    index: PriceIndex | None = None  # the first release had none
    older_days: int = 0

    def respond(self, day: History, prices: Floats) -> Floats:
        features = self.summary.features(self.effect.remove(day), "boosting")
        inputs = BoostingInputs(features, self.summary)
        past = _Sample.of(inputs, self.effect, self.index)
        today = np.tile(np.arange(len(features.row))[features.today], len(prices))
        paths = past.at(today, inputs.at(prices), self.index)
        load = _corrected(self.trees, paths, np.array(self.weights))
        if self.direct_trees and self.direct_share:
            # The direct trees see no recent load, so their recent errors follow a changing pool.
            age = features.row[np.isfinite(past.load)].max() - features.row
            recent, error = (age >= 0) & (age < 2 * OFFSET_DAYS), np.full(len(age), np.nan)
            both = np.hstack([paths.inputs.T, past.inputs[recent].T]).T
            direct, fitted = np.split(_direct(self.direct_trees, both, self.floor), [len(load)])
            error[recent] = past.load[recent] - fitted
            bias = np.nanmean(error[age < OFFSET_DAYS])
            direct += (bias + np.nan_to_num(inputs.usual(error), nan=bias)[today]) / 2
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
            *event_facts(self.older_days),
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
    index: PriceIndex
    events: list[dt.date]

    def suits(self, summary: TrainingSummary) -> bool:
        same_inputs = summary.has_temperature == self.has_temperature
        return same_inputs and summary.days <= MAX_GROWTH * self.days


class BoostingModel(Model[BoostingSettings]):
    is_tuned = True

    @property
    def lookback_days(self) -> int:
        return max(self.settings.window_days, EVENT_MEMORY_DAYS) + MEMORY_DAYS

    def tune(self, history: History) -> Json:
        events = _events(history, self.settings.window_days)
        return to_data(_BoostingTraining(history, self.settings.window_days, events).tune())

    def fit(self, history: History, tuning: Json | None = None) -> FittedBoosting:
        window_days = self.settings.window_days
        tuned = from_data(_BoostingTuning, tuning) if tuning and "index" in tuning else None
        events = tuned.events if tuned else _events(history, window_days)
        training = _BoostingTraining(history, window_days, events)
        if tuned is None or not tuned.suits(training.summary):
            tuned = training.tune()
        sample = training.sample(tuned.index)
        weights, correcting, direct = sample.regressions(training.floor, 1, training.patience)
        return FittedBoosting(
            training.summary,
            weights.tolist(),
            tuned.correcting.fit(correcting),
            tuned.direct.fit(direct) if tuned.direct else None,
            tuned.direct_share,
            training.floor,
            history.country,
            training.effect,
            tuned.index,
            training.older_days,
        )

    def load(self, data: Json) -> FittedBoosting:
        if isinstance(data["trees"], str):  # the first release stored LightGBM's text models
            data = data | {key: Trees.from_text(data[key]) for key in ("trees", "direct_trees")}
        return from_data(FittedBoosting, data)


class _BoostingTraining:
    """One view's training periods."""

    def __init__(self, history: History, window_days: int, events: list[dt.date]) -> None:
        self._events = events
        self.effect = PredictorEffect.learn(history, window_days)
        history = self.effect.remove(history)
        window = history.training_days(window_days, MIN_DAYS)
        older = [replace(history.day, date=date) for date in events if date < window[0].date]
        days = [day for day in older if np.isfinite(history.values(PRICE, day)).all()] + window
        self.older_days = len(days) - len(window)
        if self.older_days:
            history = at_recent_level(history, window[0])
        self.summary = summary = TrainingSummary.on(history, days)
        span = max(window_days, (history.last_metered_day.date - days[0].date).days)
        features = LagFeatures(history, span + MEMORY_DAYS, summary.has_temperature)
        self._inputs = inputs = BoostingInputs(features, summary)
        self._rows = features.trainable(days, np.column_stack([inputs.anchor, inputs.departures]))
        least = float(inputs.load[self._rows].min())
        self.floor = min(-summary.mean_kw / summary.spread_kw, least)
        self.patience = min(MAX_PATIENCE, max(1.0, 4 * history.day.period_hours))

    def sample(self, index: PriceIndex) -> "_Sample":
        return _Sample.of(self._inputs, self.effect, index).only(self._rows)

    def tune(self) -> _BoostingTuning:
        weight = _recency(self._inputs.features.row[self._rows].astype(float))
        index = PriceIndex.learn(self._inputs, self._rows, weight)
        sample = self.sample(index)
        # The direct trees see no recent load, so they would put the level of last year's coldest
        # days down to those days' events. The held-out days seldom have an event to show that.
        share = 0.0 if self.older_days else _direct_share(sample, self.floor)
        _, correcting, direct = sample.regressions(self.floor, 1, self.patience)
        return _BoostingTuning(
            self.summary.days,
            self.summary.has_temperature,
            share,
            CORRECTING.grow(correcting).splits,
            DIRECT.grow(direct).splits if share else None,
            index,
            self._events,
        )


def _events(history: History, window_days: int) -> list[dt.date]:
    """The past year's days with price events, or none if too few precede the training window."""
    days = history.training_days(EVENT_MEMORY_DAYS, at_least=0)
    first = history.last_metered_day.shift(1 - window_days).date
    if not days or days[0].date >= first:
        return []
    events = [day.date for day in event_days(history, days)]
    return events if sum(date < first for date in events) >= MIN_OLDER_EVENT_DAYS else []


@dataclass(frozen=True)
class _Sample:
    """Periods with their inputs, and with load scaled."""

    inputs: Floats
    departures: Floats
    anchor: Floats
    index: Floats  # the price index at these prices
    usual_index: Floats  # and on the days that the anchor averages
    effect: Floats
    load: Floats
    day: Floats

    @classmethod
    def of(cls, inputs: BoostingInputs, effect: PredictorEffect, index: PriceIndex | None) -> Self:
        """Every period of a view."""
        features = inputs.features
        values = index.at(inputs.observed) if index else np.zeros(len(features.row))
        return cls(
            inputs.observed,
            inputs.departures,
            inputs.anchor,
            values,
            inputs.usual(values),
            inputs.of_effect(effect.kw(features.history, len(values))),
            inputs.load,
            features.row.astype(float),
        )

    def only(self, rows: Bools) -> "_Sample":
        return _Sample(**{name: values[rows] for name, values in vars(self).items()})

    def at(self, rows: Ints, inputs: Floats, index: PriceIndex | None) -> "_Sample":
        """These rows, with the inputs of other prices."""
        same = {name: values[rows] for name, values in vars(self).items() if name != "inputs"}
        return _Sample(**same | {"inputs": inputs} | ({"index": index.at(inputs)} if index else {}))

    @property
    def regressors(self) -> Floats:
        return np.column_stack([self.departures, self.index - self.usual_index])

    def linear(self, weights: Floats) -> Floats:
        """The linear part's load. A fit of the first release lacks the last regressor's weight."""
        return np.asarray(self.anchor + self.regressors[:, : len(weights)] @ weights)

    def correcting_inputs(self, linear: Floats) -> Floats:
        response = [self.index, self.index - self.usual_index, self.anchor - self.usual_index]
        # Column by column in memory, which is how trees read them.
        return np.vstack([self.inputs.T, linear, *response, self.effect.T]).T

    def regressions(
        self, floor: float, effort: float, direct_effort: float
    ) -> tuple[Floats, Regression, Regression]:
        """The linear weights, and what each set of trees learns. More effort shortens its steps."""
        recency, days = _recency(self.day), len(np.unique(self.day))
        weights = ridge(self.regressors, self.load - self.anchor, recency, days)
        linear = self.linear(weights)
        rest = self.load - linear
        width = max(HUBER_WIDTH * float(np.abs(rest).mean()), 1e-9)
        inputs = self.correcting_inputs(linear)
        correcting = Regression(inputs, rest, recency, width, CORRECTING.rate / effort)
        # Prices and weather multiply each other's effects, and a root makes that nearer a sum.
        root = np.sqrt(self.load - floor)
        without_index = self.load - self.anchor - self.departures @ weights[:-1]
        root_width = max(HUBER_WIDTH * float(np.abs(without_index).mean() * root.std()), 1e-9)
        direct = Regression(
            self.inputs[:, N_RECENT:], root, recency, root_width, DIRECT.rate / direct_effort
        )
        return weights, correcting, direct


def _recency(day: Floats) -> Floats:
    return np.asarray(0.5 ** ((day.max() - day) / HALF_LIFE_DAYS))


def _direct_share(sample: _Sample, floor: float) -> float:
    """The direct trees' share of the blend, from both sets' errors on the held-out last days."""
    days = np.unique(sample.day)
    if len(days) < HELD_OUT_DAYS:
        return 0.0
    late = sample.day >= days[-min(HELD_OUT_DAYS, len(days) // 3)]
    weights, correcting, direct = sample.only(~late).regressions(floor, 0.5, 0.5)
    held = sample.only(late)
    error = np.abs(_corrected(CORRECTING.grow(correcting), held, weights) - held.load).mean()
    direct_error = np.abs(_direct(DIRECT.grow(direct), held.inputs, floor) - held.load).mean()
    return float(np.interp(direct_error / max(error, 1e-9), ERROR_RATIOS, DIRECT_SHARES))


def _corrected(trees: Trees, sample: _Sample, weights: Floats) -> Floats:
    linear = sample.linear(weights)
    return linear + trees.predict(sample.correcting_inputs(linear))


def _direct(trees: Trees, inputs: Floats, floor: float) -> Floats:
    return np.asarray(floor + np.maximum(trees.predict(inputs[:, N_RECENT:]), 0) ** 2)
