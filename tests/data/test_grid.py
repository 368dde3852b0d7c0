import numpy as np
import pandas as pd
import pytest

from bidder.core.errors import InputError
from bidder.data.sources.periods import to_periods
from bidder.tables.times.intervals import interval_seconds
from bidder.tables.units import convert


def periods(starts_min, values, period_min):
    starts = np.array(starts_min) * 60
    rows = {"start": starts, "seconds": interval_seconds(starts), "value": values}
    laid = to_periods(pd.DataFrame(rows).assign(known_at=np.nan), period_min * 60, 0)
    return dict(zip(laid["start"] // 60, laid["value"], strict=True))


def test_an_hour_with_a_missing_quarter_is_missing():
    assert periods([0, 15, 30, 45, 60, 75, 105], [1, 2, 3, 6, 5, 5, 5], 60) == {0: 3}


def test_hourly_prices_then_quarter_hours():
    laid = periods([*range(0, 1440, 60), *range(1440, 2880, 15)], range(120), 15)
    assert list(laid.values()) == [*np.repeat(range(24), 4), *range(24, 120)]


@pytest.mark.parametrize(
    ("kind", "unit", "value", "expected"),
    [
        ("power", "kWh", 2, 8),
        ("power", "MW", 2, 2000),
        ("price", "EUR/kWh", 0.05, 50),
        ("temperature", "°F", 50, 10),
        ("m/s", "M/S", 7, 7),
        ("m/s", None, 7, 7),
    ],
)
def test_units(kind, unit, value, expected):
    assert convert(kind, np.array([value]), np.array([0.25]), unit, "EUR", "sources.x") == [
        expected
    ]


def test_a_series_with_one_unit_refuses_another():
    with pytest.raises(InputError, match=r"sources.wind.unit: 'km/h' is not a unit.*Use m/s"):
        convert("m/s", np.ones(1), np.ones(1), "km/h", "EUR", "sources.wind")
