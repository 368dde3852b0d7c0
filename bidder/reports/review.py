"""The inputs of the report on a day's bid, and recent days laid on its clock for comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bidder.backtest.results import Results
from bidder.bidding.manifest import BreakdownStep, Manifest
from bidder.bidding.model_bid import ModelBid
from bidder.bidding.model_error import Residuals
from bidder.bidding.recent_week import RecentWeek
from bidder.bidding.utility_tables import DayUtilities
from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.data.history import PRICE, History
from bidder.features.clock import known_mean
from bidder.market.bid import Bid
from bidder.market.submitted import Submitted
from bidder.prices.scenarios import Scenarios
from bidder.reports.page import ReportSection
from bidder.reports.units import Units

PRICE_DAYS = 28


@dataclass(frozen=True)
class Review:
    manifest: Manifest
    market: Market
    history: History
    week: RecentWeek
    model_bid: ModelBid
    alternatives: dict[str, ModelBid]  # by model
    yesterday: Submitted | None  # the bid that counts for the day before
    track_record: Results | None  # recent days replayed, as far as they were settled at the gate
    scenarios: Scenarios | None = None
    fleet_sections: Sequence[ReportSection] = ()  # on whether a thermostat fleet can follow the bid
    utilities: dict[str, DayUtilities] = field(default_factory=dict)  # by model, the bid's first
    yesterdays_steps: Sequence[BreakdownStep] = ()
    part_of: str | None = None  # the name of the portfolio whose order this is a part of

    @property
    def units(self) -> Units:
        return Units.suiting(self.model_bid.expected_kw)


def recent_load_mw(review: Review) -> Floats:
    """Each period's mean over the newest metered week, or NaN if it has no reading."""
    return known_mean(review.week.load_kw) / 1000


def usual_position_mw(review: Review) -> Floats:
    """What the order and the contracts would come to, were the load that of the newest week."""
    week = review.week
    return (known_mean(week.order_kw(review.model_bid.price_forecast)) + week.contracted_kw) / 1000


def position_mw(review: Review) -> Floats:
    """The bid at the price forecast, with the contracted power."""
    return np.asarray(review.model_bid.likely_mw + np.array(review.manifest.contracted_mw or 0.0))


def replayed_residuals(review: Review) -> Residuals:
    """The bidding model's errors in the track record, on days that its fits had not seen."""
    if not (record := review.track_record):
        return []
    model, history = review.manifest.bid_name, review.history
    rows = record.rows(model).set_index("start")
    residual_kw = rows["observed_kw"] - rows["forecast_kw"]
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
