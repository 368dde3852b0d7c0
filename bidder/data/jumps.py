"""Sudden changes in a series' daily level, and whether they look like a change of unit."""

from dataclasses import dataclass
from datetime import date
from math import log
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidder.core.arrays import Floats, Ints

ORDINARY_RATIO = 2.0  # halfway to the smallest change of unit, on a logarithmic scale
NOTABLE_RATIO = 3.0
STEADY_DAYS = 7
STEADY_RANGE = 2.0  # the highest of those days' levels over the lowest
SETTLES_DAYS = 90  # by then a new level is the normal one, whatever it looked like


@dataclass(frozen=True)
class Jump:
    first: date
    until: date | None  # the first day back at the old level
    ratio: float
    unit_factor: float | None  # the change of unit that the ratio resembles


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
    """Days within a unit-like jump never become the yardstick, so its end is not a second jump."""
    jumps: list[Jump] = []
    usual: list[float] = []
    ongoing: Jump | None = None
    for day, level in _daily_levels(values, days).items():
        if ongoing:
            if abs(log(level / median(usual))) < abs(log(ongoing.ratio)) / 2:
                jumps[-1] = Jump(ongoing.first, day, ongoing.ratio, ongoing.unit_factor)
            elif (day - ongoing.first).days < SETTLES_DAYS:
                continue
            else:
                usual = []
            ongoing = None
        elif jump := _jump(day, level, usual, factors):
            jumps.append(jump)
            if jump.unit_factor and not is_accepted(jump.first, accepted):
                ongoing = jump
                continue
            usual = []
        usual = [*usual, level][-STEADY_DAYS:]
    return jumps


def sorted_sizes(values: Floats, days: pd.DatetimeIndex) -> tuple[NDArray[Any], Floats, Ints]:
    """The days that have values, a row of sizes in rising order for each, and their counts."""
    known = np.isfinite(values)
    dates = days.to_numpy()[known]
    if not len(dates):
        return dates, np.empty((0, 0)), np.empty(0, dtype=np.int64)
    firsts = np.flatnonzero(np.r_[True, dates[1:] != dates[:-1]])
    counts = np.diff(firsts, append=len(dates))
    table = np.full((len(counts), counts.max()), np.inf)
    table[np.arange(counts.max()) < counts[:, None]] = np.abs(values[known])
    table.sort(axis=1)
    return dates[firsts].astype("M8[D]"), table, counts


def _daily_levels(values: Floats, days: pd.DatetimeIndex) -> dict[date, float]:
    """The median size of each day that has at least half as many values as the fullest."""
    dates, table, counts = sorted_sizes(values, days)
    rows = np.arange(len(counts))
    levels = (table[rows, (counts - 1) // 2] + table[rows, counts // 2]) / 2
    kept = (levels > 0) & (counts >= counts.max(initial=0) / 2)
    return dict(zip(dates[kept].tolist(), levels[kept].tolist(), strict=True))


def is_accepted(first: date, accepted: tuple[date, ...]) -> bool:
    """Whether `checks.accept_jumps` names a change's first day, give or take one."""
    return any(abs((first - day).days) <= 1 for day in accepted)


def _jump(day: date, level: float, usual: list[float], factors: dict[float, float]) -> Jump | None:
    if len(usual) < 3:
        return None
    ratio = level / median(usual)
    if 1 / ORDINARY_RATIO <= ratio <= ORDINARY_RATIO:
        return None
    steady = len(usual) == STEADY_DAYS and max(usual) < STEADY_RANGE * min(usual)
    for factor, blur in factors.items():
        for signed in (factor, 1 / factor):
            blurs = (abs(log(each / signed)) for each in (ratio, level / usual[-1]))
            # A thousandfold change needs no steady week behind it, only no precedent in it.
            plain = steady or (factor > 100 and max(usual) < 20 * min(usual))
            if plain and min(blurs) < log(blur) and abs(log(ratio)) > log(factor) / 2:
                return Jump(day, None, ratio, signed)
    return Jump(day, None, ratio, None) if steady and abs(log(ratio)) > log(NOTABLE_RATIO) else None
