import numpy as np
import pyomo.environ as pyo
import pytest

from bidder.core.errors import SolverError
from bidder.solvers.highs import LinearProgramme, solve_lp
from bidder.solvers.ipopt import solve_nlp
from bidder.solvers.outcome import Status


def linear_model(sense=pyo.maximize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3))
    m.y = pyo.Var()
    m.z = pyo.Var()
    m.cap = pyo.Constraint(expr=m.x + m.y <= 4)
    m.link = pyo.Constraint(expr=m.z == m.y - 5)
    m.value = pyo.Objective(expr=3 * m.x + 2 * m.y + 1, sense=sense)
    return m


def hock_schittkowski_71():
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(each**2 for each in x.values()) == 40)
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    return m


@pytest.mark.parametrize("solve", [solve_lp, lambda m: solve_nlp(m, 100)])
def test_both_solvers_find_a_hand_solved_maximum(solve):
    m = linear_model()
    assert solve(m).require_optimal("the example") == pytest.approx(12)
    assert [m.x.value, m.y.value, m.z.value] == pytest.approx([3, 1, -4])


def test_an_infeasible_lp_loads_nothing_and_names_itself():
    m = linear_model()
    m.impossible = pyo.Constraint(expr=m.x + m.z >= 0)
    with pytest.raises(SolverError, match="the example with status 'infeasible'"):
        solve_lp(m).require_optimal("the example")
    assert m.x.value is None


def test_an_unbounded_lp_is_reported():
    assert solve_lp(linear_model(pyo.minimize)).status is Status.UNBOUNDED


def test_a_new_cost_moves_the_solution_and_its_duals():
    rows, columns = (np.array([3.0]), np.array([3.0])), (np.zeros(2), np.full(2, 2.0))
    lp = LinearProgramme(np.array([1.0, 5.0]), np.ones((1, 2)), rows, columns)
    assert lp.solve().objective == pytest.approx(7)
    lp.set_cost(np.array([4.0, 1.0]))
    assert lp.solve().objective == pytest.approx(6)
    assert lp.x == pytest.approx([1, 2])
    assert lp.row_duals == pytest.approx([4])


def test_ipopt_finds_the_published_optimum_in_silence(capfd):
    m = hock_schittkowski_71()
    assert solve_nlp(m, 100).require_optimal("problem 71") == pytest.approx(17.0140173)
    assert [x.value for x in m.x.values()] == pytest.approx([1, 4.743, 3.82115, 1.37941], abs=1e-4)
    assert capfd.readouterr() == ("", "")


def test_the_iteration_limit_gives_the_same_point_every_time():
    first, second = (solve_nlp(hock_schittkowski_71(), 2) for _ in range(2))
    assert first.status is Status.ITERATION_LIMIT
    assert first.objective is not None and first == second


def test_the_time_limit_leaves_the_start_alone():
    m = hock_schittkowski_71()
    assert solve_nlp(m, 100, time_limit_s=1e-9).status is Status.TIME_LIMIT
    assert [x.value for x in m.x.values()] == [1, 5, 5, 1]


def test_an_infeasible_nlp_has_no_objective():
    m = hock_schittkowski_71()
    m.impossible = pyo.Constraint(expr=sum(m.x.values()) >= 19)
    outcome = solve_nlp(m, 500)
    assert (outcome.status, outcome.objective) == (Status.INFEASIBLE, None)
