"""How far the meter has lately been from the model, and the loads that this makes possible."""

from collections.abc import Iterable

import numpy as np

from bidder.core.arrays import Floats
from bidder.core.errors import BidderError
from bidder.data.history import LOAD, PRICE, History
from bidder.market.days import DeliveryDay
from bidder.models.base import Fitted

ERROR_DAYS = 7  # each costs one call of the model
MIN_ERROR_DAYS = 3
NEARBY_MINUTES = 120
POINTS = 15

Residuals = list[tuple[DeliveryDay, Floats]]  # metered less modelled kW at the day's true prices


def recent_residuals(fitted: Fitted, history: History) -> Residuals:
    """Ask the model about the newest metered days, each as of its own gate closure."""
    residuals = []
    for back in range(ERROR_DAYS):
        day = history.last_metered_day.shift(-back)
        metered_kw, prices = history.values(LOAD, day), history.values(PRICE, day)
        if np.isnan(metered_kw).all() or np.isnan(prices).any():
            continue
        try:
            modelled_kw = fitted.respond(history.rewind(day), prices[None])[0]
        except BidderError:  # as on the first days of a history; too few days are reported
            continue
        residuals.append((day, metered_kw - modelled_kw))
    return residuals


def error_points(residuals: Residuals, day: DeliveryDay) -> Floats | None:
    """Equally likely errors (POINTS, T) for each period of `day`, or None from too few days.

    A few days hold too few errors for one period, so the periods around it lend theirs.
    """
    laid = [residual_kw[day.periods_like(earlier)] for earlier, residual_kw in residuals]
    residual_kw = np.array([each for each in laid if np.isfinite(each).any()])
    if len(residual_kw) < MIN_ERROR_DAYS:
        return None
    levels = (np.arange(POINTS) + 0.5) / POINTS
    half_width = NEARBY_MINUTES // day.period_minutes
    known = np.isfinite(residual_kw)
    points = []
    for period in range(day.n_periods):
        nearby = np.abs(np.arange(day.n_periods) - period) <= half_width
        used = known & nearby if (known & nearby).any() else known
        points.append(np.quantile(residual_kw[used], levels))
    return np.transpose(points)


def with_errors(load_kw: Floats, error_kw: Floats | None) -> Floats:
    """Every error (E, T) on top of every load (S, T), as (S, E, T)."""
    return load_kw[:, None] + (0 if error_kw is None else error_kw)


def quantile(ordered: list[float], level: float) -> float:
    """The volume that costs least against these sorted loads. Where a range does, its middle."""
    rank = level * len(ordered)
    below, above = int(rank - 1e-9), min(int(rank + 1e-9), len(ordered) - 1)
    return (ordered[below] + ordered[above]) / 2


def load_quantiles(possible_kw: Floats, levels: Iterable[float]) -> Floats:
    """For each level and period (L, T), the quantile of loads whose last axis is the period."""
    periods = np.sort(possible_kw.reshape(-1, possible_kw.shape[-1]), axis=0).T.tolist()
    return np.array([[quantile(loads, level) for loads in periods] for level in levels])
