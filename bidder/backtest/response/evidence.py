"""Test whether prices varied enough to identify a response, and check its size on the meter.

A pattern that repeats every day could be habit as well as response. So only departures from a
`clock` group's mean count, where a group is one clock time on working days or on days off.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import t as student

from bidder.core.arrays import Floats, Ints
from bidder.market.calendar import is_day_off
from bidder.market.days import DeliveryDay
from bidder.settlement.metrics import MIN_DAYS

LEVEL = 0.9
MIN_PRICE_VARIATION = 0.02  # of the mean absolute price


@dataclass(frozen=True)
class ResponseScale:
    """The kW that the meter moved for each kW of the model's response."""

    estimate: float
    low: float
    high: float


def clock_groups(day: DeliveryDay, country: str | None = None) -> Ints:
    """A number for each clock time, with separate ones for weekends and the country's holidays."""
    return day.slots + day.n_slots * is_day_off(day.date, country)


def prices_vary(price: Floats, clock: Ints) -> bool:
    return bool(_departures(price, clock).std() > MIN_PRICE_VARIATION * np.abs(price).mean())


def metered_scale(
    gap_kw: Floats, response_kw: Floats, clock: Ints, day: Ints
) -> ResponseScale | None:
    """Regress metered less a-priori load on the response. None if these days cannot tell.

    Errors last for days, so the interval comes from a jackknife over runs of days.
    """
    days = np.unique(day)
    if len(days) < MIN_DAYS:
        return None

    def slope(without: Ints) -> float:
        kept = ~np.isin(day, without)
        x = _departures(response_kw[kept], clock[kept])
        varies = x @ x > 1e-9 * (response_kw @ response_kw)
        return float(x @ gap_kw[kept] / (x @ x)) if varies else np.nan

    runs = np.array_split(days, len(days) // round(len(days) ** (1 / 3)))
    estimate, others = slope(days[:0]), np.array([slope(run) for run in runs])
    error = np.sqrt((len(runs) - 1) * others.var())
    if not np.isfinite(estimate + error):
        return None
    margin = float(student.ppf((1 + LEVEL) / 2, len(runs) - 1) * error)
    return ResponseScale(estimate, estimate - margin, estimate + margin)


def _departures(values: Floats, clock: Ints) -> Floats:
    means = np.bincount(clock, values) / np.maximum(np.bincount(clock), 1)
    return np.asarray(values - means[clock])
