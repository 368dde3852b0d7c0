"""The agent's quadratic programme for a batch of days, and its exact solver."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from bidder.core.arrays import Floats

Array = Any  # of NumPy, or of JAX while training


class AgentProgramme(NamedTuple):
    """Problem (1), with an α for each direction. Fields broadcast to (days, periods).

    Doing nothing must be feasible. A period with slopes of 0 is padding.
    """

    price: Array
    slope_up: Array  # 1/α where the response is positive
    slope_down: Array
    low: Array  # (1b), on each period's response
    high: Array
    low_sum: Array  # (1c), on its running sum
    high_sum: Array


class AgentSolution(NamedTuple):
    """The optimum and its active set. A side is -1 at a lower limit, 1 at an upper one, else 0."""

    response: Array
    power_side: Array
    energy_side: Array
    energy_value: Array  # what one more unit of the running sum is worth, like a price


def solve(programme: AgentProgramme) -> AgentSolution:
    fields = np.stack(np.broadcast_arrays(*programme), axis=-1).astype(float)
    return AgentSolution(*_solve(np.ascontiguousarray(fields)))


@njit(cache=True)
def _sweep(day: Floats, last: int, value: float, wanted: Floats, sums: Floats) -> float:
    """Run to period `last` with energy worth `value`. Returns the slope of `sums[last]` in it.

    `wanted` takes each response, and `sums` each running sum, before its own limits apply.
    """
    total = slope = 0.0
    for t in range(last + 1):
        gain = value - day[t, 0]
        rate = day[t, 1] if gain > 0 else day[t, 2]
        wanted[t] = rate * gain  # (5a)
        response = min(max(wanted[t], day[t, 3]), day[t, 4])
        sums[t] = total + response
        total = min(max(sums[t], day[t, 5]), day[t, 6])
        if response == wanted[t]:
            slope += rate
        if total != sums[t] and t < last:
            slope = 0.0
    return slope


@njit(cache=True)
def _solve(days: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Dynamic programming on the value of energy, the sum of the later duals of (1c).

    That value is 0 after the last period. Going backwards, it changes only where the running
    sum would break a limit, to the value that just meets it.
    """
    n_days, n_periods = days.shape[0], days.shape[1]
    response = np.zeros((n_days, n_periods))
    power_side = np.zeros((n_days, n_periods))
    energy_side = np.zeros((n_days, n_periods))
    energy_value = np.zeros((n_days, n_periods))
    wanted, sums = np.zeros(n_periods), np.zeros(n_periods)
    for n in range(n_days):
        day, value = days[n], 0.0
        cheapest = dearest = 0.0
        for t in range(n_periods):
            cheapest, dearest = min(cheapest, day[t, 0]), max(dearest, day[t, 0])
        _sweep(day, n_periods - 1, value, wanted, sums)
        for t in range(n_periods - 1, -1, -1):
            limit = min(max(sums[t], day[t, 5]), day[t, 6])
            if limit != sums[t]:
                energy_side[n, t] = 1.0 if sums[t] > limit else -1.0
                below, above = cheapest, dearest
                for _ in range(100):  # Newton's method, which bisects when it leaves the bracket
                    slope = _sweep(day, t, value, wanted, sums)
                    excess = sums[t] - limit
                    if abs(excess) <= 1e-11 * abs(limit):
                        break
                    below, above = (below, value) if excess > 0 else (value, above)
                    value = value - excess / slope if slope > 0 else above
                    if not below < value < above:
                        value = (below + above) / 2
            energy_value[n, t] = value
            response[n, t] = min(max(wanted[t], day[t, 3]), day[t, 4])
            if response[n, t] != wanted[t]:
                power_side[n, t] = 1.0 if wanted[t] > response[n, t] else -1.0
    return response, power_side, energy_side, energy_value
