import json
import subprocess
import sys
from dataclasses import replace
from datetime import date, timedelta

import lightgbm
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from bidder.config.base import Section
from bidder.config.models import ArimaxSettings, ArxSettings, BoostingSettings
from bidder.config.pool import Pool
from bidder.core.errors import InputError, NotEnoughHistory
from bidder.data.history import LOAD, PRICE, TEMPERATURE
from bidder.features.events import at_recent_level
from bidder.models.benchmarks.arimax import ArimaxModel, fit_errors
from bidder.models.benchmarks.arx import ArxModel
from bidder.models.benchmarks.boosting import BoostingModel
from bidder.models.benchmarks.profile import LikeDaysModel, NaiveModel
from bidder.models.benchmarks.trees import Regression, Trees
from tests.models.critical_peaks import critical_peak_pool
from tests.support import make_history, pool

pytestmark = pytest.mark.filterwarnings("error")

MODELS = {
    "naive": NaiveModel(Section(), Pool()),
    "like_days": LikeDaysModel(Section(), Pool()),
    "arx": ArxModel(ArxSettings(), Pool()),
    "arimax": ArimaxModel(ArimaxSettings(), Pool()),
    "boosting": BoostingModel(BoostingSettings(), Pool()),
}
PROFILES, LEARNERS = ["naive", "like_days"], ["arx", "arimax", "boosting"]


def local(index):
    return index.tz_convert("Europe/Copenhagen")


def price(index):
    return 50 + 30 * np.sin((index.asi8 // 900 % 100_003).astype(float) ** 2)


def air(index):
    return 5 + 6 * np.sin(index.asi8 / 70_000)


def true_load(index):
    return 500 + 5 * local(index).hour.to_numpy() - 2 * price(index) - 8 * air(index)


def metered(index):
    return true_load(index) + np.random.default_rng(0).normal(0, 1, len(index))


def view(day="2026-02-10", days=21, minutes=60, **series):
    series = {LOAD: metered, PRICE: price, TEMPERATURE: air} | series
    return make_history(day, days, minutes=minutes, **series)


def blank(history, rows, columns=LOAD):
    frame = history.frame.copy()
    frame.loc[frame.index[rows], columns] = np.nan
    return replace(history, frame=frame)


def forecast(name, history, fitted_on=None):
    fitted = MODELS[name].fit(fitted_on or history)
    return fitted.respond(history, price(history.day.starts)[None])[0]


def error_kw(name, history, fitted_on=None):
    return np.abs(forecast(name, history, fitted_on) - true_load(history.day.starts)).mean()


def replay(name, pool_name, first, days, hindsight=False):
    _, archive = pool(pool_name)
    fitted = MODELS[name].fit(archive.view(first, hindsight))
    errors = []
    for day in (first + timedelta(days=n) for n in range(days)):
        truth = archive.settled(day)
        load_kw = fitted.respond(archive.view(day, hindsight), truth[PRICE].to_numpy()[None])[0]
        errors.extend(load_kw - truth[LOAD])
    return np.sqrt(np.mean(np.square(errors))), np.mean(np.abs(errors))


@pytest.mark.parametrize(
    ("name", "printed"), [("buildings_similar", (177.5, 90.4)), ("buildings_diverse", (36.9, 24.2))]
)
def test_naive_gives_the_papers_errors(name, printed):
    assert replay("naive", name, date(2017, 8, 11), 7, True) == pytest.approx(printed, abs=0.05)


def test_naive_skips_a_day_with_a_gap():
    history = view(load_kw=lambda index: local(index).day)
    assert forecast("naive", history).tolist() == [8] * 24
    assert forecast("naive", blank(history, [-50])).tolist() == [7] * 24


def test_naive_without_a_whole_day_takes_each_latest_reading():
    history = blank(view(days=3, load_kw=lambda index: local(index).day), [0, 47])
    assert forecast("naive", history).tolist() == [8] * 23 + [7]


def test_like_days_averages_the_last_14_of_a_kind():
    def load_kw(index):
        weekend, old = local(index).day_of_week >= 5, index < pd.Timestamp("2026-01-20T23:00Z")
        return np.where(weekend, 300, np.where(old, 1500, 100))

    # 13 working days run from 21 January to 6 February, so one old day counts.
    assert forecast("like_days", view(days=60, load_kw=load_kw)) == pytest.approx(200)
    assert forecast("like_days", view("2026-02-14", 60, load_kw=load_kw)) == pytest.approx(300)


@pytest.mark.parametrize("name", PROFILES)
@pytest.mark.parametrize("day", ["2026-02-10", "2026-03-29", "2026-10-25", "2026-10-27"])
def test_one_metered_day_is_repeated_by_clock_time(name, day):
    history = make_history(day, 2, minutes=15, load_kw=lambda index: local(index).hour)
    assert forecast(name, history).tolist() == history.day.local_starts.hour.tolist()


@pytest.mark.parametrize("name", PROFILES)
@settings(max_examples=20, derandomize=True, deadline=None)
@given(known=st.sets(st.integers(0, 71), min_size=1))
def test_any_few_readings_give_a_profile_within_their_range(name, known):
    history = blank(view(days=4), sorted(set(range(72)) - known))
    load_kw, readings = forecast(name, history), history.frame[LOAD]
    assert readings.min() - 1e-9 <= load_kw.min() <= load_kw.max() <= readings.max() + 1e-9


@pytest.mark.parametrize("name", MODELS)
def test_no_load_is_refused(name):
    with pytest.raises(NotEnoughHistory, match=r"sources\.load"):
        MODELS[name].fit(view(load_kw=np.nan))


@pytest.mark.parametrize("name", MODELS)
def test_a_fit_repeats_and_survives_json(name, capfd):
    model, history = MODELS[name], view(days=10)
    fitted = model.fit(history)
    assert model.fit(history).to_data() == fitted.to_data()
    loaded = model.load(json.loads(json.dumps(fitted.to_data(), allow_nan=False)))
    prices = np.random.default_rng(0).uniform(-600, 4000, (5, 24))
    load_kw = loaded.respond(history, prices)
    assert np.array_equal(load_kw, fitted.respond(history, prices))
    assert load_kw[3] == pytest.approx(loaded.respond(history, prices[3:4])[0])
    assert 200 < load_kw.min() <= load_kw.max() < 800
    assert loaded.describe() == fitted.describe()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", LEARNERS)
class TestLearners:
    # Ignoring prices would miss by 38 kW, and ignoring temperature by 31 kW.
    @pytest.mark.parametrize(
        ("day", "minutes"), [("2026-03-29", 15), ("2026-10-25", 30), ("2026-03-31", 60)]
    )
    def test_a_known_response_is_recovered_around_clock_changes(self, name, day, minutes):
        assert error_kw(name, view(day, minutes=minutes)) < (12 if name == "boosting" else 1)

    def test_gaps_and_a_stale_meter(self, name):
        history = blank(view(days=35), slice(None, None, 5))
        history = blank(history, slice(-24 * 9, None), [LOAD, PRICE])
        assert error_kw(name, history) < (15 if name == "boosting" else 2)

    def test_seven_days_are_enough_and_four_are_not(self, name):
        assert error_kw(name, view(days=7)) < 25
        with pytest.raises(NotEnoughHistory):
            MODELS[name].fit(view(days=4))

    def test_temperature_is_optional_but_must_not_vanish(self, name):
        without = view(load_kw=lambda index: metered(index) + 8 * air(index), temperature_c=np.nan)
        starts = without.day.starts
        assert np.abs(forecast(name, without) - true_load(starts) - 8 * air(starts)).mean() < 10
        with pytest.raises(InputError, match=r"sources\.temperature"):
            forecast(name, without, fitted_on=view(days=8))

    @pytest.mark.parametrize("load_kw", [0.0, 123.4, -50.0])
    def test_constant_load_stays(self, name, load_kw):
        assert forecast(name, view(days=8, load_kw=load_kw)) == pytest.approx(load_kw)

    def test_constant_prices_teach_no_response(self, name):
        history = view(days=8, price=41.3)
        low, high = MODELS[name].fit(history).respond(history, np.outer([-600, 4000], np.ones(24)))
        assert low == pytest.approx(high)

    def test_lagged_load_comes_from_the_view_that_is_asked_about(self, name):
        _, archive = pool("london")
        fitted = MODELS[name].fit(archive.view(date(2013, 10, 7)))
        later, prices = archive.view(date(2013, 10, 11)), np.full((1, 48), 117.6)
        frame = later.frame.copy()
        frame.loc["2013-10-06":, LOAD] += 100
        change_kw = fitted.respond(replace(later, frame=frame), prices)
        assert (change_kw - fitted.respond(later, prices)).mean() > 5

    def test_it_beats_naive_on_a_building_pool(self, name):
        week = "buildings_diverse", date(2017, 6, 30), 7
        assert replay(name, *week)[1] < 0.7 * replay("naive", *week)[1]


def test_arx_carries_prices_through_a_known_recursion():
    def load_kw(index):
        noise = np.random.default_rng(0).normal(0, 0.1, len(index))
        return lfilter([1], [1, -0.5], 400 - 2 * price(index) + noise)

    history, prices = view(load_kw=load_kw), np.full((2, 24), 50.0)
    prices[1, 5] += 10
    flat, bumped = MODELS["arx"].fit(history).respond(history, prices)
    assert (bumped - flat)[4:9] == pytest.approx([0, -20, -10, -5, -2.5], abs=0.2)


def test_aic_finds_a_known_order_across_gaps():
    errors = lfilter([1], [1, -1.2, 0.5], np.random.default_rng(0).normal(size=1500))
    errors[300:340] = np.nan
    order, weights = fit_errors(errors)
    assert order == [2, 0, 0]
    assert weights == pytest.approx([1.2, -0.5], abs=0.05)


def test_boosting_follows_load_beyond_its_training_range():
    later = view("2026-03-10", 30, load_kw=lambda index: metered(index) + 1000)
    load_kw = forecast("boosting", later, fitted_on=view())
    assert load_kw.mean() == pytest.approx(true_load(later.day.starts).mean() + 1000, rel=0.05)


def switching(index):
    """Heaters that run only when it is both cheap and cold, which no linear term follows."""
    return metered(index) / 10 + 400 * (price(index) < 45) * (air(index) < 5)


def test_boostings_direct_trees_follow_a_pool_that_grows():
    fitted = replace(MODELS["boosting"].fit(view(load_kw=switching)), direct_share=1.0)
    later = view("2026-03-10", 30, load_kw=lambda index: switching(index) + 1000)
    prices = price(later.day.starts)[None]
    steady_kw = fitted.respond(view("2026-03-10", 30, load_kw=switching), prices)
    assert fitted.respond(later, prices) - steady_kw == pytest.approx(1000)


def test_boosting_uses_direct_trees_where_they_forecast_better_but_not_on_a_drifting_pool():
    def steady(index):
        """The price scales the weather's effect, so that recent days say little of tomorrow."""
        return (12 - air(index)) ** 2 * (1 + np.tanh((50 - price(index)) / 10))

    def drifting(index):
        return steady(index) + np.linspace(0, 1500, len(index))

    def error_kw(fitted):
        """On the week after the fit."""
        days = [view(f"2026-02-{day}", load_kw=steady) for day in range(10, 17)]
        forecast_kw = [fitted.respond(each, price(each.day.starts)[None])[0] for each in days]
        return np.abs(np.array(forecast_kw) - [steady(each.day.starts) for each in days]).mean()

    fitted = MODELS["boosting"].fit(view(days=42, load_kw=steady))
    assert fitted.direct_share > 0.5
    assert error_kw(fitted) < 0.7 * error_kw(replace(fitted, direct_share=0.0))
    assert MODELS["boosting"].fit(view(days=42, load_kw=drifting)).direct_share == 0


@pytest.mark.parametrize("last_winter", [2.0, 0.5])
def test_boosting_takes_no_change_of_the_pool_for_an_effect_of_old_events(last_winter):
    """The pool had another size when its events were metered. Now comes a day with two."""
    table = critical_peak_pool().tz_convert("UTC")
    table.loc[:"2025-07-01", LOAD] *= last_winter
    columns = {name: lambda index, name=name: table[name].reindex(index) for name in table}
    history = make_history("2025-12-08", 380, "America/Toronto", **columns)
    prices = np.full((2, 24), 70.0)
    prices[1, 6:10] = prices[1, 17:21] = 550
    fitted = MODELS["boosting"].fit(history)
    ordinary_kw, events_kw = fitted.respond(history, prices)
    assert fitted.older_days > 10 and events_kw[6:10].mean() < 0.8 * ordinary_kw[6:10].mean()
    # The homes move their heating, and those who take no part go on as before.
    assert events_kw.mean() == pytest.approx(ordinary_kw.mean(), rel=0.05)
    assert events_kw[6:10].mean() > 0.45 * ordinary_kw[6:10].mean()


@pytest.mark.parametrize(("days", "factor"), [(380, 0.5), (200, 1)])
def test_older_load_is_scaled_only_by_days_of_like_weather(days, factor):
    """The pool has halved. With 200 days, the older ones are all of summer, and cannot show it."""

    def outdoor_c(index):
        return 8 - 12 * np.cos((index - index[-1]).days.to_numpy() * 2 * np.pi / 365)

    def load_kw(index):
        return (2500 - 100 * outdoor_c(index)) * np.where((index[-1] - index).days > 60, 2, 1)

    history = view(days=days, **{LOAD: load_kw, TEMPERATURE: outdoor_c})
    ratio = at_recent_level(history, history.day.shift(-120)).frame[LOAD] / history.frame[LOAD]
    assert (ratio.iloc[0], ratio.iloc[-24 * 100]) == pytest.approx((factor, 1), rel=0.01)


def test_boosting_on_the_two_events_of_a_january_day_in_quebec():
    archive, day = pool("quebec_events")[1], date(2024, 1, 19)
    fitted, truth = MODELS["boosting"].fit(archive.view(date(2024, 1, 15))), archive.settled(day)
    load_kw = fitted.respond(archive.view(day), truth[PRICE].to_numpy()[None])[0]
    assert load_kw.mean() == pytest.approx(truth[LOAD].mean(), rel=0.2)


def test_boosting_remembers_price_events_from_before_its_window():
    def tariff(index):
        age = (index[-1] - index).days
        return np.where((age > 70) & (age % 6 == 0) & (local(index).hour // 4 == 4), 500.0, 60.0)

    def load_kw(index):
        return metered(index) + 2 * price(index) - 200 * (tariff(index) > 60)

    model = BoostingModel(BoostingSettings(window_days=28), Pool())
    history = view(days=130, price=tariff, load_kw=load_kw)
    fitted, prices = model.fit(history, model.tune(history)), np.full((2, 24), 60.0)
    prices[1, 16:20] = 500
    ordinary_kw, event_kw = fitted.respond(history, prices)
    assert event_kw - ordinary_kw == pytest.approx(-200 * (prices[1] > 60), abs=25)
    assert "Rare prices" in [fact.label for fact in fitted.describe()]


def test_trees_repeat_lightgbms_forecasts_and_leaf_values():
    rng = np.random.default_rng(0)
    inputs, later = rng.normal(size=(2, 300, 4)).round(1)
    later[::9, 0] = np.nan
    target, weight = inputs[:, 0] * inputs[:, 1] + 3, rng.uniform(0.5, 1, 300)
    settings = {"objective": "huber", "alpha": 0.4, "learning_rate": 0.2, "num_leaves": 13}
    data = lightgbm.Dataset(inputs, target, weight=weight)
    booster = lightgbm.train(settings | {"verbosity": -1, "num_threads": 1}, data, 30)
    trees = Trees.from_text(booster.model_to_string())
    assert trees.predict(later) == pytest.approx(booster.predict(later), abs=1e-12)
    again = trees.splits.fit(Regression(inputs, target, weight, huber_width=0.4, rate=0.2))
    assert again.predict(later) == pytest.approx(booster.predict(later), abs=1e-5)


def test_boosting_keeps_the_weeks_splits_and_learns_from_the_newest_day():
    model, history = MODELS["boosting"], view()
    tuning = json.loads(json.dumps(model.tune(history.rewind(history.day.shift(-2)))))
    frame = history.frame.copy()
    frame.loc[history.last_metered_day.starts, LOAD] += 100
    usual, raised = (model.fit(each, tuning) for each in (history, replace(history, frame=frame)))
    assert raised.to_data()["trees"]["splits"] == tuning["correcting"]
    assert not np.allclose(raised.trees.values, usual.trees.values, atol=1e-3)
    prices = price(history.day.starts)[None]
    assert np.abs(raised.respond(history, prices) - usual.respond(history, prices)).mean() > 1


@pytest.mark.parametrize("then", [{"days": 9}, {"days": 13, TEMPERATURE: np.nan}])
def test_boosting_finds_new_splits_once_it_has_far_more_data_than_its_tuning(then):
    model, history = MODELS["boosting"], view(days=13)
    assert model.fit(history, model.tune(view(**then))).to_data() == model.fit(history).to_data()


def test_holidays_follow_the_time_zone():
    maundy_thursday = date(2026, 4, 2)
    zones = ["Europe/Copenhagen", "Europe/London", "UTC"]
    assert [make_history(timezone=z).is_day_off(maundy_thursday) for z in zones] == [
        True,
        False,
        False,
    ]


def test_loading_the_nightly_models_imports_no_slow_library():
    models = "homothetic.model", "ramp.model", "benchmarks.boosting", "benchmarks.profile"
    code = "".join(f"import bidder.models.{name}; " for name in models)
    loaded = subprocess.check_output(
        [sys.executable, "-c", code + "import sys; print(*sys.modules)"], text=True
    ).split()
    slow = {"pyomo", "casadi", "statsmodels", "sklearn", "lightgbm", "numba", "scipy.stats"}
    assert "bidder.models.ramp.model" in loaded and not slow & set(loaded)
