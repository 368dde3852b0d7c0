"""An exact dynamic programme for a linear programme that is a chain with one state.

    minimise    Σ_t  Σ_j cost[j, t]·u[j, t]  +  penalty[t]·(distance of x[t] from [low, high])
    subject to  x[t] = keep[t]·x[t-1] + drift[t] + Σ_j u[j, t],    0 ≤ u[j, t] ≤ size[j, t]

The cost to go from x is convex and piecewise linear, so it is held as its kinks: a position and a
rise in slope each. They lie on two stacks, left and right of a cursor. Going back in time, the
penalty adds two kinks. An input moves the cursor to where a higher state saves just what the input
costs, and shifts the left stack by its size. Decay and drift act on a whole stack through one scale
and one offset. A bound that the state cannot reach gets no kink, which would lie deep in its stack.

Going forward, each input then fills the state up to its cursor. That is the stable direction:
recovering states backwards would multiply rounding errors by 1/keep at every step.

`add_blocks` gives a chain's demand in each period. An input's surplus is what its higher state
saves later, less its cost. The cost to go may have a kink at the plan's own state, so the part of
an input that the plan draws is valued as its last unit, and the rest as the next unit. Parts of
similar surplus form one block, so that any number of chains add up to a few.
"""

from typing import TypeAlias

import numpy as np
from numba import njit

from bidder.core.arrays import Floats

_RESCALE_ABOVE = 1e3  # offsets grow with the scale, and would swallow the digits of new kinks
# In typical prices, the middle block holds surpluses of zero. The blocks beside it reach 2⁻⁸, and
# each further one twice as far as the one before. The outermost have no end.
_NARROWEST, _EACH_SIDE = -8, 13
_ZERO = 1e-9
_AT_BOUND = 1e-8  # of an input's size: a state or an input that is nearer lies at its bound
Index: TypeAlias = np.uint64  # Numba would test every signed one for counting from the end
_ONE = _RISE = Index(1)  # a kink is its position, followed by its rise
_KINK = Index(2)
_FUSED = {"contract", "nsz"}  # the rest of `fastmath` assumes that no number is infinite


@njit(cache=True, nogil=True)
def workspace(inputs: int, periods: int) -> Floats:
    """Scratch memory for `solve_chain`, to be reused from solve to solve.

    Its thirds hold the least and the most state that each period can reach, and the two stacks.
    """
    return np.empty(6 * ((2 + inputs) * periods + 1))


@njit(cache=True, nogil=True, inline="always")
def _insert(work: Floats, top: Index, position: float, rise: float) -> Index:
    """Add a kink to a stack, whose positions rise towards its top. Returns its new top."""
    slot = top
    while work[slot] > position:
        work[slot + _KINK], work[slot + _KINK + _RISE] = work[slot], work[slot + _RISE]
        slot -= _KINK
    work[slot + _KINK], work[slot + _KINK + _RISE] = position, rise
    return top + _KINK


@njit(cache=True, nogil=True, inline="always")
def _move(
    work: Floats, source: Index, sink: Index, width: float, rise: float
) -> tuple[Index, Index, float]:
    """Pass kinks from one top to the other until they add up to `rise`, splitting the last.

    Returns both tops, and what is left of `rise` if the kinks ran out.
    """
    held = work[source + _RISE]
    while held < rise:
        sink += _KINK
        work[sink], work[sink + _RISE] = width - work[source], held
        rise -= held
        source -= _KINK
        held = work[source + _RISE]
    if held == np.inf:
        return source, sink, rise
    sink += _KINK
    work[sink], work[sink + _RISE] = width - work[source], rise
    work[source + _RISE] = held - rise
    return source, sink, 0.0


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_FUSED)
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
    first: int,
    end: int,
    work: Floats,
    u: Floats,
) -> None:
    """Write the optimal inputs to `u[:inputs, first:end]`, and the states to `work[first:end]`.

    Needs 0 < keep ≤ 1 and low ≤ high.
    """
    least = most = start
    for step in range(first, end):
        t = Index(step)
        inflow = drift[t]
        for n in range(inputs):
            inflow += size[Index(n), t]
        least, most = keep[t] * least + drift[t], keep[t] * most + inflow
        work[t + t], work[t + t + _ONE] = least, most

    # A left kink lies at left_offset + scale·position, and a right one at right_offset less that.
    # Either raises the slope by rise / scale. An endless kink at each bottom ends every search.
    left = left_bottom = Index(len(work) // 3)
    right = right_bottom = left + left
    work[left] = work[right] = -np.inf
    work[left + _RISE] = work[right + _RISE] = np.inf
    left_offset, right_offset, scale, inverse = 0.0, 0.0, 1.0, 1.0
    slope = 0.0  # between the stacks

    for step in range(end - 1, first - 1, -1):
        t = Index(step)
        cursor = left_offset + scale * work[left]
        rise = penalty[t] * scale
        least, most = work[t + t], work[t + t + _ONE]
        if high <= least:
            slope += penalty[t]
        elif high < most:
            if high < cursor:
                left = _insert(work, left, (high - left_offset) * inverse, rise)
                slope += penalty[t]
            else:
                right = _insert(work, right, (right_offset - high) * inverse, rise)
        if low >= most:
            slope -= penalty[t]
        elif low > least:
            if low < cursor:
                left = _insert(work, left, (low - left_offset) * inverse, rise)
            else:
                right = _insert(work, right, (right_offset - low) * inverse, rise)
                slope -= penalty[t]

        for n in range(inputs - 1, -1, -1):
            j = Index(n)
            width = (right_offset - left_offset) * inverse
            wanted = (-cost[j, t] - slope) * scale
            # For now `u` holds the state to fill to, which is endless if the kinks ran out.
            if wanted >= 0:
                right, left, short = _move(work, right, left, width, wanted)
                slope = -cost[j, t] - short * inverse
                u[j, t] = right_offset - scale * work[right]
            else:
                left, right, short = _move(work, left, right, width, -wanted)
                slope = -cost[j, t] + short * inverse
                u[j, t] = left_offset + scale * work[left]
            left_offset -= size[j, t]

        growth = 1 / keep[t]
        left_offset = (left_offset - drift[t]) * growth
        right_offset = (right_offset - drift[t]) * growth
        scale *= growth
        inverse *= keep[t]
        slope *= keep[t]
        if scale > _RESCALE_ABOVE:
            for k in range(left_bottom + _KINK, left + _KINK, _KINK):
                work[k] = left_offset + scale * work[k]
                work[k + _RISE] *= inverse
            for k in range(right_bottom + _KINK, right + _KINK, _KINK):
                work[k] = scale * work[k] - right_offset
                work[k + _RISE] *= inverse
            left_offset, right_offset, scale, inverse = 0.0, 0.0, 1.0, 1.0

    state = start
    for step in range(first, end):
        t = Index(step)
        state = keep[t] * state + drift[t]
        for n in range(inputs):
            j = Index(n)
            fill_to = u[j, t]
            u[j, t] = min(max(fill_to - state, 0.0), size[j, t])
            state = min(max(fill_to, state), state + size[j, t])
        work[t] = state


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


@njit(cache=True, nogil=True, inline="always")
def _add(blocks: Floats, period: Index, load: float, surplus: float) -> None:
    block = Index(_block_of(surplus))
    blocks[period, block, 0] += load
    blocks[period, block, 1] += load * surplus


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

    The arguments up to `u` are as for `solve_chain`. An input at its full size draws
    `full_load[j, t]`, and prices are per unit of that load. The blocks gain `rating` times as much.
    """
    solve_chain(keep, 0.0, low, high, penalty, drift, cost, size, inputs, 0, periods, work, u)

    left = right = 0.0  # the slopes of the cost to go, just below and just above the plan's state
    end = Index(first + len(blocks))
    for step in range(periods - 1, first - 1, -1):
        t, row = Index(step), Index(step - first)
        near, state = _AT_BOUND * size[Index(inputs - 1), t], work[t]
        left += penalty[t] * ((state > high + near) - (state <= low + near))
        right += penalty[t] * ((state >= high - near) - (state < low - near))
        earlier_left, earlier_right = left, right
        for n in range(inputs):
            j = Index(n)
            drawn, spare, gain = u[j, t], size[j, t] - u[j, t], -cost[j, t]
            load_per_state = full_load[j, t] / size[j, t]
            rated, per_price = rating * load_per_state, 1 / (load_per_state * typical_price)
            # Had the state come higher, a drawn input would give way, and if it had come lower, a
            # spare one would make up for it.
            if drawn > near:
                earlier_right = min(earlier_right, gain)
                if t < end:
                    _add(blocks, row, rated * drawn, (gain - left) * per_price)
            if spare > near:
                earlier_left = max(earlier_left, gain)
                if t < end:
                    _add(blocks, row, rated * spare, (gain - right) * per_price)
        left, right = keep[t] * earlier_left, keep[t] * earlier_right
