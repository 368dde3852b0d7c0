"""Predictors in the price forecast, on a market whose law is known."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidder import run_backtest
from bidder.bidding.price_service import PriceService
from bidder.config import load_config
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.data.history import PRICE
from bidder.prices.features import Features
from bidder.prices.forecast import contributions
from bidder.prices.predictors import screen_predictors
from bidder.prices.table import read_table
from bidder.prices.whole_days import _inputs, _kernel, forecast_whole_days
from tests.bids import price_scenarios
from tests.support import bidder, make_history, read_archive, write_portfolio

MARKET = Market(preset="nordpool", area="DK1", period_minutes=60)
DAY, DAYS = date(2026, 2, 10), 70


def market(days=DAYS, seed=0):
    """Hourly to the end of DAY. A GW of residual load adds 4 to the price, beside noise of 2."""
    random, hours = np.random.default_rng(seed), np.arange(24 * (days + 1))

    def weather():
        return np.interp(hours, hours[::18], random.uniform(0, 1, len(hours[::18])))

    wind, demand = 20_000 * weather(), 50_000 + 8_000 * np.sin(hours / 24 * 2 * np.pi)
    demand += 6_000 * weather()
    price = (demand - wind) / 250 - 100 + random.normal(0, 2, len(hours))
    return pd.DataFrame({"price": price, "wind": wind, "demand": demand, "noise": weather()})


def view(table, *names):
    predictors = {f"predictors.{name}": table[name] for name in names}
    return make_history(str(DAY), len(table) // 24 - 1, price=table["price"], **predictors)


def scenarios(table, *names):
    return price_scenarios(view(table, *names), MARKET, Bidding())


def measured(table, *names):
    return contributions(read_table(view(table, *names)))


def test_residual_load_is_learned_and_a_useless_predictor_does_no_harm():
    found = measured(market(), "wind", "demand", "noise")
    # The noise alone leaves 2 * sqrt(2 / pi) = 1.6.
    assert 1.5 < found.mae < 3.5 and found.mae_without_any > 12
    assert found.each["wind"].mae_without > 10 > found.each["demand"].mae_without > 4
    assert found.each["noise"].mae_with < 1.03 * found.each["noise"].mae_without


def test_more_wind_lowers_the_price_by_its_true_effect():
    calm, windy = market(), market()
    calm.loc[24 * DAYS :, "wind"], windy.loc[24 * DAYS :, "wind"] = 5_000, 15_000
    drop = scenarios(calm, "wind", "demand").forecast - scenarios(windy, "wind", "demand").forecast
    assert drop.mean() == pytest.approx(40, abs=5)


def test_units_and_signs_mean_nothing():
    table = market()
    other = table.assign(wind=table["wind"] / 1000 + 7, demand=table["demand"] * 1000)
    same = scenarios(other, "wind", "demand").forecast
    assert same == pytest.approx(scenarios(table, "wind", "demand").forecast, abs=0.01)
    assert measured(table.assign(wind=-table["wind"]), "wind", "demand").mae < 3.5


@pytest.mark.parametrize(
    ("name", "hours", "factor", "status"),
    [
        ("wind", slice(-24, None), np.nan, "missing"),
        ("wind", slice(-10, None), np.nan, "missing"),
        ("wind", slice(None), np.nan, "missing"),
        ("wind", slice(-96), np.nan, "too_new"),
        ("wind", slice(-24, None), 1000, "out_of_scale"),
        ("wind", slice(-96, None), 0.001, "out_of_scale"),
        ("wind", slice(-1, None), 1e300, "out_of_scale"),
        ("demand", slice(-24, None), 0.25, "out_of_scale"),
        ("demand", slice(-24, None), 4, "out_of_scale"),
    ],
)
def test_an_unusable_predictor_costs_exactly_its_own_gain(name, hours, factor, status):
    table = market()
    table.iloc[hours, table.columns.get_loc(name)] *= factor
    made, without = (
        scenarios(table, "wind", "demand"),
        scenarios(table, *{"wind", "demand"} - {name}),
    )
    np.testing.assert_array_equal(made.paths, without.paths)
    assert [f"predictor {name} is far" in w for w in made.warnings] == [True] * ("scale" in status)
    found = measured(table, "wind", "demand").each[name]
    assert (found.status, found.price_effect) == (status, None)


@pytest.mark.parametrize("factor", [np.nan, 1000])
def test_a_predictor_that_began_or_changed_its_unit_lately_still_helps(factor):
    table = market()
    table.loc[: 24 * 35 - 1, "wind"] *= factor
    wind = measured(table, "wind", "demand").each["wind"]
    assert wind.status == "used" and wind.mae_with < 0.6 * wind.mae_without


@pytest.mark.parametrize("delay", [1, 3])
def test_one_factor_gives_what_a_fit_for_each_day_would(delay):
    table = read_table(view(market(30), "wind"))
    table = replace(table, ages=np.r_[table.ages[:-1] + delay - 1, 0])
    features = Features.of(table, [screen_predictors(table)[0]["predictors.wind"]])
    kernel = np.tril(_kernel(_inputs(features)))
    kernel, guess = kernel + np.tril(kernel, -1).T, features.first_guess()
    for row, made in zip(range(-9, 0), forecast_whole_days(features, 9), strict=True):
        n = (features.ages >= features.ages[row] + delay).sum()
        weights = np.linalg.solve(kernel[:n, :n], (features.price.today - guess)[:n])
        assert made == pytest.approx(guess[row] + kernel[row, :n] @ weights)


def test_a_failing_fit_leaves_past_days(monkeypatch):
    def fail(_):
        raise np.linalg.LinAlgError("Matrix is not positive definite")

    monkeypatch.setattr(np.linalg, "cholesky", fail)
    made = scenarios(market(20), "wind")
    assert made.method.startswith("past days") and "positive definite" in made.warnings[0]


def portfolio(directory, table):
    index = pd.date_range(end="2026-02-10T22:00Z", periods=len(table), freq="h", name="time")
    columns = {"load_kw": 900 + 100 * table["noise"], "temperature_c": 5 + table["noise"]}
    table = table.assign(**columns).rename(columns={"price": "price_eur_mwh"}).set_index(index)
    predictors = {name: {"file": "history.csv", "column": name} for name in ("wind", "demand")}
    directory.mkdir(exist_ok=True)
    blocks = {"sources": {"predictors": predictors}, "bidding": {"scenarios": {"count": 20}}}
    return load_config(write_portfolio(directory, table, **blocks))


def service(directory, table):
    config = portfolio(directory, table)
    return PriceService(config, read_archive(config))


def test_years_count_and_nothing_after_the_gate_does(tmp_path, monkeypatch):
    table, day = market(520), date(2026, 2, 7)
    whole = service(tmp_path / "whole", table)
    after, older = table.copy(), table.copy()
    after.iloc[-96:, 0], after.iloc[-72:, 1:3] = 3000 - table["price"][-96:], 1e9
    older.iloc[: 24 * 30, 0] *= 1.5
    after, older = service(tmp_path / "after", after), service(tmp_path / "older", older)
    np.testing.assert_array_equal(after.scenarios(day).paths, whole.scenarios(day).paths)
    assert after.checksum(day) == whole.checksum(day) != older.checksum(day)
    assert (older.scenarios(day).forecast != whole.scenarios(day).forecast).any()

    monkeypatch.setattr(whole.archive, "published_view", lambda *_: 1 / 0)
    made = PriceService(whole.config, whole.archive).scenarios(day)
    assert made.method == "autoregression" and "last 450 days only" in made.warnings[0]


def test_a_backtest_writes_the_prices_that_each_night_expected(tmp_path, monkeypatch):
    monkeypatch.setenv("BIDDER_HOME", str(tmp_path / "var"))
    prices = service(tmp_path, market(30))
    result = run_backtest(prices.config, date(2026, 2, 8), date(2026, 2, 9), models=["naive"])
    rows, bids = (pd.read_csv(result.directory / name) for name in ("prices.csv", "backtest.csv"))
    assert "prices.csv" in result.files and list(rows) == [
        "start",
        "price",
        "forecast",
        "q10",
        "q90",
    ]
    assert rows["start"].tolist() == bids["start"].tolist()
    made, true = prices.scenarios(date(2026, 2, 9)), prices.archive.settled(date(2026, 2, 9))[PRICE]
    expected = [true, made.forecast, *np.quantile(made.paths, [0.1, 0.9], axis=0)]
    np.testing.assert_allclose(rows.iloc[24:, 1:].T, expected, atol=1e-5)


def test_a_run_says_what_each_predictor_contributed(tmp_path):
    table = market(30)
    table.iloc[-24:, table.columns.get_loc("demand")] = np.nan
    options = "--day", DAY, "--model", "naive", "--only", "--out", tmp_path / "out"
    result = bidder("run", portfolio(tmp_path, table).path, *options, BIDDER_HOME=tmp_path / "var")
    assert result.returncode == 0, result.stderr
    each = json.loads((tmp_path / "out/run.json").read_text())["prices"]["predictors"]["each"]
    assert (each["wind"]["status"], each["demand"]["status"]) == ("used", "missing")
    assert each["wind"]["mae_with"] < 0.7 * each["wind"]["mae_without"]
    page = (tmp_path / "out/report.html").read_text()
    assert "<th>demand</th><td>Missing, so not used" in page
    assert f"<td>{each['wind']['mae_without']:.2f}</td>" in page


def test_the_trees_learn_where_prices_stop_at_zero_and_ignore_a_useless_predictor(monkeypatch):
    table = market(104)
    table["price"] = np.maximum(table["price"] - 60, 0)
    days = [table[: 24 * n] for n in range(97, 106, 2)]

    def error():
        made = [scenarios(day, "wind", "demand").forecast - day["price"][-24:] for day in days]
        return np.abs(made).mean()

    with_trees, useless = error(), scenarios(table, "noise").forecast
    monkeypatch.setattr("bidder.prices.forecast.TREES_SHARE", 0)
    assert with_trees < 0.95 * error()
    assert scenarios(table, "noise").forecast == pytest.approx(useless)
