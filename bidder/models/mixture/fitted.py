"""A fitted mixture, and its response."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from bidder.core.arrays import Floats
from bidder.core.serialise import StoredFloats
from bidder.data.history import History
from bidder.models.base import Fact
from bidder.models.mixture.horizon import Planner
from bidder.models.mixture.inflexible import InflexibleLoad
from bidder.models.mixture.insight import Insight
from bidder.models.mixture.kernel import simulate
from bidder.models.mixture.prototypes import COLUMNS
from bidder.models.training import FittedOnWindow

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

    def respond(self, day: History, prices: Floats) -> Floats:
        return self._load_kw(day, prices, flat=False)

    def baseline_kw(self, day: History) -> Floats:
        """The load had the price stood at the training window's mean, on earlier days too."""
        prices = np.full((1, day.day.n_periods), self.summary.mean_price)
        return np.asarray(self._load_kw(day, prices, flat=True)[0])

    def _load_kw(self, day: History, prices: Floats, flat: bool) -> Floats:
        features = self.summary.features(day, "mixture")
        flexible_kw, rest_kw = np.zeros(prices.shape), features.load_kw
        if len(self.prototypes):
            planner = Planner(features, self.price_scale, self.tariff, self.coarse_steps)
            rows = np.arange(len(features.days))
            rest_kw = rest_kw - self.ratings_kw @ simulate(self.prototypes, planner.observed(rows))
            plans = planner.flattened(self.summary.mean_price) if flat else planner
            power = simulate(self.prototypes, plans.at(rows[-1], prices))
            flexible_kw = (self.ratings_kw @ power).reshape(prices.shape)
        load_kw = flexible_kw + self.inflexible.predict_kw(features, rest_kw)[features.today]
        return load_kw if self.summary.exports else np.maximum(load_kw, 0)

    def describe(self) -> list[Fact]:
        return [*self.insight.facts(), self.summary.facts()[0]]

    def response_by_hour(self) -> list[float] | None:
        return self.insight.drop_by_hour_kw
