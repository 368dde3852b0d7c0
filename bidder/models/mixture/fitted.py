"""A fitted mixture, and its response."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from bidder.core.arrays import Floats
from bidder.core.serialise import StoredFloats
from bidder.data.history import History
from bidder.features.predictors import NO_EFFECT, PredictorEffect
from bidder.models.base import Fact
from bidder.models.mixture.horizon import Horizons, Planner
from bidder.models.mixture.inflexible import InflexibleLoad
from bidder.models.mixture.insight import Insight
from bidder.models.mixture.kernel import simulate
from bidder.models.mixture.prototypes import COLUMNS
from bidder.models.training import FittedOnWindow, predictor_facts

# Stored column by column, under the columns' names.
StoredPrototypes = Annotated[
    Floats,
    PlainValidator(lambda data: np.column_stack([data[name] for name in COLUMNS]).astype(float)),
    PlainSerializer(lambda rows: dict(zip(COLUMNS, rows.T.tolist(), strict=True))),
]


@dataclass(frozen=True, eq=False)
class FittedMixture(FittedOnWindow):
    price_scale: float
    tariff: list[float] | None  # by local hour
    prototypes: StoredPrototypes
    ratings_kw: StoredFloats
    inflexible: Annotated[InflexibleLoad, Field(alias="baseline")]
    insight: Insight
    coarse_steps: bool = False  # whether the days around the delivery day have longer steps
    response_only: bool = False  # whether the prototypes count only by what prices change
    effect: PredictorEffect = NO_EFFECT

    def respond(self, day: History, prices: Floats) -> Floats:
        return self._load_kw(day, prices, flat=False)

    def baseline_kw(self, day: History) -> Floats:
        """The load had the price stood at the training window's mean, on earlier days too."""
        prices = np.full((1, day.day.n_periods), self.summary.mean_price)
        return np.asarray(self._load_kw(day, prices, flat=True)[0])

    def _load_kw(self, day: History, prices: Floats, flat: bool) -> Floats:
        features = self.summary.features(self.effect.remove(day), "mixture")
        flexible_kw, past_kw = np.zeros(prices.shape), np.zeros(len(features.row))
        if len(self.prototypes):
            planner = Planner(features, self.price_scale, self.tariff, self.coarse_steps)
            steady, rows = planner.flattened(self.summary.mean_price), np.arange(len(features.days))
            past_kw = self._kw(planner.observed(rows))
            flexible_kw = self._kw((steady if flat else planner).at(rows[-1], prices))
            flexible_kw = flexible_kw.reshape(prices.shape)
            if self.response_only:
                steady_kw = self._kw(steady.observed(rows))
                past_kw, flexible_kw = past_kw - steady_kw, flexible_kw - steady_kw[features.today]
        rest_kw = self.inflexible.predict_kw(features, features.load_kw - past_kw)
        load_kw = flexible_kw + rest_kw[features.today]
        return self.effect.add(day, load_kw if self.summary.exports else np.maximum(load_kw, 0))

    def _kw(self, horizons: Horizons) -> Floats:
        return self.ratings_kw @ simulate(self.prototypes, horizons)

    def describe(self) -> list[Fact]:
        return [*self.insight.facts(), self.summary.facts()[0], *predictor_facts(self.effect)]

    def response_by_hour(self) -> list[float] | None:
        return self.insight.drop_by_hour_kw
