import json
from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest

from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.config.models import MixtureSettings
from bidder.config.pool import Pool
from bidder.core.errors import NotEnoughHistory
from bidder.data.history import LOAD, PRICE
from bidder.features.lags import LagFeatures
from bidder.market.days import DeliveryDay
from bidder.models.mixture.horizon import Planner
from bidder.models.mixture.kernel import simulate
from bidder.models.mixture.model import MixtureModel
from bidder.models.mixture.prototypes import BATTERY, COLUMNS, COOLING, DIMENSIONS, HEATING, Family
from bidder.models.mixture.weights import fold_of
from bidder.simulate.buildings import SimulatedBuilding, simulate_buildings
from tests.bids import bid_from_view
from tests.pools import simulate_pool
from tests.support import make_history, pool

ZONE = "Europe/Copenhagen"


@cache
def simulated(day, share, minutes=60, days=45, seed=0):
    last = DeliveryDay(date.fromisoformat(day), ZONE, minutes)
    table = simulate_pool(last.shift(-days), last, seed, share).rename(
        columns={"price_eur_mwh": PRICE}
    )
    series = {name: table[name] for name in (LOAD, PRICE, "temperature_c")}
    return make_history(day, days, ZONE, minutes, **series), table.iloc[-last.n_periods :]


def fit(history, rounds=4, **pool):
    model = MixtureModel(MixtureSettings(rounds=rounds), Pool(**pool))
    return model.load(json.loads(json.dumps(model.fit(history).to_data(), allow_nan=False)))


def prototype(**values):
    neutral = dict.fromkeys(COLUMNS, 0.0) | {"exposure": 1.0, "lift_c": 1.0}
    return np.array([[(neutral | values)[name] for name in COLUMNS]], dtype=float)


def plan(row, price, temperature_c):
    """A prototype's power on a day that is like all the days before it."""
    series = {PRICE: np.tile(price, 8), "temperature_c": np.tile(temperature_c, 8), LOAD: 1}
    features = LagFeatures(make_history(days=7, **series), 7, True)
    planner = Planner(features, 50, None, coarse=False)
    return simulate(row, planner.at(len(features.days) - 1, price[None]))[0]


@pytest.mark.parametrize(
    ("kind", "mode", "outdoor_c"), [(HEATING, "heating", 2), (COOLING, "cooling", 33)]
)
def test_a_prototype_is_the_papers_building(kind, mode, outdoor_c):
    random = np.random.default_rng(0)
    price, temperature_c = random.uniform(30, 70, 24), outdoor_c + random.normal(size=24)
    edge_c = 19 if kind == HEATING else 21
    building = SimulatedBuilding(10, 2, 5.4, 2.5, 20, edge_c, 1)
    four_days = simulate_buildings(
        [building], np.tile(price, 4), np.tile(temperature_c, 4), mode, 60, 0.05
    )
    row = prototype(
        kind=kind, time_constant_h=20, lift_c=27, setpoint_c=edge_c, band=2, worth=50 * 27 / 5.4
    )
    assert 5.4 * plan(row, price, temperature_c) == pytest.approx(
        four_days.load_kw[48:72], abs=1e-6
    )


def test_a_battery_cycles_only_where_the_spread_pays_for_its_losses():
    row = prototype(kind=BATTERY, time_constant_h=1e9, band=0.8, worth=1e5, efficiency=0.8)
    price = np.full(24, 100.0)
    price[[3, 18]] = 85, 104
    assert np.abs(plan(row, price, np.zeros(24))).max() < 1e-6
    price[[3, 18]] = 85, 110
    assert plan(row, price, np.zeros(24))[[3, 18]] == pytest.approx([1, -0.8], abs=1e-6)


@pytest.mark.parametrize(("day", "minutes"), [("2026-03-29", 60), ("2026-10-25", 30)])
def test_it_learns_a_response_and_bids_a_clock_change_day(day, minutes):
    history, truth = simulated(day, 0.6, minutes, days=30)
    fitted = fit(history, mode="heating", tariff_adder=80)
    error_kw = np.abs(
        fitted.respond(history, truth[PRICE].to_numpy()[None])[0] - truth[LOAD]
    ).mean()
    assert error_kw < 0.4 * np.abs(history.lagged(LOAD, history.day, 2) - truth[LOAD]).mean()
    assert min(fitted.response_by_hour()) >= 0 and 0.03 < fitted.insight.flexible_share < 0.5
    assert np.isfinite(
        fitted.respond(history, np.outer([-600, 0, 4000], np.ones(len(truth))))
    ).all()


def test_long_steps_on_the_other_days_hardly_change_a_plan():
    history, _ = simulated("2026-03-31", 0.6, 15, days=7)  # with a day of 92 periods
    features, random = LagFeatures(history, 7, True), np.random.default_rng(0)
    family = Family.of(Pool(mode="heating"), True, 100)
    kinds = np.repeat(family.kinds, 20)
    prototypes = family.decode(kinds, random.random((len(kinds), DIMENSIONS)))
    fine, coarse = (
        Planner(features, 100, None, coarse).observed(np.arange(2, len(features.days) - 1))
        for coarse in (False, True)
    )
    assert coarse.drivers.size < 0.4 * fine.drivers.size
    exact, near = simulate(prototypes, fine), simulate(prototypes, coarse)
    for kind in family.kinds:
        load, other = exact[kinds == kind].mean(axis=0), near[kinds == kind].mean(axis=0)
        assert np.abs(load - other).mean() < 0.05 * load.std()


@cache
def tuned():
    history, truth = simulated("2026-02-12", 0.6, days=30)
    model = MixtureModel(MixtureSettings(rounds=2), Pool(mode="heating"))
    monday = history.rewind(history.day.shift(-3))
    return model, monday, json.loads(json.dumps(model.tune(monday))), history, truth


def scaled(history, column, factor):
    return replace(history, frame=history.frame.assign(**{column: history.frame[column] * factor}))


def test_a_fit_without_a_tuning_does_the_same_search():
    model, monday, tuning, _, _ = tuned()
    assert model.fit(monday).to_data() == model.fit(monday, tuning).to_data()


def test_mondays_prototypes_are_weighed_anew_for_a_pool_that_has_grown():
    model, monday, tuning, history, truth = tuned()
    fitted, grown = model.fit(history, tuning), model.fit(scaled(history, LOAD, 3), tuning)
    searched = {value for fold in tuning["by_fold"] for value in fold["time_constant_h"]}
    assert set(fitted.to_data()["prototypes"]["time_constant_h"]) <= searched
    assert fitted.summary.days == model.fit(monday, tuning).summary.days + 3
    prices = truth[PRICE].to_numpy()[None]
    assert len(fitted.prototypes) and grown.respond(
        scaled(history, LOAD, 3), prices
    ) == pytest.approx(3 * fitted.respond(history, prices), rel=1e-4)


def test_a_tuning_from_before_the_pool_had_a_temperature_is_not_used():
    model, monday, tuning, _, _ = tuned()
    blind = model.tune(scaled(monday, "temperature_c", np.nan))
    assert blind["by_fold"] != tuning["by_fold"]
    assert model.fit(monday, blind).to_data() == model.fit(monday, tuning).to_data()


def test_a_search_never_sees_the_load_of_its_own_fold():
    model, monday, tuning, _, _ = tuned()
    frame = monday.frame.copy()
    held_out = np.array([fold_of(monday.day_of(start)) == 1 for start in frame.index])
    held_out &= frame[LOAD].notna()
    frame.loc[held_out, LOAD] = frame.loc[held_out, LOAD].to_numpy()[::-1]  # keeps the spread
    other = model.tune(replace(monday, frame=frame))["by_fold"]
    assert [a == b for a, b in zip(other, tuning["by_fold"], strict=True)] == [0, 1, 0, 0]


def test_days_that_all_fall_in_one_fold_show_no_response():
    history, truth = simulated("2026-02-12", 0.6, days=30)
    metered = [
        1 if fold_of(history.day_of(start)) == 0 else np.nan for start in history.frame.index
    ]
    history = scaled(history, LOAD, metered)
    fitted = fit(history, 1)
    assert not len(fitted.prototypes)
    assert np.isfinite(fitted.respond(history, truth[PRICE].to_numpy()[None])).all()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_pool_that_ignores_prices_gets_a_flat_curve(seed):
    history, truth = simulated("2026-02-10", 0.0, seed=seed)
    market = Market(preset="generic", timezone=ZONE)
    bid = bid_from_view(fit(history), history, market, Bidding(), "response").bid
    cheap, dear = (bid.clear(np.full(24, p)) for p in history.frame[PRICE].quantile([0.01, 0.99]))
    assert 1000 * (cheap - dear).max() < 0.03 * truth[LOAD].mean()


@pytest.mark.parametrize("series", [{LOAD: 0, PRICE: 50}, {LOAD: 40, PRICE: 0, "temperature_c": 3}])
def test_a_constant_pool_stays_constant(series):
    history = make_history(days=8, **series)
    assert fit(history, 1).respond(history, np.full((1, 24), 900.0)) == pytest.approx(series[LOAD])


def test_missing_load_is_not_zero_and_a_stale_meter_still_bids():
    history, truth = simulated("2026-02-10", 0.0)
    frame = history.frame.copy()
    frame.iloc[::7, frame.columns.get_loc(LOAD)] = np.nan
    frame.loc["2026-01-30":, LOAD] = np.nan
    history = replace(history, frame=frame)
    load_kw = fit(history, 1).respond(history, truth[PRICE].to_numpy()[None])
    assert load_kw.mean() == pytest.approx(truth[LOAD].mean(), rel=0.1)


def test_too_little_history():
    with pytest.raises(NotEnoughHistory):
        fit(make_history(days=4, load_kw=1, price=50))


@pytest.mark.parametrize(
    ("name", "limit_kw"), [("buildings_similar", 12), ("buildings_diverse", 4.8)]
)
def test_the_papers_split(name, limit_kw):
    config, archive = pool(name)
    model = MixtureModel(config.models.mixture, config.pool)
    fitted = model.fit(archive.view(date(2017, 7, 7), hindsight=True))
    errors_kw = []
    for day in (date(2017, 8, 11) + timedelta(days=n) for n in range(7)):
        truth = archive.settled(day)
        load_kw = fitted.respond(archive.view(day, hindsight=True), truth[PRICE].to_numpy()[None])
        errors_kw.append(np.abs(load_kw - truth[LOAD].to_numpy()).mean())
    assert np.mean(errors_kw) <= limit_kw
