"""The `response` curve: what the model draws over price scenarios, as a function of one price."""

from itertools import pairwise

import numpy as np

from bidder.bidding.model_error import quantile
from bidder.bidding.steps import Steps
from bidder.config.market import Market
from bidder.core.arrays import Floats, Ints
from bidder.market.days import DeliveryDay

# Shares of the way from the scenarios' edge to the market's limit.
DOWN = np.array([1, 1 / 4, 1 / 16])
UP = np.array([1 / 64, 1 / 16, 1 / 4, 1])
SPIKE_MINUTES = 180


def price_grid(paths: Floats, market: Market) -> Floats:
    """For each period, rising prices (K, T) that lie below and above all of its scenarios."""
    low, high = paths.min(axis=0), paths.max(axis=0)
    return np.vstack(
        [
            low + DOWN[:, None] * (market.min_price - low),
            high + UP[:, None] * (market.max_price - high),
        ]
    )


def spike_paths(grid: Floats, forecast: Floats, day: DeliveryDay) -> Floats:
    """Paths (K * W, T) that follow the forecast but for one of W windows at a grid price.

    A spike lasts a few hours, and load can move out of it. A whole day at an extreme price would
    hide that.
    """
    windows = _windows(day)
    inside = windows == np.arange(windows.max() + 1)[:, None]
    return np.where(inside, grid[:, None, :], forecast).reshape(-1, day.n_periods)


def load_in_spikes(load_kw: Floats, day: DeliveryDay) -> Floats:
    """From the response to `spike_paths`, each period's load (K, T) at its own grid prices."""
    windows = _windows(day)
    by_window = load_kw.reshape(-1, windows.max() + 1, day.n_periods)
    return by_window[:, windows, np.arange(day.n_periods)]


def response_steps(
    ticks: Ints, load_kw: Floats, grid: Ints, grid_kw: Floats, critical_quantile: float = 0.5
) -> Steps:
    """One period's curve: the fit to its scenarios, continued to both limits by the price grid.

    The grid's prices are far less likely than any scenario, so they never move the fit.
    """
    seen, fit_kw = monotone_fit(ticks, load_kw, critical_quantile)
    distinct = np.append(True, np.diff(grid) > 0)
    below, above = distinct & (grid < seen[0]), distinct & (grid > seen[-1])
    cheap_kw = np.maximum.accumulate(np.maximum(grid_kw[below], fit_kw[0])[::-1])[::-1]
    expensive_kw = np.minimum.accumulate(np.minimum(grid_kw[above], fit_kw[-1]))
    points = np.hstack([grid[below], seen, grid[above]])
    # Each price takes the load of the nearest point.
    ends = np.append((points[:-1] + points[1:]) // 2, points[-1])
    return Steps(ends, np.hstack([cheap_kw, fit_kw, expensive_kw]))


def monotone_fit(
    ticks: Ints, load_kw: Floats, critical_quantile: float = 0.5
) -> tuple[Ints, Floats]:
    """The distinct prices, and the loads that never rise and have the least imbalance cost.

    `load_kw` has one load (S,) or several equally likely ones (S, E) for each price. Adjacent
    violators pool at the critical quantile, where the costs of being short and long balance.
    SciPy's isotonic regression pools at the mean, which suits squared errors only.
    """
    ticks, load_kw = np.repeat(ticks, load_kw.size // len(ticks)), load_kw.ravel()
    order = np.lexsort((load_kw, ticks))
    seen, firsts = np.unique(ticks[order], return_index=True)
    if load_kw.min() == load_kw.max():
        return seen, np.full(len(seen), load_kw[0])
    loads, bounds = load_kw[order].tolist(), [*firsts.tolist(), len(ticks)]
    pools: list[list[float]] = []
    levels: list[float] = []
    widths: list[int] = []
    for first, stop in pairwise(bounds):
        pool, width = loads[first:stop], 1
        level = pool[0] if stop - first == 1 else quantile(pool, critical_quantile)
        while levels and levels[-1] < level:
            levels.pop()
            pool, width = pools.pop() + pool, width + widths.pop()
            pool.sort()
            level = quantile(pool, critical_quantile)
        pools.append(pool)
        levels.append(level)
        widths.append(width)
    return seen, np.repeat(levels, widths)


def _windows(day: DeliveryDay) -> Ints:
    return day.slots * day.period_minutes // SPIKE_MINUTES
