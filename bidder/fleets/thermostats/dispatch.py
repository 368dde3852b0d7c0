"""Plan and price how the fleet follows the cleared schedule, and simulate every device."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bidder.core.arrays import Bools, Floats
from bidder.fleets.thermostats.control import (
    METER_NOISE,
    TOO_FAST,
    Controller,
    DispatchPlan,
    make_plan,
)
from bidder.fleets.thermostats.day import FleetDay
from bidder.fleets.thermostats.fleet import ThermostatFleet
from bidder.fleets.thermostats.mpc import EnergyCost, SetpointSchedule

RUNS = ("closed_loop", "open_loop", "unsteered")


class FleetSimulation:
    """Several runs of every device. `on` and `room_c` are (runs, rows)."""

    def __init__(
        self, fleet: ThermostatFleet, on: Bools, room_c: Floats, rng: np.random.Generator
    ) -> None:
        self.fleet, self.on, self.room_c, self._rng = fleet, on, room_c, rng
        self._row_kw = fleet.counts * fleet.rated_power_kw

    @classmethod
    def cycling(
        cls, fleet: ThermostatFleet, ambient_c: float, setpoint_c: float, runs: int, seed: int
    ) -> Self:
        """A simulation with each device at a random point of its cycle."""
        rng, shape = np.random.default_rng(seed), (runs, len(fleet.counts))
        room_c = setpoint_c + fleet.half_deadband_c * rng.uniform(-1, 1, shape)
        return cls(fleet, rng.random(shape) < fleet.duty(ambient_c, setpoint_c), room_c, rng)

    @property
    def power_kw(self) -> Floats:
        """The fleet's power (12), for each run."""
        return np.asarray(self.on @ self._row_kw)

    def step(self, ambient_c: float, setpoint_c: Floats | float) -> None:
        """Take one set-point, or one for each run."""
        fleet, on, room_c = self.fleet, self.on, self.room_c
        noise_c = fleet.step_noise_c * self._rng.standard_normal(room_c.shape)
        self.room_c = fleet.drift(on, room_c, ambient_c) + noise_c
        self.on = fleet.switch(on, room_c, np.reshape(setpoint_c, (-1, 1)))


@dataclass(frozen=True, eq=False)
class SimulatedDay:
    power_kw: Floats  # for each period
    room_c: Floats  # (3, periods): the coldest room, the mean and the warmest
    starts: float  # how often a device switches on in the day


def simulate_plan(plan: DispatchPlan, seed: int = 0) -> dict[str, SimulatedDay]:
    """One simulated day for each of `RUNS`."""
    day, fleet = plan.day, plan.day.fleet
    simulation = FleetSimulation.cycling(
        fleet, day.lead_in_c[0], day.lead_in[0][1], len(RUNS), seed
    )
    for period, setpoint_c in day.lead_in:
        simulation.step(day.lead_in_c[period], setpoint_c)
    controller = Controller(day, plan.target_kw)
    meter = np.random.default_rng([seed, 1])
    noise_kw = meter.normal(0, METER_NOISE * fleet.full_power_kw, day.steps)
    planned_c = np.append(plan.setpoints_c[1:], plan.setpoints_c[-1])
    power_kw, coldest_c, mean_c, warmest_c = np.empty((4, len(RUNS), day.steps))
    starts = np.zeros(len(RUNS))
    for step, ambient_c in enumerate(np.repeat(day.ambient_c, day.period_steps)):
        was_on, room_c = simulation.on, simulation.room_c
        power_kw[:, step], mean_c[:, step] = simulation.power_kw, room_c.mean(axis=1)
        coldest_c[:, step], warmest_c[:, step] = room_c.min(axis=1), room_c.max(axis=1)
        steered_c = controller.step(power_kw[0, step] + noise_kw[step])
        simulation.step(ambient_c, np.array([steered_c, planned_c[step], fleet.setpoint_c]))
        starts += (simulation.on & ~was_on).mean(axis=1)
    shape = len(RUNS), -1, day.period_steps
    rooms_c = np.stack(
        [coldest_c.reshape(shape).min(2), day.by_period(mean_c), warmest_c.reshape(shape).max(2)], 1
    )
    return {
        name: SimulatedDay(day.by_period(power_kw[run]), rooms_c[run], float(starts[run]))
        for run, name in enumerate(RUNS)
    }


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
        target_kw = self.plan.target_kw
        if not (wanted_kw := float(np.abs(target_kw).sum())):
            return dict.fromkeys(powers_kw)
        return {n: float(np.abs(kw - target_kw).sum()) / wanted_kw for n, kw in powers_kw.items()}


def dispatch(day: FleetDay, target_kw: Floats, prices: Floats) -> Dispatch:
    plan, schedules = make_plan(day, target_kw), {}
    if np.isfinite(prices).all():
        energy, usual_c = EnergyCost(day, prices), day.settings.setpoint_c
        unsteered = energy.schedule(np.full(len(prices), usual_c))
        choices_c = np.array([usual_c, day.levels_c[0], day.levels_c[-1]])
        schedules = {
            "planned": energy.priced(day.by_period(plan.setpoints_c), plan.power_kw, plan.end),
            "unsteered": unsteered,
            "cheapest": energy.cheapest(choices_c, unsteered),
        }
    return Dispatch(plan, simulate_plan(plan), schedules)
