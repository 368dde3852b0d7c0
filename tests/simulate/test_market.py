from datetime import date

import numpy as np

from bidder.market.days import DeliveryDay
from bidder.simulate.market import Span, simulate_market

LAST = DeliveryDay(date(2026, 3, 29), "Europe/Copenhagen", 15)


def test_prices_fall_with_the_wind_and_the_sun_whose_forecasts_miss():
    table = simulate_market(Span(LAST.shift(-90), LAST))
    by_clock = table.groupby(table.index.tz_convert(LAST.timezone).time)
    swings = by_clock[["price_eur_mwh", "wind_forecast_mw", "solar_forecast_mw"]].transform(
        lambda values: values - values.mean()
    )
    slopes, [unexplained], *_ = np.linalg.lstsq(swings.iloc[:, 1:], swings.iloc[:, 0])
    assert (slopes < -0.01).all()
    assert 0.05 < unexplained / (swings.iloc[:, 0] ** 2).sum() < 0.5
    assert (table["issued_at"] < table.index - np.timedelta64(14, "h")).all()


def test_a_day_is_the_same_whenever_it_is_simulated():
    long, short = (simulate_market(Span(LAST.shift(-days), LAST)) for days in (20, 0))
    assert len(short) == 92
    assert np.allclose(long[-92:].iloc[:, :-1], short.iloc[:, :-1], atol=0.05)
