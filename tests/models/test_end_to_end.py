import json
import re
import subprocess
import sys
from dataclasses import replace
from functools import cache
from importlib.util import find_spec

import casadi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.end_to_end_case import Run, SetUp
from bidder.bidding.utility import bought_kw
from bidder.config import load_config
from bidder.config.models import EndToEndSettings
from bidder.config.pool import Pool
from bidder.core.errors import NotEnoughHistory
from bidder.models.end_to_end import agents, network
from bidder.models.end_to_end.model import EndToEndModel
from bidder.models.end_to_end.programme import AgentProgramme, solve
from bidder.models.end_to_end.sample import DAY_OFF, WEEKDAYS, make_sample
from bidder.models.registry import make_model
from bidder.reports.units import Units
from tests.bids import bid_from_view
from tests.support import absent, make_history, shared, simulated, write_portfolio

KINDS = ["general", "total", "asymmetric"]
ALPHA = 2.0  # per MWh for each kW


@pytest.fixture
def jax():
    if not find_spec("jax"):
        absent("JAX is not installed: pip install -e '.[end-to-end]'")
    import jax

    return jax


def problem(kind, logs=None, xp=np, headroom=None):
    random = np.random.default_rng(3)
    price = 3 * random.normal(size=(8, 25))
    real = np.arange(25) < np.array([23, 25, *[24] * 6])[:, None]
    headroom = random.uniform(1, 5, price.shape) if headroom is None else headroom
    return agents.programme(xp, logs or off_start(kind), price, 1.0 * real, headroom, 0.5)


def off_start(kind):
    """No limit is a multiple of another, where the optimum would have a kink."""
    return {name: log - 0.037 * n**2 for n, (name, log) in enumerate(agents.start(kind).items())}


def second_solver(programme):
    """qpOASES, with the response split into its positive and negative parts."""
    answers = []
    for day in np.stack(np.broadcast_arrays(*programme), axis=1):
        price, up, down, low, high, low_sum, high_sum = day
        sums = np.tril(np.ones((len(price),) * 2))
        h = casadi.DM(np.diag(1 / np.where(np.r_[up, down] > 0, np.r_[up, down], 1)))
        a = casadi.DM(np.hstack([sums, -sums]))
        shape = {"h": h.sparsity(), "a": a.sparsity()}
        solver = casadi.conic("qp", "qpoases", shape, {"printLevel": "none"})
        most = np.where(np.r_[up, down] > 0, np.r_[high, -low], 0)
        x = solver(h=h, g=np.r_[price, -price], a=a, lba=low_sum, uba=high_sum, lbx=0, ubx=most)
        answers.append(np.subtract(*np.array(x["x"]).reshape(2, -1)))
    return np.array(answers)


@pytest.mark.parametrize("kind", KINDS)
def test_the_layer_matches_a_second_solver_with_every_kind_of_limit_active(jax, kind):
    from bidder.models.end_to_end.training import kkt_response

    programme = problem(kind)
    solution, expected = solve(programme), second_solver(programme)
    assert set(solution.power_side.ravel()) == ({-1, 0, 1} if kind == "general" else {0})
    assert set(solution.energy_side.ravel()) == ({0} if kind == "asymmetric" else {-1, 0, 1})
    assert solution.response == pytest.approx(expected, abs=1e-8)
    with jax.enable_x64():
        layer = np.array(jax.jit(kkt_response)(programme, solution))
    assert layer == pytest.approx(expected, abs=1e-8)


@given(st.integers(0, 10**6), st.integers(1, 30), st.booleans())
def test_the_solver_matches_a_second_one_on_any_programme(seed, periods, ties):
    random = np.random.default_rng(seed)
    price = random.normal(random.normal(), 3, (2, periods))
    up, down, low, high, low_sum, high_sum = random.lognormal(size=6)
    if ties:
        price, low_sum, high_sum = price.round(), 2 * low, high
    programme = AgentProgramme(price, up, down, -low, high, -low_sum, high_sum)
    assert solve(programme).response == pytest.approx(second_solver(programme), abs=1e-7)


def test_the_total_limit_by_hand():
    """Free, the response is (-5, -15). Held to a sum of -4, each period gives back 8."""
    agent = {"alpha": np.log(2), "total": np.log(4)}
    programme = agents.programme(np, agent, np.array([[10.0, 30.0]]), 1.0, 1.0, 1.0)
    assert solve(programme).response[0] == pytest.approx([3, -7])


@pytest.mark.parametrize("kind", KINDS)
def test_gradients_match_finite_differences(jax, kind):
    from bidder.models.end_to_end.training import kkt_response

    random = np.random.default_rng(0)
    mix, headroom = random.normal(size=(8, 25)), random.uniform(1, 5, (8, 25))
    solution = solve(problem(kind, headroom=headroom))

    def total(point, xp, layer):
        logs = {name: point[name] for name in agents.STARTS[kind]}
        programme = problem(kind, logs, xp, headroom + point["baseline"] * mix)
        return (mix * layer(programme._replace(price=programme.price + point["price"] * mix))).sum()

    point = off_start(kind) | {"baseline": 0.0, "price": 0.0}
    with jax.enable_x64():
        slope = jax.grad(lambda at: total(at, jax.numpy, lambda p: kkt_response(p, solution)))
        gradient = jax.jit(slope)(point)
    for name, value in point.items():
        up, down = (total(point | {name: value + h}, np, network.exact) for h in (1e-5, -1e-5))
        assert float(gradient[name]) == pytest.approx((up - down) / 2e-5, rel=1e-4, abs=1e-6)
        assert abs(up - down) > 1e-8 or (name == "baseline" and kind != "asymmetric")


def usual_kw(index):
    return 200 + 40 * np.sin(np.array(index.tz_convert("Europe/Copenhagen").hour) * np.pi / 12)


def price(index):
    return np.random.default_rng(1).normal(80, 30, len(index))


def noise_kw(index):
    return np.random.default_rng(2).normal(0, 2, len(index))


def load_kw(index):
    """A pool with no limits, whose meter misses one reading in twenty."""
    net_kw = usual_kw(index) - (price(index) - 80) / ALPHA + noise_kw(index)
    return np.where(np.random.default_rng(3).random(len(index)) < 0.05, np.nan, net_kw)


def view(day="2026-04-10", days=30, **series):
    """It has no temperature, and spans the short day 2026-03-29."""
    return make_history(day, days, **{"load_kw": load_kw, "price": price} | series)


def model(agent="general", reference_price=80):
    return EndToEndModel(EndToEndSettings(agent=agent, reference_price=reference_price), Pool())


@cache
def fitted():
    return model().fit(view())


def test_baseline_and_discomfort_are_learned_from_net_load(jax):
    history = view()
    assert fitted().parameters()["alpha"] == pytest.approx(ALPHA, rel=0.05)
    true_kw = usual_kw(history.frame.index[-24:])
    assert np.abs(fitted().baseline_kw(history) - true_kw).mean() < 2
    prices = np.full((2, 24), 80.0)
    prices[1, 12] = 110
    response_kw = fitted().respond(history, prices) - fitted().baseline_kw(history)
    assert response_kw == pytest.approx((80 - prices) / ALPHA, abs=1)
    assert "95% interval" in fitted().describe()[0].text


def test_a_total_limit_that_always_binds_is_reported_as_unknown(jax):
    def shifted_kw(index):
        day = np.arange(len(index)) // 24
        swing = price(index) - (np.bincount(day, price(index)) / 24)[day]
        return usual_kw(index) - swing / ALPHA - 5 / 24 + noise_kw(index)

    fit = model("total", reference_price=0).fit(view("2026-02-10", load_kw=shifted_kw))
    alpha, limit = fit.describe()[:2]
    assert fit.parameters()["alpha"] == pytest.approx(ALPHA, rel=0.03)
    assert "95% interval" in alpha.text
    assert limit.label.endswith("M")
    assert "not identified" in limit.text


def test_a_total_limit_that_binds_on_some_days_has_an_interval_that_holds_it(jax):
    def limited_kw(index):
        day, free_kw = np.arange(len(index)) // 24, (80 - price(index)) / ALPHA
        total_kwh = np.bincount(day, free_kw)
        back_kw = (total_kwh.clip(-60, 60) - total_kwh)[day] / 24
        return usual_kw(index) + free_kw + back_kw + noise_kw(index) / 4

    intervals = model("total").fit(view("2026-02-10", load_kw=limited_kw)).intervals()
    assert 30 < intervals["total"][0] < 60 < intervals["total"][1] < 120
    assert 1.9 < intervals["alpha"][0] < ALPHA < intervals["alpha"][1] < 2.1


@pytest.mark.parametrize("seed", range(3))
def test_a_baseline_that_shares_its_prices_weather_gives_no_false_claim(jax, seed):
    shared("data", "dk1_homes")
    run = Run(SetUp("dk1_homes", "own"), seed)
    truth, response_kw = run.draw("total")
    assert not run.fit("total", 0 * response_kw).agent
    fit = run.fit("total", response_kw)
    assert fit.parameters()["alpha"] == pytest.approx(truth["alpha"], rel=0.1)
    assert "alpha" in fit.intervals()
    assert all(low < truth[name] < high for name, (low, high) in fit.intervals().items())


def test_wind_that_lowers_a_days_prices_and_raises_its_load_is_no_response(jax):
    def wind(index):
        return np.random.default_rng(4).normal(size=len(index))[np.arange(len(index)) // 24]

    history = view(
        "2026-02-10",
        price=lambda index: price(index) - 30 * wind(index),
        load_kw=lambda index: usual_kw(index) + 20 * wind(index) + noise_kw(index),
    )
    assert not model().fit(history).agent


def test_an_interval_is_in_the_pages_units_like_its_estimate(jax):
    log = np.log(3000 / fitted().summary.spread_kw)
    fit = replace(fitted(), agent={"power_up": log}, errors={"power_up": np.log(2) / 1.96})
    shown = Units("MW", "MWh").rescale(fit.describe()[0].text)
    assert re.fullmatch(r"3(\.0+)? MW \(95% interval 1\.50* to 6(\.0+)? MW\)", shown)


def test_the_calendars_columns_are_where_the_regression_reads_them():
    _, summary, features = model().window(view("2026-02-10"))
    context = make_sample(features, summary, 0, 0).context[: len(features.days), 0]
    weekdays = [day.date.weekday() for day in features.days]
    assert context[:, WEEKDAYS].argmax(axis=1).tolist() == weekdays
    assert context[:, DAY_OFF].tolist() == [weekday >= 5 for weekday in weekdays]


def test_the_asymmetric_agent_learns_each_direction(jax):
    def lopsided_kw(index):
        gap = price(index) - 80
        return usual_kw(index) - (usual_kw(index) - 160) * gap / np.where(gap < 0, 150, 600)

    found = model("asymmetric").fit(view(load_kw=lopsided_kw)).parameters()
    assert found == pytest.approx({"alpha_up": 150, "alpha_down": 600}, rel=0.1)


@pytest.mark.parametrize(
    "series",
    [
        {"price": 50.0},
        {"price": lambda index: usual_kw(index) / 2},  # the same tariff every day
        {},  # prices vary, and load ignores them
        {"load_kw": 0.0},
    ],
)
def test_no_response_is_made_up(jax, series):
    history = view(**{"load_kw": lambda index: usual_kw(index) + noise_kw(index)} | series)
    fit = model().fit(history)
    assert "prices varied too little" in fit.describe()[0].text
    assert (
        fit.respond(history, np.outer([-600, 4000], np.ones(24))) == fit.baseline_kw(history)
    ).all()


def test_fits_repeat_and_survive_the_store(jax):
    text = json.dumps(model().fit(view()).to_data(), allow_nan=False)
    assert text == json.dumps(fitted().to_data())
    prices = price(range(48)).reshape(2, 24)
    again = model().load(json.loads(text))
    assert (again.respond(view(), prices) == fitted().respond(view(), prices)).all()


@pytest.mark.parametrize(("day", "periods"), [("2026-10-25", 25), ("2027-03-28", 23)])
def test_clock_change_days_and_extreme_prices(jax, day, periods):
    history = view(day)
    low, high = fitted().respond(history, np.outer([-600, 4000], np.ones(periods)))
    true_kw = usual_kw(history.frame.index[-periods:])
    assert np.abs(fitted().baseline_kw(history) - true_kw).mean() < 3
    assert 0 < high.sum() < true_kw.sum() < low.sum() < 2 * true_kw.sum()


def test_a_clock_time_that_was_never_metered_takes_its_neighbour(jax):
    history = view(load_kw=lambda index: np.where(index.hour == 10, np.nan, load_kw(index)))
    history = history.last_days(11)
    true_kw = usual_kw(history.frame.index[-24:])
    assert np.abs(fitted().baseline_kw(history) - true_kw).max() < 12


def test_utilities_follow_the_discomfort_curve(jax):
    neutral = np.full((1, 24), 80.0)
    utilities = fitted().utilities(view(), neutral)
    assert (np.diff(utilities.value, axis=2) <= 0).all()
    for level in (60, 100):
        [drawn_kw] = bought_kw(utilities, np.full_like(neutral, level))
        assert drawn_kw - fitted().baseline_kw(view()) == pytest.approx((80 - level) / ALPHA, abs=3)


def test_the_utilities_buy_the_response_when_the_energy_limits_bind(jax):
    limited = replace(fitted(), agent=fitted().agent | {"energy_down": -1.0, "energy_up": -1.0})
    prices = np.random.default_rng(0).uniform(20, 140, (5, 24))
    load_kw = limited.respond(view(), prices)
    assert np.abs(load_kw - fitted().respond(view(), prices)).mean() > 3
    assert bought_kw(limited.utilities(view(), prices), prices) == pytest.approx(load_kw)


def test_a_week_of_history_is_enough_and_four_days_are_not(jax):
    assert model().fit(view(days=7)).parameters()["alpha"] == pytest.approx(ALPHA, rel=0.25)
    with pytest.raises(NotEnoughHistory):
        model().fit(view(days=4))


def test_it_bids_quarter_hours_on_a_short_day(jax, tmp_path):
    config = load_config(write_portfolio(tmp_path, simulated(), market={"period_minutes": 15}))
    history = view("2026-03-29", days=20, minutes=15)
    fit = make_model("end_to_end", config).fit(history)
    assert fit.parameters()["alpha"] == pytest.approx(ALPHA, rel=0.05)
    for curve in ("response", "utility"):
        offer = bid_from_view(fit, history, config.market, config.bidding, curve)
        assert offer.expected_kw == pytest.approx(usual_kw(history.frame.index[-92:]), abs=30)


RUN, BACKTEST = "run --day 2026-03-29", "backtest --from 2026-03-28 --to 2026-03-29"


@pytest.mark.parametrize(
    ("command", "settings"),
    [
        (f"{RUN} --model end_to_end", {}),
        (RUN, {"auto": {"candidates": ["naive", "end_to_end"]}}),
        (BACKTEST, {"model": "end_to_end"}),
    ],
)
def test_without_jax_it_gives_the_install_command(tmp_path, command, settings):
    path = write_portfolio(tmp_path, simulated(), **settings)
    code = "import sys; sys.modules['jax'] = None; from bidder.cli import main; main()"
    arguments = [*command.split(), path, "--out", tmp_path / "out"]
    result = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True
    )
    assert result.returncode == 2
    assert "pip install -c constraints.txt -e '.[end-to-end]'" in result.stderr
    assert not (tmp_path / "out").exists()
