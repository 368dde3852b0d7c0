"""Parts of the thermostat paper's abstraction that check the product's, and that no plan uses."""

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from bidder.core.arrays import Bools, Floats
from bidder.fleets.thermostats.chain import Chain, Partition, from_cumulative
from bidder.fleets.thermostats.fleet import ThermostatFleet


class PaperPartition(Partition):
    """A room moves to the one bin that it lands in, as in (3)."""

    def probabilities(self, z: Floats) -> Floats:
        return from_cumulative(ndtr((z[:, :-1] + z[:, 1:]) / 2))


def uniform_partition(fleet: ThermostatFleet, inner: int, outer: int) -> Partition:
    """(4), with l = `inner` and m = `outer`."""
    width_c = fleet.half_deadband_c / inner
    points_c = fleet.setpoint_c + width_c * (np.arange(-outer - 1, outer + 1) + 0.5)
    return PaperPartition(points_c, width_c)


def count_states(chain: Chain, on: Bools, room_c: Floats) -> Floats:
    """The state of devices with these modes and temperatures, (runs, rows), over all runs."""
    points_c, size = chain.partition.points_c, len(chain.on)
    nearest = np.searchsorted((points_c[:-1] + points_c[1:]) / 2, room_c, side="right")
    states = on * (size // 2) + chain.cluster * len(points_c) + nearest
    weights = np.broadcast_to(chain.fleet.counts / len(on), on.shape)
    return np.bincount(states.ravel(), weights.ravel(), size).astype(float)


def count_covariance(chain: Chain, counts: Floats, setpoint_c: float) -> sparse.csc_array:
    """Of the next step's counts, given these: Theorem 1."""
    transition = chain.transition(setpoint_c)
    spread = transition @ sparse.diags_array(counts) @ transition.T
    return sparse.diags_array(transition @ counts) - spread
