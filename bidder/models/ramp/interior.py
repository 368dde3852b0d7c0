"""An interior-point method for the L-penalty problem, which uses that problem's shape.

    minimise  cost·v + lasso·|v|  subject to  matrix·v ≥ floor

v starts with one error for each period, which meets only its neighbours in a constraint. The rest
are a few coefficients that meet every period. So the normal equations are tridiagonal with a narrow
dense border, and a step takes time in proportion to the periods. HiGHS has no use for that shape.

The steps are Mehrotra's predictor and corrector, on the dual problem

    maximise  floor·y  subject to  matrixᵀ·y + s = cost,  y ≥ 0,  -lasso ≤ s ≤ lasso
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from bidder.core.arrays import Floats

MAX_STEPS = 80
TOLERANCE = 1e-9  # of the duality gap and the residuals, relative to their scale
ACCEPTABLE = 1e-7  # HiGHS's own tolerance, which will do if rounding allows no better
_TO_BOUNDARY = 0.995
_RIDGE = 1e-13  # keeps rounding and collinear coefficients from breaking the factorisation


class _NormalEquations:
    """(matrixᵀ·diag(d)·matrix + diag(extra))·v = right, for one d after another."""

    def __init__(self, matrix: Any, periods: int, groups: list[slice]) -> None:
        self._periods = periods
        errors, border = matrix[:, :periods], matrix[:, periods:]
        self._diagonal = errors.multiply(errors).T.tocsr()
        self._beside = errors[:, :-1].multiply(errors[:, 1:]).T.tocsr()
        self._groups = []
        for rows in groups:
            used = border[rows].indices
            columns = slice(used.min(), used.max() + 1)
            dense = border[rows][:, columns].toarray()
            self._groups.append((rows, columns, dense, dense.copy(), errors[rows].T.tocsr()))
        self._cross, self._swept = np.zeros((2, periods, border.shape[1]))
        # Periods are linked only within a day, so all days are swept at once.
        linked = np.r_[False, self._beside.getnnz(axis=1) > 0]
        depth = np.arange(periods) - np.maximum.accumulate(np.arange(periods) * ~linked)
        self._levels = [np.flatnonzero(depth == level) for level in range(1, depth.max() + 1)]

    def factorise(self, d: Floats, extra: Floats) -> Callable[[Floats], Floats]:
        n, cross, swept = self._periods, self._cross, self._swept
        corner = np.diag(extra[n:])
        for rows, columns, dense, scaled, errors in self._groups:
            root = np.sqrt(d[rows])
            np.multiply(dense, root[:, None], out=scaled)
            corner[columns, columns] += scaled.T @ scaled
            if errors.nnz:
                weighted = errors.copy()
                weighted.data *= root[errors.indices]
                cross[:, columns] = weighted @ scaled
        diagonal = (self._diagonal @ d + extra[:n]) * (1 + _RIDGE)
        pivots, below, failed = lapack.dpttrf(diagonal, self._beside @ d)
        if failed:
            raise np.linalg.LinAlgError
        swept[:] = cross
        for t in self._levels:
            swept[t] -= below[t - 1, None] * swept[t - 1]
        swept *= pivots[:, None] ** -0.5
        schur = corner - swept.T @ swept + np.diag(_RIDGE * np.diag(corner))

        def solve(right: Floats) -> Floats:
            alone = lapack.dpttrs(pivots, below, right[:n])[0]
            coefficients = np.linalg.solve(schur, right[n:] - alone @ cross)
            errors = lapack.dpttrs(pivots, below, right[:n] - cross @ coefficients)[0]
            return np.concatenate([errors, coefficients])

        return solve


def minimise(
    cost: Floats, lasso: Floats, matrix: Any, floor: Floats, periods: int, groups: list[slice]
) -> Floats | None:
    """The best v, or None if rounding stopped the method short of it.

    `groups` split the rows into runs that are dense in the same run of coefficients. No two groups
    that read errors may share a coefficient.
    """
    matrix = sparse.csr_matrix(matrix)
    transposed = matrix.T
    normal = _NormalEquations(matrix, periods, groups)
    shrunk = np.flatnonzero(lasso)
    rows, lasso = len(floor), lasso[shrunk]
    cuts = [rows, rows + len(shrunk)]
    # x holds y and the room above and below s. z holds the rows' surplus, v⁺ and v⁻.
    x = np.concatenate([np.full(rows, 0.1), lasso, lasso])
    z = np.concatenate([np.ones(rows), *[np.maximum(0.1 / lasso, 1)] * 2])
    v = np.zeros(len(cost))
    acceptable = None
    with np.errstate(all="ignore"):
        for _ in range(MAX_STEPS):
            (y, above, below), (surplus, plus, minus) = np.split(x, cuts), np.split(z, cuts)
            dual_residual = cost - transposed @ y
            dual_residual[shrunk] -= (below - above) / 2
            row_residual = floor + surplus - matrix @ v
            sign_residual = v[shrunk] + plus - minus
            errors = (
                x @ z / (1 + abs(floor @ y)),
                np.abs(dual_residual).max() / (1 + np.abs(cost).max()) / 100,
                np.abs(row_residual).max() / (1 + np.abs(floor).max()),
                np.abs(sign_residual).max() / (1 + np.abs(v).max()),
            )
            if all(error < TOLERANCE for error in errors):
                return v
            if all(error < ACCEPTABLE for error in errors):
                acceptable = v
            d, extra = y / surplus, np.zeros(len(v))
            extra[shrunk] = 1 / (plus / above + minus / below)
            try:
                solve, target = normal.factorise(d, extra), -x * z
                for corrector in (False, True):
                    on_y, on_above, on_below = np.split(target / x, cuts)
                    pull, push = row_residual + on_y, sign_residual + on_above - on_below
                    right = transposed @ (d * pull) - dual_residual
                    right[shrunk] -= extra[shrunk] * push
                    dv = solve(right)
                    ds = -extra[shrunk] * (dv[shrunk] + push)
                    dx = np.concatenate([d * (pull - matrix @ dv), -ds, ds])
                    dz = (target - z * dx) / x
                    x_step, z_step = _longest_step(x, dx), _longest_step(z, dz)
                    if not corrector:
                        left = (x + x_step * dx) @ (z + z_step * dz) / (x @ z)
                        target = target + left**3 * (x @ z) / len(x) - dx * dz
            except np.linalg.LinAlgError:
                break
            x, z, v = x + x_step * dx, z + z_step * dz, v + z_step * dv
    return acceptable


def _longest_step(point: Floats, direction: Floats) -> float:
    return float(_TO_BOUNDARY / max(_TO_BOUNDARY, np.max(-direction / point)))
