"""Plan the set-points with which a fleet is expected to follow a schedule."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bidder.core.arrays import Bools, Floats
from bidder.fleets.thermostats.control import Tracker
from bidder.fleets.thermostats.day import FleetDay

TOO_FAST = "change too fast"
RESOLUTION = 0.002  # of full power: a smaller miss is never flagged, however small the target


@dataclass(frozen=True, eq=False)
class DispatchPlan:
    day: FleetDay
    target_kw: Floats  # the fleet's, for each period
    setpoints_c: Floats  # for each step
    step_kw: Floats
    end: Floats  # the state after the last step

    @cached_property
    def power_kw(self) -> Floats:
        return self.day.by_period(self.step_kw)

    @property
    def error_kw(self) -> Floats:
        return self.power_kw - self.target_kw

    def missed_share(self, power_kw: Floats) -> float | None:
        """The energy by which this power misses the periods' targets, as a share of theirs."""
        wanted_kw = float(np.abs(self.target_kw).sum())
        return float(np.abs(power_kw - self.target_kw).sum()) / wanted_kw if wanted_kw else None

    def meets(self, power_kw: Floats) -> Bools:
        """In which periods this power is near enough to the target."""
        floor_kw = RESOLUTION * self.day.fleet.full_power_kw
        allowed_kw = np.maximum(self.day.settings.tolerance * self.target_kw, floor_kw)
        return np.asarray(np.abs(power_kw - self.target_kw) <= allowed_kw)

    @cached_property
    def causes(self) -> list[str]:
        """For each period, why it cannot be delivered, or an empty string."""
        return ["" if met else self._cause(p) for p, met in enumerate(self.meets(self.power_kw))]

    def _cause(self, period: int) -> str:
        day, target_kw = self.day, self.target_kw[period]
        if target_kw < 0:
            return "less than the other load"
        if target_kw > day.fleet.full_power_kw:
            return "more than full power"
        warmer = (self.error_kw[period] < 0) == day.fleet.heating
        setpoints_c = self.setpoints_c.reshape(-1, day.period_steps)[period]
        if day.levels_c[-1 if warmer else 0] in setpoints_c:
            return "upper comfort limit" if warmer else "lower comfort limit"
        return TOO_FAST


def make_plan(day: FleetDay, target_kw: Floats) -> DispatchPlan:
    """Run the controller on the expected state, which follows for as long as comfort allows."""
    model = day.clustered
    tracker = Tracker(day, model.chains, target_kw, day.settings.controller == "mpc")
    counts, setpoint_c = model.start, day.first_setpoint_c
    setpoints_c, step_kw = np.empty((2, day.steps))
    for step in range(day.steps):
        chain = tracker.chain
        setpoints_c[step], step_kw[step] = setpoint_c, chain.power_kw @ counts
        setpoint_c = tracker.advance(counts, step_kw[step])
        counts = chain.transition(setpoint_c) @ counts
    return DispatchPlan(day, target_kw, setpoints_c, step_kw, counts)
