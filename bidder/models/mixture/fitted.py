"""A fitted mixture, and its response."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.core.arrays import Floats, Json
from bidder.data.history import History
from bidder.models.base import Fact, Fitted
from bidder.models.mixture.horizon import Planner
from bidder.models.mixture.inflexible import InflexibleLoad
from bidder.models.mixture.insight import Insight
from bidder.models.mixture.kernel import simulate
from bidder.models.mixture.prototypes import COLUMNS
from bidder.models.training import TrainingSummary


@dataclass(frozen=True, eq=False)
class FittedMixture(Fitted):
    seen: TrainingSummary
    price_scale: float
    tariff: list[float] | None  # by local hour
    prototypes: Floats
    ratings_kw: Floats
    baseline: InflexibleLoad
    insight: Insight

    def respond(self, day: History, prices: Floats) -> Floats:
        return self._load_kw(day, prices, flat=False)

    def baseline_kw(self, day: History) -> Floats:
        """The load had the price stood at the training window's mean, on earlier days too."""
        prices = np.full((1, day.day.n_periods), self.seen.mean_price)
        return np.asarray(self._load_kw(day, prices, flat=True)[0])

    def _load_kw(self, day: History, prices: Floats, flat: bool) -> Floats:
        past = self.seen.past(day, "mixture")
        flexible_kw, rest_kw = np.zeros(prices.shape), past.load_kw
        if len(self.prototypes):
            planner, rows = Planner(past, self.price_scale, self.tariff), np.arange(len(past.days))
            rest_kw = rest_kw - self.ratings_kw @ simulate(self.prototypes, planner.observed(rows))
            plans = planner.flattened(self.seen.mean_price) if flat else planner
            power = simulate(self.prototypes, plans.at(rows[-1], prices))
            flexible_kw = (self.ratings_kw @ power).reshape(prices.shape)
        load_kw = flexible_kw + self.baseline.predict_kw(past, rest_kw)[past.today]
        return load_kw if self.seen.exports else np.maximum(load_kw, 0)

    def describe(self) -> list[Fact]:
        return [*self.insight.facts(), self.seen.facts()[0]]

    def response_by_hour(self) -> list[float] | None:
        return self.insight.drop_by_hour_kw

    def to_data(self) -> Json:
        return {
            "seen": vars(self.seen),
            "price_scale": self.price_scale,
            "tariff": self.tariff,
            "prototypes": dict(zip(COLUMNS, self.prototypes.T.tolist(), strict=True)),
            "ratings_kw": self.ratings_kw.tolist(),
            "baseline": vars(self.baseline),
            "insight": vars(self.insight),
        }

    @classmethod
    def from_data(cls, data: Json) -> Self:
        return cls(
            TrainingSummary(**data["seen"]),
            data["price_scale"],
            data["tariff"],
            np.column_stack([data["prototypes"][name] for name in COLUMNS]).astype(float),
            np.array(data["ratings_kw"], dtype=float),
            InflexibleLoad(**data["baseline"]),
            Insight(**data["insight"]),
        )
