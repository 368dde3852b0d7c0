"""The `utility` curve: the model's marginal utilities, taken as the steps."""

import numpy as np

from bidder.bidding.steps import Steps
from bidder.config.market import Market
from bidder.core.errors import InvalidBid
from bidder.market.grid import SLACK, to_units
from bidder.models.base import Utilities


def utility_steps(utilities: Utilities, market: Market) -> list[Steps]:
    parts = utilities.must_run_kw, utilities.block_kw, utilities.value
    if not all(np.isfinite(part).all() for part in parts):
        raise InvalidBid("The model's utilities are not all finite numbers. Choose another model.")
    lowest, highest = to_units([market.min_price, market.max_price], market.price_tick)
    # Prices clear on ticks, so the tick at or below a value buys the block exactly when it pays.
    last_tick = np.floor(utilities.value / market.price_tick + SLACK)
    last_tick = np.clip(last_tick, lowest - 1, highest).astype(np.int64)
    curves = []
    for must_run_kw, block_kw, limits in zip(*parts[:2], last_tick, strict=True):
        ticks = np.unique(np.append(limits[limits >= lowest], highest))
        # A solver may leave a block a hair below zero.
        bought_kw = np.where(limits >= ticks[:, None], np.maximum(block_kw, 0), 0).sum(axis=1)
        curves.append(Steps(ticks, must_run_kw + bought_kw))
    return curves
