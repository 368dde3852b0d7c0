"""The exogenous inputs of the ARX and ARIMAX models."""

import numpy as np

from bidder.core.arrays import Floats
from bidder.features.lags import LagFeatures
from bidder.models.base import Fact
from bidder.models.training import TrainingSummary

N_PRICE_INPUTS = 3


def price_inputs(price: Floats, period_hours: float) -> Floats:
    """(..., T, 3): a day's scaled price, its mean, and the price an hour later that day."""
    n_periods = price.shape[-1]
    later = np.minimum(np.arange(n_periods) + round(1 / period_hours), n_periods - 1)
    mean = np.broadcast_to(price.mean(axis=-1, keepdims=True), price.shape)
    return np.stack([price, mean, price[..., later]], axis=-1)


def exogenous(features: LagFeatures, summary: TrainingSummary) -> Floats:
    """One row for each period: the price inputs first, then temperature and the calendar."""
    price = summary.scale_price(features.prices(summary.mean_price))
    period_hours = features.history.day.period_hours
    prices = [
        price_inputs(price[features.row == row], period_hours) for row in range(len(features.days))
    ]
    hour = features.hour.astype(int)[:, None]
    return np.column_stack(
        [
            np.concatenate(prices),
            features.temperature_c / 10,
            features.smoothed_temperature_c(12) / 10,
            hour == np.arange(24),
            (hour // 3 == np.arange(8)) & features.off[features.row, None],
        ]
    )


def price_effect(
    features: LagFeatures, summary: TrainingSummary, prices: Floats, weights: list[float]
) -> Floats:
    """(S, T): what each price path adds to the regression, over the prices in `exogenous`."""
    assumed = features.prices(summary.mean_price)[features.today]
    period_hours = features.history.day.period_hours
    paths, base = (price_inputs(summary.scale_price(p), period_hours) for p in (prices, assumed))
    return np.asarray(((paths - base) * weights[:N_PRICE_INPUTS]).sum(axis=-1))


def price_fact(summary: TrainingSummary, weights: list[float]) -> Fact:
    change_kw = 10 * weights[0] * summary.spread_kw / summary.price_spread
    return Fact("Price response", f"{change_kw:+,.2f} kW at once when a price is 10 per MWh higher")
