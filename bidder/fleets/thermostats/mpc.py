"""Stochastic model predictive control, with its cost in closed form (section IV-B)."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.fleets.thermostats.chain import Chain


@dataclass(frozen=True, eq=False)
class TrackingCost:
    """Theorem 6 for S sequences of N set-points, as a function of the first state."""

    power_kw: Floats  # H·Φ, (N, states, S)
    linear: Floats  # Ψ, (states, S)

    def __call__(self, counts: Floats, reference_kw: Floats | float) -> Floats:
        """Each sequence's expected cost, (26)."""
        error_kw = counts @ self.power_kw - np.reshape(reference_kw, (-1, 1))
        return np.asarray((error_kw**2).sum(axis=0) + counts @ self.linear)


def tracking_cost(chain: Chain, setpoints_c: Floats, terminal: Floats | float = 0) -> TrackingCost:
    """For sequences (S, N), with the weights κ on the last state.

    The sum of ℛ terms in Ψ telescopes. Devices are independent, so a step's variance is the sum
    over them of E[p²] − E[p]², where p is the power that a device then draws.
    """
    sequences, steps = setpoints_c.shape
    each = np.ones(sequences)
    now_kw = np.outer(chain.power_kw, each)
    power_kw: list[Floats] = []
    linear = np.outer(np.broadcast_to(terminal, chain.power_kw.shape), each)
    for step in reversed(range(steps)):
        power_kw = [chain.pull_back(p, setpoints_c[:, step]) for p in [now_kw, *power_kw]]
        linear = chain.pull_back(linear + now_kw**2, setpoints_c[:, step])
    return TrackingCost(np.array(power_kw), linear - np.square(power_kw).sum(axis=0))


def rate_limited_sequences(start: int, levels: int, steps: int) -> Ints:
    """Every sequence of set-point levels that moves one level a step at most (section V-C).

    Those that move later or less come first, so that they win a tie.
    """
    paths = start + np.cumsum(list(product((0, -1, 1), repeat=steps)), axis=1)
    return np.asarray(paths[((paths >= 0) & (paths < levels)).all(axis=1)])
