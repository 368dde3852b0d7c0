"""The bilevel problem (7), solved by a search over the lower level's few parameters.

For any building and utilities, the kernel solves the lower level exactly, and the best β and τ are
a regression on its answer. That leaves six to ten numbers for differential evolution.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import differential_evolution

from bidder.core.arrays import Floats
from bidder.models.homothetic.forward import solve_paths
from bidder.models.homothetic.parameters import Mode, Parameters
from bidder.models.homothetic.sample import REGRESSOR_HOURS, Horizon
from bidder.models.homothetic.training import TrainingDays, sized_building

POPULATION, GENERATIONS = 20, 18
JOINED_DAYS = 5  # planned as one, where periods are shorter than an hour
# The ranges searched. Prices are in price units, and all but `_LINEAR` are searched by ratio.
POOL_RANGES = {
    "discomfort": (0.3, 50.0),  # c^s, over the cost of holding the building one degree further
    "middle": (-1.0, 1.5),  # halfway between the first block's ν and the last's
    "spread": (0.02, 5.0),  # from the first block's ν to the last's
    "shape": (0.37, 2.7),  # the exponent with which ν falls from block to block
    "slope": (-0.1, 0.1),  # ρ of the period's own outdoor temperature
    "heterogeneity": (1.0, 4.0),
}
BUILDING_RANGES = {
    "hours": (3.0, 100.0),
    "half_deadband_c": (0.05, 4.0),
    "rating": (0.5, 4.0),
    "margin_c": (-3.0, 20.0),
}
_LINEAR = ("middle", "slope", "margin_c")


def search(training: TrainingDays, horizon: Horizon, mode: Mode) -> Parameters:
    """The utilities, and the building unless it is given, whose load explains the meter best."""
    ranges = POOL_RANGES if training.prototype_given else POOL_RANGES | BUILDING_RANGES
    neutral, sample = training.neutral_for(training.building(mode)), horizon.sample

    runs, own = horizon.joined(JOINED_DAYS if sample.period_hours < 1 else 1)

    def candidate(point: Floats) -> Parameters:
        values = {
            name: float(low + (high - low) * x if name in _LINEAR else low * (high / low) ** x)
            for (name, (low, high)), x in zip(ranges.items(), point, strict=True)
        }
        building = neutral.building
        if not training.prototype_given:
            sizes = {name: values[name] for name in BUILDING_RANGES}
            building = sized_building(mode, sample, **sizes)
        fall = np.linspace(0, 1, len(neutral.nu)) ** values["shape"]
        return replace(
            neutral,
            building=building,
            load_unit=neutral.load_unit * neutral.building.rated_kw / building.rated_kw,
            nu=values["middle"] + values["spread"] * (0.5 - fall),
            rho=values["slope"] * (np.array(REGRESSOR_HOURS) == 0),
            slack_cost=values["discomfort"] / building.a2,
            heterogeneity=values["heterogeneity"],
        )

    def error_kw(point: Floats) -> float:
        forward_kw = solve_paths(candidate(point), runs, runs.price[None])[0]
        return training.calibrator.quick_error_kw(forward_kw[own])

    rng = np.random.default_rng(0)
    strata = np.tile(np.arange(POPULATION)[:, None], len(ranges))
    found = differential_evolution(
        error_kw,
        [(0, 1)] * len(ranges),
        init=(rng.permuted(strata, axis=0) + 0.5) / POPULATION,  # a Latin hypercube
        maxiter=GENERATIONS,
        mutation=(0.4, 0.9),
        recombination=0.8,
        tol=0,
        polish=False,  # the error is a step function of the utilities
        rng=rng,
    )
    return candidate(found.x)
