"""A fitted mixture, and its response."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from bidder.core.arrays import Floats
from bidder.core.serialise import StoredFloats
from bidder.data.history import History
from bidder.features.lags import MEMORY_DAYS, LagFeatures
from bidder.features.predictors import NO_EFFECT, PredictorEffect
from bidder.models.base import Fact
from bidder.models.mixture.horizon import Horizons, Planner
from bidder.models.mixture.inflexible import InflexibleLoad
from bidder.models.mixture.insight import Insight
from bidder.models.mixture.kernel import demand, simulate
from bidder.models.mixture.prototypes import COLUMNS
from bidder.models.mixture.saturation import Saturation
from bidder.models.training import FittedOnWindow, predictor_facts
from bidder.models.utilities import Utilities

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
    saturation: Saturation | None = None

    def respond(self, day: History, prices: Floats) -> Floats:
        planner, rest_kw = self._set_up(day)
        flexible_kw = self._kw(planner.at(planner.rows[-1], prices)).reshape(prices.shape)
        return self._total_kw(day, rest_kw + flexible_kw)

    def baseline_kw(self, day: History) -> Floats:
        """The load had the price stood at the training window's mean, on earlier days too."""
        planner, rest_kw = self._set_up(day)
        steady = planner.flattened(self.summary.mean_price).observed(planner.rows[-1:])
        return self._total_kw(day, rest_kw + self._kw(steady))

    def utilities(self, day: History, prices: Floats) -> Utilities:
        planner, rest_kw = self._set_up(day)
        horizons = planner.at(planner.rows[-1], prices)
        least_kw, block_kw, surplus = demand(
            self.prototypes, self.ratings_kw, horizons, self.price_scale
        )
        own = Utilities(np.full(prices.shape, least_kw), block_kw, prices[..., None] + surplus)
        return own.of_total(lambda flexible_kw: self._total_kw(day, rest_kw + flexible_kw))

    def fitted_values(self, day: History, days: int) -> tuple[LagFeatures, Floats, Floats]:
        """Its load and the prototypes' part of it, at the view's own prices, on the last days.

        Each day rests on the load that was known at its gate. The first have none, and are NaN.
        """
        view = self.effect.remove(day)
        features = LagFeatures(view, days + MEMORY_DAYS, self.summary.has_temperature)
        _, rest_kw, flexible_kw, steady_kw = self._parts(features)
        return features, self._total_kw(day, rest_kw + flexible_kw), flexible_kw - steady_kw

    def _set_up(self, day: History) -> tuple[Planner, Floats]:
        """The view's planner, and the delivery day's load beside the prototypes and predictors."""
        features = self.summary.features(self.effect.remove(day), "mixture")
        planner, rest_kw, _, _ = self._parts(features)
        return planner, rest_kw[features.today]

    def _parts(self, features: LagFeatures) -> tuple[Planner, Floats, Floats, Floats]:
        """A planner, the load beside the prototypes, theirs, and what of that does not count."""
        planner = Planner(features, self.price_scale, self.tariff, self.coarse_steps)
        steady_kw = np.zeros(len(features.row))
        if self.response_only:
            steady_kw = self._kw(planner.flattened(self.summary.mean_price).observed(planner.rows))
        flexible_kw = self._kw(planner.observed(planner.rows))
        rest_kw = self.inflexible.predict_kw(features, features.load_kw - flexible_kw + steady_kw)
        return planner, rest_kw - steady_kw, flexible_kw, steady_kw

    def _kw(self, horizons: Horizons) -> Floats:
        return self.ratings_kw @ simulate(self.prototypes, horizons)

    def _total_kw(self, day: History, load_kw: Floats) -> Floats:
        floor_kw = -np.inf if self.summary.exports else 0
        load_kw = self.effect.add(day, np.maximum(load_kw, floor_kw))
        if self.saturation is None:
            return load_kw
        return np.maximum(self.saturation.apply(load_kw), np.where(load_kw < 0, -np.inf, 0))

    def describe(self) -> list[Fact]:
        return [*self.insight.facts(), self.summary.facts()[0], *predictor_facts(self.effect)]

    def response_by_hour(self) -> list[float] | None:
        return self.insight.drop_by_hour_kw
