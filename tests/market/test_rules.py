import json
from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError

from bidder.config.market import Market
from bidder.core.errors import InvalidBid
from bidder.market.bid import Bid, StepCurve
from bidder.market.days import DeliveryDay
from bidder.market.validation import validate, violations

MARKET = Market(preset="nordpool", area="DK1", period_minutes=60, max_points=6)
DAY = DeliveryDay(date(2022, 10, 30), MARKET.timezone, 60)
CURVE = StepCurve([-10, 50, 4000], [3, 2, 0.7])


def test_a_row_holds_up_to_and_at_its_price():
    prices = [-9999, -10, -9.99, 50, 50.01, 4000, 9999, np.nan]
    np.testing.assert_array_equal(CURVE.clear(prices), [3, 3, 2, 2, 0.7, 0.7, 0.7, np.nan])


def test_a_bid_clears_paths_and_survives_json():
    bid = Bid(DAY, (CURVE,) * 24 + (StepCurve([4000], [9]),))
    assert bid.clear(np.full((2, 25), 20)).tolist() == [[2] * 24 + [9]] * 2
    assert Bid.from_data(json.loads(json.dumps(bid.to_data(), allow_nan=False))) == bid
    assert violations(bid, MARKET) == []
    with pytest.raises(ValueError, match="25 periods"):
        bid.clear(np.zeros(24))


@pytest.mark.parametrize(
    ("prices", "volumes_mw", "words"),
    [
        ([], [], "at least one row"),
        ([1, 4000], [1], "a volume for each price"),
        ([4000], [np.nan], "finite"),
        ([-600.01, 4000], [2, 1], "min_price"),
        ([3999.99], [1], "max_price"),
        ([4000.01], [1], "max_price"),
        ([1.005, 4000], [2, 1], "price_tick"),
        ([5, 5, 4000], [3, 2, 1], "must rise"),
        ([1, 2, 3, 4000], [4, 3, 2, 1], "8 points"),
        ([4000], [-0.1], "negative"),
        ([4000], [0.14], "lot_mw"),
        ([1, 4000], [1, 1.1], "must not grow"),
    ],
)
def test_each_rule_names_the_period_in_market_time(prices, volumes_mw, words):
    bid = Bid(DAY, (CURVE,) * 3 + (StepCurve(prices, volumes_mw),) + (CURVE,) * 21)
    [message] = violations(bid, MARKET)
    assert message.startswith("2022-10-30 02:00+01:00: ")
    with pytest.raises(InvalidBid, match=words):
        validate(bid, MARKET)


def test_the_day_must_be_the_markets():
    assert "25 periods" in violations(Bid(DAY, (CURVE,) * 24), MARKET)[0]
    quarters = Market(preset="nordpool", area="DK1")
    assert "15-minute" in violations(Bid(DAY, (CURVE,) * 25), quarters)[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"area": "DK3"}, "not a known Nord Pool area"),
        ({"preset": "nordpol"}, "Did you mean 'nordpool'"),
        ({"area": None}, "needs the key 'area'"),
        ({"min_price": 4000}, "below max_price"),
        ({"max_price": 10.005}, "multiple of price_tick"),
        ({"contract_pattern": "{product}-{day}"}, "needs {number}"),
        ({"contract_pattern": "{produkt}-{number}"}, "braces may hold only"),
        ({"auction_file": "{date}.json"}, "only {day}"),
        ({"auction_file": "{day.json"}, "only {day}"),
        ({"gate_closure": 720}, "clock time"),
    ],
)
def test_bad_market_keys(keys, words):
    with pytest.raises(ValidationError, match=words):
        Market(**{"preset": "nordpool", "area": "DK1"} | keys)
