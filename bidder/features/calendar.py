"""Weekends, and the public holidays of the country that the market's time zone lies in."""

from functools import cache
from importlib.resources import files

import holidays

from bidder.market.days import DeliveryDay


def is_weekend(day: DeliveryDay) -> bool:
    return day.date.weekday() >= 5


def is_day_off(day: DeliveryDay) -> bool:
    return is_weekend(day) or day.date in _holidays(day.timezone)


@cache
def country_of(timezone: str) -> str | None:
    """The country whose holidays count, or None for a zone such as UTC."""
    table = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return next((row[0] for row in rows if row[2] == timezone and hasattr(holidays, row[0])), None)


@cache
def _holidays(timezone: str) -> holidays.HolidayBase:
    country = country_of(timezone)
    return holidays.country_holidays(country) if country else holidays.HolidayBase()
