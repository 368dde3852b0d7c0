import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.solvers.chain import add_blocks, load_and_surplus, no_blocks, solve_chain, workspace
from tests.solvers.chain_lp import chain_programme


def solve(keep, start, low, high, penalty, drift, cost, size):
    u = np.empty_like(cost)
    chain = keep, start, low, high, penalty, drift, cost, size
    solve_chain(*chain, len(cost), 0, len(keep), workspace(*cost.shape), u)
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
    inputs=st.sampled_from([1, 2, 6]),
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


def blocks_of(keep, high, penalty, drift, cost, size):
    """Each period's loads and surpluses (T, B), where load is measured like the state."""
    blocks, scratch = no_blocks(1, len(keep)), (workspace(*cost.shape), np.empty_like(cost))
    chain = keep, 0.0, high, penalty, drift, cost, size, *cost.shape
    add_blocks(*chain, *scratch, 0, size, 1.0, 10.0, blocks[0])
    [load], [surplus] = load_and_surplus(blocks)
    return load, 10 * surplus


def test_a_stores_blocks_are_worth_the_purchases_that_they_replace():
    # As above, the store draws 1, 3, 0, 0 and 1 at prices of 5, 1, 9, 8 and 7.
    cost, size = np.array([[5.0, 1, 9, 8, 7]]), np.full((1, 5), 10.0)
    loads, surpluses = blocks_of(np.ones(5), 2.0, np.full(5, 100.0), -np.ones(5), cost, size)
    found = [
        [(load, round(price + surplus, 6)) for load, surplus in zip(*period, strict=True) if load]
        for price, *period in zip(cost[0], loads, surpluses, strict=True)
    ]
    assert found == [
        [(1, 101), (9, 1)],  # less costs the penalty, and more saves a price of 1
        [(3, 8), (7, -93)],  # the last unit replaces one at 8, and a further one overflows
        [(10, 7)],  # any more would replace the last hour's purchase
        [(10, 7)],
        [(1, 100), (9, 0)],
    ]


@pytest.mark.parametrize(("inputs", "keep"), [(1, 1.0), (2, 0.95), (1, 0.6)])  # the last rescales
def test_the_surpluses_beside_the_plan_are_differences_of_highs(inputs, keep):
    random, periods, step = np.random.default_rng(0), 24, 1e-5
    keep, penalty, drift = np.full(periods, keep), np.full(periods, 90.0), -random.random(periods)
    cost, size = random.normal(30, 20, (inputs, periods)), 2 * random.random((inputs, periods))
    u = solve(keep, 0.0, 0.0, 3.0, penalty, drift, cost, size)
    loads, surpluses = blocks_of(keep, 3.0, penalty, drift, cost, size)

    def cost_from(t, state):
        later = (each[..., t + 1 :] for each in (penalty, drift, cost, size))
        programme = chain_programme(keep[t + 1 :], state, 0.0, 3.0, *later)
        own = penalty[t] * max(-state, state - 3, 0)
        return own + programme.solve().require_optimal("the rest of the chain")

    state = 0.0
    for t in range(periods - 1):
        state = keep[t] * state + drift[t] + u[:, t].sum()
        below, at, above = (cost_from(t, state + change) for change in (-step, 0, step))
        drawn = u[:, t] @ ((below - at) / step - cost[:, t])
        spare = (size - u)[:, t] @ ((at - above) / step - cost[:, t])
        earned = loads[t] * surpluses[t]
        assert (earned[earned > 0].sum(), earned[earned < 0].sum()) == pytest.approx(
            (drawn, spare), abs=1e-2
        )


@given(seed=st.integers(0, 2**32 - 1), inputs=st.integers(1, 3), keep=st.floats(0.5, 0.999))
def test_the_blocks_with_a_surplus_add_up_to_the_plan(seed, inputs, keep):
    random, periods = np.random.default_rng(seed), 100
    keep, penalty, drift = np.full(periods, keep), np.full(periods, 90.0), -random.random(periods)
    cost, size = random.normal(30, 40, (inputs, periods)), 2 * random.random((inputs, periods))
    loads, surpluses = blocks_of(keep, 3.0, penalty, drift, cost, size)
    planned = solve(keep, 0.0, 0.0, 3.0, penalty, drift, cost, size).sum(axis=0)
    assert (loads * (surpluses > 0)).sum(axis=1) == pytest.approx(planned, abs=1e-6)
    assert loads.sum(axis=1) == pytest.approx(size.sum(axis=0))
    assert (np.diff(surpluses) < 0).all()
