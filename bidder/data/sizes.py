"""Put readings from a pool whose size has changed on one scale: its size on the delivery day.

The desk may state the size. Where it does not, files of many meters show how the pool has grown.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bidder.config.series import METERED_SIZE, POOL_SIZE
from bidder.core.arrays import Floats

OVER = 1.02  # a metered share beyond this is no difference between two systems' counts


def size_factors(growth: Floats, columns: Mapping[str, Floats]) -> Floats:
    """For each period, the pool's size in the last one over the size that was metered in it.

    Args:
        growth: Each period's size over that of the one before, by the meters. NaN is no change.
        columns: A view's columns, with those of the two stated sizes if they have a source.

    Returns:
        The factors, with NaN where no part of the pool was metered.
    """
    size = np.cumprod(np.nan_to_num(growth, nan=1.0))
    if (stated := columns.get(POOL_SIZE.column)) is None or np.isnan(stated).all():
        return np.asarray(size[-1] / size)
    first = int(np.argmin(columns.get(str(POOL_SIZE.fill_column), [0])))  # its first own value
    size = np.r_[stated[first] * size[:first] / size[first], stated[first:]]
    metered = columns.get(METERED_SIZE.column, size)
    metered = np.where(np.isnan(metered), size, metered)
    return np.asarray(size[-1] / np.where(metered > 0, metered, np.nan))


def metered_share(frame: pd.DataFrame) -> Floats:
    """The share of the pool that each period's readings cover, or NaN if they cover none."""
    if METERED_SIZE.column not in frame:
        return np.ones(len(frame))
    share = (frame[METERED_SIZE.column] / frame[POOL_SIZE.column]).fillna(1.0)
    return np.asarray(share.where(share > 0))
