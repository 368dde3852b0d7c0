"""An exact dynamic programme for a linear programme that is a chain with one state.

    minimise    Σ_t  Σ_j cost[j, t]·u[j, t]  +  penalty[t]·(distance of x[t] from [low, high])
    subject to  x[t] = keep[t]·x[t-1] + drift[t] + Σ_j u[j, t],    0 ≤ u[j, t] ≤ size[j, t]

The cost to go from x is convex and piecewise linear, so it is held as its kinks: a position and a
rise in slope each. They lie on two stacks, left and right of a cursor. Going back in time, the
penalty adds two kinks. An input moves the cursor to where a higher state saves just what the input
costs, and shifts the left stack by its size. Both happen near the cursor, and decay and drift act
on a whole stack through one scale and one offset, so a step costs about the same in any chain.

Going forward, each input then fills the state up to its cursor. That is the stable direction:
recovering states backwards would multiply rounding errors by 1/keep at every step.

`add_blocks` gives a chain's demand in each period. An input's surplus is what its higher state
saves later, less its cost. The cost to go may have a kink at the plan's own state, so the part of
an input that the plan draws is valued as its last unit, and the rest as the next unit. Parts of
similar surplus form one block, so that any number of chains add up to a few.
"""

import numpy as np
from numba import njit

from bidder.core.arrays import Floats

_RESCALE_ABOVE = 1e3  # offsets grow with the scale, and would swallow the digits of new kinks
_LEFT_AT, _LEFT_RISE, _RIGHT_AT, _RIGHT_RISE, _FILL_TO = range(5)
# In typical prices, the middle block holds surpluses of zero. The blocks beside it reach 2⁻⁸, and
# each further one twice as far as the one before. The outermost have no end.
_NARROWEST, _EACH_SIDE = -8, 13
_ZERO = 1e-9
_AT_BOUND = 1e-8  # of an input's size: a state or an input that is nearer lies at its bound


@njit(cache=True, nogil=True)
def workspace(inputs: int, periods: int) -> Floats:
    """Scratch memory for `solve_chain`, to be reused from solve to solve."""
    return np.empty((_FILL_TO + inputs, (2 + inputs) * periods + 1))


@njit(cache=True, nogil=True, inline="always")
def _insert(work: Floats, at: int, top: int, position: float, rise: float) -> int:
    """Add a kink to a stack, whose positions rise towards its top. Returns its new height."""
    slot = top
    while slot > 0 and work[at, slot - 1] > position:
        work[at, slot], work[at + 1, slot] = work[at, slot - 1], work[at + 1, slot - 1]
        slot -= 1
    work[at, slot], work[at + 1, slot] = position, rise
    return top + 1


@njit(cache=True, nogil=True, inline="always")
def _move(
    work: Floats, source: int, height: int, sink: int, sink_height: int, width: float, rise: float
) -> tuple[int, int, float]:
    """Pass kinks across the cursor until they add up to `rise`, splitting the last of them.

    Returns both heights, and what is left of `rise` if the kinks ran out.
    """
    while height > 0:
        held = work[source + 1, height - 1]
        work[sink, sink_height] = width - work[source, height - 1]
        work[sink + 1, sink_height] = min(held, rise)
        sink_height += 1
        if held >= rise:
            work[source + 1, height - 1] = held - rise
            return height, sink_height, 0.0
        rise -= held
        height -= 1
    return height, sink_height, rise


@njit(cache=True, nogil=True, error_model="numpy")
def solve_chain(
    keep: Floats,
    start: float,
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
) -> None:
    """Write the optimal inputs to `u[:inputs, :periods]`. Needs 0 < keep ≤ 1 and low ≤ high."""
    # A left kink lies at left_offset + scale·at, and a right one at right_offset - scale·at.
    # Either raises the slope by rise / scale.
    left, right = 0, 0
    left_offset, right_offset, scale, inverse = 0.0, 0.0, 1.0, 1.0
    slope = 0.0  # between the stacks

    for t in range(periods - 1, -1, -1):
        cursor = left_offset + scale * work[_LEFT_AT, left - 1] if left else -np.inf
        rise = penalty[t] * scale
        if low < cursor:
            left = _insert(work, _LEFT_AT, left, (low - left_offset) * inverse, rise)
        else:
            right = _insert(work, _RIGHT_AT, right, (right_offset - low) * inverse, rise)
            slope -= penalty[t]
        if high < cursor:
            left = _insert(work, _LEFT_AT, left, (high - left_offset) * inverse, rise)
            slope += penalty[t]
        else:
            right = _insert(work, _RIGHT_AT, right, (right_offset - high) * inverse, rise)

        for j in range(inputs - 1, -1, -1):
            width = (right_offset - left_offset) * inverse
            wanted = (-cost[j, t] - slope) * scale
            if wanted >= 0:
                right, left, short = _move(work, _RIGHT_AT, right, _LEFT_AT, left, width, wanted)
                slope = -cost[j, t] - short * inverse
                filling = right > 0
            else:
                left, right, short = _move(work, _LEFT_AT, left, _RIGHT_AT, right, width, -wanted)
                slope = -cost[j, t] + short * inverse
                filling = left > 0
            if filling:
                work[_FILL_TO + j, t] = left_offset + scale * work[_LEFT_AT, left - 1]
            else:  # the input pays in every state, or in none
                work[_FILL_TO + j, t] = np.inf if wanted >= 0 else -np.inf
            left_offset -= size[j, t]

        growth = 1 / keep[t]
        left_offset = (left_offset - drift[t]) * growth
        right_offset = (right_offset - drift[t]) * growth
        scale *= growth
        inverse *= keep[t]
        slope *= keep[t]
        if scale > _RESCALE_ABOVE:
            for k in range(left):
                work[_LEFT_AT, k] = left_offset + scale * work[_LEFT_AT, k]
                work[_LEFT_RISE, k] *= inverse
            for k in range(right):
                work[_RIGHT_AT, k] = scale * work[_RIGHT_AT, k] - right_offset
                work[_RIGHT_RISE, k] *= inverse
            left_offset, right_offset, scale, inverse = 0.0, 0.0, 1.0, 1.0

    state = start
    for t in range(periods):
        state = keep[t] * state + drift[t]
        for j in range(inputs):
            u[j, t] = min(max(work[_FILL_TO + j, t] - state, 0.0), size[j, t])
            state += u[j, t]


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
