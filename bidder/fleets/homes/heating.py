"""When to heat the tank at given prices, by dynamic programming over its temperature."""

import numpy as np

from bidder.core.arrays import Bools, Floats
from bidder.fleets.homes.decoder import keep_warm
from bidder.fleets.homes.devices import Tank

GRID = 400


def cheapest_heating(tank: Tank, prices: Floats, end_value: float) -> Bools:
    """Switchings (1, T) for prices by step. Heat that is left at the end has this `end_value`."""
    on = np.zeros((1, len(prices)), dtype=bool)
    if not tank.power_kw:
        return on
    grid_c, floor_c = np.linspace(tank.min_c, tank.max_c, GRID), tank.floor_c()
    penalty = 1e3 * (np.abs(prices).max() + abs(end_value) + 1)
    to_go = [-end_value * grid_c] * len(prices)  # after each step. Energy is counted in °C

    def costs(now_c: Floats, t: int) -> Floats:
        after_c = np.array([tank.after(now_c, switch, t) for switch in (0, 1)])
        outside_c = np.maximum(floor_c[t] - after_c, 0) + np.maximum(after_c - tank.max_c, 0)
        heating = np.array([[0], [tank.rise_c * prices[t]]])
        return np.asarray(heating + penalty * outside_c + np.interp(after_c, grid_c, to_go[t]))

    for t in range(len(prices) - 1, 0, -1):
        # Below the floor there is no plan, and its penalty must not leak into the states above.
        to_go[t - 1] = costs(np.maximum(grid_c, floor_c[t - 1]), t).min(axis=0)
    now_c = np.full(1, tank.initial_c, dtype=float)
    for t in range(len(prices)):
        on[0, t] = costs(now_c, t).argmin()
        now_c = tank.after(now_c, on[0, t], t)
    return keep_warm(tank, on)
