"""The checks on a predictor's readings, which must let wind, sun and rain be as they are."""

import numpy as np
import pandas as pd
import pytest

from bidder.config import load_config
from bidder.config.series import predictor
from bidder.data.reading_checks import screen
from bidder.data.sources.web.open_meteo import turbine_output_percent
from tests.support import shared, write_portfolio

HOURS = pd.date_range("2026-01-01T00:00", periods=60 * 24, freq="h", tz="Europe/Copenhagen")


@pytest.fixture
def config(tmp_path):
    return load_config(write_portfolio(tmp_path, pd.DataFrame()))


def failed(values, config):
    """The periods that fail each check, and the values that are left."""
    left, found = values.to_numpy(float, copy=True), {}
    for check, suspect in screen(predictor("x"), left, values.index, config):
        if suspect.any():
            found[check] = values.index[suspect]
        left[suspect] = np.nan
    return found, left


def weather(kind):
    random = np.random.default_rng(1)
    gusts = pd.DataFrame(random.normal(size=(len(HOURS), 2))).ewm(alpha=0.03).mean().to_numpy()
    speed_m_s = 45 * np.hypot(*gusts.T)
    clear = np.repeat(random.uniform(0.1, 1, 60), 24)
    values = {
        "sun": 300 * clear * np.maximum(1 - ((HOURS.hour - 12) / 3.5) ** 2, 0),
        "wind": 50 + 30 * turbine_output_percent(speed_m_s),
        "turbine": turbine_output_percent(speed_m_s),
        "rain": (gusts[:, 0] > 0.17) * random.exponential(1, len(HOURS)).round(1),
        "event": (HOURS.hour == 18) & (HOURS.day % 9 == 0),
        "fuel price": 30 + clear,
    }
    return pd.Series(np.asarray(values[kind], dtype=float), HOURS)


@pytest.mark.parametrize("kind", ["sun", "wind", "turbine", "rain", "event", "fuel price"])
def test_ordinary_weather_passes_at_every_gate(config, kind):
    for days in range(1, 61):
        assert failed(weather(kind)[: days * 24], config)[0] == {}


def test_a_clear_noon_after_dark_weeks_is_no_spike(config):
    sun = pd.Series(HOURS.hour.map({10: 3, 11: 14, 12: 20, 13: 14, 14: 3}).fillna(0), HOURS)
    sun.iloc[-24:] *= 8
    assert failed(sun, config)[0] == {}


def test_real_forecasts_pass(config):
    table = pd.read_csv(shared("data", "dk1_heat_pumps", "forecasts.csv"), index_col=0)
    table.index = pd.to_datetime(table.index, utc=True)
    for column in table:
        assert failed(table[column].resample("h").mean(), config)[0] == {}, column


@pytest.mark.parametrize("kind", ["sun", "wind"])
@pytest.mark.parametrize("value", [99_999, -9_999])
def test_one_absurd_value_is_a_spike(config, kind, value):
    values = weather(kind)
    values.iloc[-12] = value
    assert {k: list(v) for k, v in failed(values, config)[0].items()} == {"spike": [HOURS[-12]]}


@pytest.mark.parametrize("kind", ["sun", "wind", "fuel price"])
@pytest.mark.parametrize("factor", [1e3, 1e-3, 1e6])
@pytest.mark.parametrize("days", [slice(59, 60), slice(30, 60), slice(40, 45)])
def test_another_unit_is_suspect_for_as_long_as_it_lasts(config, kind, factor, days):
    values, changed = weather(kind), slice(days.start * 24, days.stop * 24)
    values.iloc[changed] *= factor
    found, _ = failed(values, config)
    assert list(found) == ["level_jump"]
    assert found["level_jump"].equals(HOURS[changed])


def test_an_accepted_jump_scales_what_came_before(config):
    values = weather("sun")
    values["2026-02-10":] *= 1000
    checks = config.checks.model_copy(update={"accept_jumps": (pd.Timestamp("2026-02-10").date(),)})
    found, left = failed(values, config.model_copy(update={"checks": checks}))
    assert found == {}
    assert left == pytest.approx(weather("sun").to_numpy() * 1000)
