"""Loads under a market's minimum bid."""

import numpy as np

from bidder.bidding.envelope import WATT_KW
from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.core.findings import Finding
from bidder.market.grid import SLACK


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
