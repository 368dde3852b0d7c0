from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from bidder.bidding.response import fitted_points, monotone_fit, response_steps
from bidder.bidding.rounding import round_curves
from bidder.bidding.steps import Steps, reduce_steps
from bidder.config.market import Market

MARKET = Market(preset="nordpool", area="DK1")


def cost(bought_kw, load_kw, critical_quantile):
    short_kw = load_kw - bought_kw
    return np.maximum(critical_quantile * short_kw, (critical_quantile - 1) * short_kw).sum()


@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(-20, 20)), min_size=1, max_size=25),
    st.lists(st.integers(-9, 9), min_size=1, max_size=3),
    st.sampled_from([0.01, 0.2, 1 / 3, 0.5, 0.75, 0.99]),
)
def test_monotone_fit_matches_a_linear_programme(samples, errors_kw, critical_quantile):
    ticks, load_kw = np.transpose(samples)
    load_kw = load_kw[:, None] + np.array(errors_kw, dtype=float)
    seen, fit_kw = monotone_fit(ticks, load_kw, critical_quantile)
    ticks, load_kw = np.repeat(ticks, len(errors_kw)), load_kw.ravel()
    pick = (ticks[:, None] == seen).astype(float)
    n, k = pick.shape
    falling = np.hstack([np.diff(np.eye(k), axis=0), np.zeros((k - 1, n))])
    best = linprog(
        np.r_[np.zeros(k), np.ones(n)],
        np.vstack(
            [
                np.block(
                    [
                        [(1 - critical_quantile) * pick, -np.eye(n)],
                        [-critical_quantile * pick, -np.eye(n)],
                    ]
                ),
                falling,
            ]
        ),
        np.r_[(1 - critical_quantile) * load_kw, -critical_quantile * load_kw, np.zeros(k - 1)],
        bounds=(None, None),
    )
    assert (np.diff(fit_kw) <= 0).all()
    assert cost(pick @ fit_kw, load_kw, critical_quantile) == pytest.approx(best.fun, abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_reduction_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 11)
    rows = rng.integers(1, n)
    load_kw, weights = np.sort(rng.integers(0, 60, n))[::-1] * 1.0, rng.choice([0.1, 1, 2, 7], n)

    def error(a, b):
        return min(weights[a:b] @ np.abs(load_kw[a:b] - level) for level in load_kw)

    splits = combinations(range(1, n), rows - 1)
    least = min(sum(error(a, b) for a, b in pairwise([0, *cuts, n])) for cuts in splits)
    reduced = reduce_steps(Steps(np.arange(n), load_kw), weights, rows)
    assert (len(reduced.ticks), reduced.ticks[-1]) == (rows, n - 1)
    got_kw = reduced.load_kw[reduced.rows(np.arange(n))]
    assert weights @ np.abs(got_kw - load_kw) == pytest.approx(least)


@pytest.mark.parametrize(
    "load_kw", [[140, 140, 140], [470, 140, 30], [190, 150, 110], [900, 300, 0]]
)
def test_rounding_keeps_the_days_energy_at_every_price(load_kw):
    steps = Steps(np.array([0, 5000, 400000]), np.array(load_kw, dtype=float))
    curves = round_curves([steps] * 96, np.tile([[-100], [100], [9000]], 96), MARKET)
    bought_kw = 1000 * np.array([curve.clear([-1, 1, 90]) for curve in curves])
    assert np.abs(bought_kw - load_kw).max() < 100
    assert np.abs((bought_kw - load_kw).cumsum(axis=0)).max() <= 100 + 1e-6


@given(st.lists(st.lists(st.floats(0, 500), min_size=4, max_size=4), min_size=1, max_size=12))
def test_rounded_curves_fall_and_stay_within_a_lot(periods):
    ticks = np.array([0, 100, 200, 400000])
    exact = [Steps(ticks, np.sort(load_kw)[::-1]) for load_kw in periods]
    paths = np.random.default_rng(0).integers(-50, 300, (5, len(exact)))
    for steps, curve in zip(exact, round_curves(exact, paths, MARKET), strict=True):
        assert (np.diff(curve.volumes_mw) < 0).all()
        assert np.abs(1000 * curve.clear(ticks / 100) - steps.load_kw).max() < 100


def _fitted_kw(ticks, load_kw, at):
    steps = response_steps(*fitted_points(ticks, load_kw, np.array([10**6]), load_kw.min()[None]))
    return steps.load_kw[steps.rows(at)]


def test_rounding_errors_in_the_loads_do_not_decide_whether_a_step_is_smoothed():
    random = np.random.default_rng(0)
    ticks = np.sort(random.choice(10_000, 200, replace=False))
    load_kw = np.where(ticks + random.normal(0, 1000, 200) < 5000, 900.0, 400.0)
    at = np.arange(ticks[0], ticks[-1])
    exact_kw, noisy_kw = (_fitted_kw(ticks, kw, at) for kw in (load_kw, load_kw - 1e-12 * ticks))
    assert len(np.unique(exact_kw)) <= 3
    assert noisy_kw == pytest.approx(exact_kw)


def test_smoothing_comes_nearer_to_a_noisy_line_than_the_steps_do():
    random, at = np.random.default_rng(0), np.arange(3500, 6500, 50)
    smooth, stepped = [], []
    for _ in range(40):
        ticks = random.normal(5000, 1000, 200).astype(int)
        load_kw = 900 - ticks / 20 + random.normal(0, 60, 200)
        seen, fit_kw = monotone_fit(ticks, load_kw)
        stepped.append(np.interp(at, seen, fit_kw) - (900 - at / 20))
        smooth.append(_fitted_kw(ticks, load_kw, at) - (900 - at / 20))
    assert np.abs(smooth).mean() < 0.85 * np.abs(stepped).mean()


@pytest.mark.parametrize("noise_kw", [0, 5])
def test_a_threshold_stays_sharp(noise_kw):
    random = np.random.default_rng(1)
    ticks = random.normal(5000, 1000, 200).astype(int)
    load_kw = np.where(ticks < 5200, 800, 300) + random.normal(0, noise_kw, 200)
    assert _fitted_kw(ticks, load_kw, np.array([5120, 5280])) == pytest.approx([800, 300], abs=10)
