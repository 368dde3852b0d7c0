"""A chain's demand in each period, as blocks of load with the surplus that each would earn.

The plan reaches a period with some state. From there, each further part of an input raises the
state, and the slope of the cost to go says what that saves later. The saving less the input's
cost is that part's surplus. Parts of similar surplus are gathered into one block, so that any
number of chains add up to the same few blocks.
"""

import numpy as np
from numba import njit

from bidder.core.arrays import Floats
from bidder.solvers.chain import solve_chain, workspace

# Where blocks end, in multiples of a typical price. They are narrowest around a surplus of zero.
_DOUBLINGS = 2.0 ** np.arange(-8, 4)
_TIE = 1e-9
BLOCK_EDGES = np.r_[-_DOUBLINGS[::-1], -_TIE, _TIE, _DOUBLINGS]


def no_blocks(scenarios: int, periods: int) -> Floats:
    """Zeros (S, T, B, 2) for `add_blocks` to add to: each block's load, and load times surplus."""
    return np.zeros((scenarios, periods, len(BLOCK_EDGES) + 1, 2))


def load_and_surplus(blocks: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Each block's load and mean surplus (S, T, B), from the highest surplus to the lowest."""
    load, total = blocks[..., 0], blocks[..., 1]
    surplus = np.tile(np.r_[edges, edges[-1]], (*load.shape[:2], 1))  # which an empty block keeps
    np.divide(total, load, out=surplus, where=load > 0)
    return load[..., ::-1], surplus[..., ::-1]


@njit(cache=True, nogil=True)
def block_workspace(inputs: int, periods: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Scratch memory for `add_blocks`, to be reused from chain to chain."""
    work = workspace(inputs, periods)
    to_go = np.empty((periods, work.shape[1] + 1, 2))
    return work, np.empty((inputs, periods)), np.empty((periods, 2)), to_go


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
    scratch: tuple[Floats, Floats, Floats, Floats],
    first: int,
    full_load: Floats,
    rating: float,
    edges: Floats,
    blocks: Floats,
) -> None:
    """Add the demand of one chain that starts at 0 to `blocks` (T, B, 2), from period `first` on.

    An input at its full size draws `full_load[j, t]`, and surplus is per unit of that load.
    The blocks gain `rating` times as much. `edges` rise, and are in the units of the surplus.
    """
    work, u, reach, to_go = scratch
    chain = keep, 0.0, low, high, penalty, drift, cost, size, inputs, periods, work, u
    solve_chain(*chain)
    state, stop = 0.0, first + len(blocks)
    for t in range(stop):
        reach[t, 0] = reach[t, 1] = state = keep[t] * state + drift[t]
        for j in range(inputs):
            reach[t, 1] += size[j, t]
            state += u[j, t]
    solve_chain(*chain, first, reach[:stop], to_go)
    for t in range(first, stop):
        state, piece = reach[t, 0], 0
        for j in range(inputs):
            full, state_per_load = state + size[j, t], size[j, t] / full_load[j, t]
            load_per_state = rating / state_per_load
            while state < full:
                while to_go[t, piece, 0] <= state:
                    piece += 1
                end = min(to_go[t, piece, 0], full)
                surplus = (-to_go[t, piece, 1] - cost[j, t]) * state_per_load
                block = 0
                for edge in range(len(edges)):  # quicker than a search, as it has no branches
                    block += surplus > edges[edge]
                load = load_per_state * (end - state)
                blocks[t - first, block, 0] += load
                blocks[t - first, block, 1] += load * surplus
                state = end
