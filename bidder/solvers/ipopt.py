"""Nonlinear Pyomo models on the Ipopt that ships in the casadi wheel."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from bidder.solvers.outcome import Outcome, Status

_STATUS = {
    "Solve_Succeeded": Status.OPTIMAL,
    "Solved_To_Acceptable_Level": Status.OPTIMAL,
    "Infeasible_Problem_Detected": Status.INFEASIBLE,
    "Diverging_Iterates": Status.UNBOUNDED,
    "Maximum_Iterations_Exceeded": Status.ITERATION_LIMIT,
    "Maximum_WallTime_Exceeded": Status.TIME_LIMIT,
}


def solve_nlp(
    model: Any, iterations: int, time_limit_s: float = 120, tolerance: float = 1e-8
) -> Outcome:
    """Look for a local optimum, starting from the variables' values.

    The variables are loaded, and the outcome has an objective, at an optimum and also at the
    iteration limit, where the point is reproducible but may be infeasible. Where the clock stops
    Ipopt differs from run to run, so that point is never loaded.
    """
    import casadi
    from pyomo.repn.plugins.nl_writer import NLWriter

    problem = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        with path.open("w", newline="") as stream:
            written = NLWriter().write(model, stream, linear_presolve=False, scale_model=False)
        problem.import_nl(str(path))

    ipopt = {"max_iter": iterations, "max_wall_time": time_limit_s, "print_level": 0, "sb": "yes"}
    ipopt["mumps_pivot_order"] = 6  # QAMD: deterministic, and quick with a few dense columns
    options = {
        "ipopt": ipopt | {"tol": tolerance},
        "expand": True,
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,  # only sensitivities need it, and it is slow to derive
    }
    functions = {"x": casadi.vertcat(*problem.x), "f": problem.f, "g": casadi.vertcat(*problem.g)}
    solver = casadi.nlpsol("nlp", "ipopt", functions, options)
    solution = solver(
        x0=problem.x_init, lbx=problem.x_lb, ubx=problem.x_ub, lbg=problem.g_lb, ubg=problem.g_ub
    )
    status = _STATUS.get(solver.stats()["return_status"], Status.FAILED)
    if status not in (Status.OPTIMAL, Status.ITERATION_LIMIT):
        return Outcome(status)
    point = np.asarray(solution["x"]).ravel()
    if not np.isfinite(point).all():
        return Outcome(Status.FAILED)
    for variable, number in zip(written.variables, point.tolist(), strict=True):
        variable.set_value(number, skip_validation=True)
    return Outcome(status, int(written.objectives[0].sense) * float(solution["f"]))  # it minimises
