"""The thermostat paper's benchmark (section V-A): the bin model of Koch, Mathieu and Callaway."""

import numpy as np

from bidder.core.arrays import Bools, Floats
from bidder.fleets.thermostats.fleet import ThermostatFleet


def deterministic_power_kw(
    fleet: ThermostatFleet, bins: int, ambient_c: float, on: Bools, room_c: Floats, steps: int
) -> Floats:
    """The power at each step, from the devices' first modes and temperatures.

    Only the dead-band has bins, and rooms are spread evenly within each. Whatever leaves it moves
    to the nearest bin of the mode that it switches to. A mixed fleet's matrices are averaged.
    """
    edges_c = fleet.setpoint_c + fleet.half_deadband_c * np.linspace(-1, 1, bins + 1)
    shares = fleet.counts / fleet.counts.sum()
    too_cold, too_warm = bins * fleet.heating, bins * (not fleet.heating) + bins - 1
    matrix = np.zeros((2 * bins, 2 * bins))
    for mode in (0, 1):
        moved_c = fleet.drift(np.array(bool(mode)), edges_c[:, None], ambient_c)
        below = ((edges_c[:, None, None] - moved_c[:-1]) / np.diff(moved_c, axis=0)).clip(0, 1)
        below = below @ shares  # (edges, source bins)
        own = slice(mode * bins, (mode + 1) * bins)
        matrix[own, own] = np.diff(below, axis=0)
        matrix[too_cold, own] += below[0]
        matrix[too_warm, own] += 1 - below[-1]
    first = on * bins + np.searchsorted(edges_c[1:-1], room_c, side="right")
    state, power_kw = np.bincount(first, shares, 2 * bins).astype(float), np.empty(steps)
    for step in range(steps):
        power_kw[step] = fleet.full_power_kw * state[bins:].sum()
        state = matrix @ state
    return power_kw
