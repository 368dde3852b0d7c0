"""Prove a profile infeasible by interval bounds. It is compiled, as a surrogate needs thousands."""

import numpy as np
from numba import njit

from bidder.core.arrays import Floats

Span = tuple[float, float, float]  # the start, the least and the most


@njit(cache=True)
def first_empty_step(
    most_kwh: Floats,
    gain_kwh: Floats,
    battery_kwh: Span,
    tank_c: Span,
    kept: float,
    drift_c: Floats,
    needed: int,
) -> int:
    """The first step after which no state is left, or -1.

    Splits that have heated equally often are merged into one range of temperature, and one of
    energy for each scenario. The ranges hold every state that works, so empty ones are a proof.
    """
    switchings, scenarios, steps = most_kwh.shape
    # [steps heated, scenario], with the tank in the last column.
    low = np.full((steps + 2, scenarios + 1), np.inf)
    high = np.full((steps + 2, scenarios + 1), -np.inf)
    was_low, was_high = np.empty(scenarios + 1), np.empty(scenarios + 1)
    new_low, new_high = np.empty(scenarios + 1), np.empty(scenarios + 1)
    for s in range(scenarios + 1):
        low[0, s] = high[0, s] = battery_kwh[0] if s < scenarios else tank_c[0]
    for t in range(steps):
        any_left = False
        for heated in range(t, -1, -1):  # downwards, so that a row is read before it is written
            if low[heated, scenarios] > high[heated, scenarios]:
                continue
            for s in range(scenarios + 1):
                was_low[s], was_high[s] = low[heated, s], high[heated, s]
                low[heated, s], high[heated, s] = np.inf, -np.inf
            for on in range(switchings):
                new_low[-1] = max(kept * was_low[-1] + drift_c[on, t], tank_c[1])
                new_high[-1] = min(kept * was_high[-1] + drift_c[on, t], tank_c[2])
                alive = 0
                for s in range(scenarios):
                    before_kwh = min(was_high[s], most_kwh[on, s, t])
                    new_low[s] = max(was_low[s] + gain_kwh[on, s, t], battery_kwh[1])
                    new_high[s] = min(before_kwh + gain_kwh[on, s, t], battery_kwh[2])
                    alive += new_low[s] <= new_high[s]
                if alive < needed or new_low[-1] > new_high[-1]:
                    continue
                any_left = True
                for s in range(scenarios + 1):
                    if new_low[s] <= new_high[s]:
                        low[heated + on, s] = min(low[heated + on, s], new_low[s])
                        high[heated + on, s] = max(high[heated + on, s], new_high[s])
        if not any_left:
            return t
    return -1
