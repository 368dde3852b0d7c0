"""Price scenarios, against markets whose law is known and against real prices."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.bidding.service import BidService
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.data.history import PRICE
from bidder.prices.forecast import rolling_forecasts
from bidder.prices.scenarios import Scenarios, Transform, VendorForecast, _width_of_80_percent
from bidder.prices.scores import PriceOutlook, price_record
from bidder.prices.table import read_table
from tests.bids import price_scenarios
from tests.support import make_history, pool

MARKET = Market(preset="nordpool", area="DK1", period_minutes=60)


def scenarios(view, vendor_forecast=None):
    return price_scenarios(view, MARKET, Bidding(), vendor_forecast)


def noisy(index):
    """A daily wave, 30 cheaper at weekends, with a shock of 10 a day and of 3 a period."""
    local, random = index.tz_convert(MARKET.timezone), np.random.default_rng(1)
    day = np.unique(local.date, return_inverse=True)[1]
    usual = 60 + 25 * np.sin(local.hour / 24 * 2 * np.pi) - 30 * (local.day_of_week >= 5)
    return usual + random.normal(0, 10, day.max() + 1)[day] + random.normal(0, 3, len(index))


def test_intervals_cover_and_errors_are_joint():
    view = make_history("2026-03-20", days=150, price=noisy)
    days = [view.day.shift(-age) for age in range(1, 61)]
    made = [scenarios(view.rewind(day)) for day in days]
    record = price_record(
        (PriceOutlook.of(each), view.lagged(PRICE, day, 7), view.values(PRICE, day))
        for each, day in zip(made, days, strict=True)
    )
    # No forecast can expect less than sqrt(10² + 3²) * sqrt(2 / pi) = 8.3.
    assert 6.5 < record["mae"] < 10 < record["naive_mae"]
    for percent, share in record["coverage_percent"].items():
        assert share == pytest.approx(int(percent), abs=12)
    assert np.corrcoef(made[0].paths[:, 3], made[0].paths[:, 9])[0, 1] > 0.7  # truly 100 / 109


def test_a_public_holiday_is_priced_like_a_weekend():
    ascension = scenarios(make_history("2026-05-14", days=30, price=noisy)).forecast
    ordinary = scenarios(make_history("2026-03-19", days=30, price=noisy)).forecast
    assert ascension.mean() < ordinary.mean() - 15


def test_cold_weather_raises_the_forecast():
    temperature = np.repeat(np.random.default_rng(2).normal(5, 4, 61), 24)
    price = 100 - 5 * temperature + np.tile(np.arange(24), 61)

    def forecast(today_c):
        known = np.r_[temperature[:-24], np.full(24, today_c)]
        return scenarios(make_history(days=60, price=price, temperature_c=known)).forecast.mean()

    assert forecast(1) - forecast(9) == pytest.approx(40, abs=10)


@pytest.mark.parametrize("delay", [1, 3])
def test_past_errors_are_out_of_sample(delay):
    table = read_table(make_history(price=noisy))
    table = replace(table, ages=np.r_[table.ages[:-1] + delay - 1, 0])
    wind = np.random.default_rng(5).normal(size=(31, 24))
    changed = replace(table, prices=table.prices + 100 * (np.arange(30) >= 20)[:, None])
    before, after = rolling_forecasts(table, [wind]), rolling_forecasts(changed, [wind])
    np.testing.assert_allclose(before[: 20 + delay], after[: 20 + delay], atol=1e-9)
    assert (before[20 + delay] != after[20 + delay]).all()


def test_real_quarter_hours_have_their_saw_tooth():
    service = BidService(*pool("dk1_heat_pumps"))
    days = [date(2026, 1, 10) + timedelta(days=3 * n) for n in range(8)]
    true = np.array([service.archive.settled(day)[PRICE] for day in days]).reshape(-1, 4)
    forecast = np.array([service.scenarios(day).forecast for day in days]).reshape(-1, 4)
    rise, expected = true[:, 3] - true[:, 0], forecast[:, 3] - forecast[:, 0]
    assert np.average(np.sign(rise) == np.sign(expected), weights=np.abs(rise)) > 0.8


def test_real_scenarios_go_negative_and_spike():
    config, archive = pool("dk1_heat_pumps")
    view = archive.view(date(2026, 4, 26))
    whole = price_scenarios(view, config.market, config.bidding)
    assert len(np.unique(whole.paths, axis=0)) == 200
    assert whole.paths.min() < 0 and whole.paths.max() > 2 * whole.forecast.max()
    np.testing.assert_array_equal(
        whole.paths, BidService(config, archive).scenarios(view.day.date).paths
    )


def test_a_tariff_keeps_to_its_levels():
    levels = [40, 118, 672]
    made = scenarios(make_history(price=np.random.default_rng(3).choice(levels, 31 * 24)))
    assert np.unique(made.paths).tolist() == levels
    assert "tariff" in made.method


@pytest.mark.parametrize(("days", "method"), [(1, "past days"), (7, "autoregression")])
def test_a_short_history_is_labelled(days, method):
    made = scenarios(make_history(days=days, price=noisy))
    assert made.method.startswith(method)
    assert f"only {days} day" in made.warnings[0]


def test_a_vendor_with_a_record_gets_its_own_errors():
    view = make_history(days=40, price=noisy)
    forecast, random = view.lagged(PRICE, view.day, 7), np.random.default_rng(4)
    earlier = {n: view.lagged(PRICE, view.day, n) + random.normal(0, 1, 24) for n in range(1, 30)}
    proven, new = (scenarios(view, VendorForecast(forecast[None], e)) for e in (earlier, {}))
    assert proven.forecast == pytest.approx(forecast) and not proven.warnings
    assert proven.paths.std(axis=0).mean() == pytest.approx(1, abs=0.5)
    assert new.paths.std(axis=0).mean() > 6 and "record of 0 days" in new.warnings[0]


def test_record_by_hand():
    made = PriceOutlook.of(Scenarios(np.full(5, 50.0), np.arange(101.0)[:, None] * np.ones(5)))
    record = price_record([(made, np.zeros(5), np.array([50, 80, 93, 99, np.nan]))])
    shares = {"50": 25, "80": 50, "90": 75}
    assert record == {"days": 1, "mae": 30.5, "naive_mae": 80.5, "coverage_percent": shares}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(-600, 4000), min_size=1, max_size=50))
def test_the_transform_rises_and_inverts(seen):
    transform, prices = Transform.fit(np.round(seen, 2)), np.linspace(-600, 4000, 47)
    assert (np.diff(transform.forward(prices)) > 0).all()
    assert transform.back(transform.forward(prices)) == pytest.approx(prices, abs=1e-4)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from(["2025-10-26", "2025-10-27", "2026-03-29", "2026-03-30"]),
    st.sampled_from([15, 30, 60]),
    st.integers(1, 25),
    st.booleans(),
    st.integers(0, 99),
)
def test_any_history_gives_valid_scenarios(day, minutes, days, vendor, seed):
    random = np.random.default_rng(seed)

    def price(index):
        dates = np.unique(index.tz_convert(MARKET.timezone).date, return_inverse=True)[1]
        lost = (random.random(days + 1)[dates] < 0.3) & (dates > 0)
        return np.where(lost, np.nan, 50 + 20 * random.standard_cauchy(len(index)))

    view = make_history(day, days, minutes=minutes, price=price)
    made = scenarios(
        view, VendorForecast(random.normal(50, 9, (1, view.day.n_periods))) if vendor else None
    )
    assert made.paths.shape[1:] == made.forecast.shape == (view.day.n_periods,)
    assert MARKET.min_price <= made.paths.min() <= made.paths.max() <= MARKET.max_price


def test_the_width_keeps_up_with_errors_that_grow_for_weeks():
    errors = np.random.default_rng(0).normal(size=(140, 24))
    errors *= np.exp(0.04 * np.maximum(np.arange(140) - 90, 0))[:, None]
    held = [abs(errors[n]) <= _width_of_80_percent(errors[n - 91 : n]) for n in range(100, 140)]
    assert 0.75 < np.mean(held) < 0.85
