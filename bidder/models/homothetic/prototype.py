"""Choose whatever the configuration leaves open: the prototype, and heating or cooling."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from bidder.config.pool import Pool, Prototype
from bidder.core.arrays import Floats
from bidder.models.homothetic.calibration import Calibrator
from bidder.models.homothetic.forward import solve_paths
from bidder.models.homothetic.parameters import Building, Mode, Parameters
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
    """The load of a pool that only minimises cost, at the sample's own prices."""
    neutral = Parameters.neutral(building, sample, blocks=1)
    return np.asarray(solve_paths(neutral, sample, sample.price[None])[0])


def modes_of(pool: Pool) -> list[Mode]:
    return ["heating", "cooling"] if pool.mode == "both" else [pool.mode]


def sized_building(
    mode: Mode,
    sample: HomotheticSample,
    hours: float,
    half_deadband_c: float,
    rating: float,
    margin_c: float,
) -> Building:
    """A building with this time constant, whose set-point and power suit the sample's weather."""
    sign = _sign(mode)
    setpoint_c = float(sample.outdoor_c.mean()) + sign * (margin_c + half_deadband_c)
    lift_c = max(float(np.max(sign * (setpoint_c - sample.outdoor_c))), 1.0)
    prototype = Prototype(
        capacitance_kwh_c=hours / RESISTANCE_C_KW,
        resistance_c_kw=RESISTANCE_C_KW,
        rated_power_kw=rating * lift_c / (COP * RESISTANCE_C_KW),
        cop=COP,
        setpoint_c=setpoint_c,
        half_deadband_c=half_deadband_c,
    )
    # A chosen set-point is only a balance temperature, which a thermometer says nothing about.
    return _unmeasured(prototype, mode)


def _candidates(pool: Pool, sample: HomotheticSample) -> Iterator[Building]:
    measured_c = sample.midnight_c[np.isfinite(sample.midnight_c)]
    for mode in modes_of(pool):
        if pool.prototype is None:
            grid = product(TIME_CONSTANTS_HOURS, HALF_DEADBANDS_C, RATINGS, SETPOINT_MARGINS_C)
            yield from (sized_building(mode, sample, *sizes) for sizes in grid)
        elif measured_c.size:
            yield Building(pool.prototype, mode, float(np.median(measured_c)), reads_indoor=True)
        else:
            yield _unmeasured(pool.prototype, mode)


def _unmeasured(prototype: Prototype, mode: Mode) -> Building:
    """A building that starts each day at the cheap edge of its band, where a thrifty one rests."""
    resting_c = prototype.setpoint_c - _sign(mode) * prototype.half_deadband_c
    return Building(prototype, mode, resting_c, reads_indoor=False)


def _sign(mode: Mode) -> int:
    return 1 if mode == "heating" else -1
