"""The problem of `bidder.solvers.chain` as a linear programme on HiGHS, which is its reference."""

import numpy as np
from scipy import sparse

from bidder.core.arrays import Floats
from bidder.solvers.highs import LinearProgramme


def chain_programme(
    keep: Floats,
    start: float,
    low: float,
    high: float,
    penalty: Floats,
    drift: Floats,
    cost: Floats,
    size: Floats,
) -> LinearProgramme:
    """The columns are the inputs, then the state's part inside the band, excess and shortfall."""
    inputs, periods = cost.shape
    step = sparse.eye(periods) - sparse.eye(periods, k=-1).multiply(keep[:, None])
    dynamics = sparse.hstack([*[-sparse.eye(periods)] * inputs, step, step, -step])
    drive = drift + np.r_[keep[0] * start, np.zeros(periods - 1)]
    lower = np.r_[np.zeros(size.size), np.repeat([low, 0, 0], periods)]
    upper = np.r_[size.ravel(), np.repeat([high, np.inf, np.inf], periods)]
    return LinearProgramme(chain_costs(cost, penalty), dynamics, (drive, drive), (lower, upper))


def chain_costs(cost: Floats, penalty: Floats) -> Floats:
    """The objective, for `LinearProgramme.set_cost`."""
    return np.concatenate([cost.ravel(), 0 * penalty, penalty, penalty])
