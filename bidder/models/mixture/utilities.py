"""Marginal utilities: what one more MWh in a prototype's store saves it later.

In each price scenario a prototype reaches a period with the state that its plan gives it. The
slopes of its cost to go from there are the prices that it would pay for each part of its power.
"""

import numpy as np
from numba import njit

from bidder.core.arrays import Floats
from bidder.models.base import Utilities
from bidder.models.later_prices import later_price_slope
from bidder.models.mixture.horizon import Horizons
from bidder.models.mixture.kernel import state_chain
from bidder.solvers.chain import solve_chain, workspace

MAX_SCENARIOS = 40
LEVELS = 33  # prices across a period's scenarios, at which utilities are told apart
TAIL = 2.0 ** np.arange(-5, 7)  # further prices beyond them, in units of the price scale


def price_levels(prices: Floats, price_scale: float) -> Floats:
    """(T, G) rising prices for each period."""
    low, high, tail = prices.min(axis=0), prices.max(axis=0), price_scale * TAIL[:, None]
    return np.vstack([low - tail[::-1], np.linspace(low, high, LEVELS), high + tail]).T


def margins(levels: Floats, prices: Floats, period_hours: float) -> Floats:
    """(S, T, G): by how much energy's worth must exceed a scenario's price to buy at each level.

    If a period clears above a scenario's price, later ones probably do too, and stored energy is
    worth more. Without this, a day that is expensive throughout would buy too little. Prices beyond
    all scenarios are a spike, which says nothing more about later periods.
    """
    slope = later_price_slope(prices, period_hours)
    likely = np.clip(levels.T, prices.min(axis=0), prices.max(axis=0)).T
    own = prices[..., None]
    return np.asarray(levels - own - slope[:, None] * (likely - own))


def demand_kw(
    prototypes: Floats, ratings_kw: Floats, horizons: Horizons, margins: Floats
) -> Floats:
    """(S, T, G): the power worth at least its scenario's price plus each of the rising margins."""
    steps_kw = np.zeros((*margins.shape[:2], margins.shape[2] + 1))
    days = horizons.drivers, horizons.period_hours, horizons.steps_before
    prototypes, margins = map(np.ascontiguousarray, (prototypes, margins))  # to compile only once
    _add_steps(prototypes, ratings_kw, *days, margins, steps_kw)
    return np.cumsum(steps_kw[..., ::-1], axis=2)[..., -2::-1]


def as_utilities(levels: Floats, load_kw: Floats) -> Utilities:
    """Steps that buy, at any price, the (T, G) load of the nearest level."""
    block_kw = np.maximum(-np.diff(load_kw), 0)[:, ::-1]
    return Utilities(load_kw[:, -1], block_kw, ((levels[:, 1:] + levels[:, :-1]) / 2)[:, ::-1])


@njit(cache=True, nogil=True, error_model="numpy")
def _add_steps(
    prototypes: Floats,
    ratings_kw: Floats,
    drivers: Floats,
    hours: float,
    first: int,
    margins: Floats,
    steps_kw: Floats,
) -> None:
    """Add each part of each prototype's power to the step of the highest margin that it earns."""
    length = drivers.shape[2]
    work = workspace(2, length)
    keep, penalty, drift = np.empty(length), np.empty(length), np.empty(length)
    cost, size, u = np.empty((2, length)), np.empty((2, length)), np.empty((2, length))
    to_go = np.empty((length, work.shape[1] + 1, 2))
    for k in range(len(prototypes)):
        for n in range(len(drivers)):
            band, inputs = state_chain(
                prototypes[k], drivers[n], length, hours, keep, penalty, drift, cost, size
            )
            solve_chain(
                keep, 0.0, 0.0, band, penalty, drift, cost, size, inputs, length, work, u, to_go
            )
            state = 0.0
            for t in range(first + margins.shape[1]):
                state = keep[t] * state + drift[t]
                if t >= first:
                    margin, step_kw, start = margins[n, t - first], steps_kw[n, t - first], state
                    step_kw[-1] -= ratings_kw[k] * (inputs - 1)  # a battery starts from discharge
                    piece = 0
                    for j in range(inputs):
                        full = start + size[j, t]
                        while start < full:
                            while to_go[t, piece, 0] <= start:
                                piece += 1
                            end = min(to_go[t, piece, 0], full)
                            earned = (-to_go[t, piece, 1] - cost[j, t]) * size[j, t]
                            step = np.searchsorted(margin, earned, side="right")
                            step_kw[step] += ratings_kw[k] * (end - start) / size[j, t]
                            start = end
                state += u[:inputs, t].sum()
