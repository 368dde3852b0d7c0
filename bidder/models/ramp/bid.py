"""The parameters θ of the complex bid, and the load that they draw: problem (1) of the slides."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import sparse

from bidder.core.arrays import Floats
from bidder.core.serialise import StoredFloats
from bidder.models.ramp.features import Design
from bidder.solvers.highs import LinearProgramme

# In scaled prices: far above the solver's tolerance, and far below any real price difference.
TIE_BREAK = 1e-4


@dataclass(frozen=True)
class Limits:
    """Bounds and ramp limits by period. A ramp limit is infinite where there is none."""

    lower: Floats
    upper: Floats
    pick_up: Floats  # the most that load may rise from the period before
    drop_off: Floats  # the most that it may fall

    def repaired(self, floor: float = -np.inf) -> "Limits":
        """One day's limits, changed only where they would leave no feasible load path.

        Crossed limits meet halfway. Where a ramp cannot reach the next period's bounds, the ramp
        gives way, because the bounds carry the forecast of the load's level.
        """
        middle = (self.lower + self.upper) / 2
        lower = np.maximum(np.minimum(self.lower, middle), floor)
        upper = np.maximum(np.maximum(self.upper, middle), floor)
        overlap = np.minimum(self.pick_up + self.drop_off, 0) / 2
        pick_up, drop_off = self.pick_up - overlap, self.drop_off - overlap
        low, high = lower[0], upper[0]  # the loads that can be reached so far
        for t in range(1, len(lower)):
            pick_up[t] = max(pick_up[t], lower[t] - high)
            drop_off[t] = max(drop_off[t], low - upper[t])
            low, high = max(low - drop_off[t], lower[t]), min(high + pick_up[t], upper[t])
        return Limits(lower, upper, pick_up, drop_off)

    def reachable(self, loads: Floats) -> Floats:
        """(2, S, T): each period's least and most load, if its neighbours keep these (S, T)."""
        least, most = np.tile(self.lower, (len(loads), 1)), np.tile(self.upper, (len(loads), 1))
        earlier, later, up, down = loads[:, :-1], loads[:, 1:], self.pick_up[1:], self.drop_off[1:]
        least[:, 1:] = np.maximum(least[:, 1:], earlier - down)
        most[:, 1:] = np.minimum(most[:, 1:], earlier + up)
        least[:, :-1] = np.maximum(least[:, :-1], later - up)
        most[:, :-1] = np.minimum(most[:, :-1], later + down)
        return np.array([least, most])


@dataclass(frozen=True)
class AffineLimits:
    """Limits affine in the features, held as middles and half-widths.

    The lasso then pulls the two bounds towards each other's shape, not each towards a constant.
    """

    middle: StoredFloats  # (K,) the bounds are middle ∓ half-width
    half_width: Annotated[StoredFloats, Field(alias="reach")]  # (K,)
    # (R,) each, or empty for no ramps. Pick-up and drop-off are half-width ± centre.
    ramp_centre: Annotated[StoredFloats, Field(alias="drift")]
    ramp_half_width: Annotated[StoredFloats, Field(alias="play")]

    def at(self, design: Design) -> Limits:
        middle, half_width = design.level @ self.middle, design.level @ self.half_width
        centre, half_ramp = np.zeros(len(middle)), np.full(len(middle), np.inf)
        if self.ramp_half_width.size:
            centre = design.change @ self.ramp_centre
            half_ramp = design.change @ self.ramp_half_width
        lower, upper = middle - half_width, middle + half_width
        return Limits(lower, upper, half_ramp + centre, half_ramp - centre)


@dataclass(frozen=True)
class AffineUtilities:
    """a_{b,t} = intercept_b + slope·Z_t. A shared slope keeps the blocks in order for every Z."""

    intercept: StoredFloats  # (B,) never rising
    slope: StoredFloats  # (K - 1,) on the design without its intercept

    def at(self, design: Design) -> Floats:
        return np.asarray((design.level[:, 1:] @ self.slope)[:, None] + self.intercept)


def fill_blocks(load: Floats, limits: Limits, blocks: int) -> tuple[Floats, Floats]:
    """The block size (N,), and the load (N, B) in each block when they fill in order."""
    size = np.maximum(limits.upper - limits.lower, 0) / blocks
    above = (load - limits.lower)[:, None] - size[:, None] * np.arange(blocks)
    return size, np.clip(above, 0, size[:, None])


def break_ties(utility: Floats) -> Floats:
    """Nudge utilities (T, B) so that the forward problem has one solution.

    Under a tariff, utilities equal a price level exactly. The lower half of the blocks then runs
    and the upper half does not. Periods get unrelated nudges, so ties across ramps break too.
    """
    periods, blocks = utility.shape
    by_period = 0.05 + 0.4 * (np.sqrt(2 + np.pi * np.arange(periods)) * 1000 % 1)
    by_block = (blocks - 1) / 2 - np.arange(blocks)
    return np.asarray(utility + TIE_BREAK * (by_block + by_period[:, None]))


def best_loads(limits: Limits, utility: Floats, prices: Floats) -> Floats:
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
