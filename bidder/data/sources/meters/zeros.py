"""Find meters that fall to zero together, as they do when their feed breaks."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from math import ceil
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from bidder.core.arrays import Floats
from bidder.data.jumps import is_accepted
from bidder.data.reading_checks import NOISE_SHARE, ZERO_METERS
from bidder.data.sources.meters.periods import Periods
from bidder.data.sources.readings import Request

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


class FallFinder:
    """Notes each meter's zeros as it is read, and then finds the falls among them.

    It finds none without `request.checks`, or if they skip this check.
    """

    def __init__(self, periods: Periods, request: Request) -> None:
        self._periods, self._flagged = periods, request.zeroed
        self._is_on = request.checks is not None and ZERO_METERS not in request.checks.skip
        self._accepted = request.checks.accept_jumps if request.checks else ()
        self._leading: dict[str, int] = {}  # each meter's `_leading_zeros`
        self._runs: list[ZeroRun] = []
        self._pool_kw = 0.0  # adds up every `mean_kw`

    def add(self, meter: str, load_kw: Floats) -> list[ZeroRun]:
        """Note one meter, and return its unusual runs of zeros."""
        if not self._is_on:
            return []
        sizes_kw = np.abs(load_kw[np.abs(load_kw) > 0])
        mean_kw = float(sizes_kw.mean()) if len(sizes_kw) else 0.0
        self._pool_kw += mean_kw
        if len(sizes_kw) and sizes_kw.min() <= NOISE_SHARE * mean_kw:
            load_kw = _without_noise(load_kw, NOISE_SHARE * mean_kw)
        if self._flagged is not None and (count := _leading_zeros(load_kw)):
            self._leading[meter] = count
        spans = _unusual_runs(load_kw, self._periods.period_s)
        runs = [ZeroRun(first, end, meter, mean_kw) for first, end in spans]
        self._runs += runs
        return runs

    def falls(self) -> list[Fall]:
        """Those that the user has not accepted, oldest first."""
        found = [*self._continued_fall(), *self._new_falls()]
        return [fall for fall in found if not is_accepted(fall.since.date(), self._accepted)]

    def _continued_fall(self) -> list[Fall]:
        """A fall from before the files begin, if their first period is flagged in the store.

        It ends when any of the meters that begin with zeros recover.
        """
        if self._flagged is None or len(self._leading) < 2:
            return []
        start, period_s = self._periods.start, self._periods.period_s
        earlier = self._flagged[self._flagged <= start[0]]
        if not len(earlier) or start[0] - earlier[-1] > period_s:
            return []
        since = earlier[np.flatnonzero(np.diff(earlier, prepend=-np.inf) > period_s)[-1]]
        end = max((n for n in self._leading.values() if n < len(start)), default=len(start))
        runs = [ZeroRun(0, end, name, 0.0) for name, n in self._leading.items() if n >= end]
        return [self._fall(runs, int(since))]

    def _new_falls(self) -> Iterator[Fall]:
        """The groups of runs that began together, oldest first."""
        runs, taken = sorted(self._runs), 0
        starts = self._periods.start[[run.first for run in runs]]
        stops = np.searchsorted(starts, starts + TOGETHER_HOURS * 3600, side="right")
        for index in np.flatnonzero(np.diff(starts, prepend=-1)).tolist():
            group = runs[index : stops[index]] if index >= taken else []
            group = [run for run in group if run.first < runs[index].end]  # at zero at one time
            sizes_kw = {run.meter: run.mean_kw for run in group}.values()
            if group and sum(sizes_kw) - max(sizes_kw) >= MIN_SHARE * self._pool_kw:
                taken = index + len(group)
                yield self._fall(group, int(starts[index]))

    def _fall(self, runs: list[ZeroRun], since: int) -> Fall:
        until = int(self._periods.start[max(run.end for run in runs) - 1]) + self._periods.period_s
        zone = ZoneInfo(self._periods.timezone)
        return Fall(runs, datetime.fromtimestamp(since, zone), datetime.fromtimestamp(until, zone))


def _unusual_runs(load_kw: Floats, period_s: int) -> list[tuple[int, int]]:
    """The spans of zeros that follow some load, and are far longer than the meter's habit."""
    if not (load_kw == 0).any():
        return []
    places = np.flatnonzero(np.isfinite(load_kw))
    first, end = np.flatnonzero(np.diff(np.r_[False, load_kw[places] == 0, False])).reshape(-1, 2).T
    hours = (end - first) * period_s / 3600
    rank = max(HABIT_RUNS, ceil(len(places) * period_s / (HABIT_DAYS * 86400)))
    habit_hours = np.sort(hours)[-rank] if len(hours) >= rank else 0
    unusual = (first > 0) & (hours >= MIN_HOURS) & (hours > BEYOND_HABIT * habit_hours)
    spans = zip(places[first[unusual] - 1] + 1, places[end[unusual] - 1] + 1, strict=True)
    return [(int(start), int(stop)) for start, stop in spans]


def _without_noise(load_kw: Floats, noise_kw: float) -> Floats:
    """The load with zeros for noise, unless the meter often idles not far above that."""
    sizes_kw = np.abs(load_kw)
    if (sizes_kw > 10 * noise_kw).sum() < 0.9 * (sizes_kw > noise_kw).sum():
        return load_kw
    return np.where(sizes_kw <= noise_kw, 0, load_kw)


def _leading_zeros(load_kw: Floats) -> int:
    """How many periods pass before the first load of a meter whose first reading is zero."""
    read = np.isfinite(load_kw)
    if not read.any() or load_kw[read.argmax()] != 0:
        return 0
    return int(np.append(np.abs(load_kw) > 0, True).argmax())
