"""Thousandfold changes in a predictor's level, which are taken for a change of unit.

Wind and sun vary a hundredfold from day to day and are often zero, so the steady week that
`jumps` looks for is rare. Here a day must lie far beyond every precedent instead.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from math import log, sqrt
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats
from bidder.data.jumps import SETTLES_DAYS, STEADY_DAYS, Jump, is_accepted, sorted_sizes

RECENT_DAYS = 28
UNIT_STEP = 1000.0


class _Day(NamedTuple):
    date: date
    # The size that a day exceeds for three hours. Even a winter's sun does, and no lone spike.
    level: float
    zero_share: float


def find_predictor_jumps(
    values: Floats, days: pd.DatetimeIndex, accepted: tuple[date, ...] = ()
) -> list[Jump]:
    """Days within a jump never become the yardstick, so its end is not a second jump."""
    jumps: list[Jump] = []
    usual: list[_Day] = []
    ongoing: Jump | None = None
    for day in _days(values, days):
        if ongoing:
            if _is_back(day, usual, ongoing):
                jumps[-1] = replace(ongoing, until=day.date)
            elif (day.date - ongoing.first).days < SETTLES_DAYS:
                continue
            else:
                usual = []
            ongoing = None
        elif jump := _jump(day, usual):
            jumps.append(jump)
            if not is_accepted(jump.first, accepted):
                ongoing = jump
                continue
            usual = []
        usual.append(day)
    return jumps


def _days(values: Floats, days: pd.DatetimeIndex) -> Iterator[_Day]:
    """Those that have a level, and at least half as many values as the fullest."""
    dates, sizes, counts = sorted_sizes(values, days)
    levels = sizes[np.arange(len(counts)), counts - 1 - counts // 8]
    kept = (levels > 0) & (counts >= counts.max(initial=0) / 2)
    zero_shares = (sizes == 0).sum(axis=1) / counts
    return map(_Day, dates[kept].tolist(), levels[kept].tolist(), zero_shares[kept].tolist())


def _jump(day: _Day, usual: list[_Day]) -> Jump | None:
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


def _is_back(day: _Day, usual: list[_Day], jump: Jump) -> bool:
    if jump.ratio > 1:
        return day.level < 3 * max(each.level for each in usual)
    highest = max(each.level for each in usual[-RECENT_DAYS:])
    return day.level > 10 * highest * (jump.unit_factor or 1)
