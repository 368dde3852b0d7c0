"""Volumes that a market takes: whole lots, with the day's energy kept, and its minimum bid."""

import numpy as np

from bidder.bidding.envelope import WATT_KW
from bidder.bidding.steps import Steps
from bidder.config.market import Market
from bidder.core.arrays import Floats, Ints
from bidder.core.findings import Finding
from bidder.market.bid import StepCurve
from bidder.market.grid import SLACK, from_units

UNVISITED = 1e-3  # the weight that rounds a row to the nearest lot when no path falls in it


def round_curves(curves: list[Steps], paths: Ints, market: Market) -> tuple[StepCurve, ...]:
    """Round each row up or down, carrying the error from period to period.

    What has been bought so far depends on the prices, so each of `paths` (S, T, in ticks) carries
    its own error, and every period rounds so that the sum of their squares is least.
    """
    surplus = np.zeros(len(paths))  # lots bought beyond the unrounded curves
    rounded = []
    for steps, ticks in zip(curves, paths.T, strict=True):
        exact = steps.load_kw / 1000 / market.lot_mw
        down = np.floor(exact + SLACK)
        rest = exact - down
        rows = steps.rows(ticks)
        visits = np.bincount(rows, minlength=len(exact)) + UNVISITED
        # Summed over a row's paths: (surplus - rest + 1)² - (surplus - rest)².
        cost_of_up = 2 * np.bincount(rows, surplus, len(exact)) + visits * (1 - 2 * rest)
        lots = down + _rounded_up(down, np.where(rest > SLACK, cost_of_up, np.inf))
        surplus += (lots - exact)[rows]
        ends = np.append(np.diff(lots) != 0, True)
        prices = from_units(steps.ticks[ends], market.price_tick)
        rounded.append(StepCurve(prices, from_units(lots[ends], market.lot_mw)))
    return tuple(rounded)


def _rounded_up(down: Floats, cost_of_up: Floats) -> Floats:
    """1 for each row to round up. Within one lot they must come first, or the curve rises."""
    up = np.zeros(len(down))
    level, first, total, best = None, 0, 0.0, 0.0
    for row, (lots, cost) in enumerate(zip(down.tolist(), cost_of_up.tolist(), strict=True)):
        if lots != level:
            level, first, total, best = lots, row, 0.0, 0.0
        total += cost
        if total < best:
            up[first : row + 1], best = 1, total
    return up


def none_or_minimum(load_kw: Floats, market: Market) -> Floats:
    """Each load under the minimum goes to the nearer of nothing and the minimum, on its side.

    No error is carried to later periods: a whole MW bought for a far smaller load would add to
    the imbalance.
    """
    if not market.min_bid_mw:
        return load_kw
    least_kw = 1000 * market.lot_mw * np.ceil(market.min_bid_mw / market.lot_mw - SLACK)
    size_kw = np.abs(load_kw)
    return np.where(size_kw < least_kw / 2, 0.0, np.sign(load_kw) * np.maximum(size_kw, least_kw))


def below_minimum(expected_kw: Floats, market: Market) -> list[Finding]:
    """Warn of periods whose load is too small to be bid."""
    size_kw = np.abs(expected_kw)
    small = (size_kw > WATT_KW) & (size_kw < 1000 * market.min_bid_mw)
    if not small.any():
        return []
    what = "load or export" if (expected_kw[small] < 0).any() else "load"
    message = (
        f"The expected {what} is under the market's minimum bid of {market.min_bid_mw:g} MW in "
        f"{small.sum()} of {len(small)} periods, where it averages "
        f"{size_kw[small].mean() / 1000:.2g} MW. Such a load is bid as nothing or as the "
        "minimum, whichever is nearer, and the rest is left to imbalance. Consider bidding this "
        "pool together with another."
    )
    return [Finding("minimum", message)]
