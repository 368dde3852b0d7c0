"""One meter's readings, laid on the periods that the pool's readings touch."""

from dataclasses import dataclass

import numpy as np

from bidder.config.market import Market
from bidder.core.arrays import Bools, Floats, Ints
from bidder.data.sources.periods import cut_at_periods, period_grid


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
    """The market's periods that readings touch, on which meters of any step can be summed."""

    def __init__(self, start: Ints, seconds: Ints, market: Market) -> None:
        self._grid = period_grid(market)
        self.period_s, self.timezone = self._grid[0], market.timezone
        self.start: Ints = np.unique(cut_at_periods(start, seconds, *self._grid)[1])

    def lay(self, meter: Meter) -> tuple[Floats, Bools]:
        """Mean kW in each period, NaN unless covered exactly once, and the periods in conflict."""
        row, period, covered_s = cut_at_periods(meter.start, meter.seconds, *self._grid)
        size = len(self.start)
        place = np.minimum(np.searchsorted(self.start, period), size - 1)
        covered_s = covered_s * (self.start[place] == period)
        cover_s = np.bincount(place, covered_s, size)
        load_kw = np.bincount(place, meter.load_kw[row] * (covered_s / self.period_s), size)
        conflict = cover_s > self.period_s
        conflict[place[meter.conflict[row]]] = True
        return np.where(cover_s == self.period_s, load_kw, np.nan), conflict
