"""One period's curve before it is rounded to lots, and its reduction to fewer steps."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bidder.core.arrays import Floats, Ints
from bidder.market.bid import StepCurve
from bidder.market.grid import from_units, to_units

NOISE_KW = 1e-6  # rows this close differ by rounding error, which must not become a step


@dataclass(frozen=True, eq=False)
class Steps:
    """Rows as in `StepCurve`: `load_kw[i]` holds up to the price `ticks[i]`, and never rises."""

    ticks: Ints
    load_kw: Floats

    def rows(self, ticks: Ints) -> Ints:
        """The row that each price falls in."""
        return np.asarray(np.searchsorted(self.ticks[:-1], ticks))

    def clip(self, floor_kw: float, ceiling_kw: float) -> "Steps":
        """The curve within the bounds, with rows of equal load joined."""
        load_kw = np.clip(self.load_kw, floor_kw, ceiling_kw)
        ends = np.append(np.diff(np.floor((load_kw - load_kw[-1]) / NOISE_KW)) != 0, True)
        return Steps(self.ticks[ends], load_kw[ends])

    def thinned(self, rows: int) -> "Steps":
        """The curve in at most `rows` bands of load. It is quick where `reduce_steps` is exact."""
        if len(self.ticks) <= rows:
            return self
        fallen = (self.load_kw[0] - self.load_kw) / max(np.ptp(self.load_kw), NOISE_KW)
        _, first, band = np.unique(
            np.rint(fallen * (rows - 1)), return_index=True, return_inverse=True
        )
        means_kw = np.bincount(band, self.load_kw) / np.bincount(band)
        return Steps(self.ticks[np.r_[first[1:], 0] - 1], means_kw)


def on_shared_ticks(curves: Collection[StepCurve], price_tick: float) -> tuple[Ints, list[Floats]]:
    """The ticks at which any of the curves has a row, and each curve's kW at all of them."""
    ticks = np.unique(to_units(np.hstack([curve.prices for curve in curves]), price_tick))
    prices = from_units(ticks, price_tick)
    return ticks, [1000 * curve.clear(prices) for curve in curves]


def reduce_steps(steps: Steps, weights: Floats, max_rows: int) -> Steps:
    """The curve of at most `max_rows` rows with the least weighted absolute error.

    Neighbouring rows are joined at their weighted median. A dynamic programme finds the best
    partition exactly. `weights` has one positive entry for each row.
    """
    spare = len(steps.ticks) - max_rows  # rows to lose
    if spare <= 0:
        return steps
    cost, median = _runs(steps.load_kw, weights, spare)
    # best[j]: the least error of the runs so far, when they have lost j rows between them.
    # The newest run loses e of those, so it looks back to best[j - e].
    padded = np.full(2 * spare + 1, np.inf)
    earlier = sliding_window_view(padded, spare + 1)[:, ::-1]
    padded[spare] = 0.0
    states = np.arange(spare + 1)
    choices = []
    for run in range(max_rows):
        total = earlier + cost[run : run + spare + 1]
        choices.append(total.argmin(axis=1))
        padded[spare:] = total[states, choices[-1]]

    ends, levels, lost = [], [], spare
    for run in reversed(range(max_rows)):
        extra = choices[run][lost]
        ends.append(run + lost)
        levels.append(median[run + lost, extra])
        lost -= extra
    return Steps(steps.ticks[ends[::-1]], steps.load_kw[levels[::-1]])


def _runs(load_kw: Floats, weights: Floats, longest: int) -> tuple[Floats, Ints]:
    """The error and the median's row for the run from row i - e to row i, at [i, e]."""
    mass = np.append(0.0, np.cumsum(weights))
    moment = np.append(0.0, np.cumsum(weights * load_kw))
    last = np.arange(len(load_kw))[:, None]
    first = np.maximum(last - np.arange(longest + 1), 0)
    mass_ends = mass[first] + mass[last + 1]
    # Loads are sorted, so the median is the row where half of the run's weight is reached.
    median = np.clip(np.searchsorted(mass, mass_ends / 2) - 1, first, last)
    moment_ends = moment[first] + moment[last + 1]
    cost = 2 * moment[median] - moment_ends - load_kw[median] * (2 * mass[median] - mass_ends)
    return cost, median
