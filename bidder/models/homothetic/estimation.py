"""The paper's estimation: Appendix A's linear programmes on HiGHS, then problem (8) on Ipopt."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bidder.config.models import HomotheticSettings
from bidder.models.homothetic import statement
from bidder.models.homothetic.forward import Forward, solve_paths
from bidder.models.homothetic.parameters import Parameters
from bidder.models.homothetic.sample import HomotheticSample
from bidder.solvers.highs import CompiledModel, solve_lp
from bidder.solvers.ipopt import solve_nlp
from bidder.solvers.outcome import Status

# Under a fixed ι, Ipopt needs hundreds of iterations on a noisy pool. With the gap in the
# objective all constraints are linear, and it needs a few dozen.
GAP_WEIGHT = 10.0  # in load units of error for each load unit times price unit of gap
# Utilities that the data hardly pins down would drift without end, so moving them has a cost.
MOVE_WEIGHT = 1.0  # for each period, on their squared distance from the start in price units
# At ι = 0 there is no interior, so the multipliers diverge and later iterations take seconds each.
# So a longer run is tried only where a shorter one leaves an unusable point.
COLD_ITERATIONS = (20, 30, 40)
TOLERANCE = 1e-4  # Ipopt's, which in price units is about a tick
NO_ROOM = 1e-6  # in load units


def estimate_homothet(parameters: Parameters, sample: HomotheticSample) -> Parameters:
    """The feasibility problem (A.1): the tightest β and τ that hold nearly all metered load."""
    m = statement.feasibility_problem(parameters, sample)
    solve_lp(m).require_optimal("the homothetic model's feasibility problem")
    return statement.read_homothet(m, parameters, sample)


def estimate_utilities(
    parameters: Parameters, sample: HomotheticSample, slack_costs: Iterable[float]
) -> Iterator[Parameters]:
    """The optimality problem (A.2): the utilities under which metered load is nearest optimal.

    It is solved once for each cost of discomfort c^s, which is in price units.
    """
    m = statement.optimality_problem(parameters, sample)
    compiled = CompiledModel(m)
    for slack_cost in slack_costs:
        compiled.fix(m.slack_cost, slack_cost)
        compiled.solve().require_optimal("the homothetic model's optimality problem")
        yield statement.read_utilities(m, replace(parameters, slack_cost=slack_cost))


def refine(
    start: Parameters, sample: HomotheticSample, settings: HomotheticSettings
) -> tuple[Parameters | None, Status]:
    """Steps 2 and 3 of Section 3.2: keep β and τ, and move the utilities from `start`."""
    m = refinement_problem(start, sample)
    outcome = solve_nlp(m, settings.nlp_iterations, settings.nlp_time_limit_s, TOLERANCE)
    estimate = None if outcome.objective is None else statement.read_utilities(m, start)
    return estimate, outcome.status


def refinement_problem(start: Parameters, sample: HomotheticSample) -> Any:
    """Problem (8) as `refine` solves it, with every variable at the forward problem's solution."""
    m = statement.regularised_problem(start, sample)
    _drop_redundant_bounds(m, start, sample)
    _start_from(m, start, sample)
    statement.penalise_gap(m, GAP_WEIGHT)
    utilities = [*m.nu.values(), *m.rho.values()]
    m.error.expr += MOVE_WEIGHT * len(sample) * sum((x - x.value) ** 2 for x in utilities)
    return m


def solve_cold(
    units: Parameters, sample: HomotheticSample, settings: HomotheticSettings
) -> tuple[Parameters | None, Status]:
    """The paper's "np w/o init": no start, β and τ free, and ι = 0. All runs share one clock."""
    deadline = time.monotonic() + settings.nlp_time_limit_s
    for iterations in COLD_ITERATIONS:
        m = statement.regularised_problem(units, sample, free_homothet=True)
        statement.limit_gap(m, 0.0)
        left_s = deadline - time.monotonic()
        if left_s <= 0:
            return None, Status.TIME_LIMIT
        outcome = solve_nlp(m, iterations, left_s)
        if outcome.objective is None:
            break
        estimate = statement.read_utilities(m, statement.read_homothet(m, units, sample))
        if is_usable(estimate, sample):
            return estimate, outcome.status
    return None, outcome.status


def is_usable(parameters: Parameters, sample: HomotheticSample) -> bool:
    """Whether an unfinished point comes near β = 0 with τ at each hour's median load.

    That estimate is always feasible in (8), so one far behind it is only a stage on Ipopt's way.
    """
    load_kw, hour = sample.load_kw[sample.metered], sample.clock_hour[sample.metered]
    median_kw = {each: np.median(load_kw[hour == each]) for each in np.unique(hour)}
    plain_kw = np.abs(load_kw - [median_kw[each] for each in hour]).mean()
    forward_kw = solve_paths(parameters, sample, sample.price[None])[0]
    error_kw = np.abs(forward_kw[sample.metered] - load_kw).mean()
    return bool(error_kw <= 1.25 * plain_kw + 0.1 * np.abs(load_kw).mean())


def _drop_redundant_bounds(m: Any, parameters: Parameters, sample: HomotheticSample) -> None:
    """Leave out the bounds that others imply, and the blocks that have no room to move.

    Their duals can grow without limit, and an interior-point method follows them.
    """
    lower, upper = parameters.power_bounds(sample)
    m.max_power.deactivate()  # the block lengths add up to this bound
    m.eps_hi.fix(0)
    for h in m.H:
        if upper[h] - lower[h] < NO_ROOM:
            full = list(m.B)
        else:  # by Table A.1, the first of several blocks is the least load
            full = [0] if lower[h] > 0 and len(m.B) > 1 else []
        if full or lower[h] == 0:
            m.min_power[h].deactivate()
            m.eps_lo[h].fix(0)
        for b in full:
            m.p[h, b].fix(m.length[h, b])
            m.stationarity[h, b].deactivate()
            m.phi_lo[h, b].fix(0)
            m.phi_hi[h, b].fix(0)


def _start_from(m: Any, parameters: Parameters, sample: HomotheticSample) -> None:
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
    eps_lo = np.maximum(-margin[:, 0], 0) * [not m.eps_lo[h].fixed for h in m.H]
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
        "phi_lo": np.maximum(-margin, 0),
        "phi_hi": np.maximum(margin, 0),
    }
    for name, array in values.items():
        for index, number in statement.known(array).items():
            if not (variable := m.component(name)[index]).fixed:
                variable.set_value(number, skip_validation=True)
    for h in m.M:
        residual = float(load[h]) - m.metered[h]
        m.over[h], m.under[h] = max(residual, 0), max(-residual, 0)
