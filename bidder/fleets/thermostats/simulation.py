"""Monte Carlo: every device of a fleet, in several runs at once."""

from typing import Self

import numpy as np

from bidder.core.arrays import Bools, Floats
from bidder.fleets.thermostats.fleet import ThermostatFleet


class FleetSimulation:
    """`on` and `room_c` are (runs, rows)."""

    def __init__(
        self, fleet: ThermostatFleet, on: Bools, room_c: Floats, rng: np.random.Generator
    ) -> None:
        self.fleet, self.on, self.room_c, self._rng = fleet, on, room_c, rng
        self._row_kw = fleet.counts * fleet.rated_power_kw

    @classmethod
    def cycling(
        cls, fleet: ThermostatFleet, ambient_c: float, setpoint_c: float, runs: int, seed: int
    ) -> Self:
        """With each device at a random point of its cycle."""
        rng, shape = np.random.default_rng(seed), (runs, len(fleet.counts))
        room_c = setpoint_c + fleet.half_deadband_c * rng.uniform(-1, 1, shape)
        return cls(fleet, rng.random(shape) < fleet.duty(ambient_c, setpoint_c), room_c, rng)

    @property
    def power_kw(self) -> Floats:
        """(12), for each run."""
        return np.asarray(self.on @ self._row_kw)

    def step(self, ambient_c: float, setpoint_c: Floats | float) -> None:
        """Take one set-point, or one for each run."""
        fleet, on, room_c = self.fleet, self.on, self.room_c
        noise_c = fleet.step_noise_c * self._rng.standard_normal(room_c.shape)
        self.room_c = fleet.drift(on, room_c, ambient_c) + noise_c
        self.on = fleet.switch(on, room_c, np.reshape(setpoint_c, (-1, 1)))
