import json
from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.environ import Constraint, Objective, value

from bidder.config.models import HomotheticSettings
from bidder.config.pool import Pool
from bidder.core.errors import InputError, NotEnoughHistory, SolverError
from bidder.core.serialise import to_data
from bidder.models.homothetic import estimation
from bidder.models.homothetic.forward import Forward, tie_break
from bidder.models.homothetic.model import ColdStartModel, HomotheticModel
from bidder.models.homothetic.parameters import Parameters
from bidder.models.homothetic.sample import read_sample
from bidder.models.homothetic.statement import (
    add_primal,
    known,
    new_model,
    optimality_problem,
)
from bidder.models.homothetic.training import TrainingDays, least_cost_kw
from bidder.simulate.buildings import SimulatedBuilding, simulate_buildings
from bidder.solvers.highs import solve_lp
from bidder.solvers.outcome import Status
from tests.support import make_history, pool


def forward_problem(parameters, sample):
    """Problem (6) at the sample's prices, with (6a) negated."""
    m = new_model(parameters, sample)
    add_primal(m, parameters, sample)
    utility = known(parameters.marginal_utilities(sample))
    surplus = sum((utility[h, b] - m.price[h]) * m.p[h, b] for h in m.H for b in m.B)
    m.lost_welfare = Objective(expr=parameters.slack_cost * sum(m.s.values()) - surplus)
    return m


def replay(parameters, sample):
    """The load on the sample's days at their own prices, by HiGHS."""
    return Forward(parameters, sample).load_kw(sample.price)


def price(index):
    return np.random.default_rng(1).uniform(-10, 150, len(index))


def weather(index, mean_c=5):
    return mean_c + 3 * np.sin((index - index[0]).total_seconds().to_numpy() / 20_000)


@cache
def simulated(mode="heating", minutes=60, day="2026-02-10"):
    mean_c = 5 if mode == "heating" else 32

    def load_kw(index):
        house = SimulatedBuilding(10, 2, 5.4, 2.5, 20, 20, 1)
        run = simulate_buildings([house], price(index), weather(index, mean_c), mode, minutes, 1)
        return 1000 + 50 * run.load_kw

    series = {"price": price, "temperature_c": lambda index: weather(index, mean_c)}
    return make_history(day, 10, minutes=minutes, load_kw=load_kw, **series)


def model(kind=HomotheticModel, mode="heating", **settings):
    """In the paper's one-day form. test_homothetic_horizon.py looks past midnight."""
    one_day = {"past_midnight": False, "nlp_iterations": 0}
    return kind(HomotheticSettings(**one_day | settings), Pool(mode=mode))


def paths(history, count=5):
    return np.random.default_rng(2).uniform(0, 150, (count, history.day.n_periods))


@cache
def example():
    """A fit, its history, and the two linear programmes' estimate on a sample."""
    history = simulated()
    fitted = model().fit(history)
    sample = read_sample(history, history.training_days(7), as_bid=False)
    homothet = estimation.estimate_homothet(fitted.parameters, sample)
    return fitted, history, next(estimation.estimate_utilities(homothet, sample, [20])), sample


@pytest.mark.parametrize(("name", "mae_kw"), [("similar", 52.5), ("diverse", 16.9)])
def test_it_matches_the_paper_on_its_test_week(name, mae_kw):
    config, archive = pool(f"buildings_{name}")
    history = archive.view(date(2017, 7, 7), hindsight=True)
    fitted = HomotheticModel(HomotheticSettings(past_midnight=False), config.pool).fit(history)
    errors_kw = []
    for day in (date(2017, 8, 11) + timedelta(ahead) for ahead in range(7)):
        truth = archive.settled(day)
        view = archive.view(day, hindsight=True)
        errors_kw.extend(fitted.respond(view, [truth["price"]])[0] - truth["load_kw"])
    assert np.abs(errors_kw).mean() <= mae_kw
    data = fitted.to_data()
    assert data["nlp_status"] == "optimal" and data["kept"] in ("lp", "nlp")
    assert data["held_out_kw"][data["kept"]] <= data["held_out_kw"]["lp"]


@pytest.mark.parametrize("better", [False, True])
def test_ipopts_estimate_is_kept_only_if_it_is_better_on_held_out_days(monkeypatch, better):
    fitted, history, *_ = example()
    good = fitted.parameters
    bad = replace(good, nu=good.nu + 0.5)
    monkeypatch.setattr(estimation, "estimate_utilities", lambda *_: [bad if better else good])
    monkeypatch.setattr(estimation, "refine", lambda *_: (good if better else bad, Status.OPTIMAL))
    tuning = model(nlp_iterations=1).tune(history)
    assert (tuning["held_out_kw"]["nlp"] < tuning["held_out_kw"]["lp"]) == better
    assert tuning["parameters"]["nu"] == good.nu.tolist()


def test_the_papers_problems_never_see_the_held_out_days():
    history = simulated()
    training = TrainingDays(history, model().settings, model().pool)
    load_kw, seen_kw = training.as_bid.load_kw, training.paper_sample(hold_out=True).load_kw
    assert training.held_out[-24:].all() and training.held_out.sum() == 3 * 24
    assert np.array_equal(seen_kw, load_kw[~training.held_out])


@pytest.mark.parametrize(("blocks", "shift"), [(1, 0), (6, 0), (6, -4.5)])
def test_the_matrices_agree_with_the_pyomo_statement(blocks, shift):
    *_, parameters, sample = example()
    parameters = replace(parameters, nu=np.linspace(1, -1, blocks), tau=parameters.tau + shift)
    surcharge = tie_break(sample) * parameters.price_unit
    m = forward_problem(parameters, replace(sample, price=sample.price + surcharge))
    solve_lp(m).require_optimal("(6)")
    stated_kw = [value(m.load[h]) * parameters.load_unit for h in m.H]
    assert replay(parameters, sample) == pytest.approx(stated_kw, abs=1e-3)


@pytest.mark.parametrize("gaps", [False, True])
def test_the_linear_programmes_explain_a_load_that_the_model_made(gaps):
    *_, parameters, sample = example()
    truth = replace(parameters, nu=np.linspace(1.4, 0.4, 6), rho=np.zeros(5), slack_cost=0.1)
    true_kw = replay(truth, sample)
    load_kw = np.where(np.arange(len(sample)) % 7 if gaps else True, true_kw, np.nan)
    sample = replace(sample, load_kw=load_kw)

    lower, upper = estimation.estimate_homothet(truth, sample).power_bounds(sample)
    load = true_kw / truth.load_unit
    assert np.mean((lower - 1e-6 <= load) & (load <= upper + 1e-6)) > 0.95
    found, rigid = estimation.estimate_utilities(truth, sample, [0.1, 20])
    errors_kw = [np.abs(replay(each, sample) - true_kw).mean() for each in (found, rigid)]
    assert errors_kw[0] < 0.15 * true_kw.std() and errors_kw[0] < errors_kw[1]
    assert found.nu[1:] == pytest.approx(truth.nu[1:], abs=0.15)  # the first block always runs


@pytest.mark.parametrize(("mode", "setpoint_c"), [("heating", 20), ("cooling", 2)])
def test_the_kernel_agrees_with_highs_on_the_least_cost_schedule(mode, setpoint_c):
    *_, parameters, sample = example()
    prototype = parameters.building.prototype.model_copy(update={"setpoint_c": setpoint_c})
    building = replace(
        parameters.building, prototype=prototype, mode=mode, usual_midnight_c=setpoint_c
    )
    expected_kw = replay(Parameters.neutral(building, sample, blocks=1), sample)
    assert np.ptp(expected_kw) > 100
    assert least_cost_kw(building, sample) == pytest.approx(expected_kw, abs=1e-3)


@pytest.mark.parametrize("kept", ["no_response", "lp", "least_cost", "nlp"])
def test_a_fit_under_an_earlier_tuning_learns_from_the_newest_day(kept):
    history, fitter = simulated(), model()
    tuning = fitter.tune(history.rewind(history.day.shift(-2))) | {"kept": kept}
    frame = history.frame.copy()
    frame.loc[history.last_metered_day.starts, "load_kw"] += 300
    usual, raised = (fitter.fit(view, tuning) for view in (history, replace(history, frame=frame)))
    prices = paths(history)
    assert np.abs(raised.respond(history, prices) - usual.respond(history, prices)).mean() > 5
    assert raised.diagnostics.kept == kept


def test_tuning_and_fitting_on_one_view_equal_a_fit_without_tuning():
    fitted, history, *_ = example()
    tuning = json.loads(json.dumps(model().tune(history), allow_nan=False))
    assert model().fit(history, tuning).to_data() == fitted.to_data()


def test_a_view_without_weather_or_price_changes_leaves_the_choice_to_later_fits():
    assert model().tune(make_history(load_kw=weather, price=price)) == {}
    assert model().tune(make_history(load_kw=weather, price=40, temperature_c=weather)) == {}


def test_the_optimality_problem_closes_the_gap_on_the_models_own_load():
    *_, parameters, sample = example()
    assert solve_lp(optimality_problem(parameters, sample)).objective > 0.1
    own = replace(sample, load_kw=replay(parameters, sample))
    assert solve_lp(optimality_problem(parameters, own)).objective < 1e-3


@pytest.mark.parametrize(("blocks", "shift"), [(6, 0), (1, 0), (6, -8), (6, -1e3)])
def test_the_nlp_starts_from_a_feasible_point_with_no_gap(blocks, shift):
    *_, parameters, sample = example()
    parameters = replace(parameters, nu=parameters.nu[:blocks], tau=parameters.tau + shift)
    m = estimation.refinement_problem(parameters, sample)
    assert min(row.slack() for row in m.component_data_objects(Constraint, active=True)) > -1e-3
    assert abs(value(m.gap)) < 0.05  # the surcharge that breaks ties


def test_ipopt_moves_wrong_utilities_towards_those_that_made_the_load():
    *_, parameters, sample = example()
    truth = replace(parameters, nu=np.linspace(1.4, 0.4, 6), rho=np.zeros(5), slack_cost=0.1)
    sample = replace(sample, load_kw=replay(truth, sample))
    start = replace(truth, nu=truth.nu + 0.1)
    refined, status = estimation.refine(start, sample, HomotheticSettings())
    before_kw, after_kw = (
        np.abs(replay(p, sample) - sample.load_kw).mean() for p in (start, refined)
    )
    assert status is Status.OPTIMAL and after_kw < 0.9 * before_kw
    assert np.abs(refined.nu - truth.nu).mean() < 0.1


def test_block_lengths_follow_the_papers_example():
    *_, parameters, sample = example()
    beta = 30 / parameters.building.rated_kw
    for tau, lengths in [(10.0, [10, 15, 15]), (-6.0, [8, 8, 8]), (-40.0, [0, 0, 0])]:
        changed = replace(parameters, beta=beta, tau=np.full(24, tau), nu=np.zeros(3))
        assert changed.block_lengths(sample)[0] == pytest.approx(lengths)


@pytest.mark.parametrize(
    ("mode", "minutes", "day", "periods"),
    [
        ("heating", 15, "2026-03-29", 92),
        ("cooling", 60, "2025-10-26", 25),
        ("heating", 30, "2025-10-30", 48),
        ("cooling", 60, "2026-04-02", 24),
    ],
)
def test_it_finds_the_mode_and_a_response_around_clock_changes(mode, minutes, day, periods):
    history = simulated(mode, minutes, day)
    fitted = model(mode="both").fit(history)
    prices = np.full((2, periods), 70.0)
    prices[:, 10] = -10, 150
    cheap_kw, dear_kw = fitted.respond(history, prices)[:, 10]
    assert fitted.parameters.building.mode == mode and fitted.diagnostics.calibrated
    assert cheap_kw - dear_kw > 100 and dear_kw > 900


@given(st.lists(st.sampled_from([-600, 0, 50, 4000]), min_size=24, max_size=24))
def test_any_path_gets_one_answer_within_the_utilities_range(path):
    fitted, history, *_ = example()
    steps = fitted.utilities(history, np.array([path]))
    alone = fitted.respond(history, [path])[0]
    batch = np.vstack([path, paths(history)])
    among = fitted.respond(history, batch)
    assert among[0] == pytest.approx(alone, abs=1e-4)
    assert np.array_equal(among, fitted.respond(history, batch[::-1])[::-1])
    assert (alone >= steps.must_run_kw - 1e-6).all()
    assert (alone <= steps.must_run_kw + steps.block_kw.sum(axis=2) + 1e-6).all()
    assert (np.diff(steps.value, axis=2) <= 0).all() and (steps.block_kw >= 0).all()


def test_a_fit_repeats_and_survives_strict_json():
    history, fitter = simulated(), model(nlp_iterations=5)
    fitted = fitter.fit(history)
    text = json.dumps(fitted.to_data(), allow_nan=False)
    assert text == json.dumps(fitter.fit(history).to_data())
    loaded, prices = fitter.load(json.loads(text)), paths(history)
    assert np.array_equal(loaded.respond(history, prices), fitted.respond(history, prices))
    assert loaded.describe() == fitted.describe()


def test_a_time_out_keeps_the_start_and_says_so():
    start, history, *_ = example()
    fitted = model(nlp_iterations=30, nlp_time_limit_s=1e-9).fit(history)
    assert to_data(fitted.parameters) == to_data(start.parameters)
    assert any("time limit" in fact.text for fact in fitted.describe())


@pytest.mark.parametrize("load_kw", [0, 500, -20])
def test_constant_load_is_bid_at_any_price(load_kw):
    history = make_history(days=10, load_kw=load_kw, price=price, temperature_c=5)
    fitted = model(mode="heating").fit(history)
    assert fitted.respond(history, paths(history)) == pytest.approx(load_kw, abs=1e-6)


def test_a_constant_price_teaches_no_response():
    history = make_history(days=10, load_kw=weather, price=40, temperature_c=weather)
    load_kw = model().fit(history).respond(history, paths(history))
    assert np.ptp(load_kw, axis=0).max() == 0


def test_gaps_and_a_stale_meter_are_not_read_as_zero():
    complete, history, *_ = example()
    frame = history.frame.copy()
    frame.loc[frame.index.hour == 3, "load_kw"] = np.nan
    frame.loc[frame.index[::7], "load_kw"] = np.nan
    fitted = model(nlp_iterations=3).fit(replace(history, frame=frame))
    stale = make_history("2026-04-20", price=price, temperature_c=weather)
    load_kw = fitted.respond(stale, paths(stale))
    assert load_kw.min() > 850
    assert load_kw.mean() == pytest.approx(complete.respond(history, paths(stale)).mean(), rel=0.1)


def test_unusable_input_is_named():
    fitted, history, *_ = example()
    with pytest.raises(InputError, match="outdoor temperature"):
        model().fit(make_history(load_kw=1, price=1))
    with pytest.raises(NotEnoughHistory):
        model().fit(make_history(days=4, load_kw=1, price=1, temperature_c=1))
    with pytest.raises(InputError, match="needs 24 prices"):
        fitted.respond(history, np.full((1, 24), np.nan))


def test_the_cold_start_keeps_ipopts_point_as_it_is():
    history = simulated()
    fitted = model(ColdStartModel, nlp_iterations=0).fit(history)
    assert (fitted.diagnostics.kept, fitted.diagnostics.calibrated) == ("nlp", False)
    load_kw = fitted.respond(history, paths(history))
    assert np.isfinite(load_kw).all()
    assert load_kw.mean() == pytest.approx(history.frame["load_kw"].mean(), rel=0.2)


def test_a_cold_start_never_bids_a_point_that_ipopt_has_barely_moved(monkeypatch):
    monkeypatch.setattr(estimation, "COLD_ITERATIONS", (1,))
    with pytest.raises(SolverError, match="no usable"):
        model(ColdStartModel).fit(simulated())


def test_a_cold_start_that_runs_out_of_time_is_an_error():
    with pytest.raises(SolverError, match="time limit"):
        model(ColdStartModel, nlp_time_limit_s=1e-9).fit(simulated())
