"""A chain's demand in each period, as blocks of load with the surplus that each would earn.

An input raises the state, and the slope of the cost to go says what that saves later. The saving
less the input's cost is its surplus. The slope is taken at the plan's own state, where it may have
a kink. So the part of an input that the plan draws is valued as its last unit, and the rest as the
next unit. Parts of similar surplus form one block, so that any number of chains add up to a few.
"""

import numpy as np
from numba import njit

from bidder.core.arrays import Floats
from bidder.solvers.chain import solve_chain

# In typical prices, the middle block holds surpluses of zero. The blocks beside it reach 2⁻⁸, and
# each further one twice as far as the one before. The outermost have no end.
_NARROWEST, _EACH_SIDE = -8, 13
_ZERO = 1e-9
_AT_BOUND = 1e-8  # of an input's size: a state or an input that is nearer lies at its bound


def no_blocks(scenarios: int, periods: int) -> Floats:
    """Zeros (S, T, B, 2) for `add_blocks` to add to: each block's load, and load times surplus."""
    return np.zeros((scenarios, periods, 2 * _EACH_SIDE + 1, 2))


def load_and_surplus(blocks: Floats) -> tuple[Floats, Floats]:
    """Each block's load and its mean surplus in typical prices (S, T, B), the highest first."""
    load, total = blocks[..., 0], blocks[..., 1]
    middles = 0.75 * 2.0 ** (_NARROWEST + np.arange(_EACH_SIDE))
    surplus = np.tile(np.r_[middles[::-1], 0, -middles], (*load.shape[:2], 1))  # of empty blocks
    np.divide(total, load, out=surplus, where=load > 0)
    return load, surplus


@njit(cache=True, nogil=True)
def _block_of(surplus: float) -> int:
    """The index of the block that holds this surplus, which is in typical prices."""
    if abs(surplus) < _ZERO:
        return _EACH_SIDE
    exponent = (np.float64(abs(surplus)).view(np.int64) >> 52) - 1022  # frexp's, but far quicker
    away = 1 + min(max(int(exponent) - _NARROWEST, 0), _EACH_SIDE - 1)
    return _EACH_SIDE - away if surplus > 0 else _EACH_SIDE + away


@njit(cache=True, nogil=True, error_model="numpy")
def add_blocks(
    keep: Floats,
    low: float,
    high: float,
    penalty: Floats,
    drift: Floats,
    cost: Floats,
    size: Floats,
    inputs: int,
    periods: int,
    work: Floats,
    u: Floats,
    first: int,
    full_load: Floats,
    rating: float,
    typical_price: float,
    blocks: Floats,
) -> None:
    """Add the demand of one chain that starts at 0 to `blocks` (T, B, 2), from period `first` on.

    The arguments up to `u` are those of `solve_chain`. An input at its full size draws
    `full_load[j, t]`, and prices are per unit of that load. The blocks gain `rating` times as much.
    """
    solve_chain(keep, 0.0, low, high, penalty, drift, cost, size, inputs, periods, work, u)
    states, state = work[0], 0.0  # the solver has done with its memory
    for t in range(periods):
        state = keep[t] * state + drift[t]
        for j in range(inputs):
            state += u[j, t]
        states[t] = state

    left = right = 0.0  # the slopes of the cost to go, just below and just above the plan's state
    for t in range(periods - 1, first - 1, -1):
        near = _AT_BOUND * size[inputs - 1, t]
        left += penalty[t] * ((states[t] > high + near) - (states[t] <= low + near))
        right += penalty[t] * ((states[t] >= high - near) - (states[t] < low - near))
        earlier_left, earlier_right = left, right
        for j in range(inputs):
            drawn, spare = u[j, t], size[j, t] - u[j, t]
            # Had the state come lower, a spare input would make up for it, and if it had come
            # higher, a drawn one would give way.
            if spare > near:
                earlier_left = max(earlier_left, -cost[j, t])
            if drawn > near:
                earlier_right = min(earlier_right, -cost[j, t])
            if t >= first + len(blocks):
                continue
            load_per_state = full_load[j, t] / size[j, t]
            for part, slope in ((drawn, left), (spare, right)):
                if part > near:
                    surplus = (-slope - cost[j, t]) / (load_per_state * typical_price)
                    load, block = rating * load_per_state * part, _block_of(surplus)
                    blocks[t - first, block, 0] += load
                    blocks[t - first, block, 1] += load * surplus
        left, right = keep[t] * earlier_left, keep[t] * earlier_right
