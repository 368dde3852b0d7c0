"""The training window and its summary, for the models that learn from lag features."""

from dataclasses import dataclass
from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import Field

from bidder.config.models import ArimaxSettings, ArxSettings, EndToEndSettings
from bidder.core.arrays import Floats
from bidder.data.history import LOAD, PRICE, History
from bidder.features.lags import MEMORY_DAYS, MIN_DAYS, LagFeatures
from bidder.features.predictors import PredictorEffect
from bidder.market.days import DeliveryDay
from bidder.models.base import Fact, Fitted, Model

Windowed = TypeVar("Windowed", ArxSettings, ArimaxSettings, EndToEndSettings)


@dataclass(frozen=True)
class TrainingSummary:
    """The training days in a few numbers, which scale the inputs and bound the forecasts."""

    days: int
    has_temperature: bool
    mean_kw: float
    spread_kw: float
    exports: bool
    mean_price: float
    price_spread: float
    low_price: float
    high_price: float

    @classmethod
    def on(cls, history: History, days: list[DeliveryDay]) -> Self:
        load_kw = np.concatenate([history.values(LOAD, day) for day in days])
        price = np.concatenate([history.values(PRICE, day) for day in days])
        return cls(
            days=len(days),
            has_temperature=history.has_temperature,
            mean_kw=float(np.nanmean(load_kw)),
            spread_kw=_spread(load_kw),
            exports=bool(np.nanmin(load_kw) < 0),
            mean_price=float(price.mean()),
            price_spread=_spread(price),
            low_price=float(price.min()),
            high_price=float(price.max()),
        )

    def scale_load(self, load_kw: Floats) -> Floats:
        return (load_kw - self.mean_kw) / self.spread_kw

    def unscale_load(self, load: Floats) -> Floats:
        return np.maximum(self.mean_kw + self.spread_kw * load, -np.inf if self.exports else 0.0)

    def scale_price(self, price: Floats) -> Floats:
        """Standardise prices, clipped to those of training, beyond which no response is known."""
        price = np.clip(price, self.low_price, self.high_price)
        return (price - self.mean_price) / self.price_spread

    def features(self, day: History, model: str) -> LagFeatures:
        """The features of a later view that a response reads."""
        if self.has_temperature:
            day.require_temperature(model)
        return LagFeatures(day, MEMORY_DAYS, self.has_temperature)

    def facts(self) -> list[Fact]:
        weather = "with" if self.has_temperature else "without"
        return [
            Fact("Training", f"{self.days} days, {weather} outdoor temperature"),
            Fact("Training prices", f"{self.low_price:,.2f} to {self.high_price:,.2f} per MWh"),
        ]


def _spread(values: Floats) -> float:
    return float(np.nanstd(values)) if np.nanmax(values) > np.nanmin(values) else 1.0


@dataclass(frozen=True)
class FittedOnWindow(Fitted):
    """A fit that keeps a summary of its training days."""

    summary: Annotated[TrainingSummary, Field(alias="seen")]


class ModelOnWindow(Model[Windowed]):
    """A model that learns from the lag features of its last `window_days`."""

    @property
    def lookback_days(self) -> int:
        return self.settings.window_days + MEMORY_DAYS

    def window(self, history: History) -> tuple[list[DeliveryDay], TrainingSummary, LagFeatures]:
        """The newest metered days, their summary, and the features that cover them."""
        days = history.training_days(self.settings.window_days, MIN_DAYS)
        summary = TrainingSummary.on(history, days)
        return days, summary, LagFeatures(history, self.lookback_days, summary.has_temperature)


def event_facts(older_days: int) -> list[Fact]:
    text = f"{older_days} older days were learned from too: events and days beside them"
    return [Fact("Rare prices", text)] if older_days else []


def predictor_facts(effect: PredictorEffect) -> list[Fact]:
    return [Fact(label, text) for label, text in effect.findings]
