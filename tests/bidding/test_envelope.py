"""No answer to unseen prices leaves what the meter makes plausible, in a correction or a score."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bidder.bidding.curves import load_at, plausible_load_kw
from bidder.bidding.envelope import envelope
from bidder.config.bidding import Bidding
from tests.bidding.test_maker import MARKET, Rule, noisy
from tests.support import make_history

EVENT = np.where(np.arange(24) // 4 == 4, 550.0, 80.0)


def metered_kw(index):
    """8 MW for four hours and 2 MW otherwise, which is 3 MW on average."""
    return np.where(index.hour // 4 == 1, 8000.0, 2000.0)


def doubling(prices):
    """It takes a day with an event for a cold one, and doubles the load of every hour."""
    return np.where(prices.max(axis=1, keepdims=True) > 500, 6000.0, 3000.0)


def test_a_day_draws_at_most_a_quarter_more_than_any_recent_one():
    history, model = make_history(load_kw=metered_kw, price=noisy), Rule(doubling)
    assert np.array(load_at(model, history, MARKET, Bidding(), EVENT)) == pytest.approx(3750)
    load_kw = plausible_load_kw(model, history, np.array([EVENT, np.full(24, 80.0)]))
    assert load_kw == pytest.approx(np.repeat([[3750], [3000]], 24, axis=1))


def test_one_wild_hour_takes_no_energy_from_the_others():
    history, prices = make_history(load_kw=metered_kw, price=noisy), np.r_[-400, [80.0] * 23]
    model = Rule(lambda prices: np.where(prices < 0, 90_000.0, 3000.0))
    assert plausible_load_kw(model, history, prices[None])[0] == pytest.approx(
        [10_000] + [3000] * 23
    )


def test_the_bound_gives_way_to_a_day_that_is_unusual_at_ordinary_prices():
    history = make_history(load_kw=metered_kw, price=noisy)
    assert plausible_load_kw(Rule(lambda prices: 7000.0), history, EVENT[None]) == pytest.approx(
        7000
    )


@given(arrays(float, (3, 24), elements=st.floats(-1e6, 1e6)), st.booleans())
def test_any_answer_is_held_to_the_meter(load_kw, sells):
    history = make_history(load_kw=lambda index: metered_kw(index) - 2500, price=noisy)
    bounds = envelope(history, np.zeros((2, 24)), sells)
    held_kw = bounds.within(load_kw)
    assert held_kw.max() <= 1.25 * 5500 and held_kw.min() >= (-1.25 * 500 if sells else 0)
    assert np.maximum(held_kw, 0).mean(axis=1).max() <= 1.25 * 5500 / 6 + 1e-6
    assert bounds.within(held_kw) == pytest.approx(held_kw)
