"""Tomorrow's possible prices: a simple forecast, plus and minus its recent errors."""

from dataclasses import dataclass

import numpy as np

from bidder.arrays import Floats
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.data.history import PRICE, History
from bidder.errors import NotEnoughHistory

ERROR_DAYS = 28
WEEK = 7
PRICE_DAYS = ERROR_DAYS + WEEK


@dataclass(frozen=True, eq=False)
class Scenarios:
    forecast: Floats  # (T,) currency per MWh
    paths: Floats  # (S, T), equally likely
    warnings: tuple[str, ...] = ()


def price_scenarios(history: History, market: Market, settings: Bidding) -> Scenarios:
    """Each path carries one whole day's error, which keeps the link between its periods."""
    day = history.day
    by_lag = recent_prices(history)
    known = np.array(list(by_lag.values()))
    forecast = _forecast(known)
    days = range(min(ERROR_DAYS, len(known) - 1))
    errors = np.reshape([known[i] - _forecast(known[i + 1 :]) for i in days], (-1, day.n_periods))
    paths = np.vstack([forecast, forecast + errors, forecast - errors])

    warnings = []
    if (lag := min(by_lag)) > 1:
        warnings.append(
            f"The newest day with prices is {day.shift(-lag)}, so the price forecast is stale."
        )
    if len(errors) < WEEK:
        warnings.append(
            f"Price scenarios rest on only {len(known)} of the last {PRICE_DAYS} days, "
            "so the curves are coarse."
        )
    limits = market.min_price, market.max_price
    return Scenarios(np.clip(forecast, *limits), np.clip(paths, *limits), tuple(warnings))


def recent_prices(history: History) -> dict[int, Floats]:
    """Prices on the delivery day's clock by age in days, newest first.

    A day with half of its prices or more has its holes interpolated. Other days are left out.
    """
    periods = np.arange(history.day.n_periods)
    by_lag = {}
    for lag in range(1, PRICE_DAYS + 1):
        prices = history.lagged(PRICE, history.day, lag)
        known = np.isfinite(prices)
        if known.mean() >= 0.5:
            by_lag[lag] = np.asarray(np.interp(periods, periods[known], prices[known]))
    if not by_lag:
        raise NotEnoughHistory(
            f"None of the {PRICE_DAYS} days before {history.day} has day-ahead prices. "
            "Check sources.price, or bid a day that follows the price data."
        )
    return by_lag


def _forecast(newest_first: Floats) -> Floats:
    """Halfway between the newest day and the week's median, which one spike doesn't move."""
    return np.asarray((newest_first[0] + np.median(newest_first[:WEEK], axis=0)) / 2)
