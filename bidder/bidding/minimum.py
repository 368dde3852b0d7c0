"""Loads under a market's minimum bid."""

import numpy as np

from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.market.grid import SLACK


def none_or_minimum(load_kw: Floats, market: Market) -> Floats:
    """Each load under the minimum goes to the nearer of nothing and the minimum.

    No error is carried to later periods: a whole MW bought for a far smaller load would add to
    the imbalance.
    """
    if not market.min_bid_mw:
        return load_kw
    least_kw = 1000 * market.lot_mw * np.ceil(market.min_bid_mw / market.lot_mw - SLACK)
    return np.where(load_kw < least_kw / 2, 0.0, np.maximum(load_kw, least_kw))


def minimum_warnings(expected_kw: Floats, market: Market) -> list[str]:
    small = (expected_kw > 1e-3) & (expected_kw < 1000 * market.min_bid_mw)
    if not small.any():
        return []
    return [
        f"The expected load is under the market's minimum bid of {market.min_bid_mw:g} MW in "
        f"{small.sum()} of {len(small)} periods, where it averages "
        f"{expected_kw[small].mean() / 1000:.2g} MW. Such a load is bid as nothing or as the "
        "minimum, whichever is nearer, and the rest is left to imbalance. Consider bidding this "
        "pool together with another."
    ]
