"""Bounds from the meter on what a model may claim at prices that it has never seen."""

from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats
from bidder.data.history import LOAD, PRICE, History
from bidder.prices.recent import recent_prices

METER_DAYS = 28
RARE = 0.02  # the share of readings that may be outages
EXPENSIVE = 0.75  # the quantile from which a price has put the load to the test
EXPENSIVE_DAYS = 3
NEARBY_MINUTES = 60
HEADROOM = 1.25
WATT_KW = 1e-3  # less is a solver's tolerance, not a load or an export


@dataclass(frozen=True, eq=False)
class Envelope:
    floor_kw: Floats  # (T,) bought at any price, or if negative, the most that is sold
    ceiling_kw: Floats  # (T,) never exceeded
    most_mean_kw: float  # the limit on a path's mean draw over the day

    def within(self, load_kw: Floats) -> Floats:
        """Whole days' loads (S, T) within the bounds. One that draws too much is scaled down."""
        load_kw = np.minimum(load_kw, self.ceiling_kw)
        drawn_kw = np.maximum(load_kw, 0)
        mean_kw = np.maximum(drawn_kw.mean(axis=1, keepdims=True), WATT_KW)
        excess_kw = drawn_kw * np.maximum(1 - self.most_mean_kw / mean_kw, 0)
        return np.asarray((load_kw - excess_kw).clip(self.floor_kw, self.ceiling_kw))


def usual_paths(history: History) -> Floats:
    """Two price paths at which no model extrapolates: the recent median day, and a flat one."""
    typical = np.median(list(recent_prices(history).values()), axis=0)
    return np.vstack([typical, np.full_like(typical, np.median(typical))])


def envelope(history: History, usual_kw: Floats, allow_selling: bool = False) -> Envelope:
    """Bounds for the delivery day, given the model's loads at `usual_paths`.

    The bounds give way to those loads: a day may be warmer, colder or sunnier than any recent one.
    """
    day = history.day
    newest = (day.date - history.last_metered_day.date).days
    lags = range(newest, newest + METER_DAYS)
    load_kw = np.array([history.lagged(LOAD, day, lag) for lag in lags])
    prices = np.array([history.lagged(PRICE, day, lag) for lag in lags])
    drawn_kw = _always_drawn_kw(load_kw, prices, day.period_minutes)
    floor_kw = np.maximum(np.minimum(drawn_kw, usual_kw.max(axis=0)), 0)
    most_kw = np.maximum(np.nanmax(load_kw), usual_kw.max(axis=0))
    days_kw = np.maximum(np.vstack([load_kw[np.isfinite(load_kw).any(axis=1)], usual_kw]), 0)
    most_mean_kw = HEADROOM * float(np.nanmean(days_kw, axis=1).max())
    if not allow_selling:
        return Envelope(floor_kw, HEADROOM * np.maximum(most_kw, 0), most_mean_kw)
    # An outage reads zero, so even the rarest export is real. But it counts only around its own
    # time of day: what PV exports at noon cannot be sold at night.
    lowest_kw = np.nan_to_num(load_kw).min(axis=0)
    nearby_kw = [lowest_kw[_nearby(t, day.period_minutes)].min() for t in range(day.n_periods)]
    least_kw = np.minimum(nearby_kw, usual_kw.min(axis=0))
    return Envelope(
        np.where(least_kw < -WATT_KW, HEADROOM * least_kw, floor_kw),
        np.where(most_kw < 0, 2 - HEADROOM, HEADROOM) * most_kw,
        most_mean_kw,
    )


def _always_drawn_kw(load_kw: Floats, prices: Floats, period_minutes: int) -> Floats:
    """The lowest load around each time of day, if it has been expensive, or else of any time.

    A pool that always runs at night because nights were always cheap has not shown that it must.
    """
    drawn_kw = np.full(load_kw.shape[1], _lowest(load_kw))
    known = np.isfinite(load_kw) & np.isfinite(prices)
    if not known.any():
        return drawn_kw
    expensive = known & (prices >= np.quantile(prices[known], EXPENSIVE))
    for period in range(len(drawn_kw)):
        nearby = _nearby(period, period_minutes)
        if expensive[:, nearby].any(axis=1).sum() >= EXPENSIVE_DAYS:
            drawn_kw[period] = _lowest(load_kw[:, nearby])
    return drawn_kw


def _nearby(period: int, period_minutes: int) -> slice:
    half_width = NEARBY_MINUTES // period_minutes
    return slice(max(period - half_width, 0), period + half_width + 1)


def _lowest(load_kw: Floats) -> float:
    readings = np.sort(load_kw[np.isfinite(load_kw)])
    return float(readings[int(RARE * len(readings))])
