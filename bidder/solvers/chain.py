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
"""

import numpy as np
from numba import njit

from bidder.core.arrays import Floats

_RESCALE_ABOVE = 1e3  # offsets grow with the scale, and would swallow the digits of new kinks
_LEFT_AT, _LEFT_RISE, _RIGHT_AT, _RIGHT_RISE, _FILL_TO = range(5)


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
