"""Turn wall-clock times into instants, through both clock changes."""

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats


def to_utc(wall: Floats, zone: str, ends: bool = False) -> tuple[Floats, int]:
    """Unix seconds, NaN where the clocks skipped the time, and how many times were in doubt.

    `wall` is in the file's order, which tells the two passes of a repeated hour apart.
    """
    early, late = _both(wall, zone)
    if ends:
        # An interval that ends at the change may be labelled by the clock that it began under.
        early_before, late_before = (times + 1 for times in _both(wall - 1, zone))
        early = np.where(np.isnan(early), early_before, early)
        late = np.where(np.isnan(late), late_before, late)
        closes = (early_before < late_before) & (early == late)
        opens = (early < late) & (early_before == late_before)
        if closes.sum() > max(opens.sum(), len(set(wall[closes]))):
            edge = closes | opens
            early, late = np.where(edge, early_before, early), np.where(edge, late_before, late)
    repeated = np.flatnonzero(early < late)
    if np.sign(np.diff(wall)).sum() < 0:  # newest first
        repeated = repeated[::-1]
    utc, doubtful = early.copy(), 0
    nights = (wall[repeated] + 43_200) // 86_400  # from noon to noon
    for night in np.unique(nights):
        rows = repeated[nights == night]
        times = pd.Series(wall[rows])
        back = np.flatnonzero(np.diff(times) < 0)
        if len(back) == 1:
            second = np.arange(len(rows)) > back[0]
        else:
            same = times.groupby(times)
            second = (same.cumcount() >= same.transform("size") / 2).to_numpy()
            doubtful += int((same.size() == 1).sum())
        utc[rows[second]] = late[rows[second]]
    return utc, doubtful


def _both(wall: Floats, zone: str) -> tuple[Floats, Floats]:
    """The earlier and the later instant that each time may mean."""
    local = pd.DatetimeIndex(wall.astype("int64").astype("datetime64[s]"))
    options = []
    for summer in (True, False):
        moments = local.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        options.append(np.where(moments.isna(), np.nan, moments.as_unit("s").asi8))
    return np.minimum(*options), np.maximum(*options)
