import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.environ import value

from bidder.config.models import RampSettings
from bidder.config.pool import Pool
from bidder.core.errors import NotEnoughHistory
from bidder.models.ramp import estimate, interior
from bidder.models.ramp.bid import Limits, best_loads, break_ties
from bidder.models.ramp.features import raw_features
from bidder.models.ramp.model import RampModel
from bidder.models.ramp.sample import training_sample
from bidder.models.ramp.tuning import _descend
from bidder.solvers.highs import solve_lp
from tests.models import ramp_statement as statement
from tests.support import make_history


def model(**keys):
    return RampModel(RampSettings(**keys), Pool())


def noise(seed, mean, spread):
    return lambda index: np.random.default_rng(seed).normal(mean, spread, len(index))


def history(days=10, **changes):
    series = {
        "load_kw": noise(1, 99, 9),
        "price": noise(2, 50, 20),
        "temperature_c": noise(3, 5, 3),
    }
    return make_history(days=days, **series | changes)


def stated_response(limits, utility, price):
    problem = statement.forward_problem(limits, utility, price)
    solve_lp(problem).require_optimal("the forward problem")
    return np.array([value(problem.total[t]) for t in problem.T])


def test_recovers_the_response_of_the_bid_that_made_its_data():
    def truth(temperature, price, ramp=45.0):
        lower = 100 + 20 * np.sin(np.arange(24) / 4) - 2 * temperature
        limits = Limits(lower, lower + 60, np.full(24, ramp), np.full(24, ramp))
        return stated_response(limits, np.array([70, 50, 30]) - temperature[:, None], price)

    rng = np.random.default_rng(0)
    temperature = 5 + 4 * np.sin(np.arange(61 * 24) / 17).reshape(61, 24)
    price = rng.uniform(0, 90, (61, 24))
    load = np.ravel([truth(*day) for day in zip(temperature, price, strict=True)])
    view = history(60, load_kw=load, price=price.ravel(), temperature_c=temperature.ravel())
    fitted = model(window_days=60, blocks=3, features="few", penalty=0.01, forgetting=0).fit(view)
    paths = rng.uniform(0, 90, (20, 24))
    expected = np.array([truth(temperature[-1], path) for path in paths])
    error = np.abs(fitted.respond(view, paths) - expected).mean()
    unramped = np.array([truth(temperature[-1], path, ramp=999.0) for path in paths])
    assert error < 0.05 * np.abs(expected - expected.mean(axis=0)).mean()
    assert error < 0.5 * np.abs(unramped - expected).mean()
    assert fitted.utilities(view, paths).value[0].mean(axis=0) == pytest.approx(
        np.array([70, 50, 30]) - temperature[-1].mean(), abs=2
    )


@pytest.mark.parametrize("variant", ["few", "all"])
def test_both_steps_agree_with_their_pyomo_statements(variant):
    view = history(
        7, load_kw=lambda i: np.where(np.arange(len(i)) % 31, noise(1, 99, 9)(i), np.nan)
    )
    sample = training_sample(view, 7, variant)
    weights = sample.weights(1)
    affine, objective = estimate.fit_limits(sample, weights, 0.05)
    problem = statement.penalty_problem(sample, weights, 0.05, blocks=3)
    solve_lp(problem).require_optimal("step 1")
    assert objective == pytest.approx(value(problem.load_half), rel=1e-6)
    limits = affine.at(sample.design)
    _, gap = estimate.refine_utilities(sample, weights, limits, 3)
    stated = solve_lp(statement.refinement_problem(sample, weights, limits, 3))
    assert gap == pytest.approx(stated.objective, rel=1e-5)


@pytest.mark.parametrize("ramps", [True, False])
def test_highs_takes_over_where_the_interior_point_method_stalls(monkeypatch, ramps):
    sample = training_sample(history(8, minutes=30), 7, "all")
    arguments = sample, sample.weights(1), 0.1, ramps
    with monkeypatch.context() as patch:
        patch.delattr(estimate, "LinearProgramme")
        quick, least = estimate.fit_limits(*arguments)
    monkeypatch.setattr(interior, "MAX_STEPS", 1)
    slow, objective = estimate.fit_limits(*arguments)
    assert least == pytest.approx(objective, rel=1e-7)
    assert quick.at(sample.design).upper == pytest.approx(slow.at(sample.design).upper, abs=1e-4)


def test_a_fit_under_an_earlier_tuning_learns_from_the_newest_day():
    view, tuning = history(), {"penalty": 0.2, "forgetting": 1.0, "validation_days": 14}
    frame = view.frame.copy()
    frame.loc[view.last_metered_day.starts, "load_kw"] += 30
    usual, raised = (model().fit(each, tuning) for each in (view, replace(view, frame=frame)))
    prices = np.full((1, 24), 50.0)
    assert np.abs(raised.respond(view, prices) - usual.respond(view, prices)).mean() > 1


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_repaired_limits_give_one_response_in_any_order_even_at_ties(seed):
    rng = np.random.default_rng(seed)
    limits = Limits(*rng.normal([[0], [2], [1], [1]], 1, (4, 12))).repaired(floor=-1)
    utility = break_ties(np.zeros((12, 3)))
    prices = rng.choice([-600.0, 0.0, 0.0, 1.0, 4000.0], (4, 12))
    loads = best_loads(limits, utility, prices)
    assert loads.min() >= -1
    assert loads == pytest.approx(best_loads(limits, utility, prices[::-1])[::-1], abs=1e-6)
    assert loads[-1] == pytest.approx(stated_response(limits, utility, prices[-1]), abs=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"days": 7},
        {"temperature_c": np.nan},
        {"day": "2026-03-29", "minutes": 15},
        {"day": "2025-10-26", "minutes": 30},
        {"day": "2026-04-02"},
        {"day": "2025-10-30"},
        {"price": 50},
        {"price": lambda i: np.select([i.hour == i.day, i.hour == 22], [672, 40], 118)},
        {"days": 50, "load_kw": lambda i: np.where(i < i[240], noise(1, 99, 9)(i), np.nan)},
    ],
    ids=["week", "no weather", "92", "50", "spring", "autumn", "flat", "tariff", "stale meter"],
)
def test_awkward_histories_give_a_sensible_response_that_survives_storage(changes):
    view = history(**changes)
    fitted = model(penalty=0.05).fit(view)
    prices = np.array([[-600.0], [50.0], [4000.0]]).repeat(view.day.n_periods, axis=1)
    loads = fitted.respond(view, prices)
    assert 50 < loads.min() <= loads.max() < 150
    assert (np.diff(loads.sum(axis=1)) <= 1e-3).all()
    assert (np.diff(fitted.utilities(view, prices).value, axis=2) <= 0).all()
    stored = model().load(json.loads(json.dumps(fitted.to_data(), allow_nan=False)))
    assert np.array_equal(stored.respond(view, prices), loads)


@pytest.mark.parametrize("load_kw", [0.0, 70.0, -30.0])
def test_constant_load_is_bought_at_any_price(load_kw):
    view = history(load_kw=load_kw)
    prices = np.array([[-600.0], [4000.0]]).repeat(24, axis=1)
    assert model().fit(view).respond(view, prices) == pytest.approx(load_kw, abs=1e-4)


def test_training_features_are_those_known_at_each_gate_closure():
    view = history(25)
    day = view.day.shift(-5)
    later, then = (raw_features(v, [day], "all")[0] for v in (view, view.rewind(day)))
    np.testing.assert_equal(later, then)


def test_weights_follow_age_and_imbalance_cost():
    view = history(7, price=50, imbalance_price=lambda i: np.where(i.hour % 2, 60, 30))
    weights = training_sample(view, 7, "few").weights(2)
    assert weights[:3] / weights[0] == pytest.approx([1, 4 * 2, 9])


def test_tuning_repeats_is_reported_and_respects_settings():
    view = history(14, minutes=30)
    tuner = model(forgetting=0.5)
    tuning = json.loads(json.dumps(tuner.tune(view)))
    assert tuning == tuner.tune(replace(view))
    assert {trial["forgetting"] for trial in tuning["trials"]} == {0.5}
    assert tuning["penalty"] >= 0.1  # this pool ignores prices
    facts = {fact.label: fact.text for fact in tuner.fit(view, tuning).describe()}
    assert "tuned on" in facts["Penalty L"]
    assert "0.5 (set in the configuration" in facts["Forgetting E"]
    assert model().tune(history(7)) == {}


def test_too_little_history_is_an_input_error():
    with pytest.raises(NotEnoughHistory, match="5 are needed"):
        model().fit(history(4))


def test_a_long_window_of_quarter_hours_is_halved_evenly():
    sample = training_sample(history(26, minutes=15), 24, "few")
    assert len(sample.load) == pytest.approx(24 * 96 / 2, abs=5)
    assert sample.recency[-1] == 1
    by_hour = sample.design.level[:, 1:25].sum(axis=0)
    assert by_hour == pytest.approx(24 * 4 / 2, rel=0.1)


@pytest.mark.parametrize(
    ("errors", "best"),
    [
        ([5, 4, 6, 7, 8], 1),
        ([9, 8, 7, 6, 5], 4),
        ([9, 9, 7.99, 8, 7.99], 3),
        ([9, 9, 7.99, 8, 7], 4),
    ],
)
def test_the_search_leaves_the_default_only_for_a_clear_gain(errors, best):
    assert _descend(errors.__getitem__, (0, 1, 2, 3, 4), 3) == best
