"""Start Ipopt on `statement.regularised_problem`, and read the estimate from its result."""

import time
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from bidder.config.homothetic import HomotheticSettings
from bidder.core.arrays import Floats
from bidder.models.homothetic import statement
from bidder.models.homothetic.forward import Forward, replay
from bidder.models.homothetic.parameters import Parameters
from bidder.models.homothetic.sample import HomotheticSample
from bidder.solvers.ipopt import solve_nlp
from bidder.solvers.outcome import Status

IOTA_PER_PERIOD = 1e-2  # ι over the number of periods, in load units times price units
# At ι = 0 there is no interior, so the multipliers diverge and later iterations take seconds each.
# So a longer run is tried only where a shorter one leaves an unusable point.
COLD_ITERATIONS = (20, 30, 40)


def refine(
    start: Parameters, sample: HomotheticSample, settings: HomotheticSettings
) -> tuple[Parameters | None, Status]:
    """Steps 2 and 3 of Section 3.2: keep β and τ, and move the utilities from `start`."""
    with PauseGC():  # the collector would walk the growing model again and again
        m = statement.regularised_problem(start, sample, IOTA_PER_PERIOD)
        start_from(m, start, sample)
    outcome = solve_nlp(m, settings.nlp_iterations, settings.nlp_time_limit_s, warm_start=True)
    return None if outcome.objective is None else read_utilities(m, start), outcome.status


def solve_cold(
    units: Parameters, sample: HomotheticSample, settings: HomotheticSettings
) -> tuple[Parameters | None, Status]:
    """The paper's "np w/o init": no start, β and τ free, and ι = 0. All runs share one clock."""
    deadline = time.monotonic() + settings.nlp_time_limit_s
    for iterations in COLD_ITERATIONS:
        m = statement.regularised_problem(units, sample, 0.0, free_homothet=True)
        left_s = deadline - time.monotonic()
        if left_s <= 0:
            return None, Status.TIME_LIMIT
        outcome = solve_nlp(m, iterations, left_s)
        if outcome.objective is None:
            break
        estimate = read_utilities(m, units.with_homothet(sample, m.beta.value, _values(m.tau)))
        if is_usable(estimate, sample):
            return estimate, outcome.status
    return None, outcome.status


def read_utilities(m: Any, parameters: Parameters) -> Parameters:
    return parameters.with_utilities(_values(m.nu), _values(m.rho))


def _values(variables: Any) -> Floats:
    """A variable that no constraint reads, such as ρ of a constant regressor, has no value."""
    return np.array([variable.value or 0.0 for variable in variables.values()])


def is_usable(parameters: Parameters, sample: HomotheticSample) -> bool:
    """Whether an unfinished point comes near β = 0 with τ at each hour's median load.

    That estimate is always feasible in (8), so one far behind it is only a stage on Ipopt's way.
    """
    load_kw, hour = sample.load_kw[sample.metered], sample.clock_hour[sample.metered]
    median_kw = {each: np.median(load_kw[hour == each]) for each in np.unique(hour)}
    plain_kw = np.abs(load_kw - [median_kw[each] for each in hour]).mean()
    error_kw = np.abs(replay(parameters, sample)[sample.metered] - load_kw).mean()
    return bool(error_kw <= 1.25 * plain_kw + 0.1 * np.abs(load_kw).mean())


def start_from(m: Any, parameters: Parameters, sample: HomotheticSample) -> None:
    """Set every variable to the forward problem's primal and dual solution, where (8m) is 0."""
    building = parameters.building
    forward = Forward(parameters, sample)
    load = forward.load_kw(sample.price) / parameters.load_unit
    blocks, theta, slack = parameters.primal_point(sample, load)
    utility, costate = parameters.marginal_utilities(sample), forward.costate
    kappa = costate - building.a1(sample) * np.roll(costate, -1) * ~sample.last
    cost = sample.price / parameters.price_unit + building.gain(sample) * costate
    margin = utility - cost[:, None]
    # Load that is held at its minimum against its will is priced by (6b).
    eps_lo = np.maximum(-margin[:, 0], 0) * (parameters.power_bounds(sample)[0] > 0)
    margin += eps_lo[:, None]
    values = {
        "nu": parameters.nu,
        "rho": parameters.rho,
        "weather": utility[:, 0] - parameters.nu[0],
        "p": blocks,
        "theta": theta,
        "s": slack,
        "costate": costate,
        "kappa_lo": np.maximum(-kappa, 0),
        "kappa_hi": np.maximum(kappa, 0),
        "varphi": np.maximum(parameters.slack_cost - np.abs(kappa), 0),
        "eps_lo": eps_lo,
        "eps_hi": np.zeros(len(sample)),
        "phi_lo": np.maximum(-margin, 0),
        "phi_hi": np.maximum(margin, 0),
        "gap": np.zeros(len(sample)),
    }
    for name, array in values.items():
        m.component(name).set_values(statement.known(array), skip_validation=True)
    for h in m.M:
        residual = float(load[h]) - m.metered[h]
        m.over[h], m.under[h] = max(residual, 0), max(-residual, 0)
