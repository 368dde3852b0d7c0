"""A valid bid, with the loads and prices that it was made from."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.bidding.model_error import load_quantiles, with_errors
from bidder.core.arrays import Floats, Json
from bidder.core.findings import Finding
from bidder.market.bid import Bid
from bidder.market.volumes import Volumes

QUANTILES = (0.1, 0.5, 0.9)


@dataclass(frozen=True, eq=False)
class ModelBid:
    bid: Bid
    fixed: Bid  # the same model's price-independent bid, at the same costs
    expected_kw: Floats  # (T,) its mean load over the scenarios, with the adjustments
    price_forecast: Floats  # (T,), and NaN for a fixed volume that was made without prices
    findings: list[Finding]
    scenario_kw: Floats  # (S, T) its load in each scenario
    # (3, T) what it would buy at `order.exposure_prices`, were it not for the order's terms.
    demand_kw: Floats | None = None

    @property
    def has_prices(self) -> bool:
        return bool(np.isfinite(self.price_forecast).all())

    @property
    def volumes(self) -> Volumes:
        return Volumes.of(self.bid, self.price_forecast)

    @property
    def likely_mw(self) -> Floats:
        """Its volume at the price forecast. A fixed volume is the same at any price."""
        return self.volumes.likely_mw

    def load_quantiles_kw(
        self, error_kw: Floats | None = None, allow_selling: bool = False
    ) -> Floats:
        """The load's `QUANTILES` (3, T) over the scenarios, and over `error_points` if given."""
        load_kw = load_quantiles(with_errors(self.scenario_kw, error_kw), QUANTILES)
        return load_kw if allow_selling else np.maximum(load_kw, 0)

    def to_data(self) -> Json:
        return {
            "bid": self.bid.to_data(),
            "fixed": self.fixed.to_data(),
            "expected_kw": self.expected_kw.tolist(),
            "price_forecast": [None if np.isnan(p) else p for p in self.price_forecast.tolist()],
            "warnings": [each.message for each in self.findings],
            "scenario_kw": self.scenario_kw.tolist(),
            "demand_kw": None if self.demand_kw is None else self.demand_kw.tolist(),
        }

    @classmethod
    def from_data(cls, data: Json) -> Self:
        return cls(
            Bid.from_data(data["bid"]),
            Bid.from_data(data["fixed"]),
            np.array(data["expected_kw"], dtype=float),
            np.array(data["price_forecast"], dtype=float),
            [Finding("bid", message) for message in data["warnings"]],
            np.array(data["scenario_kw"], dtype=float),
            np.array(data["demand_kw"], dtype=float) if data.get("demand_kw") else None,
        )
