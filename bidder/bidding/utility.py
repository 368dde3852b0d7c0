"""The `utility` curve, for every inverse model: buy the blocks of load that earn a surplus."""

import numpy as np

from bidder.bidding.envelope import WATT_KW
from bidder.bidding.response import response_steps
from bidder.bidding.steps import Steps
from bidder.core.arrays import Floats, Ints
from bidder.core.errors import InputError, InvalidBid
from bidder.data.history import History
from bidder.market.grid import SLACK
from bidder.models.base import Fitted
from bidder.models.utilities import Utilities

TIE = 1e-6  # a surplus per MWh that is smaller than this is rounding error


def checked_utilities(fitted: Fitted, history: History, prices: Floats) -> Utilities:
    """The model's utilities for price paths (S, T). Raises unless it has finite ones."""
    if (utilities := fitted.utilities(history, prices)) is None:
        raise InputError("This model has no marginal utilities. Use the response curve.")
    parts = utilities.must_run_kw, utilities.block_kw, utilities.value
    if not all(np.isfinite(part).all() for part in parts):
        raise InvalidBid("The model's utilities are not all finite numbers. Choose another model.")
    return utilities


def bought_kw(utilities: Utilities, prices: Floats) -> Floats:
    """The load (S, T) that must run or earns a surplus at these prices. A tie counts half."""
    surplus = utilities.value - prices[..., None]
    share = np.where(np.abs(surplus) < TIE, 0.5, surplus > 0)
    load_kw: Floats = utilities.must_run_kw + (share * utilities.block_kw).sum(axis=2)
    return load_kw if utilities.reachable_kw is None else load_kw.clip(*utilities.reachable_kw)


def utility_steps(
    fits: list[tuple[Ints, Floats]], utilities: Utilities, price_tick: float
) -> list[Steps]:
    """Each period's curve through its `fitted_points`.

    A block that is worth the same in every scenario has its step at exactly that value. The worth
    of stored energy moves with the prices, so only the fit can say where such a block gives way.
    """
    value, block_kw = utilities.value, utilities.block_kw[0]
    certain = (np.ptp(value, axis=0) < TIE) & (block_kw > WATT_KW)
    return [
        _steps(*fit, value[0, t, certain[t]] / price_tick, block_kw[t, certain[t]])
        for t, fit in enumerate(fits)
    ]


def _steps(points: Ints, load_kw: Floats, values: Floats, block_kw: Floats) -> Steps:
    """A curve whose load falls, between two points, at the `values` there or else halfway.

    Both `points` and `values` are in ticks. Several blocks share a fall by their sizes.
    """
    if not len(values):
        return response_steps(points, load_kw)
    values = values.clip(points[0] - 1, points[-1] + 1)
    # Prices clear on ticks, so a block is bought up to the tick at or below its value.
    last = np.floor(values + SLACK).astype(np.int64)
    # At a point that equals its value, the fit has only half of it.
    tied = (values - last < SLACK) & np.isin(last, points)
    ends, weights = np.r_[last, last - tied], np.tile(block_kw, 2)
    inside = (points[0] <= ends) & (ends < points[-1])
    ends, weights = ends[inside], weights[inside]

    empty = np.diff(np.searchsorted(np.sort(ends), points)) == 0
    halfway = ((points[:-1] + points[1:]) // 2)[empty]
    ends, row = np.unique(np.r_[ends, halfway], return_inverse=True)
    dropped = np.r_[0, np.bincount(row, np.r_[weights, np.ones(len(halfway))]).cumsum()]
    at_points = dropped[np.searchsorted(ends, points)]
    return Steps(np.r_[ends, points[-1]], np.asarray(np.interp(dropped, at_points, load_kw)))
