"""`chronos` on the real network, with pools whose load is a formula."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bidder.config import load_config
from bidder.data.history import LOAD, PRICE, TEMPERATURE
from bidder.models.chronos import weights
from bidder.models.registry import make_model
from tests.pretrained import cached_folder
from tests.support import make_history, simulated, write_portfolio

pytestmark = pytest.mark.chronos

MIXTURE = {"window_days": 14, "baseline_days": 21, "rounds": 0}


def price(index):
    return 60 + 30 * np.sin((index.asi8 // 900 % 100_003).astype(float) ** 2)


def air(index):
    return 5 + 6 * np.sin(index.asi8 / 70_000)


def shifts_kw(index):
    """A works runs every 17 hours, which no model of days and weeks can follow."""
    return 1000.0 * (index.asi8 // 3600 % 17 < 6)


def true_kw(index):
    return 4000 - 10 * price(index) - 50 * air(index) + shifts_kw(index)


@pytest.fixture
def config(tmp_path):
    return load_config(write_portfolio(tmp_path, simulated(), models={"mixture": MIXTURE}))


def view(day="2026-02-10", minutes=60, **series):
    series = {LOAD: true_kw, PRICE: price, TEMPERATURE: air} | series
    return make_history(day, 28, minutes=minutes, **series)


def error_kw(fitted, history):
    starts = history.day.starts.as_unit("s")
    return np.abs(fitted.respond(history, price(starts)[None])[0] - true_kw(starts)).mean()


def test_the_forecast_is_the_librarys_own_median(config):
    from chronos import Chronos2Pipeline

    from bidder.models.chronos.network import forecast

    index = pd.date_range("2026-01-01", periods=348, freq="h", unit="s")
    table = pd.DataFrame({"item_id": 0, "timestamp": index, "price": price(index)})
    past = table[:300].assign(target=true_kw(index[:300]))
    theirs = Chronos2Pipeline.from_pretrained(cached_folder()).predict_df(
        past, table[300:], prediction_length=48
    )
    ours = forecast(weights.find(config), past["target"].to_numpy(), {"price": price(index)})
    assert ours == pytest.approx(theirs["0.5"].to_numpy(), rel=1e-4)


@pytest.mark.parametrize(
    ("day", "minutes"), [("2026-02-10", 60), ("2026-03-29", 30), ("2026-10-25", 60)]
)
def test_it_finds_what_the_mixture_misses_on_days_of_any_length(config, day, minutes):
    history = view(day, minutes)
    fitted = make_model("chronos", config).fit(history)
    assert error_kw(fitted, history) < 0.5 * error_kw(fitted.mixture, history)


def test_many_paths_lie_on_the_line_through_a_cheap_and_a_dear_forecast(config):
    history = view()
    fitted = make_model("chronos", config).fit(history)
    # The quantiles of 20% and 80% are the paths 2 and 8.
    paths = price(history.day.starts.as_unit("s")) + 5 * np.r_[-20, -4:5, 20][:, None]
    added_kw = fitted.respond(history, paths) - fitted.mixture.respond(history, paths)
    cheap_kw, dear_kw = (
        (fitted.respond(history, copies) - fitted.mixture.respond(history, copies))[0]
        for copies in paths[[[2] * 11, [8] * 11]]
    )
    assert np.abs(dear_kw - cheap_kw).mean() > 1
    places = np.r_[-3, -1:8, 9][:, None] / 6
    assert added_kw == pytest.approx(cheap_kw + places * (dear_kw - cheap_kw), abs=0.01)


def test_gaps_and_a_meter_that_is_a_week_old_are_not_taken_for_zero(config):
    history = view()
    frame = history.frame.copy()
    frame.loc[frame.index[-7 * 24 :], LOAD] = np.nan
    frame.loc[frame.index[::5], LOAD] = np.nan
    history = replace(history, frame=frame)
    load_kw = make_model("chronos", config).fit(history).respond(history, np.full((1, 24), 60.0))
    assert load_kw.mean() == pytest.approx(true_kw(history.day.starts.as_unit("s")).mean(), rel=0.1)


def test_only_a_pool_that_has_exported_is_forecast_to(config):
    lowest_kw = []
    for load_kw in (lambda i: shifts_kw(i) - 500, shifts_kw):
        history = view(**{LOAD: load_kw, TEMPERATURE: np.nan})
        fitted = make_model("chronos", config).fit(history)
        lowest_kw.append(fitted.respond(history, np.full((1, 24), 60.0)).min())
    assert lowest_kw[0] < -400 and 0 <= lowest_kw[1] < 50


def test_a_predictor_is_used_and_a_wild_value_counts_as_missing(config):
    def running(index):
        return (np.sin((index.asi8 // 7200 % 9973).astype(float) ** 2) > 0).astype(float)

    column = "predictors.running"
    history = view(**{LOAD: lambda i: 3000 + 1000 * running(i), column: running})
    assert history.predictors == [column]
    fitted, prices = make_model("chronos", config).fit(history), np.full((1, 24), 60.0)
    expected_kw = 3000 + 1000 * running(history.day.starts.as_unit("s"))
    assert fitted.respond(history, prices)[0] == pytest.approx(expected_kw, abs=100)

    def with_last(value):
        frame = history.frame.copy()
        frame.loc[frame.index[-3:], column] = value
        return fitted.respond(replace(history, frame=frame), prices)

    assert (with_last(-999) == with_last(np.nan)).all()
