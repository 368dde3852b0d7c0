"""Recent prices as one row for each day, on the face of the local clock."""

from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Bools, Floats, Ints
from bidder.core.errors import NotEnoughHistory
from bidder.data.history import PRICE, TEMPERATURE, TEMPERATURE_FILL, History
from bidder.features.calendar import is_day_off
from bidder.features.clock import HOURS, hourly_means, interpolate_slots
from bidder.market.days import DeliveryDay

PRICE_DAYS = 91
RECENT_DAYS = 35


@dataclass(frozen=True, eq=False)
class PriceTable:
    """N days with prices, oldest first. What is known of the delivery day is in a last row."""

    prices: Floats  # (N, slots)
    ages: Ints  # (N + 1,) days before the delivery day
    weekdays: Ints  # (N + 1,)
    days_off: Bools  # (N + 1,)
    temperature_c: Floats  # (N + 1, HOURS), NaN on days without

    @property
    def hourly(self) -> Floats:
        return hourly_means(self.prices)


def read_table(history: History) -> PriceTable:
    _require_prices(history)
    days, prices = [], []
    for age in range(PRICE_DAYS, 0, -1):
        day = history.day.shift(-age)
        if (row := interpolate_slots(history.values(PRICE, day), day)) is not None:
            days.append(day)
            prices.append(row)
    days.append(history.day)
    return PriceTable(
        np.array(prices),
        np.array([(history.day.date - day.date).days for day in days]),
        np.array([day.date.weekday() for day in days]),
        np.array([is_day_off(day) for day in days]),
        np.array([_temperature_c(history, day) for day in days]),
    )


def recent_prices(history: History) -> dict[int, Floats]:
    """Prices on the delivery day's periods by age in days, newest first."""
    _require_prices(history)
    days = {age: history.day.shift(-age) for age in range(1, RECENT_DAYS + 1)}
    rows = {age: interpolate_slots(history.values(PRICE, day), day) for age, day in days.items()}
    return {age: row[history.day.slots] for age, row in rows.items() if row is not None}


def _temperature_c(history: History, day: DeliveryDay) -> Floats:
    # Filled values are left out: they depend on where the view was cut.
    given = history.values(TEMPERATURE_FILL, day) == 0
    row = interpolate_slots(np.where(given, history.values(TEMPERATURE, day), np.nan), day)
    return np.full(HOURS, np.nan) if row is None else hourly_means(row)


def _require_prices(history: History) -> None:
    days = (history.day.shift(-age) for age in range(1, RECENT_DAYS + 1))
    if all(interpolate_slots(history.values(PRICE, day), day) is None for day in days):
        raise NotEnoughHistory(
            f"None of the {RECENT_DAYS} days before {history.day} has day-ahead prices. "
            "Check sources.price, or bid a day that follows the price data."
        )
