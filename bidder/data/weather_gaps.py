"""Fill the holes in a weather series, and say how each was filled."""

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats

INTERPOLATED, GUESSED = 1.0, 2.0
SHORT_GAP_HOURS = 6
# Where long gaps may stay missing. A line across six hours would erase a winter day's sun.
STRICT_SHORT_GAP_HOURS = 2


def fill_gaps(values: Floats, period_minutes: int, long_too: bool = True) -> tuple[Floats, Floats]:
    """Interpolate short gaps. Long ones get the same time of day on the last day known, or NaN."""
    missing = np.isnan(values)
    if missing.all():
        return values, np.zeros(len(missing))
    gap = np.cumsum(~missing)
    gap_periods = np.bincount(gap, weights=missing)[gap]
    short_hours = SHORT_GAP_HOURS if long_too else STRICT_SHORT_GAP_HOURS
    long = missing & (gap_periods * period_minutes > short_hours * 60)
    position = np.arange(len(missing))
    straight = np.interp(position, position[~missing], values[~missing])
    if not long_too:
        straight[long] = np.nan
    elif long.any():
        per_day = 24 * 60 // period_minutes
        padded = np.r_[np.where(long, np.nan, straight), np.full(-len(missing) % per_day, np.nan)]
        copied = pd.DataFrame(padded.reshape(-1, per_day)).ffill().bfill().to_numpy().ravel()
        straight = np.where(np.isnan(copied[: len(missing)]), straight, copied[: len(missing)])
    return straight, np.select([long, missing], [GUESSED, INTERPOLATED], 0.0)
