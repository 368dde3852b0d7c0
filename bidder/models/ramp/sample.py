"""The metered periods that a bid is estimated from, scaled and weighted."""

from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.data.history import IMBALANCE_PRICE, LOAD, PRICE, History
from bidder.market.days import DeliveryDay
from bidder.models.ramp.features import CLOCK_COLUMNS, Design, Encoder, raw_features

MIN_DAYS = 5
# Lasso weights of the all-feature variant, against a weighted mean error in scaled units.
FEATURE_LASSO, HOUR_LASSO = 0.015, 0.001
# Too small to shrink anything. It picks one of several equally good sets of coefficients.
TOKEN_LASSO = 1e-6
# One price spike must not decide the fit.
IMBALANCE_WEIGHT_RANGE = (0.5, 2.0)
# Neighbouring quarter-hours say much the same, so beyond this many days every other run is left
# out. An odd length puts the runs at every place in the hour, and elsewhere each day.
ALL_QUARTERS_DAYS, RUN_PERIODS = 21, 5


@dataclass(frozen=True)
class Scale:
    """The change of units that makes L mean the same on every pool."""

    centre: float
    spread: float

    @classmethod
    def of(cls, values: Floats) -> "Scale":
        centre = float(np.median(values))
        spread = float(np.abs(values - centre).mean())
        return cls(centre, spread if spread > 1e-9 * (1 + abs(centre)) else 1.0)

    def apply(self, values: Floats) -> Floats:
        return (values - self.centre) / self.spread

    def undo(self, values: Floats) -> Floats:
        return values * self.spread + self.centre


@dataclass(frozen=True)
class RampSample:
    """N metered periods in time order. A gap has no row, which is the slides' gap_t = 0."""

    days: list[DeliveryDay]
    variant: str
    encoder: Encoder
    design: Design
    load: Floats  # (N,) scaled
    price: Floats  # (N,) scaled
    load_scale: Scale
    price_scale: Scale
    floor_kw: float | None  # 0 for a pool that never exported
    linked: Ints  # the slides' T₋₁: rows that directly follow the row before, in the same day
    recency: Floats  # (N,) t / T
    imbalance_cost: Floats  # (N,) relative to the mean, and 1 where unknown

    def weights(self, forgetting: float) -> Floats:
        """w_t = gap_t (t/T)^E times the cost of imbalance, with a mean of 1."""
        weights = self.recency**forgetting * self.imbalance_cost
        return np.asarray(weights / weights.mean())

    def lasso(self, columns: int) -> Floats:
        """The cost of each coefficient's size, against a weighted sum over the periods."""
        cost = np.full(columns, TOKEN_LASSO)
        if self.variant == "all":
            cost[1:CLOCK_COLUMNS], cost[CLOCK_COLUMNS:] = HOUR_LASSO, FEATURE_LASSO
        cost[0] = 0.0
        return np.asarray(cost * len(self.load))


def training_sample(history: History, window_days: int, variant: str) -> RampSample:
    days = history.training_days(window_days, at_least=MIN_DAYS)
    tables = raw_features(history, days, variant)
    encoder = Encoder.learn(tables, days)
    designs = [encoder.encode(table, day) for table, day in zip(tables, days, strict=True)]
    load_kw, price, imbalance_price = (
        np.concatenate([history.values(column, day) for day in days])
        for column in (LOAD, PRICE, IMBALANCE_PRICE)
    )
    metered = np.isfinite(load_kw)
    elapsed = np.concatenate(
        [(day.start - days[0].start) / day.period + 1 + np.arange(day.n_periods) for day in days]
    )
    load_scale, price_scale = Scale.of(load_kw[metered]), Scale.of(price[metered])
    floor_kw = 0.0 if load_kw[metered].min() >= 0 else None
    if history.day.period_minutes <= 15 and len(days) > ALL_QUARTERS_DAYS:
        metered &= (elapsed[-1] - elapsed) // RUN_PERIODS % 2 == 0
    follows = np.concatenate([np.arange(day.n_periods) > 0 for day in days]) & np.roll(metered, 1)
    return RampSample(
        days=days,
        variant=variant,
        encoder=encoder,
        design=Design(
            np.vstack([design.level for design in designs])[metered],
            np.vstack([design.change for design in designs])[metered],
        ),
        load=load_scale.apply(load_kw[metered]),
        price=price_scale.apply(price[metered]),
        load_scale=load_scale,
        price_scale=price_scale,
        floor_kw=floor_kw,
        linked=np.flatnonzero(follows[metered]),
        recency=(elapsed / elapsed[-1])[metered],
        imbalance_cost=_relative_cost(np.abs(imbalance_price - price)[metered]),
    )


def _relative_cost(spread: Floats) -> Floats:
    known = np.isfinite(spread)
    cost = np.ones(len(spread))
    if spread[known].any():
        cost[known] = np.clip(spread[known] / spread[known].mean(), *IMBALANCE_WEIGHT_RANGE)
    return cost
