"""The two estimation steps in matrices, for the many fits of tuning and backtests.

Step 1 goes to `interior`. HiGHS solves step 2, and step 1 where that method stalls. It gets the LP
dual of the problem, which has far fewer rows, and the row duals are the estimate.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from bidder.core.arrays import Floats
from bidder.features.clock import HOURS
from bidder.models.ramp import interior
from bidder.models.ramp.bid import AffineLimits, AffineUtilities, Limits, fill_blocks
from bidder.models.ramp.features import CLOCK_COLUMNS
from bidder.models.ramp.sample import TOKEN_LASSO, RampSample
from bidder.solvers.highs import LinearProgramme

_ZERO = 1e-7  # in scaled load


def fit_limits(
    sample: RampSample, weights: Floats, penalty: float, ramps: bool = True
) -> tuple[AffineLimits, float]:
    """Step 1: bounds and ramp limits from the L-penalty problem, and their share of its objective.

    That problem falls into two halves with no variable in common: the load with its limits, and
    the utilities with the multipliers. Step 2 replaces the second half, so it is not solved here.
    Without `ramps`, only bounds are fitted.
    """
    n, linked = len(sample.load), sample.linked
    identity = sparse.identity(n, format="csr")
    # Each band keeps `operator · fitted load` within middle ± half-width.
    bands = [(identity, sample.design.level, weights)]
    if ramps and linked.size:
        step = identity[linked] - identity[linked - 1]
        bands.append((step, sample.design.change[linked], weights[linked]))

    # Minimise cost·v + lasso·|v| with matrix·v ≥ floor. v starts with the errors e⁺ - e⁻.
    error_rows, own_rows, floor, cost, lasso = [], [], [], [np.zeros(n)], [weights]
    ends = [0]
    for operator, z, w in bands:
        on_range, on_worst = _range_constraints(z)
        extra, measured = on_worst.shape[1], operator @ sample.load
        error_rows += [operator, -operator, sparse.csr_matrix((len(on_range), n))]
        z_rows = sparse.csr_matrix(z)
        own_rows.append(
            sparse.bmat(
                [[-z_rows, z_rows, None], [z_rows, z_rows, None], [None, on_range, on_worst]]
            )
        )
        ends += [ends[-1] + 2 * len(z), ends[-1] + 2 * len(z) + len(on_range)]
        floor += [-measured, measured, np.zeros(len(on_range))]
        cost += [np.zeros(z.shape[1]), 2 * penalty * (w @ z), np.zeros(extra)]
        lasso += [sample.lasso(z.shape[1]), sample.lasso(z.shape[1]), np.zeros(extra)]
    matrix = sparse.hstack([sparse.vstack(error_rows), sparse.block_diag(own_rows)])
    c, rho, b = np.concatenate(cost), np.concatenate(lasso), np.concatenate(floor)
    v = interior.minimise(c, rho, matrix, b, n, [slice(*pair) for pair in pairwise(ends)])
    if v is None:
        positive = np.zeros(len(b)), np.full(len(b), np.inf)
        lp = LinearProgramme(-b, matrix.T, (c - rho, c + rho), positive, method="ipm")
        lp.solve().require_optimal("the ramp model's L-penalty problem")
        v = -lp.row_duals
    objective = float(c @ v + rho @ np.abs(v))
    # An interior point only comes near the zeros that the lasso sets.
    v[np.abs(v) < _ZERO] = 0.0
    parts = np.split(v, np.cumsum([len(part) for part in cost]))
    ramp_limits = parts[4:6] if len(bands) > 1 else (np.empty(0), np.empty(0))
    return AffineLimits(parts[1], parts[2], *ramp_limits), objective


def _range_constraints(z: Floats) -> tuple[Floats, Floats]:
    """The constraints θ(Z) ∈ Ξ: no half-width is negative within the training features' box.

    Returns rows ≥ 0 over its coefficients, and over each feature's worst contribution.
    """
    features = z[:, CLOCK_COLUMNS:]
    count = features.shape[1]
    on_range = np.zeros((HOURS + 2 * count, z.shape[1]))
    on_range[:HOURS, 0] = 1
    on_range[:HOURS, 1:CLOCK_COLUMNS] = np.eye(HOURS)
    on_range[HOURS:, CLOCK_COLUMNS:] = np.vstack(
        [np.diag(features.min(axis=0)), np.diag(features.max(axis=0))]
    )
    return on_range, np.vstack([np.ones((HOURS, count)), -np.eye(count), -np.eye(count)])


def ramp_slack(sample: RampSample, limits: Limits, load: Floats) -> tuple[Floats, Floats]:
    """Unused pick-up and drop-off in each linked period. A broken limit counts as binding."""
    t = sample.linked
    step = load[t] - load[t - 1]
    return np.maximum(limits.pick_up[t] - step, 0), np.maximum(limits.drop_off[t] + step, 0)


def utility_lasso(sample: RampSample, limits: Limits, weights: Floats) -> tuple[Floats, float]:
    """The lasso on slopes and on intercepts. A duality gap grows with the flexible load."""
    flexible = max(float(np.average(limits.upper - limits.lower, weights=weights)), 1e-3)
    slopes = sample.lasso(sample.design.level.shape[1])[1:]
    return flexible * slopes, flexible * TOKEN_LASSO * len(weights)


def refine_utilities(
    sample: RampSample, weights: Floats, limits: Limits, blocks: int
) -> tuple[AffineUtilities, float]:
    """Step 2: the utilities with the least weighted duality gap, and that objective.

    `limits` are scaled, one for each row of the sample, and may come from anywhere.
    """
    n, t = len(sample.load), sample.linked
    size, filled = fill_blocks(sample.load, limits, blocks)
    up, down = ramp_slack(sample, limits, limits.lower + filled.sum(axis=1))
    on_slopes, on_intercepts = utility_lasso(sample, limits, weights)
    z, identity = sample.design.level[:, 1:], sparse.identity(n, format="csr")
    order = sparse.eye(blocks, blocks - 1, k=-1) - sparse.eye(blocks, blocks - 1)
    # Columns: the weighted load that moves into each block, each period's total of those (which
    # keeps the features out of the block columns), and the multipliers of a_b ≥ a_{b+1}.
    matrix = sparse.bmat(
        [
            [sparse.kron(np.ones((1, n)), sparse.identity(blocks)), None, order],
            [None, sparse.csr_matrix(z.T), None],
            [None, identity[t] - identity[t - 1], None],
            [sparse.kron(identity, np.ones((1, blocks))), -identity, None],
        ]
    )
    lasso = np.concatenate([np.full(blocks, on_intercepts), on_slopes])
    least, most = -weights[:, None] * filled, weights[:, None] * (size[:, None] - filled)
    lp = LinearProgramme(
        np.concatenate([np.zeros(n * blocks), sample.price, np.zeros(blocks - 1)]),
        matrix,
        rows=(
            np.concatenate([-lasso, -weights[t] * down, np.zeros(n)]),
            np.concatenate([lasso, weights[t] * up, np.zeros(n)]),
        ),
        columns=(
            np.concatenate([least.ravel(), least.sum(axis=1), np.zeros(blocks - 1)]),
            np.concatenate([most.ravel(), most.sum(axis=1), np.full(blocks - 1, np.inf)]),
        ),
    )
    objective = -lp.solve().require_optimal("the ramp model's refinement of utilities")
    intercept, slope, _ = np.split(lp.row_duals, [blocks, len(lasso)])
    return AffineUtilities(np.minimum.accumulate(intercept), slope), objective
