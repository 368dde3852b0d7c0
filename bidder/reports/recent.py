"""Recent load, prices and bids, aligned to the delivery day's clock for comparison with a bid."""

import numpy as np
import pandas as pd

from bidder.bidding.model_error import Residuals
from bidder.core.arrays import Floats
from bidder.data.history import LOAD, PRICE
from bidder.market.bid import Bid
from bidder.reports.review import Review

LOAD_DAYS = 7
PRICE_DAYS = 28


def recent_load_mw(review: Review) -> Floats:
    """Each period's mean over the newest metered week, or NaN if it has no reading."""
    history = review.history
    newest = (history.day.date - history.last_metered_day.date).days
    days = [history.lagged(LOAD, history.day, newest + back) for back in range(LOAD_DAYS)]
    return np.asarray(pd.DataFrame(days).mean() / 1000)


def replayed_residuals(review: Review) -> Residuals:
    """The bidding model's errors in the track record, on days that its fits had not seen."""
    if not (record := review.track_record):
        return []
    model, history = review.manifest.bid_name, review.history
    rows = record.rows(model)
    residual_kw = (rows["observed_kw"] - rows["forecast_kw"]).set_axis(
        pd.DatetimeIndex(rows["start"])
    )
    dates = set(rows["day"]) - {day for day, name, _ in record.fallbacks if name == model}
    days = [history.day.shift((each - history.day.date).days) for each in sorted(dates)]
    return [(day, residual_kw.reindex(day.starts).to_numpy(dtype=float)) for day in days]


def recent_price_paths(review: Review) -> Floats:
    history = review.history
    return np.array([history.lagged(PRICE, history.day, lag + 1) for lag in range(PRICE_DAYS)])


def likely_prices(review: Review) -> tuple[float, float]:
    """A range around the forecast and all but the rarest recent prices."""
    forecast, market = review.model_bid.price_forecast, review.market
    low, high = np.nanquantile(np.append(recent_price_paths(review), forecast), [0.01, 0.99])
    low, high = min(low, forecast.min()), max(high, forecast.max())
    margin = max(0.15 * (high - low), 10)
    return float(max(low - margin, market.min_price)), float(min(high + margin, market.max_price))


def yesterday_mw(review: Review) -> Floats | None:
    """Yesterday's bid at today's forecast, so that a difference is the bid's own."""
    if not ((bid := review.yesterday) and review.model_bid.has_prices):
        return None
    day, forecast = review.history.day, review.model_bid.price_forecast
    like = day.periods_like(bid.day)
    base_mw = np.array([bid.curves[t].clear(p) for t, p in zip(like, forecast, strict=True)])
    blocks_mw = Bid(bid.day, (), bid.blocks).block_mw(forecast[bid.day.periods_like(day)])
    return np.asarray(base_mw + blocks_mw[like], dtype=float)
