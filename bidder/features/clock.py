"""Lay a day's values out by clock time, so that days of different lengths can be compared."""

import numpy as np

from bidder.core.arrays import Floats
from bidder.data.history import History
from bidder.market.days import DeliveryDay


def on_clock(history: History, column: str, day: DeliveryDay) -> Floats:
    """A day's values by clock time. A repeated time is averaged, and a skipped one is NaN."""
    values = history.values(column, day)
    known = np.isfinite(values)
    total = np.bincount(day.slots[known], values[known], day.n_slots)
    count = np.bincount(day.slots[known], minlength=day.n_slots)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def first_mean(rows: Floats, count: int) -> Floats:
    """The mean of each column's first `count` known values, NaN where it has none."""
    known = np.isfinite(rows)
    used = known & (known.cumsum(axis=0) <= count)
    total, n = np.where(used, rows, 0.0).sum(axis=0), used.sum(axis=0)
    return np.where(n > 0, total / np.maximum(n, 1), np.nan)


def bridge(clock: Floats) -> Floats:
    """Interpolate round the clock face over the times that have no value."""
    known = np.flatnonzero(np.isfinite(clock))
    return np.interp(np.arange(len(clock)), known, clock[known], period=len(clock))
