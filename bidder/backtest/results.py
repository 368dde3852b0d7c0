"""A finished backtest, and its scores."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from bidder.backtest.replay import Replayed
from bidder.config.backtest import Pricing, SettlementSettings
from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.data.store import Store
from bidder.settlement.costs import Settlement, settle, trading_cost
from bidder.settlement.metrics import (
    BesideReference,
    DieboldMariano,
    Errors,
    Interval,
    beside_reference,
    diebold_mariano,
    errors,
    total_interval,
)

Purchase = Literal["cleared_kw", "fixed_kw", "corrected_kw"]


@dataclass(frozen=True)
class Money:
    day_ahead_cost: float
    total_cost: float
    perfect_foresight_cost: float
    imbalance_cost: float  # total_cost - perfect_foresight_cost
    imbalance_cost_interval: Interval
    fixed_imbalance_cost: float  # of the same model's fixed-volume bid
    saving: float  # fixed_imbalance_cost - imbalance_cost
    saving_interval: Interval


@dataclass(frozen=True)
class Score:
    days: int
    forecast: Errors  # the response to the true prices
    cleared: Errors
    fixed: Errors
    imbalance_mwh: float  # short and long together
    money: dict[Pricing, Money]
    against_fixed: DieboldMariano | None  # on daily imbalance volume; negative is better
    against_reference: DieboldMariano | None


@dataclass(frozen=True)
class PositionScore:
    """One of a fixed volume, a curve and a corrected curve. Costs include any intraday trading."""

    mae_kw: float
    imbalance_mwh: float  # short and long together
    traded_mwh: float  # bought and sold intraday
    trading_cost: float  # beyond the day-ahead price
    cost: dict[Pricing, float]  # beyond perfect foresight
    daily_deviation: dict[Pricing, float]  # the standard deviation of a day's cost


@dataclass(frozen=True)
class BlockDays:
    """How a model's days went when it was asked for blocks. The three add up to all of them."""

    cleared: int
    none_cleared: int  # a group was bid, and only the base load was bought
    none_offered: int  # the curves were the whole bid


@dataclass(frozen=True, eq=False)
class Results:
    """A backtest's outcome. `table` has a row per period and model, the same periods for each.

    Its columns: start (UTC), day, model, observed_kw, forecast_kw, cleared_kw, fixed_kw, price,
    imbalance_price, contracted_kw and reference_kw. What is cleared or fixed includes the
    contracted power. Only observed_kw, imbalance_price and reference_kw may be NaN. A replay of the
    intraday correction adds corrected_kw and intraday_price.
    """

    portfolio: str
    market: Market
    settlement: SettlementSettings
    table: pd.DataFrame
    curves: dict[str, str]  # by model, in the order asked for
    left_out: dict[date, str] = field(default_factory=dict)  # with the reason
    fallbacks: list[tuple[date, str, str]] = field(default_factory=list)  # day, model, reason
    choices: dict[date, tuple[str, str, str]] = field(default_factory=dict)  # model, curve, reason
    weights: dict[date, dict[str, float]] = field(default_factory=dict)  # auto's, by model
    notes: list[str] = field(default_factory=list)  # how the days were replayed
    hindsight: bool = False
    hindsight_weather: bool = False
    blocks: dict[str, BlockDays] = field(default_factory=dict)  # by model, of those that bid blocks
    intraday_spread: float | None = None  # if corrections are settled at an assumed one
    replays: dict[str, dict[date, Replayed]] = field(default_factory=dict)  # by model
    pools: dict[str, "Results"] = field(default_factory=dict)  # of a portfolio, by name

    @property
    def models(self) -> list[str]:
        return list(self.curves)

    @property
    def reference(self) -> str:
        """The model that the others are tested against."""
        return "naive" if "naive" in self.curves else self.models[0]

    def rows(self, model: str) -> pd.DataFrame:
        """One model's metered periods."""
        return self._rows[model]

    def observed_kw(self, day: date) -> Floats:
        """A replayed day's metered load, with NaN where there is none."""
        rows = self.table[(self.table["day"] == day) & (self.table["model"] == self.reference)]
        return np.asarray(rows["observed_kw"])

    @cached_property
    def desk_forecast(self) -> dict[str, BesideReference]:
        """Each model beside `sources.reference_forecast`, or nothing if that has no values."""
        rows = self._rows.items() if "reference_kw" in self.table else ()
        return {
            model: both for model, own in rows if (both := beside_reference(own, own["cleared_kw"]))
        }

    @cached_property
    def _rows(self) -> dict[str, pd.DataFrame]:
        metered = self.table[self.table["observed_kw"].notna()]
        return {model: metered[metered["model"] == model] for model in self.models}

    @property
    def assumed_share(self) -> float:
        """The share of periods settled at the assumed spread."""
        return float(self.rows(self.reference)["imbalance_price"].isna().mean())

    def settle(self, model: str, pricing: Pricing, purchase: Purchase = "cleared_kw") -> Settlement:
        rows = self.rows(model)
        bought_kw, metered_kw, price, imbalance_price = (
            rows[name].to_numpy() for name in (purchase, "observed_kw", "price", "imbalance_price")
        )
        hours, spread = self.market.period_minutes / 60, self.settlement.assumed_spread
        return settle(bought_kw, metered_kw, price, imbalance_price, hours, pricing, spread)

    def daily(self, values: Floats) -> Floats:
        """Sum values for the metered periods by day."""
        days = self.rows(self.reference)["day"].to_numpy()
        totals: Floats = pd.Series(values).groupby(days).sum().to_numpy()
        return totals

    @cached_property
    def scores(self) -> dict[str, Score]:
        return {model: self._score(model) for model in self.models}

    @cached_property
    def positions(self) -> dict[str, dict[str, PositionScore]]:
        """Each model's three positions, or nothing unless the correction was replayed."""
        kinds: dict[str, Purchase] = {
            "fixed": "fixed_kw",
            "curve": "cleared_kw",
            "corrected": "corrected_kw",
        }
        return {
            model: {kind: self._position(model, purchase) for kind, purchase in kinds.items()}
            for model in (self.models if "corrected_kw" in self.table else ())
        }

    def saving(self, model: str, against: str) -> tuple[float, Interval]:
        """How much less a model's bids cost than another's, with the interval."""
        own, other = (self.daily_cost(name, "cleared_kw") for name in (model, against))
        return float((other - own).sum()), total_interval(other - own)

    def correction_saving(self, model: str) -> tuple[float, Interval]:
        """What a model's corrections saved after their trading cost, with the interval."""
        saved = self.daily_cost(model, "cleared_kw") - self.daily_cost(model, "corrected_kw")
        return float(saved.sum()), total_interval(saved)

    def daily_cost(self, model: str, purchase: Purchase, pricing: Pricing | None = None) -> Floats:
        """Each day's cost beyond perfect foresight, by default under the portfolio's pricing."""
        cost = self.settle(model, pricing or self.settlement.pricing, purchase).imbalance_cost
        return self.daily(cost + self._trading_cost(model) if purchase == "corrected_kw" else cost)

    def _trading_cost(self, model: str) -> Floats:
        rows = self.rows(model)
        traded_kw = (rows["corrected_kw"] - rows["cleared_kw"]).to_numpy()
        paid, price = rows["intraday_price"].to_numpy(), rows["price"].to_numpy()
        return trading_cost(traded_kw, paid, price, self.market.period_minutes / 60)

    def _position(self, model: str, purchase: Purchase) -> PositionScore:
        rows, hours = self.rows(model), self.market.period_minutes / 60
        is_corrected = purchase == "corrected_kw"
        traded_kw = (rows["corrected_kw"] - rows["cleared_kw"]).to_numpy() * is_corrected
        daily = {each: self.daily_cost(model, purchase, each) for each in get_args(Pricing)}
        return PositionScore(
            float((rows[purchase] - rows["observed_kw"]).abs().mean()),
            float(self._daily_volume(model, purchase).sum()),
            float(abs(traded_kw).sum() * hours / 1000),
            float(self._trading_cost(model).sum()) if is_corrected else 0.0,
            {pricing: float(costs.sum()) for pricing, costs in daily.items()},
            {pricing: float(costs.std()) for pricing, costs in daily.items()},
        )

    def _score(self, model: str) -> Score:
        rows = self.rows(model)
        forecast, cleared, fixed = (
            errors(rows[name].to_numpy(), rows["observed_kw"].to_numpy())
            for name in ("forecast_kw", "cleared_kw", "fixed_kw")
        )
        volume_mwh = self._daily_volume(model, "cleared_kw")
        return Score(
            len(volume_mwh),
            forecast,
            cleared,
            fixed,
            float(volume_mwh.sum()),
            {pricing: self._money(model, pricing) for pricing in get_args(Pricing)},
            diebold_mariano(volume_mwh, self._daily_volume(model, "fixed_kw")),
            diebold_mariano(volume_mwh, self._daily_volume(self.reference, "cleared_kw")),
        )

    def _daily_volume(self, model: str, purchase: Purchase) -> Floats:
        return self.daily(abs(self.settle(model, "single", purchase).imbalance_mwh))

    def _money(self, model: str, pricing: Pricing) -> Money:
        curve = self.settle(model, pricing)
        cost, fixed_cost = (
            self.daily(curve.imbalance_cost),
            self.daily_cost(model, "fixed_kw", pricing),
        )
        return Money(
            float(curve.day_ahead_cost.sum()),
            float(curve.total_cost.sum()),
            float(curve.perfect_cost.sum()),
            float(cost.sum()),
            total_interval(cost),
            float(fixed_cost.sum()),
            float((fixed_cost - cost).sum()),
            total_interval(fixed_cost - cost),
        )


def store_scores(store: Store, results: Results) -> None:
    """Keep each model's most recently computed score, for `bidder models`."""
    first, last = min(results.table["day"]), max(results.table["day"])
    for model, score in results.scores.items():
        data = {
            "from": str(first),
            "curve": results.curves[model],
            "hindsight": results.hindsight,
            "forecast_mae_kw": score.forecast.mae_kw,
            "cleared_mae_kw": score.cleared.mae_kw,
            "fixed_mae_kw": score.fixed.mae_kw,
        }
        store.put("score", model, model, last, data)
