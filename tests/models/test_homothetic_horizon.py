"""The homothetic model's default form, which plans past midnight."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from bidder.bidding.utility import bought_kw
from bidder.config.models import HomotheticSettings
from bidder.config.pool import Pool, Prototype
from bidder.models.homothetic import estimation
from bidder.models.homothetic.calibration import Calibration
from bidder.models.homothetic.forward import Forward, solve_paths
from bidder.models.homothetic.model import HomotheticModel
from bidder.models.homothetic.sample import read_horizon, read_sample
from bidder.simulate.buildings import SimulatedBuilding, simulate_buildings
from bidder.solvers.outcome import Outcome, Status
from tests.models.test_homothetic import paths, price, simulated, weather
from tests.pipeline.faults import arm
from tests.support import make_history

HOUSE = SimulatedBuilding(10, 2, 5.4, 2.5, 20, 19, 1)
PROTOTYPE = Prototype(**{name: getattr(HOUSE, name) for name in Prototype.model_fields})
WORK = "What does the work"


def model(mode="heating", prototype=None, **settings):
    return HomotheticModel(HomotheticSettings(**settings), Pool(mode=mode, prototype=prototype))


def facts(fitted):
    return {fact.label: fact.text for fact in fitted.describe()}


def cheap_evenings(index):
    evening = index.tz_convert("Europe/Copenhagen").hour >= 21
    return np.where(evening, 20, 100) + price(index) / 10


def houses_kw(index):
    """Fifty houses that plan all the days at once, by the simulator's own linear programme."""
    run = simulate_buildings([HOUSE], cheap_evenings(index), weather(index), "heating", 60, 1)
    return 50 * run.load_kw


@cache
def houses():
    return make_history(days=12, load_kw=houses_kw, price=cheap_evenings, temperature_c=weather)


@cache
def example():
    return model().fit(simulated()), simulated()


def test_it_heats_in_a_cheap_evening_for_the_next_day_as_the_houses_do():
    history = houses()
    longer = make_history("2026-02-12", days=14).frame.index
    prices, true_kw = cheap_evenings(longer)[-72:-48], houses_kw(longer)[-72:-48]
    ahead_kw, alone_kw = (
        model(prototype=PROTOTYPE, past_midnight=flag, nlp_iterations=0)
        .fit(history)
        .respond(history, [prices])[0]
        for flag in (True, False)
    )
    assert true_kw[21:].mean() > 1.5 * true_kw.mean()
    assert ahead_kw[21:] == pytest.approx(true_kw[21:], rel=0.05)
    assert np.abs(ahead_kw - true_kw).mean() < 0.5 * np.abs(alone_kw - true_kw).mean()


@pytest.mark.parametrize(
    ("minutes", "day"), [(60, "2026-02-10"), (15, "2026-03-29"), (60, "2025-10-26")]
)
def test_the_least_cost_plan_is_the_simulators_over_three_days(minutes, day):
    history = make_history(day, 10, minutes=minutes, price=price, temperature_c=weather)
    prices, slots = paths(history, 1), 24 * 60 // minutes
    horizon = read_horizon(history, [history.day])
    building = replace(example()[0].parameters.building, prototype=PROTOTYPE, usual_midnight_c=19)
    neutral = replace(
        example()[0].parameters,
        building=building,
        load_unit=1.0,
        beta=1.0,
        heterogeneity=1.0,
        nu=np.zeros(1),
        rho=np.zeros(5),
        slack_cost=1000 / example()[0].parameters.price_unit,
    )
    [planned], outdoor_c = horizon.prices(prices), horizon.sample.outdoor_c
    assert np.array_equal(planned[slots:-slots], prices[0])
    if history.day.n_periods == slots:
        week = np.array([history.values("price", history.day.shift(-n)) for n in range(1, 8)])
        assert planned[:slots] == pytest.approx(week[0])
        assert planned[-slots:] == pytest.approx((prices[0] + week.mean(axis=0)) / 2)
        assert outdoor_c[:-slots] == pytest.approx(history.frame["temperature_c"][-2 * slots :])
    true_kw = simulate_buildings([HOUSE], planned, outdoor_c, "heating", minutes, 1).load_kw
    [load_kw] = solve_paths(neutral, horizon.sample, planned[None])
    assert load_kw[horizon.own] == pytest.approx(true_kw[slots:-slots], abs=1e-3)


def test_joined_days_keep_the_first_ones_eve_and_the_last_ones_morrow():
    history = make_history("2026-03-31", 12, minutes=15, price=price, temperature_c=weather)
    days = [history.day.shift(-back) for back in (4, 3, 2)]  # the last has 23 hours
    horizon = read_horizon(history, days)
    sample, own = horizon.joined(2)
    assert np.bincount(sample.day).tolist() == [4 * 96, 96 + 92 + 96]
    assert np.flatnonzero(np.diff(own)).tolist() == [95, 287, 479, 571]
    true_prices = np.hstack([history.values("price", day) for day in days])
    assert np.array_equal(sample.price[own], true_prices)
    assert np.array_equal(sample.price[:96], history.values("price", days[0].shift(-1)))
    assert np.array_equal(sample.price[288:384], horizon.sample.price[480:576])
    assert np.array_equal(horizon.joined(1)[0].price, horizon.sample.price)


def test_the_kernel_agrees_with_highs_under_searched_utilities():
    fitted, history = example()
    horizon = read_horizon(history, [history.day])
    parameters = replace(fitted.parameters, tau=np.linspace(-1, 1, 24))
    prices = horizon.prices(paths(history))
    parts = [Forward(part, horizon.sample) for part in parameters.parts()]
    assert fitted.diagnostics.kept == "search" and np.ptp(parameters.nu) > 0
    expected_kw = np.array([sum(part.load_kw(path) for part in parts) for path in prices])
    assert solve_paths(parameters, horizon.sample, prices) == pytest.approx(expected_kw, abs=1e-3)


def test_it_finds_the_spread_of_light_and_heavy_houses():
    def load_kw(index):
        mixed = [replace(HOUSE, capacitance_kwh_c=kwh_c) for kwh_c in (4, 10, 25)]
        return simulate_buildings(mixed, price(index), weather(index), "heating", 60, 1).load_kw

    history = make_history(days=12, load_kw=load_kw, price=price, temperature_c=weather)
    fitted = model(prototype=PROTOTYPE).fit(history)
    assert fitted.parameters.heterogeneity == pytest.approx(2.5, rel=0.25)
    assert "Spread of buildings" in facts(fitted)


def test_it_finds_cooling_and_a_response_on_a_long_day():
    history = simulated("cooling", 60, "2025-10-26")
    fitted, prices = model("both").fit(history), np.full((2, 25), 70.0)
    prices[:, 10] = -10, 150
    cheap_kw, dear_kw = fitted.respond(history, prices)[:, 10]
    assert fitted.parameters.building.mode == "cooling"
    assert cheap_kw - dear_kw > 100 and dear_kw > 900


@pytest.mark.parametrize("past_midnight", [True, False])
def test_the_blocks_with_a_surplus_are_what_highs_draws(past_midnight):
    fitted, history = example()
    parameters = replace(fitted.parameters, tau=np.linspace(-1, 1, 24))
    plain = Calibration(1.0, np.zeros(24), np.zeros(24), 0.0)
    fitted = replace(fitted, parameters=parameters, calibration=plain, past_midnight=past_midnight)
    prices, horizon = paths(history, 20), read_horizon(history, [history.day])
    sample, planned, own = horizon.sample, horizon.prices(prices), horizon.own
    if not past_midnight:
        sample, planned, own = read_sample(history, [history.day], True), prices, slice(None)
    parts = [Forward(part, sample) for part in parameters.parts()]
    expected_kw = np.array([sum(part.load_kw(path) for part in parts)[own] for path in planned])
    steps = fitted.utilities(history, prices)
    assert (np.diff(steps.value, axis=2) <= 0).all() and (steps.block_kw >= 0).all()
    assert bought_kw(steps, prices) == pytest.approx(expected_kw, abs=1e-3)


def test_the_weekly_tuning_runs_the_papers_estimation_to_its_end():
    fitted, _ = example()
    diagnostics, told = fitted.diagnostics, facts(fitted)["The paper's estimation"]
    assert diagnostics.nlp_status == "optimal"
    assert set(diagnostics.held_out_kw) == {"no_response", "least_cost", "search", "lp", "nlp"}
    assert "status: optimal" in told and f"Ipopt's {diagnostics.held_out_kw['nlp']:,.1f} kW" in told


def test_a_failure_of_the_papers_estimation_is_named_and_leaves_the_search(monkeypatch):
    monkeypatch.setattr(estimation, "solve_lp", lambda _: Outcome(Status.TIME_LIMIT))
    fitted = model().fit(simulated())
    assert fitted.diagnostics.kept == "search"
    assert "feasibility problem with status 'time limit'" in facts(fitted)["The paper's estimation"]


def test_a_crash_of_ipopt_leaves_the_search(monkeypatch):
    arm("bidder.models.homothetic.estimation", "solve_nlp", "raise", replace=monkeypatch.setattr)
    fitted = model().fit(simulated())
    assert fitted.diagnostics.kept == "search"
    assert "no result" in facts(fitted)["The paper's estimation"]


def test_a_search_repeats_and_survives_strict_json():
    fitted, history = example()
    tuning = json.loads(json.dumps(model().tune(history), allow_nan=False))
    text = json.dumps(model().fit(history, tuning).to_data(), allow_nan=False)
    loaded, prices = model().load(json.loads(text)), paths(history)
    assert np.array_equal(loaded.respond(history, prices), fitted.respond(history, prices))
    assert loaded.describe() == fitted.describe()


@pytest.mark.parametrize("prototype", [None, PROTOTYPE], ids=["chosen", "configured"])
def test_a_fit_under_an_earlier_tuning_learns_from_the_newest_day(prototype):
    # With no noise, a fit by absolute error would rightly dismiss one odd day.
    noise = np.random.default_rng(5).normal(1, 0.1, len(houses().frame))
    noisy = houses().frame.assign(load_kw=houses().frame["load_kw"] * noise)
    history, fitter = replace(houses(), frame=noisy), model(prototype=prototype)
    tuning = fitter.tune(history.rewind(history.day.shift(-2)))
    frame = history.frame.copy()
    frame.loc[history.last_metered_day.starts, "load_kw"] *= 0.7
    usual, lower = (
        fitter.fit(view, tuning).respond(history, paths(history)).mean()
        for view in (history, replace(history, frame=frame))
    )
    assert abs(lower - usual) > 0.002 * usual


def test_it_says_which_part_does_the_work():
    def deaf_kw(index):
        return 500 - 20 * weather(index) + np.random.default_rng(3).normal(0, 10, len(index))

    deaf = make_history(days=21, load_kw=deaf_kw, price=price, temperature_c=weather)
    told = facts(model().fit(deaf))
    assert told[WORK].startswith("The added regression does")
    assert not told["Estimate kept"].startswith("The search")
    assert "share the work" in facts(example()[0])[WORK]
    assert "no added regression" in facts(model(prototype=PROTOTYPE).fit(houses()))[WORK]


def test_a_predictor_takes_rooftop_pv_off_the_load():
    def sun(index):
        days = np.arange(len(index)) // 24
        shape = np.maximum(np.sin((index.hour - 6) * np.pi / 12), 0)
        return shape * np.random.default_rng(4).uniform(20, 100, days[-1] + 1)[days]

    def view(brighter):
        def forecast(index):
            return sun(index) * np.where(np.arange(len(index)) < len(index) - 24, 1, brighter)

        return make_history(
            days=35,
            load_kw=lambda index: 100 + houses_kw(index) - 5 * sun(index),
            price=cheap_evenings,
            temperature_c=weather,
            **{"predictors.sun": forecast},
        )

    dark, bright = view(0), view(1)
    fitted = model().load(json.loads(json.dumps(model().fit(bright).to_data())))
    pv_kw, prices = 5 * bright.values("predictors.sun"), paths(bright, 1)
    saved_kw = fitted.respond(dark, prices) - fitted.respond(bright, prices)
    assert saved_kw[0] == pytest.approx(pv_kw, rel=0.15, abs=10)
    saved_kw = (
        fitted.utilities(dark, prices).must_run_kw - fitted.utilities(bright, prices).must_run_kw
    )[0]
    assert saved_kw == pytest.approx(pv_kw, rel=0.15, abs=10)
    assert "kW lower" in facts(fitted)["Predictor sun"]
