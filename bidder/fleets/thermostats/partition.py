"""Bins on the temperature axis, and the chance of moving from one to another."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bidder.core.arrays import Floats, Ints
from bidder.fleets.thermostats.fleet import ThermostatFleet

SIGMAS = 6  # the noise beyond this goes to the last bin within it
GROWTH = 1.4  # from one outer bin's width to the next


@dataclass(frozen=True, eq=False)
class Partition:
    """Bins, as their representative temperatures. The outermost reach to infinity.

    The paper's (3) moves a room to the bin that it lands in, which loses any drift smaller than a
    bin unless noise blurs it. Here it is shared between the two nearest bins instead. That
    keeps its mean temperature, and so the energy balance, with bins of any width. It keeps the
    variance too, unless sharing alone adds more than the noise has.
    """

    points_c: Floats
    width_c: float  # v, of the bins that set-points can reach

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
        """Of bins that lie `z` standard deviations from each mean."""
        shortfall = z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)  # E max(z - Z, 0)
        noisy, still = (
            from_cumulative(np.diff(s) / np.diff(z)) for s in (shortfall, z.clip(min=0))
        )
        # Sharing adds variance of its own, so blend in only as much noise as is then lacking.
        most, least = ((chances * z**2).sum(axis=1, keepdims=True) for chances in (noisy, still))
        blend = ((1 - least) / np.maximum(most - least, 1e-12)).clip(0, 1)
        return np.asarray(blend * noisy + (1 - blend) * still)


def from_cumulative(at_most: Floats) -> Floats:
    """From the chance of each bin or a lower one, for all bins but the last."""
    rising = np.maximum.accumulate(at_most.clip(0, 1), axis=1)  # against rounding
    return np.diff(rising, prepend=0, append=1)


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
