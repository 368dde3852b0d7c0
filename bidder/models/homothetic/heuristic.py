"""Appendix A: the two linear programmes that estimate the homothet, then the utilities."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bidder.core.arrays import Floats
from bidder.models.homothetic import statement
from bidder.models.homothetic.parameters import Parameters, fill_blocks
from bidder.models.homothetic.sample import HomotheticSample
from bidder.models.homothetic.statement import known
from bidder.solvers.highs import solve_lp

OUTSIDE_WEIGHT = 0.99  # H


def estimate_homothet(parameters: Parameters, sample: HomotheticSample) -> Parameters:
    """The feasibility problem (A.1): the tightest β and τ that hold nearly all metered load."""
    m = statement.new_model(parameters, sample, free_homothet=True)
    m.load = known(sample.bridged_load_kw / parameters.load_unit)
    statement.add_temperature(m, parameters, sample)

    margins = {}
    for h in np.flatnonzero(sample.metered).tolist():
        margins[h, "b"] = m.load[h] - m.lower[h]  # (A.1b)
        margins[h, "c"] = m.upper[h] - m.load[h]  # (A.1c)
        margins[h, "d"] = m.theta[h] - m.coolest  # (A.1d)
        margins[h, "e"] = m.warmest - m.theta[h]  # (A.1e)
    m.K = pyo.Set(initialize=list(margins))
    m.inside = pyo.Var(m.K, within=pyo.NonNegativeReals)  # ξ⁺ and χ⁺
    m.outside = pyo.Var(m.K, within=pyo.NonNegativeReals)  # ξ⁻ and χ⁻
    m.split = pyo.Constraint(m.K, rule=lambda m, *k: margins[k] == m.inside[k] - m.outside[k])
    m.slack = pyo.Objective(  # (A.1a)
        expr=(1 - OUTSIDE_WEIGHT) * sum(m.inside.values())
        + OUTSIDE_WEIGHT * sum(m.outside.values())
    )
    solve_lp(m).require_optimal("the homothetic model's feasibility problem")
    return read_homothet(m, parameters, sample)


def estimate_utilities(parameters: Parameters, sample: HomotheticSample) -> Parameters:
    """The optimality problem (A.2): the utilities under which metered load is nearest optimal."""
    m = optimality_problem(parameters, sample)
    solve_lp(m).require_optimal("the homothetic model's optimality problem")
    return read_utilities(m, parameters)


def optimality_problem(parameters: Parameters, sample: HomotheticSample) -> Any:
    m = statement.new_model(parameters, sample)
    # Load inside its bounds has a gap of at least zero, so (A.2a) needs no absolute value and
    # the best s in (A.2g) is the smallest.
    load = np.clip(sample.bridged_load_kw / parameters.load_unit, *parameters.power_bounds(sample))
    m.p, m.theta, m.s = map(known, primal_point(parameters, sample, load))
    m.load = known(load)
    statement.add_utilities(m, parameters, sample)
    statement.add_dual(m, parameters, sample)
    metered = np.flatnonzero(sample.metered).tolist()
    m.gap = pyo.Objective(expr=sum(statement.complementarity(m, h) for h in metered))  # (A.2a, d)
    return m


def primal_point(
    parameters: Parameters, sample: HomotheticSample, load: Floats
) -> tuple[Floats, Floats, Floats]:
    """The blocks, temperatures and least slacks that go with a load in load units."""
    building = parameters.building
    inflow = parameters.idle_inflow(sample) + building.gain(sample) * load
    theta = building.accumulate(sample, inflow)
    slack = np.abs(theta - np.clip(theta, *(parameters.beta * np.array(building.band_c))))
    return fill_blocks(load, parameters.block_lengths(sample)), theta, slack


def read_homothet(m: Any, parameters: Parameters, sample: HomotheticSample) -> Parameters:
    # Nothing determines τ at a clock hour that was never metered, so it follows its neighbours.
    hours = np.unique(sample.clock_hour[sample.metered])
    solved = [m.tau[hour].value for hour in hours.tolist()]
    tau = np.interp(np.arange(len(m.tau)), hours, solved, period=len(m.tau))
    return replace(parameters, beta=max(float(m.beta.value), 0.0), tau=tau)


def read_utilities(m: Any, parameters: Parameters) -> Parameters:
    # Solvers meet (7c) only to a tolerance, and leave out a ρ whose regressor is constant.
    nu = np.minimum.accumulate([variable.value for variable in m.nu.values()])
    rho = np.array([variable.value or 0.0 for variable in m.rho.values()])
    return replace(parameters, nu=nu, rho=rho)
