"""How far a period's clearing price tells of later ones, which set the worth of stored energy."""

import numpy as np

from bidder.core.arrays import Floats

AHEAD_HOURS = 6  # the later purchases that stored energy mostly replaces
MAX_SLOPE = 0.95  # below 1, so that a higher price always asks for a higher worth


def later_price_slope(prices: Floats, period_hours: float) -> Floats:
    """(T,) the slope of the next hours' mean price on each period's, across (S, T) scenarios."""
    surprise, ahead = prices - prices.mean(axis=0), round(AHEAD_HOURS / period_hours)
    periods = np.arange(prices.shape[1])
    later = surprise[:, (periods[:, None] + 1 + np.arange(ahead)) % len(periods)].mean(axis=2)
    slope = (surprise * later).sum(axis=0) / np.maximum((surprise**2).sum(axis=0), 1e-9)
    return np.asarray(slope.clip(0, MAX_SLOPE))
