"""One meter's readings, laid on the periods that the pool's readings touch."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from bidder.config.market import Market
from bidder.core.arrays import Bools, Floats, Ints
from bidder.market.days import DeliveryDay


@dataclass(frozen=True)
class Meter:
    """Readings in order of time, with distinct starts in Unix seconds."""

    name: str
    start: Ints
    seconds: Ints
    load_kw: Floats
    conflict: Bools  # another row gave a different value


def last_of_each(times: Ints, values: Floats) -> tuple[Ints, Bools]:
    """The last row of each distinct time, in order of time, and whether its rows disagree."""
    if (times[1:] > times[:-1]).all():
        return np.arange(len(times)), np.zeros(len(times), dtype=bool)
    order = np.argsort(times, kind="stable")
    first = np.flatnonzero(np.r_[True, np.diff(times[order]) != 0])
    low, high = (extreme.reduceat(values[order], first) for extreme in (np.minimum, np.maximum))
    return order[np.r_[first[1:], len(times)] - 1], ~np.isclose(low, high, rtol=1e-9, atol=0)


class Periods:
    """Meters are summed by market period, so hourly and quarter-hourly ones can share a pool."""

    def __init__(self, start: Ints, seconds: Ints, market: Market) -> None:
        self.period_s = market.period_minutes * 60
        self.timezone = market.timezone
        self._origin_s = int(DeliveryDay(date(2000, 1, 1), market.timezone, 60).start.timestamp())
        self.start: Ints = np.unique(self._pieces(start, seconds)[1])

    def lay(self, meter: Meter) -> tuple[Floats, Bools]:
        """Mean kW in each period, NaN unless covered exactly once, and the periods in conflict."""
        row, period, covered_s = self._pieces(meter.start, meter.seconds)
        size = len(self.start)
        place = np.minimum(np.searchsorted(self.start, period), size - 1)
        covered_s = covered_s * (self.start[place] == period)
        cover_s = np.bincount(place, covered_s, size)
        load_kw = np.bincount(place, meter.load_kw[row] * (covered_s / self.period_s), size)
        conflict = cover_s > self.period_s
        conflict[place[meter.conflict[row]]] = True
        return np.where(cover_s == self.period_s, load_kw, np.nan), conflict

    def _pieces(self, start: Ints, seconds: Ints) -> tuple[Ints, Ints, Ints]:
        """Cut intervals at period boundaries: each piece's row, period start and length."""
        first = start - (start - self._origin_s) % self.period_s
        end = start + seconds
        if (end <= first + self.period_s).all():
            return np.arange(len(start)), first, seconds
        count = (end - 1 - first) // self.period_s + 1
        row = np.repeat(np.arange(len(start)), count)
        nth = np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count)
        period = first[row] + nth * self.period_s
        covered_s = np.minimum(end[row], period + self.period_s) - np.maximum(start[row], period)
        return row, period, covered_s
