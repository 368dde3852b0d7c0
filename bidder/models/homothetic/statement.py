"""The constraints of the forward problem (6), and problems (8), (A.1) and (A.2), in Pyomo.

Index h runs over the periods of all days. The paper's dense products with Λ are written as the
recursions that they stand for. Each `add_*` function reads the components that came before it,
which may be variables or known numbers: that is how (6), (8) and (A.2) share their constraints.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bidder.core.arrays import Floats
from bidder.features.clock import HOURS
from bidder.models.homothetic.parameters import Parameters
from bidder.models.homothetic.sample import HomotheticSample

# Utilities that the data does not pin down would otherwise drift without limit.
MAX_INTERCEPT, MAX_SLOPE = 100.0, 10.0
OUTSIDE_WEIGHT = 0.99  # H in (A.1a)


def known(values: Floats) -> dict[Any, float]:
    """An array as numbers indexed like a Pyomo component."""
    if values.ndim == 1:
        return dict(enumerate(values.tolist()))
    return {(h, b): x for h, row in enumerate(values.tolist()) for b, x in enumerate(row)}


def new_model(parameters: Parameters, sample: HomotheticSample, free_homothet: bool = False) -> Any:
    """The index sets, prices and homothet: β, τ, the power bounds and the block lengths."""
    m = pyo.ConcreteModel()
    m.H = pyo.RangeSet(0, len(sample) - 1)
    m.B = pyo.RangeSet(0, len(parameters.nu) - 1)
    m.price = known(sample.price / parameters.price_unit)
    hour = sample.clock_hour.tolist()
    if free_homothet:
        m.beta = pyo.Var(within=pyo.NonNegativeReals)
        m.tau = pyo.Var(range(HOURS))
        m.lower = {h: m.tau[hour[h]] for h in m.H}
        m.upper = {h: m.beta * parameters.building.rated_kw + m.tau[hour[h]] for h in m.H}
        # Table A.1 branches on τ, so a free τ takes the equal blocks of Section 3.1.
        m.length = {(h, b): m.upper[h] / len(m.B) for h in m.H for b in m.B}
    else:
        m.beta, m.tau = parameters.beta, known(parameters.tau)
        m.lower, m.upper = map(known, parameters.power_bounds(sample))
        m.length = known(parameters.block_lengths(sample))
    m.coolest, m.warmest = (m.beta * edge for edge in parameters.building.band_c)
    return m


def add_temperature(m: Any, parameters: Parameters, sample: HomotheticSample) -> None:
    """theta = ΛB(load - τ) + Λβ(c + t), the pool's temperature times β."""
    building = parameters.building
    a1, gain = building.a1(sample), building.gain(sample)
    drive, hour = building.drive_c(sample).tolist(), sample.clock_hour.tolist()
    m.theta = pyo.Var(m.H)

    def dynamics(m: Any, h: int) -> Any:
        carried = 0 if sample.first[h] else a1 * m.theta[h - 1]
        return m.theta[h] == carried + m.beta * drive[h] + gain * (m.load[h] - m.tau[hour[h]])

    m.dynamics = pyo.Constraint(m.H, rule=dynamics)


def add_primal(m: Any, parameters: Parameters, sample: HomotheticSample) -> None:
    """(6b) to (6f), which are also (8d) to (8h)."""
    m.p = pyo.Var(m.H, m.B, within=pyo.NonNegativeReals)
    m.s = pyo.Var(m.H, within=pyo.NonNegativeReals)  # (6f)
    m.load = {h: sum(m.p[h, b] for b in m.B) for h in m.H}
    add_temperature(m, parameters, sample)
    m.min_power = pyo.Constraint(m.H, rule=lambda m, h: m.load[h] >= m.lower[h])  # (6b)
    m.max_power = pyo.Constraint(m.H, rule=lambda m, h: m.load[h] <= m.upper[h])
    m.min_theta = pyo.Constraint(m.H, rule=lambda m, h: m.theta[h] >= m.coolest - m.s[h])  # (6c)
    m.max_theta = pyo.Constraint(m.H, rule=lambda m, h: m.theta[h] <= m.warmest + m.s[h])  # (6d)
    if isinstance(m.beta, pyo.Var):  # (6e)
        m.max_block = pyo.Constraint(m.H, m.B, rule=lambda m, h, b: m.p[h, b] <= m.length[h, b])
    else:
        for index, length in m.length.items():
            m.p[index].setub(length)


def add_utilities(m: Any, parameters: Parameters, sample: HomotheticSample) -> None:
    """(7b) and (7c), which are also (8b), (8c), (A.2b) and (A.2c)."""
    z = (sample.regressors_c - parameters.centre_c).tolist()
    m.nu = pyo.Var(m.B, bounds=(-MAX_INTERCEPT, MAX_INTERCEPT))
    m.rho = pyo.Var(range(len(parameters.rho)), bounds=(-MAX_SLOPE, MAX_SLOPE))
    m.weather = pyo.Var(m.H)  # Zρ, shared by the blocks
    m.regression = pyo.Constraint(
        m.H, rule=lambda m, h: m.weather[h] == sum(z[h][r] * m.rho[r] for r in m.rho)
    )
    m.utility = {(h, b): m.nu[b] + m.weather[h] for h in m.H for b in m.B}
    m.decreasing = pyo.Constraint(range(len(m.B) - 1), rule=lambda m, b: m.nu[b] >= m.nu[b + 1])


def add_dual(m: Any, parameters: Parameters, sample: HomotheticSample) -> None:
    """(8i) to (8l), which are also (A.2e), (A.2f), (A.2h) and (A.2i)."""
    a1, gain = parameters.building.a1(sample), parameters.building.gain(sample)
    for name in ("eps_lo", "eps_hi", "kappa_lo", "kappa_hi", "varphi"):
        m.add_component(name, pyo.Var(m.H, within=pyo.NonNegativeReals))  # (8k)
    m.phi_lo = pyo.Var(m.H, m.B, within=pyo.NonNegativeReals)  # (8l)
    m.phi_hi = pyo.Var(m.H, m.B, within=pyo.NonNegativeReals)
    m.costate = pyo.Var(m.H)  # Λᵀ(κ̄ - κ)

    def adjoint(m: Any, h: int) -> Any:
        carried = 0 if sample.last[h] else a1 * m.costate[h + 1]
        return m.costate[h] == carried + m.kappa_hi[h] - m.kappa_lo[h]

    def stationarity(m: Any, h: int, b: int) -> Any:
        bounds = m.eps_hi[h] - m.eps_lo[h] + m.phi_hi[h, b] - m.phi_lo[h, b]
        return bounds + gain * m.costate[h] == m.utility[h, b] - m.price[h]

    m.adjoint = pyo.Constraint(m.H, rule=adjoint)
    m.stationarity = pyo.Constraint(m.H, m.B, rule=stationarity)  # (8i)
    m.slack_price = pyo.Constraint(  # (8j)
        m.H, rule=lambda m, h: m.kappa_lo[h] + m.kappa_hi[h] + m.varphi[h] == m.slack_cost
    )


def complementarity(m: Any, h: int) -> Any:
    """One period's terms of (8m). Over a day they sum to the duality gap of (A.2d)."""
    return (
        m.eps_lo[h] * (m.load[h] - m.lower[h])
        + m.eps_hi[h] * (m.upper[h] - m.load[h])
        + m.kappa_lo[h] * (m.theta[h] - m.coolest + m.s[h])
        + m.kappa_hi[h] * (m.warmest - m.theta[h] + m.s[h])
        + sum(m.phi_hi[h, b] * (m.length[h, b] - m.p[h, b]) for b in m.B)
        + sum(m.phi_lo[h, b] * m.p[h, b] for b in m.B)
        + m.varphi[h] * m.s[h]
    )


def regularised_problem(
    parameters: Parameters, sample: HomotheticSample, free_homothet: bool = False
) -> Any:
    """Problem (8): the least absolute error in load. `limit_gap` or `penalise_gap` adds (8m)."""
    m = new_model(parameters, sample, free_homothet)
    m.slack_cost = parameters.slack_cost
    add_utilities(m, parameters, sample)  # (8b), (8c)
    add_primal(m, parameters, sample)  # (8d) to (8h)
    add_dual(m, parameters, sample)  # (8i) to (8l)

    m.metered = known(sample.load_kw / parameters.load_unit)
    m.M = pyo.Set(initialize=np.flatnonzero(sample.metered).tolist())
    m.over = pyo.Var(m.M, within=pyo.NonNegativeReals)
    m.under = pyo.Var(m.M, within=pyo.NonNegativeReals)
    m.residual = pyo.Constraint(
        m.M, rule=lambda m, h: m.load[h] - m.metered[h] == m.over[h] - m.under[h]
    )
    m.error = pyo.Objective(expr=sum(m.over.values()) + sum(m.under.values()))  # (8a)
    return m


def limit_gap(m: Any, iota: float) -> None:
    """(8m) as a running total: a single dense row would make the derivatives slow to build."""
    m.gap = pyo.Var(m.H)
    m.running_gap = pyo.Constraint(
        m.H,
        rule=lambda m, h: m.gap[h] == (m.gap[h - 1] if h else 0) + complementarity(m, h),
    )
    m.gap[m.H.last()].setub(iota)


def penalise_gap(m: Any, weight: float) -> None:
    """(8m) as a term of the objective. An optimum solves (8) for ι = the gap that it leaves."""
    m.gap = pyo.Expression(expr=sum(complementarity(m, h) for h in m.H))
    m.error.expr += weight * m.gap


def feasibility_problem(parameters: Parameters, sample: HomotheticSample) -> Any:
    """Problem (A.1)."""
    m = new_model(parameters, sample, free_homothet=True)
    m.load = known(sample.bridged_load_kw / parameters.load_unit)
    add_temperature(m, parameters, sample)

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
    return m


def optimality_problem(parameters: Parameters, sample: HomotheticSample) -> Any:
    """Problem (A.2)."""
    m = new_model(parameters, sample)
    # Load inside its bounds has a gap of at least zero, so (A.2a) needs no absolute value and
    # the best s in (A.2g) is the smallest.
    load = np.clip(sample.bridged_load_kw / parameters.load_unit, *parameters.power_bounds(sample))
    m.p, m.theta, m.s = map(known, parameters.primal_point(sample, load))
    m.load = known(load)
    m.slack_cost = pyo.Var(bounds=(parameters.slack_cost,) * 2)  # to be fixed at other costs too
    add_utilities(m, parameters, sample)
    add_dual(m, parameters, sample)
    metered = np.flatnonzero(sample.metered).tolist()
    m.gap = pyo.Objective(expr=sum(complementarity(m, h) for h in metered))  # (A.2a, d)
    return m


def read_homothet(m: Any, parameters: Parameters, sample: HomotheticSample) -> Parameters:
    """`parameters` with the solved model's β and τ."""
    # Nothing determines τ at a clock hour that was never metered, so it follows its neighbours.
    hours = np.unique(sample.clock_hour[sample.metered])
    tau = np.interp(np.arange(HOURS), hours, _values(m.tau)[hours], period=HOURS)
    return replace(parameters, beta=max(float(m.beta.value), 0.0), tau=tau)


def read_utilities(m: Any, parameters: Parameters) -> Parameters:
    """`parameters` with the solved model's ν and ρ. Solvers meet (7c) only to a tolerance."""
    return replace(parameters, nu=np.minimum.accumulate(_values(m.nu)), rho=_values(m.rho))


def _values(variables: Any) -> Floats:
    """The solved values, with 0 for a variable that no constraint reads, such as a needless ρ."""
    return np.array([variable.value or 0.0 for variable in variables.values()])
