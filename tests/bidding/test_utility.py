"""The utility curve, from a model's marginal utilities to its steps."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidder.bidding.utility import bought_kw
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.config.models import RampSettings
from bidder.config.pool import Pool
from bidder.models.mixture.prototypes import COLUMNS
from bidder.models.ramp.model import RampModel
from bidder.models.utilities import Utilities
from bidder.prices.scenarios import Scenarios
from tests.bidding.test_maker import KEYS, Rule, at, flexible, noisy, offer
from tests.bids import bid_from_view
from tests.models import test_homothetic_horizon, test_mixture
from tests.support import make_history

FINE = Market(**KEYS, lot_mw=0.001)


def scenarios(*prices):
    paths = np.repeat(np.array(prices, dtype=float)[:, None], 24, axis=1)
    return Scenarios(np.median(paths, axis=0), paths)


def metered(index):
    return flexible(noisy(index))


def test_a_block_is_bought_for_a_surplus_and_half_of_it_for_a_tie():
    value = np.array([[[90.0, 60, 30]], [[70, 60, 65]]])  # what it stores is worth more in one
    utilities = Utilities(np.full((2, 1), 5.0), np.broadcast_to([1.0, 2, 4], value.shape), value)
    assert bought_kw(utilities, np.full((2, 1), 60.0)).tolist() == [[5 + 1 + 1], [5 + 1 + 1 + 4]]


def test_a_tariff_that_equals_a_utility_buys_half_of_its_block():
    model = Rule(flexible, (2000.0, [4000.0, 2000], [120.0, 70]))
    curve = offer(model, "utility", scenarios(40, 70, 70, 300), load_kw=metered).bid.curves[0]
    assert (curve.prices, curve.volumes_mw) == ((69.99, 70, 120, 4000), (8, 7, 6, 2))


@given(
    values=st.lists(st.integers(-59_000, 399_000), min_size=1, max_size=8),
    prices=st.lists(st.integers(-2_000, 30_000), min_size=1, max_size=50),
)
def test_without_storage_the_steps_are_the_utilities_in_any_scenarios(values, prices):
    values = np.sort(values)[::-1] / 100 + 0.004
    model = Rule(flexible, (1000.0, np.full(len(values), 500.0), values))
    load_kw = {"load_kw": lambda index: np.where(np.arange(len(index)) % 2, 1000, 5000)}
    curve = offer(model, "utility", scenarios(*np.divide(prices, 100)), **load_kw).bid.curves[7]
    asked = np.r_[values - 0.004, values + 0.006].round(2)
    assert curve.clear(asked) == pytest.approx(1 + 0.5 * (values > asked[:, None]).sum(axis=1))


class Store(Rule):
    """A block of 6 MW whose stored energy saves the price of the day's last period."""

    def utilities(self, day, prices):
        value = np.broadcast_to(prices[:, -1:, None], (*prices.shape, 1))
        return Utilities(np.full(prices.shape, 2000.0), np.full(value.shape, 6000.0), value)


def test_the_worth_of_stored_energy_moves_a_step_with_the_scenarios():
    # The first period clears at 10, 20, ... 90, and the last at 35 plus half of that.
    # Storing pays while p < 35 + p / 2, which is up to 60, and ties at 70.
    first = np.arange(10.0, 100, 10)
    paths = np.repeat(first[:, None], 24, axis=1)
    paths[:, -1] = 35 + first / 2
    result = offer(Store(flexible), "utility", Scenarios(paths[4], paths), load_kw=metered)
    curve = result.bid.curves[0]
    assert (curve.prices, curve.volumes_mw) == ((65, 75, 4000), (8, 5, 2))


def test_unequal_costs_shift_a_utility_curve_by_the_models_error():
    def load_kw(index):  # 1 MW off the model, on either side by turns
        return metered(index) + np.where(np.arange(len(index)) % 2, 1000, -1000)

    model, view = (
        Rule(flexible, (2000.0, [7000.0], [80.0])),
        make_history(price=noisy, load_kw=load_kw),
    )
    for short_cost, long_cost, shift_mw in [(1, 1, 0), (9, 1, 1), (1, 9, -1)]:
        costs = Bidding(short_cost=short_cost, long_cost=long_cost)
        bid = bid_from_view(model, view, FINE, costs, "utility").bid
        assert (at(bid, 40) == 9 + shift_mw).all() and (at(bid, 120) == 2 + shift_mw).all()


@pytest.mark.parametrize(("allowed", "volume_mw"), [(True, -3), (False, 0)])
def test_a_utility_curve_sells_only_where_it_may(allowed, volume_mw):
    model, keys = Rule(flexible, (-3000.0, [7000.0], [80.0])), {"allow_selling": allowed}
    result = offer(model, "utility", keys=keys, load_kw=lambda index: metered(index) - 5000)
    curve = result.bid.curves[0]
    assert (curve.prices, curve.volumes_mw) == ((80, 4000), (4, volume_mw))


def ramp(rise):
    history = make_history(price=noisy, load_kw=lambda index: 9000 - 40 * noisy(index))
    fitted = RampModel(RampSettings(features="few", penalty=0.01, forgetting=0), Pool()).fit(
        history
    )
    intercept = fitted.marginal.intercept + rise / fitted.price_scale.spread
    return replace(fitted, marginal=replace(fitted.marginal, intercept=intercept)), history


def homothetic(rise):
    """With a soft comfort band. A rigid one fixes the day's energy, whatever it is worth."""
    fitted, history = test_homothetic_horizon.example()
    nu = fitted.parameters.nu + rise / fitted.parameters.price_unit
    parameters = replace(fitted.parameters, nu=nu, slack_cost=0.01)
    return replace(fitted, parameters=parameters), history


def mixture(rise):
    """A prototype that pays less on top of the price values every MWh that much higher."""
    history, _ = test_mixture.simulated("2026-10-25", 0.6, 60, days=21)
    fitted = test_mixture.fit(history, 1, mode="heating")
    tariff = np.array(COLUMNS) == "tariff"
    prototypes = np.where(np.array(COLUMNS) == "worth", 60, fitted.prototypes - rise * tariff)
    return replace(fitted, prototypes=prototypes), history


def step_prices(fitted, history, levels_mw):
    """For each period and volume, the highest price at which the curve still buys it."""
    curves = bid_from_view(fitted, history, FINE, Bidding(), "utility").bid.curves
    return np.array(
        [
            [max(np.compress(np.array(c.volumes_mw) >= mw, c.prices), default=-600) for mw in row]
            for c, row in zip(curves, levels_mw, strict=True)
        ]
    )


@pytest.mark.parametrize("model", [ramp, homothetic, mixture])
def test_higher_utilities_raise_the_prices_of_the_steps(model):
    fitted, history = model(0)
    curves = bid_from_view(fitted, history, FINE, Bidding(), "utility").bid.curves
    levels_mw = [np.linspace(c.volumes_mw[-1], c.volumes_mw[0], 12)[1:-1] for c in curves]
    before, after = (step_prices(*model(rise), levels_mw) for rise in (0, 25))
    assert np.mean(after > before) > 0.5 > 10 * np.mean(after < before)
    if model is ramp:  # which stores nothing, so its steps are its utilities
        assert np.median(after - before) == pytest.approx(25, abs=0.5)


def test_ramp_limits_hold_the_blocks_to_what_the_model_can_reach():
    fitted, history = ramp(0)
    slow = replace(fitted.limits, ramp_half_width=fitted.limits.ramp_half_width / 10)
    fitted, prices = replace(fitted, limits=slow), np.random.default_rng(1).normal(80, 20, (9, 24))
    utilities, load_kw = fitted.utilities(history, prices), fitted.respond(history, prices)
    assert np.abs(bought_kw(replace(utilities, reachable_kw=None), prices) - load_kw).mean() > 100
    assert bought_kw(utilities, prices) == pytest.approx(load_kw, abs=1e-3)
