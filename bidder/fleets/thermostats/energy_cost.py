"""The cost-minimising form of the MPC (Example 1), over a whole day."""

from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats
from bidder.fleets.thermostats.chain import Chain
from bidder.fleets.thermostats.day import FleetDay

SWEEPS = 4


@dataclass(frozen=True, eq=False)
class SetpointSchedule:
    setpoints_c: Floats  # one for each period
    power_kw: Floats
    paid: float  # for its energy
    stored: float  # the worth of the heat or cold that the rooms have gained by the end

    @property
    def cost(self) -> float:
        return self.paid - self.stored


@dataclass(frozen=True, eq=False)
class EnergyCost:
    """Σ λ·h·H·Φ·x + κ·x(T), for set-points that are held through each period."""

    chains: list[Chain]
    start: Floats
    period_steps: int
    prices: Floats  # per MWh
    terminal: Floats  # κ

    @classmethod
    def of(cls, day: FleetDay, prices: Floats) -> "EnergyCost":
        """Heat or cold that is left in the rooms is valued at the day's mean price."""
        chains, start = day.clustered.chains, day.clustered.start
        chain, sign = chains[0], 1 if day.fleet.heating else -1
        stored_kwh = sign * chain.by_state(chain.fleet.storage_kwh_c) * chain.room_c
        gained_kwh = stored_kwh - stored_kwh @ start / start.sum()
        return cls(chains, start, day.period_steps, prices, -gained_kwh * prices.mean() / 1000)

    @property
    def _step_prices(self) -> Floats:
        """Per kW that is drawn for one step."""
        return self.prices / 1000 * self.chains[0].fleet.step_s / 3600

    def priced(self, setpoints_c: Floats, power_kw: Floats, end: Floats) -> SetpointSchedule:
        paid = float(self.period_steps * self._step_prices @ power_kw)
        return SetpointSchedule(setpoints_c, power_kw, paid, -float(self.terminal @ end))

    def schedule(self, setpoints_c: Floats) -> SetpointSchedule:
        counts, power_kw = self.start, np.empty(len(self.chains))
        for period, chain in enumerate(self.chains):
            counts, power_kw[period] = chain.hold(counts, setpoints_c[period], self.period_steps)
        return self.priced(setpoints_c, power_kw, counts)

    def cheapest(self, choices_c: Floats, first: SetpointSchedule) -> SetpointSchedule:
        """A schedule that no change of one period improves, unless `SWEEPS` run out first.

        The sequences are too many to list. But the cost is linear in the state, so one pass back
        gives the cost to go, and one pass forward then takes each period's best set-point.
        """
        best = first
        for _ in range(SWEEPS):
            found = self._improved(choices_c, self._costs_to_go(best.setpoints_c))
            if found.cost >= best.cost - 1e-9:
                break
            best = found
        return best

    def _costs_to_go(self, setpoints_c: Floats) -> list[Floats]:
        """From each state at the end of each period."""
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
