"""Whatever the curves and whatever the desk states, the order is valid and buys what it should."""

from datetime import date

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bidder.bidding.correction import limit_order
from bidder.bidding.order import Demand, make_order
from bidder.bidding.pool_sums import sum_bids
from bidder.bidding.steps import Steps
from bidder.bidding.terms import LimitPrices, OrderTerms
from bidder.config.market import Market
from bidder.data.adjustments import Adjustment
from bidder.market.days import DeliveryDay
from bidder.market.export import render
from bidder.market.validation import violations
from bidder.prices.scenarios import Scenarios
from tests.support import ROOT

DAY = DeliveryDay(date(2026, 10, 25), "Europe/Copenhagen", 60)
T, START = DAY.n_periods, int(DAY.start.timestamp())
PATHS = np.random.default_rng(0).normal(80, 30, (20, T)).round(2)
PROBES = np.array([-600, -0.01, 0, 49.99, 50, 80, 120, 120.01, 4000])

seeds = st.integers(0, 1000)
limit_prices = st.builds(
    LimitPrices, st.sampled_from([np.inf, 120, -700, 5000]), st.sampled_from([-np.inf, 50, 5000])
)
events = st.lists(
    st.tuples(
        st.integers(0, T - 1),
        st.integers(1, T),
        st.sampled_from(["add", "scale", "cap"]),
        st.integers(0, 40).map(lambda tenths: tenths / 10),
    ),
    max_size=3,
).map(lambda rows: sorted(rows, key=lambda row: row[2] == "cap"))


def nordpool(**keys):
    return Market(preset="nordpool", area="DK1", period_minutes=60, **keys)


def demand(seed, steps=6):
    """Curves that fall from at most 9 MW to an export of at most 2 MW."""
    random = np.random.default_rng(seed)
    curves = [
        Steps(
            np.r_[np.sort(random.choice(20_000, steps, replace=False)), 400_000],
            np.sort(random.uniform(-2000, 9000, steps + 1))[::-1],
        )
        for _ in range(T)
    ]
    load_kw = np.array([curve.load_kw[1] for curve in curves])
    return Demand(curves, load_kw, load_kw[None], load_kw)


def order(wanted, market, rows=(), hedge_mw=0, limits=None):
    adjustments = tuple(
        Adjustment(2, START + 3600 * first, START + 3600 * (first + hours), action, value, "")
        for first, hours, action, value in rows
    )
    terms = OrderTerms(
        DAY, market, adjustments, np.full(T, 1e3 * hedge_mw), limits or LimitPrices()
    )
    return make_order(wanted, terms, PATHS[0], PATHS), terms


def by_hand_mw(curve, period, price, rows, hedge_mw, may_sell):
    mw = next(
        kw for tick, kw in zip(curve.ticks, curve.load_kw, strict=True) if tick >= price * 100
    )
    mw /= 1000
    for first, hours, action, value in rows:
        if first <= period < first + hours:
            mw = {"add": mw + value, "scale": mw * value, "cap": min(mw, value)}[action]
    return mw - hedge_mw if may_sell else max(mw - hedge_mw, 0)


@given(seeds, events, st.integers(0, 6), st.booleans(), limit_prices)
def test_an_order_is_within_a_lot_of_the_hand_calculation(seed, rows, hedge_mw, may_sell, limits):
    wanted, market = demand(seed), nordpool(allow_selling=may_sell)
    bid = order(wanted, market, rows, hedge_mw, limits)[0].bid
    for period, curve in enumerate(wanted.curves):
        for price in PROBES:
            mw = by_hand_mw(curve, period, price, rows, hedge_mw, may_sell)
            is_barred = price > limits.max_buy if mw > 0 else price < limits.min_sell
            found_mw = bid.curves[period].clear(price)
            assert found_mw == 0 if is_barred else abs(found_mw - mw) < 0.1 + 1e-9


@given(seeds, events, limit_prices, st.booleans(), st.sampled_from([6, 10, 200]))
def test_no_limit_or_cap_is_lost_when_steps_are_joined(seed, rows, limits, is_grid, points):
    market = nordpool(allow_selling=True, common_prices=is_grid, max_points=points)
    bid = order(demand(seed, steps=30), market, rows, 2, limits)[0].bid
    render(bid, market, "test", ROOT)  # which validates it, and reads each file back
    by_price = bid.clear(np.repeat(PROBES[:, None], T, axis=1))
    assert (by_price[limits.max_buy < PROBES] <= 0).all()
    assert (by_price[limits.min_sell > PROBES] >= 0).all()
    for first, hours, action, value in rows:
        assert (
            action != "cap"
            or (by_price[:, first : first + hours] <= max(value - 2, 0) + 1e-9).all()
        )


@given(st.lists(seeds, min_size=1, max_size=5))
def test_a_portfolio_is_within_a_lot_of_its_pools_sum(pool_seeds):
    market = nordpool(allow_selling=True)
    parts = [order(demand(seed), market.for_pool(market))[0] for seed in pool_seeds]
    total = sum_bids(parts, order(demand(0), market)[1], Scenarios(PATHS[0], PATHS))
    wanted_mw = sum(part.bid.clear(PATHS) for part in parts)
    assert np.abs(total.bid.clear(PATHS) - wanted_mw).max() < 0.1 + 1e-9


@given(seeds, limit_prices, st.sampled_from([6, 200]))
def test_a_correction_on_a_grid_never_trades_beyond_its_premium_or_limits(seed, limits, points):
    volumes_mw = np.random.default_rng(seed).integers(-20, 20, T) / 10
    auction = nordpool(allow_selling=True, common_prices=True, max_points=points)
    auction = auction.model_copy(update={"period_minutes": 15})
    bid = limit_order(DAY, volumes_mw, PATHS[0], 10, auction, limits)
    assert violations(bid, auction) == []
    for shift in (-10.01, 0, 10.01):
        prices = (PATHS[0] + shift).round(2)
        traded_mw = bid.clear(prices.repeat(4))[::4]
        may_buy = (shift <= 0) & (prices <= limits.max_buy)
        may_sell = (shift >= 0) & (prices >= limits.min_sell)
        allowed_mw = volumes_mw * np.where(volumes_mw > 0, may_buy, may_sell)
        assert ((traded_mw == allowed_mw) | ((traded_mw == 0) & (points == 6))).all()
