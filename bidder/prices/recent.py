"""The prices of recent weeks, without which no curve is bid."""

from bidder.core.arrays import Floats
from bidder.core.errors import NotEnoughHistory
from bidder.data.history import PRICE, History
from bidder.features.clock import interpolate_slots
from bidder.market.days import DeliveryDay

PRICE_DAYS = 91  # the days whose errors make the scenarios
RECENT_DAYS = 35


def recent_prices(history: History) -> dict[int, Floats]:
    """Prices on the delivery day's periods by age in days, newest first."""
    days = {age: history.day.shift(-age) for age in range(1, RECENT_DAYS + 1)}
    rows = {age: interpolate_slots(history.values(PRICE, day), day) for age, day in days.items()}
    if all(row is None for row in rows.values()):
        raise no_recent_prices(history.day)
    return {age: row[history.day.slots] for age, row in rows.items() if row is not None}


def no_recent_prices(day: DeliveryDay) -> NotEnoughHistory:
    return NotEnoughHistory(
        f"None of the {RECENT_DAYS} days before {day} has day-ahead prices. "
        "Check sources.price, or bid a day that follows the price data."
    )
