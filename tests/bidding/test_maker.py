import json

import numpy as np
import pytest

from bidder.bidding.model_bid import ModelBid
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.core.errors import InputError, InvalidBid, NotEnoughHistory
from bidder.market.validation import violations
from bidder.models.base import Fitted
from bidder.models.utilities import Utilities
from bidder.prices.scenarios import Scenarios
from tests.bids import bid_from_view, price_scenarios
from tests.support import make_history

KEYS = {"preset": "nordpool", "area": "DK1", "period_minutes": 60}
MARKET = Market(**KEYS)


class Rule(Fitted):
    """Load as a function of price, and the same (must-run, blocks, values) in every period."""

    def __init__(self, rule, blocks=None):
        self.rule, self.blocks = rule, blocks

    def respond(self, day, prices):
        return self.rule(prices) + np.zeros_like(prices)

    def utilities(self, day, prices):
        if self.blocks:
            parts = (np.array([part] * day.day.n_periods) for part in self.blocks)
            return Utilities.in_every_scenario(len(prices), *parts)
        return None

    def describe(self):
        return []

    def to_data(self):
        return {}


def noisy(index):
    return 80 + 20 * np.random.default_rng(0).normal(size=len(index))


def offer(model, curve="response", scenarios=None, keys=None, **history):
    market = Market(**KEYS | (keys or {}))
    view = make_history(minutes=market.period_minutes, **{"price": noisy} | history)
    result = bid_from_view(model, view, market, Bidding(), curve, scenarios)
    assert violations(result.bid, market) == violations(result.fixed, market) == []
    return result


def at(bid, price):
    return bid.clear(np.full(bid.day.n_periods, price))


def flexible(prices):
    return np.where(prices <= 80, 9000.0, 2000.0)


@pytest.mark.parametrize(
    ("day", "minutes", "periods"),
    [("2022-10-30", 60, 25), ("2026-03-29", 15, 92), ("2026-03-30", 30, 48)],
)
def test_a_threshold_is_recovered(day, minutes, periods):
    history = {"day": day, "load_kw": lambda index: flexible(noisy(index))}
    result = offer(Rule(flexible), keys={"period_minutes": minutes}, **history)
    for price, volume_mw in [(-600, 9), (70, 9), (90, 2), (4000, 2)]:
        assert at(result.bid, price).tolist() == [volume_mw] * periods
    assert (at(result.fixed, -600) == at(result.fixed, 4000)).all()
    assert result.findings == []
    data = json.loads(json.dumps(result.to_data(), allow_nan=False))
    assert ModelBid.from_data(data).to_data() == result.to_data()


def test_utilities_become_the_steps():
    model = Rule(flexible, (2000.0, [1000.0, 3000, 3000, 500], [1e30, 80.019, 0.29, -601]))
    result = offer(model, "utility", load_kw=lambda index: flexible(noisy(index)))
    assert {(c.prices, c.volumes_mw) for c in result.bid.curves} == {
        ((0.29, 80.01, 4000), (9, 6, 3))
    }


@pytest.mark.parametrize("curve", ["response", "utility"])
def test_extrapolation_is_held_to_the_meter(curve):
    model = Rule(lambda prices: 58000 - 100 * prices, (0.0, [5e4, 9e5], [150.0, -100]))
    keys = {"max_points": 1000}  # room for every row, so that only the bounds act
    result = offer(
        model, curve, keys=keys, load_kw=lambda i: np.where(np.arange(len(i)) == 99, 0, 45000)
    )
    assert (at(result.bid, 4000) == 45).all()  # the one outage doesn't count
    assert at(result.bid, -600).max() < 66
    assert result.findings == []


def test_a_pool_that_runs_on_cheap_nights_may_stop_in_a_spike():
    def price(index):
        return np.where(index.hour < 6, 20, noisy(index) + 60)

    result = offer(
        Rule(lambda prices: np.where(prices < 300, 9000.0, 0.0)),
        price=price,
        load_kw=lambda index: np.where(index.hour < 6, 9000, 2000),
    )
    assert result.bid.curves[3].clear([20, 100, 1000]).tolist() == [9, 9, 2]


@pytest.mark.parametrize("load_kw", [3000.0, 30000.0])
def test_the_meter_does_not_override_an_unusual_day(load_kw):
    assert (at(offer(Rule(lambda _: load_kw), load_kw=10000).bid, 80) == load_kw / 1000).all()


def test_a_small_pool_buys_the_right_energy():
    result = offer(Rule(lambda _: 140.0), load_kw=140)
    for bid in (result.bid, result.fixed):
        assert at(bid, 80).sum() == pytest.approx(24 * 0.14, abs=0.05)
    assert "small against the lot" in result.findings[0].message


@pytest.mark.parametrize("max_points", [2, 7])
def test_few_steps_go_where_prices_are_likely(max_points):
    model = Rule(lambda prices: 20000 - 100 * prices)
    keys = {"max_points": max_points}
    result = offer(model, keys=keys, load_kw=lambda index: model.rule(noisy(index)))
    for curve in result.bid.curves:
        assert len(curve.prices) == max_points // 2
        assert all(20 < price < 140 for price in curve.prices[:-1])


def test_scenarios_beyond_the_limits_are_clipped():
    wild = Scenarios(np.full(24, 5000.0), np.tile([[-900.0], [5000.0]], 24))
    result = offer(Rule(flexible), scenarios=wild, load_kw=lambda index: flexible(noisy(index)))
    assert result.bid.curves[0].clear([-600, 4000]).tolist() == [9, 2]


def test_negative_load_is_clipped_with_a_warning():
    result = offer(Rule(lambda _: -500.0), load_kw=-500)
    assert (at(result.bid, -600) == 0).all()
    assert "negative in 24 of 24" in result.findings[0].message


def test_unusable_models_and_scenarios_are_errors():
    with pytest.raises(InvalidBid, match="not a finite number"):
        offer(Rule(lambda prices: np.where(prices > 3000, np.nan, 1.0)), load_kw=1)
    with pytest.raises(InvalidBid, match="finite"):
        offer(Rule(flexible, (0.0, [1.0], [np.nan])), "utility", load_kw=1)
    with pytest.raises(InputError, match="no marginal utilities"):
        offer(Rule(flexible), "utility", load_kw=1)
    with pytest.raises(InputError, match="all 24 periods"):
        offer(Rule(flexible), scenarios=Scenarios(np.ones(25), np.ones((3, 25))), load_kw=1)


@pytest.mark.parametrize("day", ["2022-10-30", "2022-10-31", "2026-03-29"])
def test_scenarios_follow_the_local_clock(day):
    view = make_history(day, price=lambda index: index.tz_convert(MARKET.timezone).hour)
    assert (
        price_scenarios(view, MARKET, Bidding()).paths == view.day.local_starts.hour.values
    ).all()


def test_missing_prices_are_not_zero():
    def price(index):
        return np.where((index >= "2026-02-06T23:00Z") | (index.hour == 5), np.nan, 70)

    scenarios = price_scenarios(make_history(price=price), MARKET, Bidding())
    assert (scenarios.paths == 70).all()
    assert "2026-02-06" in scenarios.warnings[0]
    with pytest.raises(NotEnoughHistory, match=r"sources\.price"):
        price_scenarios(make_history(), MARKET, Bidding())
