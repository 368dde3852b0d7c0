"""Plan, simulate and price how the fleet follows the cleared schedule."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bidder.core.arrays import Floats
from bidder.fleets.thermostats.day import FleetDay
from bidder.fleets.thermostats.mpc import EnergyCost, SetpointSchedule
from bidder.fleets.thermostats.plan import TOO_FAST, DispatchPlan, make_plan
from bidder.fleets.thermostats.simulation import SimulatedDay, simulate_plan


@dataclass(frozen=True, eq=False)
class Dispatch:
    plan: DispatchPlan
    runs: dict[str, SimulatedDay]
    schedules: dict[str, SetpointSchedule]  # planned, unsteered and cheapest. Empty without prices

    @cached_property
    def causes(self) -> list[str]:
        """The periods that the simulation misses, and those where the plan meets a limit."""
        met = self.plan.meets(self.runs["closed_loop"].power_kw)
        return [
            ("" if cause == TOO_FAST else cause) if fine else cause or "missed in simulation"
            for cause, fine in zip(self.plan.causes, met, strict=True)
        ]

    @property
    def errors(self) -> dict[str, float | None]:
        """The share of the target's energy that is missed, by the plan and in each run."""
        powers_kw = {"planned": self.plan.power_kw} | {n: r.power_kw for n, r in self.runs.items()}
        return {name: self.plan.missed_share(kw) for name, kw in powers_kw.items()}


def dispatch(day: FleetDay, target_kw: Floats, prices: Floats) -> Dispatch:
    plan, schedules = make_plan(day, target_kw), {}
    if np.isfinite(prices).all():
        energy, usual_c = EnergyCost.of(day, prices), day.settings.setpoint_c
        unsteered = energy.schedule(np.full(len(prices), usual_c))
        choices_c = np.array([usual_c, day.levels_c[0], day.levels_c[-1]])
        schedules = {
            "planned": energy.priced(day.by_period(plan.setpoints_c), plan.power_kw, plan.end),
            "unsteered": unsteered,
            "cheapest": energy.cheapest(choices_c, unsteered),
        }
    return Dispatch(plan, simulate_plan(plan), schedules)
