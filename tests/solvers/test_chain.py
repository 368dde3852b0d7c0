import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.solvers.chain import solve_chain, workspace
from tests.solvers.chain_lp import chain_programme


def solve(keep, start, low, high, penalty, drift, cost, size):
    u = np.empty_like(cost)
    solve_chain(
        keep, start, low, high, penalty, drift, cost, size, *cost.shape, workspace(*cost.shape), u
    )
    return u


def test_a_store_fills_in_the_cheap_hour():
    # One unit is drawn each hour from an empty store that holds two.
    cost, size = np.array([[5.0, 1, 9, 8, 7]]), np.full((1, 5), 10.0)
    u = solve(np.ones(5), 0.0, 0.0, 2.0, np.full(5, 100.0), -np.ones(5), cost, size)
    assert u[0] == pytest.approx([1, 3, 0, 0, 1])


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32 - 1),
    periods=st.sampled_from([1, 3, 23, 100, 388]),
    inputs=st.integers(1, 2),
    keep=st.one_of(st.just(1.0), st.floats(0.3, 1)),
    band=st.sampled_from([0.0, 0.5, 4.0]),
    penalty=st.sampled_from([0.0, 1.0, 30.0, 1000.0]),
    max_size=st.sampled_from([0.1, 2.0, 30.0]),
    longest_step=st.sampled_from([1, 8]),
    decimals=st.sampled_from([-2, 2]),  # round hundreds make ties and zero prices
)
def test_the_objective_is_that_of_highs(
    seed, periods, inputs, keep, band, penalty, max_size, longest_step, decimals
):
    random = np.random.default_rng(seed)
    start, low = random.normal(20, [3, 1])
    steps = random.integers(1, longest_step + 1, periods)
    keep, penalty = keep**steps, penalty * steps
    drift = (1 - keep) * random.normal(10, 8, periods) - 0.3 * random.random()
    cost = random.normal(30, 40, (inputs, periods)).round(decimals)
    size = max_size * random.random(cost.shape) * (random.random(cost.shape) > 0.1)
    problem = keep, start, low, low + band, penalty, drift, cost, size

    u = solve(*problem)
    assert (u >= 0).all() and (u <= size).all()
    state, objective = start, (cost * u).sum()
    for t in range(periods):
        state = keep[t] * state + drift[t] + u[:, t].sum()
        objective += penalty[t] * max(low - state, state - low - band, 0)
    reference = chain_programme(*problem).solve().require_optimal("the chain")
    assert objective == pytest.approx(reference, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(("inputs", "keep"), [(1, 1.0), (2, 0.95), (1, 0.6)])  # the last rescales
def test_the_slopes_of_the_cost_to_go_are_differences_of_highs(inputs, keep):
    random, periods, step = np.random.default_rng(0), 24, 1e-4
    keep, penalty, drift = np.full(periods, keep), np.full(periods, 90.0), -random.random(periods)
    cost, size = random.normal(30, 20, (inputs, periods)), 2 * random.random((inputs, periods))
    work, u = workspace(inputs, periods), np.empty_like(cost)
    to_go = np.empty((periods, work.shape[1] + 1, 2))
    solve_chain(keep, 0.0, 0.0, 3.0, penalty, drift, cost, size, inputs, periods, work, u, to_go)

    def cost_from(t, state):
        later = (each[..., t + 1 :] for each in (penalty, drift, cost, size))
        programme = chain_programme(keep[t + 1 :], state, 0.0, 3.0, *later)
        own = penalty[t] * max(-state, state - 3, 0)
        return own + programme.solve().require_optimal("the rest of the chain")

    for t in (0, 5, 12, 22):
        for state in random.uniform(-2, 5, 8):
            slope = next(slope for end, slope in to_go[t] if end > state)
            difference = cost_from(t, state + step) - cost_from(t, state - step)
            assert slope == pytest.approx(difference / (2 * step), abs=1e-3)
