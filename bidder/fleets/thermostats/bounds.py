"""The paper's bounds on the abstraction's error, for even bins as in (4) and a fixed set-point.

They grow with every step, and for most fleets exceed the whole power within minutes. So the report
states them, and simulation judges a plan.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats
from bidder.fleets.thermostats.control import DispatchPlan
from bidder.fleets.thermostats.fleet import ThermostatFleet

_ROOT_2PI = float(np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class ErrorBound:
    """The most that the model's expected power can be wrong one period after a known state."""

    error_kw: float
    full_power_kw: float
    tolerance_kw: float  # of the mean target
    bin_width_c: float

    @property
    def usable(self) -> bool:
        return self.error_kw <= self.tolerance_kw


def error_bound(plan: DispatchPlan) -> ErrorBound:
    """The bound for bins as wide as the plan's, in the day's least favourable weather."""
    day, fleet, settings = plan.day, plan.day.fleet, plan.day.settings
    width_c = day.partition.width_c
    reach_c = min(
        fleet.setpoint_c - settings.comfort_min_c, settings.comfort_max_c - fleet.setpoint_c
    )
    inner, outer = round(fleet.half_deadband_c / width_c), round(reach_c / width_c)
    clusters = pd.Series(fleet.decay).groupby(fleet.cluster_labels(settings.clusters))
    diameter = float((clusters.max() - clusters.min()).max())
    error_kw = max(
        power_error_kw(fleet, ambient_c, inner, outer, day.period_steps, diameter)
        for ambient_c in (day.ambient_c.min(), day.ambient_c.max())
    )
    tolerance_kw = settings.tolerance * float(plan.target_kw.clip(min=0).mean())
    return ErrorBound(error_kw, fleet.full_power_kw, tolerance_kw, width_c)


def mode_error(
    fleet: ThermostatFleet, ambient_c: float, inner: int, outer: int, steps: int
) -> Floats:
    """For each row, the most that the chance of being on can be wrong after `steps`: Theorem 3."""
    a, sigma, width_c = fleet.decay, fleet.step_noise_c, fleet.half_deadband_c / inner
    reach_c = (a**steps * 2 * outer * width_c + 2 * fleet.half_deadband_c) / (1 - a**steps)
    gamma = (1 - a) / (2 * sigma) * (reach_c - _lambda_c(fleet, ambient_c))  # (17)
    gamma = np.maximum(gamma, 1e-9)  # below 0 the lemma is silent, and ε is a probability
    epsilon = np.minimum(np.exp(-(gamma**2) / 2) / (gamma * _ROOT_2PI), 1)
    return np.asarray(
        (steps - 1) * ((steps - 2) / 2 * epsilon + 2 * a * width_c / (sigma * _ROOT_2PI))
    )


def power_error_kw(
    fleet: ThermostatFleet,
    ambient_c: float,
    inner: int,
    outer: int,
    steps: int,
    diameter: float = 0,
) -> float:
    """The most that the expected power can be wrong: Corollary 2.

    With a `diameter`, Theorem 5 for clusters that differ in capacitance, and within which `decay`
    spans at most that much.
    """
    devices = fleet.counts.sum()
    binning_kw = (fleet.rated_power_kw * mode_error(fleet, ambient_c, inner, outer, steps)).max()
    span_c = 2 * outer * fleet.half_deadband_c / inner
    lipschitz = (span_c + _lambda_c(fleet, ambient_c).max()) / (fleet.step_noise_c * _ROOT_2PI)
    clustering_kw = (fleet.full_power_kw * (steps - 1) * lipschitz + devices) * diameter
    return float(devices * binning_kw + clustering_kw)  # (19) and (24)


def _lambda_c(fleet: ThermostatFleet, ambient_c: float) -> Floats:
    """λ in (17), for heating too."""
    return np.abs(fleet.lift_c) + np.abs(2 * (fleet.setpoint_c - ambient_c) - fleet.lift_c)
