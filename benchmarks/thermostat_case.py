"""The thermostat paper's case study (section V), and days on which to steer its fleet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.thermostat_deterministic import deterministic_power_kw
from benchmarks.thermostat_paper import count_states
from bidder.config.thermostats import Thermostats
from bidder.core.arrays import Floats
from bidder.fleets.thermostats.chain import Chain, Partition
from bidder.fleets.thermostats.day import FleetDay
from bidder.fleets.thermostats.dispatch import FleetSimulation
from bidder.fleets.thermostats.fleet import ThermostatFleet
from bidder.fleets.thermostats.mpc import EnergyCost

AMBIENT_C = 32.0
LOW_NOISE_C, HIGH_NOISE_C = 0.06, 0.6  # 0.001 and 0.01 times the root of an hour's seconds
PAPER = {  # Fig. 3, and comfort limits of our own
    "count": 500,
    "mode": "cooling",
    "capacitance_kwh_c": 10,
    "resistance_c_kw": 2,
    "rated_power_kw": 14 / 2.5,
    "cop": 2.5,
    "setpoint_c": 20,
    "half_deadband_c": 0.25,
    "comfort_min_c": 18.5,
    "comfort_max_c": 21.5,
}
MIXED = {
    "capacitance_kwh_c": [2, 18],
    "resistance_c_kw": [1.5, 2.5],
    "rated_power_kw": [4.5, 7],
    "cop": [2.2, 3],
}


def paper_fleet(**changes: object) -> ThermostatFleet:
    return ThermostatFleet.of(Thermostats.model_validate(PAPER | {"step_seconds": 10} | changes))


@dataclass
class FreeRun:
    """An unsteered fleet that starts at its set-point, with half of its devices on."""

    fleet: ThermostatFleet
    steps: int
    runs: int = 50

    @cached_property
    def simulated_kw(self) -> Floats:
        on = np.resize([False, True], (self.runs, len(self.fleet.counts)))
        room_c = np.full(on.shape, self.fleet.setpoint_c)
        simulation = FleetSimulation(self.fleet, on, room_c, np.random.default_rng(0))
        power_kw = np.empty(self.steps)
        for step in range(self.steps):
            power_kw[step] = simulation.power_kw.mean()
            simulation.step(AMBIENT_C, self.fleet.setpoint_c)
        return power_kw

    def abstraction_kw(self, partition: Partition, clusters: int | None = None) -> Floats:
        """By clustering, or else by averaging."""
        fleet = self.fleet.clustered(clusters) if clusters else self.fleet
        chain = Chain(fleet, partition, AMBIENT_C, averaged=not clusters)
        on = np.outer([False, True], np.ones(len(fleet.counts), dtype=bool))
        counts = count_states(chain, on, np.full(on.shape, fleet.setpoint_c))
        power_kw = np.empty(self.steps)
        for step in range(self.steps):
            counts, power_kw[step] = chain.hold(counts, fleet.setpoint_c, 1)
        return power_kw

    def deterministic_kw(self, bins: int) -> Floats:
        on = np.resize([False, True], len(self.fleet.counts))
        room_c = np.full(on.shape, self.fleet.setpoint_c)
        return deterministic_power_kw(self.fleet, bins, AMBIENT_C, on, room_c, self.steps)

    def error(self, power_kw: Floats) -> float:
        """The RMSE against the simulated mean, over that mean."""
        true_kw = self.simulated_kw
        return float(np.sqrt(np.mean((power_kw - true_kw) ** 2)) / true_kw.mean())


def plan_partition(**changes: object) -> Partition:
    """The bins that a plan for `paper_fleet` has."""
    settings = Thermostats.model_validate(PAPER | {"step_seconds": 10} | changes)
    ambient_c = np.array([AMBIENT_C])
    return FleetDay(settings, 15, ambient_c, ambient_c, np.array([settings.setpoint_c])).partition


def steered_day(mean_c: float = 30, hours: int = 24, **changes: object) -> tuple[FleetDay, Floats]:
    """A day of quarter-hours that swings 5 °C either way, and the fleet's unsteered power."""
    ambient_c = mean_c + 5 * np.sin((np.arange(-48, 4 * hours) / 4 - 9) * np.pi / 12)
    settings = Thermostats.model_validate(PAPER | changes)
    day = FleetDay(settings, 15, ambient_c[48:], ambient_c[:48], np.array([settings.setpoint_c]))
    flat = np.ones(4 * hours)
    return day, EnergyCost(day, flat).schedule(settings.setpoint_c * flat).power_kw


def shifted(usual_kw: Floats, seed: int) -> Floats:
    """A schedule that moves a quarter of the power by four hours, and jumps between periods."""
    rng, hours = np.random.default_rng(seed), np.arange(len(usual_kw)) / 4
    wave = np.sin(hours * np.pi / 4 + rng.uniform(0, 2 * np.pi))
    return usual_kw * (1 + 0.25 * wave + rng.uniform(-0.1, 0.1, len(hours)))
