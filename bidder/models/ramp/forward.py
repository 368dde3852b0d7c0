"""The price response of one day's bid: problem (1) of the slides, over many price paths."""

import numpy as np
from scipy import sparse

from bidder.core.arrays import Floats
from bidder.models.ramp.bid import Limits
from bidder.solvers.highs import LinearProgramme

# In scaled prices: far above the solver's tolerance, and far below any real price difference.
TIE_BREAK = 1e-4


def break_ties(utility: Floats) -> Floats:
    """Nudge utilities (T, B) so that the forward problem has one solution.

    Under a tariff, utilities equal a price level exactly. The lower half of the blocks then runs
    and the upper half does not. Periods get unrelated nudges, so ties across ramps break too.
    """
    periods, blocks = utility.shape
    by_period = 0.05 + 0.4 * (np.sqrt(2 + np.pi * np.arange(periods)) * 1000 % 1)
    by_block = (blocks - 1) / 2 - np.arange(blocks)
    return np.asarray(utility + TIE_BREAK * (by_block + by_period[:, None]))


def respond(limits: Limits, utility: Floats, prices: Floats) -> Floats:
    """The welfare-maximising load (S, T) for each price path (S, T), within feasible limits."""
    periods, blocks = utility.shape
    size = (limits.upper - limits.lower) / blocks
    loads = limits.lower + size * (utility > prices[:, :, None]).sum(axis=2)
    steps = np.diff(loads, axis=1)
    # Each period on its own is the answer, unless that breaks a ramp limit.
    too_steep = (steps > limits.pick_up[1:] + 1e-9) | (-steps > limits.drop_off[1:] + 1e-9)
    if not too_steep.any():
        return np.asarray(loads)
    difference = sparse.eye(periods - 1, periods, k=1) - sparse.eye(periods - 1, periods)
    lower_step = np.diff(limits.lower)
    lp = LinearProgramme(
        np.zeros(utility.size),
        sparse.kron(difference, np.ones((1, blocks))),
        rows=(-limits.drop_off[1:] - lower_step, limits.pick_up[1:] - lower_step),  # (1a), (1b)
        columns=(np.zeros(utility.size), np.repeat(size, blocks)),  # (1c)
    )
    for path in np.flatnonzero(too_steep.any(axis=1)):
        lp.set_cost((prices[path][:, None] - utility).ravel())
        lp.solve().require_optimal("the ramp model's response")
        loads[path] = limits.lower + lp.x.reshape(periods, blocks).sum(axis=1)
    return np.asarray(np.clip(loads, limits.lower, limits.upper))
