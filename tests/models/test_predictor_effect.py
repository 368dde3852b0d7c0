"""The predictors' effect, on a pool whose PV and price response are known by construction."""

import json
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

from bidder.bidding.utility import bought_kw
from bidder.config import load_config
from bidder.config.models import BoostingSettings, RampSettings
from bidder.config.pool import Pool
from bidder.core.serialise import from_data, to_data
from bidder.data.history import LOAD, PRICE
from bidder.features.predictors import NO_EFFECT, PredictorEffect
from bidder.models.benchmarks.boosting import BoostingModel
from bidder.models.ramp.model import RampModel, TwoStepModel
from bidder.models.utilities import Utilities
from tests.support import make_history, read_archive, write_portfolio

SUN, WIND = "predictors.sun", "predictors.wind"
DAYS = 60


@cache
def truth(day="2026-03-29", minutes=60, pv_kw=2.0, west=0.0, growth=0.0):
    """Wind and sun lower the price, load follows the price, and only the sun acts on load."""
    index = make_history(day, DAYS, minutes=minutes).frame.index
    random, local = np.random.default_rng(0), index.tz_convert("Europe/Copenhagen")
    hour, row = np.array(local.hour + local.minute / 60), pd.factorize(local.date)[0]
    sun = np.maximum(np.sin((hour - 6) * np.pi / 12), 0) * random.uniform(20, 100, DAYS + 1)[row]
    wind = np.interp(row + hour / 24, np.arange(130) / 2, random.uniform(0, 100, 130))
    price = 120 - 0.5 * wind - 0.4 * sun + random.normal(0, 8, len(row))
    pv = pv_kw * sun * (1 + west * (hour - 12) / 6) * (1 + growth * (row / DAYS - 1))
    load = 220 - price + random.normal(0, 4, len(row)) - pv
    return pd.DataFrame({LOAD: load, PRICE: price, SUN: sun, WIND: wind, "pv": pv}, index)


def view(table, day="2026-03-29", minutes=60, **more):
    return make_history(day, DAYS, minutes=minutes, **dict(table.drop(columns="pv")) | more)


def learn(history):
    return PredictorEffect.learn(history, 56)


def today(table, history, column="pv"):
    return table[column].to_numpy()[-history.day.n_periods :]


def changed(history, column, periods, value):
    frame = history.frame.copy()
    frame.iloc[periods, frame.columns.get_loc(column)] = value
    return replace(history, frame=frame)


@pytest.mark.parametrize(("day", "minutes"), [("2026-03-29", 15), ("2025-10-26", 60)])
def test_it_finds_the_pv_and_leaves_the_price_response_alone(day, minutes):
    table = truth(day, minutes)
    history = view(table, day, minutes)
    effect = learn(history)
    assert [term.column for term in effect.terms] == [SUN]
    # Without a control for the price, the slope would be 1.6 in place of 2.
    np.testing.assert_allclose(-effect.kw(history), today(table, history), rtol=0.06, atol=1)
    findings = dict(effect.findings)
    assert "kW lower when it is" in findings["Predictor sun"]
    assert findings["Predictor wind"].startswith("Not used")
    assert from_data(PredictorEffect, json.loads(json.dumps(to_data(effect)))) == effect


def test_it_follows_west_facing_roofs_and_a_growing_pool():
    table = truth(west=0.6, growth=0.5)
    history = view(table)
    pv = today(table, history)
    assert np.abs(learn(history).kw(history) + pv).max() < 0.15 * pv.max()


def test_it_extrapolates_to_more_sun_than_it_saw():
    history = view(truth())
    brighter = changed(history, SUN, -12, 180.0)
    assert learn(history).kw(brighter)[-12] == pytest.approx(-360, rel=0.06)


def test_useless_predictors_change_nothing():
    table, random = truth(pv_kw=0.0), np.random.default_rng(1)
    more = {f"predictors.noise{n}": random.normal(size=len(table)).cumsum() for n in range(8)}
    history = view(table, **more, **{"predictors.flat": 3.0, "predictors.empty": np.nan})
    effect = learn(history)
    assert not effect.terms
    assert effect.remove(history) is history
    findings = dict(effect.findings)
    assert "hardly ever changed" in findings["Predictor flat"]
    assert "covers 0 of the training days" in findings["Predictor empty"]
    assert learn(make_history(load_kw=1.0, price=1.0)) == NO_EFFECT


def test_of_two_nearly_equal_series_it_takes_one():
    table = truth()
    twin = 40 * table[SUN] * np.random.default_rng(1).normal(1, 0.05, len(table))
    effect = learn(view(table, **{"predictors.a_twin": twin}))
    assert [term.column for term in effect.terms] == [SUN]
    assert "adds nothing" in dict(effect.findings)["Predictor a_twin"]


@pytest.mark.parametrize("value", [np.nan, 1e9, -999.0])
def test_a_missing_or_wild_value_counts_as_last_weeks_mean(value):
    history = view(truth())
    effect, noon = learn(history), -12
    week = np.mean([history.lagged(SUN, history.day, back)[noon] for back in range(1, 7)])
    expected = effect.kw(changed(history, SUN, noon, week))
    np.testing.assert_allclose(effect.kw(changed(history, SUN, noon, value)), expected)


def test_a_removed_predictor_keeps_its_usual_effect():
    table = truth()
    history = view(table)
    effect = learn(history)
    without = replace(history, frame=history.frame.drop(columns=SUN))
    week = np.mean([history.lagged(SUN, history.day, back) for back in range(2, 9)], axis=0)
    np.testing.assert_allclose(effect.kw(without), -2 * week, rtol=0.06, atol=1)
    assert np.isfinite(effect.remove(without).values(LOAD, history.day.shift(-2))).all()


@pytest.mark.parametrize(
    ("periods", "value"),
    [(slice(0, 40 * 24), np.nan), (slice(900, 1150), np.nan), (slice(1200, 1224), 1e7)],
    ids=["began recently", "a long gap", "a wild day"],
)
def test_it_learns_from_a_faulty_series(periods, value):
    table = truth()
    history = changed(view(table), SUN, periods, value)
    pv = today(table, history)
    assert np.abs(learn(history).kw(history) + pv).max() < 0.12 * pv.max()


def test_only_a_pool_that_has_exported_goes_negative():
    for pv_kw, exports in ((2.0, True), (0.5, False)):
        history = view(truth(pv_kw=pv_kw))
        effect, periods = learn(history), history.day.n_periods
        assert np.nanmin(effect.remove(history).frame[LOAD]) > 0
        assert (effect.add(history, np.ones((2, periods))).min() < 0) == exports
        blocks = np.full((periods, 2), 5.0), np.zeros((periods, 2))
        own = Utilities.in_every_scenario(1, np.ones(periods), *blocks)
        whole = own.of_total(partial(effect.add, history))
        np.testing.assert_allclose(whole.must_run_kw[0], effect.add(history, np.ones(periods)))
        [most_kw] = whole.must_run_kw + whole.block_kw.sum(axis=2)
        np.testing.assert_allclose(most_kw, effect.add(history, np.full(periods, 11.0)))


def test_a_reading_that_rewind_restores_has_the_effect_removed(tmp_path):
    table = truth().rename(columns={PRICE: "price_eur_mwh"}).rename_axis("time")
    noon = pd.Timestamp("2026-03-20T11:00Z")
    readings = table[[LOAD]].assign(known_at=table.index + pd.Timedelta(hours=2))
    revised = readings.loc[[noon]].assign(known_at=noon + pd.Timedelta(days=5))
    revised[LOAD] += 7
    load = {"file": "load.csv", "column": LOAD, "unit": "kW", "known_at_column": "known_at"}
    sun = {"sun": {"file": "history.csv", "column": SUN}}
    sources = {"load": load, "temperature": None, "predictors": sun}
    path = write_portfolio(tmp_path, table, sources=sources)
    pd.concat([readings, revised]).to_csv(tmp_path / "load.csv", date_format="%Y-%m-%dT%H:%M:%SZ")
    history = read_archive(load_config(path)).view(pd.Timestamp("2026-03-29").date())
    net = learn(history).remove(history)
    now, then = (v.frame.loc[noon, LOAD] for v in (net, net.rewind(history.day.shift(-7))))
    assert now - then == pytest.approx(7)
    assert then == pytest.approx(table.loc[noon, LOAD] + table.loc[noon, "pv"], rel=0.06)


@pytest.mark.parametrize(
    "model",
    [
        BoostingModel(BoostingSettings(window_days=28), Pool()),
        RampModel(RampSettings(window_days=28, penalty=0.02), Pool()),
        TwoStepModel(RampSettings(window_days=28, penalty=0.02), Pool()),
    ],
    ids=["boosting", "ramp", "s2s"],
)
def test_a_model_sells_on_a_day_brighter_than_any_that_it_saw(model):
    table = truth()
    history = view(table)
    fitted = model.load(json.loads(json.dumps(model.fit(history).to_data(), allow_nan=False)))
    assert {"Predictor sun", "Predictor wind"} < {fact.label for fact in fitted.describe()}
    sun = history.values(SUN)
    brighter = changed(history, SUN, slice(-23, None), 150 * sun / sun.max())
    prices = today(table, history, PRICE)
    expected = 220 - prices - 2 * brighter.values(SUN)
    assert expected.min() < table[LOAD].min() - 50 < 0
    assert np.abs(fitted.respond(brighter, prices[None])[0] - expected).mean() < 12
    if utilities := fitted.utilities(brighter, prices[None]):
        assert np.abs(bought_kw(utilities, prices[None]) - expected).mean() < 12
    if limits := fitted.complex_bid(brighter):
        [load_kw] = fitted.respond(brighter, prices[None])
        assert (limits.min_kw - 1e-3 <= load_kw).all() and (load_kw <= limits.max_kw + 1e-3).all()
        assert (np.diff(load_kw) <= limits.pick_up_kw[1:] + 1e-3).all()
        assert (-np.diff(load_kw) <= limits.drop_off_kw[1:] + 1e-3).all()
