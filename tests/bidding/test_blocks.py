from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bidder.bidding.blocks import NO_BLOCKS, choose_profiles, valued_responses, with_blocks
from bidder.bidding.blocks_group import block_prices, group_bid, split
from bidder.bidding.curves import make_bid
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.core.errors import InvalidBid
from bidder.core.findings import Finding
from bidder.market.bid import NO_BLOCK
from bidder.market.days import DeliveryDay
from bidder.market.export import render
from bidder.models.base import Fitted
from bidder.prices.scenarios import Scenarios
from tests.support import make_history

KEYS = {"preset": "nordpool", "area": "DK1", "period_minutes": 60}
MARKET = Market(**KEYS)
SHORT_DAY = DeliveryDay(date(2026, 3, 29), MARKET.timezone, 60)


class Rule(Fitted):
    def __init__(self, rule_mw):
        self.rule_mw = rule_mw

    def respond(self, day, prices):
        return 1000 * self.rule_mw(prices)

    def describe(self):
        return []

    def to_data(self):
        return {}


def shifter(prices):
    """2 MW always, and 5 MW in the cheapest of the first six periods."""
    return 2.0 + 5 * (np.arange(prices.shape[1]) == prices[:, :6].argmin(axis=1)[:, None])


def prices(n, periods=24, seed=0):
    return np.random.default_rng(seed).normal(80, 20, (n, periods)).round(2)


def offers(rule_mw, day="2026-02-10", costs=None, **keys):
    """The response curves and the blocks."""
    market, model = Market(**KEYS | keys), Rule(rule_mw)
    view = make_history(day, minutes=market.period_minutes, price=80, load_kw=2000)
    view.frame.loc[view.frame.index[::7], "load_kw"] *= 5
    if market.allow_selling:
        view.frame["load_kw"] -= 5000
    paths = prices(60, view.day.n_periods)
    settings = Bidding(**costs or {})
    curves = make_bid(model, view, market, settings, "response", Scenarios(paths[0], paths))
    return curves, with_blocks(curves, model, view, market, settings, paths)


def test_utilities_are_those_of_a_known_lp():
    # 2 MW in the first period are worth 70 each, and 3 MW in the second 50 each.
    paths = np.array([[90.0, 90], [40, 90], [90, 20], [40, 20]])
    valued = valued_responses(lambda p: (p <= [70, 50]) * [2.0, 3], paths)
    assert valued.utility - valued.utility[0] == pytest.approx([0, 140, 150, 290], abs=2)


def test_utilities_are_exact_for_a_linear_response():
    # q = 10 - p / 20 maximises 200 q - 10 q² - p q.
    valued = valued_responses(lambda p: 10 - p / 20, prices(30, 3))
    truth = (200 * valued.load_mw - 10 * valued.load_mw**2).sum(axis=1)
    assert valued.utility - valued.utility[0] == pytest.approx(truth - truth[0])


def test_two_profiles_lie_amid_their_scenarios():
    paths = np.array([[10.0], [11], [12], [100], [101], [102]])
    chosen = choose_profiles(valued_responses(lambda p: 10 - p / 20, paths), 2)
    assert sorted(chosen.load_mw[:, 0]) == pytest.approx([4.95, 9.45])


def test_prices_keep_the_difference_in_worth():
    volumes_mw = np.array([[2.0, 0], [1, 3]])
    # 2 MWh at the limit are worth 8,000, so the other 4 MWh are worth 8,130.
    assert block_prices(np.array([-30.0, 100]), volumes_mw, MARKET).tolist() == [4000, 2032.5]
    # Against the base load alone, they are worth 130.
    assert block_prices(np.array([-30.0, 100]), volumes_mw * [[0], [1]], MARKET)[1] == 32.5


@pytest.mark.parametrize(("day", "minutes"), [("2022-10-30", 60), ("2026-03-29", 15)])
def test_blocks_follow_shifting_load_where_curves_cannot(day, minutes):
    curves, blocks = offers(shifter, day, period_minutes=minutes)
    unseen = prices(200, blocks.bid.day.n_periods, seed=1)
    error_mw = [np.abs(o.bid.clear(unseen) - shifter(unseen)).mean() for o in (curves, blocks)]
    assert len(blocks.bid.blocks) == 6 and error_mw[1] < error_mw[0] / 10
    assert (blocks.bid.base.clear(unseen) == 2).all()
    must_run = np.full(blocks.bid.day.n_periods, 4000)
    assert blocks.bid.block_mw(must_run).sum() == 5


def test_no_block_clears_when_the_pool_would_draw_only_its_base():
    _, blocks = offers(lambda p: 2.0 + 3 * (p[:, :1] <= 70) * (np.arange(24) == 0))
    (block,) = blocks.bid.blocks
    assert block.price == pytest.approx(70, abs=1) and block.volumes_mw == (3, *[0] * 23)
    assert blocks.bid.accepted(np.full((2, 24), [[60], [80]])).tolist() == [0, NO_BLOCK]


def test_the_base_gives_way_in_a_spike():
    _, blocks = offers(lambda p: shifter(p) + 3 * (p < 500))
    assert blocks.bid.curves[12].clear([100, 4000]).tolist() == [5, 2]


def test_a_pool_with_no_response_gets_no_blocks():
    curves, blocks = offers(lambda p: np.full_like(p, 3.05))
    assert blocks.bid == curves.bid and blocks.findings == [
        *curves.findings,
        Finding("blocks", NO_BLOCKS),
    ]


def test_unequal_costs_are_not_ignored_in_silence():
    _, blocks = offers(shifter, costs={"short_cost": 3, "long_cost": 1})
    assert "do not shift them" in blocks.findings[-1].message


def test_the_markets_limits_hold():
    _, blocks = offers(shifter, max_blocks=3, max_block_mw=4.05)
    assert [max(block.volumes_mw) for block in blocks.bid.blocks] == [4, 4, 4]
    assert "cut to market.max_block_mw" in blocks.findings[-1].message


@given(
    arrays(float, st.tuples(st.integers(1, 6), st.just(23)), elements=st.floats(0, 800)),
    arrays(float, 6, elements=st.floats(-1e7, 1e7)),
)
def test_no_volume_is_bought_twice(profiles_mw, utility):
    base_mw, volumes_mw = split(profiles_mw, MARKET)
    assert np.abs(base_mw + volumes_mw - profiles_mw).max() <= 0.1 + 1e-9
    assert np.abs((base_mw + volumes_mw - profiles_mw).sum(axis=1)).max() <= 0.05 + 1e-9
    limits = block_prices(utility[: len(profiles_mw)], volumes_mw, MARKET)
    bid = group_bid(SHORT_DAY, profiles_mw, limits, MARKET)
    for bought_mw in bid.clear(prices(5, 23) * [[-5], [0], [1], [10], [20]]):
        assert np.abs(bought_mw - profiles_mw).max(axis=1).min() <= 0.1 + 1e-9


def test_given_profiles_are_exported():
    profiles_mw = 1 + 2 * np.eye(2, 23)
    bid = group_bid(SHORT_DAY, profiles_mw, np.array([90, 80.004]), MARKET)
    files = render(bid, MARKET, "P", Path()).files
    assert set(files) == {"bids.csv", "blocks.csv", "nordpool-curve.json", "nordpool-blocks.json"}
    assert b"Block02,2026-03-29T00:00:00Z,2026-03-29T01:00:00Z,80.00,2.0" in files["blocks.csv"]
    assert files["bids.csv"].count(b",4000.00,1.0\n") == 23
    for limits, fault in [([90.0], "one price"), ([1, np.nan], "finite"), ([1, 5e3], "outside")]:
        with pytest.raises(InvalidBid, match=fault):
            group_bid(SHORT_DAY, profiles_mw, np.array(limits), MARKET)


def test_blocks_buy_back_from_a_base_that_sells():
    _, made = offers(lambda paths: shifter(paths) - 5, allow_selling=True)
    paths = prices(60)
    assert made.bid.base.clear(paths[0]).tolist() == [-3] * 24
    assert made.bid.clear(paths) == pytest.approx(offers(shifter)[1].bid.clear(paths) - 5)
    assert "In 6 periods the curves sell what a block may buy back" in str(made.findings)
