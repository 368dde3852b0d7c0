"""Put a pool's past load at its present size. The store keeps the load as it was metered."""

import numpy as np

from bidder.core.arrays import Floats

GROWTH = "pool_growth"  # each period's pool size over that of the period before


def at_latest_size(load_kw: Floats, growth: Floats) -> Floats:
    """Scale each period by all the growth after it. NaN growth is none."""
    size = np.cumprod(np.nan_to_num(growth, nan=1.0))
    return np.asarray(load_kw * (size[-1] / size))
