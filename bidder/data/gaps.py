"""Fill the holes in a series, and say how each was filled."""

import numpy as np
import pandas as pd

from bidder.config.series import Series
from bidder.core.arrays import Floats
from bidder.market.days import DeliveryDay

INTERPOLATED, GUESSED = 1.0, 2.0
SHORT_GAP_HOURS = 6
# Where long gaps may stay missing. A line across six hours would erase a winter day's sun.
STRICT_SHORT_GAP_HOURS = 2


def fill_gaps(
    series: Series, values: Floats, index: pd.DatetimeIndex, day: DeliveryDay
) -> tuple[Floats, Floats]:
    """The values on `index` with their gaps filled, and for each 0, `INTERPOLATED` or `GUESSED`."""
    missing = np.isnan(values)
    if missing.all() or not missing.any():
        return values, np.zeros(len(missing))
    if not series.is_stated:
        return _interpolated(values, day.period_minutes, series.long_gaps != "missing")
    # What a desk states changes in steps, so no line is drawn between two values.
    filled = pd.Series(values)
    if series.long_gaps == "last_day":
        clock = index.tz_convert(day.timezone).tz_localize(None).as_unit("s").asi8 % 86_400
        filled = filled.groupby(clock).ffill().groupby(clock).bfill()
    return filled.ffill().bfill().to_numpy(), np.where(missing, GUESSED, 0.0)


def _interpolated(values: Floats, period_minutes: int, long_too: bool) -> tuple[Floats, Floats]:
    """Interpolate short gaps. Long ones get the same time of day on the last day known, or NaN."""
    missing = np.isnan(values)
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
