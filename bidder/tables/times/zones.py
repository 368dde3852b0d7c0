"""Turn wall-clock times into instants, through both clock changes."""

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats, Ints
from bidder.tables.times.stamps import DAY_S


def passes(
    wall: Floats, zone: str, ends: bool = False, counts: Ints | None = None
) -> tuple[Floats, Floats]:
    """The earlier and the later instant that each time may mean. NaN where the clocks skipped it.

    `counts` says how many rows each time stands for, where many meters share it.
    """
    early, late = _both(wall, zone)
    if ends:
        # An interval that ends at the change may be labelled by the clock that it began under.
        early_before, late_before = (times + 1 for times in _both(wall - 1, zone))
        early = np.where(np.isnan(early), early_before, early)
        late = np.where(np.isnan(late), late_before, late)
        closes = (early_before < late_before) & (early == late)
        opens = (early < late) & (early_before == late_before)
        if counts is None:
            old_clock = closes.sum() > max(opens.sum(), len(set(wall[closes])))
        else:
            old_clock = counts[closes].sum() > 1.5 * counts[opens].sum()
        if old_clock:
            edge = closes | opens
            early, late = np.where(edge, early_before, early), np.where(edge, late_before, late)
    return early, late


def in_row_order(wall: Floats, early: Floats, late: Floats) -> tuple[Floats, bool]:
    """Each row's instant, the passes of a repeated hour told apart by the order of the rows.

    Also says whether a repeated time came only once.
    """
    repeated = np.flatnonzero(early < late)
    if np.sign(np.diff(wall)).sum() < 0:  # newest first
        repeated = repeated[::-1]
    utc, doubtful = early.copy(), False
    nights = (wall[repeated] + DAY_S / 2) // DAY_S  # from noon to noon
    for night in np.unique(nights):
        rows = repeated[nights == night]
        times = pd.Series(wall[rows])
        back = np.flatnonzero(np.diff(times) < 0)
        if len(back) == 1:
            second = np.arange(len(rows)) > back[0]
        else:
            same = times.groupby(times)
            second = (same.cumcount() >= same.transform("size") / 2).to_numpy()
            doubtful |= bool((same.size() == 1).any())
        utc[rows[second]] = late[rows[second]]
    return utc, doubtful


def in_issue_order(wall: Floats, early: Floats, late: Floats, issue: Ints) -> tuple[Floats, bool]:
    """As `in_row_order`, where each issue of a forecast runs through the repeated hour anew."""
    utc, doubtful, rest = early.copy(), False, np.ones(len(wall), dtype=bool)
    for each in np.unique(issue[early < late]):
        rows = np.flatnonzero(issue == each)
        twice = rows[early[rows] < late[rows]]
        ahead = wall[np.setdiff1d(rows, twice)] - wall[twice[0]]
        has_before, has_after = (((s * ahead > 0) & (s * ahead < DAY_S)).any() for s in (-1, 1))
        if len(set(wall[twice])) < len(twice) or (has_before and has_after):
            utc[rows], is_doubtful = in_row_order(wall[rows], early[rows], late[rows])
            doubtful |= is_doubtful
        elif has_after:  # it begins in the second pass
            utc[twice] = late[twice]
        elif not has_before:  # rows that each have their own time of arrival
            continue
        rest[rows] = False
    utc[rest], is_doubtful = in_row_order(wall[rest], early[rest], late[rest])
    return utc, doubtful or is_doubtful


def between(start: Floats, end: Floats, zone: str) -> tuple[Floats, Floats]:
    """Seconds from one wall-clock time to another, and the start's instant where they settle it.

    Either may be written by the clock that held until that moment, as in 02:00 to 01:15.
    """
    start_early, start_late = _both(start, zone)
    end_early, end_late = _both(end, zone)
    old_start, old_end = (_both(wall - 1, zone)[0] + 1 for wall in (start, end))
    first = np.where(np.isnan(start_late), old_start, start_late)
    real = np.where(np.isnan(end_early), old_end, end_early) - first
    seconds = np.where(real > 0, real, end - start)
    jumps = (real > 0) & (real < end - start)
    turns = (end <= start) & (end_late > np.fmin(start_early, old_start))
    first = np.where(turns, np.fmin(start_early, old_start), first)
    return np.where(turns, end_late - first, seconds), np.where(turns | jumps, first, np.nan)


def offsets_at(instants: Floats, zone: str) -> Floats:
    """Seconds by which the zone's clocks are ahead of UTC."""
    moments = as_moments(instants).tz_convert(zone).tz_localize(None)
    return np.asarray(moments.as_unit("s").asi8 - np.trunc(instants))


def midnights(days: Floats, zone: str) -> Floats:
    distinct, position = np.unique(days, return_inverse=True)
    return passes(distinct, zone, ends=True)[0][position]


def same_clock(wall: Floats, zone: str, other: str) -> bool:
    """Whether these times mean the same in both zones."""
    hours = np.unique(wall - wall % 3600)
    ours, theirs = _both(hours, zone), _both(hours, other)
    return not ((ours[0] > theirs[1]) | (ours[1] < theirs[0])).any()


def _both(wall: Floats, zone: str) -> tuple[Floats, Floats]:
    local = as_moments(wall).tz_localize(None)
    options = []
    for summer in (True, False):
        moments = local.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        options.append(np.where(moments.isna(), np.nan, moments.as_unit("s").asi8))
    return np.minimum(*options), np.maximum(*options)


def as_moments(seconds: Floats | Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("int64").astype("datetime64[s]"), tz="UTC")
