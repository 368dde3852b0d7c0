"""Linear and mixed-integer programmes on HiGHS, from matrices or from a Pyomo model.

Pyomo's own HiGHS interface can deadlock while it captures output, so a model is compiled to
matrices and handed to highspy directly.
"""

from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from bidder.core.arrays import Bools, Floats
from bidder.solvers.outcome import Outcome, Status

Method = Literal["simplex", "ipm"]
Bounds = tuple[Floats, Floats]

_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kTimeLimit: Status.TIME_LIMIT,
    highspy.HighsModelStatus.kIterationLimit: Status.ITERATION_LIMIT,
}


class LinearProgramme:
    """Minimise cost·x with rows[0] ≤ matrix·x ≤ rows[1] and columns[0] ≤ x ≤ columns[1].

    A solve after `set_cost` or `fix` starts from the previous basis.
    """

    def __init__(
        self,
        cost: Floats,
        matrix: Any,
        rows: Bounds,
        columns: Bounds,
        time_limit_s: float = 120,
        method: Method = "simplex",
        presolve: bool = True,
    ) -> None:
        matrix = sparse.csc_matrix(matrix)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = cost
        lp.row_lower_, lp.row_upper_ = rows
        lp.col_lower_, lp.col_upper_ = columns
        lp.a_matrix_.start_ = matrix.indptr
        lp.a_matrix_.index_ = matrix.indices
        lp.a_matrix_.value_ = matrix.data
        self._time_limit_s = time_limit_s
        self._indices = np.arange(len(cost), dtype=np.int32)
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._set(output_flag=False, threads=1, solver=method)
        self._set(presolve="choose" if presolve else "off")
        self._highs.passModel(lp)

    def set_cost(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), self._indices, cost)

    def fix(self, column: int, value: float) -> None:
        self._highs.changeColBounds(column, value, value)

    def solve(self) -> Outcome:
        status = self._run()
        if status in (Status.INFEASIBLE, Status.FAILED):
            # Presolve has called feasible thermal LPs infeasible, so ask again without it.
            self._highs.clearSolver()
            self._set(presolve="off")
            status = self._run()
        if status is not Status.OPTIMAL:
            return Outcome(status)
        return Outcome(status, float(self._highs.getObjectiveValue()))

    def solve_whole(self, whole: Bools, gap: float, nodes: int) -> Floats | None:
        """Solve with the `whole` columns as integers, to within `gap` or else for `nodes` nodes.

        Returns the best x, or None. A count, unlike a clock, stops every rerun at the same place.
        """
        self._highs.changeColsIntegrality(len(whole), self._indices, whole.astype(np.uint8))
        self._set(solver="choose", mip_max_nodes=nodes, mip_abs_gap=gap, mip_rel_gap=0.0)
        self._run()
        feasible = self._highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return self.x if feasible else None

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _run(self) -> Status:
        # HiGHS counts time over the object's life, not per solve.
        self._set(time_limit=self._highs.getRunTime() + self._time_limit_s)
        self._highs.run()
        return _STATUS.get(self._highs.getModelStatus(), Status.FAILED)

    @property
    def x(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    @property
    def row_duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)


class CompiledModel:
    """A linear Pyomo model as matrices. A solve after `fix` starts from the previous basis."""

    def __init__(self, model: Any) -> None:
        from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

        mixed = StandardFormFormat.MIXED_STANDARD_FORM
        self._form = form = LinearStandardFormCompiler().write(model, format=mixed)
        sense = np.array([row.bound_type for row in form.rows])  # -1: ≥, 0: =, 1: ≤
        rhs = np.asarray(form.rhs, dtype=float)
        bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
        lower, upper = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T
        rows = np.where(sense <= 0, rhs, -np.inf), np.where(sense >= 0, rhs, np.inf)
        self._lp = LinearProgramme(form.c.toarray()[0], form.A, rows, (lower, upper))

    def fix(self, variable: Any, value: float) -> None:
        [column] = (n for n, each in enumerate(self._form.columns) if each is variable)
        self._lp.fix(column, value)

    def solve(self) -> Outcome:
        """Solve, and load the model's variables if the solution is optimal."""
        outcome = self._lp.solve()
        if outcome.objective is None:
            return outcome
        for variable, solution in zip(self._form.columns, self._lp.x.tolist(), strict=True):
            variable.set_value(solution, skip_validation=True)
        sign = int(self._form.objectives[0].sense)  # the matrices always minimise
        return Outcome(Status.OPTIMAL, sign * (outcome.objective + float(self._form.c_offset[0])))


def solve_lp(model: Any) -> Outcome:
    """Solve a linear Pyomo model once."""
    return CompiledModel(model).solve()
