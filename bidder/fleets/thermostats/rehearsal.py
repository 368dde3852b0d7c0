"""Try a plan on the simulated fleet: with feedback, without it, and not at all."""

from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats
from bidder.fleets.thermostats.control import METER_NOISE, Controller
from bidder.fleets.thermostats.plan import DispatchPlan
from bidder.fleets.thermostats.simulation import FleetSimulation

RUNS = ("closed_loop", "open_loop", "unsteered")


@dataclass(frozen=True, eq=False)
class Run:
    power_kw: Floats  # for each period
    room_c: Floats  # (3, periods): the coldest room, the mean and the warmest
    starts: float  # how often a device switches on in the day


def rehearse(plan: DispatchPlan, seed: int = 0) -> dict[str, Run]:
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
        name: Run(day.by_period(power_kw[run]), rooms_c[run], float(starts[run]))
        for run, name in enumerate(RUNS)
    }
