"""Lay a day's values out by clock time, so that days of different lengths can be compared.

A slot is a period's place on the clock face. Spring skips some slots, and autumn repeats some.
"""

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.data.history import History
from bidder.market.days import DeliveryDay

HOURS = 24  # on the clock face, whatever the day's length


def on_clock(history: History, column: str, day: DeliveryDay) -> Floats:
    """A day's values by clock time. A repeated time is averaged, and a skipped one is NaN."""
    return slot_means(history.values(column, day), day.slots, day.n_slots)


def slot_means(values: Floats, slots: Ints, n_slots: int) -> Floats:
    """The mean of the known values in each slot, NaN where it has none."""
    known = np.isfinite(values)
    total = np.bincount(slots[known], values[known], n_slots)
    count = np.bincount(slots[known], minlength=n_slots)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def interpolate_slots(values: Floats, day: DeliveryDay) -> Floats | None:
    """Each slot's first known value, with holes interpolated. None if most are missing."""
    known = np.isfinite(values)
    if known.mean() < 0.5:
        return None
    slots, first = np.unique(day.slots[known], return_index=True)
    return np.asarray(np.interp(np.arange(day.n_slots), slots, values[known][first]))


def nearest_periods(day: DeliveryDay) -> Ints:
    """For each slot, the day's first period at that clock time, or else the nearest."""
    if day.n_periods == day.n_slots:
        return np.arange(day.n_slots)
    return np.asarray(np.abs(np.arange(day.n_slots)[:, None] - day.slots).argmin(axis=1))


def clock_hours(days: list[DeliveryDay]) -> Ints:
    """The local hour of each period of these days."""
    return np.concatenate([day.slots * day.period_minutes // 60 for day in days])


def hourly_means(by_slot: Floats) -> Floats:
    return np.asarray(by_slot.reshape(*by_slot.shape[:-1], HOURS, -1).mean(axis=-1))


def known_mean(rows: Floats) -> Floats:
    """The mean of each column's known values, NaN where it has none."""
    count = np.isfinite(rows).sum(axis=0)
    return np.asarray(np.nansum(rows, axis=0) / np.where(count > 0, count, np.nan))


def first_mean(rows: Floats, count: int) -> Floats:
    """The mean of each column's first `count` known values, NaN where it has none."""
    return known_mean(np.where(np.isfinite(rows).cumsum(axis=0) <= count, rows, np.nan))


def bridge(clock: Floats) -> Floats:
    """Interpolate round the clock face over the times that have no value."""
    known = np.flatnonzero(np.isfinite(clock))
    if len(known) == len(clock):
        return clock.astype(float)
    return np.interp(np.arange(len(clock)), known, clock[known], period=len(clock))


def clock_basis(hour: Floats, knots: int) -> Floats:
    """Triangles round the clock face, which add up to 1."""
    hours, place = np.unique(hour, return_inverse=True)
    position = hours[:, None] * knots / HOURS - np.arange(knots)
    distance = np.abs((position + knots / 2) % knots - knots / 2)
    return np.asarray(np.maximum(1 - distance, 0)[place])
