"""Choose whatever the configuration leaves open: the prototype, and heating or cooling."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from bidder.config.pool import Pool, Prototype
from bidder.core.arrays import Floats
from bidder.models.homothetic.calibration import Calibrator
from bidder.models.homothetic.forward import tie_break
from bidder.models.homothetic.parameters import SLACK_COST, Building, Mode, Parameters
from bidder.models.homothetic.sample import HomotheticSample

# β absorbs a building's size, so R and η can be the paper's without loss.
RESISTANCE_C_KW, COP = 2.0, 2.5
TIME_CONSTANTS_HOURS = (10.0, 30.0)
HALF_DEADBANDS_C = (0.25, 1.0)
RATINGS = (1.0, 2.0)  # times what the harshest training day needs
SETPOINT_MARGINS_C = (0.0, 5.0, 10.0)  # beyond the mean outdoor temperature


def choose_building(pool: Pool, sample: HomotheticSample, calibrator: Calibrator) -> Building:
    """The candidate whose least-cost schedule explains the metered load best."""
    buildings = list(_candidates(pool, sample))
    if len(buildings) == 1:
        return buildings[0]
    return min(buildings, key=lambda each: calibrator.rough_error_kw(least_cost_kw(each, sample)))


def least_cost_kw(building: Building, sample: HomotheticSample) -> Floats:
    """`forward.replay` of a pool that only minimises cost, by the far quicker compiled kernel."""
    from bidder.solvers.chain import solve_chain, workspace  # Numba is slow to load

    units, gain = Parameters.neutral(building, sample, blocks=1), building.gain(sample)
    # The kernel's state rises by one for each kW, so it is the temperature over the gain.
    low, high = sorted(edge / gain for edge in building.band_c)
    drift = building.drive_c(sample) / gain
    cost = sample.price / units.price_unit + tie_break(sample)
    longest = int(sample.position.max()) + 1
    keep, penalty = np.full(longest, building.a1(sample)), np.full(longest, SLACK_COST * abs(gain))
    size, work = np.full((1, longest), building.rated_kw), workspace(1, longest)
    power = np.empty(len(sample))
    for first, last in zip(np.flatnonzero(sample.first), np.flatnonzero(sample.last), strict=True):
        day, periods = slice(first, last + 1), int(last + 1 - first)
        chain = keep, 0.0, low, high, penalty, drift[day], cost[None, day], size
        solve_chain(*chain, 1, periods, work, power[None, day])
    return power * units.load_unit


def _candidates(pool: Pool, sample: HomotheticSample) -> Iterator[Building]:
    modes: list[Mode] = ["heating", "cooling"] if pool.mode == "both" else [pool.mode]
    measured_c = sample.midnight_c[np.isfinite(sample.midnight_c)]
    # A chosen set-point is only a balance temperature, which a thermometer says nothing about.
    reads_indoor = pool.prototype is not None and measured_c.size > 0
    for mode in modes:
        sign = 1 if mode == "heating" else -1
        for prototype in [pool.prototype] if pool.prototype else _grid(sample, sign):
            # Left alone, a building that saves money rests at the cheap edge of its band.
            resting_c = prototype.setpoint_c - sign * prototype.half_deadband_c
            midnight_c = float(np.median(measured_c)) if reads_indoor else resting_c
            yield Building(prototype, mode, midnight_c, reads_indoor)


def _grid(sample: HomotheticSample, sign: int) -> Iterator[Prototype]:
    grid = product(TIME_CONSTANTS_HOURS, HALF_DEADBANDS_C, RATINGS, SETPOINT_MARGINS_C)
    for hours, half_deadband_c, rating, margin_c in grid:
        setpoint_c = float(sample.outdoor_c.mean()) + sign * (margin_c + half_deadband_c)
        lift_c = max(float(np.max(sign * (setpoint_c - sample.outdoor_c))), 1.0)
        yield Prototype(
            capacitance_kwh_c=hours / RESISTANCE_C_KW,
            resistance_c_kw=RESISTANCE_C_KW,
            rated_power_kw=rating * lift_c / (COP * RESISTANCE_C_KW),
            cop=COP,
            setpoint_c=setpoint_c,
            half_deadband_c=half_deadband_c,
        )
