"""The slides' three linear programmes in Pyomo, in scaled units.

They define the model. `bidder.models.ramp` solves the same problems from matrices, several times
faster, and `test_ramp` holds it to these.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from bidder.core.arrays import Floats
from bidder.models.ramp.bid import Limits, fill_blocks
from bidder.models.ramp.estimate import ramp_slack, utility_lasso
from bidder.models.ramp.features import CLOCK_COLUMNS
from bidder.models.ramp.sample import RampSample


def forward_problem(limits: Limits, utility: Floats, price: Floats) -> Any:
    """Problem (1): the load that a bid draws at one day's prices."""
    periods, blocks = utility.shape
    m = _model(periods, blocks, list(range(1, periods)))
    size = (limits.upper - limits.lower) / blocks
    m.x = pyo.Var(m.B, m.T, bounds=lambda m, b, t: (0, size[t]))  # (1c)
    m.total = pyo.Expression(m.T, rule=lambda m, t: limits.lower[t] + sum(m.x[:, t]))
    m.pick_up = pyo.Constraint(  # (1a)
        m.T1, rule=lambda m, t: m.total[t] - m.total[t - 1] <= limits.pick_up[t]
    )
    m.drop_off = pyo.Constraint(  # (1b)
        m.T1, rule=lambda m, t: m.total[t - 1] - m.total[t] <= limits.drop_off[t]
    )
    m.welfare = pyo.Objective(
        expr=sum((utility[t, b] - price[t]) * m.x[b, t] for b in m.B for t in m.T),
        sense=pyo.maximize,
    )
    return m


def penalty_problem(sample: RampSample, w: Floats, penalty: float, blocks: int) -> Any:
    """Step 1: the estimation problem, with its complementarity conditions penalised by L."""
    m = _model(len(sample.load), blocks, sample.linked.tolist())
    m.bounds = _band(sample, sample.design.level, list(m.T))
    m.ramps = _band(sample, sample.design.change, list(m.T1))
    m.p_min = pyo.Expression(m.T, rule=lambda m, t: m.bounds.low[t])
    m.p_max = pyo.Expression(m.T, rule=lambda m, t: m.bounds.high[t])
    m.r_up = pyo.Expression(m.T1, rule=lambda m, t: m.ramps.high[t])
    m.r_down = pyo.Expression(m.T1, rule=lambda m, t: -m.ramps.low[t])
    m.size = pyo.Expression(m.T, rule=lambda m, t: (m.p_max[t] - m.p_min[t]) / blocks)

    # Primal feasibility of the lower level
    m.x = pyo.Var(m.B, m.T, within=pyo.NonNegativeReals)
    m.total = pyo.Expression(m.T, rule=lambda m, t: m.p_min[t] + sum(m.x[:, t]))
    m.pick_up = pyo.Constraint(  # (1a)
        m.T1, rule=lambda m, t: m.total[t] - m.total[t - 1] <= m.r_up[t]
    )
    m.drop_off = pyo.Constraint(  # (1b)
        m.T1, rule=lambda m, t: m.total[t - 1] - m.total[t] <= m.r_down[t]
    )
    m.block_size = pyo.Constraint(m.B, m.T, rule=lambda m, b, t: m.x[b, t] <= m.size[t])  # (1c)
    _add_utilities_and_multipliers(m, sample)

    m.e_plus = pyo.Var(m.T, within=pyo.NonNegativeReals)
    m.e_minus = pyo.Var(m.T, within=pyo.NonNegativeReals)
    m.error = pyo.Constraint(
        m.T, rule=lambda m, t: m.total[t] - sample.load[t] == m.e_plus[t] - m.e_minus[t]
    )
    # The objective's two halves share no variable.
    m.load_half = pyo.Expression(
        expr=sum(w[t] * (m.e_plus[t] + m.e_minus[t]) for t in m.T)
        + penalty * sum(w[t] * m.size[t] for b in m.B for t in m.T)
        + penalty * sum(w[t] * (m.r_up[t] + m.r_down[t]) for t in m.T1)
        + m.bounds.lasso
        + m.ramps.lasso
    )
    m.price_half = pyo.Expression(
        expr=penalty * sum(w[t] * (m.psi_max[b, t] + m.psi_min[b, t]) for b in m.B for t in m.T)
        + penalty * sum(w[t] * (m.lambda_up[t] + m.lambda_down[t]) for t in m.T1)
    )
    m.objective = pyo.Objective(expr=m.load_half + m.price_half)
    return m


def refinement_problem(sample: RampSample, w: Floats, limits: Limits, blocks: int) -> Any:
    """Step 2: with the limits fixed, the utilities under which metered load is closest to optimal.

    Given stationarity, the dual objective less the primal one is the sum of each multiplier times
    its slack. ε_t is period t's share of that gap, so that each period can have its own weight.
    """
    m = _model(len(sample.load), blocks, sample.linked.tolist())
    size, x = fill_blocks(sample.load, limits, blocks)
    slacks = ramp_slack(sample, limits, limits.lower + x.sum(axis=1))
    slack_up, slack_down = (dict(zip(m.T1, slack, strict=True)) for slack in slacks)
    _add_utilities_and_multipliers(m, sample)

    def gap(m: Any, t: int) -> Any:
        share = sum(m.psi_max[b, t] * (size[t] - x[t, b]) + m.psi_min[b, t] * x[t, b] for b in m.B)
        if t in m.T1:
            share += m.lambda_up[t] * slack_up[t] + m.lambda_down[t] * slack_down[t]
        return share

    m.epsilon = pyo.Expression(m.T, rule=gap)
    on_slopes, on_intercepts = utility_lasso(sample, limits, w)
    lasso = _lasso(m, m.slope, on_slopes) + _lasso(m, m.intercept, np.full(blocks, on_intercepts))
    m.objective = pyo.Objective(expr=sum(w[t] * m.epsilon[t] for t in m.T) + lasso)
    return m


def _model(periods: int, blocks: int, linked: list[int]) -> Any:
    m = pyo.ConcreteModel()
    m.T, m.B = pyo.RangeSet(0, periods - 1), pyo.RangeSet(0, blocks - 1)
    m.T1 = pyo.Set(initialize=linked)  # T₋₁
    return m


def _add_utilities_and_multipliers(m: Any, sample: RampSample) -> None:
    """a_{b,t}(Z) in falling order, with the lower level's stationarity and dual feasibility."""
    z = sample.design.level[:, 1:]
    m.intercept, m.slope = pyo.Var(m.B), pyo.Var(range(z.shape[1]))
    m.a = pyo.Expression(m.B, m.T, rule=lambda m, b, t: m.intercept[b] + _affine(m.slope, z[t]))
    m.order = pyo.Constraint(
        range(len(m.B) - 1), rule=lambda m, b: m.intercept[b] >= m.intercept[b + 1]
    )
    m.lambda_up = pyo.Var(m.T1, within=pyo.NonNegativeReals)  # of (1a)
    m.lambda_down = pyo.Var(m.T1, within=pyo.NonNegativeReals)  # of (1b)
    m.psi_max = pyo.Var(m.B, m.T, within=pyo.NonNegativeReals)  # of (1c)
    m.psi_min = pyo.Var(m.B, m.T, within=pyo.NonNegativeReals)

    def ramp_price(t: int) -> Any:
        return m.lambda_up[t] - m.lambda_down[t] if t in m.T1 else 0

    def stationarity(m: Any, b: int, t: int) -> Any:
        shadow_price = m.psi_max[b, t] - m.psi_min[b, t] + ramp_price(t) - ramp_price(t + 1)
        return m.a[b, t] - sample.price[t] == shadow_price

    m.stationarity = pyo.Constraint(m.B, m.T, rule=stationarity)


def _band(sample: RampSample, z: Floats, periods: list[int]) -> Any:
    """Two limits affine in the features, with low ≤ high over the features' range: θ(Z) ∈ Ξ."""
    band = pyo.Block(concrete=True)
    columns = range(z.shape[1])
    band.middle, band.half = pyo.Var(columns), pyo.Var(columns)
    middle, half = ({t: _affine(v, z[t]) for t in periods} for v in (band.middle, band.half))
    band.low = pyo.Expression(periods, rule=lambda _, t: middle[t] - half[t])
    band.high = pyo.Expression(periods, rule=lambda _, t: middle[t] + half[t])

    band.worst = pyo.Var(columns[CLOCK_COLUMNS:])  # each feature's least contribution
    band.in_order = pyo.ConstraintList()
    for i in band.worst:
        for extreme in (z[periods, i].min(), z[periods, i].max()):
            band.in_order.add(band.worst[i] <= extreme * band.half[i])
    for hour in range(1, CLOCK_COLUMNS):
        band.in_order.add(band.half[0] + band.half[hour] + sum(band.worst.values()) >= 0)

    cost = sample.lasso(len(columns))
    band.lasso = pyo.Expression(expr=sum(_lasso(band, v, cost) for v in (band.middle, band.half)))
    return band


def _affine(coefficients: Any, z: Floats) -> Any:
    return sum(float(z[i]) * coefficients[i] for i in np.flatnonzero(z).tolist())


def _lasso(block: Any, coefficients: Any, cost: Floats) -> Any:
    """Σ cost_i |coefficient_i|, through new variables on `block`."""
    size, covers = pyo.Var(range(len(cost))), pyo.ConstraintList()
    block.add_component(f"{coefficients.local_name}_size", size)
    block.add_component(f"{coefficients.local_name}_covered", covers)
    for i in size:
        covers.add(size[i] >= coefficients[i])
        covers.add(size[i] >= -coefficients[i])
    return _affine(size, cost)
