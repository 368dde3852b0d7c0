"""Appendix A: the two linear programmes that estimate the homothet, then the utilities.

Each solves the LP dual of its problem in `statement`, which is far smaller, and reads the estimate
off the row duals.
"""

import numpy as np
from scipy import sparse

from bidder.features.clock import HOURS
from bidder.models.homothetic.forward import constraints
from bidder.models.homothetic.parameters import (
    MAX_INTERCEPT,
    MAX_SLOPE,
    OUTSIDE_WEIGHT,
    Parameters,
)
from bidder.models.homothetic.sample import HomotheticSample
from bidder.solvers.highs import LinearProgramme


def estimate_homothet(parameters: Parameters, sample: HomotheticSample) -> Parameters:
    """The feasibility problem (A.1): the tightest β and τ that hold nearly all metered load."""
    building = parameters.building
    # Each quantity is affine, and is held as its coefficients on 1, β and each hour's τ.
    one, beta = np.eye(2, 2 + HOURS)
    tau = np.eye(2 + HOURS)[2 + sample.clock_hour]
    above = np.outer(sample.bridged_load_kw / parameters.load_unit, one) - tau
    inflow = np.outer(building.drive_c(sample), beta) + building.gain(sample) * above
    theta = building.accumulate(sample, inflow)
    coolest, warmest = building.band_c
    margins = np.vstack(
        [
            above,  # (A.1b)
            building.rated_kw * beta - above,  # (A.1c)
            theta - coolest * beta,  # (A.1d)
            warmest * beta - theta,  # (A.1e)
        ]
    )[np.tile(sample.metered, 4)]
    n = len(margins)
    lp = LinearProgramme(
        -margins[:, 0],
        margins[:, 1:].T,
        rows=(np.zeros(1 + HOURS), np.r_[np.inf, np.zeros(HOURS)]),  # β ≥ 0, and τ is free
        columns=(np.full(n, -OUTSIDE_WEIGHT), np.full(n, 1 - OUTSIDE_WEIGHT)),  # (A.1a)
        presolve=False,
    )
    lp.solve().require_optimal("the homothetic model's feasibility problem")
    return parameters.with_homothet(sample, lp.row_duals[0], lp.row_duals[1:])


def estimate_utilities(parameters: Parameters, sample: HomotheticSample) -> Parameters:
    """The optimality problem (A.2): the utilities under which metered load is nearest optimal.

    Its dual is the forward problem at the prices alone, for a schedule that has the metered load's
    total in each block and along each regressor. The utilities price those totals.
    """
    n, blocks, slopes = len(sample), len(parameters.nu), len(parameters.rho)
    filled, theta, _ = parameters.primal_point(sample, parameters.bounded_load(sample))
    dynamics, inflow, (lower, upper) = constraints(parameters, sample)
    # An unmetered period adds nothing to the gap, so its blocks and temperature stay as they are.
    held = np.flatnonzero(~np.r_[np.repeat(sample.metered, blocks), sample.metered])
    lower[held] = upper[held] = np.r_[filled.ravel(), theta][held]
    z = np.repeat(sample.regressors_c - parameters.centre_c, blocks, axis=0)
    totals = np.hstack([np.tile(np.eye(blocks), (n, 1)), z]).T
    order = np.eye(len(totals), blocks - 1, k=-1) - np.eye(len(totals), blocks - 1)  # (A.2c)
    own = np.hstack([order, np.eye(len(totals)), -np.eye(len(totals))])
    limits = np.repeat([MAX_INTERCEPT, MAX_SLOPE], [blocks, slopes])
    price = np.repeat(sample.price / parameters.price_unit, blocks)
    target = np.r_[inflow, totals @ filled.ravel()]
    comfort_cost = np.repeat([0, parameters.slack_cost, parameters.slack_cost], n)
    lp = LinearProgramme(
        np.r_[price, comfort_cost, np.zeros(blocks - 1), limits, limits],
        sparse.bmat(
            [[dynamics, None], [np.pad(totals, ((0, 0), (0, 3 * n))), sparse.csc_matrix(own)]]
        ),
        rows=(target, target),
        columns=(np.r_[lower, np.zeros(own.shape[1])], np.r_[upper, np.full(own.shape[1], np.inf)]),
        presolve=False,
    )
    lp.solve().require_optimal("the homothetic model's optimality problem")
    return parameters.with_utilities(*np.split(lp.row_duals[n:], [blocks]))
