"""Sudden changes in a series' daily level, and whether they look like a change of unit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from math import log, sqrt
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats, Ints

ORDINARY_RATIO = 2.0  # halfway to the smallest change of unit, on a logarithmic scale
NOTABLE_RATIO = 3.0
STEADY_DAYS = 7
STEADY_RANGE = 2.0  # the highest of those days' levels over the lowest
SETTLES_DAYS = 90  # by then a new level is the normal one, whatever it looked like
RECENT_DAYS = 28  # of a predictor
UNIT_STEP = 1000.0
IDLE_RATIO = 200  # a reading that is so many times smaller than its day's peak is idle
OFTEN_IDLE = 0.1  # of the readings


@dataclass(frozen=True)
class Jump:
    first: date
    until: date | None  # the first day back at the old level
    ratio: float
    unit_factor: float | None  # the change of unit that the ratio resembles


class _Day(NamedTuple):
    date: date
    level: float
    zero_share: float
    peak: float
    idle_share: float


def local_days(index: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    return index.tz_convert(timezone).tz_localize(None).normalize()


def unit_factors(kind: str, period_minutes: int) -> dict[float, float]:
    """Each factor between units of this kind, and by how much weather and weekday may blur it."""
    if kind != "power":
        return {1e3: 1.7}
    # Energy for power is a factor of 4 at quarter hours. At half hours, 2 is too like real growth.
    return {1e3: 3.0, 1e6: 3.0} | ({4.0: 1.3} if period_minutes == 15 else {})


def find_jumps(
    values: Floats,
    days: pd.DatetimeIndex,
    factors: dict[float, float],
    accepted: tuple[date, ...] = (),
) -> list[Jump]:
    """The jumps in each day's median size. `factors` are those of `unit_factors`."""
    levels = _daily_levels(values, days, lambda counts: ((counts - 1) // 2, counts // 2))
    return _search(levels, partial(_jump, factors=factors), _is_back, accepted)


def find_predictor_jumps(
    values: Floats, days: pd.DatetimeIndex, accepted: tuple[date, ...] = ()
) -> list[Jump]:
    """The thousandfold jumps in a predictor, which are taken for a change of unit.

    Wind and sun vary a hundredfold from day to day and are often zero, so a steady week is rare.
    Here a day must lie far beyond every precedent instead.
    """
    # The size that a day exceeds for three hours. Even a winter's sun does, and no lone spike.
    levels = _daily_levels(values, days, lambda counts: (counts - 1 - counts // 8,))
    return _search(levels, _predictor_jump, _predictor_is_back, accepted)


def _search(
    days: Iterable[_Day],
    jump_on: Callable[[_Day, list[_Day]], Jump | None],
    is_back: Callable[[_Day, list[_Day], Jump], bool],
    accepted: tuple[date, ...],
) -> list[Jump]:
    """Judge each day by the usual ones before it.

    Days within a unit-like jump never become usual, so its end is not a second jump.
    """
    jumps: list[Jump] = []
    usual: list[_Day] = []
    ongoing: Jump | None = None
    for day in days:
        if ongoing:
            if is_back(day, usual, ongoing):
                jumps[-1] = replace(ongoing, until=day.date)
            elif (day.date - ongoing.first).days < SETTLES_DAYS:
                continue
            else:
                usual = []
            ongoing = None
        elif jump := jump_on(day, usual):
            jumps.append(jump)
            if jump.unit_factor and not is_accepted(jump.first, accepted):
                ongoing = jump
                continue
            usual = []
        usual.append(day)
    return jumps


def _daily_levels(
    values: Floats, days: pd.DatetimeIndex, ranks: Callable[[Ints], tuple[Ints, ...]]
) -> Iterable[_Day]:
    """The days that have a level, and at least half as many values as the fullest.

    A level is the mean of the day's sorted sizes at the `ranks` for its count of values.
    """
    known = np.isfinite(values)
    dates = days.to_numpy()[known].astype("M8[D]")
    if not len(dates):
        return []
    firsts = np.flatnonzero(np.r_[True, dates[1:] != dates[:-1]])
    counts = np.diff(firsts, append=len(dates))
    sizes = np.full((len(counts), counts.max()), np.inf)
    sizes[np.arange(counts.max()) < counts[:, None]] = np.abs(values[known])
    sizes.sort(axis=1)
    levels = sizes[np.arange(len(counts)), ranks(counts)].mean(axis=0)
    kept = (levels > 0) & (counts >= counts.max() / 2)
    peaks = sizes[np.arange(len(counts)), counts - 1]
    zeros, idle = (sizes == 0).sum(axis=1), (sizes < peaks[:, None] / IDLE_RATIO).sum(axis=1)
    columns = dates[firsts], levels, zeros / counts, peaks, idle / counts
    return map(_Day, *(column[kept].tolist() for column in columns))


def is_accepted(first: date, accepted: tuple[date, ...]) -> bool:
    """Whether `checks.accept_jumps` names a change's first day, give or take one."""
    return any(abs((first - day).days) <= 1 for day in accepted)


def _jump(day: _Day, earlier: list[_Day], factors: dict[float, float]) -> Jump | None:
    level, usual = day.level, [each.level for each in earlier[-STEADY_DAYS:]]
    if len(usual) < 3:
        return None
    ratio = level / median(usual)
    if 1 / ORDINARY_RATIO <= ratio <= ORDINARY_RATIO:
        return None
    if _only_ran_longer_or_shorter(day, earlier, ratio):
        return None
    steady = len(usual) == STEADY_DAYS and max(usual) < STEADY_RANGE * min(usual)
    for factor, blur in factors.items():
        for signed in (factor, 1 / factor):
            blurs = (abs(log(each / signed)) for each in (ratio, level / usual[-1]))
            # A thousandfold change needs no steady week behind it, only no precedent in it.
            plain = steady or (factor > 100 and max(usual) < 20 * min(usual))
            if plain and min(blurs) < log(blur) and abs(log(ratio)) > log(factor) / 2:
                return Jump(day.date, None, ratio, signed)
    is_notable = steady and abs(log(ratio)) > log(NOTABLE_RATIO)
    return Jump(day.date, None, ratio, None) if is_notable else None


def _only_ran_longer_or_shorter(day: _Day, earlier: list[_Day], ratio: float) -> bool:
    """Whether a pool that is often idle has moved its median by `ratio`, with a peak as before.

    The median of pumps or boilers is near zero on a day when they run for under half of it.
    """
    if ratio > sqrt(UNIT_STEP) and day.peak <= ORDINARY_RATIO * sorted(e.peak for e in earlier)[-3]:
        return True  # they run again after an idle week, as on at least three days before
    usual = earlier[-STEADY_DAYS:]
    is_often_idle = fmean(each.idle_share for each in usual) >= OFTEN_IDLE
    peak_ratio = day.peak / median(each.peak for each in usual)
    return is_often_idle and log(peak_ratio) / log(ratio) < 1 / 2


def _is_back(day: _Day, usual: list[_Day], jump: Jump) -> bool:
    ratio = day.level / median(each.level for each in usual[-STEADY_DAYS:])
    return abs(log(ratio)) < abs(log(jump.ratio)) / 2


def _predictor_jump(day: _Day, usual: list[_Day]) -> Jump | None:
    if len(usual) < STEADY_DAYS:
        return None
    recent = usual[-RECENT_DAYS:]
    ratio = day.level / median(each.level for each in recent)
    rose = ratio > sqrt(UNIT_STEP) and day.level > 10 * max(each.level for each in usual)
    # A calm day is nearly all zeros, while a day in a larger unit has no more than usual.
    fell = (
        ratio < 1 / 100
        and day.level < min(each.level for each in recent) / 3
        and day.zero_share < median(each.zero_share for each in recent) + 0.25
    )
    if not (rose or fell):
        return None
    return Jump(day.date, None, ratio, UNIT_STEP ** round(log(ratio, UNIT_STEP)))


def _predictor_is_back(day: _Day, usual: list[_Day], jump: Jump) -> bool:
    if jump.ratio > 1:
        return day.level < 3 * max(each.level for each in usual)
    highest = max(each.level for each in usual[-RECENT_DAYS:])
    return day.level > 10 * highest * (jump.unit_factor or 1)
