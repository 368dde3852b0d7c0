"""Loads in many price scenarios as a falling function of one price, for either kind of curve."""

from functools import cache
from itertools import pairwise
from statistics import NormalDist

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
KNOTS = 33  # of a smoothed curve
BANDWIDTH = 0.5  # of the smoothing, in standard deviations of the price
_ROUNDING_ERROR = 1e-9  # as a share of the load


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


def response_steps(points: Ints, load_kw: Floats) -> Steps:
    """One period's curve, in which each price takes the load of the nearest of `fitted_points`."""
    return Steps(np.append((points[:-1] + points[1:]) // 2, points[-1]), load_kw)


def fitted_points(
    ticks: Ints, load_kw: Floats, grid: Ints, grid_kw: Floats, critical_quantile: float = 0.5
) -> tuple[Ints, Floats]:
    """One period's rising prices and falling loads: the fit to its scenarios, and the price grid.

    The grid's prices are far less likely than any scenario, so they never move the fit.
    """
    fit = monotone_fit(ticks, load_kw, critical_quantile)
    seen, fit_kw = _smoothed(fit, ticks, load_kw.reshape(len(ticks), -1), critical_quantile)
    distinct = np.append(True, np.diff(grid) > 0)
    below, above = distinct & (grid < seen[0]), distinct & (grid > seen[-1])
    cheap_kw = np.maximum.accumulate(np.maximum(grid_kw[below], fit_kw[0])[::-1])[::-1]
    expensive_kw = np.minimum.accumulate(np.minimum(grid_kw[above], fit_kw[-1]))
    return np.hstack([grid[below], seen, grid[above]]), np.hstack([cheap_kw, fit_kw, expensive_kw])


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


def _smoothed(
    fit: tuple[Ints, Floats], ticks: Ints, load_kw: Floats, critical_quantile: float
) -> tuple[Ints, Floats]:
    """The fit without the steps that the luck of the draw put there.

    It stays as it is if smoothing adds more cost than its levels could have saved by chance, as
    where the model's load really does drop at one price.
    """
    seen, fit_kw = fit
    if len(seen) <= KNOTS or fit_kw[0] == fit_kw[-1]:
        return fit
    order = np.argsort(ticks, kind="stable")
    ticks, load_kw = ticks[order], load_kw[order]
    stepped_kw = fit_kw[np.searchsorted(seen, ticks)]
    ranks, weights = _local_lines(len(ticks))
    knots, first = np.unique(ticks[ranks], return_index=True)
    smooth_kw = np.minimum.accumulate(weights[first] @ stepped_kw)
    smooth_kw = smooth_kw.clip(load_kw.min(), load_kw.max())

    def cost(bought_kw: Floats) -> float:
        short_kw = load_kw - bought_kw[:, None]
        return float((short_kw * (critical_quantile - (short_kw < 0))).sum())

    # Levels that only rounding errors tell apart are one, or those errors would decide.
    levels = 1 + (np.diff(fit_kw) < -_ROUNDING_ERROR * np.abs(fit_kw).max()).sum()
    chance = 2 * levels / len(ticks)
    if cost(np.interp(ticks, knots, smooth_kw)) < (1 + chance) * cost(stepped_kw):
        return knots, smooth_kw
    return fit


@cache
def _local_lines(count: int) -> tuple[Ints, Floats]:
    """The knots' ranks among sorted scenarios, and the weights of a local linear fit at each."""
    scores = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    ranks = np.abs(scores - np.linspace(scores[0], scores[-1], KNOTS)[:, None]).argmin(axis=1)
    kernel = np.exp(-(((scores[ranks, None] - scores) / BANDWIDTH) ** 2) / 2)
    kernel /= kernel.sum(axis=1, keepdims=True)
    offset = scores - (kernel @ scores)[:, None]
    slope = (scores[ranks] - kernel @ scores) / (kernel * offset**2).sum(axis=1)
    return ranks, kernel * (1 + offset * slope[:, None])


def _windows(day: DeliveryDay) -> Ints:
    return day.slots * day.period_minutes // SPIKE_MINUTES
