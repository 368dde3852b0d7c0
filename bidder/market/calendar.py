"""Weekends, and the public holidays of a portfolio's country."""

from datetime import date
from functools import cache
from importlib.resources import files

import holidays

from bidder.config.market import Market
from bidder.market.zones import country_of_zone


def is_weekend(weekday: int) -> bool:
    return weekday >= 5


def is_day_off(day: date, country: str | None) -> bool:
    return is_weekend(day.weekday()) or day in _holidays(country)


def country_of(market: Market) -> str | None:
    """The country whose holidays count: the configured one, the area's or the pool's clock's."""
    by_area = country_of_zone(market.area or "")
    return market.country or by_area or country_of_timezone(market.pool_timezone)


@cache
def country_of_timezone(timezone: str) -> str | None:
    """The country that a time zone lies in, or None for a zone such as UTC."""
    table = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return next((row[0] for row in rows if row[2] == timezone and hasattr(holidays, row[0])), None)


@cache
def _holidays(country: str | None) -> holidays.HolidayBase:
    if not country:
        return holidays.HolidayBase()
    # Sweden's Midsummer Eve and Christmas Eve are days off, though no public holidays by law.
    kinds = {"public", "de_facto"} & {*holidays.country_holidays(country).supported_categories}
    return holidays.country_holidays(country, categories=sorted(kinds))
