"""Bins on the temperature axis, and the chance of moving from one to another."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bidder.arrays import Floats, Ints
from bidder.delivery.thermostats.fleet import Fleet

SIGMAS = 6  # the noise beyond this goes to the last bin within it
GROWTH = 1.4  # from one outer bin's width to the next


@dataclass(frozen=True, eq=False)
class Partition:
    """Bins, as their representative temperatures. The outermost reach to infinity.

    The paper's (3) moves a room to the bin that it lands in, which loses any drift smaller than a
    bin unless noise blurs it. `interpolated` shares it between the two nearest bins instead. That
    keeps its mean temperature, and so the energy balance, with bins of any width.
    """

    points_c: Floats
    width_c: float  # v, of the bins that set-points can reach
    interpolated: bool

    def moves(self, mean_c: Floats, noise_c: float) -> tuple[Ints, Floats]:
        """For each of N normal temperatures, a window of bins (N, W) and their probabilities."""
        size = len(self.points_c)
        reach = int(np.ceil(SIGMAS * noise_c / self.width_c)) + 1
        window = min(2 * reach, size)
        first = np.clip(np.searchsorted(self.points_c, mean_c) - reach, 0, size - window)
        bins = first[:, None] + np.arange(window)
        z = (self.points_c[bins] - mean_c[:, None]) / noise_c
        if self.interpolated:
            shortfall = z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)  # E max(z - Z, 0)
            at_most = np.diff(shortfall) / np.diff(z)
        else:
            at_most = ndtr((z[:, :-1] + z[:, 1:]) / 2)
        at_most = np.maximum.accumulate(at_most.clip(0, 1), axis=1)  # against rounding
        return bins, np.diff(at_most, prepend=0, append=1)

    def nearest(self, room_c: Floats) -> Ints:
        edges_c = (self.points_c[:-1] + self.points_c[1:]) / 2
        return np.searchsorted(edges_c, room_c, side="right")


def uniform_partition(fleet: Fleet, inner: int, outer: int) -> Partition:
    """(4), with l = `inner` and m = `outer`."""
    width_c = fleet.half_deadband_c / inner
    points_c = fleet.setpoint_c + width_c * (np.arange(-outer - 1, outer + 1) + 0.5)
    return Partition(points_c, width_c, interpolated=False)


def graded_partition(
    fleet: Fleet, inner: int, fine_c: tuple[float, float], ambient_c: Floats
) -> Partition:
    """Even bins over `fine_c`, then ever wider ones out to wherever the weather can take a room."""
    width_c = fleet.half_deadband_c / inner
    margin_c = 2 * width_c + 4 * fleet.step_noise_c
    first = np.floor((fine_c[0] - margin_c - fleet.setpoint_c) / width_c)
    last = np.ceil((fine_c[1] + margin_c - fleet.setpoint_c) / width_c)
    even_c = fleet.setpoint_c + width_c * (np.arange(first, last) + 0.5)

    def outward(reach_c: float) -> Floats:
        steps_c = np.cumsum(width_c * GROWTH ** np.arange(1, 60))
        return steps_c[: np.searchsorted(steps_c, max(reach_c, 1)) + 1]

    below_c = even_c[0] - outward(even_c[0] - ambient_c.min())[::-1]
    above_c = even_c[-1] + outward(ambient_c.max() - even_c[-1])
    return Partition(np.concatenate([below_c, even_c, above_c]), width_c, interpolated=True)
