"""Appendix A: the two linear programmes that estimate the homothet, then the utilities."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from bidder.models.homothetic import statement
from bidder.models.homothetic.parameters import Parameters
from bidder.models.homothetic.sample import HomotheticSample
from bidder.solvers.highs import solve_lp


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
    for slack_cost in slack_costs:
        m.slack_cost = slack_cost
        solve_lp(m).require_optimal("the homothetic model's optimality problem")
        yield statement.read_utilities(m, replace(parameters, slack_cost=slack_cost))
