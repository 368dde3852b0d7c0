"""Find temperatures that no thermometer gave, such as those of a feed that turns to tenths."""

from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from bidder.core.arrays import Bools, Floats
from bidder.data.jumps import is_accepted

LOWEST_C, HIGHEST_C = -70, 60
# The sharpest fronts stay below these. A gap in the readings allows a degree more for each hour.
MOST_STEP_C, MOST_DAILY_RANGE_C, MOST_USUAL_RANGE_C = 20, 40, 30
_MOST_GAP_HOURS = 24


def impossible(values_c: Floats, days: pd.DatetimeIndex) -> Bools:
    """Values beyond any that weather gives, and the rest of a day that spans too many degrees."""
    beyond = (values_c < LOWEST_C) | (values_c > HIGHEST_C)
    by_day = pd.Series(np.where(beyond, np.nan, values_c)).groupby(days.asi8)
    ranges_c = (by_day.transform("max") - by_day.transform("min")).to_numpy()
    return np.asarray(beyond | (ranges_c > MOST_DAILY_RANGE_C))


def swings_as_tenths(values_c: Floats, per_day: int) -> bool:
    """Whether most recent days span more degrees than a desert's do."""
    known = values_c[np.isfinite(values_c)][-35 * per_day :]
    days = known[len(known) % per_day :].reshape(-1, per_day)
    return bool(len(days) and np.median(np.ptp(days, axis=1)) > MOST_USUAL_RANGE_C)


def after_jumps(
    values_c: Floats, days: pd.DatetimeIndex, per_day: int, accepted: tuple[date, ...]
) -> Bools:
    """The readings from a jump until the old level returns, or those before an accepted jump."""
    suspect, places = np.zeros(len(values_c), dtype=bool), np.flatnonzero(np.isfinite(values_c))
    known, gap_hours = values_c[places], (np.diff(places) - 1) * 24 / per_day
    jumps = np.flatnonzero(
        np.abs(np.diff(known)) > MOST_STEP_C + gap_hours.clip(max=_MOST_GAP_HOURS)
    )
    usual = known[:0]  # the last trusted week
    for first, end in pairwise([0, *(jumps + 1), len(known)]) if len(jumps) else ():
        part = known[first:end]
        if first and is_accepted(days[places[first]].date(), accepted):
            suspect[: places[first]], usual = True, known[:0]
        is_possible = part.min() >= LOWEST_C and part.max() <= HIGHEST_C
        # Tenths of a mild day pass through the usual range, but do not stay there.
        day = part[:per_day]
        is_back = not len(usual) or (
            suspect[places[first - 1]]
            and np.abs(np.median(day) - np.median(usual)) <= MOST_STEP_C
            and np.ptp(day) <= MOST_USUAL_RANGE_C
        )
        if is_back and (is_possible or np.median(np.abs(part)) < MOST_USUAL_RANGE_C):
            usual = np.r_[usual, part][-7 * per_day :]
        else:
            suspect[places[first:end]] = True
    # A lone value is the business of the check on spikes.
    beside = np.pad(suspect[places], 1)
    suspect[places] &= beside[:-2] | beside[2:]
    return suspect
