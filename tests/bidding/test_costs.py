"""Unequal costs and model error, against the newsvendor's quantile worked by hand."""

import numpy as np
import pytest
from pydantic import ValidationError

from bidder.bidding.curves import make_bid
from bidder.bidding.model_error import error_points, recent_residuals
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.data.history import LOAD, PRICE
from bidder.prices.scenarios import Scenarios
from tests.bidding.test_maker import Rule, at, noisy
from tests.support import make_history

MARKET = Market(preset="generic", timezone="Europe/Copenhagen", period_minutes=60)
PATHS = 80 + 20 * np.random.default_rng(1).normal(size=(200, 24))


def offer(model, short_cost=1, long_cost=1, paths=PATHS, **history):
    settings = Bidding(short_cost=short_cost, long_cost=long_cost)
    view = make_history(**{"price": noisy} | history)
    return make_bid(model, view, MARKET, settings, "response", Scenarios(paths[0], paths))


def by_weekday(index):
    """700 kW on Mondays, and 100 more each day to 1,300."""
    return 700 + 100 * index.tz_convert(MARKET.timezone).day_of_week


@pytest.mark.parametrize(
    ("short_cost", "long_cost", "volume_mw"), [(1, 1, 1), (80, 20, 1.2), (1, 4, 0.8), (99, 1, 1.3)]
)
def test_a_model_that_ignores_prices_bids_the_newsvendor_quantile_flat(
    short_cost, long_cost, volume_mw
):
    # Seven equally likely loads: the sixth is the first to cover 80%, and the second 20%.
    result = offer(Rule(lambda _: 1000.0), short_cost, long_cost, load_kw=by_weekday)
    for bid in (result.bid, result.fixed):
        assert {curve.volumes_mw for curve in bid.curves} == {(volume_mw,)}


def test_the_margin_is_added_at_every_price():
    def rule(prices):
        return np.where(prices <= 80, 3000.0, 1000.0)

    result = offer(Rule(rule), 4, 1, load_kw=lambda i: rule(noisy(i)) + by_weekday(i) - 1000)
    for price, volume_mw in [(-600, 3.2), (60, 3.2), (100, 1.2), (4000, 1.2)]:
        assert at(result.bid, price).tolist() == [volume_mw] * 24


def test_the_fixed_bid_and_the_quantiles_follow_the_scenarios():
    paths = np.tile(np.arange(10.0, 101, 10)[:, None], 24)
    result = offer(
        Rule(lambda p: 2000 - 10 * p), 3, 1, paths, load_kw=lambda i: 2000 - 10 * noisy(i)
    )
    # Ten loads from 1,000 to 1,900 kW and no model error: the eighth is the first to cover 75%.
    assert at(result.fixed, 50).tolist() == [1.7] * 24
    assert result.load_quantiles_kw()[:, 5].tolist() == [1050, 1450, 1850]
    errors_kw = np.tile([[-1000.0], [1000.0]], 24)
    assert result.load_quantiles_kw(errors_kw)[:, 5].tolist() == [150, 1450, 2750]


def test_rounding_error_in_a_model_is_not_a_response():
    result = offer(Rule(lambda prices: 1000.0005 - 1e-12 * prices), load_kw=1000)
    assert {len(curve.prices) for curve in result.bid.curves} == {1}


class Watched(Rule):
    def __init__(self):
        super().__init__(lambda _: 1000.0)
        self.views = []

    def respond(self, day, prices):
        self.views.append(day)
        return super().respond(day, prices)


def test_equal_costs_ask_the_model_once():
    offer(model := Watched(), 30, 30, load_kw=1000)
    assert len(model.views) == 1


@pytest.mark.parametrize("day", ["2022-10-30", "2022-11-02", "2026-03-31"])
def test_errors_come_from_each_days_own_gate_and_follow_the_clock(day):
    def load_kw(index):
        return np.where(index.tz_convert(MARKET.timezone).hour >= 12, 1500, 1000)

    history, model = make_history(day, price=50, load_kw=load_kw), Watched()
    error_kw = error_points(recent_residuals(model, history), history.day)
    hours = history.day.local_starts.hour
    assert (error_kw[:, hours < 10] == 0).all()
    assert (error_kw[:, hours >= 14] == 500).all()
    assert len(model.views) == 7
    for view in model.views:
        assert np.isnan(view.values(PRICE)).all()
        assert np.isnan(view.values(LOAD, view.day.shift(-1))).all()


def test_unknown_model_error_is_a_warning():
    result = offer(Rule(lambda _: 1000.0), 4, 1, days=3, load_kw=1200)
    assert "measure the model's error" in result.findings[0].message


@pytest.mark.parametrize("keys", [{"short_cost": 30}, {"short_cost": 0, "long_cost": 1}])
def test_a_lone_or_zero_cost_is_refused(keys):
    with pytest.raises(ValidationError, match="short_cost"):
        Bidding(**keys)
