import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bidder.bidding.utility import bought_kw
from bidder.data.history import LOAD, PRICE
from bidder.features.lags import LagFeatures
from bidder.models.mixture.horizon import Planner
from bidder.models.mixture.kernel import demand, state_chain
from bidder.models.mixture.prototypes import BATTERY, HEATING
from tests import support
from tests.commands import command
from tests.models import test_predictor_effect as solar
from tests.models.test_mixture import fit, prototype, simulated
from tests.solvers.chain_lp import chain_programme

BUILDING = {"kind": HEATING, "time_constant_h": 20, "lift_c": 27, "setpoint_c": 19, "band": 2}
STORE = {"kind": BATTERY, "time_constant_h": 500, "band": 2.5, "efficiency": 0.85, "wear": 2}


@pytest.mark.parametrize("device", [BUILDING, STORE], ids=["building", "battery"])
def test_the_blocks_with_a_surplus_are_what_highs_draws(device):
    random, row = np.random.default_rng(0), prototype(**device, worth=250)
    series = {PRICE: random.uniform(30, 70, 192), "temperature_c": random.normal(5, 1, 192)}
    features = LagFeatures(support.make_history(days=7, **series, load_kw=1), 7, True)
    planner = Planner(features, 50, None, coarse=False)
    horizons = planner.at(planner.rows[-1], series[PRICE][None, -24:])
    least_kw, block_kw, surplus = demand(row, np.array([3.0]), horizons, 50)

    length = horizons.drivers.shape[2]
    (keep, penalty, drift), (cost, size) = np.empty((3, length)), np.empty((2, 2, length))
    band, inputs = state_chain(
        row[0], horizons.drivers[0], length, 1.0, keep, penalty, drift, cost, size
    )
    cost, size = cost[:inputs], size[:inputs]

    programme = chain_programme(keep, 0.0, 0.0, band, penalty, drift, cost, size)
    programme.solve().require_optimal("the plan")
    shares = programme.x[: size.size].reshape(size.shape) / size
    expected_kw = 3 * (shares.sum(axis=0)[48:72] - (inputs - 1))
    assert np.ptp(expected_kw) > 2
    assert least_kw + (block_kw * (surplus > 0)).sum(axis=2)[0] == pytest.approx(
        expected_kw, abs=1e-5
    )
    assert least_kw + block_kw.sum(axis=2) == pytest.approx(3)


@pytest.mark.parametrize(("day", "minutes"), [("2026-03-29", 15), ("2026-10-25", 60)])
def test_at_prices_that_were_certain_the_utilities_buy_the_response(day, minutes):
    history, truth = simulated(day, 0.6, minutes, days=21)
    fitted, prices = fit(history, 1, mode="heating"), truth[PRICE].to_numpy()
    for each in (fitted, replace(fitted, response_only=not fitted.response_only)):
        utilities, load_kw = (
            each.utilities(history, prices[None]),
            each.respond(history, prices[None])[0],
        )
        assert (np.diff(utilities.value) <= 0).all()
        assert bought_kw(utilities, prices[None])[0] == pytest.approx(load_kw, rel=1e-4)
        assert bought_kw(utilities, prices[None] + 100).mean() < 0.9 * load_kw.mean()


def test_without_prototypes_the_load_is_bought_at_any_price():
    history = support.make_history(days=8, **{LOAD: 40, PRICE: 50})
    fitted = fit(history, 1)
    utilities = fitted.utilities(history, np.full((2, 24), 50.0))
    assert not len(fitted.prototypes) and not utilities.block_kw.any()
    assert utilities.must_run_kw == pytest.approx(40)


def test_the_utilities_sell_what_a_predictor_says_the_pool_exports():
    table = solar.truth()
    history = solar.view(table)
    sun = history.values(solar.SUN)
    brighter = solar.changed(history, solar.SUN, slice(-23, None), 150 * sun / sun.max())
    prices = solar.today(table, history, PRICE)
    expected_kw = 220 - prices - 2 * brighter.values(solar.SUN)
    found_kw = bought_kw(fit(history, 1).utilities(brighter, prices[None]), prices[None])
    assert found_kw.min() < -100 and np.abs(found_kw - expected_kw).mean() < 15


@pytest.mark.parametrize("model", ["mixture", "auto"])
def test_the_command_bids_a_utility_curve_on_a_clock_change_day(tmp_path, model):
    table = support.simulated()
    config = support.write_portfolio(
        tmp_path,
        table,
        market={"lot_mw": 0.001},
        bidding={"scenarios": {"count": 20}},
        backtest={"refit_days": 28},
        auto={"window_days": 7, "candidates": ["mixture", "ramp"]},
        models={"mixture": {"rounds": 1}, "ramp": {"penalty": 0.1, "forgetting": 0}},
    )
    flags = "--model", model, "--curve", "utility", "--only", "--out", tmp_path / "bid"
    command("run", config, "--day", "2026-03-29", *flags)
    manifest = json.loads((tmp_path / "bid" / "run.json").read_text())
    assert [manifest[key] for key in ("model", "curve", "fallback")] == ["mixture", "utility", None]
    curves = pd.read_csv(tmp_path / "bid" / "bids.csv").groupby("start")["volume_mw"]
    assert len(curves) == 23 and (curves.first() > curves.last()).all()
