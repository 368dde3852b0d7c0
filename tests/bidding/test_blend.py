from datetime import date

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bidder.bidding.blend import blend_curves
from bidder.config.market import Market
from bidder.market.bid import Bid, StepCurve
from bidder.market.days import DeliveryDay

DAY = DeliveryDay(date(2026, 3, 17), "Europe/Copenhagen", 60)
NORD_POOL = Market(preset="nordpool", area="DK1", period_minutes=60)
PATHS = np.linspace(0, 200, 9)[:, None] * np.ones(24)


def bid(prices, volumes_mw):
    return Bid(DAY, (StepCurve([*prices, NORD_POOL.max_price], volumes_mw),) * 24)


def test_by_hand():
    bids = {"a": bid([50], [8, 4]), "b": bid([20, 90], [12, 6, 2])}
    blend = blend_curves(bids, {"a": 0.75, "b": 0.25}, PATHS, NORD_POOL)
    assert blend == bid([20, 50, 90], [9, 7.5, 4.5, 3.5])


@given(st.integers(0, 10_000), st.integers(1, 19))
def test_a_blend_is_within_a_lot_of_the_mean_at_any_price(seed, steps):
    random, weights = np.random.default_rng(seed), {"a": steps / 20, "b": 1 - steps / 20}
    bids = {
        name: bid(
            np.sort(random.choice(200, 6, False)), -np.sort(-random.choice(90, 7, False)) / 10
        )
        for name in weights
    }
    prices = random.uniform(-50, 250, (20, 24)).round(2)
    mean_mw = sum(weight * bids[name].clear(prices) for name, weight in weights.items())
    error_mw = blend_curves(bids, weights, PATHS, NORD_POOL).clear(prices) - mean_mw
    assert np.abs(error_mw).max() < NORD_POOL.lot_mw
