"""The Markov abstraction of a fleet at one ambient temperature (sections II-B to III-B).

A state vector counts devices by mode, cluster and bin, in that order. It is the paper's x, not its
X = x / n_p, so no formula here has n_p and clusters may differ in size.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse

from bidder.core.arrays import Bools, Floats
from bidder.fleets.thermostats.fleet import ThermostatFleet
from bidder.fleets.thermostats.partition import Partition

NEGLIGIBLE = 1e-9
_MODES = np.array([False, True])


class Chain:
    """Each of the fleet's rows is a cluster, unless `averaged` makes them one (section III-A)."""

    def __init__(
        self, fleet: ThermostatFleet, partition: Partition, ambient_c: float, averaged: bool = False
    ) -> None:
        self.fleet, self.partition = fleet, partition
        bins, rows = len(partition.points_c), len(fleet.counts)
        self.cluster = np.zeros(rows, dtype=np.int64) if averaged else np.arange(rows)
        self._half = half = bins * (1 if averaged else rows)
        self.on: Bools = np.repeat(_MODES, half)
        self.room_c: Floats = np.resize(partition.points_c, 2 * half)
        self.power_kw: Floats = self.on * self.by_state(fleet.rated_power_kw)  # H in (13)

        # (3) without its switching, which alone depends on the set-point.
        mean_c = fleet.drift(_MODES[:, None, None], partition.points_c[:, None], ambient_c)
        target, chance = partition.moves(mean_c.ravel(), fleet.step_noise_c)
        mode, source, row = np.indices(mean_c.shape).reshape(3, -1, 1)
        first = self.cluster[row] * bins
        chance = np.where(chance > NEGLIGIBLE, chance, 0)
        chance /= chance.sum(axis=1, keepdims=True)
        if averaged:  # Theorem 4
            chance *= fleet.counts[row] / fleet.counts.sum()
        columns = np.broadcast_to(mode * half + first + source, target.shape)
        self._motion = sparse.csc_array(
            (chance.ravel(), ((first + target).ravel(), columns.ravel())), shape=(half, 2 * half)
        )
        self._motion.eliminate_zeros()
        self.transition: Callable[[float], sparse.csc_array] = lru_cache(8)(self._transition)

    def by_state(self, by_row: Floats) -> Floats:
        """A property of the devices, as its cluster's mean in each state."""
        sizes = np.bincount(self.cluster, self.fleet.counts)
        means = np.bincount(self.cluster, self.fleet.counts * by_row) / sizes
        return np.tile(np.repeat(means, len(self.partition.points_c)), 2)

    def _transition(self, setpoint_c: float) -> sparse.csc_array:
        """F = Pᵀ in (5) and (10)."""
        motion, size = self._motion, 2 * self._half
        shift = self._half * self.fleet.switch(self.on, self.room_c, setpoint_c)
        rows = motion.indices + np.repeat(shift, np.diff(motion.indptr))
        return sparse.csc_array((motion.data, rows, motion.indptr), shape=(size, size))

    def hold(self, counts: Floats, setpoint_c: float, steps: int) -> tuple[Floats, float]:
        """The expected state after some steps at one set-point, and their mean power."""
        transition, total_kw = self.transition(setpoint_c), 0.0
        for _ in range(steps):
            total_kw += float(self.power_kw @ counts)
            counts = transition @ counts
        return counts, total_kw / steps

    def next_power_kw(self, setpoints_c: Floats) -> Floats:
        """H·F for each set-point, (set-points, states)."""
        on = self.fleet.switch(self.on, self.room_c, setpoints_c[:, None])
        return on * self.by_state(self.fleet.rated_power_kw)

    def pull_back(self, values: Floats, setpoints_c: Floats) -> Floats:
        """Fᵀ·values, where each column of `values` has its own set-point."""
        on = self.fleet.switch(self.on[:, None], self.room_c[:, None], setpoints_c)
        off_values, on_values = (self._motion.T @ part for part in np.split(values, 2))
        return np.asarray(np.where(on, on_values, off_values))

    def cycling(self, ambient_c: float, setpoint_c: float) -> Floats:
        """The state in which devices are spread evenly over their cycles."""
        duty = self.by_state(self.fleet.duty(ambient_c, setpoint_c).clip(0, 1))
        inside = np.abs(self.partition.points_c - setpoint_c) < self.fleet.half_deadband_c
        per_bin = np.outer(np.bincount(self.cluster, self.fleet.counts), inside / inside.sum())
        return np.tile(per_bin.ravel(), 2) * np.where(self.on, duty, 1 - duty)
