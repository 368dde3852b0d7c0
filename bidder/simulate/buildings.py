"""Buildings that heat or cool at least cost.

This is problem (9) of Fernández-Blanco, Morales and Pineda's paper on homothetic inverse
optimisation, solved once over the whole horizon as its authors did.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.solvers.highs import LinearProgramme

Mode = Literal["heating", "cooling"]


@dataclass(frozen=True)
class SimulatedBuilding:
    capacitance_kwh_c: float
    resistance_c_kw: float
    rated_power_kw: float
    cop: float
    setpoint_c: float
    initial_temperature_c: float
    half_deadband_c: float


@dataclass(frozen=True)
class BuildingSimulation:
    load_kw: Floats  # the pool's total in each period
    indoor_temperature_c: Floats  # the pool's mean at the end of each period


def simulate_buildings(
    buildings: Iterable[SimulatedBuilding],
    price: Floats,
    temperature_c: Floats,
    mode: Mode,
    period_minutes: int = 60,
    discomfort_cost: float = 0.01,
    euler: bool = False,
) -> BuildingSimulation:
    """What the buildings draw when they know all prices (per MWh) and outdoor temperatures.

    `discomfort_cost` is ϱ, in currency per °C and hour outside the comfort band. `euler` takes
    the paper's a1 = 1 - δ/RC, which turns negative for fast buildings, in place of exp(-δ/RC).
    """
    price, temperature_c = np.asarray(price, float), np.asarray(temperature_c, float)
    if price.ndim != 1 or not price.size or price.shape != temperature_c.shape:
        raise InputError("Simulating buildings needs one price and one temperature per period.")
    if not (np.isfinite(price).all() and np.isfinite(temperature_c).all()):
        raise InputError("Simulating buildings needs prices and temperatures without gaps.")
    hours, sign = period_minutes / 60, 1 if mode == "cooling" else -1
    # (9a) times 1000/δ, since energy and discomfort both grow with the period's length.
    cost = np.r_[price, np.zeros(len(price)), np.full(2 * len(price), 1000 * discomfort_cost)]
    runs = []
    for building in buildings:
        rate = hours / (building.resistance_c_kw * building.capacitance_kwh_c)
        a1 = 1 - rate if euler else float(np.exp(-rate))
        a2 = building.cop * building.resistance_c_kw * sign
        runs.append(_operate(building, cost, temperature_c, a1, a2))
    if not runs:
        raise InputError("Simulating buildings needs at least one building.")
    load_kw, indoor_c = zip(*runs, strict=True)
    return BuildingSimulation(np.sum(load_kw, axis=0), np.mean(indoor_c, axis=0))


def _operate(
    building: SimulatedBuilding, cost: Floats, outdoor_c: Floats, a1: float, a2: float
) -> tuple[Floats, Floats]:
    """Solve (9), with θ split into a part inside the band, an excess and a shortfall."""
    n = len(outdoor_c)
    step = sparse.eye(n) - a1 * sparse.eye(n, k=-1)
    dynamics = sparse.hstack([(1 - a1) * a2 * sparse.eye(n), step, step, -step])  # (9b)
    drive = (1 - a1) * outdoor_c
    drive[0] += a1 * building.initial_temperature_c
    coolest = building.setpoint_c - building.half_deadband_c
    warmest = building.setpoint_c + building.half_deadband_c
    lower = np.repeat([0, coolest, 0, 0], n).astype(float)  # (9c) to (9e)
    upper = np.repeat([building.rated_power_kw, warmest, np.inf, np.inf], n)

    programme = LinearProgramme(cost, dynamics, (drive, drive), (lower, upper))
    programme.solve().require_optimal("a building's schedule")
    load_kw, inside, excess, shortfall = programme.x.reshape(4, n)
    return np.clip(load_kw, 0, building.rated_power_kw), inside + excess - shortfall
