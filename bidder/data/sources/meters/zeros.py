"""Find meters that fall to exactly zero together, as they do when their feed breaks."""

from dataclasses import dataclass
from datetime import date, datetime
from math import ceil
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.data.sources.meters.periods import Periods

MIN_HOURS = 6
# A meter's habit is a run of zeros that it has in most weeks, and at least three times.
HABIT_DAYS, HABIT_RUNS = 9, 3
BEYOND_HABIT = 3  # so that Easter is no surprise in a shop that shuts at weekends
TOGETHER_HOURS = 24
# Among thousands of meters a few always fall by chance. The largest one does not count either.
MIN_SHARE = 0.01


class ZeroRun(NamedTuple):
    """One meter's run of zeros, from the period after its last load, `first`, to before `end`."""

    first: int
    end: int
    meter: str
    mean_kw: float  # the meter's mean gross load while it reads any


@dataclass(frozen=True)
class Fall:
    """The runs of several meters that began together."""

    runs: list[ZeroRun]
    since: datetime
    until: datetime

    def is_accepted(self, days: tuple[date, ...]) -> bool:
        return any(abs((self.since.date() - day).days) <= 1 for day in days)


def mean_gross_kw(load_kw: Floats) -> float:
    sizes_kw = np.abs(load_kw[np.abs(load_kw) > 0])
    return float(sizes_kw.mean()) if len(sizes_kw) else 0.0


def unusual_runs(meter: str, load_kw: Floats, period_s: int) -> list[ZeroRun]:
    """The runs of zeros that follow some load, and are far longer than the meter's habit."""
    if not (load_kw == 0).any():
        return []
    places = np.flatnonzero(np.isfinite(load_kw))
    first, end = np.flatnonzero(np.diff(np.r_[False, load_kw[places] == 0, False])).reshape(-1, 2).T
    hours = (end - first) * period_s / 3600
    rank = max(HABIT_RUNS, ceil(len(places) * period_s / (HABIT_DAYS * 86400)))
    habit_hours = np.sort(hours)[-rank] if len(hours) >= rank else 0
    unusual = (first > 0) & (hours >= MIN_HOURS) & (hours > BEYOND_HABIT * habit_hours)
    size_kw = mean_gross_kw(load_kw)
    spans = zip(places[first[unusual] - 1] + 1, places[end[unusual] - 1] + 1, strict=True)
    return [ZeroRun(int(start), int(stop), meter, size_kw) for start, stop in spans]


def leading_zeros(load_kw: Floats) -> int:
    """How many periods pass before the first load of a meter whose first reading is zero."""
    read = np.isfinite(load_kw)
    if not read.any() or load_kw[read.argmax()] != 0:
        return 0
    return int(np.append(np.abs(load_kw) > 0, True).argmax())


def continued_fall(leading: dict[str, int], flagged: Ints, periods: Periods) -> Fall | None:
    """A fall from before the files begin, if their first period is `flagged` in the store.

    `leading` has each meter's `leading_zeros`. The fall ends when any of those meters recover.
    """
    size, earlier = len(periods.start), flagged[flagged <= periods.start[0]]
    if len(leading) < 2 or not len(earlier) or periods.start[0] - earlier[-1] > periods.period_s:
        return None
    since = earlier[np.flatnonzero(np.diff(earlier, prepend=-np.inf) > periods.period_s)[-1]]
    end = max((each for each in leading.values() if each < size), default=size)
    runs = [ZeroRun(0, end, name, 0.0) for name, each in leading.items() if each >= end]
    return _fall(runs, int(since), periods)


def _fall(runs: list[ZeroRun], since: int, periods: Periods) -> Fall:
    until = int(periods.start[max(run.end for run in runs) - 1]) + periods.period_s
    zone = ZoneInfo(periods.timezone)
    return Fall(runs, datetime.fromtimestamp(since, zone), datetime.fromtimestamp(until, zone))


def falls(runs: list[ZeroRun], pool_kw: float, periods: Periods) -> list[Fall]:
    """The groups of runs that began together, oldest first. `pool_kw` adds up every `mean_kw`."""
    runs, found = sorted(runs), []
    starts = periods.start[[run.first for run in runs]]
    stops = np.searchsorted(starts, starts + TOGETHER_HOURS * 3600, side="right")
    taken = 0
    for index in np.flatnonzero(np.diff(starts, prepend=-1)).tolist():
        group = runs[index : stops[index]] if index >= taken else []
        group = [run for run in group if run.first < runs[index].end]  # at zero at the same time
        sizes_kw = {run.meter: run.mean_kw for run in group}.values()
        if group and sum(sizes_kw) - max(sizes_kw) >= MIN_SHARE * pool_kw:
            taken = index + len(group)
            found.append(_fall(group, int(starts[index]), periods))
    return found
