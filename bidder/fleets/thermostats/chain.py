"""The Markov abstraction of a fleet at one ambient temperature (sections II-B to III-B).

A state vector counts devices by mode, cluster and bin, in that order. It is the paper's x, not its
X = x / n_p, so no formula here has n_p and clusters may differ in size.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from bidder.core.arrays import Bools, Floats, Ints
from bidder.fleets.thermostats.fleet import ThermostatFleet

SIGMAS = 6  # the noise beyond this goes to the last bin within it
GROWTH = 1.4  # from one outer bin's width to the next
NEGLIGIBLE = 1e-9
MOST_SPLITS, MOST_SPLITS_IN_ALL = 16, 32  # for one cluster and over all, to bound a plan's time
_MODES = np.array([False, True])


@dataclass(frozen=True, eq=False)
class Partition:
    """Bins, as their representative temperatures. The outermost reach to infinity.

    The paper's (3) moves a room to the bin that it lands in, which loses any drift smaller than a
    bin unless noise blurs it. Here it is shared between the two nearest bins instead. That
    keeps its mean temperature, and so the energy balance, with bins of any width. It keeps the
    variance too, unless sharing alone adds more than the noise has.
    """

    points_c: Floats
    width_c: float  # v, of the even bins, which cover all that set-points can reach

    def moves(self, mean_c: Floats, noise_c: float) -> tuple[Ints, Floats]:
        """For each of N normal temperatures, a window of bins (N, W) and their probabilities."""
        size = len(self.points_c)
        half_window = int(np.ceil(SIGMAS * noise_c / self.width_c)) + 1
        window = min(2 * half_window, size)
        first = np.clip(np.searchsorted(self.points_c, mean_c) - half_window, 0, size - window)
        bins = first[:, None] + np.arange(window)
        z = (self.points_c[bins] - mean_c[:, None]) / noise_c
        return bins, self.probabilities(z)

    def probabilities(self, z: Floats) -> Floats:
        """The chances of bins that lie `z` standard deviations from each mean."""
        shortfall = z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)  # E max(z - Z, 0)
        noisy, still = (
            from_cumulative(np.diff(s) / np.diff(z)) for s in (shortfall, z.clip(min=0))
        )
        # Sharing adds variance of its own, so blend in only as much noise as is then lacking.
        most, least = ((chances * z**2).sum(axis=1, keepdims=True) for chances in (noisy, still))
        blend = ((1 - least) / np.maximum(most - least, 1e-12)).clip(0, 1)
        return np.asarray(blend * noisy + (1 - blend) * still)


def from_cumulative(at_most: Floats) -> Floats:
    """Each bin's chance, from that of it or a lower one, which is given for all but the last."""
    rising = np.maximum.accumulate(at_most.clip(0, 1), axis=1)  # against rounding
    return np.diff(rising, prepend=0, append=1)


def bin_splits(fleet: ThermostatFleet, clusters: int, width_c: float) -> int:
    """Into how many parts bins of this width are cut, to be no wider than one step's noise.

    Sharing a room between wider bins spreads the rooms faster than noise does, which damps the
    fleet's oscillations. The devices of a mixed cluster drift apart too, so that counts as noise:
    with finer bins, a few clusters would stay in step for longer than the devices do.
    """
    labels = fleet.cluster_labels(clusters)
    drift_c = (1 - fleet.decay) * np.abs(fleet.lift_c) / 2  # in a step, as a mean of on and off
    apart_c = drift_c - (np.bincount(labels, drift_c) / np.bincount(labels))[labels]
    # Over a day, this noise would spread a cluster's rooms as far as their drifts do.
    spread_c = apart_c.std() * np.sqrt(24 * 3600 / fleet.step_s)
    wanted = np.ceil(width_c / np.hypot(fleet.step_noise_c, spread_c))
    return int(min(wanted, MOST_SPLITS, MOST_SPLITS_IN_ALL // (labels.max() + 1)))


def graded_partition(
    fleet: ThermostatFleet, inner: int, fine_c: tuple[float, float], ambient_c: Floats
) -> Partition:
    """Even bins over `fine_c`, then ever wider ones out to wherever a room can get to."""
    width_c = fleet.half_deadband_c / inner
    margin_c = 2 * width_c + 4 * fleet.step_noise_c
    first = np.floor((fine_c[0] - margin_c - fleet.setpoint_c) / width_c)
    last = np.ceil((fine_c[1] + margin_c - fleet.setpoint_c) / width_c)
    even_c = fleet.setpoint_c + width_c * (np.arange(first, last) + 0.5)

    hours = (fleet.resistance_c_kw * fleet.capacitance_kwh_c).max()
    wander_c = 4 * fleet.step_noise_c * np.sqrt(hours * 3600 / fleet.step_s / 2)  # by noise alone

    def outward(distance_c: float) -> Floats:
        steps_c = np.cumsum(width_c * GROWTH ** np.arange(1, 60))
        return steps_c[: np.searchsorted(steps_c, max(distance_c, 0) + wander_c) + 1]

    below_c = even_c[0] - outward(even_c[0] - ambient_c.min())[::-1]
    above_c = even_c[-1] + outward(ambient_c.max() - even_c[-1])
    return Partition(np.concatenate([below_c, even_c, above_c]), width_c)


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
        # A day keeps about a thousand of these, so their indices are narrow.
        places = rows.astype(np.int32), motion.indptr.astype(np.int32)
        return sparse.csc_array((motion.data, *places), shape=(size, size))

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
