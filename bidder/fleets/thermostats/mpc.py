"""Stochastic model predictive control, for tracking (section IV-B) and least cost (Example 1)."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.fleets.thermostats.chain import Chain
from bidder.fleets.thermostats.day import FleetDay

SWEEPS = 4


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
    """The expected cost of set-point sequences (S, N), with the weights κ on the last state.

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


@dataclass(frozen=True, eq=False)
class SetpointSchedule:
    setpoints_c: Floats  # one for each period
    power_kw: Floats
    paid: float  # for its energy
    stored: float  # the worth of the heat or cold that the rooms have gained by the end

    @property
    def cost(self) -> float:
        return self.paid - self.stored


class EnergyCost:
    """Σ λ·h·H·Φ·x + κ·x(T), for set-points that are held through each period."""

    def __init__(self, day: FleetDay, prices: Floats) -> None:
        """`prices` are per MWh. Heat or cold that is left in the rooms is valued at their mean."""
        self.chains, self.start = day.clustered.chains, day.clustered.start
        self.period_steps = day.period_steps
        chain, sign = self.chains[0], 1 if day.fleet.heating else -1
        stored_kwh = sign * chain.by_state(chain.fleet.storage_kwh_c) * chain.room_c
        gained_kwh = stored_kwh - stored_kwh @ self.start / self.start.sum()
        self.terminal = -gained_kwh * prices.mean() / 1000  # κ
        self._step_prices = prices / 1000 * chain.fleet.step_s / 3600  # of a kW for one step

    def priced(self, setpoints_c: Floats, power_kw: Floats, end: Floats) -> SetpointSchedule:
        paid = float(self.period_steps * self._step_prices @ power_kw)
        return SetpointSchedule(setpoints_c, power_kw, paid, -float(self.terminal @ end))

    def schedule(self, setpoints_c: Floats) -> SetpointSchedule:
        counts, power_kw = self.start, np.empty(len(self.chains))
        for period, chain in enumerate(self.chains):
            counts, power_kw[period] = chain.hold(counts, setpoints_c[period], self.period_steps)
        return self.priced(setpoints_c, power_kw, counts)

    def cheapest(self, choices_c: Floats, best: SetpointSchedule) -> SetpointSchedule:
        """Improve on `best` until no change of one period does, unless `SWEEPS` run out first.

        The sequences are too many to list. But the cost is linear in the state, so one pass back
        gives the cost to go, and one pass forward then takes each period's best set-point.
        """
        for _ in range(SWEEPS):
            found = self._improved(choices_c, self._costs_to_go(best.setpoints_c))
            if found.cost >= best.cost - 1e-9:
                break
            best = found
        return best

    def _costs_to_go(self, setpoints_c: Floats) -> list[Floats]:
        """The cost still to come from each state, at the end of each period."""
        values = [self.terminal]
        for period in range(len(self.chains) - 1, 0, -1):
            chain, value = self.chains[period], values[-1]
            back, price = chain.transition(setpoints_c[period]).T, self._step_prices[period]
            for _ in range(self.period_steps):
                value = price * chain.power_kw + back @ value
            values.append(value)
        return values[::-1]

    def _improved(self, choices_c: Floats, to_go: list[Floats]) -> SetpointSchedule:
        counts, (setpoints_c, power_kw) = self.start, np.empty((2, len(self.chains)))
        for period, chain in enumerate(self.chains):
            trials = [chain.hold(counts, choice_c, self.period_steps) for choice_c in choices_c]
            price = self._step_prices[period] * self.period_steps
            best = int(np.argmin([price * kw + to_go[period] @ end for end, kw in trials]))
            setpoints_c[period], (counts, power_kw[period]) = choices_c[best], trials[best]
        return self.priced(setpoints_c, power_kw, counts)
